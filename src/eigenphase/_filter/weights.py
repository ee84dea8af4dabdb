"""The weights by gradient projection on the simplex (section 3.4 of the paper)."""

import math

from eigenphase._filter.simplex import project
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import log, maximum, minimum
from eigenphase._simd.lanes import (
    LANES,
    Array,
    any_lane,
    broadcast,
    cast,
    double,
    lane_numbers,
    load,
    store,
    total,
    where,
)

# The author's stopping rules.
_ARMIJO = 1e-3
_TOLERANCE = 1e-4
_ITERATIONS = 1000
_HALVINGS = 20
# Likelihoods are multiplied up over this many experiments for each logarithm taken.
_STRIDE = 8 * LANES
# Rows of the workspace.
WEIGHTS, _GRADIENT, _TRIAL, _TRIAL_GRADIENT, _FULL_STEP, _PARTIAL = range(6)


@routine
def solve(
    history: Array, count: int, curvilinear: bool, vectors: Array, running: Array, halt: Array
) -> None:
    """Minimise f(w) = −(1/count) Σ ln⟨C, w⟩, starting from and ending in vectors[WEIGHTS, :n].

    Args:
        history: Shape (n, padded capacity): the C vector of each experiment is a column.
        vectors: Shape (6 or more, n·LANES).
        running: Shape (n, 2, LANES), in the precision of the history.
    """
    n = history.shape[0]
    w, gradient = vectors[WEIGHTS, :n], vectors[_GRADIENT, :n]
    trial, trial_gradient = vectors[_TRIAL, :n], vectors[_TRIAL_GRADIENT, :n]
    full_step, partial = vectors[_FULL_STEP, :n], vectors[_PARTIAL]
    value = _objective(history, count, w, gradient, partial, running)
    for _ in range(_ITERATIONS):
        length = 0.0
        for j in range(n):
            full_step[j] = w[j] - gradient[j]
        project(full_step)
        for j in range(n):
            full_step[j] -= w[j]
            length += full_step[j] * full_step[j]
        if not length >= _TOLERANCE * _TOLERANCE or math.isnan(value) or halt[0]:
            return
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
            trial_value = _objective(history, count, trial, trial_gradient, partial, running)
            if trial_value < value + _ARMIJO * slope:
                value, accepted = trial_value, True
                break
            alpha *= 0.5
        if not accepted:
            return
        for j in range(n):
            w[j], gradient[j] = trial[j], trial_gradient[j]


@routine
def _objective(
    history: Array, count: int, w: Array, gradient: Array, partial: Array, running: Array
) -> float:
    """f(w), or NaN where some ⟨C, w⟩ ≤ 0, and its gradient, in one pass over the history."""
    n = history.shape[0]
    for j in range(n):
        store(partial, j * LANES, 0.0)
        store(running, j, 0, w[j])
    logs, least = broadcast(0.0), cast(1.0, history)
    for start in range(0, count, _STRIDE):
        product = broadcast(1.0)
        for j in range(n):
            store(running, j, 1, 0.0)
        for e in range(start, min(start + _STRIDE, count), LANES):
            mixture = cast(0.0, history)
            for j in range(n):
                mixture += load(running, j, 0) * load(history, j, e)
            used = cast(lane_numbers(), history) < count - e
            mixture = where(used, mixture, 1.0)
            product, least = product * double(mixture), minimum(mixture, least)
            inverse = where(used, 1.0 / mixture, 0.0)
            for j in range(n):
                store(running, j, 1, load(running, j, 1) + inverse * load(history, j, e))
        logs += log(maximum(product, 1e-300))
        for j in range(n):
            store(partial, j * LANES, load(partial, j * LANES) + double(load(running, j, 1)))
    value = -total(logs) / count
    for j in range(n):
        gradient[j] = -total(load(partial, j * LANES)) / count
        value += gradient[j] * (w[j] - running[j, 0, 0])  # The weights were rounded.
    return math.nan if any_lane(least <= 0.0) else value
