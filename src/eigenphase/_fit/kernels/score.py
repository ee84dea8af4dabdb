"""What the log-likelihood would gain from one more phase, for many phases at once.

Both functions read the fitted model from `Work.fitted`, and see only depths up to `limit`. With
y_i = SLOPE_i·x_i(φ), a phase φ of weight w gains Σ n_i·ln(1 + w·y_i) ≈ wD − w²Q/2, where
D = Σ n·y and Q = Σ n·y². A `weight` of zero asks for the best w.
"""

import math

from eigenphase._fit.kernels.records import COSINE, COUNT, DEPTH, PER_ROUND, SINE
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import log, maximum, minimum, sincos
from eigenphase._simd.lanes import LANES, Array, broadcast, load, store, where

_K, _SHOTS, _C, _S, _CC, _CS, _SS, _TEMPER = range(8)  # The fields of `Work.groups`.

_EVEN_SHOTS = 16.0  # No depth is tempered to fewer shots than this.
_LEAST_RATIO = 1e-3  # Keeps a cell from being condemned by one shot that its centre forbids.
_RUN = 256  # Rows scored together, so that they stay in the nearest cache.


@routine
def group(table: Array, size: int, slopes: Array, groups: Array) -> tuple[int, bool]:
    """Sum single-round rows by depth, which makes D and Q trigonometric polynomials.

    A depth with far more shots than the others would turn a grid's coarseness into large errors,
    so it gets a factor that tempers it. Returns the number of depths, and whether none needs it.
    """
    n, i, spread = 0, 0, 0.0
    while i < size:
        k = table[DEPTH, i]
        shots = c = s = cc = cs = ss = 0.0
        while i < size and table[DEPTH, i] == k:
            count, a, b = table[COUNT, i], table[COSINE, i] * slopes[i], table[SINE, i] * slopes[i]
            shots, c, s = shots + count, c + count * a, s + count * b
            cc, cs, ss = cc + count * a * a, cs + count * a * b, ss + count * b * b
            i += 1
        groups[n, _K], groups[n, _SHOTS], groups[n, _C], groups[n, _S] = k, shots, c, s
        groups[n, _CC], groups[n, _CS], groups[n, _SS] = cc, 2.0 * cs, ss
        spread += math.log(max(shots, 1.0))
        n += 1
    most, even = max(_EVEN_SHOTS, 4.0 * math.exp(spread / n)), True
    for g in range(n):
        groups[g, _TEMPER] = most / max(groups[g, _SHOTS], most)
        even = even and groups[g, _SHOTS] <= most
    return n, even


@routine
def depths_within(groups: Array, limit: float) -> int:
    """How many groups have k ≤ `limit`."""
    n = 0
    while n < len(groups) and groups[n, _K] <= limit:
        n += 1
    return n


@routine
def score_single(groups: Array, out: Array, n: int, weight: float, tempered: bool) -> None:
    """For the n phases in out[0], put wD − w²Q/2 in out[1] and w in out[2]."""
    for i in range(0, n, LANES):
        phase = load(out, 0, i)
        d = q = broadcast(0.0)
        for g in range(len(groups)):
            s, c = sincos(phase * groups[g, _K])
            share = groups[g, _TEMPER] if tempered else 1.0
            d += (c * groups[g, _C] - s * groups[g, _S]) * share
            q += (c * (c * groups[g, _CC] - s * groups[g, _CS]) + s * s * groups[g, _SS]) * share
        w = broadcast(weight)
        if weight == 0.0:
            w = minimum(d / maximum(q, 1e-300), 1.0)
        gain = w * (d - 0.5 * w * q)
        store(out, 1, i, where(w < 0.0, -gain, gain))
        store(out, 2, i, w)


@routine
def _end_of_run(table: Array, first: int, size: int, skip: int) -> int:
    """The next of every `skip`-th row whose depths differ from those of row `first`."""
    for field in range(DEPTH, len(table), PER_ROUND):
        row = first
        while row < size and table[field, row] == table[field, first]:
            row += skip
        size = min(row, size)
    return size


@routine
def score_rounds(
    table: Array, slopes: Array, skip: int, out: Array, n: int, weight: float, limit: float
) -> None:
    """For the n phases in out[0], put the gain in out[1]: exact, or D if `weight` is zero.

    Looks at every `skip`-th of the len(slopes) rows. out[3:5] is scratch space.
    """
    rounds, first = (len(table) - DEPTH) // PER_ROUND, 0
    for i in range(0, n, LANES):
        store(out, 1, i, 0.0)
        store(out, 2, i, 0.0)
    while first < len(slopes):
        stop = _end_of_run(table, first, min(first + _RUN * skip, len(slopes)), skip)
        for i in range(0, n, LANES):
            for r in range(rounds):
                k = table[DEPTH + PER_ROUND * r, first]
                s, c = sincos(load(out, 0, i) * k)
                store(out, 3, r * LANES, s * (k <= limit))
                store(out, 4, r * LANES, c * (k <= limit))
            gain = load(out, 1, i)
            for row in range(first, stop, skip):
                product = broadcast(1.0)
                for r in range(rounds):
                    a, b = table[COSINE + PER_ROUND * r, row], table[SINE + PER_ROUND * r, row]
                    product *= 1.0 + load(out, 4, r * LANES) * a - load(out, 3, r * LANES) * b
                y = (product - 1.0) * slopes[row]
                if weight > 0.0:
                    y = log(maximum(1.0 + y * weight, _LEAST_RATIO))
                gain += y * table[COUNT, row]
            store(out, 1, i, gain)
        first = stop
