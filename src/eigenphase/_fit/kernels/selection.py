"""Which phases and terms of noise the data hold: each must gain its price, against all others."""

import math

from eigenphase._fit.kernels.beam import GAIN, PHASE, WEIGHT, scan
from eigenphase._fit.kernels.dispersion import residuals
from eigenphase._fit.kernels.merit import TERM_PRICE, doubt, merit, offer, optional_terms, penalty
from eigenphase._fit.kernels.model import (
    ASYMMETRY,
    BIAS,
    DECAY,
    DRIFT,
    FLIPS,
    OFFSET,
    POWER,
    RELAXATION,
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
from eigenphase._fit.kernels.records import FINALISTS, LEADER, STATED, TRIAL, Fit
from eigenphase._fit.kernels.step import limits
from eigenphase._simd.compiler import inline, routine

# Starts keep some slack or lose some contrast, which smooths over the zeros of the likelihood.
SMOOTHING = 0.9
# The terms that can enter together. A baseline that crosses ½ needs its height and slope at once.
MOVES = (
    *(1 << a for a in (DECAY, OFFSET, POWER, BIAS, DRIFT, ASYMMETRY)),
    1 << BIAS | 1 << DRIFT,
    1 << DRIFT | 1 << RELAXATION,
)
NEAR_MISS = 3.0  # A term that gains this much stays out, but widens the error bars: 1 time in 70.

_HINT_OF_SLACK = 1.5  # Standard errors. A second phase that gains its price shows as three or more.
_SURE = 4.0  # What is estimated to gain this many times its price needs no exact test.
_FEW = 4  # From so many phases on, several are added at a time.
_SIDE_LOBE = 1 / 8  # Of the gain of a peak: what is lower may be only that peak's misfit.
_PROGRESS = 1 / 1024  # Of a misfit, for each phase fitted: a step that mends less is the last.


@routine
def add_phase(fit: Fit, model: Model, phase: float, weight: float) -> None:
    """Add a phase. Where the noise is learned, its weight may have passed for lost visibility."""
    low, high, _ = limits(fit, model, WEIGHTS - 1)
    if fit.request.learns and model.lines and len(fit.rows.k) == 1:
        model.visibility, weight = (
            min(model.visibility * (1.0 + weight), 1.0),
            weight / (1 + weight),
        )
    append(model, min(max(phase, low), high), weight)
    model.terms |= optional_terms(fit) & 1 << SLACK if model.slack > 0.0 else 0


@routine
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
    elif fit.request.learns:
        model.slack = 0.0
        model.visibility *= max(1.0 - weight, 0.01) if len(fit.rows.k) == 1 else 1.0
    else:
        model.terms |= 1 << SLACK


@routine
def drop_term(fit: Fit, model: Model, a: int) -> None:
    """Return θ[a] to what was stated."""
    model.theta[a], model.terms = fit.models[STATED].theta[a], model.terms & ~(1 << a)


@routine
def doubtful(fit: Fit, model: Model, a: int) -> bool:
    """Whether a weight or an optional term is small enough to need the exact test."""
    size = model.theta[a] - (fit.models[STATED].theta[a] if a < WEIGHTS else 0.0)
    size = gap(size, 0.0, 1.0) if a == OFFSET else size
    price = fit.state.price if a >= WEIGHTS else TERM_PRICE
    return not 0.5 * size * size > _SURE * price * model.variance[a]


@routine
def _try(fit: Fit, leader: Model, trial: Model, margin: float) -> bool:
    """Climb from `trial` unless it stays `margin` behind `leader`, and offer it."""
    target = max(merit(fit, leader) + penalty(fit, trial) - margin, ANY_TARGET)
    return climb(fit, trial, target) and offer(fit, leader, trial)


@routine
def prune(fit: Fit, model: Model) -> None:
    """Drop each phase and term, but for the slack, that no longer gains its price."""
    trial = fit.models[TRIAL]
    for j in range(model.lines - 1, -1, -1):
        if model.lines > 1 and j < model.lines and doubtful(fit, model, WEIGHTS + j):
            copy(model, trial)
            drop_phase(fit, trial, j, 2.0 * fit.state.stride)
            _adopt(fit, model, trial)
    for a in range(FLIPS - 1, SLACK, -1):
        prune_term(fit, model, a)


@routine
def prune_term(fit: Fit, model: Model, a: int) -> None:
    """Drop an optional term if it does not gain its price."""
    if a == SLACK and model.slack == 0.0:
        drop_term(fit, model, a)
    if has(model.terms & optional_terms(fit), a) and doubtful(fit, model, a):
        copy(model, fit.models[TRIAL])
        drop_term(fit, fit.models[TRIAL], a)
        _adopt(fit, model, fit.models[TRIAL])


@routine
def _adopt(fit: Fit, model: Model, simpler: Model) -> None:
    """Climb from a simpler model, and take it if it loses less than it saves."""
    saved = penalty(fit, model) - penalty(fit, simpler)
    saved += TERM_PRICE * (has(model.terms, SLACK) and not has(simpler.terms, SLACK))
    if climb(fit, simpler, model.log_likelihood - saved):
        copy(simpler, model)


@inline
def _first_weight(fit: Fit, model: Model, proposed: float) -> float:
    """The weight from which a new phase starts its climb."""
    if model.lines == 0:
        return SMOOTHING if has(model.terms, SLACK) else 1.0
    if proposed <= 0.0:
        proposed = min(0.5 * model.slack, model.weights[model.lines - 1])
    return min(max(proposed, 0.1 / math.sqrt(fit.state.shots + 1.0)), SMOOTHING)


@routine
def _pursue(fit: Fit, model: Model, leader: Model) -> bool:
    """Add many phases before one climb, each at the highest peak that those before it leave."""
    trial, peak, least = fit.models[TRIAL], fit.peaks[0], 2.0 * fit.state.price
    copy(model, trial)
    room = (
        SMOOTHING * model.slack
        + (1.0 - SMOOTHING)
        + fit.request.learns * (1 / model.visibility - 1)
    )
    while trial.lines < min(2 * model.lines, fit.request.capacity) and room > 0.0:
        if not (scan(fit, trial, 0.0, 1) and peak[GAIN] > least):
            break
        least, room = max(least, _SIDE_LOBE * peak[GAIN]), room - peak[WEIGHT]
        add_phase(fit, trial, peak[PHASE], _first_weight(fit, trial, peak[WEIGHT]))
    return trial.lines > model.lines and _try(fit, leader, trial, 0.0)


@routine
def extend(fit: Fit, model: Model, leader: Model) -> None:
    """Offer `leader` the models that have one more phase than `model`, or many more."""
    if model.lines >= _FEW and len(fit.rows.k) == 1 and _pursue(fit, model, leader):
        return
    trial, peaks, first = fit.models[TRIAL], fit.peaks, model.lines == 0
    for i in range(scan(fit, model, 1.0 if first else 0.0, FINALISTS)):
        if (
            i
            and fit.state.plain
            and len(fit.rows.k) == 1
            and not first
            and peaks[i, GAIN] < 0.5 * fit.state.price
        ):
            break
        copy(model, trial)
        add_phase(fit, trial, peaks[i, PHASE], _first_weight(fit, model, peaks[i, WEIGHT]))
        trial.terms |= optional_terms(fit) & 1 << SLACK if not first else 0
        if first:
            _try(fit, leader, trial, doubt(fit) + TERM_PRICE)
        else:  # The slack is free of charge until the last phase has been found.
            gain = penalty(fit, trial) - penalty(fit, leader)
            if climb(fit, trial, leader.log_likelihood + gain):
                copy(trial, leader)


@inline
def _complete(fit: Fit, model: Model) -> bool:
    """Whether there is no room for another phase, or in a study, no sign of a second one."""
    request = fit.request
    if model.lines != 1 or request.thorough or fit.kind.bin > 0.0 or request.learns:
        return model.lines >= request.capacity
    return model.slack**2 <= _HINT_OF_SLACK**2 * model.variance[SLACK]


@routine
def develop(fit: Fit, model: Model, barred: int) -> bool:
    """From a maximum, add and drop phases and terms (but the `barred`) while that pays.

    Returns False if it gave up, because the data are of a kind that no model explains.
    """
    leader, trial, hopeful = fit.models[LEADER], fit.models[TRIAL], True
    allowed = optional_terms(fit) & ~barred if fit.request.learns else 0
    prune(fit, model)
    for _ in range(2 * fit.request.capacity + len(MOVES)):
        copy(model, leader)
        if not _complete(fit, model):
            extend(fit, model, leader)
        for terms in MOVES:
            if terms & ~allowed == 0 and terms & ~model.terms:
                copy(model, trial)
                trial.terms |= terms
                _try(fit, leader, trial, TERM_PRICE - NEAR_MISS)
        gain = leader.log_likelihood - model.log_likelihood
        if leader.lines == model.lines and leader.terms == model.terms:
            break
        copy(leader, model)
        if model.lines > 2 * _FEW and model.lines > fit.request.least:
            chi_square, _, misfit = residuals(fit, model)
            hopeful = not (misfit and gain < 0.5 * chi_square * _PROGRESS * model.lines)
        prune(fit, model)
        if not hopeful:
            break
    prune_term(fit, model, SLACK)
    return hopeful
