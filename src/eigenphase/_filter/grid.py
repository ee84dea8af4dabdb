"""Wide densities as their values at evenly spaced points, in a study of a short QFT.

Multiplying a series by the likelihood of a QFT takes a pass for each harmonic. Values need one
pass, with the row of a table for the outcome. They are never negative.

They take the memory of the series. Its first LANES columns keep their sum as ρ₀, and ρ₁ for
whoever reads a mean. The rest has half the circle in each row.
"""

import math

import numpy as np

from eigenphase._filter.state import FEED_FORWARD, OVERLAP, UNBOUNDED, Likelihood, Run, Scratch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Array, aligned, cast, load, lowest_bit, store, total

_LEAST = 1e-25  # Every value gets at least this, lest it become a slow denormal.
_WAVES = -1  # The last row of the table has the cosine and sine of the first half of the points.


def on_grid(run: Run) -> Run:
    """`run` with its series turned into values, where those can stand in for them.

    That is for good: only a study, which reads nothing but ρ₁, may do it. The paper's method and
    the methods that need doubles keep their series, whose truncation is part of what they show.
    """
    series, rules, bits = run.state.series, run.rules, run.batch.k.shape[1]
    points = 2 * (series.shape[3] - LANES)
    # With fewer points, the narrow peaks that outcomes leave would alias before a series rang.
    short = run.likelihood.form == FEED_FORWARD and points >= rules.terms + 2 * 2**bits
    plain = series.dtype == np.float32 and rules.history < UNBOUNDED and not run.channel.diffusion
    if not (short and plain):
        return run
    moments = series[0, :, 0].astype(float) - 1j * series[0, :, 1]  # The prior of every trial.
    values = np.fft.irfft(moments, 2 * points)[:, ::2] * 2
    series[..., LANES:] = np.maximum(values, _LEAST).reshape(-1, 2, points // 2)
    table, angles = aligned(2**bits + 1, 2, points // 2, dtype=series.dtype), np.arange(points // 2)
    table[:_WAVES] = _likelihoods(run, points).reshape(-1, 2, points // 2)
    table[_WAVES] = np.cos(math.tau * angles / points), np.sin(math.tau * angles / points)
    return run._replace(likelihood=run.likelihood._replace(grid=table))


def _likelihoods(run: Run, points: int) -> Array:
    """P(m | φ) for each outcome and point, from the harmonics that `qft.py` derives."""
    fringe, up, down = run.likelihood.fringe, run.channel.up, run.channel.down
    size = fringe.shape[1]
    c = np.append(1 / size, fringe[0, 1:].astype(float) / 2)[None]
    for r in range(run.batch.k.shape[1]):
        turn = np.exp(-1j * math.tau * np.arange(size) * 2**r / size)
        c = np.concatenate([c * (1 - up + down * turn), c * (up + (1 - down) * turn)])
    return np.maximum(points * np.fft.irfft(c, points), 0.0)


@routine
def set_overlaps(series: Array, likelihood: Likelihood, m: Array, scratch: Scratch) -> None:
    """Note each lane's outcome, of the bits m (R, L), and set C for the wide components."""
    outcome = load(m, 0)
    for r in range(1, len(m)):
        outcome += load(m, r) * float(1 << r)
    store(likelihood.outcome, outcome)
    for j in range(len(scratch.sums)):
        pending = scratch.fourier[j]
        while pending:
            i, pending = lowest_bit(pending), pending & (pending - 1)
            own, row = series[i, j], likelihood.grid[int(likelihood.outcome[i])]
            near = far = cast(0.0, own)
            for n in range(0, row.shape[1], LANES):
                near += load(own, 0, LANES + n) * load(row, 0, n)
                far += load(own, 1, LANES + n) * load(row, 1, n)
            scratch.sums[j, OVERLAP, i] = total(near + far) / own[0, 0]


@inline
def multiply(series: Array, keep: float, gain: float, likelihood: Likelihood, i: int) -> None:
    """p ← p·(keep + gain·P(m | φ)), for lane i's outcome."""
    row, waves = likelihood.grid[int(likelihood.outcome[i])], likelihood.grid[_WAVES]
    level, scale = cast(keep / series[0, 0], row), cast(gain / series[0, 0], row)
    mass = real = imag = cast(0.0, row)
    for n in range(0, row.shape[1], LANES):
        near = load(series, 0, LANES + n) * (level + scale * load(row, 0, n)) + _LEAST
        far = load(series, 1, LANES + n) * (level + scale * load(row, 1, n)) + _LEAST
        store(series, 0, LANES + n, near)
        store(series, 1, LANES + n, far)
        mass += near + far
        real += (near - far) * load(waves, 0, n)
        imag += (near - far) * load(waves, 1, n)
    series[0, 0], x, y = total(mass), total(real), total(imag)
    # A density that has fallen on one point is still as wide as a cell.
    least = math.sqrt(x * x + y * y) * (1.0 + (math.pi / row.shape[1]) ** 2 / 24)
    series[0, 1], series[1, 1] = x / max(series[0, 0], least), y / max(series[0, 0], least)
