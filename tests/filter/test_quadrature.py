"""A normal's sums under a long QFT, against every harmonic of its likelihood."""

import numba
import numpy as np
import oracle
import pytest

import eigenphase as ep
from eigenphase._filter import qft, quadrature
from eigenphase._filter.channel import channel_of
from eigenphase._simd.lanes import LANES, cast, load, store

NOISES = [
    ep.Noise(),
    ep.Noise(readout=0.02),
    ep.Noise(k_err=20_000, readout=(0.3, 0.1), visibility=0.9),
]


def harmonics(m, noise):
    """Of P(m | phi) = Re Σ c_h·e^(ih·phi), from its values: a sum over the true outcomes."""
    size, (up, down) = 2 ** len(m), np.broadcast_to(noise.readout, 2)
    flip, places = np.array([[1 - up, up], [down, 1 - down]]), np.arange(2 * size)
    fringe, chances = np.ones(2 * size), np.zeros(2 * size)
    chances[::2] = 1
    for r, bit in enumerate(m):
        fringe *= (1 + noise.visibility * np.cos(np.pi * (places * 2**r % (2 * size)) / size)) / 2
        chances[::2] *= flip[np.arange(size) >> r & 1, bit]
    coherent = np.exp(-(size - 1) / (noise.k_err or np.inf))
    c = coherent * (np.fft.fft(fringe) * np.fft.fft(chances))[:size] / size
    c[0] = chances.sum() / size
    return c


def test_the_oracle_is_the_sum_over_true_bits():
    m, phi = [1, 0, 1, 1], np.linspace(0, 6, 9)
    expected = oracle.probability(phi, [8, 4, 2, 1], 0, m, NOISES[2], qft=True)
    waves = np.exp(1j * np.outer(phi, np.arange(16)))
    np.testing.assert_allclose((waves @ harmonics(m, NOISES[2])).real, expected, atol=1e-14)


@numba.njit
def sums(rule, fringe, m, channel, turns, variance):
    out = np.empty((3, LANES))
    quadrature.tabulate_flips(rule, m, 0, channel)
    v = cast(load(variance), fringe)
    for row, each in enumerate(
        quadrature.octave_sums(rule, fringe, channel.visibility, load(turns), v)
    ):
        store(out, row, each)
    return out


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("working", "bits", "error"),
    [("f4", 10, 1e-5), ("f4", 13, 1e-5), pytest.param("f8", 13, 1e-10, marks=pytest.mark.slow)],
)
def test_normals_of_every_width(noise, working, bits, error):
    rng, channel, h = (
        np.random.default_rng(bits),
        channel_of(noise),
        np.arange(1, 2**bits),
    )
    rule = quadrature.new_quadrature(bits, np.dtype(working))
    fringe = qft.qft_fringe(bits, channel).astype(working)
    for std in 10 ** rng.uniform(-7, 0.9, (4, LANES)):
        outcomes = rng.integers(0, 2**bits, LANES)
        m = outcomes >> np.arange(bits)[:, None] & 1
        turns = outcomes / 2**bits + rng.normal(size=LANES) * (2.0**-bits + std / 6)
        found = sums(rule, fringe, 1.0 * m[None], channel, turns, std**2)
        for i, v in enumerate(std**2):
            c = harmonics(m[:, i], noise)[1:] * np.exp(2j * np.pi * (h * turns[i] % 1))
            peak, loss = np.exp((h - h * h / 2) * v), np.expm1(-h * v)
            even, odd = peak * loss**2 / 2, -peak * loss * (2 + loss) / 2
            terms = np.array([c * np.exp(-h * h * v / 2), c * even, 1j * c * odd])
            # S counts only beside the offset.
            scale = np.abs(terms).sum(axis=1) + np.array([2.0**-bits, 0, 0])
            assert np.all(np.abs(found[:, i] - terms.real.sum(axis=1)) < error * scale)


@pytest.mark.parametrize("noise", NOISES)
def test_a_series_and_normals_share_a_long_register(noise):
    outcome, prior = "0101000111010", ep.Prior([2.0, 2.0005, 2.1], [1e-4, 2e-3, 0.3])
    estimator = ep.Estimator(ep.Method(3, prior=prior, solve_start=9, damping=1), noise)
    estimator.update(ep.Shots.from_qft_outcomes([outcome]))
    phi = np.arange(2**18) * 2 * np.pi / 2**18
    c = harmonics([int(bit) for bit in reversed(outcome)], noise)
    likelihood = np.fft.ifft(c, phi.size).real * phi.size
    densities = np.exp(-0.5 * (oracle.gap(phi, np.c_[[*prior.mean]]) / np.c_[[*prior.std]]) ** 2)
    overlaps = densities @ likelihood / densities.sum(axis=1)
    assert estimator.log_evidence == pytest.approx(np.log(overlaps.mean()), abs=1e-8)
    for j, density in enumerate(densities):
        updated = density * (overlaps.sum() - overlaps[j] + likelihood)
        mean, variance = oracle.mean_and_variance(updated)
        assert estimator.mean[j] == pytest.approx(mean, abs=1e-6 * prior.std[j])
        assert estimator.std[j] ** 2 == pytest.approx(variance, rel=1e-6)
