"""The one score of a model: its evidence, by Laplace's method.

The number of phases is Poisson, each is uniform in the window, and the weights are flat on the
simplex. Some weight may be left to phases that the model does not name, but seldom most. The priors
of the noise are part of ℓ, but for their widths.
"""

import math

from eigenphase._fit.kernels.newton import ANY_TARGET, list_free, maximise
from eigenphase._fit.kernels.step import record_variances
from eigenphase._measurement.likelihood.model import (
    FLIPS,
    NOISE,
    NONE,
    PHASES,
    SCATTER,
    UNRESOLVED,
    WEIGHTS,
    Model,
    gap,
    has,
    sort,
)
from eigenphase._measurement.likelihood.prior import OUTLIER_COST, departure
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._measurement.scatter import WIDEST_SCATTER
from eigenphase._model.caveats import DOUBTFUL, HEAVY
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.function_pointers import call

# The mean number of phases, and the odds that some weight is in phases that a model does not name.
# Sparse depths are of use only for a spectrum of a few phases, and hundreds of random ones are
# taken for a few that stand out of very many.
_SPARSE, _FILLED, _SCATTERED = (2.0, 0.1), (2.0, 1.0), (0.25, 1.0)
# The prior odds of a fault that was not stated, and of each phase more than was asked for.
_SUSPICION = math.log(DOUBTFUL)
_ON_A_BIN = 0.1  # Those of a phase exactly on a bin of a register, as in most tests of one.
_SURE = math.log(100)  # The odds at which a light phase is reported.
_USUAL_GAIN = 10.0  # That of a phase which is just found. It sets the volume of its peak.
_REWEIGHINGS = 8


@inline
def normal_below(z: float) -> float:
    """Φ(z)."""
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@inline
def _spectra(fit: Fit) -> tuple[float, float]:
    return _SPARSE if not fit.state.distinct else _SCATTERED if fit.state.scattered else _FILLED


@inline
def _odds_of_unresolved(fit: Fit, model: Model) -> float:
    """Of the phases that were asked for, one is an eigenstate, and several stand out of others."""
    if model.n_phases < fit.request.most:
        return _spectra(fit)[1]
    return 2.0 * DOUBTFUL * _spectra(fit)[1] if model.n_phases == 1 else 1.0


@inline
def odds_of_one_more(fit: Fit, model: Model) -> float:
    """The prior odds that its unresolved weight is one further phase, and not many weak ones."""
    unasked = DOUBTFUL if model.n_phases >= fit.request.most else 1.0
    return _spectra(fit)[0] * unasked / _odds_of_unresolved(fit, model)


@inline
def suspected(fit: Fit, model: Model) -> int:
    """The terms of noise that `model` has against what was stated."""
    return model.terms & ~fit.state.learned & ~(1 << UNRESOLVED)


@inline
def risk(weight: float) -> float:
    """What a phase must gain beyond its evidence to be reported.

    Leaving out a light phase is no error, so it is reported only if it is nearly sure.
    """
    return _SURE * max(1.0 - (weight / HEAVY) ** 4, 0.0)


@cold
def price(fit: Fit, model: Model, weight: float) -> float:
    """About the gain in ℓ at which a further phase of this weight raises the score."""
    if fit.request.dense:  # The phases only take up a signal, so each pays what chance can gain.
        return math.log(max(fit.state.span / fit.state.stride, math.e))
    volume = math.pi * max(weight, 1e-300) * fit.state.stride / _USUAL_GAIN
    odds = _spectra(fit)[0] * max(model.n_phases, 1) * volume / fit.state.span
    return max(risk(weight) - math.log(odds), 1.0)


@inline
def reweigh(fit: Fit, model: Model, most: float) -> bool:
    """Weight the counts for the scatter about `model`, and say whether they changed."""
    return bool(fit.kind.weigh) and call(fit.kind.weigh, fit, model, most) != 0


@cold
def climb(fit: Fit, model: Model, target: float, tolerance: float) -> int:
    """Maximise ℓ and the scatter in turn, unless ℓ stays below `target`.

    Returns the number of free parameters, whose information is left in `fit`; or NONE.
    """
    n = list_free(fit, model, NONE)
    for turn in range(_REWEIGHINGS, -1, -1):
        model.scatter = fit.state.scatter
        if not maximise(fit, model, n, target, tolerance):
            return NONE
        if turn == 0 or not reweigh(fit, model, WIDEST_SCATTER):
            break
        target = ANY_TARGET
    return n


@inline
def _log_prior_of_noise(fit: Fit, model: Model) -> float:
    """Beyond what ℓ holds. At even odds a fault is just absent.

    At even odds too, flips that were not asked about are not each on their own, but exponential
    about one small mean. A bit that is wrong more often than not is another phase in disguise.
    """
    total = apart = costs = rates = bits = 0.0
    for a in range(NOISE, PHASES):
        if not has(model.terms, a) or a == SCATTER:
            continue
        x, width, curvature = departure(fit, model, a)
        tail, variance = 0.5 * curvature * (width**2 + x**2), model.variance[a] + 1e-300
        density = tail / (math.pi * width) if width else 1.0
        absent = math.exp(-0.5 * x * x / variance) / math.sqrt(math.tau * variance)
        if a < FLIPS:
            total += math.log(0.5 * (density + absent))
            continue
        apart += math.log(2.0 * density + math.exp(-_SURE) * absent)
        costs += tail * math.log1p((x / width) ** 2)
        rates, bits = rates + abs(x) + math.sqrt(variance), bits + 1.0
        total -= (
            2.0 * OUTLIER_COST * (model.theta[a] * (1.0 + abs(model.asymmetry)) > 0.5 + DOUBTFUL)
        )
    if bits:
        alike = costs - bits * (1.0 + math.log(rates / bits)) - math.log(OUTLIER_COST)
        alike -= rates / bits / DOUBTFUL if fit.kind.unstated else math.inf
        total += max(apart, alike) + math.log(0.5 + 0.5 * math.exp(-abs(apart - alike)))
    return total


@inline
def _log_prior(fit: Fit, model: Model) -> float:
    """That of a model whose weights sum to one, beyond what ℓ holds."""
    state, count = fit.state, model.n_phases
    total = count * math.log(_spectra(fit)[0] / state.span) + math.lgamma(max(count, 1))
    total += _log_prior_of_noise(fit, model) if model.terms >> NOISE else 0.0
    total += _SUSPICION * max(count - fit.request.most, 0)
    for j in range(count if fit.kind.bin else 0):
        variance = model.variance[PHASES + j]
        density = math.exp(-0.5 * gap(model.phases[j], 0.0, fit.kind.bin) ** 2 / variance)
        total += math.log1p(_ON_A_BIN * fit.kind.bin * density / math.sqrt(math.tau * variance))
    # Equal steps that start off their grid have near aliases. The slowest is twice as likely as
    # all the others.
    if count and abs(gap(model.phases[0], 0.0, state.period)) * state.grid > 0.5:
        total -= math.log(2.0 * max(state.span * state.grid - 1.0, 1.0))
    return total + _SUSPICION * (suspected(fit, model) != 0)


@cold
def appraise(fit: Fit, model: Model, n: int) -> None:
    """Give a model that was just climbed its variances, evidence and score, and sort its phases.

    The evidence for no unresolved weight is Savage and Dickey's: the posterior density at zero.
    """
    volume = record_variances(fit, model, n, True)
    sort(model)
    model.log_evidence = model.log_likelihood + volume + _log_prior(fit, model)
    model.completeness = 1.0
    if has(model.terms, UNRESOLVED):
        std = math.sqrt(model.variance[UNRESOLVED]) + 1e-150
        z = model.unresolved / std
        complete = math.exp(-0.5 * z * z) / (std * math.sqrt(math.tau))
        complete *= model.scatter == 0.0 or has(fit.state.learned, SCATTER)
        density = model.n_phases * max(1.0 - model.unresolved, 1e-9)
        either = complete + _odds_of_unresolved(fit, model) * density * normal_below(z)
        model.log_evidence += math.log(either)
        model.completeness = complete / either
    model.score = model.log_evidence
    for j in range(1, model.n_phases):
        # One whose weight the noise or another phase can take is as doubtful as a light one.
        blurred = model.weights[j] ** 2 < 2.5 * math.tau * model.variance[WEIGHTS + j]
        model.score -= _SURE if blurred else risk(model.weights[j])
    if fit.request.dense:
        model.score = model.log_likelihood - model.n_phases * price(fit, model, 1.0)
