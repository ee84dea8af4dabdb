"""How many phases the data hold, and whether their weights sum to one."""

from eigenphase._fit.kernels.bins import scan_bins
from eigenphase._fit.kernels.likelihood import evaluate
from eigenphase._fit.kernels.model import (
    DOUBT,
    FACTS,
    LIKELIHOOD,
    NUISANCE_PRICE,
    PHASE,
    SLACK,
    SLACK_VARIANCE,
    SPARE,
    TRIAL,
    VALUES,
    VARIANCES,
    WEIGHT,
    append,
    copy,
    distance,
    remove,
    size,
    sort,
)
from eigenphase._fit.kernels.newton import climb
from eigenphase._fit.kernels.records import Rows, Work
from eigenphase._fit.kernels.scan import scan
from eigenphase._fit.kernels.truths import NO, YES
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array

ANY_TARGET = -1e300
# Starts keep some slack, which smooths over the zeros of the likelihood of noise-free data.
SMOOTHING = 0.9

_TOKEN_PRICE = 1e-3  # Of a phase that was asked for: it only has to differ from none.
_FEW_BINS = 1024  # In a longer histogram only the best bin is tried.
_HINT_OF_SLACK = 1.5  # Standard errors. A second phase that gains its price shows as three or more.


@routine
def propose(rows: Rows, work: Work, model: Array, weight: float) -> tuple[int, bool, bool]:
    """`scan` for a phase to add to `model`, by whichever method suits the data."""
    evaluate(rows, work, model, NO)
    if rows.channel.qft:
        return scan_bins(rows, work, 3 if rows.size <= _FEW_BINS else 1), NO, NO
    return scan(rows, work, weight)


@routine
def _price(rows: Rows, n: int) -> float:
    """What the n-th phase must gain."""
    return rows.price if n > rows.request.least else _TOKEN_PRICE


@routine
def _first_weight(rows: Rows, model: Array, proposed: float) -> float:
    """The weight from which a new phase starts its climb."""
    if size(model) == 0:
        return SMOOTHING
    if proposed <= 0.0:
        proposed = min(0.5 * model[FACTS, SLACK], model[VALUES, WEIGHT + 2 * size(model) - 2])
    return min(max(proposed, 0.1 / (rows.shots + 1) ** 0.5), SMOOTHING)


@routine
def complete(rows: Rows, model: Array) -> bool:
    """Whether there is no room for another phase, or in a study, no sign of a second one."""
    if size(model) != 1 or rows.request.thorough or rows.channel.qft:
        return size(model) == rows.request.capacity
    return model[FACTS, SLACK] ** 2 < _HINT_OF_SLACK**2 * model[FACTS, SLACK_VARIANCE]


@routine
def extend(rows: Rows, work: Work, model: Array) -> tuple[bool, bool, bool]:
    """Add the phase that gains most, if it is the first or gains its price.

    Returns whether it did; whether the data are plain; and whether it was a first phase that left
    every other peak far behind.
    """
    trial, leader, n = work.models[TRIAL], work.models[SPARE], size(model)
    count, plain, blind = propose(rows, work, model, 0.0 if n else 1.0)
    target = model[FACTS, LIKELIHOOD] + _price(rows, n + 1) if n else ANY_TARGET
    margin = 0.0 if n else DOUBT + NUISANCE_PRICE
    added, runner_up = False, ANY_TARGET
    for i in range(count):
        copy(model, trial)
        append(trial, work.peaks[i, 0], _first_weight(rows, model, work.peaks[i, 1]))
        climb(rows, work, trial, NO, target - margin)
        if added and distance(trial[VALUES, PHASE], leader[VALUES, PHASE]) > 0.5 * rows.stride:
            runner_up = max(runner_up, min(trial[FACTS, LIKELIHOOD], target))
        if trial[FACTS, LIKELIHOOD] > target or (n == 0 and i == 0):
            copy(trial, leader)
            target, added = trial[FACTS, LIKELIHOOD], True
    if added:
        copy(leader, model)
        sort(model)
    return added, plain, n == 0 and runner_up < target - margin and not (blind or rows.channel.qft)


@routine
def without(model: Array, j: int, reach: float, out: Array) -> None:
    """`model` less phase j. If another is within `reach`, the two merge at their mean."""
    phase, weight = model[VALUES, PHASE + 2 * j], model[VALUES, WEIGHT + 2 * j]
    copy(model, out)
    remove(out, j)
    nearest = 0
    for a in range(PHASE, PHASE + 2 * size(out), 2):
        if distance(out[VALUES, a], phase) < reach:
            nearest, reach = a, distance(out[VALUES, a], phase)
    if nearest:
        out[VALUES, nearest + 1] += weight
        offset = (phase - out[VALUES, nearest] + 0.5) % 1.0 - 0.5
        out[VALUES, nearest] += offset * weight / out[VALUES, nearest + 1]


@routine
def prune(rows: Rows, work: Work, model: Array) -> None:
    """Drop each phase that no longer gains its price, now that the others have settled."""
    trial, j = work.models[TRIAL], size(model) - 1
    while j >= 0 and size(model) > 1:
        a, price = WEIGHT + 2 * j, _price(rows, size(model))
        # The quadratic estimate of its gain spares most phases the exact test.
        if not model[VALUES, a] ** 2 > 4.0 * rows.price * model[VARIANCES, a]:
            without(model, j, 2.0 * rows.stride, trial)
            climb(rows, work, trial, NO, model[FACTS, LIKELIHOOD] - price)
            if trial[FACTS, LIKELIHOOD] > model[FACTS, LIKELIHOOD] - price:
                copy(trial, model)
                sort(model)
        j -= 1


@routine
def tighten(rows: Rows, work: Work, model: Array) -> None:
    """Make the weights sum to one, unless the slack gains its price."""
    slack, closed = model[FACTS, SLACK], work.models[SPARE]
    if slack > 0.0 and not slack * slack > 8.0 * NUISANCE_PRICE * model[FACTS, SLACK_VARIANCE]:
        copy(model, closed)
        climb(rows, work, closed, YES, ANY_TARGET)
        if closed[FACTS, LIKELIHOOD] > model[FACTS, LIKELIHOOD] - NUISANCE_PRICE:
            copy(closed, model)
