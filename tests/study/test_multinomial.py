"""The binomial and multinomial draws against SciPy's distributions."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from eigenphase._simd import binomial
from eigenphase._simd.lanes import LANES, aligned, broadcast, lane
from eigenphase._simd.random import seed_streams
from eigenphase._study.multinomial import add_counts

DRAWS = 200_000


def draw(chances, shots, trials):
    """Shape (trials, settings, cells)."""
    counts, rows = np.zeros((trials, np.size(chances))), np.size(chances)
    streams = seed_streams(0, 0, 0, LANES * trials)
    chances = np.array(chances, float).reshape(1, -1)
    add_counts(chances, np.array([shots], np.int64), streams, aligned(2, 2 * rows + LANES), counts)
    return counts.reshape(trials, len(shots), -1)


def agreement(values, law):
    """The p-value of χ², in up to 200 classes of which the outer ones reach far into the tails."""
    tails = np.array([1e-4, 3e-4, 1e-3])
    spots = law.mean() + law.std() * stats.norm.ppf([*tails, *np.arange(1, 200) / 200, *1 - tails])
    edges = np.unique(np.floor([*spots, *range(12)]))
    edges = edges[np.minimum(law.cdf(edges), law.sf(edges)) * values.size > 5]
    expected = values.size * np.diff([0, *law.cdf(edges), 1])
    seen = np.bincount(edges.searchsorted(values), minlength=expected.size)
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), expected.size - 1)


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *((n, p) for n in (1, 2, 7, 20, 21, 150, 10**4) for p in (0.03, 0.5, 0.8)),
        *((n, mean / n) for n in (1000, 10**12) for mean in (0.01, 9.99, 10.01, 300)),
        *((n, p) for n in (10**7, 10**12) for p in (0.37, 1 - 1e-6)),
    ],
)
def test_binomial(n, p):
    values = draw([[1 - p, p]] * 100, [n] * 100, DRAWS // 100)
    assert (values.sum(axis=2) == n).all() and values.min() >= 0
    assert agreement(values[..., 1].ravel(), stats.binom(n, p)) > 1e-4


@numba.njit
def log_ratio(n, p, k):
    return lane(binomial._log_ratio(broadcast(n), broadcast(p), broadcast(k)), 0)


@pytest.mark.parametrize(("n", "p"), [(20, 0.5), (400, 0.03), (1e12, 2e-11), (1e12, 0.4)])
def test_the_test_of_acceptance_keeps_its_digits(n, p):
    def exact(k):
        k = mpmath.mpf(k)
        return k * mpmath.log(p / (1 - mpmath.mpf(p))) + mpmath.log(mpmath.binomial(n, k))

    spots = np.rint(n * p + np.sqrt(n * p) * np.linspace(-6, 6, 41))
    with mpmath.workdps(50):
        for k in np.unique(np.clip(spots, 0, n)):
            assert abs(log_ratio(float(n), p, k) - (exact(k) - exact(np.floor((n + 1) * p)))) < 1e-8


@pytest.mark.parametrize("shots", [[3], [40, 0, 1], [10**12, 5, 10**5] * 7])
def test_multinomial(shots):
    chances = np.random.default_rng(1).uniform(0.1, 1, (len(shots), 8)) * (np.arange(8) != 5)
    counts, p = draw(chances, shots, 20_000), chances / chances.sum(axis=1, keepdims=True)
    assert (counts.sum(axis=2) == shots).all() and not counts[..., 5].any()
    for s, n in list(enumerate(shots))[::2]:
        for cells in ([0], [7], [1, 6], [2, 3, 4]):
            law = stats.binom(n, p[s, cells].sum())
            assert agreement(counts[:, s, cells].sum(axis=1), law) > 1e-5
    # Settings, and neighbouring trials, are independent.
    columns = np.hstack([counts[1:, ::2, 0], counts[:-1, :1, 0]])
    assert np.abs(np.triu(np.corrcoef(columns.T), 1)).max() < 4.5 / np.sqrt(len(columns))
