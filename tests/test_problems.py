import math

import numpy as np
import pytest
from scipy import stats

import eigenphase as ep


def test_spurious_phases_share_a_tenth_of_the_weight():
    truth = ep.problems.spurious(5, 400, seed=1)
    assert truth.phases.shape == truth.weights.shape == (400, 8)
    assert (truth.phases[:, :3] == [2, 4, 5]).all()
    assert (truth.weights[:, :3] == [0.45, 0.27, 0.18]).all()
    np.testing.assert_allclose(truth.weights[:, 3:].sum(axis=1), 0.1)
    assert stats.kstest(truth.phases[:, 3:].ravel() / math.tau, "uniform").pvalue > 1e-3


def test_ladder_jitters_a_grid_and_keeps_weights_within_a_factor_of_two():
    truth = ep.problems.ladder(12, 200, seed=1)
    jitter = truth.phases - (math.pi / 12 + np.arange(12) * math.pi / 6)
    assert stats.kstest(jitter.ravel(), "uniform", args=(-0.05, 0.1)).pvalue > 1e-3
    assert 1.9 < (truth.weights.max(axis=1) / truth.weights.min(axis=1)).max() <= 2


@pytest.mark.parametrize("generate", [ep.problems.spurious, ep.problems.ladder])
def test_a_row_depends_only_on_the_seed_and_its_number(generate):
    few, many = generate(4, 3, 7), generate(4, 50, 7)
    assert few == ep.Spectrum(many.phases[:3], many.weights[:3])
    assert few != generate(4, 3, 8)
    assert len(np.unique(many.phases[:, -1])) == 50


@pytest.mark.parametrize(
    ("generate", "arguments", "name"),
    [
        (ep.problems.ladder, (13,), "n"),
        (ep.problems.ladder, (2, 0), "trials"),
        (ep.problems.spurious, (0,), "count"),
        (ep.problems.spurious, (2.5,), "count"),
        (ep.problems.spurious, (2, 5, -1), "seed"),
        (ep.problems.spurious, (10**6, 10**9), "the problems"),
    ],
)
def test_bad_arguments_are_named(generate, arguments, name):
    with pytest.raises(ValueError, match=f"^{name} "):
        generate(*arguments)
