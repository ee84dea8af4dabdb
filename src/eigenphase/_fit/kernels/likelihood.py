"""The joint log-likelihood and its derivatives."""

from eigenphase._fit.kernels.mixing import mix
from eigenphase._fit.kernels.model import DECAY, DECAYING, FACTS, PHASE, VALUES, WEIGHT, size
from eigenphase._fit.kernels.records import (
    CHUNK,
    COHERENCE,
    COSINE,
    COUNT,
    DEPTH,
    PER_ROUND,
    ROOT,
    SINE,
    TOTAL,
    Rows,
    Work,
)
from eigenphase._fit.kernels.truths import NO
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, exp_parts, log, maximum, sincos
from eigenphase._simd.lanes import LANES, Array, any_lane, broadcast, load, store, total

GRADIENT, BEND = range(2)  # Rows of `Work.vectors`.
OUTER = 0  # The layer of `Work.matrices`.
RATIO, SLOPE = range(2)  # Rows of `Work.fitted`.

_FLOOR = 1e-16  # A smaller ratio is rounding error.


@inline
def _respond(table: Array, phase: float, start: int, stop: int, listed: bool, out: Array) -> None:
    """out[0:3] = 1 + x(φ) and its first two derivatives, for the rows from start to stop.

    If the rows are all the outcomes of a QFT, `listed` in order, the product of the first r rounds
    repeats every 2^r rows, and only one period of it is computed.
    """
    period = LANES
    for r in range((len(table) - DEPTH) // PER_ROUND):
        field, wrap = PER_ROUND * r, period - 1 if listed else -1
        period = max(2 << r, LANES) if listed else stop - start
        last = sine = cosine = broadcast(-1.0)
        for i in range(period - LANES, -1, -LANES):
            k = load(table, DEPTH + field, start + i)
            if any_lane(~(k == last)):
                sine, cosine = sincos(k * phase)
                last = k
            a, b = load(table, COSINE + field, start + i), load(table, SINE + field, start + i)
            fringe, rate = a * cosine - b * sine, k * TAU
            f, slope, bend = 1.0 + fringe, -rate * (a * sine + b * cosine), -rate * rate * fringe
            if r:
                g, g_slope = load(out, 0, i & wrap), load(out, 1, i & wrap)
                bend = bend * g + 2.0 * slope * g_slope + f * load(out, 2, i & wrap)
                f, slope = f * g, slope * g + f * g_slope
            store(out, 0, i, f)
            store(out, 1, i, slope)
            store(out, 2, i, bend)


@inline
def _dot(left: Array, right: Array, length: int) -> float:
    products = broadcast(0.0)
    for i in range(0, length, LANES):
        products = products + load(left, i) * load(right, i)
    return total(products)


@inline
def _column(parameter: int) -> int:
    """The row of `Work.columns` for a parameter: γ, then w, φ and φ again for each phase."""
    return 0 if parameter == DECAY else 3 * ((parameter - 1) >> 1) + 1 + (parameter & 1)


@routine
def evaluate(rows: Rows, work: Work, model: Array, derivatives: bool) -> float:
    """ℓ = Σ_i n_i·ln ρ_i, where ρ = 1 + COHERENCE·e^(−γΣk)·Σ_j w_j·x(φ_j). Chance has ℓ = 0.

    Fills RATIO = ρ and SLOPE = COHERENCE·e^(−γΣk)/ρ. With `derivatives`, also GRADIENT = ∇ℓ,
    the lower triangle of OUTER = Σ n·∇ρ∇ρᵀ/ρ², and BEND = Σ n·(∂²ρ/∂φ²)/ρ at each phase.
    """
    table, columns, vectors, outer = rows.table, work.columns, work.vectors, work.matrices[OUTER]
    n, decay = size(model), model[VALUES, DECAY]
    first = DECAY if model[FACTS, DECAYING] else PHASE
    parameters = PHASE + 2 * n if derivatives else 0
    for a in range(parameters):
        vectors[GRADIENT, a] = vectors[BEND, a] = 0.0
        for b in range(a + 1):
            outer[a, b] = 0.0
    likelihood = broadcast(0.0)
    chunk = rows.size if rows.channel.mixing else CHUNK
    for start in range(0, rows.size, chunk):
        stop = min(start + chunk, rows.size)
        for j in range(n):
            phase = model[VALUES, PHASE + 2 * j]
            _respond(table, phase, start, stop, rows.channel.mixing, columns[1 + 3 * j :])
        if rows.channel.mixing:
            for column in range(1, 1 + 3 * n, 1 if derivatives else 3):
                mix(columns[column], rows.channel.flips, NO, NO)
        for i in range(start, stop, LANES):
            at, fade, signal = i - start, load(table, COHERENCE, i), broadcast(0.0)
            if decay > 0.0:
                fade = fade * exp_parts(load(table, TOTAL, i) * -decay)[0]
            for j in range(n):
                signal += (load(columns, 1 + 3 * j, at) - 1.0) * model[VALUES, WEIGHT + 2 * j]
            ratio = maximum(1.0 + fade * signal, _FLOOR)
            slope_in_x = fade / ratio
            store(work.fitted, RATIO, i, ratio)
            store(work.fitted, SLOPE, i, slope_in_x)
            if not derivatives:
                continue
            likelihood += load(table, COUNT, i) * log(ratio)
            scale = slope_in_x * load(table, ROOT, i)
            store(columns, 0, at, -load(table, TOTAL, i) * signal * scale)
            for j in range(n):
                weighted = scale * model[VALUES, WEIGHT + 2 * j]
                store(columns, 1 + 3 * j, at, (load(columns, 1 + 3 * j, at) - 1.0) * scale)
                store(columns, 2 + 3 * j, at, load(columns, 2 + 3 * j, at) * weighted)
                store(columns, 3 + 3 * j, at, load(columns, 3 + 3 * j, at) * weighted)
        roots, length = table[ROOT, start:], stop - start
        for a in range(first, parameters):
            own = columns[_column(a)]
            vectors[GRADIENT, a] += _dot(own, roots, length)
            if a & 1:
                vectors[BEND, a] += _dot(columns[_column(a) + 1], roots, length)
            for b in range(first, a + 1):
                outer[a, b] += _dot(own, columns[_column(b)], length)
    return total(likelihood)
