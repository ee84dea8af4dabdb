"""What the log-likelihood would gain from one more phase, for many phases at once.

Under the model last evaluated, let y_i = coherence·(P_i(φ) − steady)/p_i. A phase φ of weight w
gains Σ n_i·ln(1 + w·y_i) ≈ wD − w²Q/2, where D = Σ n·y and Q = Σ n·y². A `weight` of zero asks for
the best w.
"""

import math

from eigenphase._fit.kernels.beam import GAIN, PHASE, WEIGHT
from eigenphase._fit.kernels.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log, maximum, minimum, reduced, sincos
from eigenphase._simd.lanes import (
    LANES,
    SINGLE,
    Array,
    Lanes,
    broadcast,
    double,
    load,
    store,
    where,
)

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
    n, i, spread, product = 0, 0, 0.0, 1.0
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
            groups[n, _SIN2], product, n = cs, product * max(shots, 1.0), n + 1
            if product > 1e200:
                spread, product = spread + math.log(product), 1.0
    most = max(_EVEN_SHOTS, 4.0 * math.exp((spread + math.log(product)) / max(n, 1)))
    for g in range(n):
        groups[g, _TEMPER] = most / max(groups[g, SHOTS], most)
        fit.state.plain &= groups[g, SHOTS] <= most
    return n


@inline
def _finish(cells: Array, i: int, d: Lanes, q: Lanes, weight: float) -> None:
    """Write the gain and the weight for this D and Q."""
    w = minimum(d / maximum(q, 1e-300), 1.0) if weight == 0.0 else broadcast(weight)
    gain = w * (d - 0.5 * w * q)
    store(cells, GAIN, i, where(w < 0.0, -gain, gain))
    store(cells, WEIGHT, i, w)


@inline
def _waves(groups: Array, g: int, turns: Lanes, rough: bool) -> tuple[Lanes, Lanes]:
    """The parts of one depth's D and Q that vary with x = 2π·turns. Singles serve if `rough`."""
    if rough:
        rough_sine, rough_cosine = sincos(reduced(turns, SINGLE))
        sine, cosine = double(rough_sine), double(rough_cosine)
    else:
        sine, cosine = sincos(turns)
    d = groups[g, _COS] * cosine - groups[g, _SIN] * sine
    return d, groups[g, _COS2] - 2.0 * sine * (groups[g, _COS2] * sine + groups[g, _SIN2] * cosine)


@routine
def score_single(groups: Array, cells: Array, n: int, weight: float, tempered: bool) -> None:
    """Score n cells on single rounds: roughly and `tempered`, or else as they are."""
    for i in range(0, n, LANES):
        phase, d, q = load(cells, PHASE, i), broadcast(0.0), broadcast(0.0)
        for g in range(len(groups)):
            share = groups[g, _TEMPER] if tempered else 1.0
            its_d, its_q = _waves(groups, g, phase * groups[g, K], tempered)
            d, q = d + share * its_d, q + share * (its_q + groups[g, _MEAN])
        _finish(cells, i, d, q, weight)


@routine
def score_grid(groups: Array, cells: Array, n: int, weight: float, spacing: float) -> None:
    """Score n cells of an even `spacing`, tempered.

    Each sinusoid follows y(x + h) = 2·cos h·y(x) − y(x − h) from vector to vector.
    """
    for start in range(0, n, _STRETCH):
        stop, phase, constant = min(start + _STRETCH, n), load(cells, PHASE, start), 0.0
        for i in range(start, stop, LANES):
            store(cells, GAIN, i, 0.0)
            store(cells, WEIGHT, i, 0.0)
        for g in range(len(groups)):
            k, share, step = groups[g, K], groups[g, _TEMPER], spacing * LANES
            d, q = _waves(groups, g, phase * k, False)
            d_before, q_before = _waves(groups, g, (phase - step) * k, False)
            turn = 2.0 * math.cos(math.tau * (k * step - math.floor(k * step)))
            for i in range(start, stop, LANES):
                store(cells, GAIN, i, load(cells, GAIN, i) + share * d)
                store(cells, WEIGHT, i, load(cells, WEIGHT, i) + share * q)
                d, d_before = turn * d - d_before, d
                q, q_before = (turn * turn - 2.0) * q - q_before, q
            constant += share * groups[g, _MEAN]
        for i in range(start, stop, LANES):
            _finish(cells, i, load(cells, GAIN, i), load(cells, WEIGHT, i) + constant, weight)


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
