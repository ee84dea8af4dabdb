"""The best model as an answer: radians, error bars and warnings."""

import math

from eigenphase._fit.kernels.dispersion import residuals
from eigenphase._fit.kernels.errors import TWO_SIGMA, error_bars
from eigenphase._fit.kernels.likelihood import evaluate, evaluate_rows
from eigenphase._fit.kernels.merit import MOST_SCATTER, slack_term, standing, suspected
from eigenphase._fit.kernels.model import (
    FLIPS,
    NOISE,
    NONE,
    PHASES,
    SATURATED,
    SCATTER,
    VISIBILITY,
    WEIGHTS,
    Model,
    copy,
    gap,
    has,
)
from eigenphase._fit.kernels.moves import nearest_bin
from eigenphase._fit.kernels.newton import list_free, maximise
from eigenphase._fit.kernels.noise import baseline
from eigenphase._fit.kernels.prior import claim, penalise
from eigenphase._fit.kernels.records import BEST, PROBE, STATED, Answers, Fit
from eigenphase._fit.kernels.resolution import (
    RESOLUTION,
    check_resolution,
    harmonics,
    spreads,
    weakest,
)
from eigenphase._fit.kernels.rivals import allow_for_rivals
from eigenphase._fit.kernels.step import record_variances
from eigenphase._fit.kernels.weak import FEW_DEPTHS, allow_for_weak_phases, overlap
from eigenphase._model.caveats import Flag
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array, broadcast, lane

_AMBIGUOUS, _MISFIT, _UNLEARNED = Flag.AMBIGUOUS.value, Flag.MISFIT.value, Flag.UNLEARNED.value
_CROWDED, _FAINT, _BLIND = Flag.CROWDED.value, Flag.FAINT.value, Flag.BLIND.value
_PADDED, _UNSEARCHED = Flag.PADDED.value, Flag.UNSEARCHED.value
_CONTRADICTED = Flag.CONTRADICTED.value

WIDEST = 0.5  # No number between 0 and 1 has a larger standard error.
_ROOM = 0.75  # Of the greatest weight: so much slack could be a phase like it.
_MIMICRY = 0.175  # Trades false alarms for silent errors: see `python -m benchmarks.honesty`.
_STUCK = 0.1  # A baseline this far from ½, with no fringe on it, is a broken detector.


@inline
def _centre(fit: Fit, model: Model) -> None:
    """Put a phase on its bin, with the noise that goes with that, if it fits about as well there.

    The data then cannot tell on which side it lies, and the middle is the safest answer.
    """
    probe, floor = fit.models[PROBE], model.log_likelihood - TWO_SIGMA
    for j in range(model.lines):
        copy(model, probe)
        probe.phases[j] = nearest_bin(fit, model.phases[j])
        close = (probe.phases[j] - model.phases[j]) ** 2 < 16.0 * model.variance[PHASES + j]
        if close and maximise(fit, probe, list_free(fit, probe, PHASES + j), floor, 0.01):
            for a in range(NOISE, PHASES):  # Each interval still holds the one that it had.
                std = math.sqrt(model.variance[a]) + 0.5 * abs(probe.theta[a] - model.theta[a])
                probe.variance[a] = std * std
            copy(probe, model)


@cold
def _write_correlations(fit: Fit, model: Model, n: int, lines: int, out: Array) -> None:
    """The correlations of the phases and weights, from the first n of `fit.covariance`."""
    for i in range(4 * lines * lines):
        out[i] = 0.0
    for a in range(n):
        for b in range(n):
            first, second = fit.free[a], fit.free[b]
            row = first - PHASES if first < WEIGHTS else first - WEIGHTS + lines
            column = second - PHASES if second < WEIGHTS else second - WEIGHTS + lines
            if _reported(first, lines) and _reported(second, lines):
                value = fit.covariance[a, b]
                if min(first, second) >= WEIGHTS:  # As in `record_variances`.
                    value -= model.theta[first] * model.theta[second] / fit.state.shots
                scale = math.sqrt(model.variance[first] * model.variance[second])
                out[2 * lines * row + column] = min(max(value / max(scale, 1e-300), -1.0), 1.0)


@inline
def _reported(a: int, lines: int) -> bool:
    return PHASES <= a < PHASES + lines or WEIGHTS <= a < WEIGHTS + lines


@cold
def _log_likelihood(fit: Fit, model: Model) -> float:
    """ln P(the shots that were kept), under the noise that was stated or learned."""
    probe, rows, total = fit.models[PROBE], fit.rows, 0.0
    if suspected(fit, model) or fit.state.scatter:
        copy(model, probe)
        for a in range(NOISE, PHASES):
            probe.theta[a] = (
                model.theta[a] if has(fit.state.learned, a) else fit.models[STATED].theta[a]
            )
        evaluate_rows(fit, probe, 0)
        for i in range(fit.state.rows):
            total += rows.raw[i] * math.log(rows.probability[i]) if rows.counts[i] else 0.0
        return total
    tosses = fit.state.shots * len(rows.k) * math.log(2.0)
    return model.log_likelihood + penalise(fit, model, 0) - tosses


@inline
def _too_few_settings(fit: Fit, model: Model, least: float) -> bool:
    """Whether phases that went unseen, up to the `least` weight each, can pass for other ones.

    Each phase is a choice among all fringes. The more choices there are for each degree of freedom
    that is left, the more likely some wrong ones will mimic the weight that is not accounted for.
    """
    contrast = model.visibility if has(fit.state.learned, VISIBILITY) else 1.0
    if model.lines == 1 and model.slack == 0.0 and contrast > _ROOM:
        return False
    choices = model.lines * math.log(max(fit.state.span / fit.state.stride, 2.0))
    freedom = max(harmonics(fit) - (2 * model.lines - 1), 1.0)
    crowded = model.slack > 0.0 and overlap(fit) > FEW_DEPTHS
    return crowded or choices / freedom * (least + model.slack) > _MIMICRY * contrast


@cold
def _warnings(fit: Fit, model: Model, misfit: bool, least: float) -> int:
    """Those that the best model draws by itself."""
    state, flags = fit.state, _CONTRADICTED * (claim(fit, model) > 0)
    if misfit:
        return flags | (_UNLEARNED if has(state.learned, VISIBILITY) else _MISFIT)
    if model.lines > fit.request.most:
        return flags | _CROWDED
    if not fit.kind.bin and _too_few_settings(fit, model, least):
        return flags | _BLIND
    unsearched = not fit.effort.trusting and state.pruned and model.slack > _ROOM * model.weights[0]
    return flags | _UNSEARCHED * unsearched


@inline
def _stuck(fit: Fit, model: Model) -> bool:
    """Without a fringe, a learned baseline would explain any stuck detector."""
    height = 0.5 * model.bias + model.drift * lane(
        baseline(fit, model, broadcast(fit.state.deepest))[0], 0
    )
    still = abs(gap(model.phases[0], 0.0, fit.state.period)) < 0.5 * fit.state.stride
    return still and fit.state.learned != 0 and abs(height - 0.5 * fit.models[STATED].bias) > _STUCK


@cold
def conclude(fit: Fit, settled: bool, padded: bool, answers: Answers, trial: int) -> None:
    """Write the answer of a trial whose search has ended."""
    model, own, state, values = fit.models[BEST], fit.models[PROBE], fit.state, answers.values
    lines = min(model.lines, fit.request.most)
    chi_square, freedom, misfit = residuals(fit, model)
    misfit |= suspected(fit, model) != 0 or _stuck(fit, model) or state.scatter >= MOST_SCATTER
    answers.totals[0, trial] = least = weakest(fit, model)
    stale = padded or math.isnan(state.informed)
    model.log_likelihood = spreads(fit, model) if stale else state.informed
    n = list_free(fit, model, NONE)  # `spreads` has left their information.
    record_variances(fit, model, n)
    _write_correlations(fit, model, n, lines, answers.correlations[state.written :])
    state.written += 4 * lines * lines
    check_resolution(fit, model)
    copy(model, own)
    own.lines, own.slack = 0, 1.0
    faint = (model.slack > 0.0 or not slack_term(fit)) and (
        model.log_likelihood - evaluate(fit, own, 0) < state.price
    )
    rough = misfit or model.stage == SATURATED
    if not (rough or faint):
        error_bars(fit, model)
        if state.learned >> FLIPS and state.span >= state.period and not len(fit.kind.harmonics):
            _centre(fit, model)
    answers.totals[1, trial] = _log_likelihood(fit, model)
    answers.totals[2, trial] = standing(fit, model)
    flags = _warnings(fit, model, misfit, least) | _AMBIGUOUS * (not settled) | _PADDED * padded
    flags |= _AMBIGUOUS * allow_for_rivals(fit, model, answers.rivals[trial])
    flags |= _AMBIGUOUS * (model.stage == SATURATED)
    for j in range(lines * rough):
        values[5, trial, j] = TAU * math.sqrt(model.variance[PHASES + j])
    allow_for_weak_phases(fit, model)
    widening = state.widening * (max(chi_square / freedom, 1.0) if misfit else 1.0)
    whole = TAU * (state.span if state.period > 1.0 else state.period)
    unknown = whole / math.sqrt(12.0)
    for j in range(lines):
        std = TAU * math.sqrt(widening * model.variance[PHASES + j])
        flags |= _FAINT * (faint or not std < 0.5 * unknown)
        resolution = TAU * fit.spreads[j, RESOLUTION] * widening**0.25
        values[0, trial, j], values[2, trial, j] = TAU * model.phases[j], model.weights[j]
        values[1, trial, j] = std if std < unknown and not faint else unknown
        values[4, trial, j] = resolution if resolution < 0.5 * whole and not faint else 0.5 * whole
        std = math.sqrt(widening * model.variance[WEIGHTS + j])
        values[3, trial, j] = std if std < WIDEST else WIDEST
    model.scatter, model.variance[SCATTER] = state.scatter, state.scatter_variance
    for a in range(answers.noise.shape[1]):
        if has(state.learned, a):
            answers.noise[trial, a, 0] = model.theta[a]
            answers.noise[trial, a, 1] = math.sqrt(widening * model.variance[a])
    for i in range(state.rows if state.strays else 0):
        if fit.rows.raw[i] > fit.rows.counts[i] == 0.0:
            answers.strays[int(fit.rows.source[i])] = True
    answers.flags[trial] = flags & ~(_AMBIGUOUS | _BLIND) if flags & _FAINT else flags
