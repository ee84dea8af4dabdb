"""The filter under a diffusion, against a grid."""

import copy

import numpy as np
import oracle
import pytest

import eigenphase as ep
from eigenphase import kernels

GRID = oracle.GRID


def blurred(density, step):
    """The circular convolution with a normal, as a sum over its shifts."""
    spacing = GRID[1]
    shifts = np.arange(-int(9 * step / spacing), int(9 * step / spacing) + 1)
    chances = np.exp(-0.5 * (shifts * spacing / step) ** 2)
    return sum(
        p * np.roll(density, s) for p, s in zip(chances / chances.sum(), shifts, strict=True)
    )


def experiments(count, rounds=1):
    rng = np.random.default_rng(3)
    k, beta = rng.integers(1, 5, (count, rounds)), rng.uniform(0, 2 * np.pi, (count, rounds))
    return k, beta, (rng.random(k.shape) > (1 + np.cos(2.0 * k + beta)) / 2).astype(int)


def steer(estimators, phases, step, count, rng):
    for _ in range(count):
        k, beta = estimators[0].next_setting(ep.Optimal(2**20))
        phases += step * rng.standard_normal(phases.size)
        m = rng.random(phases.size) > 0.5 + 0.48 * np.cos(k * phases + beta)
        for estimator in estimators:
            estimator.update(k, beta, m)


def tracker(step, trials=200):
    return ep.Estimator(noise=ep.Noise(readout=0.02, diffusion=step), trials=trials)


@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.parametrize("form", ["fourier", "normal"])
def test_the_posterior_and_the_evidence_are_those_of_a_grid(form, rounds):
    noise, data = ep.Noise(readout=0.05, diffusion=0.03), experiments(25, rounds)
    density, evidence = oracle.wrapped_normal(2.1, 0.09), 0.0
    for k, beta, m in zip(*data, strict=True):
        density = blurred(density / density.sum(), 0.03) * oracle.probability(
            GRID, k, beta, m, noise
        )
        evidence += np.log(density.sum())
        mean, variance = oracle.mean_and_variance(density)
        density = oracle.wrapped_normal(mean, variance) if form == "normal" else density
    method = ep.Method(representation=form, prior=ep.Prior([2.1], 0.3))
    estimator = ep.Estimator(method, noise)
    estimator.update(*data)
    found = estimator.mean[0], estimator.std[0] ** 2, estimator.log_evidence
    np.testing.assert_allclose(found, (mean, variance, evidence), rtol=1e-8)


@pytest.mark.parametrize("form", ["fourier", "normal"])
def test_every_component_spreads_by_the_step(form):
    method = ep.Method(2, representation=form, prior=ep.Prior([1.0, 4.0], [0.1, 0.2]))
    estimator = ep.Estimator(method, ep.Noise(visibility=0, diffusion=0.01))
    estimator.update(1, 0.0, np.zeros(100, int))
    np.testing.assert_allclose(estimator.std**2, [0.02, 0.05], rtol=1e-9)


def test_the_backend_takes_the_same_steps():
    noise, (k, beta, m) = ep.Noise(readout=0.05, diffusion=0.03), experiments(40)
    estimator, filters = ep.Estimator(noise=noise), kernels.new_filters(1, noise=noise)
    estimator.update(k, beta, m)
    for row in zip(1.0 * k, beta, 1.0 * m, strict=True):
        kernels.update_filters(filters, *row)
    np.testing.assert_allclose(filters.mean[0], estimator.mean, atol=1e-4)
    np.testing.assert_allclose(filters.variance[0], estimator.std**2, rtol=1e-3)


def test_a_normal_is_widened_when_the_odds_of_a_loss_pass_one():
    step, k, noise = 1e-3, 100, ep.Noise(readout=0.2, diffusion=1e-3)
    estimator = ep.Estimator(ep.Method(prior=ep.Prior([2.0], 2e-3)), noise)
    ratios, alarm = [], False
    while not alarm:  # The unlikely outcome, on top of the fringe.
        before, evidence = estimator.std[0] ** 2, estimator.log_evidence
        estimator.update(k, -k * estimator.mean[0], 1)
        ratios.append(0.5 / np.exp(estimator.log_evidence - evidence))
        grid = np.linspace(-10, 10, 2001) * np.sqrt(before + step**2)
        density = np.exp(-0.5 * grid**2 / (before + step**2)) * (0.5 - 0.3 * np.cos(k * grid))
        variance = -2 * np.log(np.average(np.cos(grid), weights=density))
        odds = 5e-5 * step**2 / variance * sum(np.prod(ratios[i:]) for i in range(len(ratios)))
        alarm = odds > 1 or len(ratios) > 200
        assert estimator.std[0] ** 2 == pytest.approx(variance * (16 if alarm else 1), rel=1e-6)
        k = max(int(0.2 / estimator.std[0]), 1)


@pytest.mark.parametrize("jump", [0.03, 3.0])
def test_a_lost_phase_is_found_again(jump):
    rng, estimator = np.random.default_rng(0), tracker(1e-3)
    phases = rng.uniform(0, 2 * np.pi, 200)
    steer([estimator], phases, 1e-3, 150, rng)
    phases += jump
    steer([estimator], phases, 1e-3, 600, rng)
    assert np.mean(np.abs(oracle.gap(estimator.mean[:, 0], phases)) < 0.01) > 0.97


def test_a_series_that_breaks_down_starts_again():
    noise = ep.Noise(readout=0.02, diffusion=1e-3)
    estimator, rng = ep.Estimator(ep.Method(terms=30), noise, trials=64), np.random.default_rng(0)
    phases, beta = np.full(64, 2.0), rng.uniform(0, 2 * np.pi, (64, 200))
    k = rng.integers(5, 12, beta.shape)  # Too deep for so few terms.
    estimator.update(k, beta, rng.random(beta.shape) > 0.5 + 0.48 * np.cos(2.0 * k + beta))
    steer([estimator], phases, 1e-3, 800, rng)
    assert np.mean(np.abs(oracle.gap(estimator.mean[:, 0], phases)) < 0.01) > 0.95


def test_the_evidence_picks_the_true_diffusion():
    rng, each = np.random.default_rng(0), [tracker(step, 64) for step in (1e-3, 1e-3 / 3, 3e-3)]
    steer(each, rng.uniform(0, 2 * np.pi, 64), 1e-3, 600, rng)
    assert np.mean(np.argmax([e.log_evidence for e in each], axis=0) == 0) > 0.9


def test_a_saved_estimator_keeps_its_doubts(tmp_path):
    rng, estimator = np.random.default_rng(0), tracker(1e-3, 20)
    phases = np.full(20, 2.0)
    steer([estimator], phases, 1e-3, 100, rng)
    phases += 1.0
    steer([estimator], phases, 1e-3, 50, rng)
    estimator.save(tmp_path / "saved")
    others = [ep.Estimator.load(tmp_path / "saved"), copy.copy(estimator)]
    steer([estimator, *others], phases, 1e-3, 100, rng)
    for other in others:
        np.testing.assert_array_equal((other.mean, other.std), (estimator.mean, estimator.std))


@pytest.mark.parametrize("form", ["fourier", "normal"])
def test_a_refused_outcome_takes_no_step(form):
    method = ep.Method(representation=form, prior=ep.Prior([2.0], 0.1))
    refusing, other = (ep.Estimator(method, ep.Noise(diffusion=0.1)) for _ in range(2))
    with pytest.raises(ValueError, match="impossible"):
        refusing.update(0, 0.0, 1)
    for estimator in (refusing, other):
        estimator.update(1, 0.0, 1)
    assert refusing.std == other.std


def test_heisenberg_cannot_steer_after_a_moving_phase():
    with pytest.raises(ValueError, match="assumes a fixed phase"):
        tracker(1e-3).next_setting(ep.Heisenberg(64))
