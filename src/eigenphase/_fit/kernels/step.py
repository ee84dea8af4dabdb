"""One Newton step under the constraint Σw ≤ 1, and the variances that its matrix implies."""

from eigenphase._fit.kernels.cholesky import backward, factor, forward
from eigenphase._fit.kernels.likelihood import BEND, GRADIENT, OUTER
from eigenphase._fit.kernels.model import (
    DECAY,
    DECAYING,
    FACTS,
    PHASE,
    SLACK,
    SLACK_VARIANCE,
    VALUES,
    VARIANCES,
    WEIGHT,
    size,
)
from eigenphase._fit.kernels.records import Rows
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array

STEP, NORMAL, ORIGIN = range(2, 5)  # Rows of `Work.vectors`.
FACTOR = 1  # The layer of `Work.matrices`.

_FROZEN = 1e200  # A curvature that holds a parameter still.
_RIDGE = 1e-12  # Keeps a flat direction solvable, with a variance too large to overlook.


@routine
def factorise(rows: Rows, matrices: Array, vectors: Array, model: Array, damped: bool) -> None:
    """Factor the observed information −∇²ℓ, and leave L⁻¹e in NORMAL, where e·θ = Σw.

    Where the information is not positive, the part from ∇²ρ is phased out. Damping adds
    |∂ℓ/∂θ|/(the room that θ has), which bounds a step yet vanishes at the maximum.
    """
    outer, lower, n = matrices[OUTER], matrices[FACTOR], PHASE + 2 * size(model)
    low, high = rows.request.low, rows.request.low + rows.request.span
    for attempt in range(12):
        share = max(1.0 - 0.5 * attempt, 0.0)
        ridge = _RIDGE * 100.0 ** max(attempt - 2, 0)
        for a in range(n):
            for b in range(a + 1):
                lower[a, b] = outer[a, b]
            value, slope = model[VALUES, a], vectors[GRADIENT, a]
            lower[a, a] += ridge * (outer[a, a] + 1.0)
            if a & 1:
                lower[a, a] -= vectors[BEND, a] * (share if vectors[BEND, a] > 0.0 else 1.0)
                pinned = (value <= low and slope < 0.0) or (value >= high and slope > 0.0)
                if damped:
                    blocked = pinned and rows.request.span < 1.0
                    lower[a, a] += _FROZEN if blocked else 0.5 * abs(slope) / rows.stride
            elif a != DECAY:
                lower[a, a - 1] -= share * vectors[GRADIENT, a - 1] / value
                if damped:
                    lower[a, a] += max(_pull(vectors, model) - slope, 0.0) / value
            elif not model[FACTS, DECAYING] or (value <= 0.0 and slope <= 0.0):
                lower[a, a] = _FROZEN
        if factor(lower, n):
            break
    for a in range(n):
        vectors[NORMAL, a] = 1.0 if a != DECAY and a % 2 == 0 else 0.0
    forward(lower, vectors[NORMAL], n)


@routine
def _pull(vectors: Array, model: Array) -> float:
    """The Lagrange multiplier of Σw = 1, estimated as Σ w·∂ℓ/∂w; zero while there is slack."""
    pull = 0.0
    if model[FACTS, SLACK] == 0.0:
        for a in range(WEIGHT, WEIGHT + 2 * size(model), 2):
            pull += model[VALUES, a] * vectors[GRADIENT, a]
    return pull


@routine
def solve(lower: Array, vectors: Array, model: Array, tight: bool) -> tuple[float, bool]:
    """STEP = the maximum of the quadratic model with Σw ≤ 1, or with Σw = 1 if `tight`.

    Returns the gain that it predicts, and whether it uses up the slack.
    """
    n, step, normal = PHASE + 2 * size(model), vectors[STEP], vectors[NORMAL]
    for a in range(n):
        step[a] = vectors[GRADIENT, a]
    forward(lower, step, n)
    growth = norm = gain = 0.0
    for a in range(n):
        growth, norm = growth + normal[a] * step[a], norm + normal[a] * normal[a]
    closes = tight or growth > model[FACTS, SLACK]
    multiplier = (growth - model[FACTS, SLACK]) / norm if closes else 0.0
    for a in range(n):
        step[a] -= multiplier * normal[a]
        gain += 0.5 * step[a] * step[a]
    backward(lower, step, n)
    return gain + multiplier * model[FACTS, SLACK], closes


@routine
def record_variances(lower: Array, vectors: Array, model: Array) -> None:
    """The diagonal of the inverse information, within the plane Σw = 1 if there is no slack."""
    n, unit, normal = PHASE + 2 * size(model), vectors[STEP], vectors[NORMAL]
    norm = 0.0
    for a in range(n):
        norm += normal[a] * normal[a]
    model[FACTS, SLACK_VARIANCE] = norm
    for a in range(n):
        for b in range(n):
            unit[b] = a == b
        forward(lower, unit, n)
        along = variance = 0.0
        if model[FACTS, SLACK] == 0.0:
            for b in range(n):
                along += unit[b] * normal[b] / norm
        for b in range(n):
            variance += (unit[b] - along * normal[b]) ** 2
        model[VARIANCES, a] = variance
