import math

import numpy as np
import pytest

from eigenphase._study import matching


def test_components_keep_the_phase_they_had_at_the_reference():
    mean = np.array([[[1.1, 2.9, 0.8], [3.0, 1.0, 0.5]]])
    std = np.array([[[0.1, 0.2, 0.5], [0.1, 0.2, 0.3]]])
    weight = np.array([[[0.3, 0.6, 0.1], [0.2, 0.6, 0.2]]])
    early = matching.collate(mean, std, weight, np.array([[[1.0, 3.0]] * 2]), reference=0)
    np.testing.assert_allclose(early.error[0], [[0.025, -0.1], [0.75, -2]])
    np.testing.assert_allclose(early.std[0], [[0.2, 0.2], [0.2, 0.2]])
    np.testing.assert_allclose(early.weight[0], [[0.4, 0.6], [0.4, 0.6]])
    late = matching.collate(mean, std, weight, np.array([[[1.0, 3.0]] * 2]), reference=1)
    np.testing.assert_allclose(late.error[0, 1], [-0.125, 0])


def test_averages_go_the_short_way_round():
    mean, half = np.array([[[math.tau - 0.1, 0.3]]]), np.full((1, 1, 2), 0.5)
    assert matching.collate(mean, half, half, np.zeros((1, 1, 1)), 0).error.item() == pytest.approx(
        0.1
    )


def test_a_phase_without_components_borrows_the_nearest_but_no_weight():
    mean, half = np.array([[[1.0, 1.2]]]), np.full((1, 1, 2), 0.5)
    match = matching.collate(mean, half, half, np.array([[[1.0, 3.0]]]), 0)
    np.testing.assert_allclose(match.error[0, 0], [0.1, -1.8])
    np.testing.assert_allclose(match.weight[0, 0], [1, 0])


def test_the_nearest_estimate_skips_absent_ones():
    phases = np.array([[6.2, 3.1, np.nan], [np.nan] * 3])
    match = matching.Metric().nearest(phases, phases / 100, phases / 10, np.array([[3.0, 0.0]] * 2))
    np.testing.assert_allclose(match.error, [[0.1, 6.2 - math.tau], [math.pi] * 2])
    np.testing.assert_allclose(match.weight, [[0.31, 0.62], [0, 0]])
