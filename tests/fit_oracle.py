"""The likelihood of phase estimation, written as plainly as possible, and data drawn from it."""

import itertools
import math
from dataclasses import replace

import numpy as np

import eigenphase as ep
from eigenphase._model.angles import difference

NOISELESS = ep.Noise()


def flip_rates(noise):
    return np.broadcast_to(noise.readout, 2)


def decay_rate(noise):
    return 1 / (noise.k_err or math.inf)


def probability(k, beta, m, phases, weights, noise=NOISELESS):
    """P(m) for rows of shape (rows, rounds) whose β was fixed in advance."""
    up, down = flip_rates(noise)
    length = noise.k_drift
    baseline = noise.drift * (abs(k) if length is None else length * (1 - np.exp(-abs(k) / length)))

    def read(true_one):
        one = true_one * (1 - down) + (1 - true_one) * up - baseline
        one = one.clip(0, 1) if k.shape[1] > 1 else one  # A single round is cut off as a whole.
        return np.where(m == 1, one, 1 - one).prod(axis=1)

    coherence = np.exp(-((decay_rate(noise) * abs(k).sum(axis=1)) ** noise.decay_power))
    fringes = [
        noise.visibility * np.cos((k + noise.delay) * phase + beta + noise.offset)
        for phase in phases
    ]
    pure = [read((1 - fringe) / 2) for fringe in fringes]
    return (coherence * np.dot(weights, pure) + (1 - coherence) * read(0.5)).clip(0, 1)


def qft_probability(bits, phases, weights, noise=NOISELESS, flips=None):
    """P(t) for every outcome t. `flips` gives each bit its own rates, the leftmost bit first."""
    shots = ep.Shots.from_qft_outcomes([f"{t:0{bits}b}" for t in range(2**bits)])
    before = replace(noise, readout=0)
    p = probability(shots.k, shots.beta, shots.m, phases, weights, before)
    for bit, (up, down) in enumerate([flip_rates(noise)] * bits if flips is None else flips):
        p = np.array([[1 - up, down], [up, 1 - down]]) @ p.reshape(2**bit, 2, -1)
    return p.ravel()


def grid(depths, shifts=8):
    """k, β and m of every outcome at `shifts` values of β a round, for each tuple of depths."""
    rows = [
        (k, beta, m)
        for k in np.reshape(depths, (len(depths), -1))
        for beta in itertools.product((np.arange(shifts) + 0.5) * math.pi / shifts, repeat=len(k))
        for m in itertools.product((0, 1), repeat=len(k))
    ]
    return tuple(np.array(column) for column in zip(*rows, strict=True))


def draw(rng, rows, phases, weights, shots, noise=NOISELESS):
    """`Shots` spread at random over the settings of `rows`."""
    p = probability(*rows, phases, weights, noise)
    return ep.Shots(*rows, rng.multinomial(shots, p / p.sum()))


def draw_each(rng, k, phases, weights, noise=NOISELESS):
    """One shot for each row of `k`, at random β. Decoherence is for single rounds only."""
    k = np.reshape(k, (len(k), -1))
    beta = rng.uniform(0, math.tau, k.shape)
    state = rng.choice(phases, size=(len(k), 1), p=weights)
    contrast = noise.visibility * np.exp(-decay_rate(noise) * k)
    m = rng.random(k.shape) < (1 - contrast * np.cos(k * state + beta)) / 2
    return ep.Shots(k, beta, m)


def histogram(rng, p, shots):
    """The QFT `Shots` of a multinomial draw from `p`."""
    bits = len(p).bit_length() - 1
    counts = rng.multinomial(shots, p / p.sum())
    return ep.Shots.from_qft_counts({f"{t:0{bits}b}": counts[t] for t in np.flatnonzero(counts)})


def kinds(estimate):
    return {warning.kind for warning in estimate.warnings}


def assert_recovers(estimate, phases, sigmas=4.5):
    """The estimate has these phases, in this order, within its error bars."""
    assert len(estimate.phases) == len(phases)
    assert np.all(np.abs(difference(estimate.phases, phases)) < sigmas * estimate.std)
