"""What is believed before the data: weakly of the noise, and by the user of some phases."""

import math

import numpy as np

from eigenphase._fit.kernels.model import FLIPS, NOISE, NONE, PHASES, WEIGHTS, Model, gap, has
from eigenphase._fit.kernels.records import Fit
from eigenphase._model.terms import ANGLE, BY_NAME, LENGTH, PER_DEPTH, SCALARS, STEP, Term
from eigenphase._simd.compiler import cold, inline

# A row for each place in θ before the phases, from the table of terms.
LOW, HIGH, SCALE, _DEFAULT, _WIDTH, _UNIT, IS_RATE, _IS_ANGLE = range(8)
TERMS = np.array(
    [
        (
            *t.learned,
            t.scale,
            t.to_inner(t.default),
            t.prior,
            t.unit,
            t.form == LENGTH,
            t.form == ANGLE,
        )
        for t in (Term("", "slack", 0.0, ""), *SCALARS, *[BY_NAME["readout"]] * (PHASES - FLIPS))
    ]
)
# A phase that defies its prior costs a little less than a further phase, or a weightless one
# would take its place. So where the prior says that a phase is, it is believed at two σ.
_DISCOUNT = 2.0
_TAILS = 2.3  # The prior loses 2 at √(1 + 2.3) times the distance at which its parabola does.


@inline
def unit_of(fit: Fit, a: int) -> float:
    """That in which the table gives the range and the prior of θ[a]."""
    unit = TERMS[a, _UNIT]
    return fit.state.step if unit == STEP else 1.0 / fit.state.deepest if unit == PER_DEPTH else 1.0


@inline
def _departure(fit: Fit, model: Model, a: int) -> tuple[float, float]:
    """How far θ[a] is from its default, and the width of its prior."""
    x = model.theta[a] - TERMS[a, _DEFAULT]
    return gap(x, 0.0, 1.0) if TERMS[a, _IS_ANGLE] else x, TERMS[a, _WIDTH] * unit_of(fit, a)


@inline
def with_tails(fit: Fit, model: Model, a: int) -> float:
    """The variance of θ[a], widened as far as only its prior holds it, whose tails are long."""
    x, width = _departure(fit, model, a)
    share = min(model.variance[a] * 2.0 / (width * width + x * x), 1.0)
    return model.variance[a] * (1.0 + _TAILS * share)


@inline
def defiance(fit: Fit) -> float:
    """The most that one row of the user's prior can cost."""
    return fit.state.price - _DISCOUNT


@inline
def surprise(fit: Fit, row: int, phase: float, margin: float) -> float:
    """z²/2 under a row of the user's prior, for the best place within `margin` of `phase`."""
    z = max(abs(gap(phase, fit.prior[row, 0], fit.state.period)) - margin, 0.0) / fit.prior[row, 1]
    return 0.5 * z * z


@cold
def claim(fit: Fit, model: Model) -> int:
    """Pair phases with rows of the prior in `fit.claims`, closest first; count the defiant."""
    rows, phases, defiant = fit.claims[0], fit.claims[1], 0
    for j in range(len(rows)):
        rows[j] = phases[j] = NONE
    for _ in range(min(model.lines, len(fit.prior))):
        least, its_phase, its_row = defiance(fit), NONE, NONE
        for j in range(model.lines):
            for row in range(len(fit.prior) if rows[j] == NONE else 0):
                if phases[row] == NONE and surprise(fit, row, model.phases[j], 0.0) < least:
                    least, its_phase, its_row = surprise(fit, row, model.phases[j], 0.0), j, row
        if its_phase == NONE:
            defiant += 1
        else:
            rows[its_phase], phases[its_row] = its_row, its_phase
    return defiant


@cold
def penalise(fit: Fit, model: Model, free: int) -> float:
    """−ln(the prior) of `model`. The first `free` of the gradient and information gain its part."""
    cost = 0.0
    for a in range(NOISE, PHASES if fit.state.learned else 0):
        if has(fit.state.learned, a) and TERMS[a, _WIDTH] > 0.0:
            x, width = _departure(fit, model, a)
            cost += math.log1p((x / width) ** 2)
    if len(fit.prior):
        cost += claim(fit, model) * defiance(fit)
        for j in range(model.lines):
            if fit.claims[0, j] != NONE:
                cost += surprise(fit, fit.claims[0, j], model.phases[j], 0.0)
    for i in range(free):
        a, x, curvature = fit.free[i], 0.0, 0.0
        if a < PHASES and has(fit.state.learned, a) and TERMS[a, _WIDTH] > 0.0:
            x, width = _departure(fit, model, a)
            curvature = 2.0 / (width * width + x * x)  # Of a parabola that lies above the cost.
        elif PHASES <= a < WEIGHTS and len(fit.prior) and fit.claims[0, a - PHASES] != NONE:
            known = fit.prior[fit.claims[0, a - PHASES]]
            x, curvature = gap(model.theta[a], known[0], fit.state.period), 1.0 / known[1] ** 2
        fit.gradient[i] -= curvature * x
        fit.information[i, i] += curvature
    return cost
