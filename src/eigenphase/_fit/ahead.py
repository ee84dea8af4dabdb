"""Compiling the fit's search, which is the longest wait of a first run, on another core."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._fit.kernels.search import QUICK
from eigenphase._fit.noise import theta_of
from eigenphase._fit.trials import shared_of, trials_of
from eigenphase._helper import meanwhile
from eigenphase._measurement import of_rounds
from eigenphase._measurement.likelihood.records import Answers, Request, workspace
from eigenphase._model.noise import Noise
from eigenphase._simd.internals import cache_of


def search_compiling(cores: int) -> AbstractContextManager[None]:
    """A block during which a helper compiles the search, unless that is done or one core is all."""
    kept = None if cores < 2 or getattr(fit_batch, "overloads", True) else cache_of(fit_batch)
    return nullcontext() if kept is None or kept.folder() else meanwhile(compile_search, kept)


def compile_search() -> None:
    """Fit no trials. That has the types of every fit, and needs no function pointer of a kind."""
    rows, line, table, cube = np.ones((1, 1, 1)), np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0))
    data, traits = trials_of(rows, rows, rows, rows[0]), of_rounds(1).traits(Noise(), ())
    stated = theta_of(Noise(), traits.mixing)
    fit = workspace(data, 1, Request(1, 1, 1, False), QUICK, traits, stated, table)
    shared_of(fit, data)
    answers = Answers(cube, cube, line.astype(np.int64), table, table, line, line.astype(bool))
    fit_batch(fit, data._replace(trials=data.trials[:0]), answers)
