"""What is believed before the data: weakly of the noise, and by the user of some phases."""

import math
from functools import cache

import numpy as np

from eigenphase._measurement.likelihood.model import (
    BIAS,
    FLIPS,
    NOISE,
    NONE,
    OFFSET,
    PHASES,
    SCATTER,
    VISIBILITY,
    WEIGHTS,
    Model,
    gap,
    has,
)
from eigenphase._measurement.likelihood.records import STATED, Fit
from eigenphase._model.terms import ANGLE, BY_NAME, LENGTH, PER_DEPTH, SCALARS, STEP, Term
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.lanes import Array

LOW, HIGH, SCALE, WIDTH, _UNIT, IS_RATE, _PERIOD, _TAIL = range(8)  # Columns of `Kind.terms`.
OUTLIER_COST = math.log(1000)  # What the user states is taken to be wrong once in so many times.

_CHIRP = Term("", "chirp", 0.0, "", scale=0.5, prior=0.3)  # In turns. It is never reported.
# The width and tail of the faults that are only allowed for. They are mild: a bit that is wrong a
# third of the time is a second phase more often than it is a fault.
_MILD = {FLIPS: (0.035, 1.5), VISIBILITY: (0.2, 4.0), BIAS: (0.1, 4.0)}


@cache
def table_of(normal: bool, unstated: bool) -> Array:
    """A row for each place in θ before the phases. A term costs tail·ln(1 + (x/width)²)."""
    terms = (Term("", "", 0.0, ""), _CHIRP, *SCALARS, *[BY_NAME["readout"]] * (PHASES - FLIPS))
    table = np.array(
        [
            (*t.learned, t.scale, t.prior, t.unit, t.form == LENGTH, t.form == ANGLE, 1)
            for t in terms
        ]
    )
    for a, prior in _MILD.items() if unstated and not normal else ():
        table[a : PHASES if a == FLIPS else a + 1, [WIDTH, _TAIL]] = prior
    if normal:  # The values fill a range of 2 about 0, and their scale may have either sign.
        table[[VISIBILITY, BIAS], HIGH], table[BIAS, LOW] = math.inf, -math.inf
        table[[VISIBILITY, BIAS], WIDTH], table[OFFSET, _PERIOD] = 1.0, 0.5
    return table


@inline
def unit_of(fit: Fit, a: int) -> float:
    """That in which the table gives the range and the prior of θ[a]."""
    unit = fit.kind.terms[a, _UNIT]
    return fit.state.step if unit == STEP else 1.0 / fit.state.deepest if unit == PER_DEPTH else 1.0


@inline
def has_prior(fit: Fit, model: Model, a: int) -> bool:
    """Whether θ[a] is a term of noise that is fitted under a prior with a width."""
    fitted = NOISE <= a < PHASES and a != SCATTER and has(model.terms | fit.state.learned, a)
    return fitted and fit.kind.terms[a, WIDTH] > 0.0


@cold
def departure(fit: Fit, model: Model, a: int) -> tuple[float, float, float]:
    """How far θ[a] is from what was stated, the width of its prior, and the curvature of that.

    The curvature is that of a parabola which lies above the cost.
    """
    term, x = fit.kind.terms[a], model.theta[a] - fit.models[STATED].theta[a]
    x, width = gap(x, 0.0, term[_PERIOD]) if term[_PERIOD] else x, term[WIDTH] * unit_of(fit, a)
    return x, width, 2.0 * term[_TAIL] / (width * width + x * x)


@inline
def surprise(fit: Fit, row: int, phase: float, margin: float) -> float:
    """−ln(a row of the user's prior over an even one), at the best place within `margin`."""
    mean, std = fit.prior[row, 0], fit.prior[row, 1]
    z = max(abs(gap(phase, mean, fit.state.period)) - margin, 0.0) / std
    return 0.5 * z * z - math.log(max(fit.state.span / (math.sqrt(math.tau) * std), 1.0))


@cold
def claim(fit: Fit, model: Model) -> int:
    """Pair phases with rows of the prior in `fit.claims`, closest first; count the outliers."""
    rows, phases, outliers = fit.claims[0], fit.claims[1], 0
    for j in range(len(rows)):
        rows[j] = phases[j] = NONE
    for _ in range(min(model.n_phases, len(fit.prior))):
        least, its_phase, its_row = OUTLIER_COST, NONE, NONE
        for j in range(model.n_phases):
            for row in range(len(fit.prior) if rows[j] == NONE else 0):
                if phases[row] == NONE and surprise(fit, row, model.phases[j], 0.0) < least:
                    least, its_phase, its_row = surprise(fit, row, model.phases[j], 0.0), j, row
        if its_phase == NONE:
            outliers += 1
        else:
            rows[its_phase], phases[its_row] = its_row, its_phase
    return outliers


@cold
def noise_cost(fit: Fit, model: Model) -> float:
    """−ln(the prior of the noise, over its greatest value)."""
    cost = 0.0
    for a in range(NOISE, PHASES if (model.terms | fit.state.learned) >> NOISE else 0):
        if has_prior(fit, model, a):
            x, width, _ = departure(fit, model, a)
            cost += fit.kind.terms[a, _TAIL] * math.log1p((x / width) ** 2)
    return cost


@cold
def penalise(fit: Fit, model: Model, free: int) -> float:
    """−ln(the prior) of `model`. The first `free` of the gradient and information gain its part."""
    cost = noise_cost(fit, model)
    if len(fit.prior):
        cost += claim(fit, model) * OUTLIER_COST
        for j in range(model.n_phases):
            if fit.claims[0, j] != NONE:
                cost += surprise(fit, fit.claims[0, j], model.phases[j], 0.0)
    for i in range(free):
        a, x, curvature = fit.free[i], 0.0, 0.0
        if has_prior(fit, model, a):
            x, _, curvature = departure(fit, model, a)
        elif PHASES <= a < WEIGHTS and len(fit.prior) and fit.claims[0, a - PHASES] != NONE:
            known = fit.prior[fit.claims[0, a - PHASES]]
            x, curvature = gap(model.theta[a], known[0], fit.state.period), 1.0 / known[1] ** 2
        fit.gradient[i] -= curvature * x
        fit.information[i, i] += curvature
    return cost
