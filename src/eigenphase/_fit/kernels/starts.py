"""Where the search starts: from no phase, from known ones, and from faults that were not stated."""

import math

from eigenphase._fit.kernels import moves
from eigenphase._fit.kernels.evidence import climb, reweigh, suspected
from eigenphase._fit.kernels.newton import ANY_TARGET, list_free, maximise
from eigenphase._fit.kernels.pool import ROUGH, consider, top
from eigenphase._measurement.likelihood.dispersion import residuals
from eigenphase._measurement.likelihood.model import (
    BIAS,
    CHIRP,
    DECAY,
    FLIPS,
    NOISE,
    NONE,
    OFFSET,
    PHASES,
    TILT,
    VISIBILITY,
    Model,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._measurement.likelihood.records import (
    PARENT,
    STATED,
    TRIAL,
    Fit,
)
from eigenphase._measurement.scatter import WIDEST_SCATTER
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.lanes import Array

_OFFSETS = 4  # Starts round the circle. A climb finds an offset within an eighth of a turn.
_LENGTHS = 16.0  # The ratio between starts of k_err, so that one is near the truth.
_COARSE = 4.0  # The gain in ℓ at which a climb ends, if more phases are to follow.
_FEW_FLIPS = 0.02  # A start for read-out errors.


@cold
def _start_noise(fit: Fit, model: Model, terms: int) -> None:
    """Free these terms, and move those that would start on a bound a little off it."""
    model.terms |= terms
    if has(terms, VISIBILITY) and not fit.kind.normal:
        model.visibility = 0.5 * (1.0 + moves.SMOOTHING)
    model.decay += has(terms, DECAY) * (1.0 - moves.SMOOTHING) / fit.state.deepest
    for a in range(FLIPS, PHASES):
        model.theta[a] += has(terms, a) * _FEW_FLIPS


@cold
def no_phase(fit: Fit, model: Model) -> int:
    """Make `model` the one without phases, and climb it: averages still have a baseline."""
    copy(fit.models[STATED], model)
    model.unresolved = 1.0
    model.terms = fit.state.learned & (1 << BIAS | 1 << TILT) * fit.kind.normal
    return climb(fit, model, ANY_TARGET, ROUGH)


@cold
def root(fit: Fit, weighed: bool) -> None:
    """Put the model without phases in slot PARENT; if `weighed`, with its scatter."""
    parent = fit.models[PARENT]
    if weighed or fit.kind.normal:
        no_phase(fit, parent)
    else:
        copy(fit.models[STATED], parent)
        parent.unresolved = 1.0
    _start_noise(fit, parent, fit.state.learned)


@cold
def from_phases(fit: Fit, phases: Array) -> None:
    """Start from phases that are known from elsewhere. Any may be NaN."""
    trial, state = fit.models[TRIAL], fit.state
    root(fit, False)
    copy(fit.models[PARENT], trial)
    for phase in phases:
        if math.isfinite(phase) and trial.n_phases < fit.request.capacity:
            middle = state.low + 0.5 * state.span
            phase = middle + gap(phase, middle, state.period)
            moves.add_phase(fit, trial, phase, moves.SMOOTHING / len(phases))
    if trial.n_phases:
        consider(fit, ANY_TARGET)


@inline
def from_every_root(fit: Fit) -> None:
    """Start from the best phases of any weight, under each guess of the offset and the decay."""
    parent, state, shallowest, lengths = fit.models[PARENT], fit.state, fit.state.deepest, 1
    if has(state.learned, DECAY):
        for i in range(state.rows - 1, -1, -1):
            shallowest = fit.rows.depth[i] if fit.rows.depth[i] > 0.0 else shallowest
        lengths += max(int(math.log(state.deepest / shallowest) / math.log(_LENGTHS) - 0.5), 0)
    for turn in range(_OFFSETS if has(state.learned, OFFSET) else 1):
        for length in range(lengths):
            root(fit, True)
            parent.decay = _LENGTHS**length / state.deepest if length else parent.decay
            parent.offset += turn / _OFFSETS
            moves.first_phases(fit, 0.0)


@cold
def name_all(fit: Fit, most: int) -> None:
    """Take the scatter of the best model for phases, and name them, if under `most` will do."""
    parent, trial = fit.models[PARENT], fit.models[TRIAL]
    copy(fit.models[top(fit)], parent)
    for a in range(NOISE, PHASES):  # A fault that leaves a scatter explains nothing.
        if has(suspected(fit, parent), a):
            parent.theta[a], parent.terms = fit.models[STATED].theta[a], parent.terms ^ 1 << a
    reweigh(fit, parent, 0.0)
    named, room = parent.n_phases, True
    while room and moves.add_many(fit, 1.0 if fit.request.dense else 0.5, most):
        maximise(fit, trial, list_free(fit, trial, NONE), ANY_TARGET, _COARSE)
        copy(trial, parent)
        room = parent.unresolved > 0.0 or fit.kind.whole
    if parent.n_phases > named and (parent.n_phases < most or most >= fit.request.capacity):
        copy(parent, trial)
        consider(fit, ANY_TARGET)


@inline
def suspect(fit: Fit, terms: int) -> None:
    """Try faults that were not stated, in place of the phases that may only stand for them.

    A decay or a chirp passes for close phases, and flips for light ones.
    """
    parent, trial, state = fit.models[PARENT], fit.models[TRIAL], fit.state
    copy(fit.models[top(fit)], parent)
    copy(parent, trial)
    for j in range(parent.n_phases - 1, 0, -1):
        close = moves.beside_a_heavier(fit, parent, j, 2.0 * moves.CLUSTER)
        if parent.weights[j] < 0.5 * parent.weights[0] if fit.kind.bin else close:
            moves.drop_phase(fit, trial, j)
    if trial.n_phases == parent.n_phases and parent.completeness > 0.5:
        reweigh(fit, parent, WIDEST_SCATTER)
        still = nearest(parent, 0.0, state.period)[1] < state.stride  # It may be a baseline.
        fits = parent.scatter == 0.0 and (fit.effort.narrow or not residuals(fit, parent)[2])
        if fits and not still:
            return
    if trial.n_phases < parent.n_phases or parent.scatter or not has(terms, CHIRP):
        _start_noise(fit, trial, terms)
        consider(fit, ANY_TARGET)
