"""Other answers: each phase in turn is moved to wherever else it might lie."""

import math

from eigenphase._fit.kernels.model import (
    DOUBT,
    FACTS,
    LIKELIHOOD,
    NUISANCE_PRICE,
    OTHER,
    PHASE,
    QFT_DOUBT,
    RIVAL,
    TWO_SIGMA,
    VALUES,
    VARIANCES,
    WEIGHT,
    append,
    copy,
    distance,
    merit,
    size,
    sort,
)
from eigenphase._fit.kernels.newton import ROUNDING, climb
from eigenphase._fit.kernels.records import TOTAL, Rows, Work
from eigenphase._fit.kernels.selection import SMOOTHING, propose, prune, tighten, without
from eigenphase._fit.kernels.truths import NO, YES
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array

BETTER = 0.05  # A smaller gain is the same maximum again, or a tie.
_NEARBY = 4.0  # In strides, about one QFT bin: a likely rival this close widens the error bar.
_ALIASED = 0.25  # In turns: two fringes this close at some depth can be taken for each other.


@routine
def _conflicts(rows: Rows, model: Array, rival: Array, likely: bool) -> bool:
    """Whether `rival` lacks a reported phase of `model`, by more than an error bar can cover.

    A close rival, such as the mirror image of a phase almost on a QFT bin, widens the bar. If it
    is `likely`, the 95% interval takes it in.
    """
    conflict = False
    for a in range(PHASE, PHASE + 2 * min(size(model), rows.request.most), 2):
        gap, nearest = 1.0, PHASE
        for b in range(PHASE, PHASE + 2 * size(rival), 2):
            if distance(model[VALUES, a], rival[VALUES, b]) < gap:
                gap, nearest = distance(model[VALUES, a], rival[VALUES, b]), b
        std = math.sqrt(model[VARIANCES, a])
        apart = gap > std * (10.0 if gap < rows.stride else 3.0)
        if likely and 2.0 * std < gap < _NEARBY * rows.stride:
            std = 0.5 * gap + min(math.sqrt(rival[VARIANCES, nearest]), std)
        elif not apart:
            std = max(std, 0.5 * gap)
        model[VARIANCES, a], conflict = std * std, conflict or apart
    return conflict


@routine
def _contest(rows: Rows, work: Work, model: Array, rival: Array) -> tuple[bool, bool]:
    """Climb from `rival`. Returns whether it then replaced `model`, and whether it ties."""
    noise = 10.0 * ROUNDING * rows.shots
    doubt = noise + (QFT_DOUBT if rows.channel.qft else DOUBT)
    floor = model[FACTS, LIKELIHOOD] - doubt - NUISANCE_PRICE
    climb(rows, work, rival, NO, floor)
    if rival[FACTS, LIKELIHOOD] < floor:
        return NO, NO
    sort(rival)
    prune(rows, work, rival)  # A phase may have served only to patch up the wrong answer.
    tighten(rows, work, rival)
    lead = merit(rival, rows.price) - merit(model, rows.price)
    if lead > BETTER + noise:
        copy(rival, model)
        return YES, NO
    return NO, lead > -doubt and _conflicts(rows, model, rival, lead > -TWO_SIGMA)


@routine
def _exchange(rows: Rows, work: Work, model: Array, j: int) -> tuple[bool, bool]:
    """Let phase j and each lighter one swap their fringes from some depth on.

    Where two fringes nearly coincide at one depth of sparse data, the search can follow each to
    the other's deeper fringes, and then neither phase can be mended alone.
    """
    rival, a, ambiguous = work.models[RIVAL], PHASE + 2 * j, NO
    for b in range(a + 2, PHASE + 2 * size(model), 2):
        depth = 0.5
        for row in range(rows.size):
            if rows.table[TOTAL, row] < 2.0 * depth:
                continue
            depth = rows.table[TOTAL, row]
            offset = (depth * (model[VALUES, a] - model[VALUES, b]) + 0.5) % 1.0 - 0.5
            if depth > 1.0 and abs(offset) < _ALIASED:
                copy(model, rival)
                rival[VALUES, a] -= offset / depth
                rival[VALUES, b] += offset / depth
                improved, tied = _contest(rows, work, model, rival)
                if improved:
                    return YES, NO
                ambiguous = ambiguous or tied
    return NO, ambiguous


@routine
def challenge(rows: Rows, work: Work, model: Array, j: int) -> tuple[bool, bool]:
    """Try phase j elsewhere. Returns whether a better model replaced it, and if one ties."""
    rest, rival, peaks = work.models[OTHER], work.models[RIVAL], work.peaks
    phase, weight = model[VALUES, PHASE + 2 * j], model[VALUES, WEIGHT + 2 * j]
    without(model, j, 0.0, rest)
    count, plain, ambiguous = propose(rows, work, rest, weight)
    scanned = count
    if rows.channel.qft:
        bins = float(1 << rows.rounds)
        peaks[count, 0] = 2.0 * math.floor(phase * bins + 0.5) / bins - phase
        count += 1
    if rows.request.thorough:  # Two maxima can share one peak of the scan.
        peaks[count, 0], peaks[count + 1, 0] = phase - 0.7 * rows.stride, phase + 0.7 * rows.stride
        count += 2
    for i in range(count):
        if i >= scanned or distance(peaks[i, 0], phase) >= 0.5 * rows.stride:
            copy(rest, rival)
            append(rival, peaks[i, 0], SMOOTHING * weight)
            improved, tied = _contest(rows, work, model, rival)
            if improved:  # At once: a tie now would widen a bar, and so hide from the next sweep.
                return YES, NO
            ambiguous = ambiguous or tied
    if rows.rounds > 1 or (plain and not rows.request.thorough):
        return NO, ambiguous
    improved, tied = _exchange(rows, work, model, j)
    return improved, ambiguous or tied
