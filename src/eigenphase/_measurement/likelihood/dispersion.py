"""Goodness of fit: how far the residuals exceed shot noise.

Every kind raises its variances by one count, so that a single rare outcome proves nothing.
"""

import math

from eigenphase._measurement.likelihood.evaluate import evaluate_rows
from eigenphase._measurement.likelihood.model import PHASES, SCATTER, Model, has
from eigenphase._measurement.likelihood.prior import departure, has_prior
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.function_pointers import call

_ALARM = 4.0  # Standard deviations: chance exceeds them once in 30,000 times.


@inline
def deviance(count: float, mean: float) -> float:
    """That of a Poisson count."""
    mean = max(mean, 1e-12 * count)
    return 2.0 * (count * math.log1p((count - mean) / mean) - (count - mean)) if count else 2 * mean


@routine
def parameters(fit: Fit, model: Model) -> float:
    """How many are fitted. A term counts as far as the data hold it, and not its prior."""
    count = 2.0 * model.n_phases - 1.0
    for a in range(PHASES):
        if has(model.terms, a) and a != SCATTER:
            held = (
                model.variance[a] * departure(fit, model, a)[2] if has_prior(fit, model, a) else 0.0
            )
            count += max(1.0 - held, 0.0)
    return count


@routine
def residuals(fit: Fit, model: Model) -> tuple[float, float, bool]:
    """χ², its degrees of freedom, and whether the residuals are beyond chance."""
    evaluate_rows(fit, model, 0)
    state = fit.state
    state.chi_square = state.freedom = state.excess = state.excess_variance = 0.0
    call(fit.kind.residuals, fit, model)
    chi_square, freedom = state.chi_square, state.freedom
    freedom = max(freedom - parameters(fit, model), 1.0)
    variance = 2.0 / (9.0 * freedom)  # The cube-root approximation of Wilson and Hilferty.
    scattered = chi_square > freedom * (1.0 - variance + _ALARM * math.sqrt(variance)) ** 3
    return (
        chi_square,
        freedom,
        scattered or state.excess > _ALARM * math.sqrt(state.excess_variance + 1.0),
    )
