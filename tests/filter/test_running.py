import numba
import numpy as np
import oracle
import pytest

import eigenphase as ep
from eigenphase._filter import running
from eigenphase._simd.lanes import LANES, load


@numba.njit
def solve(sums, inverse, lane):
    n = sums.shape[1]
    model, vectors = np.zeros((1, n + n * (n + 1) // 2, LANES)), np.full((n + 3, n), 1 / n)
    for e in range(len(sums)):
        running.accumulate(model, 0, sums[e], load(inverse, e))
    running.minimise(model[0], lane, n, vectors, running.FINE)
    return vectors[0]


@pytest.mark.parametrize("n", [2, 3, 9])
def test_the_quadratic_model_is_minimised_on_the_simplex(n):
    sums = np.random.default_rng(n).random((40, n, 3, LANES))
    inverse = 1 / sums[:, :, 0].mean(axis=1)
    for lane in (0, 5, LANES - 1):
        u = sums[:, :, 0, lane] * inverse[:, lane, None]
        best = oracle.on_simplex(lambda w, u=u: ((u @ w) ** 2 / 2 - 2 * u @ w).mean(), n)
        np.testing.assert_allclose(solve(sums, inverse, lane), best, atol=1e-5)


@pytest.mark.parametrize("start", [1, 900])
def test_newtons_method_ends_well_within_the_shot_noise(start):
    phases, count = np.array([2.0, 4.0, 5.0, 0.5]), 900
    k, beta, m = oracle.draw(
        np.random.default_rng(0), phases[:3], [0.5, 0.3, 0.2], np.arange(count) % 9
    )
    prior = ep.Prior(phases, 1e-9, [0.01, 0.01, 0.01, 0.97])
    method = ep.Method(4, prior=prior, history=count, solve_start=start)
    estimator = ep.Estimator(method, ep.Noise(visibility=0.99))
    estimator.update(k, beta, m)
    overlaps = (1 + 0.99 * np.cos(np.outer(k, phases) + (beta - m * np.pi)[:, None])) / 2
    np.testing.assert_allclose(
        estimator.weight, oracle.best_weights(overlaps), atol=0.1 / count**0.5
    )
