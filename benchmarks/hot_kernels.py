"""The four hot kernels, each in a compiled loop of REPEATS calls, as the filter calls them.

Each function here takes a size and returns the job, already compiled.
"""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

import eigenphase as ep

try:
    from eigenphase._filter import fourier, likelihood, normal, weights, workspace
    from eigenphase._simd.lanes import LANES, aligned, broadcast, padded, total
except ModuleNotFoundError:  # asv runs this file against the first release too.
    from eigenphase._kernels import fourier, likelihood, normal, weights
    from eigenphase._kernels.lanes import LANES, aligned, broadcast, padded, total

    from eigenphase._drivers import workspace

REPEATS = 1000

Job = Callable[[], object]


@numba.njit
def _expand(space, batch, channel):
    for _ in range(REPEATS):
        likelihood.expand_dense(space.series, space.factors, batch, 0, channel)


@numba.njit
def _convolve(series, terms, taps, room):
    for _ in range(REPEATS):
        fourier.convolve(series, terms, 1.0, taps, 1, room)


@numba.njit
def _match(series, degree):
    mean, v = broadcast(0.3), broadcast(1e-6)
    for _ in range(REPEATS):
        if degree == 1:
            s, x, y = normal.cosine_sums(broadcast(7.0), broadcast(0.1), broadcast(0.2), mean, v)
        else:
            s, x, y = normal.series_sums(series, degree, mean, v)
        mean, v = normal.match_moment(mean, v, x / (1.0 + s), y / (1.0 + s), False, 0.7)
    return total(mean)


@numba.njit
def _solve(history, vectors, halt):
    vectors[weights.WEIGHTS] = 1 / len(history)
    weights.solve(history, history.shape[1], True, vectors, halt)


def _compiled(function: Callable[..., object], *arguments: object) -> Job:
    function(*arguments)
    return partial(function, *arguments)


def expansion(rounds: int) -> Job:
    """The likelihood of k = 1, 2, …, `rounds`, in all lanes."""
    channel, batch = workspace.channel_of(ep.Noise()), workspace.new_batch(1, rounds)
    batch.k[0], batch.beta[0] = np.arange(1, rounds + 1)[:, None], 0.1
    form = workspace.expansion_for(rounds, rounds * (rounds + 1) // 2)
    return _compiled(
        _expand, workspace.new_workspace(ep.Method(), channel, form)[0], batch, channel
    )


def fourier_update(terms: int) -> Job:
    """One round into one series."""
    series = aligned(2, padded(terms + 1))
    series[0, : terms + 1] = 0.99 ** np.arange(terms + 1)
    room = aligned(1, 2, fourier.PADDING * series.shape[1])
    return _compiled(_convolve, series, terms, np.array([[7, 1e-9, 1e-9]]), room)


def normal_update(harmonics: int) -> Job:
    """One component in all lanes."""
    series = aligned(1, 2, harmonics + 1, LANES)
    series[:] = 0.1 / harmonics
    return _compiled(_match, series, harmonics)


def weight_solve(experiments: int) -> Job:
    """One solve, not REPEATS, of three weights from equal ones."""
    rng, history = np.random.default_rng(0), aligned(3, experiments)
    history[:] = (1 + np.cos(rng.uniform(0, 2 * np.pi, history.shape))) / 2
    return _compiled(_solve, history, aligned(6, 3 * LANES), np.zeros(1, np.int64))


SIZES = {
    expansion: [2, 3, 8],
    fourier_update: [200, 1000, 5000],
    normal_update: [1, 8, 31, 255],
    weight_solve: [2**7, 2**10, 2**17],
}
