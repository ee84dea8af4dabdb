"""The best model as an answer: radians, error bars and warnings."""

import math

from eigenphase._fit.kernels.doubt import average, doubts, total_evidence
from eigenphase._fit.kernels.errors import TWO_SIGMA, error_bars
from eigenphase._fit.kernels.evidence import appraise, climb, reweigh, suspected
from eigenphase._fit.kernels.moves import nearest_bin
from eigenphase._fit.kernels.newton import ANY_TARGET, list_free, maximise
from eigenphase._fit.kernels.pool import REACH, ROUGH
from eigenphase._fit.kernels.resolution import (
    RESOLUTION,
    check_resolution,
    spreads,
    survey,
    weakest,
)
from eigenphase._fit.kernels.starts import no_phase
from eigenphase._fit.kernels.step import record_variances
from eigenphase._fit.kernels.weak import allow_for_weak_phases
from eigenphase._measurement.likelihood.dispersion import residuals
from eigenphase._measurement.likelihood.evaluate import evaluate, evaluate_rows
from eigenphase._measurement.likelihood.model import (
    CHIRP,
    FLIPS,
    NOISE,
    NONE,
    PHASES,
    SCATTER,
    UNRESOLVED,
    VISIBILITY,
    WEIGHTS,
    Model,
    copy,
    gap,
    has,
    normalise,
    sort,
)
from eigenphase._measurement.likelihood.noise import baseline
from eigenphase._measurement.likelihood.prior import HIGH, claim, penalise
from eigenphase._measurement.likelihood.records import BEST, POOL, PROBE, STATED, Answers, Fit
from eigenphase._measurement.scatter import WIDEST_SCATTER
from eigenphase._model.caveats import DOUBTFUL, Flag
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array, broadcast, lane

_MISFIT, _UNLEARNED, _BENT = Flag.MISFIT.value, Flag.UNLEARNED.value, Flag.BENT.value
_CROWDED, _FAINT, _PADDED = Flag.CROWDED.value, Flag.FAINT.value, Flag.PADDED.value
_CONTRADICTED = Flag.CONTRADICTED.value

WIDEST = 0.5  # No number between 0 and 1 has a larger standard error.
_STUCK = 0.1  # A baseline this far from ½, with no fringe on it, is a broken detector.
DENSE = 16  # So many phases may be a band. Their bars are not profiled.


@inline
def _centre(fit: Fit, model: Model) -> None:
    """Put a phase on its bin, with the noise that goes with that, if it fits about as well there.

    The data then cannot tell on which side it lies, and the middle is the safest answer.
    """
    probe, floor = fit.models[PROBE], model.log_likelihood - TWO_SIGMA
    for j in range(model.n_phases):
        copy(model, probe)
        probe.phases[j] = nearest_bin(fit, model.phases[j])
        close = (probe.phases[j] - model.phases[j]) ** 2 < 16.0 * model.variance[PHASES + j]
        if close and maximise(fit, probe, list_free(fit, probe, PHASES + j), floor, 0.01):
            for a in range(NOISE, PHASES):  # Each interval still holds the one that it had.
                std = math.sqrt(model.variance[a]) + 0.5 * abs(probe.theta[a] - model.theta[a])
                probe.variance[a] = std * std
            copy(probe, model)


@cold
def _write_correlations(fit: Fit, model: Model, n: int, count: int, out: Array) -> None:
    """The correlations of the phases and weights, from the first n of `fit.covariance`."""
    for i in range(4 * count * count):
        out[i] = 0.0
    for a in range(n):
        for b in range(n):
            first, second = fit.free[a], fit.free[b]
            row = first - PHASES if first < WEIGHTS else first - WEIGHTS + count
            column = second - PHASES if second < WEIGHTS else second - WEIGHTS + count
            if _reported(first, count) and _reported(second, count):
                value = fit.covariance[a, b]
                if min(first, second) >= WEIGHTS:  # As in `record_variances`.
                    value -= model.theta[first] * model.theta[second] / fit.state.shots
                scale = math.sqrt(model.variance[first] * model.variance[second])
                out[2 * count * row + column] = min(max(value / max(scale, 1e-300), -1.0), 1.0)


@inline
def _reported(a: int, count: int) -> bool:
    return PHASES <= a < PHASES + count or WEIGHTS <= a < WEIGHTS + count


@cold
def _log_likelihood(fit: Fit, model: Model) -> float:
    """ln P(the rows that were kept), under the noise that was stated or learned."""
    probe, rows, total = fit.models[PROBE], fit.rows, 0.0
    if not (suspected(fit, model) or fit.state.baseline or fit.kind.normal or fit.kind.unstated):
        return model.log_likelihood + penalise(fit, model, 0) - _tosses(fit)
    copy(model, probe)
    for a in range(NOISE, PHASES):
        probe.theta[a] = (model if has(fit.state.learned, a) else fit.models[STATED]).theta[a]
    evaluate_rows(fit, probe, 0)
    for i in range(fit.state.rows):
        if rows.counts[i] and fit.kind.normal:
            total += 0.5 * (math.log(rows.counts[i] / math.tau) - rows.earlier[i] ** 2)
        elif rows.counts[i]:
            total += rows.raw[i] * math.log(rows.probability[i])
    return total


@cold
def _tosses(fit: Fit) -> float:
    """−ln P(the shots, if all bits were coin tosses), from which ℓ is counted."""
    shots = 0.0
    for i in range(fit.state.rows):
        shots += fit.rows.raw[i]
    return shots * len(fit.rows.k) * math.log(2.0) * (not fit.kind.normal)


@inline
def _stuck(fit: Fit, model: Model) -> bool:
    """Without a fringe, a learned baseline would explain any stuck detector."""
    drifted = model.drift * lane(baseline(fit, model, broadcast(fit.state.deepest))[0], 0)
    height = 0.5 * (model.bias - fit.models[STATED].bias) + drifted
    still = abs(gap(model.phases[0], 0.0, fit.state.period)) < 0.5 * fit.state.stride
    return still and fit.state.learned != 0 and abs(height) > _STUCK


@inline
def _finish(fit: Fit, model: Model, padded: bool) -> None:
    """Climb to the very top, with weights that sum to one if that is the more probable.

    A device whose noise was not stated may lose contrast, so there the bars must allow for it.
    """
    probe, tolerance = fit.models[PROBE], fit.effort.tolerance
    slight = model.unresolved**2 <= 4.0 * model.variance[UNRESOLVED]
    complete = model.completeness > (0.5 if slight else 1.0 - DOUBTFUL)
    if has(model.terms, UNRESOLVED) and complete and not fit.kind.unstated:
        copy(model, probe)
        probe.unresolved, probe.terms = 0.0, probe.terms & ~(1 << UNRESOLVED)
        least = model.log_likelihood - REACH
        if model.unresolved == 0.0 or maximise(
            fit, probe, list_free(fit, probe, NONE), least, ROUGH
        ):
            copy(probe, model)
    if tolerance < ROUGH or padded:
        climb(fit, model, ANY_TARGET, tolerance)
    sort(model)


@inline
def _learnable_scatter(fit: Fit) -> float:
    return float(has(fit.state.learned, SCATTER) * fit.kind.terms[SCATTER, HIGH])


@inline
def _scatters(fit: Fit, model: Model) -> bool:
    """Whether the residuals are beyond shot noise, and beyond the scatter that may be learned.

    They are not if weak phases explain them, even ones that are too doubtful to be reported.
    """
    probe, allowed = fit.models[PROBE], _learnable_scatter(fit)
    if model.scatter <= allowed or not fit.kind.calibrated:
        return False
    for i in range(POOL, POOL + fit.state.pooled):
        rival, more = fit.models[i], fit.models[i].n_phases - model.n_phases
        if rival.scatter == 0.0 and 0.0 < (model.score - rival.score) / REACH < 1.5 * more:
            return False
    copy(model, probe)
    reweigh(fit, probe, allowed)
    misfit = allowed > 0.0 or residuals(fit, probe)[2]
    reweigh(fit, model, WIDEST_SCATTER)
    return misfit


@inline
def _faint(fit: Fit, model: Model) -> bool:
    """Whether the data may well hold no phase at all."""
    blank = fit.models[PROBE]
    if model.completeness > 0.5 and not has(fit.state.learned, VISIBILITY):
        return False
    n = no_phase(fit, blank)
    if fit.kind.calibrated and reweigh(fit, blank, _learnable_scatter(fit)):
        blank.log_likelihood = evaluate(fit, blank, n)
    appraise(fit, blank, n)
    reweigh(fit, model, WIDEST_SCATTER)
    return blank.log_evidence > total_evidence(fit) + math.log(DOUBTFUL)


@cold
def conclude(fit: Fit, padded: bool, answers: Answers, trial: int) -> None:
    """Write the answer of a trial whose search has ended."""
    model, state = fit.models[BEST], fit.state
    count = min(model.n_phases, fit.request.most)
    values = answers.values[:, trial, :count]
    _finish(fit, model, padded)
    faint = _faint(fit, model)
    if state.learned or model.scatter:
        survey(fit, model)
    scattered = _scatters(fit, model)
    chi_square, freedom, misfit = residuals(fit, model)
    least = weakest(fit, model)
    model.log_likelihood = spreads(fit, model)
    n = list_free(fit, model, NONE)  # `spreads` has left their information.
    record_variances(fit, model, n, False)
    _write_correlations(fit, model, n, count, answers.correlations[state.written :])
    state.written += 4 * count * count
    for j in range(0 if model.scatter else count):
        values[6, j] = TAU * math.sqrt(model.variance[PHASES + j])
    check_resolution(fit, model)
    if not (misfit or scattered or faint or model.n_phases >= DENSE):
        error_bars(fit, model)
        flat = state.span >= state.period and not len(fit.kind.taper)
        if flat and (model.terms & state.learned) >> FLIPS:
            _centre(fit, model)
    if fit.kind.unstated and model.completeness > 0.5 and model.unresolved < DOUBTFUL:
        model.unresolved = 0.0
        normalise(model)
    total, log_likelihood = total_evidence(fit), _log_likelihood(fit, model)
    excess = max(chi_square / freedom - 1.0, 0.0)
    allow_for_weak_phases(fit, model, least)
    average(fit, model, total)
    # Student's t, where the variance was estimated from the residuals.
    widening = 1.0 + excess * misfit + 3.0 * (model.scatter > 0.0) / max(freedom, 3.0)
    unknown = _write_values(fit, model, widening, faint, values)
    missing = doubts(fit, values, least, total, answers.rivals[trial], padded)
    for j in range(count):
        if not values[1, j] < 0.5 * unknown:
            values[5, j], faint = 1.0, True
    for row, value in enumerate((least, missing, log_likelihood, total - _tosses(fit))):
        answers.totals[row, trial] = value
    for a in range(answers.noise.shape[1]):
        if has(state.learned & model.terms, a):
            answers.noise[trial, a, 0] = model.theta[a]
            answers.noise[trial, a, 1] = math.sqrt(widening * model.variance[a])
    for i in range(state.rows if fit.request.strays else 0):
        answers.strays[int(fit.rows.source[i])] |= fit.rows.raw[i] > fit.rows.counts[i] == 0.0
    flags = _CONTRADICTED * (claim(fit, model) > 0) | _FAINT * faint | _PADDED * padded
    if has(model.terms, CHIRP):
        flags |= _BENT
    elif misfit or scattered or suspected(fit, model) or _stuck(fit, model):
        asked = has(state.learned, VISIBILITY) and not fit.kind.unstated
        flags |= _UNLEARNED if asked else _MISFIT
    elif model.n_phases > count:
        flags |= _CROWDED
    answers.flags[trial] = flags


@inline
def _write_values(fit: Fit, model: Model, widening: float, faint: bool, values: Array) -> float:
    """Fill the first rows of `Answers.values`, and give the σ of a phase that could be anywhere."""
    whole = TAU * (fit.state.span if fit.state.period > 1.0 else fit.state.period)
    unknown = whole / math.sqrt(12.0)
    for j in range(values.shape[1]):
        std = TAU * math.sqrt(widening * model.variance[PHASES + j])
        resolution = TAU * fit.spreads[j, RESOLUTION] * widening**0.25
        values[0, j], values[2, j] = TAU * model.phases[j], model.weights[j]
        values[1, j] = std if std < unknown and not faint else unknown
        values[4, j] = resolution if resolution < 0.5 * whole and not faint else 0.5 * whole
        std = math.sqrt(widening * model.variance[WEIGHTS + j])
        values[3, j] = std if std < WIDEST else WIDEST
    return unknown
