"""The moves of the search that change the best model. Each says whether it found a better one."""

import math

from eigenphase._fit.kernels.beam import PHASE, scan
from eigenphase._fit.kernels.dispersion import residuals
from eigenphase._fit.kernels.likelihood import evaluate
from eigenphase._fit.kernels.merit import (
    TERM_PRICE,
    alike,
    doubt,
    offer,
    remember,
    slack_term,
    suspected,
)
from eigenphase._fit.kernels.model import (
    DECAY,
    FLIPS,
    NOISE,
    PAUSED,
    PHASES,
    SCATTER,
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
from eigenphase._fit.kernels.newton import ANY_TARGET, climb
from eigenphase._fit.kernels.noise import apply_noise
from eigenphase._fit.kernels.records import (
    BEST,
    CONTENDER,
    FINALISTS,
    REST,
    RIVALS,
    SIMPLEST,
    START,
    STATED,
    Fit,
)
from eigenphase._fit.kernels.resolution import GAIN, WIDTH, spreads
from eigenphase._fit.kernels.selection import (
    NEAR_MISS,
    SMOOTHING,
    develop,
    doubtful,
    drop_phase,
    extend,
    prune,
    prune_slack,
)
from eigenphase._fit.kernels.starts import FEW_FLIPS, redo
from eigenphase._fit.kernels.step import limits
from eigenphase._fit.kernels.weak import MANY_DEPTHS, overlap
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.function_pointers import call

_ALIASED = 0.25  # In turns: two fringes this close at some depth can be taken for each other.
_SPARSE = 1 / 32  # That of some 20 depths, among which two wrong phases can pass for the right two.
_PAIRED, _PAIR_STARTS = 6, 8  # The heaviest phases that move in pairs, and the starts of each pair.
_CLUSTER = 3.0  # In strides: phases this close can mimic one that decays.
_ECHO = 0.25  # Of the greatest weight: a lighter phase may be only read-out errors.
_WORTH_A_SPLIT = 2.0  # The estimated gain. Chance gives it once in 40 times.
_BEYOND = 0.7  # In bins: from a phase between two bins to just past each of them.
_REWEIGHINGS = 4
_GROWTH = 4  # Of the phases, from one pause to the next.
# The `overlap`, in strides of a turn, of depths that leave under a third of their range empty.
# No other phase then has half the gain of a true one.
_FILLED = 2.7


@inline
def nearest_bin(fit: Fit, phase: float) -> float:
    """The phase of the nearest outcome of a QFT."""
    return phase - gap(phase, 0.0, fit.kind.bin)


@cold
def _displace(fit: Fit, model: Model, j: int, phase: float) -> None:
    """Move phase j, within the window."""
    low, high, _ = limits(fit, model, PHASES + j)
    model.phases[j] = min(max(phase, low), high)


@cold
def _contest(fit: Fit) -> bool:
    """Climb from the model in slot CONTENDER, and develop it if it replaces the best."""
    best, rival = fit.models[BEST], fit.models[CONTENDER]
    rival.terms |= slack_term(fit)
    if not climb(fit, rival, best.log_likelihood - doubt(fit) - TERM_PRICE) or alike(
        fit, best, rival
    ):
        return False
    if rival.lines <= best.lines:  # A pair that does not pay is still a runner-up.
        prune(fit, rival)  # A phase may have served only to patch up the wrong answer.
    prune_slack(fit, rival)
    if not offer(fit, best, rival):
        return False
    copy(best, fit.models[START])
    redo(fit)
    return True


@cold
def allow_for_scatter(fit: Fit) -> bool:
    """Weight the settings for the scatter about the best model that may have one."""
    best, state, changed = fit.models[BEST], fit.state, False
    if not has(state.learned, SCATTER):
        return False
    remember(fit, best)
    simpler = fit.models[SIMPLEST].lines < best.lines
    if simpler:
        copy(fit.models[SIMPLEST], best)
        best.terms |= state.learned
    for _ in range(_REWEIGHINGS):
        before, again = state.shots, call(fit.kind.weigh, fit, best, True) != 0
        if state.shots != before or simpler:
            climb(fit, best, ANY_TARGET)
        changed |= again
        if not again:
            break
    state.rivals *= not (changed or simpler)
    for i in range(RIVALS, RIVALS + state.rivals):
        fit.models[i].log_likelihood = evaluate(fit, fit.models[i], 0)
    if changed or simpler:
        develop(fit, best)
    state.simplest = -math.inf
    return changed


@cold
def resume(fit: Fit) -> bool:
    """Go on adding phases, once no noise has been found to explain the misfit."""
    best = fit.models[BEST]
    if best.stage != PAUSED:
        return False
    fit.state.budget, fit.state.rivals = _GROWTH * best.lines, 0
    develop(fit, best)
    return True


@cold
def straddle(fit: Fit) -> bool:
    """In a register, a phase between two bins looks like two phases beyond them."""
    best = fit.models[BEST]
    for j in range(best.lines if fit.kind.bin and best.lines < fit.request.capacity else 0):
        between = abs(gap(best.phases[j], 0.0, fit.kind.bin)) > 0.25 * fit.kind.bin
        if between and _part(fit, j, _BEYOND * fit.kind.bin):
            return True
    return False


@cold
def split(fit: Fit) -> bool:
    """Make two phases of the one that looks most like a cluster."""
    best, j = fit.models[BEST], 0
    fit.state.informed = spreads(fit, best)
    for i in range(best.lines):
        j = i if fit.spreads[i, GAIN] > fit.spreads[j, GAIN] else j
    if not fit.spreads[j, GAIN] > _WORTH_A_SPLIT or best.lines >= fit.request.capacity:
        return False
    return _part(fit, j, min(fit.spreads[j, WIDTH], fit.state.stride))


@cold
def _part(fit: Fit, j: int, width: float) -> bool:
    best, rival = fit.models[BEST], fit.models[CONTENDER]
    copy(best, rival)
    rival.weights[j], rival.weights[best.lines] = 0.5 * best.weights[j], 0.5 * best.weights[j]
    rival.lines += 1
    _displace(fit, rival, j, best.phases[j] - width)
    _displace(fit, rival, best.lines, best.phases[j] + width)
    return _contest(fit)


@cold
def _relocate(fit: Fit, j: int) -> bool:
    best, rest, rival = fit.models[BEST], fit.models[REST], fit.models[CONTENDER]
    peaks, phase, weight = fit.peaks, best.phases[j], best.weights[j]
    copy(best, rest)
    remove(rest, j)
    for i in range(scan(fit, rest, weight, FINALISTS)):
        if abs(gap(peaks[i, PHASE], phase, fit.state.period)) >= 0.5 * fit.state.stride:
            copy(best, rival)
            _displace(fit, rival, j, peaks[i, PHASE])
            if slack_term(fit):
                rival.slack += (1.0 - SMOOTHING) * weight
                rival.weights[j] *= SMOOTHING
            if _contest(fit):
                return True
    return False


@cold
def relocate(fit: Fit) -> bool:
    """Try each phase at the other peaks of the likelihood, unless it can have no rival there."""
    best, state, j, moved = fit.models[BEST], fit.state, 0, False
    if state.scanned and best.lines == 1 and best.slack == 0.0 and not suspected(fit, best):
        return False
    apply_noise(fit, best)
    tame = fit.effort.trusting and len(fit.rows.k) == 1 and not state.learned
    filled = tame and overlap(fit) < _FILLED * state.stride
    while j < best.lines:
        if not filled or doubtful(best, WEIGHTS + j, state.price):
            moved |= _relocate(fit, j)
        j += 1
    return moved


@cold
def mirror(fit: Fit) -> bool:
    """Try each phase of a register on the other side of its bin."""
    best, rival, j, moved = fit.models[BEST], fit.models[CONTENDER], 0, False
    while fit.kind.bin and j < best.lines:
        copy(best, rival)
        _displace(fit, rival, j, 2.0 * nearest_bin(fit, best.phases[j]) - best.phases[j])
        moved, j = _contest(fit) | moved, j + 1
    return moved


@cold
def _sparse(fit: Fit, least: float) -> bool:
    """Whether several phases meet single rounds at so few depths that their `overlap` is this."""
    if len(fit.rows.k) > 1 or (fit.effort.trusting and fit.state.plain):
        return False
    return fit.models[BEST].lines > 1 and overlap(fit) >= least


@cold
def exchange(fit: Fit) -> bool:
    """Let two phases swap their fringes from some depth on.

    Where two fringes nearly coincide at one depth of sparse data, the search can follow each to
    the other's deeper fringes, and then neither phase can be mended alone.
    """
    best, rival = fit.models[BEST], fit.models[CONTENDER]
    if not _sparse(fit, _SPARSE if fit.state.plain else MANY_DEPTHS):
        return False
    for j in range(best.lines):
        for other in range(j):
            depth = 0.0
            for row in range(fit.state.rows):
                if fit.rows.depth[row] <= 0.0 or fit.rows.depth[row] < 2.0 * depth:
                    continue
                shallowest, depth = depth == 0.0, fit.rows.depth[row]
                offset = gap(depth * best.phases[j], depth * best.phases[other], 1.0)
                if not shallowest and abs(offset) < _ALIASED:
                    copy(best, rival)
                    _displace(fit, rival, j, best.phases[j] - offset / depth)
                    _displace(fit, rival, other, best.phases[other] + offset / depth)
                    if _contest(fit):
                        return True
    return False


@cold
def relocate_pairs(fit: Fit) -> bool:
    """Try two phases elsewhere at once. At a few depths, each can make up for the other's error."""
    best, rest, rival, peaks = fit.models[BEST], fit.models[REST], fit.models[CONTENDER], fit.peaks
    if not _sparse(fit, _SPARSE):
        return False
    for j in range(min(best.lines, _PAIRED)):
        for i in range(j):
            copy(best, rest)
            remove(rest, j)
            remove(rest, i)
            count = scan(fit, rest, best.weights[i], _PAIR_STARTS)
            for peak in range(count):  # The next scan needs only the first row.
                peaks[FINALISTS + peak, PHASE] = peaks[peak, PHASE]
            for peak in range(FINALISTS, FINALISTS + count):
                if nearest(best, peaks[peak, PHASE], fit.state.period)[1] < 0.5 * fit.state.stride:
                    continue
                copy(rest, rival)
                append(rival, peaks[peak, PHASE], best.weights[i])
                scan(fit, rival, best.weights[j], 1)
                append(rival, peaks[0, PHASE], best.weights[j])
                if _contest(fit):
                    return True
    return False


@cold
def _noise_for_phases(fit: Fit, terms: int) -> bool:
    """Free these terms, and take out the phases that may be standing in for them."""
    best, start, reach = fit.models[BEST], fit.models[START], _CLUSTER * fit.state.stride
    copy(best, start)
    start.terms |= terms
    for j in range(best.lines - 1, 0, -1):
        size, start.lines = start.lines, j
        clustered = nearest(start, best.phases[j], fit.state.period)[1] < reach
        start.lines = size
        if _echoes(fit, j) if terms >> FLIPS else clustered:
            drop_phase(fit, start, j, reach)
    for a in range(FLIPS, PHASES):
        start.theta[a] += FEW_FLIPS * has(terms, a) * (start.theta[a] < FEW_FLIPS)
    if start.lines < best.lines:
        start.decay = max(start.decay, fit.state.stride) if has(terms, DECAY) else start.decay
    elif best.slack == 0.0:
        return False
    return climb(fit, start, _within_reach(fit, start)) and redo(fit)


@inline
def _within_reach(fit: Fit, model: Model) -> float:
    """The log-likelihood from which `model` is worth developing against the best."""
    best = fit.models[BEST]
    return (
        best.log_likelihood
        + NEAR_MISS
        - (best.lines - model.lines) * (fit.state.price + doubt(fit))
    )


@inline
def _echoes(fit: Fit, j: int) -> bool:
    """Whether phase j lies about one flipped bit from one that is far heavier."""
    best, size = fit.models[BEST], 1 << len(fit.rows.k)
    own = round(best.phases[j] * size) % size
    for i in range(j):
        flipped = own ^ round(best.phases[i] * size) % size
        if flipped & (flipped - 1) == 0 and best.weights[j] < 2.0 * _ECHO * best.weights[i]:
            return True
    return best.weights[j] < 0.25 * _ECHO * best.weights[0]


@cold
def suspect(fit: Fit) -> bool:
    """Try noise in place of phases: a decay for a cluster, or flips for echoes; and the reverse.

    If noise that was not stated wins, the answer is a misfit.
    """
    best, start = fit.models[BEST], fit.models[START]
    terms = suspected(fit, best)
    if terms:
        copy(best, start)
        start.terms &= ~terms
        for a in range(NOISE, PHASES):
            start.theta[a] = fit.models[STATED].theta[a] if has(terms, a) else start.theta[a]
        return redo(fit)
    one_depth = fit.state.shallowest == fit.state.deepest and len(fit.rows.k) == 1
    return fit.kind.suspects != 0 and not one_depth and _noise_for_phases(fit, fit.kind.suspects)


@cold
def under_milder_noise(fit: Fit) -> bool:
    """Look for a phase that learned noise has absorbed: a beat as decay, or an echo as flips."""
    best, start, mild = fit.models[BEST], fit.models[START], fit.models[REST]
    learned = fit.state.learned
    if not learned or best.lines >= fit.request.capacity:
        return False
    copy(best, mild)
    mild.decay *= 0.5 if has(learned, DECAY) else 1.0
    if has(learned, VISIBILITY) and len(fit.rows.k) > 1:
        mild.visibility = 0.5 * (1.0 + best.visibility)
    if learned >> FLIPS:
        least = 1.0
        for bit in range(len(fit.rows.k)):
            least = min(least, best.flips[bit])
        for bit in range(len(fit.rows.k)):
            mild.flips[bit] = min(best.flips[bit], 0.5 * (least + FEW_FLIPS))
        if residuals(fit, best)[2]:  # One echo is the same as a flip. Only several differ.
            mild.terms = 0
            climb(fit, mild, ANY_TARGET)
            copy(mild, start)
            extend(fit, mild, start)
            copy(start, mild)
            mild.terms = best.terms
    copy(best, start)
    extend(fit, mild, start)
    return start.lines > best.lines and redo(fit)
