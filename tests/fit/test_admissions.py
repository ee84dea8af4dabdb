"""What the fit says that it could not have seen, and the faults that it allows for."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, histogram, kinds, probability, qft_probability
from scipy import optimize

import eigenphase as ep

CYCLE = grid(np.arange(1, 21), 2)
FADING = ep.Noise(k_err=60, visibility=0.8)


def sweep(rng, k, phases, weights=(1,), noise=FADING, shots=500, shifts=(0, math.pi / 2), more=0):
    """So many shots at every setting, whose probabilities of a 0 are raised by `more`."""
    k, beta = (each.reshape(-1, 1) for each in np.meshgrid(k, shifts, indexing="ij"))
    zero = probability(k, beta, 0 * k, phases, weights, noise) + more
    zeros = rng.binomial(shots, zero.clip(0, 1))
    counts = np.column_stack([zeros, shots - zeros]).ravel()
    return ep.Shots(k.repeat(2), beta.repeat(2), [0, 1] * len(k), counts)


def log_likelihood(shots, phases, weights, noise=FADING):
    p = probability(shots.k, shots.beta, shots.m, phases, weights, noise)
    return shots.count @ np.log(p)


def test_the_log_likelihood_is_that_of_the_shots_and_holds_no_prior():
    shots = draw(np.random.default_rng(0), CYCLE, [2, 4], [0.6, 0.4], 10**4, FADING)
    for prior in (None, ep.Prior(2.01, 0.01)):
        found = ep.fit(shots, FADING, prior=prior)
        expected = log_likelihood(shots, found.phases, found.weights)
        assert found.log_likelihood == pytest.approx(expected, abs=0.01)
    found = ep.fit(shots, FADING, learn=["offset"])
    noise = replace(FADING, offset=found.learned["offset"][0])
    expected = log_likelihood(shots, found.phases, found.weights, noise)
    assert found.log_likelihood == pytest.approx(expected, abs=0.01)


def test_the_covariance_is_that_of_repeated_fits():
    rng = np.random.default_rng(1)
    data = [draw(rng, CYCLE, [2, 2.15], [0.6, 0.4], 10**6, FADING) for _ in range(500)]
    found = [each for each in ep.fit(data, FADING) if len(each.phases) == 2]
    seen = np.cov([[*each.phases, *each.weights] for each in found], rowvar=False)
    stated = np.mean([each.covariance for each in found], axis=0)
    scale = np.sqrt(np.outer(np.diag(seen), np.diag(seen)))
    np.testing.assert_allclose(stated / scale, seen / scale, atol=0.2)
    assert np.abs(seen / scale - np.eye(4))[0, 1] > 0.4
    first = found[0]
    np.testing.assert_allclose(np.diag(first.covariance) ** 0.5, [*first.std, *first.weight_std])


def test_a_pair_one_resolution_apart_loses_three_sigma():
    p = probability(*CYCLE, [2.0], [1], FADING)
    shots = ep.Shots(*CYCLE, np.rint(p * 10**5))
    half = ep.fit(shots, FADING).resolution[0] / 2
    pair = optimize.minimize_scalar(
        lambda mean: -log_likelihood(shots, [mean - half, mean + half], [0.5, 0.5]), (1.999, 2.001)
    )
    assert log_likelihood(shots, [2.0], [1]) + pair.fun == pytest.approx(4.5, rel=0.1)


def test_a_pair_of_any_width_is_within_the_bars_or_the_resolution():
    rng, widths = np.random.default_rng(2), np.geomspace(0.003, 0.3, 300)
    found = ep.fit([draw(rng, CYCLE, [1, 1 + d], [0.6, 0.4], 10**4) for d in widths])
    for width, each in zip(widths, found, strict=True):
        apart = np.abs(each.phases[:, None] - [1, 1 + width]).min(axis=1)
        assert each.warnings or np.all(apart < np.maximum(5 * each.std, each.resolution))


@pytest.mark.parametrize("qft", [False, True])
def test_a_phase_of_the_weakest_weight_is_found_and_one_of_a_tenth_of_it_is_not(qft):
    rng = np.random.default_rng(3)

    def fitted(weight):
        spectrum = [2.0, rng.uniform(3, 6)], [1 - weight, weight]
        if qft:
            return ep.fit(histogram(rng, qft_probability(6, *spectrum), 2000))
        return ep.fit(draw(rng, CYCLE, *spectrum, 10**4, FADING), FADING)

    least = fitted(0).weakest
    assert np.mean([len(fitted(least).phases) == 2 for _ in range(100)]) > 0.85
    assert np.mean([len(fitted(least / 10).phases) == 2 for _ in range(100)]) < 0.2
    assert "weakest" in str(fitted(0)) and "resolution" in str(fitted(0))


@pytest.mark.parametrize(
    "fault", [{"offset": 0.03}, {"offset": 0.1}, {"delay": 0.05}, {"readout": (0.0, 0.02)}]
)
@pytest.mark.slow
def test_a_small_fault_does_not_spoil_the_coverage(fault):
    rng, noise = np.random.default_rng(4), replace(FADING, **fault)
    k, phase, shifts = (
        (np.arange(45), 0.08, [0]) if "readout" in fault else (range(1, 41), 1, [0, 1])
    )
    data = [sweep(rng, k, [phase], noise=noise, shifts=shifts) for _ in range(200)]
    found = ep.fit(data, "fit", window=(0, math.pi))
    assert np.mean(np.abs(found.phases[:, 0] - phase) < 1.96 * found.std[:, 0]) > 0.9


def test_a_delay_is_learned_in_place_of_more_phases():
    phases, noise = [0.25, 0.8, 1.35], replace(FADING, delay=1.5)
    shots = sweep(np.random.default_rng(5), range(60), phases, [0.4, 0.33, 0.27], noise, 2000, [0])
    estimate = ep.fit(shots, "fit", window=(0, math.pi))
    assert_recovers(estimate, phases)
    value, error = estimate.learned["delay"]
    assert abs(value - 1.5) < 4 * error < 0.5
    assert_recovers(ep.fit(shots, noise, window=(0, math.pi)), phases)


def test_scatter_is_learned_in_place_of_more_phases():
    rng = np.random.default_rng(6)
    data = [
        sweep(rng, range(40), [0.74], shots=10**4, more=rng.normal(0, 0.03, 80)) for _ in range(200)
    ]
    found = ep.fit(data, "fit")
    assert np.mean([len(each.phases) == 1 and not each.warnings for each in found]) > 0.97
    assert np.median([each.learned["scatter"][0] for each in found]) == pytest.approx(0.03, rel=0.1)
    assert np.std((found.phases[:, 0] - 0.74) / found.std[:, 0]) == pytest.approx(1, abs=0.2)


def test_strays_are_named_and_change_nothing_else():
    more = np.zeros(52)
    more[[7, 50, 51]] = 0.3, -0.4, 0.4
    shots = sweep(np.random.default_rng(7), range(52), [0.47], shots=2000, shifts=[0], more=more)
    estimate = ep.fit(shots, "fit", window=(0, math.pi))
    assert_recovers(estimate, [0.47])
    assert estimate.strays.tolist() == [[7, 0], [50, 0], [51, 0]]
    assert "(50, 0)" in str(estimate) and not estimate.warnings
    kept = ~np.isin(shots.k[:, 0], [7, 50, 51])
    rest = ep.Shots(shots.k[kept], shots.beta[kept], shots.m[kept], shots.count[kept])
    clean = ep.fit(rest, "fit", window=(0, math.pi))
    assert len(clean.strays) == 0
    assert estimate.phases == pytest.approx(clean.phases, abs=0.1 * clean.std[0])


def test_read_out_errors_that_were_not_stated_are_a_misfit_and_no_phases():
    rng, noise = np.random.default_rng(8), ep.Noise(readout=0.07)
    laws = (qft_probability(5, [phase], [1], noise) for phase in rng.uniform(0, math.tau, 50))
    data = [histogram(rng, p, 4000) for p in laws]
    assert all("misfit" in kinds(each) for each in ep.fit(data, ep.Noise()))
    assert np.mean([len(each.phases) == 1 and not each.warnings for each in ep.fit(data)]) > 0.9


def test_even_peaks_are_all_found_or_listed():
    peaks = np.arange(4) * math.pi / 2
    p = qft_probability(6, peaks, [0.25] * 4, ep.Noise(k_err=50, readout=0.02))
    estimate = ep.fit(histogram(np.random.default_rng(9), p, 4000), "fit")
    named = [*estimate.phases, *map(float, re.findall(r"\d\.\d+", str(estimate.warnings)))]
    assert all(np.cos(np.subtract(named, peak)).max() > 0.99 for peak in peaks)
    assert len(estimate.phases) == 4 or "ambiguous" in kinds(estimate)


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 0.7, 1e3 + 0.1])
def test_equal_steps_in_any_unit_have_a_period(unit):
    shots = sweep(np.random.default_rng(10), np.arange(1, 31), [2.0], noise=ep.Noise())
    plain = ep.fit(shots)
    timed = ep.fit(ep.Shots(shots.k * unit, shots.beta, shots.m, shots.count))
    assert timed.period == pytest.approx(math.tau / unit)
    assert timed.window[0] <= -math.pi and timed.window[1] >= math.pi
    assert math.cos(timed.phases[0] * unit - plain.phases[0]) == pytest.approx(1, abs=1e-8)
    assert timed.std * unit == pytest.approx(plain.std, rel=0.01)
    near = (2 + 3 * math.tau) / unit
    assert timed.energies(time=1, near=-near)[0] == pytest.approx(-near, abs=5 * timed.std[0])


def test_weight_that_is_missing_is_sought_beyond_the_window():
    rng = np.random.default_rng(11)
    shots = sweep(rng, rng.uniform(0, 40, 60), [0.9, 9.1], [0.4, 0.6], ep.Noise(), 100)
    assert_recovers(ep.fit(shots), [9.1, 0.9])
    confined = ep.fit(shots, window=(-2, 2))
    assert any(
        "window" in each.message and re.search("9.(1|09)", each.message)
        for each in confined.warnings
    )
