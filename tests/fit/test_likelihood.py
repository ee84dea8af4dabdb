"""The compiled likelihood and its derivatives, against the plainly written one."""

import math

import numba
import numpy as np
import pytest
from fit_oracle import probability, qft_probability

import eigenphase as ep
from eigenphase._fit.canonical import tally_of
from eigenphase._fit.kernels import model as fields
from eigenphase._fit.kernels.likelihood import BEND, GRADIENT, evaluate
from eigenphase._fit.kernels.records import COUNT, Request, Rows, Trials, workspace
from eigenphase._fit.kernels.rows import apply_noise, gather
from eigenphase._fit.trials import channel_of

THETA = np.array([0.31, 0.6, 0.72, 0.3])  # A phase in turns and its weight, twice.
NOISES = [ep.Noise(), ep.Noise(k_err=40, readout=(0.03, 0.11), visibility=0.85)]


@numba.njit
def _evaluate(data, share, channel, request, table, work):
    size = gather(table, data, 0, share, channel.mixing)
    shots = apply_noise(table, size, channel)[0]
    rows = Rows(table, size, len(channel.flips), shots, 1.0, 1.0, 1.0, 1.0, 1.0, channel, request)
    return evaluate(rows, work, work.models[0], np.True_), table[COUNT, :size]


def compiled(shots, noise, share=1.0):
    """ℓ at THETA, its gradient, its second derivative in each phase, and the counts it used."""
    tally = tally_of(shots, complete=noise.readout != 0)
    channel, request = channel_of(noise, tally), Request(1, 2, 2, 0.0, 1.0, False)
    order = np.arange(tally.counts.size)[None]
    data = Trials(*map(np.array, (tally.k, tally.beta, tally.m, order, tally.counts)), order * 0.0)
    table, work = workspace(order.size, tally.k.shape[-1], channel, request)
    work.models[0, fields.VALUES, 1:5], work.models[0, fields.FACTS, fields.SIZE] = THETA, 2
    likelihood, counts = _evaluate(data, share, channel, request, table, work)
    curvature = work.vectors[BEND, 1:5] - np.diag(work.matrices[0])[1:5]
    return likelihood, work.vectors[GRADIENT, 1:5], curvature, counts


def assert_agrees(shots, noise, p):
    """`p(phases, weights, noise)` gives the probabilities of the rows of `shots`."""
    chance = p([0.0], [1.0], ep.Noise(readout=noise.readout, visibility=0))

    def plain(theta):
        slack = 1 - theta[1::2].sum()
        pure = [p([math.tau * phase], [1.0], noise) for phase in theta[::2]]
        return shots.count @ np.log((theta[1::2] @ pure + slack * chance) / chance)

    likelihood, gradient, curvature, _ = compiled(shots, noise)
    step = 1e-4 / shots.k.max()
    above, below = (np.array([plain(THETA + h) for h in s * np.eye(4)]) for s in (step, -step))
    assert likelihood == pytest.approx(plain(THETA), rel=1e-10)
    np.testing.assert_allclose(gradient, (above - below) / (2 * step), rtol=1e-4)
    second = (above + below - 2 * plain(THETA)) / step**2
    np.testing.assert_allclose(curvature[::2], second[::2], rtol=1e-3)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("rows", "rounds"), [(1, 1), (37, 1), (700, 1), (600, 3)])
def test_rounds(rows, rounds, noise):
    rng = np.random.default_rng(rows)
    k, m = rng.integers(1, 9, (rows, rounds)), rng.integers(0, 2, (rows, rounds))
    shots = ep.Shots(k, rng.uniform(-7, 7, k.shape), m, rng.integers(1, 9, rows))
    assert_agrees(shots, noise, lambda *model: probability(k, shots.beta, m, *model))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("bits", [1, 3, 4, 5, 7])
def test_qft(bits, noise):
    counts = np.random.default_rng(bits).integers(0, 5, 2**bits) + (np.arange(2**bits) == 0)
    shots = ep.Shots.from_qft_counts({f"{t:0{bits}b}": n for t, n in enumerate(counts)})
    assert_agrees(shots, noise, lambda *model: qft_probability(bits, *model))


def test_a_sample_has_its_share_of_the_shots():
    shots = ep.Shots(np.arange(1, 4001), 0.5, np.zeros(4000), np.tile([10, 50], 2000))
    assert compiled(shots, ep.Noise(), share=0.01)[3].sum() == pytest.approx(1200, abs=15)
