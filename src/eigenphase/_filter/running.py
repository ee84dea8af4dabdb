"""The weights in constant memory, from a running quadratic model of their objective.

Around the weights w₀ of its day, with u = C/⟨C, w₀⟩, an experiment contributes

    −ln⟨C, w⟩ ≈ ⟨u, w⟩²/2 − 2⟨u, w⟩ + constant,

so Σu and Σuuᵀ are all that need be kept. While the history is still there, building the model
anew and minimising it is a step of Newton's method.
"""

from eigenphase._filter.state import OVERLAP, Scratch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    cast,
    lane_numbers,
    load,
    store,
    total,
    where,
)

# On the gradient, relative to the number of experiments. The second is the author's.
FINE, _COARSE = 1e-9, 1e-4
_SWEEPS, _STEPS = 100, 50
_CLOSE = 0.8  # In standard errors. A shorter Newton step is safe, and leaves next to no error.
_LEAST = 1e-15  # A smaller probability is rounding, and its inverse square would overflow a single.
_WEIGHTS, _GRADIENT, _START, _HESSIAN = range(4)


@inline
def accumulate(model: Array, group: int, sums: Array, inverse: Lanes) -> None:
    """Add the experiment with C = sums[:, 0] and 1/⟨C, w₀⟩ = `inverse` to a group's model."""
    n = sums.shape[0]
    row = n
    for i in range(n):
        u = load(sums, i, OVERLAP) * inverse
        store(model, group, i, load(model, group, i) + cast(u, model))
        u = cast(u * inverse, model)
        for j in range(i + 1):
            term = u * cast(load(sums, j, OVERLAP), model)
            store(model, group, row, load(model, group, row) + term)
            row += 1


@routine
def rebuild(model: Array, lane: int, history: Array, count: int, scratch: Scratch) -> None:
    """Make one lane's model that of its `history`, around the weights in scratch.vectors[0]."""
    w, u, n = scratch.vectors[_WEIGHTS], scratch.ratios, len(history)
    for row in range(len(model)):
        model[row, lane] = 0.0
    for start in range(0, count, u.shape[1]):
        size, row = min(count - start, u.shape[1]), n
        for e in range(0, size, LANES):  # Here each lane takes an experiment.
            mixture = cast(0.0, history)
            for j in range(n):
                mixture += w[j] * load(history, j, start + e)
            used = (mixture > _LEAST) & (cast(lane_numbers(), history) < size - e)
            inverse = where(used, 1.0 / mixture, 0.0)
            for j in range(n):
                store(u, j, e, load(history, j, start + e) * inverse)
        for i in range(n):
            model[i, lane] += _sum(u[i], None, size)
            for j in range(i + 1):
                model[row, lane] += _sum(u[i], u[j], size)
                row += 1


@inline
def _sum(values: Array, factors: Array | None, size: int) -> float:
    found = cast(0.0, values)
    for e in range(0, size, LANES):
        found += load(values, e) if factors is None else load(values, e) * load(factors, e)
    return total(found)


@routine
def solve(model: Array, lane: int, history: Array, count: int, scratch: Scratch) -> None:
    """Maximise Σ ln⟨C, w⟩ over the `history`, starting from and ending in scratch.vectors[0].

    A long step is halved. No probability then falls by more than half, so it is sure to gain.
    """
    vectors, n = scratch.vectors, len(history)
    w, start = vectors[_WEIGHTS], vectors[_START]
    for _ in range(_STEPS):
        rebuild(model, lane, history, count, scratch)
        for j in range(n):
            start[j] = w[j]
        minimise(model, lane, n, vectors, _COARSE)
        length = 0.0
        for i in range(n):
            for j in range(n):
                length += (w[i] - start[i]) * vectors[_HESSIAN + i, j] * (w[j] - start[j])
        if length < _CLOSE * _CLOSE:
            return
        for j in range(n):
            w[j] = 0.5 * (w[j] + start[j])


@routine
def minimise(model: Array, lane: int, n: int, vectors: Array, tolerance: float) -> None:
    """Minimise one lane's model over the simplex, starting from and ending in vectors[0, :n].

    Each step moves weight from the steepest component to the flattest, by the exact amount.
    `model` has shape (n + n(n + 1)/2, LANES), and `vectors` at least (n + 3, n).
    """
    w, gradient, hessian = vectors[_WEIGHTS], vectors[_GRADIENT], vectors[_HESSIAN:]
    row, scale = n, 0.0
    for i in range(n):
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = model[row, lane]
            row += 1
    for i in range(n):
        gradient[i] = -2.0 * model[i, lane]
        scale += w[i] * model[i, lane]
        for j in range(n):
            gradient[i] += hessian[i, j] * w[j]
    for _ in range(_SWEEPS * n):
        giver, taker = -1, 0
        for j in range(n):
            if w[j] > 0 and (giver < 0 or gradient[j] > gradient[giver]):
                giver = j
            if gradient[j] < gradient[taker]:
                taker = j
        gap = gradient[giver] - gradient[taker]
        if not gap > tolerance * abs(scale):
            return
        curvature = hessian[giver, giver] + hessian[taker, taker] - 2.0 * hessian[giver, taker]
        step = gap / curvature if gap < curvature * w[giver] else w[giver]
        w[giver] -= step
        w[taker] += step
        for j in range(n):
            gradient[j] += step * (hessian[taker, j] - hessian[giver, j])
