"""The weights in constant memory, from a running quadratic model of their objective.

Around the weights w₀ of its day, with u = C/⟨C, w₀⟩, an experiment contributes

    −ln⟨C, w⟩ ≈ ⟨u, w⟩²/2 − 2⟨u, w⟩ + constant,

so Σu and Σuuᵀ are all that need be kept.
"""

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import Array, Lanes, load, store

_TOLERANCE = 1e-9  # On the gradient, relative to the number of experiments.
_SWEEPS = 100
_WEIGHTS, _GRADIENT, _HESSIAN = 0, 1, 2


@inline
def accumulate(model: Array, group: int, sums: Array, inverse: Lanes) -> None:
    """Add the experiment with C = sums[:, 0] and 1/⟨C, w₀⟩ = `inverse` to a group's model."""
    n = sums.shape[0]
    row = n
    for i in range(n):
        u = load(sums, i, 0) * inverse
        store(model, group, i, load(model, group, i) + u)
        u = u * inverse
        for j in range(i + 1):
            store(model, group, row, load(model, group, row) + u * load(sums, j, 0))
            row += 1


@routine
def minimise(model: Array, lane: int, n: int, vectors: Array) -> None:
    """Minimise one lane's model over the simplex, starting from and ending in vectors[0, :n].

    Each step moves weight from the steepest component to the flattest, by the exact amount.
    `model` has shape (n + n(n + 1)/2, LANES), and `vectors` at least (n + 2, n).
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
        if not gap > _TOLERANCE * abs(scale):
            return
        curvature = hessian[giver, giver] + hessian[taker, taker] - 2.0 * hessian[giver, taker]
        step = gap / curvature if gap < curvature * w[giver] else w[giver]
        w[giver] -= step
        w[taker] += step
        for j in range(n):
            gradient[j] += step * (hessian[taker, j] - hessian[giver, j])
