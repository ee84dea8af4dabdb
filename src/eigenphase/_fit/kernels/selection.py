"""Which phases the data hold: each must gain its price, against all others."""

import math

from eigenphase._fit.kernels.beam import GAIN, PHASE, WEIGHT, scan
from eigenphase._fit.kernels.dispersion import residuals
from eigenphase._fit.kernels.merit import (
    TERM_PRICE,
    doubt,
    merit,
    offer,
    penalty,
    remember,
    slack_term,
)
from eigenphase._fit.kernels.model import (
    COMPLETE,
    HOPELESS,
    PAUSED,
    SATURATED,
    SLACK,
    WEIGHTS,
    Model,
    append,
    copy,
    gap,
    has,
    nearest,
    remove,
)
from eigenphase._fit.kernels.newton import ANY_TARGET, climb
from eigenphase._fit.kernels.records import FINALISTS, LEADER, TRIAL, Fit
from eigenphase._fit.kernels.step import limits
from eigenphase._fit.kernels.weak import FEW_DEPTHS, MANY_DEPTHS, overlap
from eigenphase._simd.compiler import cold, inline

# Starts keep some slack or lose some contrast, which smooths over the zeros of the likelihood.
SMOOTHING = 0.9
NEAR_MISS = 3.0  # A phase that gains this much stays out, but widens the error bars: 1 time in 70.

_HINT_OF_SLACK = 1.5  # Standard errors. A second phase that gains its price shows as three or more.
_HOPE = 0.3  # Of its price. A study's best peak is not climbed if it promises less.
_SURE = 4.0  # What is estimated to gain this many times its price needs no exact test.
_PEAK = 2.0  # In strides: a phase that is dropped merges with one this close.
_OUTSTANDING = 4.0  # Times the median weight.
_HIDDEN = 3.0  # Times the least weight found: so much slack can hold a misfit's worth of others.
_FEW = 4  # From so many phases on, several are added at a time.
MANY = 2 * _FEW  # Beyond so many, the residuals are watched.
_FRINGE = math.tau / math.sqrt(3.0)  # In strides, where the depths are evenly spread.
_STRETCH, _FULL = 30.0, 0.8  # In fringes, and in phases for each.
_SIDE_LOBE = 1 / 8  # Of the gain of a peak: what is lower may be only that peak's misfit.
_PROGRESS = 1 / 1024  # Of a misfit, for each phase fitted: a step that mends less is the last.


@cold
def add_phase(fit: Fit, model: Model, phase: float, weight: float) -> None:
    """Add a phase. Where the noise is learned, its weight may have passed for lost visibility."""
    low, high, _ = limits(fit, model, WEIGHTS - 1)
    if not slack_term(fit) and model.lines and len(fit.rows.k) == 1:
        model.visibility = min(model.visibility * (1.0 + weight), 1.0)
        weight /= 1.0 + weight
    if fit.state.span >= fit.state.period:  # A delay tells the turns of the circle apart.
        phase = fit.state.low + (phase - fit.state.low) % fit.state.period
    append(model, min(max(phase, low), high), weight)
    model.terms |= slack_term(fit) if model.slack > 0.0 else 0


@cold
def drop_phase(fit: Fit, model: Model, j: int, reach: float) -> None:
    """Take out phase j. If another is within `reach`, the two merge at their mean."""
    phase, weight = model.phases[j], model.weights[j]
    remove(model, j)
    other, distance = nearest(model, phase, fit.state.period)
    if distance < reach:
        model.slack = max(model.slack - weight, 0.0) if has(model.terms, SLACK) else 0.0
        model.weights[other] += weight
        offset = gap(phase, model.phases[other], fit.state.period)
        model.phases[other] += offset * weight / model.weights[other]
    elif not slack_term(fit):
        model.slack = 0.0
        model.visibility *= max(1.0 - weight, 0.01) if len(fit.rows.k) == 1 else 1.0
    else:
        model.terms |= 1 << SLACK


@inline
def doubtful(model: Model, a: int, price: float) -> bool:
    """Whether a weight or the slack is small enough to need the exact test."""
    return not 0.5 * model.theta[a] ** 2 > _SURE * price * model.variance[a]


@cold
def _try(fit: Fit, leader: Model, trial: Model, margin: float) -> bool:
    """Climb from `trial` unless it stays `margin` behind `leader`, and offer it."""
    target = max(merit(fit, leader) + penalty(fit, trial) - margin, ANY_TARGET)
    return climb(fit, trial, target) and offer(fit, leader, trial)


@inline
def _satellite(fit: Fit, model: Model, j: int) -> bool:
    """Whether phase j lies within the peak of a heavier one that stands out among the rest."""
    found, usual = False, model.weights[model.lines // 2]
    for i in range(j):
        near = (
            abs(gap(model.phases[i], model.phases[j], fit.state.period)) < _PEAK * fit.state.stride
        )
        found |= near and model.weights[i] > _OUTSTANDING * usual
    return found


@cold
def prune(fit: Fit, model: Model) -> None:
    """Drop each phase that no longer gains its price; in a rough model, only a satellite."""
    trial, price = fit.models[TRIAL], fit.state.price
    for j in range(model.lines - 1, -1, -1):
        if (
            model.lines > fit.state.asked
            and j < model.lines
            and doubtful(model, WEIGHTS + j, price)
            and (not fit.state.rough or _satellite(fit, model, j))
        ):
            copy(model, trial)
            drop_phase(fit, trial, j, _PEAK * fit.state.stride)
            if climb(fit, trial, model.log_likelihood - price):
                copy(trial, model)


@cold
def prune_slack(fit: Fit, model: Model) -> None:
    """Make the weights sum to one, unless the slack gains its price."""
    trial = fit.models[TRIAL]
    if model.slack == 0.0:
        model.terms &= ~(1 << SLACK)
    elif doubtful(model, SLACK, TERM_PRICE):
        copy(model, trial)
        trial.slack, trial.terms = 0.0, trial.terms & ~(1 << SLACK)
        if climb(fit, trial, model.log_likelihood - TERM_PRICE):
            copy(trial, model)


@inline
def _first_weight(fit: Fit, model: Model, proposed: float) -> float:
    """The weight from which a new phase starts its climb."""
    if model.lines == 0:
        return SMOOTHING if has(model.terms, SLACK) else 1.0
    if proposed <= 0.0:
        proposed = min(0.5 * model.slack, model.weights[model.lines - 1])
    return min(max(proposed, 0.1 / math.sqrt(fit.state.shots + 1.0)), SMOOTHING)


@cold
def _pursue(fit: Fit, model: Model, leader: Model) -> bool:
    """Add many phases before one climb, each at the highest peak that those before it leave."""
    trial, peak, least = fit.models[TRIAL], fit.peaks[0], 2.0 * fit.state.price
    copy(model, trial)
    room = (
        SMOOTHING * model.slack
        + (1.0 - SMOOTHING)
        + (not slack_term(fit)) * (1 / model.visibility - 1)
    )
    while trial.lines < min(2 * model.lines, fit.request.capacity) and room > 0.0:
        if not (scan(fit, trial, 0.0, 1) and peak[GAIN] > least):
            break
        least, room = max(least, _SIDE_LOBE * peak[GAIN]), room - peak[WEIGHT]
        add_phase(fit, trial, peak[PHASE], _first_weight(fit, trial, peak[WEIGHT]))
    return trial.lines > model.lines and _try(fit, leader, trial, 0.0)


@inline
def _scores_hold(fit: Fit) -> bool:
    """Whether the gain that a scan promises is about what a climb would find."""
    return fit.state.plain or (fit.effort.trusting and overlap(fit) < MANY_DEPTHS)


@cold
def extend(fit: Fit, model: Model, leader: Model) -> None:
    """Offer `leader` the models that have one more phase than `model`, or many more."""
    if model.lines >= _FEW and len(fit.rows.k) == 1 and _pursue(fit, model, leader):
        return
    trial, peaks, first = fit.models[TRIAL], fit.peaks, model.lines == 0
    for i in range(scan(fit, model, 1.0 if first else 0.0, 1 if fit.state.rough else FINALISTS)):
        least = 0.5 if i else _HOPE * (fit.effort.trusting and model.lines >= fit.state.asked)
        lesser = not first and least and peaks[i, GAIN] < least * fit.state.price
        if lesser and len(fit.rows.k) == 1 and _scores_hold(fit):
            break
        copy(model, trial)
        add_phase(fit, trial, peaks[i, PHASE], _first_weight(fit, model, peaks[i, WEIGHT]))
        trial.terms |= slack_term(fit) if not first else 0
        if first:
            _try(fit, leader, trial, doubt(fit) + TERM_PRICE)
        else:  # The slack is free of charge until the last phase has been found.
            gain = penalty(fit, trial) - penalty(fit, leader)
            if climb(fit, trial, leader.log_likelihood + gain):
                copy(trial, leader)


@inline
def _complete(fit: Fit, model: Model) -> bool:
    """Whether there is no room for another phase, or no sign of a second.

    That would show as slack if the stated noise is right, and gains at most about χ²/2 in any case.
    """
    lone = model.lines == 1 == fit.state.asked and has(model.terms, SLACK) and not fit.kind.bin
    if lone and model.slack**2 <= _HINT_OF_SLACK**2 * model.variance[SLACK]:
        quiet = fit.effort.trusting or (
            len(fit.rows.k) == 1 and residuals(fit, model)[0] < 2.0 * fit.state.price
        )
        return quiet and overlap(fit) < FEW_DEPTHS
    return model.lines >= fit.request.capacity


@inline
def _saturated(fit: Fit, model: Model) -> bool:
    """Whether a long stretch has nearly a phase in each fringe, and so could fit any spectrum."""
    reach, most = 0.5 * _STRETCH * _FRINGE * fit.state.stride, 0
    for j in range(model.lines if len(fit.rows.k) == 1 else 0):
        near = 0
        for i in range(model.lines):
            near += abs(gap(model.phases[i], model.phases[j], fit.state.period)) < reach
        most = max(most, near)
    return most >= _FULL * _STRETCH


@inline
def _stage(fit: Fit, model: Model, gain: float) -> int:
    """That of a model whose last phases gained so much. It is `rough` if they leave a misfit."""
    state = fit.state
    if model.lines <= max(MANY, fit.request.least):
        state.rough = False
        return COMPLETE
    chi_square, _, state.rough = residuals(fit, model)
    if gain == 0.0 and model.slack < _HIDDEN * model.weights[model.lines - 1]:
        state.rough = False  # It cannot be that of phases too weak to find.
    if not state.rough:
        return SATURATED if _saturated(fit, model) else COMPLETE
    if gain < 0.5 * chi_square * _PROGRESS * model.lines:
        return HOPELESS
    return PAUSED if model.lines >= state.budget else COMPLETE


@cold
def develop(fit: Fit, model: Model) -> None:
    """From a maximum, add and drop phases while that pays. `model.stage` says why it ended.

    While many phases leave a misfit, they are neither climbed to the end nor tested one by one.
    """
    leader, state, gain, stage = fit.models[LEADER], fit.state, math.inf, COMPLETE
    for _ in range(2 * fit.request.capacity):
        was_rough, stage = state.rough, _stage(fit, model, gain)
        if stage != COMPLETE:
            break
        if not state.rough:
            if was_rough:
                climb(fit, model, ANY_TARGET)
            prune(fit, model)
        remember(fit, model)
        copy(model, leader)
        if gain > 0.0 and not _complete(fit, model):
            extend(fit, model, leader)
        if leader.lines == model.lines and not state.rough:
            break
        gain = leader.log_likelihood - model.log_likelihood
        copy(leader, model)
    state.rough = stage != COMPLETE
    if stage == COMPLETE:
        prune_slack(fit, model)
    elif stage != PAUSED:
        prune(fit, model)
    model.stage, state.rough = stage, False
