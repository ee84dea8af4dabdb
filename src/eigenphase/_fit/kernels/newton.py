"""The climb from a model to the nearest maximum of the likelihood."""

from eigenphase._fit.kernels.step import ORIGIN, STEP, limits, newton_step
from eigenphase._measurement.likelihood.evaluate import ROUNDING, evaluate
from eigenphase._measurement.likelihood.model import (
    PHASES,
    SCATTER,
    UNRESOLVED,
    WEIGHTS,
    Model,
    has,
    normalise,
)
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._simd.compiler import routine

ANY_TARGET = -1e300

_EVALUATIONS = 200
_BACK = 0.3  # What is left of a step each time that it fails to gain.


@routine
def list_free(fit: Fit, model: Model, held: int) -> int:
    """List the parameters of `model`, but for the one `held`, in `fit.free`. Returns how many."""
    free, n = fit.free, 0
    for a in range(PHASES):
        if has(model.terms, a) and a != held and a != SCATTER:
            free[n], n = a, n + 1
    for j in range(model.n_phases):
        if PHASES + j != held:
            free[n], n = PHASES + j, n + 1
        if model.n_phases > 1 or has(model.terms, UNRESOLVED):
            free[n], n = WEIGHTS + j, n + 1
    return n


@routine
def move(fit: Fit, model: Model, n: int, length: float) -> None:
    """θ = ORIGIN + length·STEP, kept within the bounds."""
    for a in range(n):
        low, high, _ = limits(fit, model, fit.free[a])
        origin = fit.vectors[ORIGIN, a]
        value = origin + length * fit.vectors[STEP, a]
        rounding = 1e-14 * abs(value - origin)  # A step that stops at a bound must end on it.
        inside = high if value >= high - rounding else value
        model.theta[fit.free[a]] = low if value <= low + rounding else inside
    normalise(model)


@routine
def maximise(fit: Fit, model: Model, n: int, target: float, tolerance: float) -> bool:
    """Damped Newton steps with backtracking, in the first n parameters of `fit.free`.

    Gives up once ℓ clearly will not reach `target`, and says whether it did reach it.
    """
    normalise(model)
    best, length, share, noise = ANY_TARGET, 1.0, 1.0, ROUNDING * fit.state.shots
    failed = False
    for evaluation in range(_EVALUATIONS):
        likelihood, last = evaluate(fit, model, n), evaluation >= _EVALUATIONS - 2
        if fit.halt[0]:
            break
        if evaluation and not likelihood >= best - noise and share > 0.0:
            share = _BACK * share if share * length > 1e-4 and not last else 0.0
            move(fit, model, n, share * length)
            failed = True
            continue
        stalled = share == 0.0 or (likelihood <= best and noise > tolerance)
        best = likelihood
        if stalled or last or n == 0:
            break
        gain, length = newton_step(fit, model, n)
        if evaluation and best + fit.effort.patience * gain + 2.0 < target:
            break
        if not gain > tolerance:
            if length == 1.0:  # A step this small is safe to take unchecked.
                move(fit, model, n, length)
                best += gain
            break
        if share >= _BACK or not failed:  # Else what cut the last step so short is still near.
            share = min(share / _BACK, 1.0)
        failed = False
        move(fit, model, n, share * length)
    model.log_likelihood = best
    return best >= target
