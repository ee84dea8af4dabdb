"""Small jobs that both the asv suite and the overheads script time."""

import textwrap
from functools import partial

import numba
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


def hosted(study: ep.Study):
    """The study's shots through `update_filters`, from a compiled loop, on settled filters."""
    update = ep.kernels.update_filters

    @numba.njit
    def host(filters, k, beta, m):
        for e in range(len(k)):
            update(filters, k[e], beta[e], m[e])

    filters = ep.kernels.new_filters(study.trials, study.method)
    job = partial(host, filters, *(np.ascontiguousarray(values.T) for values in shots_of(study)))
    for _ in range(20):
        job()
    return job


def stepped(study: ep.Study):
    """Likewise, through the step that a study takes."""
    from eigenphase._filter import posterior, workspace
    from eigenphase._filter.state import Batch, Run
    from eigenphase._simd.function_pointers import call
    from eigenphase._simd.lanes import LANES
    from eigenphase._simd.reference import by_reference

    @numba.njit
    def own(at, lanes):
        for group in range(len(lanes)):
            batch = Batch(lanes[group, 0], lanes[group, 1], lanes[group, 2])
            run = Run(at.state, at.rules, at.channel, batch, *at[4:])
            call(at.absorb, by_reference(run), group, 0, len(batch.k))

    method = study.method
    state = posterior.new_filter(method, study.trials, method.history, np.float32)
    run = workspace.new_run(state, method, ep.Noise(), workspace.expansion_for(1, 1), 1)
    k, beta, m = (values.T for values in shots_of(study))
    lanes = np.array([k, beta / (2 * np.pi), m]).reshape(3, len(k), 1, -1, LANES)
    job = partial(own, workspace.linked(run), np.moveaxis(lanes, 3, 0).copy())
    for _ in range(20):
        job()
    return job
