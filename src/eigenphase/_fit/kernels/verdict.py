"""The best model as an answer: radians, error bars and warnings."""

import math

from eigenphase._fit.kernels.dispersion import residuals
from eigenphase._fit.kernels.errors import TWO_SIGMA, error_bars
from eigenphase._fit.kernels.likelihood import evaluate
from eigenphase._fit.kernels.merit import TERM_PRICE, doubt, merit
from eigenphase._fit.kernels.model import (
    BIAS,
    DECAY,
    DRIFT,
    NOISE,
    OFFSET,
    PHASES,
    WEIGHTS,
    Model,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._fit.kernels.newton import list_free, maximise
from eigenphase._fit.kernels.records import BEST, PROBE, RIVALS, Answers, Fit
from eigenphase._fit.kernels.rivals import nearest_bin
from eigenphase._fit.kernels.selection import NEAR_MISS
from eigenphase._fit.kernels.weak import allow_for_weak_phases, overlap
from eigenphase._model.caveats import Flag
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU

_AMBIGUOUS, _MISFIT, _UNLEARNED = Flag.AMBIGUOUS.value, Flag.MISFIT.value, Flag.UNLEARNED.value
_CROWDED, _FAINT, _BLIND = Flag.CROWDED.value, Flag.FAINT.value, Flag.BLIND.value
_FLOOR, _UNSEARCHED = Flag.UNRESOLVED.value, Flag.UNSEARCHED.value

WIDEST = 0.5  # No number between 0 and 1 has a larger standard error.
_NEARBY = 4.0  # In strides, about one QFT bin: a likely rival this close widens the error bar.
_ROOM = 0.75  # Of the greatest weight: so much slack could be a phase like it.
_FEW_DEPTHS = 0.2  # The overlap of two or three depths, which cannot tell two phases from one.


@inline
def _take_in(model: Model, a: int, distance: float, rival_variance: float, likely: bool) -> None:
    """Widen θ[a] for a rival value: the 95% interval holds it if `likely`, and 4σ always do."""
    std = math.sqrt(model.variance[a])
    if likely and distance > 2.0 * std:
        std = 0.5 * distance + min(math.sqrt(rival_variance), 0.5 * distance)
    model.variance[a] = max(std, distance * (0.5 if a >= PHASES else 0.25)) ** 2


@routine
def _conflicts(fit: Fit, model: Model, own: Model, rival: Model) -> bool:
    """Whether a close `rival` lacks a reported phase, by more than an error bar can cover.

    Otherwise, as for the mirror image of a phase almost on a QFT bin, it widens the bars. `own` is
    `model` before any rival did so.
    """
    lead, stride = merit(fit, rival) - merit(fit, own), fit.state.stride
    dearer = rival.log_likelihood - own.log_likelihood > lead + 1.0
    if lead < -doubt(fit) or (dearer and rival.log_likelihood < own.log_likelihood + NEAR_MISS):
        return False
    likely, conflict = dearer or lead > -TWO_SIGMA, False
    nested = (rival.terms & ~own.terms) >> NOISE == 0  # Then it may just lack the lightest.
    for j in range(min(own.lines, fit.request.most, rival.lines if nested else own.lines)):
        other, distance = nearest(rival, own.phases[j], fit.state.period)
        apart = distance > math.sqrt(own.variance[PHASES + j]) * (
            10.0 if distance < stride else 3.0
        )
        if (likely and distance < _NEARBY * stride) or not apart:
            _take_in(model, PHASES + j, distance, rival.variance[PHASES + other], likely)
        conflict |= apart
    for a in range(NOISE, PHASES):
        if has(own.terms, a):
            distance = abs(gap(own.theta[a], rival.theta[a], 1.0 if a == OFFSET else 1e300))
            _take_in(model, a, distance, rival.variance[a] * has(rival.terms, a), likely)
    return conflict


@inline
def _centre(fit: Fit, model: Model) -> None:
    """Report a phase on its QFT bin, if learned noise lets the bin fit about as well.

    The data then cannot tell on which side it lies, and the middle is the safest answer.
    """
    probe = fit.models[PROBE]
    for j in range(model.lines):
        copy(model, probe)
        probe.phases[j] = nearest_bin(fit, model.phases[j])
        shift, std = abs(probe.phases[j] - model.phases[j]), math.sqrt(model.variance[PHASES + j])
        floor = model.log_likelihood - TERM_PRICE
        if shift < 4.0 * std and maximise(
            fit, probe, list_free(fit, probe, PHASES + j), floor, 0.01
        ):
            if probe.log_likelihood < model.log_likelihood - TWO_SIGMA:
                std += 0.5 * shift  # Otherwise the profile has crossed the bin already.
            model.phases[j], model.variance[PHASES + j] = probe.phases[j], std * std


@routine
def conclude(fit: Fit, settled: bool, answers: Answers, trial: int) -> None:
    """Write the answer of a trial whose search has ended, `settled` or not."""
    model, own, request, state = fit.models[BEST], fit.models[PROBE], fit.request, fit.state
    chi_square, freedom, misfit = residuals(fit, model)
    misfit |= has(model.terms, DECAY) and not request.learns
    # Without a fringe, a baseline or an offset would explain any stuck detector.
    still = abs(gap(model.phases[0], 0.0, state.period)) < 0.5 * state.stride
    misfit |= still and model.terms & (1 << OFFSET | 1 << BIAS | 1 << DRIFT) != 0
    copy(model, own)
    own.lines, own.slack = 0, 1.0
    faint = (model.slack > 0.0 or request.learns) and (
        model.log_likelihood - evaluate(fit, own, 0) < state.price
    )
    if not (misfit or faint):
        error_bars(fit, model)
        if request.learns and fit.kind.bin > 0.0 and state.span >= state.period:
            _centre(fit, model)
    copy(model, own)
    flags = _AMBIGUOUS * (not settled)
    for i in range(RIVALS, RIVALS + state.rivals):
        flags |= _AMBIGUOUS * _conflicts(fit, model, own, fit.models[i])
    allow_for_weak_phases(fit, model)
    if misfit:
        flags |= _UNLEARNED if request.learns else _MISFIT
    elif model.lines > request.most:
        flags |= _CROWDED
    elif model.slack > 0.0 and fit.kind.bin > 0.0:
        flags |= _FLOOR * (not fit.kind.mixing)  # Residuals cannot tell it from read-out errors.
    elif model.slack > 0.0 and overlap(fit) > _FEW_DEPTHS:
        flags |= _BLIND
    elif request.thorough and state.pruned and model.slack > _ROOM * model.weights[0]:
        flags |= _UNSEARCHED
    widening = max(chi_square / freedom, 1.0) if misfit else 1.0
    values = answers.values
    unknown = TAU * (state.span if state.period > 1.0 else state.period) / math.sqrt(12.0)
    for j in range(min(model.lines, request.most)):
        std = TAU * math.sqrt(widening * model.variance[PHASES + j])
        flags |= _FAINT * (faint or not std < 0.5 * unknown)
        values[0, trial, j] = TAU * model.phases[j]
        values[1, trial, j] = std if std < unknown and not faint else unknown
        values[2, trial, j] = model.weights[j]
        std = math.sqrt(widening * model.variance[WEIGHTS + j])
        values[3, trial, j] = std if std < WIDEST else WIDEST
    for a in range(answers.noise.shape[1]):
        if has(model.terms, a):
            answers.noise[trial, a, 0] = model.theta[a]
            answers.noise[trial, a, 1] = math.sqrt(widening * model.variance[a])
    answers.flags[trial] = flags & ~(_AMBIGUOUS | _BLIND) if flags & _FAINT else flags
