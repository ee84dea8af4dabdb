"""Each design's next setting against its definition."""

import numpy as np
import oracle
import pytest
from oracle import GRID
from scipy.stats import kstest

import eigenphase as ep


def depths(design, estimator, count):
    chosen = []
    for _ in range(count):
        k, beta = estimator.next_setting(design)
        estimator.update(k, beta, 0)
        chosen.append(k)
    return chosen


def frozen(prior, **choices):
    """An estimator that learns nothing."""
    method = ep.Method(len(prior.mean), prior=prior, solve_start=999, **choices)
    return ep.Estimator(method, ep.Noise(visibility=0))


def test_cyclic():
    assert depths(ep.Cyclic(3), ep.Estimator(), 7) == [1, 2, 3, 1, 2, 3, 1]


def test_adaptive_depths():
    prior = ep.Prior([1, 2], [0.011, 0.3], [0.25, 0.75])  # Σ w/σ = 25.2
    assert depths(ep.Adaptive(99), frozen(prior), 2) == [13, 13]
    assert depths(ep.Adaptive(99), frozen(prior, depth_factor=1.25), 1) == [32]
    assert depths(ep.Adaptive(5), frozen(prior), 1) == [5]
    assert depths(ep.AdaptiveCyclic(99), frozen(prior), 15) == [*range(1, 14), 1, 2]
    assert depths(ep.AdaptiveCyclic(2), frozen(prior), 3) == [1, 2, 1]


def test_beta_is_uniform_and_shapes_suit_update():
    estimator = ep.Estimator(trials=500)
    k, beta = estimator.next_setting(ep.Fixed([1, 2, 5]))
    assert k.shape == beta.shape == (500, 1, 3) and (k == [1, 2, 5]).all()
    assert kstest(beta.ravel() / (2 * np.pi), "uniform").pvalue > 1e-4
    estimator.update(k, beta, np.zeros_like(k))
    assert estimator.experiments == 1


def gain(density, k, beta, noise):
    """The expected rise of |⟨exp(iφ)⟩|, which is the fall of the circular variance."""
    wave = density * np.exp(1j * GRID) / density.sum()
    zero = oracle.probability(GRID, k, beta, 0, noise) @ wave
    return abs(zero) + abs(wave.sum() - zero) - abs(wave.sum())


@pytest.mark.parametrize("noise", [ep.Noise(), ep.Noise(k_err=8), ep.Noise(readout=(0.3, 0.02))])
@pytest.mark.parametrize("representation", ["fourier", "normal"])
def test_optimal_is_the_best_on_a_grid(noise, representation):
    method = ep.Method(representation=representation, prior=ep.Prior(2.0, 0.12))
    estimator = ep.Estimator(method, noise)
    estimator.update([9, 14], [0.3, 2.0], [1, 0])
    density = estimator.pdf(GRID)[0]
    if representation == "normal":  # The design allows for tails that a normal hides.
        density = oracle.wrapped_normal(estimator.mean[0], (estimator.std[0] / 0.9) ** 2)
    shifts = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    best = max(gain(density, k, beta, noise) for k in range(1, 26) for beta in shifts)
    assert gain(density, *estimator.next_setting(ep.Optimal(25)), noise) > 0.99 * best


def test_optimal_varies_a_depth_that_has_stopped_growing():
    estimator = ep.Estimator(ep.Method(prior=ep.Prior(1, 1e-6)), trials=400)
    k = estimator.next_setting(ep.Optimal(64))[0]
    assert set(k) == set(range(57, 65))
