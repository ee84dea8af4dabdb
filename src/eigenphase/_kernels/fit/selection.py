"""How many phases the data hold, and whether their weights sum to one."""

from eigenphase._kernels.compiler import routine
from eigenphase._kernels.fit.bins import scan_bins
from eigenphase._kernels.fit.likelihood import evaluate
from eigenphase._kernels.fit.model import (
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
from eigenphase._kernels.fit.newton import climb
from eigenphase._kernels.fit.records import Rows, Work
from eigenphase._kernels.fit.scan import scan
from eigenphase._kernels.lanes import Array

ANY_TARGET = -1e300
# Starts keep some slack, which smooths over the zeros of the likelihood of noise-free data.
SMOOTHING = 0.9

_TOKEN_PRICE = 1e-3  # Of a phase that was asked for: it only has to differ from none.
_FEW_BINS = 1024


@routine
def propose(rows: Rows, work: Work, model: Array, weight: float) -> tuple[int, bool, bool]:
    """`scan` for a phase to add to `model`, by whichever method suits the data."""
    evaluate(rows, work, model, False)
    if rows.channel.qft:
        return scan_bins(rows, work, 3 if rows.size <= _FEW_BINS else 1), False, False
    return scan(rows, work, weight, weight > 0.0)


@routine
def _price(rows: Rows, n: int) -> float:
    """What the n-th phase must gain."""
    return rows.price if n > rows.request.least else _TOKEN_PRICE


@routine
def extend(rows: Rows, work: Work, model: Array) -> tuple[bool, bool, bool]:
    """Add the phase that gains most, if it is the first or gains its price.

    Returns whether it did, whether the data are plain, and whether the scan had a single peak.
    """
    trial, leader, n = work.models[TRIAL], work.models[SPARE], size(model)
    count, plain, _ = propose(rows, work, model, 0.0 if n else 1.0)
    target = model[FACTS, LIKELIHOOD] + _price(rows, n + 1) if n else ANY_TARGET
    added = False
    for i in range(1 if plain and not rows.request.thorough else count):
        weight = work.peaks[i, 1]
        if n == 0:
            weight = SMOOTHING
        elif weight <= 0.0:
            weight = min(0.5 * model[FACTS, SLACK], model[VALUES, WEIGHT + 2 * n - 2])
        copy(model, trial)
        append(trial, work.peaks[i, 0], min(max(weight, 0.1 / (rows.shots + 1) ** 0.5), SMOOTHING))
        climb(rows, work, trial, False, target)
        if trial[FACTS, LIKELIHOOD] > target or (n == 0 and i == 0):
            copy(trial, leader)
            target, added = trial[FACTS, LIKELIHOOD], True
    if added:
        copy(leader, model)
        sort(model)
    return added, plain, count == 1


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
            climb(rows, work, trial, False, model[FACTS, LIKELIHOOD] - price)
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
        climb(rows, work, closed, True, ANY_TARGET)
        if closed[FACTS, LIKELIHOOD] > model[FACTS, LIKELIHOOD] - NUISANCE_PRICE:
            copy(closed, model)
