"""Small jobs that both the asv suite and the overheads script time."""

import textwrap

import numpy as np
from numpy.typing import NDArray

import eigenphase as ep

SMALL_STUDY = """
import eigenphase as ep
ep.Study(ep.Spectrum([2, 4]), ep.Cyclic(10), trials=16, experiments=1000).run(progress=False)
"""
FIRST_RUN = f"""
import os, tempfile
with tempfile.TemporaryDirectory() as empty:
    os.environ["NUMBA_CACHE_DIR"] = empty
{textwrap.indent(SMALL_STUDY, "    ")}
"""


def shots_of(study: ep.Study) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
    """Shots like those of a noiseless cyclic study, each of shape (trials, experiments)."""
    rng, shape = np.random.default_rng(0), (study.trials, study.experiments)
    k = np.tile(np.arange(study.experiments) % study.design.c_max + 1, (study.trials, 1))
    beta = rng.uniform(0, 2 * np.pi, shape)
    phase = rng.choice(study.truth.phases, shape, p=study.truth.weights)
    return k, beta, (rng.random(shape) > (1 + np.cos(k * phase + beta)) / 2).astype(np.int64)


def one_by_one(method: ep.Method, shots: list[tuple[int, float, int]]) -> None:
    """Feed a new estimator from a Python loop."""
    estimator = ep.Estimator(method)
    for k, beta, m in shots:
        estimator.update(k, beta, m)


def listed_shots(study: ep.Study) -> list[tuple[int, float, int]]:
    """The first trial of `shots_of`, as Python numbers."""
    return list(zip(*(values[0].tolist() for values in shots_of(study)), strict=True))
