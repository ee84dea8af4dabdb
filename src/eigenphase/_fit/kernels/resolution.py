"""What the data could not have shown: a phase within a found one, or a weak one elsewhere."""

import math

from eigenphase._fit.kernels import cholesky
from eigenphase._fit.kernels.dispersion import parameters
from eigenphase._fit.kernels.likelihood import evaluate, evaluate_rows
from eigenphase._fit.kernels.model import NONE, SPREADS, Model, copy
from eigenphase._fit.kernels.newton import list_free
from eigenphase._fit.kernels.records import TRIAL, Fit
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.elementary import TAU
from eigenphase._simd.function_pointers import call

WIDTH, GAIN, RESOLUTION = range(3)  # Columns of `Fit.spreads`.

_RULED_OUT = 4.5  # A loss in log-likelihood of three σ.
_NINETY_FIVE = 2.0  # In σ. It would be 1.645 if a phase gained the same wherever it lay.
_RIDGE = 1e-9  # Keeps the information solvable where parameters stand in for each other.


@cold
def spreads(fit: Fit, model: Model) -> float:
    """Test each phase for being a cluster, whose variance v adds (v/2)·∂²p/∂φ² to a probability.

    `fit.spreads` gets the best √v, what that would gain with all else fitted again, and the
    distance between two equal phases whose v is just ruled out. That is at most one fringe: a phase
    further off is a matter for `weakest`. Returns ℓ.
    """
    n, upper, cross = list_free(fit, model, NONE), fit.cholesky, fit.covariance
    for j in range(model.lines):
        fit.free[n + j] = SPREADS + j
    likelihood = evaluate(fit, model, n + model.lines)
    for a in range(n):
        for b in range(a + 1):
            upper[b, a] = fit.information[a, b]
        upper[a, a] = upper[a, a] * (1.0 + _RIDGE) + 1e-300
        for j in range(model.lines):
            cross[a, j] = fit.information[n + j, a]
    known = cholesky.factor(upper, n)
    cholesky.solve_columns(upper, cross, n, model.lines * known)
    for j in range(model.lines):
        own, slope = fit.information[n + j], 0.5 * fit.gradient[n + j]
        left = own[n + j]
        for a in range(n):
            left -= own[a] * cross[a, j]
        information = 0.25 * max(left * known, 1e-300)
        best, doubt = max(slope, 0.0) / information, 2.0 * _RULED_OUT * information
        # Written so that a negative slope alone bounds v, as outcomes that never occurred do.
        beyond = 2.0 * _RULED_OUT / (math.sqrt(min(slope, 0.0) ** 2 + doubt) - min(slope, 0.0))
        fit.spreads[j, WIDTH], fit.spreads[j, GAIN] = math.sqrt(best), 0.5 * best * slope
        fit.spreads[j, RESOLUTION] = min(2.0 * math.sqrt(best + beyond), TAU * fit.state.stride)
    return likelihood


@cold
def check_resolution(fit: Fit, model: Model) -> None:
    """Widen that of a dominant phase until the pair is ruled out by ℓ itself.

    Such a phase all but forbids some outcomes, and there ℓ falls far more slowly than a parabola.
    """
    pair, last, distance = fit.models[TRIAL], model.lines, fit.spreads[0, RESOLUTION]
    while (
        model.weights[0] > 0.5
        and last < fit.request.capacity
        and 0.0 < distance < TAU * fit.state.stride
    ):
        copy(model, pair)
        pair.lines, pair.weights[0] = last + 1, 0.5 * model.weights[0]
        pair.phases[last], pair.weights[last] = model.phases[0] + 0.5 * distance, pair.weights[0]
        pair.phases[0] -= 0.5 * distance
        if not evaluate(fit, pair, 0) > model.log_likelihood - 0.9 * _RULED_OUT:
            break
        fit.spreads[0, RESOLUTION] = distance = 1.25 * distance


@inline
def harmonics(fit: Fit) -> float:
    """The numbers that the data hold. Several rounds also show sums and differences of their k."""
    return fit.state.freedom * len(fit.rows.k)


@cold
def weakest(fit: Fit, model: Model) -> float:
    """The weight at which a further phase gains its price 95 times in 100. Follows `residuals`.

    The root of twice the gain is normal with unit variance, and about proportional to the weight.
    The parameters that are fitted anyway take their share of the degrees of freedom from it.
    """
    if not fit.kind.condense:  # The residuals of single rounds leave the rows as they were.
        evaluate_rows(fit, model, 0)
    share = 1.0 if fit.kind.bin else 1.0 - parameters(model) / max(harmonics(fit), 1e-9)
    needed, weight = math.sqrt(2.0 * fit.state.price) + _NINETY_FIVE, 0.1
    for _ in range(12):
        call(fit.kind.sensitivity, fit, model, weight)
        factor = needed / math.sqrt(max(2.0 * share * fit.state.gain, 1e-300))
        before, weight = weight, min(weight * factor, 1.0)
        if abs(factor - 1.0) < 0.02 or (weight == 1.0 and (factor > 2.0 or before == 1.0)):
            break
    return weight
