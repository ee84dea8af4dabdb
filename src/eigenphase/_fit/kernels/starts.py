"""The moves of the search that begin a model anew. Each says whether it found a better one."""

import math

from eigenphase._fit.kernels.merit import TERM_PRICE, doubt, merit, offer, slack_term
from eigenphase._fit.kernels.model import (
    DECAY,
    FLIPS,
    OFFSET,
    PHASES,
    REFINEMENTS,
    SLACK,
    VISIBILITY,
    Model,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._fit.kernels.newton import ANY_TARGET, climb
from eigenphase._fit.kernels.prior import penalise
from eigenphase._fit.kernels.records import BEST, CONTENDER, REST, START, STATED, Fit
from eigenphase._fit.kernels.selection import SMOOTHING, add_phase, develop, doubtful, extend
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.lanes import Array

_OFFSETS = 4  # Starts round the circle. A climb finds an offset within an eighth of a turn.
_LENGTHS = 16.0  # The ratio between starts of k_err, so that one is near the truth.
_UNUSUAL = 1.5  # Noise that costs more under its prior may be standing in for a phase.
FEW_FLIPS = 0.02  # A start for read-out errors.


@cold
def empty(fit: Fit, model: Model) -> None:
    """No phases, under the stated noise and a mild guess at what is to be learned."""
    learned = fit.state.learned
    copy(fit.models[STATED], model)
    model.slack, model.terms = 1.0, learned | slack_term(fit)
    if has(learned, VISIBILITY):
        model.visibility = SMOOTHING if len(fit.rows.k) == 1 else 0.5 * (1.0 + SMOOTHING)
    if has(learned, DECAY):
        model.decay = 0.1 / fit.state.deepest
    for a in range(FLIPS, PHASES):
        model.theta[a] = FEW_FLIPS if has(learned, a) else model.theta[a]


@cold
def redo(fit: Fit) -> bool:
    """Climb from the model in slot START with all the noise free, develop it, and offer it."""
    start = fit.models[START]
    start.terms |= fit.state.learned
    climb(fit, start, ANY_TARGET)
    develop(fit, start)
    return offer(fit, fit.models[BEST], start)


@cold
def _from_phases(fit: Fit, phases: Array) -> bool:
    start, state = fit.models[START], fit.state
    empty(fit, start)
    for phase in phases:
        if math.isfinite(phase) and start.lines < fit.request.capacity:
            weight = SMOOTHING / len(phases) if slack_term(fit) else 1.0 / (start.lines + 1)
            middle = state.low + 0.5 * state.span
            add_phase(fit, start, middle + gap(phase, middle, state.period), weight)
    return start.lines > 0 and redo(fit)


@cold
def from_prior(fit: Fit) -> bool:
    """Start from the phases that the user knows."""
    return len(fit.prior) > 0 and _from_phases(fit, fit.prior[:, 0])


@inline
def _hinted(fit: Fit) -> bool:
    return len(fit.hints) > 1 and fit.effort.trusting and not fit.state.learned


@cold
def from_hints(fit: Fit) -> bool:
    """Start from the filter's phases. One phase is as quickly found by a scan."""
    return _hinted(fit) and _from_phases(fit, fit.hints)


@inline
def _leads_alike(fit: Fit, first: Model, start: Model) -> bool:
    """Whether the climb from `first` reaches the same maximum as that from `start`."""
    near = abs(gap(start.offset, first.offset, 1.0)) < 0.5 / _OFFSETS
    return near and nearest(first, start.phases[0], fit.state.period)[1] < 0.25 * fit.state.stride


@cold
def from_scan(fit: Fit) -> bool:
    """Start from the best single phase; under unknown noise, from that of each new guess."""
    best, start, blank = fit.models[BEST], fit.models[START], fit.models[REST]
    first, state, improved = fit.models[CONTENDER], fit.state, False
    trusted = len(fit.rows.k) == 1 or fit.kind.bin > 0.0 or state.plain
    if _hinted(fit) and best.lines > 1 and best.slack == 0.0 and trusted:
        return False  # Several phases take all the weight.
    first.lines, shallowest, lengths = 0, state.deepest, 1
    if has(state.learned, DECAY):
        for i in range(state.rows - 1, -1, -1):
            shallowest = fit.rows.depth[i] if fit.rows.depth[i] > 0.0 else shallowest
        lengths += max(int(math.log(state.deepest / shallowest) / math.log(_LENGTHS) - 0.5), 0)
    for turn in range(_OFFSETS if has(state.learned, OFFSET) else 1):
        start.lines = 0
        for length in range(lengths):
            empty(fit, blank)
            blank.terms &= ~REFINEMENTS | (turn > 0) << OFFSET
            blank.decay = _LENGTHS**length / state.deepest if length else blank.decay
            blank.offset = turn / _OFFSETS if turn else blank.offset
            extend(fit, blank, start)
        close = merit(fit, start) > merit(fit, first) - 0.5 * doubt(fit)
        if start.lines and close and not _leads_alike(fit, first, start):
            copy(start, first)
            if state.learned & REFINEMENTS:
                improved |= redo(fit)
            else:
                develop(fit, start)
                improved |= offer(fit, best, start)
    lone = best.lines == 1 and best.slack == 0.0 and state.rivals == 0 and not state.blind
    state.scanned = lone and not state.learned
    state.sure = state.scanned and fit.effort.trusting
    return improved


@cold
def from_plain_noise(fit: Fit) -> bool:
    """Where the noise came out unusual, find all the phases before it may be refined."""
    start, blank = fit.models[START], fit.models[REST]
    if not fit.state.learned & REFINEMENTS or penalise(fit, fit.models[BEST], 0) < _UNUSUAL:
        return False
    empty(fit, blank)
    blank.terms, start.lines = blank.terms & ~REFINEMENTS, 0
    extend(fit, blank, start)
    if start.lines:
        develop(fit, start)
    return start.lines > 0 and redo(fit)


@cold
def from_whole_weight(fit: Fit) -> bool:
    """Start with all the weight on one phase, whose fringe a lighter one can mimic."""
    best, start, blank = fit.models[BEST], fit.models[START], fit.models[REST]
    believed = fit.effort.trusting and not doubtful(best, SLACK, TERM_PRICE)
    if best.lines > 1 or best.slack == 0.0 or believed:
        return False
    empty(fit, blank)
    blank.terms, start.lines = fit.state.learned, 0
    extend(fit, blank, start)
    return offer(fit, best, start)
