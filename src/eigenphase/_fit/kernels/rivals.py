"""What the runners-up do to an answer: a near one widens it, and a far one warns."""

import math

from eigenphase._fit.kernels.errors import TWO_SIGMA
from eigenphase._fit.kernels.merit import doubt, merit, slack_term
from eigenphase._fit.kernels.model import (
    NOISE,
    OFFSET,
    PHASES,
    SCATTER,
    Model,
    append,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._fit.kernels.newton import climb
from eigenphase._fit.kernels.records import PROBE, RIVALS, TRIAL, Fit
from eigenphase._fit.kernels.resolution import RESOLUTION
from eigenphase._fit.kernels.selection import NEAR_MISS
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

_NEARBY = 4.0  # In strides, about one bin of a register: a runner-up this close widens the bar.
_MIRROR_DOUBT = 3.0  # In a register every phase has a rival nearby, so that is doubted for longer.
# 55 to 1. A runner-up further behind widens only the resolution, if it is near. If it is far, it
# warns only where the model may be wrong, and the odds with it.
_LONG_ODDS = 4.0


@inline
def _take_in(model: Model, a: int, distance: float, rival_variance: float, likely: bool) -> None:
    """Widen θ[a] for a rival value: the 95% interval holds it if `likely`, and 4σ always do."""
    std = math.sqrt(model.variance[a])
    if likely and distance > 2.0 * std:
        std = 0.5 * distance + min(math.sqrt(rival_variance), 0.5 * distance)
    model.variance[a] = max(std, 0.25 * distance) ** 2


@inline
def _near(fit: Fit, model: Model, j: int, distance: float) -> bool:
    return distance < max(_NEARBY * fit.state.stride, 3.0 * math.sqrt(model.variance[PHASES + j]))


@cold
def _both_hold(fit: Fit, own: Model, rival: Model) -> bool:
    """Whether the data ask for the phases of `own` even beside those of `rival`.

    Then the two have only kept different phases of one spectrum, and neither is in error.
    """
    both = fit.models[TRIAL]
    copy(own, both)
    both.terms |= slack_term(fit)
    for i in range(rival.lines):
        j, distance = nearest(own, rival.phases[i], fit.state.period)
        if not _near(fit, own, j, distance) and both.lines < fit.request.capacity:
            append(both, rival.phases[i], 0.5 * rival.weights[i])
    return climb(fit, both, max(own.log_likelihood, rival.log_likelihood) + doubt(fit))


@cold
def _conflicts(fit: Fit, model: Model, own: Model, rival: Model) -> bool:
    """Whether `rival` is a runner-up that has nothing near one of the reported phases.

    Where it has, that phase's bar and resolution take it in. `own` is `model` before any did so.
    """
    lead = merit(fit, rival) - merit(fit, own)
    dearer = rival.log_likelihood - own.log_likelihood > lead + 1.0
    if lead < -doubt(fit) - _MIRROR_DOUBT * (fit.kind.bin > 0.0):
        return False
    if dearer and rival.log_likelihood < own.log_likelihood + NEAR_MISS:
        return False
    likely, conflict = dearer or lead > -TWO_SIGMA, False
    for j in range(min(own.lines, fit.request.most, rival.lines)):  # It may just lack the lightest.
        other, distance = nearest(rival, own.phases[j], fit.state.period)
        if _near(fit, own, j, distance):
            if likely or lead > -_LONG_ODDS:
                _take_in(model, PHASES + j, distance, rival.variance[PHASES + other], likely)
            fit.spreads[j, RESOLUTION] = max(fit.spreads[j, RESOLUTION], distance)
        else:
            conflict = True
    remote = lead < -(_LONG_ODDS if fit.effort.trusting else doubt(fit))
    if remote or (conflict and _both_hold(fit, own, rival)):
        return False
    for a in range(NOISE, PHASES):
        if has(own.terms & rival.terms, a) and a != SCATTER:
            distance = abs(gap(own.theta[a], rival.theta[a], 1.0 if a == OFFSET else 1e300))
            _take_in(model, a, distance, rival.variance[a], likely)
    return conflict


@cold
def _list_phases(fit: Fit, own: Model, rival: Model, listed: Array) -> None:
    """Add to the list, which ends in NaN, the phases of `rival` that are new to it and to `own`."""
    for phase in rival.phases[: rival.lines]:
        j, distance = nearest(own, phase, fit.state.period)
        for i in range(0 if _near(fit, own, j, distance) else len(listed)):
            if not abs(gap(listed[i] / TAU, phase, fit.state.period)) > _NEARBY * fit.state.stride:
                listed[i] = TAU * phase if math.isnan(listed[i]) else listed[i]
                break


@cold
def allow_for_rivals(fit: Fit, model: Model, listed: Array) -> bool:
    """Widen `model` for the near ones. List the phases of far ones, and say if there are any."""
    own, found = fit.models[PROBE], False
    copy(model, own)
    for i in range(RIVALS, RIVALS + fit.state.rivals):
        if _conflicts(fit, model, own, fit.models[i]):
            found = True
            _list_phases(fit, own, fit.models[i], listed)
    return found
