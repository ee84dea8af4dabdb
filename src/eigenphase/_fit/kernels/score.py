"""What the log-likelihood would gain from one more phase, for many phases at once.

Under the model last evaluated, let y_i = coherence·(P_i(φ) − steady)/p_i. A phase φ of weight w
gains Σ n_i·ln(1 + w·y_i) ≈ wD − w²Q/2, where D = Σ n·y and Q = Σ n·y². A `weight` of zero asks for
the best w.
"""

import math

from eigenphase._fit.kernels.beam import GAIN, PHASE, WEIGHT
from eigenphase._fit.kernels.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log, maximum, minimum, sincos
from eigenphase._simd.lanes import LANES, Array, broadcast, load, store, where

# Columns of `Fit.groups`. At one depth, with x = 2πkφ,
# D = COS·cos x − SIN·sin x, and Q = MEAN + COS2·cos 2x − SIN2·sin 2x.
K, SHOTS, _COS, _SIN, _MEAN, _COS2, _SIN2, _TEMPER = range(8)

_EVEN_SHOTS = 16.0  # No depth is tempered to fewer shots than this.
_LEAST_RATIO = 1e-3  # Keeps a cell from being condemned by one shot that its centre forbids.
_RUN = 256  # Rows scored together, so that they stay in the nearest cache.
_STRETCH = 1024  # Likewise for cells. A recurrence over so few loses no digits that matter.


@routine
def group(fit: Fit) -> int:
    """Sum single-round rows by depth, and return the number of depths.

    A depth with far more shots than the others would turn a grid's coarseness into large errors,
    so it gets a factor that tempers it. The data are `plain` if none needs it.
    """
    rows, groups, size = fit.rows, fit.groups, fit.state.rows
    depths, counts, cosines, sines = rows.k[0], rows.counts, rows.cosine[0], rows.sine[0]
    n, i, spread = 0, 0, 0.0
    while i < size:
        k = depths[i]
        shots = c = s = cc = cs = ss = 0.0
        while i < size and depths[i] == k:
            count, slope = counts[i], rows.coherence[i] / rows.probability[i]
            a, b = cosines[i] * slope, sines[i] * slope
            shots, c, s = shots + count, c + count * a, s + count * b
            cc, cs, ss = cc + count * a * a, cs + count * a * b, ss + count * b * b
            i += 1
        if k != 0.0:
            groups[n, K], groups[n, SHOTS], groups[n, _COS], groups[n, _SIN] = k, shots, c, s
            groups[n, _MEAN], groups[n, _COS2] = 0.5 * (cc + ss), 0.5 * (cc - ss)
            groups[n, _SIN2], spread, n = cs, spread + math.log(max(shots, 1.0)), n + 1
    most = max(_EVEN_SHOTS, 4.0 * math.exp(spread / max(n, 1)))
    for g in range(n):
        groups[g, _TEMPER] = most / max(groups[g, SHOTS], most)
        fit.state.plain &= groups[g, SHOTS] <= most
    return n


@inline
def _finish(cells: Array, i: int, weight: float) -> None:
    """Turn D and Q, in the rows GAIN and WEIGHT, into the gain and the weight."""
    d, q, w = load(cells, GAIN, i), load(cells, WEIGHT, i), broadcast(weight)
    if weight == 0.0:
        w = minimum(d / maximum(q, 1e-300), 1.0)
    gain = w * (d - 0.5 * w * q)
    store(cells, GAIN, i, where(w < 0.0, -gain, gain))
    store(cells, WEIGHT, i, w)


@routine
def score_single(
    groups: Array, cells: Array, n: int, weight: float, spacing: float, tempered: bool
) -> None:
    """Score n cells on single rounds. If they have an even `spacing`, and not zero, it is quick.

    For then each sinusoid follows y(x + h) = 2·cos h·y(x) − y(x − h) from vector to vector.
    """
    stretch = _STRETCH if spacing else LANES
    for start in range(0, n, stretch):
        stop, phase = min(start + stretch, n), load(cells, PHASE, start)
        for i in range(start, stop, LANES):
            store(cells, GAIN, i, 0.0)
            store(cells, WEIGHT, i, 0.0)
        constant = 0.0
        for g in range(len(groups)):
            k, share = groups[g, K], groups[g, _TEMPER] if tempered else 1.0
            a, b = share * groups[g, _COS], share * groups[g, _SIN]
            a2, b2 = share * groups[g, _COS2], share * groups[g, _SIN2]
            sine, cosine = sincos(phase * k)
            sine2, cosine2 = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
            d, q = a * cosine - b * sine, a2 * cosine2 - b2 * sine2
            d_before, q_before, turn, turn2 = d, q, 0.0, 0.0
            if stop - start > LANES:
                step = math.tau * (k * spacing * LANES % 1.0)
                s, c = math.sin(step), math.cos(step)
                turn, turn2 = 2.0 * c, 2.0 - 4.0 * s * s
                d_before = c * d + s * (a * sine + b * cosine)
                q_before = 0.5 * turn2 * q + 2.0 * s * c * (a2 * sine2 + b2 * cosine2)
            for i in range(start, stop, LANES):
                store(cells, GAIN, i, load(cells, GAIN, i) + d)
                store(cells, WEIGHT, i, load(cells, WEIGHT, i) + q)
                d, d_before, q, q_before = turn * d - d_before, d, turn2 * q - q_before, q
            constant += share * groups[g, _MEAN]
        for i in range(start, stop, LANES):
            store(cells, WEIGHT, i, load(cells, WEIGHT, i) + constant)
            _finish(cells, i, weight)


@routine
def end_of_run(k: Array, first: int, size: int, skip: int) -> int:
    """The next of every `skip`-th row whose depths k (rounds, rows) differ from row `first`'s."""
    for r in range(len(k)):
        row = first
        while row < size and k[r, row] == k[r, first]:
            row += skip
        size = min(row, size)
    return size


@routine
def score_rounds(fit: Fit, skip: int, n: int, weight: float, limit: float) -> None:
    """Score n cells on every `skip`-th row, blind to rounds deeper than `limit`.

    The gain is exact, or D if `weight` is zero. The last two rows of the cells are scratch space.
    """
    rows, cells, size, first = fit.rows, fit.cells, fit.state.rows, 0
    levels, cosines, sines = rows.level, rows.cosine, rows.sine
    for i in range(0, n, LANES):
        store(cells, GAIN, i, 0.0)
        store(cells, WEIGHT, i, 0.0)
    while first < size:
        stop = end_of_run(rows.k, first, min(first + _RUN * skip, size), skip)
        for i in range(0, n, LANES):
            for r in range(len(levels)):
                k = rows.k[r, first]
                s, c = sincos(load(cells, PHASE, i) * k)
                store(cells, 3, r * LANES, s * (abs(k) <= limit))
                store(cells, 4, r * LANES, c * (abs(k) <= limit))
            gain = load(cells, GAIN, i)
            for row in range(first, stop, skip):
                product = broadcast(1.0)
                for r in range(len(levels)):
                    s, c = load(cells, 3, r * LANES), load(cells, 4, r * LANES)
                    product *= levels[r, row] + c * cosines[r, row] - s * sines[r, row]
                y = (product - rows.steady[row]) * (rows.coherence[row] / rows.probability[row])
                if weight > 0.0:
                    y = log(maximum(1.0 + y * weight, _LEAST_RATIO))
                gain += y * rows.counts[row]
            store(cells, GAIN, i, gain)
        first = stop
