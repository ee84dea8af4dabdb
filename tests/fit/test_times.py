"""Real times, many phases and many data sets."""

import math

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, histogram, kinds, qft_probability

import eigenphase as ep


def signal(rng, times, phases, weights, shots=500, k_err=math.inf):
    z = np.exp(1j * np.outer(times, phases)) @ weights * np.exp(-np.abs(times) / k_err)
    x, y = (2 * rng.binomial(shots, (1 + part) / 2) / shots - 1 for part in (z.real, z.imag))
    return ep.Shots.from_signal(times, x + 1j * y, shots)


@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e4])
@pytest.mark.parametrize("noise", ["stated", "fit"])
def test_frequencies_are_not_wrapped_and_take_any_unit(unit, noise):
    rng, phases = np.random.default_rng(0), np.array([-9.0, 14.5]) / unit
    shots = signal(rng, rng.uniform(-5, 5, 60) * unit, phases, [0.7, 0.3], k_err=6 * unit)
    noise = ep.Noise(k_err=6 * unit) if noise == "stated" else noise
    estimate = ep.fit(shots, noise, window=(-20 / unit, 20 / unit))
    assert np.all(np.abs(estimate.phases - phases) < 4.5 * estimate.std) and not estimate.warnings
    assert np.all(estimate.std * unit < 0.03) and not estimate.periodic
    np.testing.assert_array_equal(estimate.energies(2.0), -estimate.phases / 2)


def test_the_default_window_is_plus_or_minus_pi_and_whole_times_stay_periodic():
    rng = np.random.default_rng(0)
    for times, expected in ((0.5 * np.arange(-9, 10), -1.0), (np.arange(-9.0, 10), math.tau - 1)):
        assert ep.fit(signal(rng, times, [-1.0], [1])).phases == pytest.approx([expected], abs=0.02)


def test_evenly_spaced_times_leave_aliases_in_a_wide_window():
    shots = signal(np.random.default_rng(0), 0.3 * np.arange(1, 20), [1.0], [1])
    assert kinds(ep.fit(shots, window=(-25, 25))) == {"ambiguous"}
    assert not ep.fit(shots, window=(-10, 10)).warnings


def test_real_times_without_a_shift_hide_the_sign():
    k, beta, m = grid(0.37 * np.arange(1, 20), 1)
    shots = draw(np.random.default_rng(0), (k, 0 * beta, m), [1.0], [1], 10**4)
    assert "multiple of pi" in str(ep.fit(shots).warnings)
    for window, phase in (((0, 5), 1.0), ((-5, 0.5), -1.0)):
        estimate = ep.fit(shots, window=window)
        assert estimate.phases == pytest.approx([phase], abs=0.02) and not estimate.warnings


def test_the_first_time_may_be_zero_where_weak_phases_still_add_up():
    rng = np.random.default_rng(0)
    phases, weights = np.r_[1.0, rng.uniform(-3, 3, 3000)], np.r_[0.7, [1e-4] * 3000]
    estimate = ep.fit(signal(rng, np.arange(30) * 1.03, phases, weights))
    assert estimate.unresolved == pytest.approx(0.3, abs=0.04) and not estimate.warnings


@pytest.mark.parametrize("time", [200, 3200])
@pytest.mark.slow
def test_the_ising_benchmark(time):
    rng, truth, plan = (
        np.random.default_rng(0),
        ep.problems.ising(60),
        ep.problems.ising_schedule(time, 60),
    )
    levels = truth.phases
    fringes = np.cos(plan.k * levels[:, None] + plan.beta) @ truth.weights[..., None]
    bits = rng.uniform(-1, 1, fringes.shape) > fringes
    found = ep.fit(map(ep.Shots, plan.k, plan.beta, bits))
    errors = np.abs(np.sort(found.phases[:, :2]) - levels[:, :2])
    assert errors.max(axis=1).mean() * time < 0.32 and np.mean(found.flags != 0) < 0.1
    assert np.mean([each.unresolved for each in found]) == pytest.approx(0.2, abs=0.06)
    bound = ep.cramer_rao(ep.Spectrum(levels[:, :2]), plan, ep.Noise(visibility=0.8))
    assert np.sqrt(np.mean((errors / bound) ** 2)) == pytest.approx(1, abs=0.3)


def test_the_filter_refuses_real_times_and_names_the_fit():
    for k in (0.5, -1, ep.Shots(0.5, 0, 0)):
        with pytest.raises(ValueError, match=r"^k .*ep\.fit"):
            ep.Estimator().update(k) if isinstance(k, ep.Shots) else ep.Estimator().update(
                k, 0.0, 0
            )


@pytest.mark.parametrize(
    ("arguments", "name"),
    [(([1, 2], [0.5], 9), "k"), (([1], [1.5j], 9), "signal"), (([1], [1], [9, 9, 9]), "shots")],
)
def test_a_bad_signal_is_named(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} "):
        ep.Shots.from_signal(*arguments)


def test_sixty_phases():
    rng = np.random.default_rng(0)
    phases = (np.arange(60) + 0.5 + rng.uniform(-0.3, 0.3, 60)) * math.tau / 60
    estimate = ep.fit(signal(rng, np.arange(1, 301), phases, np.full(60, 1 / 60), 10**4))
    order = np.argsort(estimate.phases)
    assert np.all(np.abs(estimate.phases[order] - phases) < 5 * estimate.std[order])
    assert not estimate.warnings


@pytest.mark.parametrize("noise", [ep.Noise(readout=0.02), "fit"])
def test_a_list_gives_what_each_data_set_gives_alone(noise):
    rng = np.random.default_rng(0)
    data = [
        each
        for n in (1, 2, 3)
        for each in (
            draw(rng, grid(np.arange(2, 12 * n, 2), 2), [0.5, 1.5, 2.5][:n], [1 / n] * n, 10**4),
            signal(rng, rng.uniform(-9, 9, 20 * n), [-1.0], [1]),
            histogram(rng, qft_probability(3 + n % 2, [n], [1], ep.Noise(readout=0.02)), 3000),
            draw(rng, grid([[1, n]], 2), [2.0], [1], 1000),
        )
    ]
    for threads in (1, 3):
        for shots, estimate in zip(data, ep.fit(data, noise, threads=threads), strict=True):
            np.testing.assert_equal(vars(estimate), vars(ep.fit(shots, noise)))


def test_a_bad_member_of_a_list_is_named():
    good = ep.Shots(1, 0.0, [0, 1])
    assert_recovers(ep.fit([good], window=(0, 3))[0], [math.pi / 2])
    with pytest.raises(ValueError, match=r"^shots\[1\] "):
        ep.fit([good, ep.Shots(0, 0.0, [0, 1])])
    for bad in ([], [good, 3]):
        with pytest.raises(ValueError, match=r"^shots "):
            ep.fit(bad)
