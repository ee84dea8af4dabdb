"""The climb from a model to the nearest maximum of the likelihood."""

from eigenphase._fit.kernels.likelihood import evaluate
from eigenphase._fit.kernels.model import (
    DECAY,
    FACTS,
    LIKELIHOOD,
    PHASE,
    SLACK,
    VALUES,
    VARIANCES,
    WEIGHT,
    size,
)
from eigenphase._fit.kernels.records import Request, Rows, Work
from eigenphase._fit.kernels.step import FACTOR, ORIGIN, STEP, factorise, record_variances, solve
from eigenphase._fit.kernels.truths import NO, YES
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

ROUNDING = 1e-15  # The error of a log-likelihood, per shot.

_EVALUATIONS = 200
_KEPT = 0.05  # The least share of a weight that survives one step.


@routine
def _move(request: Request, vectors: Array, model: Array, length: float, closes: bool) -> None:
    """θ = ORIGIN + length·STEP, kept inside the window and the simplex."""
    n, held = PHASE + 2 * size(model), 0.0
    for a in range(n):
        value = vectors[ORIGIN, a] + length * vectors[STEP, a]
        if a == DECAY:
            value = value if value > 1e-100 else 0.0
        elif a % 2 == 0:
            value = max(value, _KEPT * vectors[ORIGIN, a], 1e-30)
            held += value
        elif request.span < 1.0:
            value = min(max(value, request.low), request.low + request.span)
        model[VALUES, a] = value
    if closes or held > 1.0 - 1e-14:
        for a in range(WEIGHT, n, 2):
            model[VALUES, a] /= held
        held = 1.0
    model[FACTS, SLACK] = 1.0 - held


@routine
def climb(rows: Rows, work: Work, model: Array, tight: bool, target: float) -> None:
    """Maximise ℓ over the parameters of `model`, with Σw ≤ 1, or with Σw = 1 if `tight`.

    Damped Newton steps with backtracking. Gives up once ℓ clearly will not reach `target`.
    """
    vectors, lower, n = work.vectors, work.matrices[FACTOR], PHASE + 2 * size(model)
    noise = ROUNDING * rows.shots
    tolerance = 1e-6 if rows.request.thorough else 3e-2
    for a in range(n):
        vectors[ORIGIN, a], vectors[STEP, a] = model[VALUES, a], 0.0
    best, length, closes = -1e300, 1.0, tight
    for evaluation in range(_EVALUATIONS):
        _move(rows.request, vectors, model, length, tight or (closes and length == 1.0))
        likelihood = evaluate(rows, work, model, YES)
        if not likelihood >= best - noise and length > 0.0:
            length = 0.3 * length if length > 1e-4 and evaluation < _EVALUATIONS - 2 else 0.0
            continue
        stalled = length == 0.0 or (likelihood <= best and noise > tolerance)
        best = likelihood
        if stalled or evaluation >= _EVALUATIONS - 2:
            break
        factorise(rows, work.matrices, vectors, model, YES)
        gain, closes = solve(lower, vectors, model, tight)
        if evaluation > 0 and best + 30.0 * gain + 2.0 < target:
            break
        length = 1.0
        for a in range(n):
            vectors[ORIGIN, a] = model[VALUES, a]
            if a & 1 and abs(vectors[STEP, a]) * length > rows.stride:
                length = rows.stride / abs(vectors[STEP, a])
        if not gain > tolerance:
            # A step this small is safe to take unchecked.
            if gain > 0.0 and length == 1.0:
                _move(rows.request, vectors, model, length, closes)
                best += gain
            break
    model[FACTS, LIKELIHOOD] = best
    factorise(rows, work.matrices, vectors, model, NO)
    record_variances(lower, vectors, model)
    # A shot that the model all but forbids sharpens the maximum, but tells no more than any other.
    for a in range(PHASE, n, 2):
        model[VARIANCES, a] = max(model[VARIANCES, a], 1.0 / (TAU * TAU * rows.sharpness))
