"""Goodness of fit: how far the residuals exceed shot noise.

Every kind raises its variances by one count, so that a single rare outcome proves nothing.
"""

import math

from eigenphase._fit.kernels.likelihood import evaluate_rows
from eigenphase._fit.kernels.model import PHASES, REFINEMENTS, SLACK, Model, has
from eigenphase._fit.kernels.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.function_pointers import call

_ALARM = 4.0  # Standard deviations: chance exceeds them once in 30,000 times.


@inline
def deviance(count: float, mean: float) -> float:
    """That of a Poisson count."""
    mean = max(mean, 1e-12 * count)
    return 2.0 * (count * math.log1p((count - mean) / mean) - (count - mean)) if count else 2 * mean


@routine
def parameters(model: Model) -> float:
    """How many are fitted. A term counts half if its prior may be all that holds it."""
    count = 2.0 * model.lines - 1.0
    for a in range(SLACK, PHASES):
        count += has(model.terms, a) * (0.5 if has(REFINEMENTS, a) else 1.0)
    return count


@routine
def residuals(fit: Fit, model: Model) -> tuple[float, float, bool]:
    """χ², its degrees of freedom, and whether the residuals are beyond chance."""
    evaluate_rows(fit, model, 0)
    state = fit.state
    state.chi_square = state.freedom = state.excess = state.spread = 0.0
    call(fit.kind.residuals, fit, model)
    chi_square, freedom = state.chi_square, state.freedom
    freedom = max(freedom - parameters(model), 1.0)
    variance = 2.0 / (9.0 * freedom)  # The cube-root approximation of Wilson and Hilferty.
    scattered = chi_square > freedom * (1.0 - variance + _ALARM * math.sqrt(variance)) ** 3
    return chi_square, freedom, scattered or state.excess > _ALARM * math.sqrt(state.spread + 1.0)
