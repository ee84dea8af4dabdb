"""The four hot kernels, each in a compiled loop of REPEATS calls, as a study calls them.

Each function here takes a size and returns the job, already compiled.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numba
import numpy as np

import eigenphase as ep

with suppress(ImportError):  # asv imports this file for the first release too, and then skips it.
    from eigenphase._filter import fourier, likelihood, normal, posterior, weights, workspace
    from eigenphase._simd.lanes import LANES, aligned, broadcast, cast, double, padded, total

REPEATS = 1000

Job = Callable[[], object]


@numba.njit
def _expand(space, batch, channel):
    for _ in range(REPEATS):
        likelihood.expand_dense(space.series, space.factors, batch, 0, channel)


@numba.njit
def _convolve(series, terms, c, shifts, room):
    for _ in range(REPEATS):
        fourier.convolve(series, 1.0, 1e-9, c, shifts, 1, 0, room)
        fourier.truncate(series, terms)


@numba.njit
def _match(series, degree):
    mean, variance = broadcast(0.3), broadcast(1e-6)
    for _ in range(REPEATS):
        v = cast(variance, series)
        if degree == 1:
            s, x, y = normal.cosine_sums(7.0 * mean + 0.2, cast(7.0, v), cast(0.1, v), v)
        else:
            s, x, y = normal.series_sums(series, degree, mean, v)
        mean, change = normal.match_moment(mean, v, x / (1.0 + s), y / (1.0 + s), False, 0.7)
        variance += double(change)
    return total(mean)


@numba.njit
def _solve(history, vectors, running, halt):
    vectors[weights.WEIGHTS] = 1 / len(history)
    weights.solve(history, history.shape[1], True, vectors, running, halt)


def singles(*shape: int) -> np.ndarray:
    return aligned(*shape, dtype=np.float32)


def _compiled(function: Callable[..., object], *arguments: object) -> Job:
    function(*arguments)
    return partial(function, *arguments)


def expansion(rounds: int) -> Job:
    """The likelihood of k = 1, 2, …, `rounds`, in all lanes."""
    method, form = ep.Method(), workspace.expansion_for(rounds, rounds * (rounds + 1) // 2)
    run = workspace.new_run(
        posterior.new_filter(method, 1, 1, np.float32), method, ep.Noise(), form, 1
    )
    run.batch.k[0], run.batch.beta[0] = np.arange(1, rounds + 1)[:, None], 0.1
    return _compiled(_expand, run.likelihood, run.batch, run.channel)


def fourier_update(terms: int) -> Job:
    """One round into one series."""
    series = singles(2, padded(terms + 1))
    series[0, : terms + 1] = 0.99 ** np.arange(terms + 1)
    room = singles(1, 2, fourier.PADDING * series.shape[1])
    return _compiled(
        _convolve, series, terms, np.ones((2, 2, 1), np.float32), np.full((2, 1), 7), room
    )


def normal_update(harmonics: int) -> Job:
    """One component in all lanes."""
    series = singles(1, 2, harmonics + 1, LANES)
    series[:] = 0.1 / harmonics
    return _compiled(_match, series, harmonics)


def weight_solve(experiments: int) -> Job:
    """One solve, not REPEATS, of three weights from equal ones."""
    rng, history = np.random.default_rng(0), singles(3, experiments)
    history[:] = (1 + np.cos(rng.uniform(0, 2 * np.pi, history.shape))) / 2
    return _compiled(
        _solve, history, aligned(6, 3 * LANES), singles(3, 2, LANES), np.zeros(1, np.int64)
    )


SIZES = {
    expansion: [2, 3, 8],
    fourier_update: [200, 1000, 5000],
    normal_update: [1, 8, 31, 255],
    weight_solve: [2**7, 2**10, 2**17],
}
