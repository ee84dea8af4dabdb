"""Random problems of every kind, drawn with plain NumPy and none of the library's code."""

import math
from typing import Any, NamedTuple

import numpy as np

import eigenphase as ep

from . import devices

SCHEDULES = ("linear", "geometric", "random", "qft")
NOISES = ("absent", "stated", "learned")
_LIGHTEST = 0.03


class Problem(NamedTuple):
    """The truth, the data, and the arguments of `ep.fit`."""

    phases: np.ndarray  # Within ±π.
    weights: np.ndarray
    shots: ep.Shots
    options: dict[str, Any]
    schedule: str
    noise: str
    deepest: float


def settings(rng, schedule):
    """k and β. Half of the schedules have real times, and each time has two shifts."""
    real = rng.random() < 0.5
    if schedule == "linear":
        k = np.arange(1, rng.integers(10, 61)) * (rng.uniform(0.4, 1) if real else 1)
    elif schedule == "geometric":
        ratio, deepest = rng.choice([1.3, 1.5, 2]), 2 ** rng.uniform(5, 10)
        k = ratio ** np.arange(math.log(deepest, ratio))
        k = k * rng.uniform(0.5, 1) if real else np.unique(np.rint(k))
    else:
        k = rng.uniform(0, rng.uniform(15, 150), rng.integers(20, 80))
        k = k if real else np.ceil(k)
    shifts = rng.uniform(0, math.tau, 2 * len(k))
    return k.repeat(2), shifts if rng.random() < 0.3 else np.tile(devices.XY, len(k))


def draw(rng, schedule=None, noise=None, lines=None, further=None):
    """1 to 6 phases anywhere, and 10 to 10,000 shots a setting. `further` is (phase, weight)."""
    schedule, noise = schedule or rng.choice(SCHEDULES), noise or rng.choice(NOISES)
    lines, shots = lines or rng.integers(1, 7), round(10 ** rng.uniform(1, 4))
    phases = rng.uniform(-math.pi, math.pi, lines)
    weights = _LIGHTEST + (1 - lines * _LIGHTEST) * rng.dirichlet(np.ones(lines))
    if further:
        phases = np.append(phases, further[0])
        weights = np.append(weights * (1 - further[1]), further[1])
    bits, (k, beta) = rng.integers(3, 11), settings(rng, schedule)
    deepest = 2**bits - 1 if schedule == "qft" else k.max()
    k_err, flips = deepest * 2 ** rng.uniform(-1, 2), rng.uniform(0, 0.08)
    k_err, flips = (math.inf, 0.0) if noise == "absent" else (k_err, flips)
    if schedule == "qft":
        data = _register(rng, bits, shots, phases, weights, math.exp(-deepest / k_err), flips)
    else:
        fringe = np.cos(np.outer(k, phases) + beta[:, None]) @ weights
        zero = 0.5 + 0.5 * (1 - 2 * flips) * np.exp(-k / k_err) * fringe
        data = devices.counted(rng, k, beta, shots, zero)
    stated = "fit" if noise == "learned" else ep.Noise(k_err=k_err, readout=flips)
    return Problem(phases, weights, data, {"noise": stated}, str(schedule), str(noise), deepest)


def _register(rng, bits, shots, phases, weights, coherence, flips):
    size = 2**bits
    amplitudes = np.fft.fft(np.exp(1j * np.outer(phases, np.arange(size)))) / size
    p = coherence * weights @ np.abs(amplitudes) ** 2 + (1 - coherence) / size
    for bit in range(bits):
        p = (1 - flips) * p + flips * p[np.arange(size) ^ 1 << bit]
    counts = rng.multinomial(shots, p / p.sum())
    return ep.Shots.from_qft_counts({f"{t:0{bits}b}": counts[t] for t in np.flatnonzero(counts)})


def distances(problem, estimate):
    """Shape (found, true)."""
    offsets = estimate.phases[:, None] - problem.phases
    if estimate.periodic or getattr(estimate, "period", None):
        period = getattr(estimate, "period", None) or math.tau
        offsets = (offsets + period / 2) % period - period / 2
    return np.abs(offsets)


def complete(problem, estimate):
    """Whether every true phase is found: within 5σ or the resolution, and within a fringe."""
    reach = np.fmax(5 * estimate.std, getattr(estimate, "resolution", 0))[:, None]
    apart = distances(problem, estimate)
    return bool(((apart <= reach) & (apart < math.tau / problem.deepest)).any(axis=0).all())


def wrong(problem, estimate):
    """Whether a phase is beyond both 5σ and its resolution of every true one."""
    reach = np.fmax(5 * estimate.std, getattr(estimate, "resolution", 0))
    return bool((distances(problem, estimate).min(axis=1) > reach).any())
