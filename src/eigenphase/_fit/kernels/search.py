"""The search for the best model: from several starts, and then against its rivals."""

import math

from eigenphase._fit.kernels.dispersion import residuals
from eigenphase._fit.kernels.merit import alike, doubt, merit, offer, optional_terms, standing_terms
from eigenphase._fit.kernels.model import (
    ASYMMETRY,
    BIAS,
    DECAY,
    DRIFT,
    FLIPS,
    NOISE,
    OFFSET,
    SLACK,
    Model,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._fit.kernels.newton import ANY_TARGET, climb
from eigenphase._fit.kernels.records import BEST, CONTENDER, REST, START, STATED, Fit
from eigenphase._fit.kernels.rivals import challenge
from eigenphase._fit.kernels.selection import (
    MOVES,
    NEAR_MISS,
    SMOOTHING,
    add_phase,
    develop,
    doubtful,
    drop_phase,
    drop_term,
    extend,
)
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

_SWEEPS = 16  # An answer that still improves after this many is ambiguous.
_CLUSTER = 3.0  # In strides: phases this close can mimic one that decays or is offset.
_OFFSETS = 4  # Starts round the circle. A climb finds an offset within an eighth of a turn.
_LENGTHS = 16.0  # The ratio between starts of k_err, so that one is near the truth.
_FEW_FLIPS = 0.02  # A start for read-out errors.
_ECHO = 0.25  # Of the greatest weight: a lighter phase may be only read-out errors.


@routine
def _empty(fit: Fit, model: Model) -> None:
    """No phases, under the stated noise, or under a mild guess at noise that is to be learned."""
    copy(fit.models[STATED], model)
    model.slack, model.terms = 1.0, standing_terms(fit) | optional_terms(fit) & 1 << SLACK
    if fit.request.learns:
        model.visibility = SMOOTHING if len(fit.rows.k) == 1 else 0.5 * (1.0 + SMOOTHING)
        model.decay = has(model.terms, DECAY) * 0.1 / fit.state.deepest
        for bit in range(len(fit.rows.k) if fit.kind.mixing else 0):
            model.flips[bit] = _FEW_FLIPS


@inline
def _begin(fit: Fit) -> bool:
    """Develop the best first phase; under unknown noise, that of each guess if it is new."""
    best, start, empty = fit.models[BEST], fit.models[START], fit.models[REST]
    first, state, hopeful = fit.models[CONTENDER], fit.state, True
    first.lines, shallowest = 0, max(state.shallowest, state.deepest / 2.0**32)
    lengths = 1
    if has(standing_terms(fit), DECAY) and state.shallowest < state.deepest:
        for i in range(state.rows - 1, -1, -1):
            shallowest = fit.rows.depth[i] if fit.rows.depth[i] > 0.0 else shallowest
        lengths += int(math.log(state.deepest / shallowest) / math.log(_LENGTHS) - 0.5)
    for turn in range(_OFFSETS if has(optional_terms(fit), OFFSET) else 1):
        start.lines = 0
        for length in range(lengths):
            _empty(fit, empty)
            if length:
                empty.decay = _LENGTHS**length / state.deepest
            if turn:
                empty.offset, empty.terms = turn / _OFFSETS, empty.terms | 1 << OFFSET
            extend(fit, empty, start)
        close = merit(fit, start) > merit(fit, first) - 0.5 * doubt(fit)
        if start.lines and close and not alike(fit, first, start):
            copy(start, first)
            hopeful = develop(fit, start, 0)
            offer(fit, best, start)
    return hopeful


@routine
def _redo(fit: Fit, barred: int) -> bool:
    """Climb from the model in slot START, develop it, and say whether it is the best now."""
    start = fit.models[START]
    climb(fit, start, ANY_TARGET)
    develop(fit, start, barred)
    return offer(fit, fit.models[BEST], start)


@routine
def _from_hints(fit: Fit, hints: Array) -> bool:
    start, state = fit.models[START], fit.state
    _empty(fit, start)
    for hint in hints:
        if math.isfinite(hint):
            phase = state.low + (hint / TAU - state.low) % state.period
            weight = SMOOTHING / len(hints) if has(start.terms, SLACK) else 1.0 / (start.lines + 1)
            add_phase(fit, start, phase, weight)
    return start.lines > 0 and _redo(fit, 0)


@inline
def _convincing(fit: Fit) -> bool:
    """Whether several phases take all the weight, in data whose scans are to be trusted."""
    best, trusted = fit.models[BEST], len(fit.rows.k) == 1 or fit.kind.bin > 0.0 or fit.state.plain
    return best.lines > 1 and best.slack == 0.0 and trusted


@inline
def _without_slack(fit: Fit) -> bool:
    """Start again with all the weight on one phase, whose fringe a lighter one can mimic."""
    best, start, empty = fit.models[BEST], fit.models[START], fit.models[REST]
    if (
        best.lines > 1
        or best.slack == 0.0
        or not (fit.request.thorough or doubtful(fit, best, SLACK))
    ):
        return False
    _empty(fit, empty)
    empty.terms, start.lines = 0, 0
    extend(fit, empty, start)
    return offer(fit, best, start)


@routine
def _merge_clusters(fit: Fit, model: Model, terms: int) -> None:
    """Take out the phases that may stand in for `terms`: beside a heavier one, or at zero."""
    reach, baseline = _CLUSTER * fit.state.stride, terms & (1 << BIAS | 1 << DRIFT)
    for j in range(model.lines - 1, -1, -1):
        size, phase = model.lines, model.phases[j]
        model.lines = j
        crowded = nearest(model, phase, fit.state.period)[1] < reach
        model.lines = size
        if crowded or (baseline and size > 1 and abs(gap(phase, 0.0, fit.state.period)) < reach):
            drop_phase(fit, model, j, reach)


@inline
def _trade(fit: Fit) -> bool:
    """Let terms of noise take the place of phases, and phases that of terms."""
    best, start, optional = fit.models[BEST], fit.models[START], optional_terms(fit)
    improved = False
    for terms in MOVES:
        if terms & ~optional == 0 and terms & ~best.terms:
            copy(best, start)
            _merge_clusters(fit, start, terms)
            start.terms |= terms
            if start.lines < best.lines:
                start.decay = (
                    max(start.decay, fit.state.stride) if has(start.terms, DECAY) else start.decay
                )
                improved |= _redo(fit, 0)
            elif best.slack > 0.0 and climb(fit, start, best.log_likelihood + NEAR_MISS):
                improved |= _redo(fit, 0)
    for a in range(NOISE, FLIPS):
        if has(best.terms & optional, a):
            copy(best, start)
            drop_term(fit, start, a)
            improved |= _redo(fit, 1 << a)
    return improved


@inline
def _under_milder_noise(fit: Fit) -> bool:
    """Look for a phase that learned noise has absorbed: a beat as decay, or an echo as flips."""
    best, start, mild = fit.models[BEST], fit.models[START], fit.models[REST]
    if not fit.request.learns or best.lines >= fit.request.capacity:
        return False
    copy(best, mild)
    mild.decay *= 0.5
    mild.visibility = 0.5 * (1.0 + best.visibility) if len(fit.rows.k) > 1 else best.visibility
    if fit.kind.mixing:
        least = 1.0
        for bit in range(len(fit.rows.k)):
            least = min(least, best.flips[bit])
        for bit in range(len(fit.rows.k)):
            mild.flips[bit] = min(best.flips[bit], 0.5 * (least + _FEW_FLIPS))
        if residuals(fit, best)[2]:  # One echo is the same as a flip. Only several differ.
            mild.terms = 0
            climb(fit, mild, ANY_TARGET)
            copy(mild, start)
            extend(fit, mild, start)
            copy(start, mild)
            mild.terms = best.terms
    copy(best, start)
    extend(fit, mild, start)
    return start.lines > best.lines and _redo(fit, 0)


@inline
def _under_unequal_flips(fit: Fit) -> bool:
    """Start again with unequal read-out errors, which light phases or uneven rates can mimic."""
    best, start, improved = fit.models[BEST], fit.models[START], False
    for side in range(2 * has(optional_terms(fit), ASYMMETRY)):
        _empty(fit, start)
        start.asymmetry, start.terms = side - 0.5, start.terms | 1 << ASYMMETRY
        for j in range(best.lines):
            if best.weights[j] > _ECHO * best.weights[0]:
                add_phase(fit, start, best.phases[j], 1.0 / (start.lines + 1))
        climb(fit, start, ANY_TARGET)
        for j in range(start.lines):
            if j < start.lines:
                challenge(fit, start, j)
        if merit(fit, start) > merit(fit, best) - doubt(fit):
            improved |= _redo(fit, 0)
    return improved


@routine
def search(fit: Fit, hints: Array) -> bool:
    """Put the best model in slot BEST, and its rivals after RIVALS. Returns whether it settled.

    A model that is there already was fitted to a sample of the same data. A study starts from the
    `hints` of its filter, and from scratch only if they do not convince.
    """
    best, state, hopeful = fit.models[BEST], fit.state, True
    sampled, unrivalled, state.rivals = best.lines, state.rivals == 0, 0
    hinted = len(hints) > 1 and not (sampled or fit.request.thorough or fit.request.learns)
    if sampled:
        best.terms |= optional_terms(fit) & 1 << SLACK
        climb(fit, best, ANY_TARGET)
        hopeful = develop(fit, best, 0)
        unrivalled &= best.lines == sampled
    elif hinted and _from_hints(fit, hints) and _convincing(fit):
        unrivalled = False
    else:
        hopeful = _begin(fit)
        unrivalled = best.lines == 1 and state.rivals == 0 and not state.blind
    if unrivalled and best.slack == 0.0 and not (fit.request.thorough or fit.request.learns):
        return True
    if not (state.plain or hinted):
        _from_hints(fit, hints)
    _without_slack(fit)
    if hopeful:
        _under_unequal_flips(fit)
    for _ in range(_SWEEPS):
        improved = _trade(fit) | _under_milder_noise(fit) if hopeful else _trade(fit)
        moved, j = False, 0
        while hopeful and j < best.lines:
            moved, j = challenge(fit, best, j) | moved, j + 1
        if moved:
            copy(best, fit.models[START])
            _redo(fit, 0)
        if not (hopeful and (improved or moved)):
            return True
    return False
