"""Parts of a study, with only their own rows of a truth that differs from trial to trial."""

import copy
from dataclasses import replace

import numpy as np

from eigenphase._model import checks
from eigenphase._model.spectrum import Spectrum
from eigenphase._model.study import Specification, truth_of


def excerpt(study: Specification, trials: range) -> Specification:
    """A study of just these trials, which it numbers from zero."""
    truth = Spectrum(*truth_of(study, trials)) if study.truth.phases.ndim > 1 else study.truth
    return replace(study, truth=truth, trials=len(trials))


def renumbered(part: Specification, trials: range) -> Specification:
    """A study in which an `excerpt` has its own numbers again. No other trial of it may be run."""
    truth = copy.copy(part.truth)
    if truth.phases.ndim > 1:
        for name, rows in vars(part.truth).items():
            # The rows before are never touched, so the system gives them no memory.
            values = np.zeros((trials.stop, rows.shape[1]))
            values[trials.start :] = rows
            checks.settle(truth, **{name: values})
    return replace(part, truth=truth, trials=trials.stop)
