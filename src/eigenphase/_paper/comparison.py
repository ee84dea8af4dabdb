"""Our figure beside a published one, and whether sampling error can explain the gap.

Both come from few trials, so each test allows for the sampling error of both.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

LEVEL = 0.01  # A gap that chance gives less often than this is marked.
_STORED = 20  # The trials behind each of the paper's curves.
_TAIL = 0.025  # Of our own 95% intervals.


class Comparison(NamedTuple):
    """One quantity.

    Attributes:
        low, high: The 95% interval of `ours`, or NaN.
        published: NaN if the paper has no such figure.
        p: The two-sided chance of such a gap between two runs of one method; NaN if untested.
    """

    quantity: str
    ours: float = math.nan
    low: float = math.nan
    high: float = math.nan
    published: float = math.nan
    p: float = math.nan

    @property
    def verdict(self) -> str:
        return "" if math.isnan(self.p) else "differs" if self.p < LEVEL else "agrees"


def count(quantity: str, hits: ArrayLike, published: float, of: int = _STORED) -> Comparison:
    """The percentage of `hits`, against `published` hits in `of` trials, by Fisher's exact test."""
    k, n = int(np.count_nonzero(hits)), int(np.size(hits))
    low, high = stats.binomtest(k, n).proportion_ci(1 - 2 * _TAIL)
    result = Comparison(quantity, 100 * k / n, 100 * low, 100 * high, 100 * published / of)
    if math.isnan(published):
        return result
    table = [[k, n - k], [published, of - published]]
    return result._replace(p=float(stats.fisher_exact(table).pvalue))


def median(quantity: str, values: ArrayLike, published: float, of: int = _STORED) -> Comparison:
    """The median of `values`, against the median of `of` published ones."""
    ranked = np.sort(np.ravel(values))
    if not ranked.size:
        return Comparison(quantity, published=published)
    outside = int(stats.binom.ppf(_TAIL, ranked.size, 0.5))
    low, high = (ranked[outside - 1], ranked[-outside]) if outside else (math.nan, math.nan)
    p = _rank_test(ranked, published, (of + 1) / 2, of)
    return Comparison(quantity, float(np.median(ranked)), float(low), float(high), published, p)


def maximum(quantity: str, values: ArrayLike, published: float, of: int) -> Comparison:
    """The largest of `values`, against the largest of `of` published ones."""
    if not np.size(values):
        return Comparison(quantity, published=published)
    p = _rank_test(values, published, of, of)
    return Comparison(quantity, float(np.max(values)), published=published, p=p)


def mean(quantity: str, values: ArrayLike, published: float, of: int = _STORED) -> Comparison:
    """The mean of the finite `values`, against the mean of `of` published ones, by a t-test."""
    finite = np.extract(np.isfinite(values), values)
    if np.unique(finite).size < 2:
        return Comparison(quantity, published=published)
    centre, spread, n = float(finite.mean()), float(finite.std(ddof=1)), finite.size
    reach = float(stats.t.isf(_TAIL, n - 1)) * spread / math.sqrt(n)
    gap = abs(centre - published) / (spread * math.sqrt(1 / n + 1 / of))
    p = 2 * float(stats.t.sf(gap, n - 1))
    return Comparison(quantity, centre, centre - reach, centre + reach, published, p)


def exact(quantity: str, value: float, published: float) -> Comparison:
    """A figure with no sampling error, which must round to the published one."""
    same = abs(value - published) <= _rounding(published)
    return Comparison(quantity, value, published=published, p=float(same))


def _rank_test(values: ArrayLike, published: float, rank: float, of: int) -> float:
    """Whether `published`, number `rank` of `of` in order, could share a law with `values`.

    If so, the count of `values` below it is beta-binomial, whatever that law is.
    """
    if math.isnan(published):
        return math.nan
    ours, slack = np.ravel(values), _rounding(published)
    law = stats.betabinom(ours.size, rank, of + 1 - rank)
    fewest, most = np.sum(ours < published - slack), np.sum(ours <= published + slack)
    return min(2 * float(min(law.cdf(most), law.sf(fewest - 1))), 1.0)


def _rounding(published: float) -> float:
    """Half a unit in the second digit, which is as far as most figures are quoted."""
    return 0.05 * 10.0 ** math.floor(math.log10(published))
