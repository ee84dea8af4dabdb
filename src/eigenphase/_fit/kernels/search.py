"""The search over whole models: from a few starts, make moves from the best model first."""

import math

from eigenphase._fit.kernels import moves
from eigenphase._fit.kernels.evidence import climb, reweigh
from eigenphase._fit.kernels.newton import ANY_TARGET
from eigenphase._fit.kernels.pool import REACH, ROUGH, consider, lag, leader, top, unresolved_term
from eigenphase._fit.kernels.resolution import survey
from eigenphase._measurement.likelihood.beam import GAIN, PHASE, WEIGHT, scan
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
    SCATTER,
    TILT,
    VISIBILITY,
    Model,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._measurement.likelihood.prior import HIGH, noise_cost
from eigenphase._measurement.likelihood.records import (
    BEST,
    PARENT,
    POOL,
    STATED,
    TRIAL,
    Effort,
    Fit,
)
from eigenphase._measurement.likelihood.rows import OF_DEPTHS
from eigenphase._measurement.scatter import WIDEST_SCATTER
from eigenphase._model.caveats import DOUBTFUL, HEAVY
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.lanes import Array

# For measured data, and for a study.
THOROUGH = Effort(2**20, 2**21, 2**21, 1e-4, 30.0, False, 64, 300)
QUICK = Effort(2**11, 2**15, 2**11, ROUGH, 8.0, True, 32, 150)

_MOVES, _STEPS = 8, 2  # A model that is no rival of the best only has phases added and dropped.
_OFFSETS = 4  # Starts round the circle. A climb finds an offset within an eighth of a turn.
_LENGTHS = 16.0  # The ratio between starts of k_err, so that one is near the truth.
_MANY = 8  # Phases.
_FEW_FLIPS = 0.02  # A start for read-out errors.


@inline
def _make(fit: Fit, move: int) -> None:
    if move == 0:
        moves.drop(fit)
    elif move == 1:
        moves.add(fit)
    elif move == 2:
        moves.split(fit)
    elif move == 3:
        moves.relocate(fit)
    elif move == 4:
        moves.slow_down(fit)
    elif move == 5:
        moves.unmask(fit)
    elif move == 6:
        moves.share(fit)
    else:
        moves.exchange(fit)


@cold
def _settled(fit: Fit, model: Model) -> bool:
    """Whether `model` leaves nothing unexplained, on a device and at depths that hide nothing."""
    usual = has(fit.state.learned, SCATTER) * fit.kind.terms[SCATTER, HIGH] * fit.kind.calibrated
    explained = model.scatter <= 0.5 * usual and noise_cost(fit, model) < 1.0
    dimmed = (1.0 - model.visibility) * has(model.terms, VISIBILITY)
    lone = (
        model.n_phases == 1
        and fit.state.even
        and (model.completeness > 0.5 or model.terms >> 1 != 0)
    )
    whole = model.unresolved + dimmed < HEAVY
    plain = whole or not has(fit.state.learned, OFFSET)  # A wrong offset loses contrast.
    several_rounds = len(fit.rows.k) > 1 and model.completeness > 0.5  # They show a mixture.
    return explained and ((fit.state.distinct and plain) or ((lone or several_rounds) and whole))


@inline
def _can_grow(fit: Fit, model: Model) -> bool:
    """Whether more phases could be the scatter, though no one of them stands out of it."""
    room = model.unresolved if unresolved_term(fit) else 1.0 - model.visibility
    spare = fit.kind.calibrated and 4 * model.n_phases < fit.state.settings
    largest = leader(fit, model.n_phases + 1, fit.request.capacity) == NONE
    behind = fit.models[top(fit)].log_evidence - model.log_evidence
    spare = spare and behind < REACH + 0.75 * REACH * model.n_phases  # Or they are no phases.
    return spare and largest and 0.0 < 2.0 * model.scatter < room


@cold
def _next_due(fit: Fit) -> int:
    """The slot of the best model that has a move to make, or NONE.

    While the best is not settled, those that lead their size are stepping stones to others.
    """
    models, found, first, best = fit.models, NONE, -math.inf, top(fit)
    if models[best].moves_made < _STEPS:
        return best
    for i in range(POOL, POOL + fit.state.pooled if models[best].scatter else 0):
        if models[i].moves_made < _STEPS and _can_grow(fit, models[i]):
            return i
    if models[best].moves_made < _MOVES:
        return best
    settled, largest = _settled(fit, models[best]), models[best].n_phases + 1
    for i in range(POOL, POOL + fit.state.pooled):
        model = models[i]
        rank = model.score - models[best].score
        if model.moves_made >= _STEPS:
            rank = rank - 0.25 * REACH if model.moves_made < _MOVES else -math.inf
        elif not settled and model.n_phases <= max(largest, fit.request.least):
            behind = lag(fit, model)
            rank = rank if fit.state.distinct and behind else max(rank, -0.25 * REACH - behind)
        elif model.moves_made == 0 and model.n_phases == largest and fit.kind.bin:
            rank *= 0.25  # With another phase dropped, it may be a rival.
        if rank > max(first, -0.5 * REACH if settled else -REACH) and fit.state.budget > 0.0:
            found, first = i, rank
    return found


@cold
def _explore(fit: Fit, most: int) -> None:
    """Make the moves that are due, until one would be from a model of over `most` phases."""
    for _ in range(_MOVES * (fit.effort.climbs + fit.request.capacity)):
        due = _next_due(fit)
        if due == NONE or fit.halt[0] or fit.models[due].n_phases > most:
            break
        model = fit.models[due]
        copy(model, fit.models[PARENT])
        model.moves_made += 1
        _make(fit, model.moves_made - 1)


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
def _root(fit: Fit, weighed: bool) -> None:
    """Put the model without phases in slot PARENT; if `weighed`, with its scatter."""
    parent = fit.models[PARENT]
    if weighed or fit.kind.normal:
        no_phase(fit, parent)
    else:
        copy(fit.models[STATED], parent)
        parent.unresolved = 1.0
    _start_noise(fit, parent, fit.state.learned)


@cold
def _from_phases(fit: Fit, phases: Array) -> None:
    trial, state = fit.models[TRIAL], fit.state
    _root(fit, False)
    copy(fit.models[PARENT], trial)
    for phase in phases:
        if math.isfinite(phase) and trial.n_phases < fit.request.capacity:
            middle = state.low + 0.5 * state.span
            phase = middle + gap(phase, middle, state.period)
            moves.add_phase(fit, trial, phase, moves.SMOOTHING / len(phases))
    if trial.n_phases:
        consider(fit, ANY_TARGET)


@inline
def _from_every_root(fit: Fit) -> None:
    """Start from the best phases of any weight, under each guess of the offset and the decay."""
    parent, state, shallowest, lengths = fit.models[PARENT], fit.state, fit.state.deepest, 1
    if has(state.learned, DECAY):
        for i in range(state.rows - 1, -1, -1):
            shallowest = fit.rows.depth[i] if fit.rows.depth[i] > 0.0 else shallowest
        lengths += max(int(math.log(state.deepest / shallowest) / math.log(_LENGTHS) - 0.5), 0)
    for turn in range(_OFFSETS if has(state.learned, OFFSET) else 1):
        for length in range(lengths):
            _root(fit, True)
            parent.decay = _LENGTHS**length / state.deepest if length else parent.decay
            parent.offset += turn / _OFFSETS
            moves.first_phases(fit, 0.0)


@inline
def _suspect(fit: Fit, terms: int) -> None:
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
        if (
            parent.scatter == 0.0
            and not still
            and (fit.effort.narrow or not residuals(fit, parent)[2])
        ):
            return
    if trial.n_phases < parent.n_phases or parent.scatter or not has(terms, CHIRP):
        _start_noise(fit, trial, terms)
        consider(fit, ANY_TARGET)


@cold
def search(fit: Fit) -> None:
    """Fill the pool. The models that are in it already were fitted to a sample of the same data."""
    state, parent, sampled = fit.state, fit.models[PARENT], fit.state.pooled
    state.budget = fit.effort.climbs
    _root(fit, False)
    survey(fit, parent)
    if sampled:
        _from_sample(fit)
    elif not (state.learned >> FLIPS and _from_ideal_register(fit)):
        if len(fit.prior):
            _from_phases(fit, fit.prior[:, 0])
        if len(fit.hints) > 1 and not state.learned:  # One phase is as quickly found by a scan.
            _from_phases(fit, fit.hints)
        best = fit.models[top(fit) if state.pooled else STATED]
        if best.n_phases < 2 or len(fit.prior) or state.learned or not _settled(fit, best):
            _root(fit, False)
            moves.first_phases(fit, 0.0 if fit.kind.normal else 1.0)
    one_depth, paused = state.shallowest == state.deepest and len(fit.rows.k) == 1, False
    suspects = fit.kind.suspects & ~state.learned & ~(OF_DEPTHS * one_depth)
    for most in (
        _MANY,
        _MANY + fit.request.capacity,
    ):  # A fault is far quicker to try than many phases.
        _explore(fit, most)
        if fit.halt[0] or (most > _MANY and not paused):
            return
        paused = _next_due(fit) != NONE
        if not (paused or sampled or _settled(fit, fit.models[top(fit)]) or fit.kind.bin):
            state.budget = max(state.budget, 0.0) + 0.5 * fit.effort.climbs
            _from_every_root(fit)
            _explore(fit, most)
        for terms in (suspects & ~(1 << CHIRP), suspects & 1 << CHIRP):
            if terms:
                state.budget = max(state.budget, REACH)
                _suspect(fit, terms)
                _explore(fit, most)


@inline
def _from_ideal_register(fit: Fit) -> bool:
    """Find the phases before flips can absorb them, and say whether one explains the counts.

    Where no noise was stated, the ideal register is itself one of the alternatives.
    """
    state, ideal, trial, learned = fit.state, fit.models[BEST], fit.models[TRIAL], fit.state.learned
    state.learned = 0
    _root(fit, False)
    moves.first_phases(fit, 1.0)
    _explore(fit, _MANY // 2)
    copy(fit.models[top(fit)], ideal)
    fits = not residuals(fit, ideal)[2]
    state.learned, state.pooled = learned, state.pooled * (fit.kind.unstated and fits)
    if fits:
        copy(ideal, trial)
        trial.terms |= learned
        consider(fit, ANY_TARGET)
    return fits and ideal.n_phases == 1 and ideal.completeness > 0.5


@inline
def _from_sample(fit: Fit) -> None:
    """Climb the rivals among the pool's models again. If the best stays complete, that is all."""
    models, state, count = fit.models, fit.state, fit.state.pooled
    best = models[top(fit)]
    least, complete, size = best.score - REACH, best.completeness > 0.5, best.n_phases
    state.pooled = 0  # The pool fills no faster than it is read.
    for i in range(POOL, POOL + count):
        if models[i].score > least and models[i].n_phases == size:
            copy(models[i], models[TRIAL])
            consider(fit, ANY_TARGET)
    if complete and models[top(fit)].completeness > 0.5 and not state.learned:
        for i in range(POOL, POOL + state.pooled):
            models[i].moves_made = _MOVES


@cold
def choose(fit: Fit) -> bool:
    """Put the answer in slot BEST, and say whether it has more phases than the best model."""
    best, least, peak = fit.models[BEST], fit.request.least, fit.peaks[0]
    found = leader(fit, least, fit.request.capacity)
    copy(fit.models[top(fit) if found == NONE else found], best)
    for i in range(POOL, POOL + fit.state.pooled if best.terms >> FLIPS else 0):
        ideal = fit.models[i]  # A register is taken for one until its flips are nearly sure.
        twin = fit.kind.unstated and ideal.terms >> NOISE == 0 and ideal.n_phases == best.n_phases
        if twin and ideal.score > best.score + math.log(DOUBTFUL) * (best.terms >> FLIPS != 0):
            copy(ideal, best)
    reweigh(fit, best, WIDEST_SCATTER)
    while best.n_phases < least and not fit.halt[0] and scan(fit, best, 0.0, 1):
        if len(fit.rows.k) == 1 and peak[GAIN] < 1.0 / REACH:
            break
        moves.add_phase(fit, best, peak[PHASE], peak[WEIGHT] * (len(fit.rows.k) == 1))
        climb(fit, best, ANY_TARGET, ROUGH)
    return found != top(fit)
