"""Many filters in singles, against `Estimator` in doubles and against quadrature."""

import copy
import sys

import numba
import numpy as np
import oracle
import pytest
from oracle import GRID
from study_tools import output_of

import eigenphase as ep
from eigenphase import kernels

PRIOR = ep.Prior([0.1, 2.5, 4.0], [0.3, 1.2, 0.05], [0.5, 0.3, 0.2])
NOISE = ep.Noise(k_err=50, readout=(0.1, 0.05), visibility=0.8, offset=0.3)


CACHED_HOST = """
import gc, numba, numpy as np
from eigenphase.kernels import new_filters, update_filters

@numba.njit(cache=True, parallel=True)
def host(many, ones):
    for i in numba.prange(len(many)):
        update_filters(many[np.int64(i)], ones, ones, ones)

many = numba.typed.List([new_filters(3), new_filters(3)])
gc.collect()
litter = [np.full(size, np.nan) for size in range(2000)]
host(many, np.ones(3))
print(sum(host.stats.cache_hits.values()), *(each.mean[0, 0] for each in many))
"""


@numba.njit
def host(filters, k, beta, m):
    failures = 0
    for e in range(len(k)):
        failures += kernels.update_filters(filters, k[e], beta[e], m[e])
    return failures


def random_shots(shape, deepest):
    rng = np.random.default_rng(0)
    return rng.integers(0, deepest + 1, shape), rng.uniform(-7, 7, shape), rng.integers(0, 2, shape)


@pytest.mark.parametrize("form", [{}, {"representation": "normal", "variance": "holevo"}])
@pytest.mark.parametrize(("rounds", "depth"), [(1, None), (3, None), (3, 24)])
def test_singles_match_quadrature(form, rounds, depth):
    method = ep.Method(3, prior=PRIOR, solve_start=1000, **form)
    filters = kernels.new_filters(19, method, NOISE, rounds=rounds, depth=depth)
    k, beta, m = random_shots((3, rounds, 19), 8)
    assert host(filters, k, beta, m) == 0
    for t in (0, 15, 18):
        rows = zip(k[..., t], beta[..., t] + 0.3, m[..., t], strict=True)
        likelihoods = [oracle.probability(GRID, *row, NOISE) for row in rows]
        means, variances, *_ = oracle.grid_filter(PRIOR, likelihoods, bool(form), 0.7, bool(form))
        np.testing.assert_allclose(oracle.gap(filters.mean[:, t], means), 0, atol=2e-6)
        # Against exact Bayes. A series, which gives σ² as 1 − |ρ₁|², may err on the wide side by
        # a hundred of a single's last places, where three updates sum 200 terms each.
        excess, rounding = filters.variance[:, t] - variances, 2e-6 * variances + 1e-6
        wider = 0 if form else 100 * np.finfo(np.float32).eps
        assert np.all((-rounding < excess) & (excess < rounding + wider))


@pytest.mark.parametrize("deepest", [20, 2**20])
@pytest.mark.slow
def test_singles_stay_with_doubles_over_a_long_run(deepest):
    rng, shape = np.random.default_rng(1), (20_000, 16)
    phases = rng.uniform(0, 2 * np.pi, 2)
    method = ep.Method(2, prior=ep.Prior(phases, 0.2 / deepest))
    k, beta = rng.integers(1, deepest + 1, shape), rng.uniform(0, 2 * np.pi, shape)
    m = rng.random(shape) > (1 + 0.9 * np.cos(k * rng.choice(phases, shape) + beta)) / 2
    noise = ep.Noise(visibility=0.9)
    filters, exact = kernels.new_filters(16, method, noise), ep.Estimator(method, noise, trials=16)
    host(filters, k, beta, m)
    exact.update(k.T, beta.T, m.T)
    assert np.abs(oracle.gap(filters.mean.T, exact.mean) / exact.std).max() < 1e-3
    np.testing.assert_allclose(filters.variance.T, exact.std**2, rtol=1e-4)
    np.testing.assert_allclose(filters.weight.T, exact.weight, atol=1e-5)


def test_a_host_can_write_the_arrays():
    filters = kernels.new_filters(2, ep.Method(representation="normal"))
    filters.mean[0], filters.variance[0] = [1.0, 6.28], [0.01, 0.04]
    kernels.update_filters(filters, np.array([3, 5]), np.array([0.4, 4.0]), np.array([1, 0]))
    for t, (mean, v, *shot) in enumerate([(1.0, 0.01, 3, 0.4, 1), (6.28, 0.04, 5, 4.0, 0)]):
        likelihood = kernels.expand_likelihood(*(np.array([value]) for value in shot))
        expected = kernels.normal_update(mean, v, *likelihood, damping=0.7)
        assert (filters.mean[0, t], filters.variance[0, t]) == pytest.approx(expected, rel=1e-5)


def test_an_impossible_outcome_is_counted_and_skipped():
    method = ep.Method(representation="fourier")
    filters, zeros = kernels.new_filters(3, method), np.zeros(3, int)
    before = filters.variance.copy()
    assert kernels.update_filters(filters, zeros, 0.0 * zeros, np.array([0, 1, 1])) == 2
    np.testing.assert_allclose(filters.variance, before)


@pytest.mark.parametrize(
    ("k", "beta", "m", "message"),
    [
        ([1, -1], [0, 0], [0, 0], "k must be whole"),
        ([1, 1.5], [0, 0], [0, 0], "k must be whole"),
        ([1, 1], [0, np.nan], [0, 0], "beta finite"),
        ([1, 1], [0, 0], [0, 2], "0 or 1"),
        ([1, 1, 1], [0, 0], [0, 0], "shape"),
        ([1, 10], [0, 0], [0, 0], "depth"),
    ],
)
def test_bad_shots_change_nothing(k, beta, m, message):
    filters = kernels.new_filters(2, depth=9)
    before = np.array(filters[:3])
    with pytest.raises(ValueError, match=message):
        kernels.update_filters(filters, *(np.array(values, float) for values in (k, beta, m)))
    np.testing.assert_array_equal(filters[:3], before)


def test_filters_are_not_copied_away_from_their_code():
    with pytest.raises(TypeError, match="cannot be copied or pickled"):
        copy.deepcopy(kernels.new_filters(2))


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.slow
def test_a_parallel_host_is_cached_and_owns_its_filters(tmp_path):
    (tmp_path / "own.py").write_text(CACHED_HOST)
    runs = [output_of(sys.executable, tmp_path / "own.py").stdout.split() for _ in range(2)]
    filters = kernels.new_filters(3)
    kernels.update_filters(filters, *np.ones((3, 3)))
    assert runs == [[hits, *[str(filters.mean[0, 0])] * 2] for hits in "01"]


def test_filters_that_would_have_to_grow_are_refused():
    with pytest.raises(ValueError, match="history"):
        kernels.new_filters(2, ep.Method.paper(2))
