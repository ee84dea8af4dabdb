"""The search over whole models: from a few starts, make moves from the best model first."""

import math

from eigenphase._fit.kernels import moves, starts
from eigenphase._fit.kernels.evidence import climb, reweigh
from eigenphase._fit.kernels.newton import ANY_TARGET
from eigenphase._fit.kernels.pool import REACH, ROUGH, consider, lag, leader, top, unresolved_term
from eigenphase._fit.kernels.resolution import survey
from eigenphase._measurement.likelihood.beam import GAIN, PHASE, WEIGHT, scan
from eigenphase._measurement.likelihood.dispersion import residuals
from eigenphase._measurement.likelihood.model import (
    CHIRP,
    FLIPS,
    NOISE,
    NONE,
    OFFSET,
    SCATTER,
    VISIBILITY,
    Model,
    copy,
    has,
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

# For measured data, and for a study.
THOROUGH = Effort(2**20, 2**21, 2**21, 1e-4, 30.0, False, 64, 300)
QUICK = Effort(2**11, 2**15, 2**11, ROUGH, 8.0, True, 32, 150)

_MOVES, _STEPS = 8, 2  # A model that is no rival of the best only has phases added and dropped.
_MANY = 8  # Phases.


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
    complete = model.completeness > 0.5 or model.terms >> NOISE != 0
    lone = model.n_phases == 1 and complete
    whole = model.unresolved + dimmed < HEAVY
    plain = whole or not has(fit.state.learned, OFFSET)  # A wrong offset loses contrast.
    several_rounds = len(fit.rows.k) > 1 and model.completeness > 0.5  # They show a mixture.
    return explained and ((fit.state.distinct and plain) or ((lone or several_rounds) and whole))


@inline
def _may_be_phases(fit: Fit, model: Model) -> bool:
    """Whether its unresolved weight could make its scatter, though no one phase stands out."""
    room = model.unresolved if unresolved_term(fit) else 1.0 - model.visibility
    return fit.kind.calibrated and 0.0 < 2.0 * model.scatter < room


@cold
def _next_due(fit: Fit) -> int:
    """The slot of the best model that has a move to make, or NONE.

    While the best is not settled, those that lead their size are stepping stones to others.
    """
    models, found, first, best = fit.models, NONE, -math.inf, top(fit)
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
    """Make the moves that are due, until one would be from a model of over `most` phases.

    At depths that hide nothing, a scatter that no one phase lessens stands for more than a few.
    """
    for _ in range(_MOVES * (fit.effort.climbs + fit.request.capacity)):
        due = _next_due(fit)
        if due == NONE or fit.halt[0] or fit.models[due].n_phases > most:
            break
        model, best = fit.models[due], fit.models[top(fit)]
        plain = fit.state.distinct and not has(fit.state.learned, OFFSET)
        if most == _MANY and plain and best.moves_made >= _STEPS and _may_be_phases(fit, best):
            break
        copy(model, fit.models[PARENT])
        model.moves_made += 1
        _make(fit, model.moves_made - 1)


@cold
def search(fit: Fit) -> None:
    """Fill the pool. The models that are in it already were fitted to a sample of the same data."""
    state, parent, sampled = fit.state, fit.models[PARENT], fit.state.pooled
    state.budget = fit.effort.climbs
    starts.root(fit, False)
    survey(fit, parent)
    if sampled:
        if _from_sample(fit):
            return
    elif not (state.learned >> FLIPS and _from_ideal_register(fit)):
        if len(fit.prior):
            starts.from_phases(fit, fit.prior[:, 0])
        if len(fit.hints) > 1 and not state.learned:  # One phase is as quickly found by a scan.
            starts.from_phases(fit, fit.hints)
        best = fit.models[top(fit) if state.pooled else STATED]
        if best.n_phases < 2 or len(fit.prior) or state.learned or not _settled(fit, best):
            starts.root(fit, False)
            moves.first_phases(fit, 0.0 if fit.kind.normal else 1.0)
    if fit.request.dense:
        starts.name_all(fit, fit.request.capacity)
        copy(fit.models[top(fit)], parent)
        moves.drop(fit)
        return
    one_depth, paused = state.shallowest == state.deepest and len(fit.rows.k) == 1, False
    suspects = fit.kind.suspects & ~state.learned & ~(OF_DEPTHS * one_depth)
    # The first pass stops at a few phases, since a fault is far quicker to try than many.
    for most in (_MANY, _MANY + fit.request.capacity):
        before = top(fit)
        if most > _MANY and _may_be_phases(fit, fit.models[before]):
            starts.name_all(fit, state.settings // 3)
            state.budget, paused = max(state.budget, REACH), paused or top(fit) != before
        _explore(fit, most)
        if fit.halt[0] or (most > _MANY and not paused):
            return
        paused = _next_due(fit) != NONE
        if not (paused or sampled or _settled(fit, fit.models[top(fit)]) or fit.kind.bin):
            state.budget = max(state.budget, 0.0) + 0.5 * fit.effort.climbs
            starts.from_every_root(fit)
            _explore(fit, most)
        for terms in (suspects & ~(1 << CHIRP), suspects & 1 << CHIRP):
            if terms:
                state.budget = max(state.budget, REACH)
                starts.suspect(fit, terms)
                _explore(fit, most)


@inline
def _from_ideal_register(fit: Fit) -> bool:
    """Find the phases before flips can absorb them, and say whether one explains the counts.

    Where no noise was stated, the ideal register is itself one of the alternatives.
    """
    state, ideal, trial, learned = fit.state, fit.models[BEST], fit.models[TRIAL], fit.state.learned
    state.learned = 0
    starts.root(fit, False)
    moves.first_phases(fit, 1.0)
    _explore(fit, _MANY // 2)
    copy(fit.models[top(fit)], ideal)
    fits = not residuals(fit, ideal)[2]
    state.learned, state.pooled = learned, state.pooled * (fit.kind.unstated and fits)
    if fits:
        copy(ideal, trial)
        trial.terms |= learned
        consider(fit, ANY_TARGET)
    return fits and ideal.n_phases == 1 and ideal.completeness > 0.5 and len(fit.prior) == 0


@inline
def _from_sample(fit: Fit) -> bool:
    """Climb the rivals among the pool's models again, and say whether the best stays complete."""
    models, state, count = fit.models, fit.state, fit.state.pooled
    best = models[top(fit)]
    least, complete, size = best.score - REACH, best.completeness > 0.5, best.n_phases
    state.pooled = 0  # The pool fills no faster than it is read.
    for i in range(POOL, POOL + count):
        if models[i].score > least and models[i].n_phases == size:
            copy(models[i], models[TRIAL])
            consider(fit, ANY_TARGET)
    return bool(complete and models[top(fit)].completeness > 0.5 and not state.learned)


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
