"""The Fisher information of one experiment about the parameters θ = (φ_1 … φ_n, w_1 … w_n)."""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.noise import Noise, decay_rate, flip_rates

Reals = NDArray[np.float64]

_TINY = 1e-300
_LISTED_ROUNDS = 5  # Up to here every outcome is summed; beyond, outcomes are sampled.
_LISTED_SETTINGS = 2**11  # The points of the average over β, where outcomes are listed
_SAMPLED_SETTINGS = 2**16  # and where they are sampled.
_SAMPLED_CONTRAST = 0.9  # Below one, so that rare outcomes, which tell the most, do occur.
_NUDGE = 1e-6  # In QFT bins. Exactly on a bin the information is 0/0, and this takes the limit.


def single_rounds(phases: Reals, weights: Reals, noise: Noise, k: Reals, shots: Reals) -> Reals:
    """The information of `shots[i]` rounds at each depth `k[i]`, with β uniform: (…, 2n, 2n).

    An outcome has probability b ± r·cos(β + arg g), where g = Σ w·e^(ikφ). With s² = b² − r², the
    averages over β are ⟨sin²/p⟩ = 1/(b + s) and ⟨cos²/p⟩ = b/(s(b + s)).
    """
    up, down = flip_rates(noise)
    swing = 0.5 * noise.visibility * (1 - up - down) * np.exp(-decay_rate(noise) * k)
    waves = np.exp(1j * phases[..., None] * k)
    g = np.einsum("...j,...jk->...k", weights, waves)
    # Taking g from a weight's derivative is a move within Σw = 1, and keeps it finite at |g| = 1.
    slopes = np.concatenate([1j * k * weights[..., None] * waves, waves - g[..., None, :]], -2)
    slopes *= (swing * np.exp(-1j * np.angle(g)))[..., None, :]
    along = across = np.zeros(g.shape)
    for b in (0.5 * (1 + down - up), 0.5 * (1 - down + up)):
        s = np.sqrt(np.maximum(b * b - (swing * np.abs(g)) ** 2, np.finfo(float).eps))
        along, across = along + b / (s * (b + s)), across + 1 / (b + s)
    return _gram(slopes.real, shots * along) + _gram(slopes.imag, shots * across)


def several_rounds(phases: Reals, weights: Reals, noise: Noise, k: tuple[int, ...]) -> Reals:
    """The information of one experiment with these depths, averaged over β numerically."""
    up, down = flip_rates(noise)
    listed = len(k) <= _LISTED_ROUNDS
    generator = np.random.default_rng(0)
    betas = _even_angles(_LISTED_SETTINGS if listed else _SAMPLED_SETTINGS, len(k))
    # Axes: phase, outcome, setting.
    value = np.ones((len(phases), 1, betas.shape[1]))
    slope, blind, drawn = np.zeros_like(value), np.ones_like(value[0]), np.ones_like(value)
    source = np.arange(betas.shape[1]) % len(phases), 0, np.arange(betas.shape[1])
    for depth, beta in zip(k, betas, strict=True):
        angle = depth * phases[:, None, None] + beta
        if listed:
            sign = np.repeat([1.0, -1.0], value.shape[1])[:, None]
            value, slope, blind = (np.concatenate([x, x], -2) for x in (value, slope, blind))
        else:
            fringe = _SAMPLED_CONTRAST * noise.visibility * (1 - up - down) * np.cos(angle)
            sign = np.where(generator.uniform(-1, 1, len(beta)) < fringe[source], 1.0, -1.0)
            drawn = drawn * 0.5 * (1 + sign * fringe)
        bias, swing = 0.5 + 0.5 * sign * (down - up), 0.5 * noise.visibility * (1 - up - down)
        factor = bias + sign * swing * np.cos(angle)
        slope = slope * factor - value * sign * swing * depth * np.sin(angle)
        value, blind = value * factor, blind * bias
    coherence = math.exp(-decay_rate(noise) * sum(k))
    share = np.ones(1) if listed else 1 / drawn.mean(axis=0).ravel()
    value = (coherence * value + (1 - coherence) * blind).reshape(len(phases), -1)
    return _mixture(weights, value, coherence * slope.reshape(value.shape), share / betas.shape[1])


def qft_response(phases: Reals, visibility: float, bits: int) -> Reals:
    """P(t | φ) before decoherence and read-out, and its slopes in φ and V: (3, phases, 2^bits)."""
    result = np.zeros((3, len(phases), 2**bits))
    result[0, :, 0] = 1.0
    for r in range(bits):  # Round r gives bit r of the outcome t, and sees β = −πt/2^r.
        depth, zero, one = 2 ** (bits - 1 - r), result[..., : 1 << r], result[..., 1 << r : 2 << r]
        half = ((depth * phases % math.tau)[:, None] - math.pi * np.arange(1 << r) / 2**r) / 2
        cosine, sine = np.cos(half), np.sin(half)
        changes = zero[0] * np.array([visibility * depth * cosine * sine, sine * sine - 0.5])
        one[:] = zero * (0.5 * (1 - visibility) + visibility * sine * sine)
        zero *= 0.5 * (1 - visibility) + visibility * cosine * cosine
        one[1:] += changes
        zero[1:] -= changes
    return result


def qft(phases: Reals, weights: Reals, noise: Noise, bits: int) -> Reals:
    """The information of one shot of a QFT."""
    up, down = flip_rates(noise)
    value, slope, _ = qft_response(phases + _NUDGE * math.tau / 2**bits, noise.visibility, bits)
    coherence = math.exp(-decay_rate(noise) * (2**bits - 1))
    both = np.stack([coherence * value + (1 - coherence) / 2**bits, coherence * slope])
    for r in range(bits if up or down else 0):
        both = np.array([[1 - up, down], [up, 1 - down]]) @ both.reshape(-1, 2, 2**r)
    value, slope = both.reshape(2, len(phases), -1)
    return _mixture(weights, value, slope, np.ones(1))


def _mixture(weights: Reals, value: Reals, slope: Reals, share: Reals) -> Reals:
    """Σ share·∇p∇pᵀ/p over outcomes, given P(outcome | φ_j) and its slope as (n, outcomes)."""
    p = weights @ value
    gradient = np.concatenate([weights[:, None] * slope, value - p])
    return _gram(gradient / np.sqrt(np.maximum(p, _TINY)), share)


def _gram(rows: Reals, share: Reals) -> Reals:
    return (rows * share[..., None, :]) @ rows.swapaxes(-1, -2)


def _even_angles(points: int, dimensions: int) -> Reals:
    """(dimensions, points) angles that fill the torus evenly: multiples of the roots of primes."""
    primes = [n for n in range(2, 320) if all(n % d for d in range(2, n))][:dimensions]
    return math.tau * (np.sqrt(primes)[:, None] * (np.arange(points) + 0.5) % 1)
