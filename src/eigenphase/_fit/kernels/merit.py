"""Which of two models is better, and a record of the close losers."""

import math

from eigenphase._fit.kernels.likelihood import ROUNDING
from eigenphase._fit.kernels.model import (
    DECAY,
    FLIPS,
    PHASES,
    SCATTER,
    SLACK,
    VISIBILITY,
    Model,
    copy,
    has,
    nearest,
)
from eigenphase._fit.kernels.records import KEPT_RIVALS, RIVALS, SIMPLEST, Fit
from eigenphase._model.terms import BY_NAME
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.function_pointers import call

# The gain in log-likelihood that justifies slack, or a suspected decay. Chance gives it
# once in 2,000 times.
TERM_PRICE = 6.0
# A rival within this log-likelihood is a runner-up. At worst, a wrong answer beats the right one
# by more than this once in 4,000 times.
_DOUBT = 6.0
MOST_SCATTER = BY_NAME["scatter"].learned[1]
BETTER = 0.05  # A smaller gain is the same maximum again, or a tie.
_INVERTED = 0.6  # A rate of flips that is clearly over one half.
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
    return _DOUBT + 10.0 * ROUNDING * fit.state.shots


@inline
def slack_term(fit: Fit) -> int:
    """The bit of the slack, unless a learned visibility stands for the weight that is missing."""
    return 0 if has(fit.state.learned, VISIBILITY) else 1 << SLACK


@inline
def suspected(fit: Fit, model: Model) -> int:
    """The terms of noise that `model` has against what was stated."""
    return model.terms & ~fit.state.learned & ~(1 << SLACK)


@cold
def penalty(fit: Fit, model: Model) -> float:
    """The price of the phases of `model`, and of the noise that it suspects.

    Flips cost more than a phase, since the flips of one bit can stand in for any one echo. So
    does a bit that is read wrongly more often than not, which is another phase in disguise.
    """
    terms, asked = suspected(fit, model), min(model.lines, fit.state.asked)
    paid = TERM_PRICE * has(terms, DECAY) + (terms >> FLIPS != 0) * (
        fit.state.price + len(fit.rows.k)
    )
    for bit in range(len(fit.rows.k) if fit.state.learned >> FLIPS else 0):
        paid += fit.state.price * (model.flips[bit] * (1.0 + abs(model.asymmetry)) > _INVERTED)
    return paid + _TOKEN_PRICE * asked + fit.state.price * (model.lines - asked)


@cold
def merit(fit: Fit, model: Model) -> float:
    """The penalised log-likelihood. Any phase is better than none."""
    price = penalty(fit, model) + TERM_PRICE * (model.slack > 0.0)
    return model.log_likelihood - price if model.lines else -math.inf


@cold
def standing(fit: Fit, model: Model) -> float:
    """The merit of `model`, in a form that the weights of the settings do not affect."""
    if not has(fit.state.learned, SCATTER):
        return merit(fit, model)
    call(fit.kind.weigh, fit, model, False)
    return float(fit.state.gain)


@cold
def remember(fit: Fit, model: Model) -> None:
    """Keep `model` in slot SIMPLEST if it is the best so far once the settings may scatter.

    Enough phases explain any scatter, so the model that needs none is found on the way to them.
    """
    if has(fit.state.learned, SCATTER):
        own = standing(fit, model)
        if own > fit.state.simplest + BETTER:
            fit.state.simplest = own
            copy(model, fit.models[SIMPLEST])


@cold
def alike(fit: Fit, model: Model, other: Model) -> bool:
    """Whether two climbs have ended on one maximum."""
    same = model.lines == other.lines and suspected(fit, model) == suspected(fit, other)
    for j in range(model.lines if same else 0):
        reach = min(math.sqrt(model.variance[PHASES + j]), 0.25 * fit.state.stride)
        same &= nearest(other, model.phases[j], fit.state.period)[1] <= reach
    return same and abs(model.log_likelihood - other.log_likelihood) < 0.1 * doubt(fit)


@cold
def offer(fit: Fit, leader: Model, model: Model) -> bool:
    """Let `model` replace `leader` if it is better, and say so. Keep a close loser as a rival."""
    lead = merit(fit, model) - merit(fit, leader)
    better = lead > BETTER + 10.0 * ROUNDING * fit.state.shots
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
