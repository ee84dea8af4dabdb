"""The moves of the search. Each has the pool `consider` some neighbours of the model PARENT."""

import math

from eigenphase._fit.kernels.evidence import price, reweigh
from eigenphase._fit.kernels.newton import ANY_TARGET, list_free, maximise
from eigenphase._fit.kernels.pool import REACH, consider, top, unresolved_term
from eigenphase._fit.kernels.resolution import GAIN as SPLIT_GAIN
from eigenphase._fit.kernels.resolution import WIDTH, spreads
from eigenphase._fit.kernels.step import limits
from eigenphase._measurement.likelihood.beam import GAIN, PHASE, WEIGHT, scan
from eigenphase._measurement.likelihood.model import (
    ASYMMETRY,
    DELAY,
    FLIPS,
    NOISE,
    NONE,
    OFFSET,
    PHASES,
    UNRESOLVED,
    VISIBILITY,
    WEIGHTS,
    Model,
    append,
    copy,
    gap,
    has,
    nearest,
    remove,
)
from eigenphase._measurement.likelihood.prior import HIGH, has_prior, noise_cost
from eigenphase._measurement.likelihood.records import FINALISTS, PARENT, REST, STATED, TRIAL, Fit
from eigenphase._measurement.scatter import WIDEST_SCATTER
from eigenphase._model.caveats import HEAVY
from eigenphase._simd.compiler import cold, inline

SMOOTHING = 0.9  # Starts leave some weight unresolved, which smooths the likelihood's zeros.
CLUSTER = 3.0  # In strides, half a fringe: phases this close may stand for one.
_FEW = 4  # From so many phases on, several are added at a time.
_SAFETY = 1.5  # A climb seldom gains more than so many times what the scan promised.
_TWO_SIGMA = 2.0  # A smaller gain in ℓ is taken for chance.


@inline
def nearest_bin(fit: Fit, phase: float) -> float:
    """The phase of the nearest outcome of a QFT."""
    return phase - gap(phase, 0.0, fit.kind.bin)


@cold
def _within(fit: Fit, phase: float) -> float:
    """The phase in the window. A delay tells the turns of the circle apart."""
    low, high, _ = limits(fit, fit.models[STATED], PHASES)
    if fit.state.span >= fit.state.period:
        return fit.state.low + (phase - fit.state.low) % fit.state.period
    return min(max(phase, low), high)


@cold
def add_phase(fit: Fit, model: Model, phase: float, weight: float) -> None:
    """Add a phase of about this weight, which may have passed for lost visibility."""
    if weight <= 0.0:  # The scan has no guess.
        weight = min(0.5 * model.unresolved, model.weights[max(model.n_phases - 1, 0)])
    weight = min(max(weight, 0.1 / math.sqrt(fit.state.shots + 1.0)), SMOOTHING)
    if not unresolved_term(fit):
        factor = weight + (model.n_phases > 0)
        if len(fit.rows.k) == 1:
            model.visibility = min(model.visibility * factor, fit.kind.terms[VISIBILITY, HIGH])
        weight /= factor
    append(model, _within(fit, phase), weight)


@cold
def drop_phase(fit: Fit, model: Model, j: int) -> None:
    """Take out phase j. If another is near, the two merge at their mean."""
    phase, weight = model.phases[j], model.weights[j]
    remove(model, j)
    other, distance = nearest(model, phase, fit.state.period)
    if distance < CLUSTER * fit.state.stride:
        model.unresolved = max(model.unresolved - weight, 0.0)
        model.weights[other] += weight
        offset = gap(phase, model.phases[other], fit.state.period)
        model.phases[other] += offset * weight / model.weights[other]
    elif not unresolved_term(fit):
        model.visibility *= max(1.0 - weight, 0.01) if len(fit.rows.k) == 1 else 1.0
    model.unresolved *= unresolved_term(fit) != 0


@cold
def beside_a_heavier(fit: Fit, model: Model, j: int, strides: float) -> bool:
    """Whether phase j lies so near to one before it."""
    near = False
    for i in range(j):
        apart = abs(gap(model.phases[i], model.phases[j], fit.state.period))
        near |= apart < strides * fit.state.stride
    return near


@cold
def _make_room(model: Model) -> None:
    """Leave the weight of a heavy phase unresolved, taking it from all the others."""
    append(model, 0.0, HEAVY + model.unresolved * (1.0 - HEAVY))
    remove(model, model.n_phases - 1)


@inline
def _behind(fit: Fit) -> float:
    """How far the parent is behind the best model."""
    return fit.models[top(fit)].score - fit.models[PARENT].score


@inline
def _loss(model: Model, j: int) -> float:
    """Wald's estimate of the ℓ that phase j gains. The cap on its peak's width adds π to that."""
    return max(0.5 * model.weights[j] ** 2 / (model.variance[WEIGHTS + j] + 1e-300) - math.pi, 0.0)


@cold
def _scan(fit: Fit, model: Model, weight: float, most: int) -> int:
    """`scan`, under the parent's scatter."""
    parent = fit.models[PARENT]
    if fit.state.scatter != parent.scatter:
        reweigh(fit, parent, WIDEST_SCATTER if parent.scatter else 0.0)
    return scan(fit, model, weight, most)


@cold
def first_phases(fit: Fit, weight: float) -> None:
    """Give a parent that has no phase one of this weight, or for zero of any."""
    parent, trial, peaks = fit.models[PARENT], fit.models[TRIAL], fit.peaks
    single = len(fit.rows.k) == 1
    peaks[0, PHASE], peaks[0, WEIGHT] = fit.state.low + 0.5 * fit.state.span, 1.0  # If it has none.
    for i in range(max(_scan(fit, parent, weight if single else 1.0, FINALISTS), 1)):
        if i and single and fit.state.distinct and peaks[0, GAIN] > peaks[i, GAIN] + REACH:
            break  # That is a further phase, and no rival.
        copy(parent, trial)
        add_phase(fit, trial, peaks[i, PHASE], peaks[i, WEIGHT] if single else 1.0)
        if has(trial.terms, ASYMMETRY):  # At its bound it would freeze the flips of some bits.
            trial.terms |= unresolved_term(fit)
            maximise(fit, trial, list_free(fit, trial, ASYMMETRY), ANY_TARGET, 1.0)
        consider(fit, ANY_TARGET)


@cold
def add_many(fit: Fit, margin: float, most: int) -> int:
    """Make TRIAL the parent with up to twice its phases, and give the number that were added.

    Each lies at the highest peak that the others leave, and gains `margin` times its price.
    """
    parent, trial, peak, first = fit.models[PARENT], fit.models[TRIAL], fit.peaks[0], 0.0
    copy(parent, trial)
    room = parent.unresolved + (not unresolved_term(fit)) * (1.0 / parent.visibility - 1.0)
    room = SMOOTHING * room + (1.0 - SMOOTHING)
    while trial.n_phases < min(2 * parent.n_phases, most, fit.request.capacity) and room > 0.0:
        if fit.halt[0] or not _scan(fit, trial, 0.0, 1) or peak[GAIN] <= first / REACH:
            break  # What is that much lower may be only the side lobe of a phase just added.
        if peak[GAIN] < margin * price(fit, trial, peak[WEIGHT]):
            break
        first, room = max(first, peak[GAIN]), room - peak[WEIGHT]
        add_phase(fit, trial, peak[PHASE], peak[WEIGHT])
    return int(trial.n_phases - parent.n_phases)


@cold
def _add_at_peaks(fit: Fit, model: Model) -> None:
    """Add to the parent each phase that `model` lacks, if its gain could bring it near the best.

    A light phase changes no verdict unless it wins.
    """
    parent, trial, peaks, state = fit.models[PARENT], fit.models[TRIAL], fit.peaks, fit.state
    single, hopeful = len(fit.rows.k) == 1, False
    room = parent.unresolved + _TWO_SIGMA * math.sqrt(parent.variance[UNRESOLVED])
    room = room if state.even and unresolved_term(fit) else 1.0
    for i in range(_scan(fit, model, 0.0, 1 if state.distinct and single else FINALISTS)):
        copy(model, trial)
        add_phase(fit, trial, peaks[i, PHASE], peaks[i, WEIGHT] * single)
        weight = min(trial.weights[model.n_phases], room)
        needed = price(fit, parent, weight) - REACH * min(weight / HEAVY, 1.0)
        if single and parent.scatter == 0.0 and _SAFETY * peaks[i, GAIN] < needed:
            continue
        # The other kinds only rank their peaks, and in a register three may stand for one bin.
        if i and (state.budget <= 0.0 or not (single or hopeful or i < 3)):
            break
        trial.terms = parent.terms
        hopeful |= consider(fit, parent.log_likelihood + max(needed - _TWO_SIGMA, 0.0))


@cold
def add(fit: Fit) -> None:
    """Add a phase. Beside a lone one, it would show as unresolved weight."""
    parent, state, capacity = fit.models[PARENT], fit.state, fit.request.capacity
    lone = parent.n_phases == 1 and unresolved_term(fit) != 0 and not fit.kind.bin
    whole = parent.unresolved**2 <= _TWO_SIGMA * parent.variance[UNRESOLVED] * (not state.learned)
    if lone and whole and parent.scatter == 0.0 and state.even and fit.request.least < 2:
        return
    if parent.n_phases == 1 and has(parent.terms, OFFSET) and has(parent.terms, DELAY):
        delay = parent.delay - fit.models[STATED].delay  # For one phase the two are the same.
        parent.offset, parent.delay = parent.offset + delay * parent.phases[0], parent.delay - delay
    if parent.n_phases >= _FEW and len(fit.rows.k) == 1 and add_many(fit, 2.0, capacity) > 1:
        consider(fit, ANY_TARGET)
    elif parent.n_phases < capacity:
        _add_at_peaks(fit, parent)


@cold
def drop(fit: Fit) -> None:
    """Drop the phases that do not pay all at once, and then singly those that hardly do.

    Wald's estimate says nothing of two close phases that could be one.
    """
    parent, trial = fit.models[PARENT], fit.models[TRIAL]
    copy(parent, trial)
    for j in range(parent.n_phases - 1, 0, -1):
        grown = trial.weights[j] != parent.weights[j]
        if not grown and _loss(parent, j) < price(fit, parent, parent.weights[j]):
            drop_phase(fit, trial, j)
    if trial.n_phases < parent.n_phases - 1:
        consider(fit, ANY_TARGET)
    for j in range(parent.n_phases - 1, -1 if parent.n_phases > 1 else 0, -1):
        hope = price(fit, parent, parent.weights[j]) + REACH
        due = fit.state.budget > 0.0 or (j == parent.n_phases - 1 and _behind(fit) == 0.0)
        merges = _behind(fit) == 0.0 and beside_a_heavier(fit, parent, j, CLUSTER)
        if due and (merges or _loss(parent, j) < hope - _behind(fit)):
            copy(parent, trial)
            drop_phase(fit, trial, j)
            consider(fit, ANY_TARGET)


@cold
def _part(fit: Fit, j: int, width: float) -> None:
    parent, trial = fit.models[PARENT], fit.models[TRIAL]
    copy(parent, trial)
    trial.n_phases += 1
    for i, side in ((j, -1.0), (parent.n_phases, 1.0)):
        trial.phases[i] = _within(fit, parent.phases[j] + side * width)
        trial.weights[i] = 0.5 * parent.weights[j]
    consider(fit, parent.log_likelihood)


@cold
def split(fit: Fit) -> None:
    """Make two phases of the one that looks most like a cluster.

    In a register, a phase between two bins also looks like two phases just beyond them.
    """
    parent, j = fit.models[PARENT], 0
    if parent.n_phases >= fit.request.capacity:
        return
    if fit.state.scatter != parent.scatter:
        reweigh(fit, parent, WIDEST_SCATTER if parent.scatter else 0.0)
    spreads(fit, parent)
    for i in range(parent.n_phases):
        j = i if fit.spreads[i, SPLIT_GAIN] > fit.spreads[j, SPLIT_GAIN] else j
    if fit.spreads[j, SPLIT_GAIN] > _TWO_SIGMA:
        _part(fit, j, min(fit.spreads[j, WIDTH], fit.state.stride))
    for j in range(parent.n_phases if fit.kind.bin and fit.state.budget > 0.0 else 0):
        if abs(gap(parent.phases[j], 0.0, fit.kind.bin)) > 0.25 * fit.kind.bin:
            _part(fit, j, 0.7 * fit.kind.bin)


@cold
def relocate(fit: Fit) -> None:
    """Try each phase at its other peaks: in a register, on the other side of its bin."""
    parent, rest, trial, state = fit.models[PARENT], fit.models[REST], fit.models[TRIAL], fit.state
    for j in range(parent.n_phases):
        phase, weight, count = parent.phases[j], parent.weights[j], 0
        if fit.kind.bin:
            fit.peaks[0, PHASE], count = 2.0 * nearest_bin(fit, phase) - phase, 1
        elif parent.n_phases == 1 and parent.completeness > 0.5 and noise_cost(fit, parent) < 1.0:
            return  # The first scan was this one.
        elif state.budget > 0.0 and not (
            state.distinct and _loss(parent, j) > 2.0 * (price(fit, parent, weight) + REACH)
        ):
            copy(parent, rest)
            remove(rest, j)
            count = _scan(fit, rest, weight, FINALISTS)
        for i in range(count if state.budget > -fit.effort.climbs else 0):
            apart = abs(gap(fit.peaks[i, PHASE], phase, state.period))
            if fit.kind.bin or apart * state.deepest >= 1.0 / REACH:
                copy(parent, trial)
                trial.phases[j] = _within(fit, fit.peaks[i, PHASE])
                if unresolved_term(fit) and not fit.kind.bin:
                    trial.unresolved += (1.0 - SMOOTHING) * weight
                    trial.weights[j] *= SMOOTHING
                consider(fit, ANY_TARGET)


@cold
def share(fit: Fit) -> None:
    """Add a heavy phase with weight from all the others. At few depths it can pass for them."""
    parent, rest, trial, state = fit.models[PARENT], fit.models[REST], fit.models[TRIAL], fit.state
    lone = parent.n_phases == 1 and state.even
    if not state.sparse or lone or parent.n_phases >= fit.request.capacity or state.budget <= 0.0:
        return
    copy(parent, rest)
    _make_room(rest)
    for i in range(_scan(fit, rest, HEAVY, FINALISTS)):
        copy(rest, trial)
        append(trial, _within(fit, fit.peaks[i, PHASE]), HEAVY)
        consider(fit, parent.log_likelihood - _TWO_SIGMA)


@cold
def exchange(fit: Fit) -> None:
    """Let two phases swap their fringes from some depth on.

    Where two fringes nearly coincide at one depth of sparse data, the search can follow each to
    the other's deeper fringes, and then neither phase can be mended alone.
    """
    parent, trial, state = fit.models[PARENT], fit.models[TRIAL], fit.state
    for j in range(0 if state.distinct or len(fit.rows.k) > 1 else parent.n_phases):
        for other in range(j):
            depth = state.shallowest
            for row in range(state.rows):
                if fit.rows.depth[row] < 2.0 * depth or fit.rows.depth[row] == 0.0:
                    continue
                depth = fit.rows.depth[row]
                offset = gap(depth * parent.phases[j], depth * parent.phases[other], 1.0)
                if abs(offset) < 0.25 and state.budget > 0.0:
                    copy(parent, trial)
                    trial.phases[j] = _within(fit, parent.phases[j] - offset / depth)
                    trial.phases[other] = _within(fit, parent.phases[other] + offset / depth)
                    consider(fit, ANY_TARGET)


@cold
def unmask(fit: Fit) -> None:
    """Look for a phase that the noise has absorbed: a beat as a decay, or an echo as flips."""
    parent, mild = fit.models[PARENT], fit.models[REST]
    if noise_cost(fit, parent) < 0.05 or parent.n_phases >= fit.request.capacity:
        return
    copy(parent, mild)
    for a in range(NOISE, PHASES):
        if has_prior(fit, parent, a) and not fit.kind.normal:
            mild.theta[a] += (1.0 if a >= FLIPS else 0.5) * (
                fit.models[STATED].theta[a] - parent.theta[a]
            )
    mild.decay = min(mild.decay, 0.5 * (parent.decay + fit.models[STATED].decay))
    mild.terms = unresolved_term(fit) or 1 << VISIBILITY
    if not fit.kind.bin:
        maximise(fit, mild, list_free(fit, mild, NONE), ANY_TARGET, 1.0)
    elif unresolved_term(fit):
        _make_room(mild)
    _add_at_peaks(fit, mild)


@cold
def slow_down(fit: Fit) -> None:
    """At equal steps that start off their grid, try the slowest alias, with the offset it needs."""
    parent, trial, state = fit.models[PARENT], fit.models[TRIAL], fit.state
    turns = round(gap(parent.phases[0], 0.0, state.period) * state.grid)
    if turns:
        copy(parent, trial)
        trial.offset += (
            turns * (fit.rows.k[0, 0] + parent.delay) / state.grid * has(parent.terms, OFFSET)
        )
        mirrored = gap(parent.phases[0], 0.0, state.period) - turns / state.grid < state.low
        side = -1.0 if mirrored and state.span < state.period else 1.0
        trial.offset *= side
        for j in range(parent.n_phases):
            slowest = gap(parent.phases[j], 0.0, state.period) - turns / state.grid
            trial.phases[j] = _within(fit, side * slowest)
        consider(fit, ANY_TARGET)
