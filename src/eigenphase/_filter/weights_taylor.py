"""The objective of the paper's weight solve near some weights w₀, without reading the history.

With u = C/⟨C, w₀⟩ and t = ⟨u, w − w₀⟩, an experiment contributes −ln⟨C, w₀⟩ − t + t²/2 − …. That
series is used only while t is so small that the rest does not matter. A solve in singles thus takes
the same steps as ever, and its many short ones cost nothing.

A lane of `model` holds Σu and Σuuᵀ as in `running.py`, and after them w₀, −Σ ln⟨C, w₀⟩, and the
number of experiments in these sums, which is 0 if there are none.
"""

import math
from typing import NamedTuple

from eigenphase._filter import running
from eigenphase._filter.state import Scratch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import Array

# The gradient errs by about the mean of t², which is kept to a hundredth of the solve's tolerance.
# The bound on Σt² keeps every single t under 1/2, however rare its outcome.
_MEAN_SQUARE, _SUM_OF_SQUARES = 1e-6, 0.25
_STEPS = 4  # An expansion costs a few passes over the history, so it must serve this many steps.
_VALUE, _COUNT = -2, -1


class Expansion(NamedTuple):
    """One trial's expansion, which a solve may renew after `patience` steps."""

    model: Array
    lane: int
    scratch: Scratch
    patience: int


@inline
def _reach(count: int) -> float:
    return min(_MEAN_SQUARE * count, _SUM_OF_SQUARES)


@inline
def pays(near: Expansion, count: int, steps: int, square: float) -> bool:
    """Whether to expand after this many `steps`, the last of which had a mean t² of `square`."""
    return steps >= near.patience and _STEPS * _STEPS * count * abs(square) < _reach(count)


@routine
def expand(near: Expansion, history: Array, count: int, value: float, gradient: Array) -> None:
    """Expand around scratch.vectors[0], where the mean objective has this value and gradient."""
    model, n = near.model[:, near.lane], len(history)
    running.rebuild(near.model[: _VALUE - n], near.lane, history, count, near.scratch)
    for j in range(n):
        model[j], model[_VALUE - n + j] = -count * gradient[j], near.scratch.vectors[0, j]
    model[_VALUE], model[_COUNT] = count * value, count


@routine
def extend(near: Expansion, history: Array, count: int) -> None:
    """Add experiment number `count` to the expansion, or drop it if it lacks others too."""
    model, n, mixture = near.model[:, near.lane], len(history), 0.0
    for j in range(n):
        mixture += model[_VALUE - n + j] * history[j, count - 1]
    if model[_COUNT] != count - 1 or not mixture > 0.0:
        model[_COUNT] = 0
        return
    row = n
    for i in range(n):
        u = history[i, count - 1] / mixture
        model[i] += u
        for j in range(i + 1):
            model[row + j] += u / mixture * history[j, count - 1]
        row += i + 1
    model[_VALUE], model[_COUNT] = model[_VALUE] - math.log(mixture), count


@routine
def evaluate(near: Expansion, count: int, w: Array, gradient: Array) -> float:
    """The mean objective at w, and its gradient; or NaN if the expansion does not reach w."""
    model, n = near.model[:, near.lane], w.size
    if model[_COUNT] != count:
        return math.nan
    centre, row = model[_VALUE - n :], n
    for i in range(n):
        move = w[i] - centre[i]
        own = model[row + i] * move
        for j in range(i):
            own += model[row + j] * (w[j] - centre[j])
            gradient[j] += model[row + j] * move
        gradient[i], row = own, row + i + 1
    linear = square = 0.0
    for j in range(n):
        linear += model[j] * (w[j] - centre[j])
        square += gradient[j] * (w[j] - centre[j])
        gradient[j] = (gradient[j] - model[j]) / count
    return (model[_VALUE] - linear + 0.5 * square) / count if square < _reach(count) else math.nan
