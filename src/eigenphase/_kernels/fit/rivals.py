"""Other answers: each phase in turn is moved to wherever else it might lie."""

import math

from eigenphase._kernels.compiler import routine
from eigenphase._kernels.fit.economy import NO, spliced
from eigenphase._kernels.fit.model import (
    DOUBT,
    FACTS,
    LIKELIHOOD,
    NUISANCE_PRICE,
    OTHER,
    PHASE,
    RIVAL,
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
from eigenphase._kernels.fit.newton import ROUNDING, climb
from eigenphase._kernels.fit.records import Rows, Work
from eigenphase._kernels.fit.selection import SMOOTHING, propose, prune, tighten, without
from eigenphase._kernels.lanes import Array

_BETTER = 0.05  # A smaller gain is the same maximum again, or a tie.


@routine
def _conflicts(rows: Rows, model: Array, rival: Array) -> bool:
    """Whether `rival` lacks a reported phase of `model`, by more than an error bar can cover.

    A close rival, such as the mirror image of a phase almost on a QFT bin, widens the bar instead.
    """
    conflict = False
    for a in range(PHASE, PHASE + 2 * min(size(model), rows.request.most), 2):
        gap = 1.0
        for b in range(PHASE, PHASE + 2 * size(rival), 2):
            gap = min(gap, distance(model[VALUES, a], rival[VALUES, b]))
        if gap > math.sqrt(model[VARIANCES, a]) * (10.0 if gap < rows.stride else 3.0):
            conflict = True
        else:
            model[VARIANCES, a] = max(model[VARIANCES, a], 0.25 * gap * gap)
    return conflict


@spliced
def challenge(rows: Rows, work: Work, model: Array, j: int) -> tuple[bool, bool]:
    """Try phase j elsewhere. Returns whether a better model replaced it, and if one ties."""
    rest, rival, peaks = work.models[OTHER], work.models[RIVAL], work.peaks
    phase, weight = model[VALUES, PHASE + 2 * j], model[VALUES, WEIGHT + 2 * j]
    without(model, j, 0.0, rest)
    count, _, ambiguous = propose(rows, work, rest, weight)
    scanned, noise = count, 10.0 * ROUNDING * rows.shots
    if rows.channel.qft:
        bins = float(1 << rows.rounds)
        peaks[count, 0] = 2.0 * math.floor(phase * bins + 0.5) / bins - phase
        count += 1
    if rows.request.thorough:  # Two maxima can share one peak of the scan.
        peaks[count, 0], peaks[count + 1, 0] = phase - 0.7 * rows.stride, phase + 0.7 * rows.stride
        count += 2
    improved = False
    for i in range(count):
        if i < scanned and distance(peaks[i, 0], phase) < 0.5 * rows.stride:
            continue
        copy(rest, rival)
        append(rival, peaks[i, 0], SMOOTHING * weight)
        climb(rows, work, rival, NO, model[FACTS, LIKELIHOOD] - DOUBT - NUISANCE_PRICE)
        if rival[FACTS, LIKELIHOOD] < model[FACTS, LIKELIHOOD] - DOUBT - NUISANCE_PRICE - noise:
            continue
        sort(rival)
        prune(rows, work, rival)  # A phase may have served only to patch up the wrong answer.
        tighten(rows, work, rival)
        lead = merit(rival, rows.price) - merit(model, rows.price)
        if lead > _BETTER + noise:
            copy(rival, model)
            improved = True
        elif lead > -DOUBT - noise and not improved:
            ambiguous = _conflicts(rows, model, rival) or ambiguous
    return improved, ambiguous
