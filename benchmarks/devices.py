"""Data of made-up devices, drawn with plain NumPy, for the benchmarks of the fit."""

import math

import numpy as np

import eigenphase as ep

XY = (0.0, math.pi / 2)


def series(rng, k, shifts, shots, phases, weights=(1.0,), **noise):
    """`shots` single rounds at each k and shift, under the fields of `ep.Noise`.

    Each probability may also have a normal `scatter`, and so many `strays` have one at random.
    """
    k, beta = (grid.ravel() for grid in np.meshgrid(k, shifts, indexing="ij"))
    up, down = np.broadcast_to(noise.get("readout", 0.0), 2)
    angles = np.outer(k + noise.get("delay", 0.0), phases) + noise.get("offset", 0.0)
    fringe = np.cos(angles + beta[:, None]) @ weights
    fade = np.exp(-((np.abs(k) / noise.get("k_err", math.inf)) ** noise.get("decay_power", 1.0)))
    length = noise.get("k_drift", 1e12)
    baseline = (down - up) / 2 - noise.get("drift", 0.0) * length * np.expm1(-np.abs(k) / length)
    contrast = noise.get("visibility", 1.0) * (1 - up - down) * fade
    zero = 0.5 + baseline + 0.5 * contrast * fringe
    if "scatter" in noise:
        zero += rng.normal(0, noise["scatter"], k.size)
    if "strays" in noise:
        zero[rng.choice(k.size, noise["strays"], replace=False)] = rng.random(noise["strays"])
    return counted(rng, k, beta, shots, zero)


def counted(rng, k, beta, shots, zero):
    """Counts of single rounds that read 0 with the probabilities `zero`."""
    zeros = rng.binomial(shots, np.clip(zero, 0, 1))
    counts = np.transpose([zeros, shots - zeros]).ravel()
    return ep.Shots(k.repeat(2), beta.repeat(2), [0, 1] * len(k), counts)


def histogram(rng, bits, shots, phases, weights=(1.0,), up=0.0, down=0.0):
    """QFT outcomes. The flip rates are one number, or one for each bit from the left."""
    phase, outcome = rng.choice(phases, shots, p=weights), np.zeros(shots, np.int64)
    for r in range(bits):
        angle = 2 ** (bits - 1 - r) * phase - math.pi * outcome / 2**r
        outcome += (rng.random(shots) > np.cos(angle / 2) ** 2) << r
    true = outcome[:, None] >> np.arange(bits)[::-1] & 1
    read = (true ^ (rng.random(true.shape) < np.where(true, down, up))) @ 2 ** np.arange(bits)[::-1]
    pairs = zip(*np.unique(read, return_counts=True), strict=True)
    return ep.Shots.from_qft_counts({f"{t:0{bits}b}": int(count) for t, count in pairs})


def spread_lines(rng, n):
    """n phases round the circle, each within 0.3 of a spacing from its place, of similar weight."""
    weights = rng.uniform(0.5, 1, n)
    return (np.arange(n) + 0.5 + rng.uniform(-0.3, 0.3, n)) * math.tau / n, weights / weights.sum()


def ising(time, trials, seed=0):
    """The two lowest levels of each problem, and its shots."""
    rng, truth = np.random.default_rng(seed), ep.problems.ising(trials, seed)
    plan, levels, data = ep.problems.ising_schedule(time, trials, seed), truth.phases, []
    for k, beta, phases, weights in zip(plan.k, plan.beta, levels, truth.weights, strict=True):
        zero = 0.5 + 0.5 * np.cos(k * phases + beta) @ weights
        data.append(ep.Shots(k[:, 0], beta[:, 0], rng.random(len(k)) > zero))
    return levels[:, :2], data


def band(rng, levels=3000, weight=0.2):
    """A molecule's spectrum: a lowest level of this weight, and a bell of levels above a gap."""
    phases = np.append(-2.35, -2.23 + 4.58 * rng.beta(2, 4, levels))
    return phases, np.append(weight, np.full(levels, (1 - weight) / levels))
