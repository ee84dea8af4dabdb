"""The ground energy and its interval, on data drawn with plain NumPy."""

import numpy as np
import pytest

import eigenphase as ep


def measured(rng, energies, weights, times, shots):
    z = np.exp(-1j * np.outer(times, energies)) @ weights
    chances = np.clip([1 + z.real, 1 + z.imag], 0, 2) / 2
    return ep.Shots.from_signal(
        times, [1, 1j] @ (2 * rng.binomial(shots, chances) / shots - 1), shots
    )


def stated(phases, doubt, weights=(0.5, 0.3, 0.2), **more):
    arrays = np.array([phases, [0.001] * 3, weights, [0.01] * 3], float)
    return ep.Estimate(*arrays, doubt=np.array(doubt), resolution=np.full(3, 0.02), **more)


@pytest.mark.parametrize("noise", [None, ep.Noise()])
@pytest.mark.parametrize("pair", [(0.18, 0.02), (0.1, 0.1), (0.05, 0.15)])
def test_the_interval_allows_for_a_neighbour_that_is_not_resolved(pair, noise):
    rng, energies = np.random.default_rng(0), [-0.7084, -0.7027, -0.15]
    data = [measured(rng, energies, [*pair, 0.8], np.arange(100), 10**4) for _ in range(60)]
    low, high = np.transpose([each.ground().interval for each in ep.fit(data, noise, threads=1)])
    assert np.mean((low < -0.7084) & (high > -0.7084)) >= 0.9 and np.median(high - low) < 0.015


def test_random_spectra_at_random_times_have_no_level_below_the_lowest():
    rng, data = np.random.default_rng(0), []
    for n in rng.integers(2, 40, 300):
        weights = np.append(0.3, 0.7 * rng.dirichlet(np.ones(n)))
        energies = np.append(-7.88, rng.uniform(-7.8, -5, n))
        data.append(measured(rng, energies, weights, rng.normal(0, 30, 100), 50))
    found = [each.ground() for each in ep.fit(data, ep.Noise(), window=(4, 10), threads=1)]
    assert np.mean([each.interval[1] < -7.9 for each in found]) <= 0.01
    assert np.mean([each.interval[0] < -7.88 < each.interval[1] for each in found]) >= 0.93


def test_a_level_in_doubt_is_passed_over_but_widens_the_interval():
    ground = stated([1, 2, 3], [0, 0.3, 0.99]).ground(time=2)
    assert ground.energy == pytest.approx(-0.5) and ground.std == 0.0005
    assert -1.02 < ground.interval[0] < -1.01 and -0.5 < ground.interval[1] < -0.495
    assert stated([1, 2, 3], [0, 0, 0], (0.5, 0.3, 0.04), weakest=0.1).ground().weight == 0.3
    assert stated([1, 2, 3], [0, 0, 0]).ground(time=-1).energy == pytest.approx(1)
    assert stated([1, 2, 3], [np.nan] * 3).ground(near=-8).energy == pytest.approx(-3 - 2 * np.pi)
    with pytest.raises(ValueError, match="no level is free of doubt"):
        stated([1, 2, 3], [0.5] * 3).ground()


def test_near_chooses_a_branch_or_is_refused():
    rng = np.random.default_rng(0)
    even = ep.fit(measured(rng, [-7.88], [1], 2.5 * np.arange(20), 100), ep.Noise())
    assert even.ground(near=-8).energy == pytest.approx(-7.88, abs=0.01)
    uneven = ep.fit(measured(rng, [-1.6], [1], rng.uniform(0, 20, 50), 100), window=(-3, 3))
    assert uneven.ground(near=-2).energy == pytest.approx(-1.6, abs=0.02)
    for method in (uneven.energies, uneven.ground):
        with pytest.raises(ValueError, match="near is -8, but only energies from -3 to 3"):
            method(1, near=-8)


@pytest.mark.parametrize("shifts", [[0.0], [0.0, np.pi / 2]])
@pytest.mark.parametrize("lowest", [-6.5, 1.0])
def test_a_walk_has_the_energies_of_its_cosines(shifts, lowest):
    rng, (k, beta) = np.random.default_rng(0), np.reshape(np.meshgrid(range(60), shifts), (2, -1))
    chebyshev = np.cos(np.outer(k, np.arccos(np.array([lowest, 4.0]) / 7))) @ [0.4, 0.6]
    zeros = rng.binomial(1000, np.clip(1 + chebyshev * np.cos(beta), 0, 2) / 2, (100, len(k)))
    found = ep.fit(ep.Shots.batch(k, beta, zeros, 1000 - zeros), ep.Noise(), threads=1)
    assert {*found[0].energies(walk=7.0).round(1)} == {lowest, 4.0}
    grounds = [each.ground(walk=7.0) for each in found]
    assert np.mean([each.interval[0] < lowest < each.interval[1] for each in grounds]) >= 0.93
    assert 0.7 < np.sqrt(np.mean([((g.energy - lowest) / g.std) ** 2 for g in grounds])) < 1.3
    assert grounds[0].weight == pytest.approx(0.4, abs=0.05)
    with pytest.raises(ValueError, match="walk has neither a time nor branches"):
        found[0].ground(time=2, walk=7.0)
