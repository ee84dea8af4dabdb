"""`noise="fit"`."""

import math

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, histogram, kinds, qft_probability

import eigenphase as ep

PHASES, WEIGHTS = [2.0, 4.0, 5.0], [0.5, 0.3, 0.2]
FADING = ep.Noise(k_err=15, visibility=0.8)
RATES = [0.01, 0.3, 0.05, 0.1, 0.02]


def both_ways(rates):
    return [(rate, rate) for rate in rates]


def assert_learned(estimate, name, value, precision):
    found, error = estimate.learned[name]
    assert abs(found - value) < 4 * error and error < precision


@pytest.mark.parametrize("depths", [np.arange(1, 21), [[1, 2, 5], [1, 1, 1]]])
def test_decoherence_and_visibility(depths):
    shots = draw(np.random.default_rng(1), grid(depths, 3), PHASES, WEIGHTS, 10**5, FADING)
    estimate, known = ep.fit(shots, learn=["k_err", "visibility"]), ep.fit(shots, FADING)
    assert_recovers(estimate, PHASES)
    assert_recovers(free := ep.fit(shots, "fit"), PHASES)
    assert not free.warnings
    assert_learned(estimate, "k_err", 15, 1.5)
    assert_learned(estimate, "visibility", 0.8, 0.04)
    assert estimate.weights.sum() == pytest.approx(1) and not estimate.warnings
    assert np.all(estimate.std > 0.9 * known.std)


def test_decoherence_far_above_the_deepest_setting():
    noise, rows = ep.Noise(k_err=300), grid(2 ** np.arange(16), 2)
    estimate = ep.fit(draw(np.random.default_rng(2), rows, [2.5], [1], 10**4, noise), "fit")
    assert_recovers(estimate, [2.5])
    assert_learned(estimate, "k_err", 300, 60)


def test_one_depth_learns_no_decay():
    noise = ep.Noise(visibility=0.7)
    estimate = ep.fit(draw(np.random.default_rng(3), grid([1]), [2.5], [1], 10**4, noise), "fit")
    assert set(estimate.learned) == {"visibility", "offset", "readout_bias", "scatter"}
    assert_learned(estimate, "visibility", 0.7, 0.02)


def test_error_bars_allow_for_the_unknown_noise():
    """With β = 0 alone, a change of contrast can pass for a change of phase."""
    rng, (k, beta, m), scores = np.random.default_rng(4), grid([1, 2, 3], 1), []
    for _ in range(100):
        shots = draw(rng, (k, 0 * beta, m), [0.4], [1], 10**5, FADING)
        estimate = ep.fit(shots, learn=["k_err", "visibility"], components=1, window=(0, 1))
        scores.append((estimate.phases[0] - 0.4) / estimate.std[0])
    assert estimate.std[0] > 2 * ep.fit(shots, FADING, window=(0, 1)).std[0]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.25


def test_each_bit_of_a_qft_has_its_own_rate():
    p = qft_probability(5, PHASES, WEIGHTS, flips=both_ways(RATES))
    estimate = ep.fit(histogram(np.random.default_rng(5), p, 10**5), "fit")
    assert_recovers(estimate, PHASES)
    for bit, rate in enumerate(RATES):
        assert_learned(estimate, f"readout[{bit}]", rate, 0.01)


def test_a_noisy_bit_is_not_a_second_phase():
    noise, flips = ep.Noise(visibility=0.85), both_ways([0.35, 0.02, 0.1])
    p = qft_probability(3, [math.pi / 4], [1], noise, flips)
    shots = histogram(np.random.default_rng(6), p, 2048)
    estimate = ep.fit(shots, "fit")
    assert "misfit" in kinds(ep.fit(shots, ep.Noise()))
    assert estimate.phases == pytest.approx([math.pi / 4])
    assert_learned(estimate, "readout[0]", 0.35, 0.1)  # Only its flips from 0 to 1 are seen.


def test_noise_of_another_kind_is_still_a_misfit():
    k, beta, m = grid(np.arange(1, 21), 3)
    counts = draw(np.random.default_rng(7), (k, beta + k % 3, m), [2.0], [1], 10**5, FADING).count
    estimate = ep.fit(ep.Shots(k, 2 * beta, m, counts), "fit")
    assert "misfit" in kinds(estimate)
    assert not any('noise="fit"' in warning.message for warning in estimate.warnings)


def test_flips_that_never_occurred_are_known_to_be_rare():
    estimate = ep.fit(ep.Shots.from_qft_counts({"001": 10**6}), noise="fit")
    # The 95% limits of the likelihood ratio, and of Clopper and Pearson, for no event in 10⁶.
    least, most = 1.96**2 / 2 / 10**6, 1 - 0.025 ** (1 / 10**6)
    for bit in range(3):
        rate, error = estimate.learned[f"readout[{bit}]"]
        assert rate == 0 and least < 1.96 * error < most


def test_a_stuck_bit_does_not_stand_in_for_a_phase():
    counts = {"001": 851_000, "101": 57_000, "011": 52_000, "000": 40_000}
    assert ep.fit(ep.Shots.from_qft_counts(counts), "fit").phases[0] == pytest.approx(math.pi / 4)


def test_weights_beside_outcomes_that_never_occurred():
    """Each bit would have shown its flips in either direction."""
    counts = {"001": 851_000, "101": 57_000, "011": 52_000, "110": 40_000}
    estimate, w = (
        ep.fit(ep.Shots.from_qft_counts(counts), "fit"),
        np.array([*counts.values()]) / 1e6,
    )
    np.testing.assert_allclose(estimate.weight_std, np.sqrt(w * (1 - w) / 1e6), rtol=0.02)
