import itertools

import mpmath
import numba
import numpy as np
import oracle
import pytest
from oracle import GRID

import eigenphase as ep
from eigenphase import kernels

NOISE = ep.Noise(k_err=30, visibility=0.9, readout=(0.02, 0.11))


def experiment(k, seed=0):
    rng = np.random.default_rng(seed)
    return np.array(k), rng.uniform(-9, 9, len(k)), rng.integers(0, 2, len(k))


def expand(k, beta, m):
    return kernels.expand_likelihood(k, beta, m, 30.0, 0.9, (0.02, 0.11))


@pytest.mark.parametrize("k", [[0], [7], [1, 2, 5], [3, 3], [0, 0], [9, 1, 40], [1] * 7])
def test_expansion(k):
    shot = experiment(k)
    harmonics, coefficients = expand(*shot)
    values = (np.exp(1j * np.outer(GRID, harmonics)) @ coefficients).real
    np.testing.assert_allclose(values, oracle.probability(GRID, *shot, NOISE), atol=1e-14)


@pytest.mark.parametrize("k", [[1], [12], [13], [24], [25], [300], [1, 2, 5], [9, 1, 40]])
@pytest.mark.parametrize("terms", [12, 15, 16, 200])
def test_fourier_update_with_k_above_and_below_the_terms(k, terms):
    shot = experiment(k)
    before = oracle.moments(oracle.wrapped_normal(1, 0.01) + oracle.wrapped_normal(4, 0.2), terms)
    density = 2 * (np.exp(-1j * np.outer(GRID, np.arange(terms + 1))) @ before).real - 1
    likelihood = oracle.probability(GRID, *shot, NOISE)
    overlap = kernels.fourier_overlap(before, *expand(*shot))
    assert overlap == pytest.approx((density * likelihood).mean(), abs=1e-13)
    after = kernels.fourier_update(before, *expand(*shot), 0.6, 0.1)
    expected = oracle.moments(density * (0.1 + 0.6 * likelihood), terms)
    np.testing.assert_allclose(after, expected, atol=1e-12)


@pytest.mark.parametrize("k", [[1], [4], [60], [1, 2, 5], [9, 1, 40, 3]])
@pytest.mark.parametrize("variance", [1e-4, 1e-2, 1.0, 9.0])
@pytest.mark.parametrize("holevo", [False, True])
def test_normal_update(k, variance, holevo):
    shot, density = experiment(k), oracle.wrapped_normal(6.28, variance)
    likelihood = oracle.probability(GRID, *shot, NOISE)
    overlap = kernels.normal_overlap(6.28, variance, *expand(*shot))
    assert overlap == pytest.approx(np.average(likelihood, weights=density), abs=1e-13)
    mean, matched = oracle.mean_and_variance(density * (0.1 + 0.6 * likelihood), holevo)
    found = kernels.normal_update(6.28, variance, *expand(*shot), 0.6, 0.1, 0.7, holevo)
    assert abs(oracle.gap(found[0], mean)) < 1e-11
    assert found[1] == pytest.approx(min(0.3 * variance + 0.7 * matched, 400), rel=1e-9)


@pytest.mark.parametrize("sigma", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("k", [1, 1000, 2**20])
@pytest.mark.parametrize("holevo", [False, True])
def test_normal_update_has_no_cancellation(sigma, k, holevo):
    likelihood = kernels.expand_likelihood(np.array([k]), np.array([1.0]), np.array([0]))
    mean, variance = kernels.normal_update(0.0, sigma**2, *likelihood, 1.0, 0.0, 1.0, holevo)
    with mpmath.workdps(80):
        v, turn = mpmath.mpf(sigma**2), mpmath.expj(1)
        up, here, down, same = (mpmath.exp(-(n**2) * v / 2) for n in (k + 1, 1, k - 1, k))
        first = (here + (turn * up + down / turn) / 2) / (1 + turn.real * same)
        exact = abs(first) ** -2 - 1 if holevo else -2 * mpmath.log(abs(first))
    assert variance == pytest.approx(float(exact), rel=1e-12, abs=0)
    assert abs(oracle.gap(mean, float(mpmath.arg(first)))) < 2e-15


@pytest.mark.parametrize("k", [1, 3, 50])
def test_each_short_series_is_exact_up_to_where_the_next_takes_over(k):
    # Half-octave steps, each approached from below, and both ends of every series among them.
    for power, beta in itertools.product(np.arange(-24, -3, 0.5), [4.0, 5.5]):
        v = 2 * 2.0**power / k**2 * (1 - 1e-9)
        likelihood = kernels.expand_likelihood(np.array([k]), np.array([beta]), np.array([0]))
        mean, variance = kernels.normal_update(0.0, v, *likelihood, 1.0, 0.0, 1.0, False)
        with mpmath.workdps(50):
            up, here, down, same = (
                mpmath.exp(-(n**2) * mpmath.mpf(v) / 2) for n in (k + 1, 1, k - 1, k)
            )
            turn = mpmath.expj(beta)
            first = (here + (turn * up + down / turn) / 2) / (1 + turn.real * same)
            assert mean == pytest.approx(float(mpmath.arg(first)), rel=1e-14, abs=0)
            assert variance == pytest.approx(float(-2 * mpmath.log(abs(first))), rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(20))
def test_projection_meets_the_conditions_for_a_nearest_point(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 10.0 ** rng.integers(-2, 3), rng.integers(1, 30)).round(seed % 4 + 1)
    point = kernels.project_simplex(x)
    assert point.min() >= 0 and point.sum() == pytest.approx(1, abs=1e-12)
    assert (x - point).max() <= (x - point) @ point + 1e-11  # No vertex lies beyond it.


@pytest.mark.parametrize("curvilinear", [True, False])
@pytest.mark.parametrize("count", [1, 15, 16, 129, 3000])
def test_weights(count, curvilinear):
    k, beta, m = oracle.draw(np.random.default_rng(count), [2, 4], [0.7, 0.3], np.arange(count) + 1)
    overlaps = (1 + np.cos(np.outer(k, [2, 4, 5]) + (beta - m * np.pi)[:, None])) / 2
    found = kernels.solve_weights(overlaps, np.full(3, 1 / 3), curvilinear)
    np.testing.assert_allclose(found, oracle.best_weights(overlaps), atol=2e-3)


def test_a_users_own_compiled_loop():
    @numba.njit
    def loop(k, beta, m):
        mean, variance = 1.0, 0.01
        for e in range(len(k)):
            harmonics, coefficients = kernels.expand_likelihood(k[e], beta[e], m[e])
            mean, variance = kernels.normal_update(mean, variance, harmonics, coefficients)
        return mean, variance

    shots = oracle.draw(np.random.default_rng(0), [1.05], [1], np.full((200, 1), 5))
    estimator = ep.Estimator(ep.Method(representation="normal", prior=ep.Prior(1, 0.1), damping=1))
    estimator.update(*shots)
    assert loop(*shots) == pytest.approx((estimator.mean[0], estimator.std[0] ** 2), rel=1e-10)


ONE, ANGLE, FLAT = np.array([1]), np.array([0.0]), np.array([1.0 + 0j, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernels.expand_likelihood(-ONE, ANGLE, ONE), "k must"),
        (lambda: kernels.expand_likelihood(ONE, ANGLE, 2 * ONE), "m must"),
        (lambda: kernels.expand_likelihood(ONE, ANGLE * np.nan, ONE), "beta must"),
        (lambda: kernels.expand_likelihood(ONE, np.zeros(2), ONE), "same length"),
        (lambda: expand(*experiment([2**20] * 14)), "harmonics"),
        (lambda: kernels.fourier_overlap(FLAT, np.array([0, -1]), FLAT), "negative"),
        (lambda: kernels.fourier_overlap(FLAT, ONE, FLAT), "same length"),
        (lambda: kernels.fourier_update(FLAT, ONE, FLAT[:1], 1.0, 0.0), "impossible"),
        (lambda: kernels.normal_overlap(0.0, -1.0, ONE, FLAT[:1]), "variance"),
        (lambda: kernels.project_simplex(ANGLE * np.nan), "finite"),
        (lambda: kernels.project_simplex(ANGLE[:0]), "empty"),
        (lambda: kernels.solve_weights(np.ones((4, 2)), np.ones(3), True), "column"),
        (lambda: kernels.solve_weights(np.zeros((4, 2)), np.ones(2), True), "positive"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:First-class function")
def test_a_kernel_is_a_first_class_function():
    vector = numba.float64[::1]

    @numba.njit(vector(numba.types.FunctionType(vector(vector)), vector))
    def apply(function, x):
        return function(x)

    np.testing.assert_allclose(apply(kernels.project_simplex, np.array([0.5, 1.0])), [0.25, 0.75])
