import math

import numpy as np
import pytest

from eigenphase._filter import postprocess
from eigenphase._model.caveats import Flag


def one_by_one(means, weights, moved, reach):
    """The paper's three steps on one trial, away from the seam."""
    bundles = []
    for mean, weight, distance in zip(means, weights, moved, strict=True):
        if weight < 0.1 * max(weights) or distance > 0.5:
            continue
        near = min(bundles, key=lambda bundle: abs(bundle[1] - mean), default=None)
        if near is None or abs(near[1] - mean) > reach:
            bundles.append([weight, mean])
        else:
            near[:] = near[0] + weight, (near[0] * near[1] + weight * mean) / (near[0] + weight)
    return np.reshape(sorted(bundles, reverse=True), (-1, 2))


@pytest.mark.parametrize("reach", [0, 0.05, 0.3])
def test_filtering_follows_the_papers_steps(reach):
    random = np.random.default_rng(0)
    mean, moved = random.uniform(2, 3, (200, 6)), random.exponential(0.3, (200, 6))
    weight = random.dirichlet(np.ones(6), 200)
    estimates = postprocess.filter_estimates(mean, np.full_like(mean, 0.01), weight, moved, reach)
    for estimate, *trial in zip(estimates, mean, weight, moved, strict=True):
        found = np.column_stack([estimate.weights, estimate.phases])
        np.testing.assert_allclose(found, one_by_one(*trial, reach))


def test_a_bundle_across_the_seam_is_the_mixture_of_its_components():
    mean, std = np.array([[math.tau - 0.01, 0.03]]), np.array([[0.01, 0.01]])
    estimate = postprocess.filter_estimates(mean, std, np.array([[0.5, 0.5]]), 0 * std)[0]
    assert estimate.phases == pytest.approx([0.01])
    assert estimate.std == pytest.approx([math.hypot(0.01, 0.02)])


def test_only_a_heavy_component_that_moves_is_warned_of():
    mean, weight = np.array([[1.0, 2.0]] * 2), np.array([[0.5, 0.5], [0.99, 0.01]])
    estimates = postprocess.filter_estimates(mean, mean, weight, np.array([[0, 0.6]] * 2))
    assert (estimates.flags & int(Flag.UNSETTLED) != 0).tolist() == [True, False]


def test_movement_is_added_over_the_last_25_hundredths_of_a_decade():
    window = postprocess.drift_window(10**6)
    np.testing.assert_allclose(np.log10(window), np.linspace(5.75, 6, 26), atol=1e-6)
    assert postprocess.drift_window(1).tolist() == [1]
    means = np.array([math.tau - 0.1, 0.1, 0.05]).reshape(1, 3, 1)
    assert postprocess.drift(means).item() == pytest.approx(0.25)
