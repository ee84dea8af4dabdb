import math

import numpy as np
import pytest
from scipy.stats import gamma

from eigenphase._paper import comparison

# Each test, and how its published figure is made from 20 trials.
KINDS = [(comparison.median, np.median), (comparison.maximum, np.max), (comparison.mean, np.mean)]


@pytest.mark.parametrize(("compare", "summary"), KINDS)
def test_two_runs_of_one_method_are_rarely_said_to_differ(compare, summary):
    draws = np.random.default_rng(0).gamma(9, size=(300, 52))
    p = np.array([compare("", row[20:], summary(row[:20]), 20).p for row in draws])
    assert (p < comparison.LEVEL).mean() <= 0.03
    assert (p < 0.2).mean() <= 0.25


@pytest.mark.parametrize(("compare", "summary"), KINDS)
def test_a_factor_of_two_is_noticed(compare, summary):
    # The quantiles of one law, since a single draw of 20 can lie anywhere.
    ours, theirs = (gamma(9).ppf((np.arange(n) + 0.5) / n) for n in (32, 20))
    assert compare("", 2 * ours, summary(theirs), 20).verdict == "differs"


def test_the_interval_of_a_median_is_the_textbook_one():
    found = comparison.median("", np.arange(1, 21), 10, 20)
    assert (found.ours, found.low, found.high) == (10.5, 6, 15)


def test_a_cluster_that_rounds_to_the_published_figure_agrees():
    cluster = np.linspace(0.0712, 0.0714, 40)
    assert comparison.median("", cluster, 0.071, 20).verdict == "agrees"
    assert comparison.median("", cluster, 0.070, 20).verdict == "differs"


def test_counts_follow_fishers_test():
    found = comparison.count("", [True] * 10, 0, 10)
    assert (found.ours, found.high, found.published) == (100, 100, 0)
    assert found.p == pytest.approx(2 / math.comb(20, 10))
    assert found.low == pytest.approx(100 * 0.025**0.1)


def test_nothing_to_compare_gives_no_verdict():
    for compare, _ in KINDS:
        assert compare("", [], 1.0, 20).verdict == ""
    assert comparison.count("", [True], math.nan, 20).verdict == ""


def test_an_exact_figure_must_round_to_the_published_one():
    assert comparison.exact("", 0.02269, 0.023).verdict == "agrees"
    assert comparison.exact("", 0.0224, 0.023).verdict == "differs"
