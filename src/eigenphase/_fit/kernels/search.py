"""The search for the best model: from several starts, and then against its rivals."""

import math

from eigenphase._fit.kernels.model import (
    BEST,
    DECAY,
    DECAYING,
    FACTS,
    OTHER,
    PHASE,
    SLACK,
    VALUES,
    append,
    clear,
    copy,
    distance,
    merit,
    size,
    sort,
)
from eigenphase._fit.kernels.newton import climb
from eigenphase._fit.kernels.records import Rows, Work
from eigenphase._fit.kernels.rivals import challenge
from eigenphase._fit.kernels.selection import (
    ANY_TARGET,
    SMOOTHING,
    complete,
    extend,
    prune,
    tighten,
)
from eigenphase._fit.kernels.truths import NO
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

_GIVEN, _HINTED, _DECAYING, _RIVALS = range(4)  # The stages of a search. The last one repeats.
_SWEEPS = 16  # An answer that still improves after this many is ambiguous.
_CLUSTER = 3.0  # In strides: phases this close can mimic one that decays.


@routine
def _start_from_hints(rows: Rows, hints: Array, model: Array) -> bool:
    """A model with the finite `hints` (radians) as its phases, if there are any."""
    low = rows.request.low
    clear(model)
    for hint in hints:
        if math.isfinite(hint):
            append(model, low + (hint / TAU - low) % 1.0, SMOOTHING / len(hints))
    return size(model) > 0


@routine
def _start_decaying(rows: Rows, best: Array, model: Array) -> bool:
    """`best` with a free decay rate, and one phase for each cluster.

    Decoherence that the noise model omits shows as slack, or as a cluster of phases whose beats
    mimic it. Returns whether `best` has either.
    """
    clear(model)
    for a in range(PHASE, PHASE + 2 * size(best), 2):
        for b in range(PHASE, PHASE + 2 * size(model), 2):
            if distance(best[VALUES, a], model[VALUES, b]) < _CLUSTER * rows.stride:
                model[VALUES, b + 1] += best[VALUES, a + 1]
                break
        else:
            append(model, best[VALUES, a], best[VALUES, a + 1])
    model[FACTS, DECAYING], model[VALUES, DECAY] = 1.0, rows.stride
    suspect = best[FACTS, SLACK] > 0.0 or size(model) < size(best)
    return suspect and rows.shallowest < rows.deepest


@routine
def _develop(rows: Rows, work: Work, model: Array) -> tuple[bool, bool]:
    """Climb, then add and drop phases until none is worth its price.

    Returns whether the data are plain, and whether the answer is a first phase with no rival.
    """
    if size(model) > 0:
        climb(rows, work, model, NO, ANY_TARGET)
        sort(model)
    plain = lone = NO
    for _ in range(2 * rows.request.capacity):
        prune(rows, work, model)
        if complete(rows, model):
            break
        added, plain, unrivalled = extend(rows, work, model)
        if not added:
            break
        lone = unrivalled
    tighten(rows, work, model)
    return plain, lone


@routine
def _sweep(rows: Rows, work: Work, model: Array) -> tuple[bool, bool]:
    """Challenge each phase until the model improves. Returns whether it did, and any tie."""
    improved = ambiguous = NO
    for j in range(size(model)):
        improved, tied = challenge(rows, work, model, j)
        ambiguous = ambiguous or tied
        if improved:
            break
    return improved, ambiguous


@routine
def search(rows: Rows, work: Work, hints: Array, piloted: bool) -> bool:
    """Improve the model in slot BEST, which may be empty. Returns whether it is ambiguous.

    A model is `piloted` if it had no rival on a sample of the same data.
    """
    best, other = work.models[BEST], work.models[OTHER]
    given, plain, ambiguous = size(best), NO, NO
    for stage in range(_RIVALS + _SWEEPS):
        if stage == _HINTED:
            if plain or not _start_from_hints(rows, hints, other):
                continue
        elif stage == _DECAYING:
            if not _start_decaying(rows, best, other):
                continue
        else:
            if stage >= _RIVALS:
                improved, tied = _sweep(rows, work, best)
                ambiguous = improved or tied
                if not improved:
                    break
            copy(best, other)
        plain, lone = _develop(rows, work, other)
        if stage == _GIVEN or merit(other, rows.price) > merit(best, rows.price):
            copy(other, best)
            sort(best)
        unrivalled = lone or (piloted and size(best) == given)
        settled = stage == _GIVEN and unrivalled and best[FACTS, SLACK] == 0.0
        if settled and not rows.request.thorough:
            break
    return ambiguous
