"""What `fit` warns of, and the remedies that it names."""

import math

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, histogram, kinds, qft_probability

import eigenphase as ep

CYCLE = grid(np.arange(1, 11), 4)


def without_shifts(depths):
    k, _, m = grid(depths, 1)
    return k, math.pi * (k % 2), m


@pytest.mark.parametrize("noise", [ep.Noise(), "fit"])
def test_beta_a_multiple_of_pi_hides_the_sign(noise):
    shots = draw(np.random.default_rng(0), without_shifts(np.arange(1, 9)), [4.0], [1], 5000)
    unsure = ep.fit(shots, noise)
    assert_recovers(unsure, [math.tau - 4.0])
    assert [w.kind for w in unsure.warnings] == ["ambiguous"]
    assert "beta" in unsure.warnings[0].message and "window" in unsure.warnings[0].message
    for window in [(math.pi, math.tau), (-math.pi, 0), (2.5, 4.5)]:
        sure = ep.fit(shots, noise, window=window)
        assert_recovers(sure, [4.0])
        assert not sure.warnings
    assert kinds(ep.fit(shots, noise, window=(2, 4.5))) == {"ambiguous"}


def test_a_common_factor_leaves_aliases():
    noise = ep.Noise(k_err=12)
    shots = draw(np.random.default_rng(1), grid([3, 6, 9], 2), [4.0], [1], 10**5, noise)
    unsure = ep.fit(shots, noise)
    assert_recovers(unsure, [4.0 - math.tau / 3])
    assert [w.kind for w in unsure.warnings] == ["ambiguous"]
    assert "multiple of 3" in unsure.warnings[0].message
    sure = ep.fit(shots, noise, window=(3, 5))
    assert_recovers(sure, [4.0])
    assert not sure.warnings
    length, error = ep.fit(shots, learn=["k_err", "visibility"], window=(3, 5)).learned["k_err"]
    assert abs(length - 12) < 4 * error < 3


def test_one_setting_has_two_solutions():
    assert kinds(ep.fit(ep.Shots(1, 0.3, [0, 1], [700, 300]))) == {"ambiguous"}


def test_a_wrong_mirror_image_is_never_silent_and_a_window_cures_it():
    rng, noise, widened = np.random.default_rng(2), ep.Noise(readout=0.35), 0
    phase, cured = math.tau * 5.25 / 16, 0
    for _ in range(40):
        shots = histogram(rng, qft_probability(4, [phase], [1], noise), 4000)
        estimate = ep.fit(shots, noise)
        widened += 4.5 * estimate.std[0] > math.tau * 0.5 / 16
        assert abs(estimate.phases[0] - phase) < 4.5 * estimate.std[0]
        confined = ep.fit(shots, noise, window=(math.tau * 5 / 16, 3))
        cured += (
            len(confined.phases) == 1 and abs(confined.phases[0] - phase) < 4.5 * confined.std[0]
        )
    assert widened > 20 and cured >= 39  # Chance adds a phase once in a thousand draws.


@pytest.mark.parametrize(("lead", "doubted"), [(3, True), (8, False)])
def test_a_mirror_image_widens_the_bar_or_if_far_behind_the_resolution(lead, doubted):
    noise, phase, mirror = ep.Noise(readout=0.35), math.tau * 5.25 / 16, math.tau * 4.75 / 16
    p = qft_probability(4, [phase], [1], noise)
    rivals = (qft_probability(4, [mirror + d], [1], noise) for d in np.linspace(-0.03, 0.03, 61))
    counts = np.rint(p * lead / min(p @ np.log(p / q) for q in rivals))
    estimate = ep.fit(
        ep.Shots.from_qft_counts({f"{t:04b}": int(counts[t]) for t in range(16)}), noise
    )
    assert_recovers(estimate, [phase])
    assert (4.5 * estimate.std[0] > phase - mirror) == doubted
    assert estimate.resolution[0] > 0.95 * (phase - mirror)


def test_a_one_bit_qft_cannot_tell_the_sign():
    shots, phase = ep.Shots.from_qft_counts({"0": 700, "1": 300}), math.acos(0.4)
    assert "multiple of pi" in ep.fit(shots, ep.Noise()).warnings[0].message
    estimate = ep.fit(shots, ep.Noise(), components=1, window=(0, math.pi))
    assert not estimate.warnings and estimate.phases == pytest.approx([phase], abs=1e-3)
    assert estimate.std == pytest.approx([1000**-0.5], rel=1e-2)


def test_a_window_across_zero():
    shots = draw(np.random.default_rng(3), CYCLE, [6.2, 0.3], [0.6, 0.4], 10**5)
    assert_recovers(ep.fit(shots, window=(-0.5, 0.5)), [6.2, 0.3])


@pytest.mark.parametrize("window", [(1.0, 1.999), (3, 4)])
def test_a_window_that_misses_the_phase(window):
    shots = draw(np.random.default_rng(4), CYCLE, [2.0], [1], 10**6)
    assert ep.fit(shots, window=window).warnings


@pytest.mark.parametrize(
    ("real", "assumed"),
    [
        (ep.Noise(k_err=9), ep.Noise()),
        (ep.Noise(offset=0.5, visibility=0.9), ep.Noise(visibility=0.9)),
        (ep.Noise(), ep.Noise(k_err=9)),
    ],
)
@pytest.mark.parametrize("rows", [CYCLE, grid([[1, 2, 5], [3, 1, 1]], 3)], ids=["one", "several"])
@pytest.mark.parametrize("seed", range(3))
def test_the_wrong_noise_is_a_misfit(real, assumed, rows, seed):
    estimate = ep.fit(draw(np.random.default_rng(seed), rows, [1.1], [1], 10**4, real), assumed)
    assert "misfit" in kinds(estimate)
    # An offset passes for a shift of the phase, by about offset/k.
    assert abs(estimate.phases[0] - 1.1) < 0.05 + real.offset / np.mean(rows[0])


def test_unmodelled_read_out_errors_of_a_qft_are_a_misfit():
    p = qft_probability(3, [math.pi / 4], [1], ep.Noise(readout=0.15))
    assert "misfit" in kinds(ep.fit(histogram(np.random.default_rng(5), p, 2048), ep.Noise()))


def test_many_weak_phases_are_unresolved_and_no_misfit():
    rng = np.random.default_rng(6)
    phases, weights = np.r_[2, 4, rng.uniform(0, math.tau, 40)], np.r_[0.6, 0.3, [0.1 / 40] * 40]
    estimate = ep.fit(draw(rng, grid(np.arange(1, 21), 4), phases, weights, 10**5))
    assert not estimate.warnings and estimate.weights[2:].sum() + estimate.unresolved > 0.07
    assert estimate.phases[:2] == pytest.approx([2, 4], abs=0.01)


def test_error_bars_allow_for_weak_phases():
    rng, rows, truth = (
        np.random.default_rng(0),
        grid(np.arange(1, 21), 4),
        ep.problems.spurious(10, 400),
    )
    found = ep.fit(
        [draw(rng, rows, *each, 10**6) for each in zip(*vars(truth).values(), strict=True)],
        ep.Noise(),
    )
    assert 0.92 < np.mean(np.abs(found.phases[:, :3] - [2, 4, 5]) < 1.96 * found.std[:, :3]) < 0.98


def test_several_rounds_raise_few_false_alarms():
    rng, rows = np.random.default_rng(0), grid([[1, 2, 5], [3, 3, 3]], 1)
    found = ep.fit([draw(rng, rows, [2.0, 4.5], [0.6, 0.4], 3000) for _ in range(100)])
    assert sum("misfit" in kinds(estimate) for estimate in found) <= 1


@pytest.mark.parametrize("components", [1, 2])
def test_crowded_depths_are_judged_by_the_data(components):
    def silent(weights):
        truth = ep.Spectrum(np.random.default_rng(0).uniform(0, 6, (400, len(weights))), weights)
        result = ep.Study(truth, ep.Adaptive(4096), ep.Method(components), experiments=1000).run()
        quiet = np.array([not estimate.warnings for estimate in result.estimates])
        return quiet.mean(), np.mean(quiet & (result.errors.max(axis=1) > 0.02))

    assert silent([1.0])[0] > 0.97  # One phase draws next to no warnings,
    assert silent([0.7, 0.3])[1] < 0.06  # and a second is seldom missed in silence.


@pytest.mark.parametrize("seed", range(3))
def test_lost_visibility_is_unresolved_weight_unless_several_rounds_show_it(seed):
    """In single rounds, a visibility of 0.7 is the same as a weight of 0.7 among weak phases."""
    rng, noise = np.random.default_rng(seed), ep.Noise(visibility=0.7)
    single = ep.fit(draw(rng, CYCLE, [1.1], [1], 10**4, noise))
    assert_recovers(single, [1.1])
    assert single.unresolved == pytest.approx(0.3, abs=4 * single.weight_std[0])
    several = draw(rng, grid([[1, 2, 5], [3, 1, 1]], 3), [1.1], [1], 10**4, noise)
    assert "misfit" in kinds(ep.fit(several, ep.Noise()))


def test_one_depth_cannot_tell_two_phases_from_one():
    shots = draw(np.random.default_rng(0), grid([1], 4), [2, 3], [0.7, 0.3], 10**4)
    assert "may be missing" in ep.fit(shots, ep.Noise()).warnings[0].message


@pytest.mark.parametrize("noise", [ep.Noise(), ep.Noise(visibility=0), "fit"])
def test_coin_tosses_locate_nothing(noise):
    shots = draw(np.random.default_rng(7), CYCLE, [1.0], [1], 3000, ep.Noise(visibility=0))
    estimate = ep.fit(shots, noise)
    assert "ambiguous" in kinds(estimate) and estimate.std[0] > 1


@pytest.mark.parametrize(("flipped", "warned"), [((1, 2, 4), True), ((3, 5, 6), False)])
def test_echoes_in_a_register_too_long_for_read_out_errors(flipped, warned):
    peak = 0b1011001110001011100101
    counts = {f"{peak:022b}": 8500} | {f"{peak ^ bits << 9:022b}": 500 for bits in flipped}
    estimate = ep.fit(ep.Shots.from_qft_counts(counts))
    assert len(estimate.phases) == 4
    assert ["one flipped bit" in each.message for each in estimate.warnings] == [True] * warned
