"""A study of a short QFT holds its wide densities on a grid."""

import numpy as np
import oracle
import pytest

import eigenphase as ep
from eigenphase._filter import grid, posterior, workspace
from eigenphase._measurement import of_rounds
from eigenphase._measurement.register import Register

PRIOR = ep.Prior(mean=[1.0, 3.5, 5.0], std=[3.0, 0.7, 0.3], weight=[0.5, 0.3, 0.2])
NOISES = [ep.Noise(readout=0.3), ep.Noise(k_err=90, readout=(0.2, 0.1), visibility=0.9)]


def gridded(method, kind, noise=NOISES[0]):
    state = posterior.new_filter(method, 1, 1, posterior.precision_of(method))
    expansion = kind.expansion(2**kind.rounds - 1)
    run = grid.on_grid(workspace.new_run(state, method, noise, expansion, 1))
    return len(run.likelihood.grid) > 0


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("bits", [1, 3, 5, 6])
def test_it_follows_the_exact_densities(bits, noise):
    method = ep.Method(3, prior=PRIOR, solve_start=10**6, estimate="filter")
    truth = ep.Spectrum([2.0, 4.0, 5.0], PRIOR.weight)
    result = ep.Study(truth, ep.QFT(bits), method, noise, trials=19, experiments=12).run()
    assert gridded(method, Register(bits), noise)
    for trial in (0, 18):
        shots = result.shots(trial)
        likelihoods = [
            oracle.probability(oracle.GRID, k, 0, m, noise, qft=True)
            for k, m in zip(shots.k, shots.m, strict=True)
        ]
        means, variances, _, _ = oracle.grid_filter(PRIOR, likelihoods, normal=False)
        assert np.sqrt(variances).min() > ep.critical_sigma(method.terms, method.epsilon)
        np.testing.assert_allclose(oracle.gap(result.mean[trial, -1], means), 0, atol=1e-5)
        np.testing.assert_allclose(result.std[trial, -1] ** 2, variances, rtol=1e-4)


def test_a_density_that_falls_between_two_points_goes_on_as_a_normal():
    """Without noise, a few outcomes of six bits leave a peak about as narrow as a cell."""
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, 2 * np.pi, (500, 1)))
    result = ep.Study(truth, ep.QFT(6), ep.Method(estimate="filter"), experiments=300).run()
    assert np.isfinite(result.switched).all() and not result.diverged.any()
    assert result.errors.max() < 2 * np.pi / 2**6


def test_other_studies_keep_their_series():
    for method in (ep.Method.paper(), ep.Method(representation="fourier"), ep.Method(terms=40)):
        assert not gridded(method, Register(5))
    assert not gridded(ep.Method(representation="normal"), Register(5))
    assert not gridded(ep.Method(), Register(7))
    assert not gridded(ep.Method(), of_rounds(3))
    assert not gridded(ep.Method(), Register(5), ep.Noise(diffusion=0.01))
