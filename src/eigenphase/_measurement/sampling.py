"""Settings and outcomes that stand for more than can be listed."""

import math

import numpy as np

from eigenphase._measurement.base import Outcomes
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._simd.lanes import Array

LISTED_ROUNDS = 5  # Up to here every outcome is summed; beyond, outcomes are sampled.

_SHIFTS = 256  # The points of the average over one β, where its convergence is geometric,
_JOINT_SHIFTS = 2**11  # and over several.
_SETTINGS = 2**16  # At most so many in all, where depths or samples are many.
_SAMPLED_CONTRAST = 0.9  # Below one, so that rare outcomes, which tell the most, do occur.


def any_shift(k: Array, shots: Array) -> tuple[Array, Array, Array]:
    """Settings (1, settings, rounds) that stand for depths k (depths, rounds) with β uniform."""
    depths, rounds = k.shape
    points = _JOINT_SHIFTS if rounds <= LISTED_ROUNDS else _SETTINGS
    if rounds == 1:
        points = min(max(_SETTINGS // depths, 4), _SHIFTS)
    # Multiples of the roots of primes fill a torus evenly.
    roots = np.sqrt([n for n in range(2, 320) if all(n % d for d in range(2, n))][:rounds])
    index = np.arange(depths * points)[:, None] + 0.5
    turns = index * roots if rounds > 1 else (index + index // points * roots) / points
    return (
        k.repeat(points, 0)[None],
        math.tau * (turns[None] % 1),
        shots.repeat(points)[None] / points,
    )


def sampled(k: Array, beta: Array, shots: Array, phases: Array, noise: Noise) -> Outcomes:
    """Outcomes of settings (settings, rounds), drawn as `phases` might give them, and weighted."""
    repeats = -(-_SETTINGS // len(k))
    k, beta, shots = (array.repeat(repeats, axis=0) for array in (k, beta, shots / repeats))
    contrast = _SAMPLED_CONTRAST * noise.visibility * (1 - sum(flip_rates(noise)))
    times = k + noise.delay
    fringes = (contrast * np.cos(times * phase + beta + noise.offset) for phase in phases)
    generator = np.random.default_rng(0)
    source = contrast * np.cos(times * np.resize(phases, (len(k), 1)) + beta + noise.offset)
    m = (generator.uniform(-1, 1, k.shape) > source).astype(np.int64)
    drawn = np.mean([(0.5 + (0.5 - m) * fringe).prod(axis=1) for fringe in fringes], axis=0)
    return k[None], beta[None], m[None], (shots / drawn)[None]
