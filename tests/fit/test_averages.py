"""Averaged signals, against least squares."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.stats import norm

import eigenphase as ep

K = np.arange(1, 41)
BETA = np.resize([0, -math.pi / 2], K.size)
HALF = {"noise": "fit", "window": (0, math.pi)}


def noisy(mean, std):
    return np.random.default_rng(0).normal(mean, std)


@pytest.mark.parametrize("noise", [ep.Noise(), ep.Noise(readout=(0.02, 0.1), k_err=50, drift=1e-3)])
def test_stated_errors_give_weighted_least_squares(noise):
    up, down = np.broadcast_to(noise.readout, 2)

    def mean(k, phase):
        fringe = (1 - up - down) * np.exp(-k / (noise.k_err or math.inf)) * np.cos(k * phase + BETA)
        return down - up + 2 * noise.drift * k + fringe

    std = np.linspace(0.02, 0.1, K.size)
    value = noisy(mean(K, 4.0), std)
    (phase,), ((variance,),) = curve_fit(mean, K, value, [4.0], std, absolute_sigma=True)
    found = ep.fit(ep.Averages(K, BETA, value, std), noise)
    assert found.phases == pytest.approx([phase], abs=0.02 * math.sqrt(variance))
    assert found.std == pytest.approx([math.sqrt(variance)], rel=0.02)
    expected = norm.logpdf(value, mean(K, phase), std).sum()
    assert found.log_likelihood == pytest.approx(expected, abs=0.01)
    assert found.noise == noise and not found.warnings


@pytest.mark.parametrize("std", [1e-5, 0.01, 0.2])
def test_a_learned_error_scale_and_baseline_are_those_of_least_squares(std):
    def mean(k, phase, scale, baseline):
        return baseline + scale * np.cos(k * phase + BETA)

    value = noisy(mean(K, 4.0, 300, -2000), 300 * std)
    best, covariance = curve_fit(mean, K, value, [4.0, 300, -2000])
    errors, rest = np.sqrt(np.diag(covariance)), value - mean(K, *best)
    found = ep.fit(ep.Averages(K, BETA, value), learn=["readout"])
    pairs = [(*found.phases, *found.std), *map(found.learned.get, ("visibility", "readout_bias"))]
    values, bars = np.transpose(pairs)
    assert np.all(np.abs(values - best) < 0.1 * errors)
    assert bars == pytest.approx(errors, rel=0.1)
    assert found.learned["scatter"][0] == pytest.approx(math.sqrt(rest @ rest / 37), rel=0.05)


def test_the_unit_and_the_sign_of_volts_do_not_matter():
    value = noisy(np.exp(-K / 30) * np.cos(0.52 * K), 0.03)
    first, *rest = ep.fit([ep.Averages(K, 0, a * value + 3 * a) for a in (1, 1e-6, -50)], **HALF)
    assert first.phases == pytest.approx([0.52], abs=4 * first.std[0])
    for other in rest:
        assert other.phases == pytest.approx(first.phases, abs=0.2 * first.std[0])


def test_a_late_sweep_has_room_for_its_scale():
    k = K + 40
    value = noisy(np.exp(-k / 30) * np.cos(0.52 * k), 0.002)
    found = ep.fit(ep.Averages(k, 0, value), learn=["readout", "k_err"], window=(0, math.pi))
    assert found.learned["visibility"][0] == pytest.approx(1, abs=0.1)


def test_repeats_of_a_setting_show_the_error():
    k, beta = np.repeat([1, 1, 2], 30), np.repeat([0, 1.5, 0], 30)
    found = ep.fit(ep.Averages(k, beta, noisy(np.cos(k + beta), 0.05)))
    assert found.learned["scatter"][0] == pytest.approx(0.05, rel=0.25)


def test_calibration_points_are_set_aside():
    value = noisy(np.exp(-K / 15) * np.cos(0.52 * K), 0.02)
    value[-2:] = 1, -1
    found = ep.fit(ep.Averages(K, 0, value), **HALF)
    assert found.strays.tolist() == [[39, 0], [40, 0]] and len(found.phases) == 1


def test_values_with_no_noise_or_no_signal():
    exact = ep.fit(ep.Averages(K, BETA, 0.7 * np.cos(K + BETA) + 0.3 * np.cos(2 * K + BETA)))
    assert exact.phases == pytest.approx([1, 2], abs=1e-6)
    for value in (np.full(K.size, 3.0), noisy(np.zeros(K.size), 1)):
        assert ep.fit(ep.Averages(K, 0, value), **HALF).warnings


@pytest.mark.parametrize("scale", [1e-3, 40])
def test_volts_under_stated_noise_draw_a_warning(scale):
    found = ep.fit(ep.Averages(K, BETA, scale * noisy(3 + np.cos(K + BETA), 0.05)), ep.Noise())
    assert any("scale and baseline" in each.message for each in found.warnings)


def test_a_list_may_mix_averages_and_shots():
    means = ep.Averages(K, BETA, noisy(np.cos(K + BETA), 0.05), k_unit="us")
    shots = ep.Shots([1, 1, 1, 1], [0, 0, 1, 1], [0, 1, 0, 1], [77, 23, 29, 71])
    found = ep.fit([shots, means], ep.Noise())
    assert found[0].learned == {} and found[1].learned == ep.fit(means, ep.Noise()).learned
    assert found[1].k_unit == "us" and "40 averages" in repr(means)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 0, [0.1, 0.2], [0.1, -0.1]), r"std must be positive, but std\[1\]"),
        (([1, 2], 0, [0.1, math.nan]), "value must be finite"),
        (([1, 2, 3], 0, [0.1, 0.2]), "k has shape"),
        (([], 0, []), "one or more"),
        (([1, 2], 0, [0.1, 0.2]), "too few to learn their error"),
        ((0, 0, [0.1, 0.2], 0.1), "k other than 0"),
    ],
)
def test_bad_averages(arguments, message):
    with pytest.raises(ValueError, match=message):
        ep.fit(ep.Averages(*arguments))
