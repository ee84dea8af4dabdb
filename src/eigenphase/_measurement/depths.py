"""The likelihood of single rounds, summed depth by depth.

The rows of one depth see the spectrum only through Z = Σ w·e^(2πikφ): p = level + a·Re Z − b·Im Z.
With x = a/p and y = b/p, the sums of n·(1, x, y, x², xy, y²) hold all that they add to the gradient
and the information. The rows are stacked in columns of one depth, and each lane takes a column.
"""

import math

from eigenphase._measurement.likelihood.evaluate import FLOOR
from eigenphase._measurement.likelihood.model import PHASES, UNRESOLVED, Model
from eigenphase._measurement.likelihood.records import CHUNK, IN_PHASES, ROOTS, STACKED, VALUES, Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, log, maximum, minimum, sincos, times
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    any_lane,
    broadcast,
    load,
    sqrt,
    store,
    total,
    where,
)

K, SHOTS, X, Y, XX, XY, YY = range(7)  # Rows of `Fit.columns`.
SUMS = -1  # The order at which `condense` gives those sums alone.

_LEVEL, _A, _B, _P, _COUNT = range(5)  # Rows of `Fit.stacks`. All but the last are doubled.
_FACTORS = 19  # A double holds this power of FLOOR.
_FLAT, _EMPTY = 1e-15, 1e-100  # They keep the information of one setting, or of none, invertible.


@routine
def _stack(fit: Fit) -> None:
    """Row r of column 16·i + l goes to place 16·(i·height + r) + l, under the present noise."""
    rows, stacks, size = fit.rows, fit.stacks, fit.state.rows
    depths, distinct = rows.k[0], 0.0
    for i in range(0, size, LANES):
        distinct += total(load(rows.last, i))
    while size > 1 and rows.raw[size - 1] == 0.0:
        size -= 1
    height = max(min(math.ceil(size / distinct - 0.25), STACKED), 1)
    levels, cosines, sines = rows.level[0], rows.cosine[0], rows.sine[0]
    counts, coherence, units = rows.counts, rows.coherence, True
    i = column = 0
    while i < size or column % LANES:
        k = fit.columns[K, column] = depths[min(i, size - 1)]
        first = (column - column % LANES) * height + column % LANES
        for place in range(first, first + height * LANES, LANES):
            level, a, b, count = 1.0, 0.0, 0.0, 0.0
            if i < size and depths[i] == k:
                level, count, swing = 2.0 * levels[i], counts[i], 2.0 * coherence[i]
                a, b, units, i = swing * cosines[i], swing * sines[i], units & (count == 1.0), i + 1
            stacks[_LEVEL, place], stacks[_COUNT, place] = level, count
            stacks[_A, place], stacks[_B, place] = a, b
        column += 1
    for i in range(0, column, LANES):
        shots = broadcast(0.0)
        for place in range(i * height, (i + LANES) * height, LANES):
            shots += load(stacks, _COUNT, place)
        store(fit.columns, SHOTS, i, shots)
    fit.state.columns, fit.state.height, fit.state.units = column, height, units


@function_pointer
def condense(fit: Fit, model: Model, start: int, order: int) -> float:
    """`Kind.condense`. The sums go to `Fit.columns`."""
    if not fit.state.columns:
        _stack(fit)
    stacks, scores, height, likelihood = fit.stacks, fit.scores, fit.state.height, broadcast(0.0)
    stop, product, factors = min(start + CHUNK // 2, fit.state.columns), broadcast(1.0), 0
    _signal(fit, model, start, stop)
    for i in range(start, stop, LANES):
        at = 2 * (i - start)
        real, imaginary = load(scores, ROOTS, at), load(scores, ROOTS, at + LANES)
        for place in range(i * height, (i + LANES) * height, LANES):
            a, b = load(stacks, _A, place), load(stacks, _B, place)
            p = minimum(maximum(load(stacks, _LEVEL, place) + a * real - b * imaginary, FLOOR), 2.0)
            store(stacks, _P, place - i * height, p)
            product *= p
        factors += height
        if factors + height > _FACTORS or i + LANES == stop:
            if fit.state.units:  # Single shots share a logarithm.
                likelihood += log(product)
            product, factors = broadcast(1.0), 0
        for r in range(0, height * LANES if order != SUMS and not fit.state.units else 0, LANES):
            likelihood += load(stacks, _COUNT, i * height + r) * log(load(stacks, _P, r))
        if order != VALUES:
            _sum(fit, i, order != SUMS)
        if order == IN_PHASES:
            _score(fit, model, i, at, real, imaginary)
    return total(likelihood)


@inline
def _signal(fit: Fit, model: Model, start: int, stop: int) -> None:
    """Put e^(2πikφ) in the first scores of each phase, and Z in the row of the roots.

    Where the depths rise evenly, each vector is the one before it turned by one angle.
    """
    scores, depths = fit.scores, fit.columns[K]
    for i in range(start, stop, LANES):
        store(scores, ROOTS, 2 * (i - start), where(load(depths, i) == 0.0, model.unresolved, 0.0))
        store(scores, ROOTS, 2 * (i - start) + LANES, 0.0)
    rise = depths[start + LANES] - depths[start] if stop - start > 2 * LANES else 0.0
    even = rise != 0.0 and depths[start + 2 * LANES] - depths[start + LANES] == rise
    sine = cosine = turn_sine = turn_cosine = broadcast(0.0)
    for j in range(model.n_phases):
        phase, weight = model.phases[j], model.weights[j]
        if even:
            turn_sine, turn_cosine = sincos(broadcast(rise * phase))
        for i in range(start, stop, LANES):
            k, at = load(depths, i), 2 * (i - start)
            if even and at and not any_lane(~(k - load(depths, i - LANES) == rise)):
                cosine, sine = times((cosine, sine), (turn_cosine, turn_sine))
            else:
                sine, cosine = sincos((k + model.delay) * phase)
            store(scores, PHASES + 3 * j, at, cosine)
            store(scores, PHASES + 3 * j, at + LANES, sine)
            store(scores, ROOTS, at, load(scores, ROOTS, at) + weight * cosine)
            store(scores, ROOTS, at + LANES, load(scores, ROOTS, at + LANES) + weight * sine)


@inline
def _sum(fit: Fit, i: int, cut: bool) -> None:
    """The sums of sixteen columns. If `cut`, a p that was cut off does not move."""
    stacks, columns, first = fit.stacks, fit.columns, i * fit.state.height
    nx = ny = nxx = nxy = nyy = broadcast(0.0)
    low, high = (FLOOR, 2.0) if cut else (0.0, math.inf)
    for place in range(first, first + fit.state.height * LANES, LANES):
        p, n = load(stacks, _P, place - first), load(stacks, _COUNT, place)
        inverse = where((p > low) & (p < high), 1.0 / p, 0.0)
        x, y = load(stacks, _A, place) * inverse, load(stacks, _B, place) * inverse
        nx, ny = nx + n * x, ny + n * y
        nxx, nxy, nyy = nxx + n * x * x, nxy + n * x * y, nyy + n * y * y
    store(columns, X, i, nx)
    store(columns, Y, i, ny)
    store(columns, XX, i, nxx)
    store(columns, XY, i, nxy)
    store(columns, YY, i, nyy)


@inline
def _score(fit: Fit, model: Model, i: int, at: int, real: Lanes, imaginary: Lanes) -> None:
    """Two rows stand for a column: those of U, where UᵀU is its matrix of x², xy and y²."""
    columns, scores, k = fit.columns, fit.scores, load(fit.columns, K, i)
    first, yy = sqrt(load(columns, XX, i) + _EMPTY), load(columns, YY, i)
    inverse = 1.0 / first
    cross, root = load(columns, XY, i) * inverse, load(columns, X, i) * inverse
    upper = first, cross, sqrt(maximum(yy - cross * cross, _FLAT * yy + _EMPTY))
    store(scores, ROOTS, at, root)
    store(scores, ROOTS, at + LANES, (load(columns, Y, i) - cross * root) / upper[2])
    _put(scores, UNRESOLVED, at, upper, where(k == 0.0, 1.0, 0.0) - real, -imaginary)
    rate = (k + model.delay) * TAU
    for j in range(model.n_phases):
        row, turning = PHASES + 3 * j, model.weights[j] * rate
        cosine, sine = load(scores, row, at), load(scores, row, at + LANES)
        _put(scores, row, at, upper, cosine - real, sine - imaginary)
        _put(scores, row + 1, at, upper, -turning * sine, turning * cosine)
        _put(scores, row + 2, at, upper, -turning * rate * cosine, -turning * rate * sine)


@inline
def _put(
    scores: Array, row: int, at: int, upper: tuple[Lanes, ...], real: Lanes, imaginary: Lanes
) -> None:
    """The two scores of a parameter that changes Z so."""
    store(scores, row, at, upper[0] * real - upper[1] * imaginary)
    store(scores, row, at + LANES, -upper[2] * imaginary)
