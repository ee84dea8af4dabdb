"""What the other models of the pool do to the answer, each by its probability.

One that has a phase nearby widens its error bar. One that has none is a doubt, and one with a heavy
phase elsewhere, named or not, is a chance that something is missing.
"""

import math

from eigenphase._fit.kernels.evidence import normal_below, odds_of_one_more, price, suspected
from eigenphase._fit.kernels.resolution import NINETY_FIVE, RESOLUTION
from eigenphase._measurement.likelihood.model import (
    NOISE,
    OFFSET,
    PHASES,
    SCATTER,
    UNRESOLVED,
    VISIBILITY,
    WEIGHTS,
    Model,
    gap,
    has,
    nearest,
)
from eigenphase._measurement.likelihood.records import BEST, ENDLESS, POOL, Fit
from eigenphase._model.caveats import DOUBTFUL, HEAVY
from eigenphase._simd.compiler import cold, inline
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

_NEARBY = 4.0  # In strides, about one bin of a register.
_NOT_THE_DEVICE = 0.1  # The odds that contrast which was learned as lost is a phase.
# Where a few depths have most of the shots, they leave a ridge with far more low peaks than the
# pool holds. Those that it has stand for the rest, as their log-evidence is divided by this.
_HEAT = 2.5
_NEGLIGIBLE = 1e-4  # Of the posterior mass.


@inline
def _heat(fit: Fit) -> float:
    several = fit.state.sparse and fit.models[BEST].n_phases > 1
    return _HEAT if several and not fit.state.even else 1.0


@cold
def total_evidence(fit: Fit) -> float:
    """The logarithm of its sum over the pool."""
    most, total = -math.inf, 0.0
    for i in range(POOL, POOL + fit.state.pooled):
        most = max(most, fit.models[i].log_evidence)
    for i in range(POOL, POOL + fit.state.pooled):
        total += math.exp((fit.models[i].log_evidence - most) / _heat(fit))
    return most + _heat(fit) * math.log(total)


@inline
def _shift(fit: Fit, answer: Model, j: int, rival: Model) -> float:
    """From phase j to the weighted mean of the rival's phases that stand for it; or infinity."""
    phase, period, moment, weight = answer.phases[j], fit.state.period, 0.0, 0.0
    near = max(_NEARBY * fit.state.stride, 3.0 * math.sqrt(answer.variance[PHASES + j]))
    closest, distance = nearest(rival, phase, period)
    for i in range(rival.n_phases if distance < near else 0):
        offset = gap(rival.phases[i], phase, period)
        if i == closest or (
            abs(offset) < near and nearest(answer, rival.phases[i], period)[0] == j
        ):
            moment, weight = moment + rival.weights[i] * offset, weight + rival.weights[i]
    return abs(moment / weight) if weight > 0.0 else math.inf


@cold
def average(fit: Fit, answer: Model, total: float) -> None:
    """Widen each bar for the models under the same noise that have the same phase nearby.

    The 95% interval holds a likely one, 4σ hold an unlikely one, and the resolution holds any.
    """
    for a in range(NOISE, PHASES + min(answer.n_phases, fit.request.most)):
        if a < PHASES and (a == SCATTER or not has(fit.state.learned, a)):
            continue
        least = 0.0
        for i in range(POOL, POOL + fit.state.pooled):
            rival = fit.models[i]
            mass = math.exp((rival.log_evidence - total) / _heat(fit))
            if mass < _NEGLIGIBLE or suspected(fit, rival) != suspected(fit, answer):
                continue
            if a < PHASES:
                mass *= rival.n_phases == answer.n_phases
                mass *= _shift(fit, answer, 0, rival) < math.inf
                shift = abs(gap(rival.theta[a], answer.theta[a], 1.0 if a == OFFSET else ENDLESS))
            else:
                shift = _shift(fit, answer, a - PHASES, rival)
                if shift == math.inf:
                    continue
                fit.spreads[a - PHASES, RESOLUTION] = max(
                    fit.spreads[a - PHASES, RESOLUTION], shift
                )
            # A complete one was climbed with its weights free, and may well be the answer itself.
            mass *= a < PHASES or rival.completeness < 0.5 or shift**2 > 4.0 * rival.variance[a]
            same_noise = rival.terms >> NOISE == answer.terms >> NOISE
            mass *= rival.n_phases <= answer.n_phases  # A phase more is what the resolution says.
            if mass > 2.0 * DOUBTFUL:
                least = max(least, 0.5 * (shift + min(2.0 * math.sqrt(answer.variance[a]), shift)))
            least = max(least, 0.25 * shift * (mass > 0.8 * DOUBTFUL and same_noise))
        answer.variance[a] = max(answer.variance[a], least * least)


@inline
def _within(distance: float, reach: float, variance: float) -> float:
    """The chance that a phase which was found at this distance truly lies within `reach`."""
    std = math.sqrt(variance)
    return normal_below((reach - distance) / std) - normal_below((-reach - distance) / std)


@inline
def _masks(fit: Fit, rival: Model) -> bool:
    """Whether a further phase is to be expected, at depths where it can pass for the others."""
    return not (fit.state.distinct or fit.kind.whole) and rival.n_phases < fit.request.most


@inline
def _excess(fit: Fit, rival: Model, weight: float, std: float) -> float:
    """By how many σ it is heavy, with one more for the part that others may have taken."""
    return (weight - HEAVY) / (std + 1e-300) + (_masks(fit, rival) and rival.n_phases > 1)


@inline
def _hidden(fit: Fit, rival: Model, least: float) -> float:
    """The chance that its unresolved weight holds a heavy phase, which a scan failed to show.

    The more phases it has, the more of that mass is in models that the pool holds as well.
    """
    room, variance = rival.unresolved, rival.variance[UNRESOLVED]
    odds = (1.0 - rival.completeness) * odds_of_one_more(fit, rival) / rival.n_phases**2
    if not has(rival.terms, UNRESOLVED):
        if len(fit.rows.k) > 1 or not fit.kind.calibrated:
            return 0.0
        room, variance = max(1.0 - rival.visibility, 0.0), rival.variance[VISIBILITY]
        odds = _NOT_THE_DEVICE
    variance += 2.0 * fit.state.overlap * rival.n_phases * HEAVY**2 * (not fit.kind.bin)
    std = math.sqrt(variance) + 1e-150
    odds *= normal_below(_excess(fit, rival, room, std)) / normal_below(room / std)
    # The highest peaks are models of their own. Chance sets the height of the next.
    height = math.sqrt(2.0 * math.log(max(fit.state.span / (TAU * fit.state.stride), 1.0)))
    needed = math.sqrt(2.0 * price(fit, rival, least)) + NINETY_FIVE
    weight = HEAVY + min(0.5 * max(room - HEAVY, 0.0), 0.25 * HEAVY) * fit.state.distinct
    unseen = normal_below(height - needed * weight / least)
    odds *= max(unseen, fit.state.pruned * 8.0 * rival.scatter**2 / max(room, HEAVY) ** 2)
    return odds / (1.0 + odds)


@cold
def doubts(
    fit: Fit, reported: Array, least: float, total: float, listed: Array, padded: bool
) -> float:
    """Fill the doubt of each phase, list the phases of the rivals, and give `missing`.

    `reported` has the rows of `Answers.values`, and `least` is the weakest further phase.
    In a `padded` answer, a phase that only doubles another counts as false.
    """
    missing, period, n = 0.0, fit.state.period, reported.shape[1]
    for j in range(n):
        reported[5, j] = 0.0
    for slot in range(POOL, POOL + fit.state.pooled):
        rival = fit.models[slot]
        mass = math.exp((rival.log_evidence - total) / _heat(fit))
        if mass < _NEGLIGIBLE:
            continue
        for j in range(n):
            if j >= rival.n_phases and padded:
                reported[5, j] += mass
                continue
            reach, false = max(5.0 * reported[1, j], reported[4, j]) / TAU, mass
            for i in range(rival.n_phases):
                distance = abs(gap(rival.phases[i], reported[0, j] / TAU, period))
                false *= 1.0 - _within(distance, reach, rival.variance[PHASES + i])
            reported[5, j] += false
        whole = 1.0 - _hidden(fit, rival, least)
        for i in range(rival.n_phases):
            lost = 1.0
            for j in range(n):
                distance = abs(gap(rival.phases[i], reported[0, j] / TAU, period))
                reach = max(5.0 * reported[1, j], reported[4, j]) / TAU
                lost *= 1.0 - _within(distance, reach, rival.variance[PHASES + i])
            excess = _excess(fit, rival, rival.weights[i], math.sqrt(rival.variance[WEIGHTS + i]))
            whole *= 1.0 - lost * normal_below(excess)
            if lost > 0.5 and mass > 0.1 * DOUBTFUL:
                _list(fit, rival.phases[i], mass * rival.weights[i], listed)
        missing += mass * (1.0 - whole)
    return missing


@inline
def _list(fit: Fit, phase: float, rank: float, listed: Array) -> None:
    """Put a phase in the list, in radians and by falling rank, unless it is there already.

    The ranks are kept in `fit.peaks`, which the search has done with.
    """
    ranks = fit.peaks[:, 0]
    for i in range(len(listed)):
        if abs(gap(listed[i] / TAU, phase, fit.state.period)) < _NEARBY * fit.state.stride:
            return
    phase *= TAU
    for i in range(min(len(listed), len(ranks))):
        if math.isnan(listed[i]) or rank > ranks[i]:
            listed[i], phase, ranks[i], rank = phase, listed[i], rank, ranks[i]
            if math.isnan(phase):
                return
