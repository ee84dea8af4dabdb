"""Dense spectra: the levels that stand clear are reported, and a faulty device is no band."""

import math

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._fit import band

STEPS = np.arange(100)


def signal(rng, levels, weights, edges=(1.5, 4.5), k=STEPS):
    """Z(k) of these levels, with the rest of the weight on 1,000 others between the edges."""
    phases = np.append(levels, rng.uniform(*edges, 1000))
    weights = np.append(weights, np.full(1000, (1 - sum(weights)) / 1000))
    return np.exp(1j * np.outer(k, phases)) @ weights


def measured(rng, exact, shots, k=STEPS):
    x, y = (
        2 * rng.binomial(shots, np.clip((1 + part) / 2, 0, 1)) / shots - 1
        for part in (exact.real, exact.imag)
    )
    return ep.Shots.from_signal(k, x + 1j * y, shots)


def test_shot_noise_in_the_gap_is_no_level():
    rng = np.random.default_rng(8)
    found = ep.fit(
        [measured(rng, signal(rng, [0.8], [0.2]), 10**4) for _ in range(150)], ep.Noise()
    )
    assert [each.phases for each in found if (each.weights < 0.01).any()] == []


@pytest.mark.parametrize(("shots", "sets"), [(10**4, 200), (10**6, 60)])
@pytest.mark.slow
def test_a_level_below_a_band_has_honest_error_bars(shots, sets):
    rng = np.random.default_rng(0)
    levels = rng.uniform(0.5, 1.2, sets)
    found = ep.fit([measured(rng, signal(rng, [level], [0.2]), shots) for level in levels])
    assert np.mean(found.flags == 0) > 0.95
    assert np.median([len(each.phases) for each in found]) == 1
    assert np.median([each.unresolved for each in found]) == pytest.approx(0.8, abs=0.01)
    z = (found.phases[:, 0] - levels) / found.std[:, 0]
    assert 0.6 < np.sqrt(np.mean(z**2)) < 1.25
    assert np.mean(np.abs(found.weights[:, 0] - 0.2) < 2 * found.weight_std[:, 0]) > 0.85
    alone = 1 / (0.2 * math.sqrt(shots * np.sum(STEPS**2)))  # The bound, if there were no band.
    assert np.sqrt(np.mean((found.phases[:, 0] - levels) ** 2)) < 1.8 * alone
    np.testing.assert_allclose(found[0].covariance[0, 0], found.std[0, 0] ** 2)


def test_a_close_pair_and_a_level_inside_the_band_stand_clear():
    rng, levels = np.random.default_rng(1), [3.0, 0.8, 0.85]
    shots = measured(rng, signal(rng, levels, [0.3, 0.15, 0.1]), 10**4)
    estimate = ep.fit(shots)
    assert not estimate.warnings
    assert np.all(np.abs(estimate.phases - levels) < 4 * estimate.std)
    assert not ep.fit(shots, components=3).warnings
    fewer = ep.fit(shots, components=1)
    assert fewer.phases == estimate.phases[:1] and "more phases" in fewer.warnings[0].message
    assert len((more := ep.fit(shots, components=5)).phases) == 5 and more.warnings


def test_real_times_and_stated_noise():
    rng, k = np.random.default_rng(2), 0.3 * np.arange(-99, 100)
    exact = signal(rng, [-8.0], [0.2], (-6, 5), k) * 0.9 * np.exp(-np.abs(k) / 60)
    estimate = ep.fit(measured(rng, exact, 10**5, k), ep.Noise(k_err=60, visibility=0.9))
    assert not estimate.warnings and len(estimate.phases) == 1
    assert abs(estimate.phases[0] + 8) < 4 * estimate.std[0]


def test_the_real_part_alone():
    rng = np.random.default_rng(3)
    zeros = rng.binomial(10**5, (1 + signal(rng, [0.6], [0.2], (0.9, 2.2))[1:].real) / 2)
    batch = ep.Shots.batch(STEPS[1:], 0, [zeros], [10**5 - zeros])
    estimate = ep.fit(batch[0], window=(0, math.pi))
    assert not estimate.warnings and len(estimate.phases) == 1
    assert abs(estimate.phases[0] - 0.6) < 4 * estimate.std[0]


def test_averages():
    rng = np.random.default_rng(6)
    values = signal(rng, [0.6], [0.2]) + rng.normal(0, 0.003, (100, 2)) @ [1, 1j]
    settings = np.tile(STEPS, 2), np.repeat([0, -math.pi / 2], 100)
    estimate = ep.fit(ep.Averages(*settings, np.append(values.real, values.imag), 0.003))
    assert not estimate.warnings and len(estimate.phases) == 1
    assert abs(estimate.phases[0] - 0.6) < 4 * estimate.std[0] < 2e-4


def test_a_band_with_no_level_warns():
    rng = np.random.default_rng(4)
    for shots in (10**4, 10**6):
        assert ep.fit(measured(rng, signal(rng, [], []), shots)).warnings


FAULTS = {
    "decay": lambda rng, z, size: z * np.exp(-size * STEPS / 30),
    "slow noise": lambda rng, z, size: z * np.exp(-((size * STEPS / 20) ** 2)),
    "offset": lambda rng, z, size: z * np.exp(1j * size),
    "scatter": lambda rng, z, size: z + 0.3 * size * rng.normal(size=(100, 2)) @ [1, 1j],
    "baseline": lambda rng, z, size: z + 0.2 * size * (1 + 1j),
}


@pytest.mark.parametrize("visibility", [0.95, 0.7])
@pytest.mark.parametrize(
    ("fault", "first"), [*((fault, 0) for fault in FAULTS), ("decay", 1), ("scatter", 1)]
)
def test_a_fault_of_the_device_is_still_a_misfit(fault, first, visibility):
    """Without the step of no depth, nothing shows the lost visibility directly."""
    rng, sizes = np.random.default_rng(5), np.geomspace(0.1, 0.5, 30)
    exact = [visibility * np.exp(1j * STEPS * rng.uniform(0.5, 5.5)) for _ in sizes]
    faulty = [FAULTS[fault](rng, z, size) for z, size in zip(exact, sizes, strict=True)]
    found = ep.fit([measured(rng, z[first:], 10**4, STEPS[first:]) for z in faulty], ep.Noise())
    assert all(any(w.kind == "misfit" for w in each.warnings) for each in found)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [([0.54, 0.16, 0.14, 0.04], []), ([0.5, 0.3, 0.01, 0.01], [0, 1]), ([0.8, 0.1, 0.1, 0.0], [0])],
)
def test_a_neighbour_is_left_out_only_if_it_stands_clear_too(weights, expected):
    """The first weights are those of the phases that mimic one line with a decay."""
    angles, weights = np.array([2.0, 1.96, 2.04, 1.9]), np.array(weights)
    exact = signal(np.random.default_rng(0), angles, weights, (4, 5))
    series = band._Series(ep.Shots.from_signal(STEPS, exact, 10**6), ep.Noise())
    left = band._Residuals(series, angles, weights)
    assert (
        np.flatnonzero(band._standing_clear(left, angles, weights, weights > 0)).tolist()
        == expected
    )
