"""Which of two models is better, and a record of the close losers."""

import math

from eigenphase._fit.kernels.likelihood import ROUNDING
from eigenphase._fit.kernels.model import (
    DECAY,
    FLIPS,
    NOISE,
    PHASES,
    SLACK,
    VISIBILITY,
    Model,
    copy,
    has,
    nearest,
)
from eigenphase._fit.kernels.records import KEPT_RIVALS, RIVALS, Fit
from eigenphase._simd.compiler import inline, routine

# The gain in log-likelihood that justifies a term of noise. Chance gives it once in 2,000 times.
TERM_PRICE = 6.0
_BETTER = 0.05  # A smaller gain is the same maximum again, or a tie.
_TOKEN_PRICE = 1e-3  # Of a phase that was asked for: it only has to differ from none.


@inline
def price_of_a_phase(shots: float, fringes: float) -> float:
    """The gain in log-likelihood that justifies a phase: ln N, or more if chance can give that.

    The window holds about as many noise peaks as `fringes` of the deepest setting. The highest
    gains over ln(fringes) + 7 once in a thousand times.
    """
    return max(math.log(shots + 1.0), math.log(max(fringes, 1.0)) + 7.0) + 10.0 * ROUNDING * shots


@inline
def doubt(fit: Fit) -> float:
    """How far behind a rival must be to be dismissed."""
    return fit.kind.doubt + 10.0 * ROUNDING * fit.state.shots


@routine
def standing_terms(fit: Fit) -> int:
    """The noise that is learned free of charge. Single rounds of one depth show no decay."""
    if not fit.request.learns:
        return 0
    decays = len(fit.rows.k) > 1 or fit.state.shallowest < fit.state.deepest
    flips = (1 << len(fit.rows.k)) - 1 if fit.kind.mixing else 0
    return 1 << VISIBILITY | decays << DECAY | flips << FLIPS


@routine
def optional_terms(fit: Fit) -> int:
    """The terms that enter only if they pay. Beyond stated noise, a decay is a sign of misfit."""
    if not fit.request.learns:
        return 1 << SLACK | (fit.state.shallowest < fit.state.deepest) << DECAY
    return fit.kind.optional


@routine
def penalty(fit: Fit, model: Model) -> float:
    """The price of all the phases and optional terms of `model`, but for the slack."""
    paid, terms = 0.0, model.terms & optional_terms(fit)
    for a in range(NOISE, FLIPS):
        paid += TERM_PRICE * has(terms, a)
    asked = min(model.lines, fit.request.least)
    return paid + _TOKEN_PRICE * asked + fit.state.price * (model.lines - asked)


@routine
def merit(fit: Fit, model: Model) -> float:
    """The penalised log-likelihood. Any phase is better than none."""
    price = penalty(fit, model) + TERM_PRICE * (model.slack > 0.0)
    return model.log_likelihood - price if model.lines else -math.inf


@routine
def alike(fit: Fit, model: Model, other: Model) -> bool:
    """Whether two climbs have ended on one maximum."""
    same = model.lines == other.lines and (model.terms ^ other.terms) >> NOISE == 0
    for j in range(model.lines if same else 0):
        reach = min(math.sqrt(model.variance[PHASES + j]), 0.25 * fit.state.stride)
        same &= nearest(other, model.phases[j], fit.state.period)[1] <= reach
    return same and abs(model.log_likelihood - other.log_likelihood) < 0.1 * doubt(fit)


@routine
def offer(fit: Fit, leader: Model, model: Model) -> bool:
    """Let `model` replace `leader` if it is better, and say so. Keep a close loser as a rival."""
    lead = merit(fit, model) - merit(fit, leader)
    better = lead > _BETTER + 10.0 * ROUNDING * fit.state.shots
    if abs(lead) < doubt(fit) + TERM_PRICE and not alike(fit, leader, model):
        _keep(fit, leader if better else model)
    if better:
        copy(model, leader)
    return better


@inline
def _keep(fit: Fit, model: Model) -> None:
    models, state, place = fit.models, fit.state, RIVALS
    for i in range(RIVALS, RIVALS + state.rivals):
        if alike(fit, models[i], model):
            if merit(fit, model) > merit(fit, models[i]):  # The same, but rid of its slack.
                copy(model, models[i])
            return
        if merit(fit, models[i]) < merit(fit, models[place]):
            place = i
    if state.rivals < KEPT_RIVALS:
        place, state.rivals = RIVALS + state.rivals, state.rivals + 1
    elif merit(fit, model) < merit(fit, models[place]):
        return
    copy(model, models[place])
