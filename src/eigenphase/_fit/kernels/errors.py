"""Error bars: from the curvature where the likelihood is a parabola, and else from its profile."""

import math

from eigenphase._fit.kernels.newton import ANY_TARGET, list_free, maximise, move
from eigenphase._fit.kernels.step import ORIGIN, STEP, limits
from eigenphase._measurement.likelihood.evaluate import ROUNDING, evaluate, is_phase
from eigenphase._measurement.likelihood.model import (
    ASYMMETRY,
    DECAY,
    FLIPS,
    NONE,
    PHASES,
    POWER,
    UNRESOLVED,
    WEIGHTS,
    Model,
    copy,
    has,
)
from eigenphase._measurement.likelihood.prior import departure, has_prior
from eigenphase._measurement.likelihood.records import PROBE, TRIAL, Fit
from eigenphase._simd.compiler import inline, routine

TWO_SIGMA = 2.0  # The loss in log-likelihood at the ends of a 95% interval.

_PROBE = 3.0  # In standard errors: where the parabola is tested.
_SKEW = 0.3  # A loss there that is off by less moves the 95% interval by under a tenth.
_TAIL, _TAIL_SIGMAS = 6.5, 4.5  # Chance gives that loss once in 3,000; it must be within so many σ.
_TAILS = 2.3  # A prior loses 2 at √(1 + 2.3) times the distance at which its parabola does.
_TRIES = 12
_CLOSE = 0.15  # A loss this near to the one sought is corrected by the parabola through it.


@routine
def _along(fit: Fit, model: Model, a: int, distance: float, out: Model) -> None:
    """Move free parameter a, and the others as their covariance with it suggests."""
    n = list_free(fit, model, NONE)
    copy(model, out)
    for b in range(n):
        step = distance * fit.covariance[a, b] / fit.covariance[a, a]
        fit.vectors[ORIGIN, b] = value = model.theta[fit.free[b]]
        fit.vectors[STEP, b] = max(step, -0.9 * value) if fit.free[b] >= WEIGHTS else step
    move(fit, out, n, 1.0)


@routine
def _loss(fit: Fit, model: Model, a: int, place: int, distance: float) -> float:
    """What ℓ loses if θ[place] moves by `distance`, and all else is fitted again.

    The climb starts from the last point of the profile, in slot TRIAL, if that is the better.
    """
    probe, last = fit.models[PROBE], fit.models[TRIAL]
    _along(fit, model, a, distance, probe)
    if FLIPS <= place < PHASES:  # Or a bit that never showed one value could have any rate.
        probe.asymmetry, probe.terms = model.asymmetry, probe.terms & ~(1 << ASYMMETRY)
    # A decay that is absent has no shape. A phase allows for any, but for those of averages, whose
    # unbounded scale could hide a vast decay that is all tail.
    absent = model.decay**2 < 2.0 * TWO_SIGMA * model.variance[DECAY]
    if absent and (place < PHASES or fit.kind.normal):
        probe.power, probe.terms = model.power, probe.terms & ~(1 << POWER)
    n = list_free(fit, probe, place)
    if n and last.n_phases:
        last.theta[place] = probe.theta[place]
        if evaluate(fit, last, 0) > evaluate(fit, probe, 0):
            copy(last, probe)
    maximise(fit, probe, n, ANY_TARGET, 0.01)
    copy(probe, last)
    return model.log_likelihood - probe.log_likelihood


@routine
def _reach(
    fit: Fit, model: Model, a: int, place: int, guess: float, room: float, loss: float
) -> float:
    """How far a parameter can go in the direction of `guess`, up to `room`, for this `loss`."""
    inside, outside = 0.0, math.inf
    distance, side = min(abs(guess), room), math.copysign(1.0, guess)
    for _ in range(_TRIES if room > 0.0 else 0):
        found = max(_loss(fit, model, a, place, side * distance), 1e-3)
        if found < loss and distance == room:
            return room
        inside, outside = (distance, outside) if found < loss else (inside, distance)
        distance = min(distance * min(math.sqrt(loss / found), 4.0), room)
        if abs(found / loss - 1.0) < _CLOSE or outside < 1.05 * inside:
            break
        if not inside < distance < outside or (inside > 0.0 and outside < math.inf):
            distance = 0.5 * (min(max(distance, inside), outside) + 0.5 * (inside + outside))
    return distance


@inline
def _profile(fit: Fit, model: Model, a: int, place: int, std: float) -> float:
    """The σ for which ±2σ has the length of the 95% interval, and whose tails hold the rest.

    Where the profile reaches the edge of the window, as at an axis of symmetry, 2σ does too.
    """
    value, (low, high, scale) = model.theta[place], limits(fit, model, place)
    widest = 0.5 * min(fit.state.span, fit.state.period) if is_phase(place) else math.inf
    guess, length, sides, least = min(std, scale), 0.0, 0, 0.0
    for side in (-1.0, 1.0):
        edge = value - low if side < 0.0 else high - value
        room = min(edge, 2.0 * widest if edge < math.inf else min(widest, 1e3 * scale))
        fit.models[TRIAL].n_phases = 0
        near = far = _reach(fit, model, a, place, side * 2.0 * guess, room, TWO_SIGMA)
        if near < room:
            length, sides = length + near, sides + 1
            far = _reach(fit, model, a, place, side * 1.8 * near, room, _TAIL)
        whole = near == room or (far == edge and is_phase(place))
        least = max(least, far / (1.96 if whole else _TAIL_SIGMAS))
    return max(0.5 * length / max(sides, 1), least)


@routine
def error_bars(fit: Fit, model: Model) -> None:
    """Replace the variances of the reported phases and of the noise, where they mislead.

    `fit.covariance` must be that of `model`.
    """
    probe, n = fit.models[PROBE], list_free(fit, model, NONE)
    tolerance = _SKEW + ROUNDING * fit.state.shots
    for a in range(n):
        list_free(fit, model, NONE)
        place = fit.free[a]
        if has_prior(fit, model, place) and place < FLIPS and place != DECAY:
            share = min(model.variance[place] * departure(fit, model, place)[2], 1.0)
            model.variance[place] *= 1.0 + _TAILS * share  # As far as only its prior holds it.
            continue
        asked = place != UNRESOLVED and has(fit.state.learned, place) and not fit.kind.unstated
        if place >= PHASES + min(model.n_phases, fit.request.most) or (
            place < PHASES and not asked
        ):
            continue
        std, parabola = math.sqrt(model.variance[place]), True
        low, high, _ = limits(fit, model, place)
        for distance in (-_PROBE * std, _PROBE * std):
            if parabola and low < model.theta[place] + distance < high:
                _along(fit, model, a, distance, probe)
                loss = model.log_likelihood - evaluate(fit, probe, 0)
                parabola = abs(loss / (0.5 * _PROBE**2) - 1.0) < tolerance
            else:
                parabola = False
        if not parabola:
            floor = 1.0 / (math.tau**2 * fit.state.sharpness) if is_phase(place) else 0.0
            if FLIPS <= place < PHASES and has(model.terms, ASYMMETRY):  # The profile holds that.
                floor = min(std, model.theta[place] * math.sqrt(model.variance[ASYMMETRY])) ** 2
            model.variance[place] = max(_profile(fit, model, a, place, std) ** 2, floor)
