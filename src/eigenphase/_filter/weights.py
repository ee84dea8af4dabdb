"""The weights by gradient projection on the simplex (section 3.4 of the paper)."""

import math

from eigenphase._filter import weights_taylor
from eigenphase._filter.simplex import project
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log, maximum, minimum
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    any_lane,
    broadcast,
    cast,
    double,
    lane_numbers,
    load,
    seldom,
    store,
    total,
    where,
)

# The author's stopping rules.
_ARMIJO = 1e-3
_TOLERANCE = 1e-4
_ITERATIONS = 1000
_HALVINGS = 20
_BLOCK = 4 * LANES  # Experiments at a time: enough to hide the latency of their divisions.
_STRIDE = 16 * _BLOCK  # Sums in singles are moved into doubles this often.
_TINY = 1e-150  # Likelihoods are multiplied up, and logged when they pass this or its inverse.
# Rows of the workspace.
WEIGHTS, _GRADIENT, _TRIAL, _TRIAL_GRADIENT, _FULL_STEP, _PARTIAL = range(6)


@routine
def solve(
    history: Array,
    count: int,
    curvilinear: bool,
    vectors: Array,
    running: Array,
    halt: Array,
    near: weights_taylor.Expansion | None = None,
) -> None:
    """Minimise f(w) = −(1/count) Σ ln⟨C, w⟩, starting from and ending in vectors[WEIGHTS, :n].

    Args:
        history: Shape (n, padded capacity): the C vector of each experiment is a column.
        vectors: Shape (6 or more, n·LANES).
        running: Shape (n, 2, LANES), in the precision of the history.
        near: Stands in for the history wherever it reaches.
    """
    n = history.shape[0]
    w, gradient = vectors[WEIGHTS, :n], vectors[_GRADIENT, :n]
    trial, trial_gradient = vectors[_TRIAL, :n], vectors[_TRIAL_GRADIENT, :n]
    full_step, room = vectors[_FULL_STEP, :n], (vectors[_PARTIAL], running)
    value, read = _evaluate(history, count, w, gradient, room, near)
    square = math.inf
    for steps in range(_ITERATIONS):
        length = 0.0
        for j in range(n):
            full_step[j] = w[j] - gradient[j]
        project(full_step)
        for j in range(n):
            full_step[j] -= w[j]
            length += full_step[j] * full_step[j]
        if not length >= _TOLERANCE * _TOLERANCE or math.isnan(value) or halt[0]:
            return
        if near is not None and read and weights_taylor.pays(near, count, steps, square):
            weights_taylor.expand(near, history, count, value, gradient)
        alpha, accepted = 1.0, False
        for _ in range(_HALVINGS):
            for j in range(n):
                trial[j] = (
                    w[j] - alpha * gradient[j] if curvilinear else w[j] + alpha * full_step[j]
                )
            if curvilinear:
                project(trial)
            slope = 0.0
            for j in range(n):
                slope += gradient[j] * (trial[j] - w[j])
            if slope > 0:
                return
            trial_value, read = _evaluate(history, count, trial, trial_gradient, room, near)
            if trial_value < value + _ARMIJO * slope:
                value, accepted = trial_value, True
                break
            alpha *= 0.5
        if not accepted:
            return
        square = 0.0
        for j in range(n):
            square += (trial_gradient[j] - gradient[j]) * (trial[j] - w[j])
            w[j], gradient[j] = trial[j], trial_gradient[j]


@inline
def _evaluate(
    history: Array,
    count: int,
    w: Array,
    gradient: Array,
    room: tuple[Array, Array],
    near: weights_taylor.Expansion | None,
) -> tuple[float, bool]:
    """As `_objective`, and whether the history had to be read."""
    if near is not None:
        value = weights_taylor.evaluate(near, count, w, gradient)
        if not math.isnan(value):
            return value, False
    return _objective(history, count, w, gradient, *room), True


@routine
def _objective(
    history: Array, count: int, w: Array, gradient: Array, partial: Array, running: Array
) -> float:
    """f(w), or NaN where some ⟨C, w⟩ ≤ 0, and its gradient, in one pass over the history."""
    n = history.shape[0]
    for j in range(n):
        store(partial, j * LANES, 0.0)
        store(running, j, 0, w[j])
    logs, product, least = broadcast(0.0), broadcast(1.0), cast(1.0, history)
    last = (count - 1) & -LANES
    for start in range(0, count, _STRIDE):
        for j in range(n):
            store(running, j, 1, 0.0)
        for e in range(start, min(start + _STRIDE, count), _BLOCK):
            at = e, min(e + LANES, last), min(e + 2 * LANES, last), min(e + 3 * LANES, last)
            p = _mixtures(history, at, running)
            if seldom(e + _BLOCK > count):
                p = _masked(p, count - e, 1.0)
            least = minimum(minimum(minimum(p[0], p[1]), minimum(p[2], p[3])), least)
            product *= (double(p[0]) * double(p[1])) * (double(p[2]) * double(p[3]))
            if seldom(any_lane((product < _TINY) | (product > 1 / _TINY))):
                logs, product = logs + log(maximum(product, 1e-300)), broadcast(1.0)
            inverse = 1.0 / p[0], 1.0 / p[1], 1.0 / p[2], 1.0 / p[3]
            if seldom(e + _BLOCK > count):
                inverse = _masked(inverse, count - e, 0.0)
            for j in range(n):
                terms = load(running, j, 1)
                for i in range(4):
                    terms += inverse[i] * load(history, j, at[i])
                store(running, j, 1, terms)
        for j in range(n):
            store(partial, j * LANES, load(partial, j * LANES) + double(load(running, j, 1)))
    value = -total(logs + log(product)) / count
    for j in range(n):
        gradient[j] = -total(load(partial, j * LANES)) / count
        value += gradient[j] * (w[j] - running[j, 0, 0])  # The weights were rounded.
    return math.nan if any_lane(least <= 0.0) else value


@inline
def _mixtures(history: Array, at: tuple[int, ...], running: Array) -> tuple[Lanes, ...]:
    """⟨C, w⟩ of the four vectors of experiments that start `at` these columns."""
    a = b = c = d = cast(0.0, history)
    for j in range(len(history)):
        w = load(running, j, 0)
        a, b = a + w * load(history, j, at[0]), b + w * load(history, j, at[1])
        c, d = c + w * load(history, j, at[2]), d + w * load(history, j, at[3])
    return a, b, c, d


@inline
def _masked(block: tuple[Lanes, ...], count: int, fill: float) -> tuple[Lanes, ...]:
    """`block` with `fill` beyond its first `count` experiments."""
    left = count - cast(lane_numbers(), block[0])
    return (
        where(left > 0, block[0], fill),
        where(left > LANES, block[1], fill),
        where(left > 2 * LANES, block[2], fill),
        where(left > 3 * LANES, block[3], fill),
    )
