"""Two settings a depth that stand for all the bins of β, where the shots are many.

The single rounds of one depth depend on one complex signal S: 2p = 1 ± Re(S·e^(iβ)). Far from
|S| = 1 their log-likelihood is a parabola in S. Two settings along its axes, with shots that are
not whole, have the same maximum and the same curvature, and so give the same fit.
"""

import math

import numpy as np

from eigenphase._fit.trials import plain_trials
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._simd.compiler import inline, kernel
from eigenphase._simd.elementary import log
from eigenphase._simd.lanes import LANES, Array, broadcast, load, total

_FEWEST = 64  # Shots in a cell, on average. With fewer, the signal is seldom far enough from 1.
_MARGIN = 5.0  # In its σ, from |S| to 1. The phases then move by about a hundredth of their own.
_STEPS = 5  # Newton's. The first gives the mean of the outcomes.
_SETTLED = 0.005  # Of 1 − |S|²: a smaller step changes the information by under 2%.
_ROWS = 4


def equivalent(data: Trials, cells: int) -> tuple[Trials, Array]:
    """A table with so many `cells` a depth in fewer rows, and what those lack of each ln P(data).

    A trial keeps the table if some signal lies too near 1.
    """
    count, rows = len(data.trials), len(data.k)
    counts, depths = data.counts.reshape(count, rows), rows // cells
    if counts[0].sum() < _FEWEST * rows:
        return data, np.zeros(count)
    turn = (1 - 2 * data.m[:cells, 0]) * np.exp(-1j * data.beta[:cells, 0])
    (beta, shots), lacking = np.zeros((2, count, _ROWS * depths)), np.empty(count)
    _replace(counts, np.array([turn.real, turn.imag]), beta, shots, lacking)
    kept, trials, own = np.isnan(lacking), data.trials.copy(), _ROWS * depths * np.arange(count)
    trials["first_row"] = np.where(kept, 0, rows + own)
    trials["rows"] = np.where(kept, rows, _ROWS * depths)
    trials["first_count"] = np.where(kept, shots.size + rows * (kept.cumsum() - 1), own)
    k = np.tile(data.k[::cells, 0].repeat(_ROWS), count)
    order = np.tile((_ROWS * (data.order[::cells] // cells)[:, None] + range(_ROWS)).ravel(), count)
    columns = ((data.k, k), (data.beta, beta), (data.m, np.arange(len(k)) % 2), (data.order, order))
    k, shifts, m, order = (np.append(*pair)[:, None] for pair in columns)
    brief = plain_trials(k, shifts, m, order, np.append(shots, counts[kept]), trials)
    return brief, np.nan_to_num(lacking)


@kernel
def _replace(counts: Array, along: Array, beta: Array, shots: Array, lacking: Array) -> None:
    """Fill β and the shots (trials, 4·depths) of m = 0, 1, 0, 1, and `lacking`, or make it NaN.

    `along` (2, cells) is the direction of each cell: 2p = 1 + along·S.
    """
    cells = along.shape[1]
    for trial in range(len(counts)):
        lacking[trial] = 0.0
        for depth in range(counts.shape[1] // cells):
            own = counts[trial, depth * cells : (depth + 1) * cells]
            x, y, xx, xy, yy, likelihood = _maximum(own, along)
            angle, mean = 0.5 * math.atan2(2.0 * xy, xx - yy), 0.5 * (xx + yy)
            cosine, sine, spread = math.cos(angle), math.sin(angle), math.hypot(0.5 * (xx - yy), xy)
            if not (1.0 - math.sqrt(x * x + y * y)) * math.sqrt(mean + spread) > _MARGIN:
                lacking[trial] = math.nan
                break
            for row in range(_ROWS):
                signal = x * cosine + y * sine if row < 2 else y * cosine - x * sine
                information = mean + spread if row < 2 else mean - spread
                p, place = 0.5 + (0.5 - row % 2) * signal, _ROWS * depth + row
                beta[trial, place] = -angle - 0.5 * math.pi * (row // 2)
                shots[trial, place] = n = information * (1.0 - signal * signal) * p
                likelihood -= n * math.log(p)
            lacking[trial] += likelihood


@inline
def _maximum(counts: Array, along: Array) -> tuple[float, float, float, float, float, float]:
    """S = x + iy, the information about it, and ln P there. All are NaN if there is no maximum."""
    x = y = 0.0
    for step in range(_STEPS):
        nx = ny = nxx = nxy = nyy = likelihood = broadcast(0.0)
        for i in range(0, len(counts), LANES):
            n, a, b = load(counts, i), load(along, 0, i), load(along, 1, i)
            inverse = 1.0 / (1.0 + a * x + b * y)
            a, b = a * inverse, b * inverse
            nx, ny = nx + n * a, ny + n * b
            nxx, nxy, nyy = nxx + n * a * a, nxy + n * a * b, nyy + n * b * b
        gx, gy, xx, xy, yy = total(nx), total(ny), total(nxx), total(nxy), total(nyy)
        scale = 1.0 / (xx * yy - xy * xy)
        dx, dy = (yy * gx - xy * gy) * scale, (xx * gy - xy * gx) * scale
        x, y = x + dx, y + dy
        if not x * x + y * y < 1.0:
            break
        if step and (dx * dx + dy * dy) < (_SETTLED * (1.0 - x * x - y * y)) ** 2:
            for i in range(0, len(counts), LANES):
                p = 0.5 * (1.0 + load(along, 0, i) * x + load(along, 1, i) * y)
                likelihood += load(counts, i) * log(p)
            return x, y, xx, xy, yy, total(likelihood)
    return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan
