"""One Newton step within the bounds of the parameters, and the covariance at a maximum."""

import math

from eigenphase._fit.kernels import cholesky
from eigenphase._measurement.likelihood.evaluate import is_phase, is_weight
from eigenphase._measurement.likelihood.model import (
    DRIFT,
    PHASES,
    POWER,
    RELAXATION,
    UNRESOLVED,
    WEIGHTS,
    Model,
)
from eigenphase._measurement.likelihood.noise import baseline
from eigenphase._measurement.likelihood.prior import HIGH, IS_RATE, LOW, SCALE, unit_of
from eigenphase._measurement.likelihood.records import STATED, Fit
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import LANES, broadcast, lane, lane_numbers, store, where

STEP, ORIGIN, _LEAST, _MOST, _SCALE, _HELD = range(6)  # Rows of `Fit.vectors`.

_FROZEN, _STILL = 1e200, 1e-100  # A curvature that holds a parameter, and the step that it leaves.
_RIDGE = 1e-12  # Keeps a flat direction solvable, with a variance too large to overlook.
_KEPT = 0.05  # The least share of a weight that survives one step.
_UNKNOWN = 1e200  # The variance of what no information could be found for.


@routine
def limits(fit: Fit, model: Model, a: int) -> tuple[float, float, float]:
    """The bounds of θ[a], and a change over which the likelihood is still nearly a parabola."""
    state, value = fit.state, model.theta[a]
    if is_phase(a):
        margin = math.inf if state.span >= state.period else 0.0
        return state.low - margin, state.low + state.span + margin, state.stride
    if is_weight(a):
        return 0.0, math.inf, 1.0
    unit, term = unit_of(fit, a), fit.kind.terms[a]
    low, high, scale = unit * term[LOW], unit * term[HIGH], unit * term[SCALE]
    if term[IS_RATE]:
        # A baseline that has levelled off before the first depth is a bias.
        fastest = 1.0 / state.shallowest if a == RELAXATION else high
        return fit.models[STATED].theta[a], fastest, 2.0 * max(value, TAU * state.stride)
    if a == DRIFT:  # The baseline stays within 0 and 1.
        most = 1.0 / lane(baseline(fit, model, broadcast(state.deepest))[0], 0)
        return -0.5 * (1.0 + model.bias) * most, 0.5 * (1.0 - model.bias) * most, most
    return low, high, value if a == POWER else scale


@routine
def _factorise(fit: Fit, model: Model, n: int) -> bool:
    """Factor the observed information −∇²ℓ, with vectors[_HELD] on its diagonal, if that can be.

    The part from ∇²p is known for the phases, and is phased out where the sum is not positive.
    """
    upper, information, vectors = fit.cholesky, fit.information, fit.vectors
    ridge = _RIDGE
    for attempt in range(12):
        share, ridge = max(1.0 - 0.5 * attempt, 0.0), 100.0 * ridge if attempt > 2 else ridge
        for a in range(n):
            for b in range(a - a % LANES, n, LANES):
                store(upper, a, b, 0.0)
            for b in range(a + 1):
                upper[b, a] = information[a, b]
            bend = fit.curvature[a] * (share if fit.curvature[a] > 0.0 else 1.0)
            floor = information[a, a] + 1.0 / (vectors[_SCALE, a] * vectors[_SCALE, a])
            upper[a, a] += vectors[_HELD, a] + ridge * floor - bend
            if fit.free[a] >= WEIGHTS and fit.free[a - 1] == fit.free[a] - WEIGHTS + PHASES:
                upper[a - 1, a] -= share * fit.gradient[a - 1] / model.theta[fit.free[a]]
        if cholesky.factor(upper, n):
            return True
    return False


@routine
def newton_step(fit: Fit, model: Model, n: int) -> tuple[float, float]:
    """Put the step in vectors[STEP]. Returns the gain that it promises, and how much to take.

    Damping by |∂ℓ/∂θ|/scale bounds a step, yet vanishes at the maximum. A parameter that would
    pass its bound stops there, and the others are solved again.
    """
    vectors, gradient, step = fit.vectors, fit.gradient, fit.vectors[STEP]
    for a in range(n):
        place, slope = fit.free[a], gradient[a]
        value, (low, high, scale) = model.theta[place], limits(fit, model, place)
        damping = 0.5 * abs(slope) / scale
        if place >= WEIGHTS:
            low, damping = max(_KEPT * value, 1e-30), max(-slope, 0.0) / value
        blocked = value <= low if slope < 0.0 else value >= high
        vectors[ORIGIN, a], vectors[_SCALE, a], step[a] = value, scale, 0.0
        vectors[_LEAST, a], vectors[_MOST, a] = min(low - value, 0.0), max(high - value, 0.0)
        vectors[_HELD, a] = _FROZEN if blocked else 0.0 if place == UNRESOLVED else damping
    stopped = True
    while stopped and _factorise(fit, model, n):
        for a in range(n):
            step[a] = _FROZEN * step[a] if vectors[_HELD, a] == _FROZEN else gradient[a]
        cholesky.solve(fit.cholesky, step, n)
        stopped = False
        for a in range(n):
            step[a] *= abs(step[a]) > _STILL
            inside = min(max(step[a], vectors[_LEAST, a]), vectors[_MOST, a])
            if inside != step[a] and vectors[_HELD, a] != _FROZEN:
                vectors[_HELD, a], stopped = _FROZEN, True
            step[a] = inside
    promise, length = 0.0, 1.0
    for a in range(n):
        promise += step[a] * gradient[a]
    # Stopping at bounds can turn a step downhill, and there may be none. The gradient is uphill.
    if stopped or not promise > 0.0:
        promise = 0.0
        for a in range(n):
            scale, bend = vectors[_SCALE, a], max(-fit.curvature[a], 0.0)
            plain = gradient[a] / (fit.information[a, a] + bend + 1.0 / scale**2)
            plain = min(max(plain, -scale), scale) if math.isfinite(plain) else 0.0
            step[a] = min(max(plain, vectors[_LEAST, a]), vectors[_MOST, a])
            promise += step[a] * gradient[a]
    for a in range(n):
        if abs(step[a]) * length > vectors[_SCALE, a]:
            length = vectors[_SCALE, a] / abs(step[a])
    return 0.5 * promise, length


@routine
def record_variances(fit: Fit, model: Model, n: int, capped: bool) -> float:
    """Invert the information, and give the logarithm of the peak's volume.

    On a bound, the likelihood also falls along its gradient g, by 2 at a distance of 2/|g|, as it
    would with the information g². That is all that outcomes which never occurred contribute.
    Where the parabola is flat, a `capped` peak is still no wider than a quarter of a fringe, than
    its own weight, or than the range of a term.
    """
    covariance, vectors = fit.covariance, fit.vectors
    for a in range(n):
        place = fit.free[a]
        low, high, vectors[_SCALE, a] = limits(fit, model, place)
        on_bound = place < PHASES and not low < model.theta[place] < high
        widest = model.theta[place] if place >= WEIGHTS else high - low
        widest = 0.25 * TAU * fit.state.stride if is_phase(place) else widest
        vectors[_HELD, a] = (
            on_bound * fit.gradient[a] ** 2 + capped * TAU / max(widest, _STILL) ** 2
        )
    known, volume = _factorise(fit, model, n), 0.5 * n * math.log(TAU)
    model.variance[UNRESOLVED] = model.variance[WEIGHTS] = 0.0
    for a in range(n):
        for b in range(0, n, LANES):
            store(covariance, a, b, where(lane_numbers() == a - b, 1.0 if known else _UNKNOWN, 0.0))
    cholesky.solve_columns(fit.cholesky, covariance, n, n * known)
    for a in range(n):
        place, variance = fit.free[a], covariance[a, a]
        volume -= math.log(
            max(fit.cholesky[a, a], math.sqrt(vectors[_HELD, a])) if known else _UNKNOWN
        )
        if is_weight(place):  # The term N·Σw lets the total vary like a count, which it does not.
            variance = max(variance - model.theta[place] ** 2 / fit.state.shots, 0.0)
        elif is_phase(place):
            # A shot that is all but forbidden sharpens the maximum, but tells no more than others.
            variance = max(variance, 1.0 / (TAU * TAU * fit.state.sharpness))
        model.variance[place] = variance
    return volume - 0.5 * math.log(TAU / fit.state.shots) * (n > 0 and fit.free[n - 1] >= WEIGHTS)
