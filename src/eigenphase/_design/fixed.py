"""The same rounds in every experiment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eigenphase._design.base import Design, Plan, draw_shifts, filter_outcomes
from eigenphase._filter.state import Run
from eigenphase._model import checks
from eigenphase._model.limits import MAX_K, MAX_ROUNDS
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import store


@dataclass(frozen=True, init=False)
class Fixed(Design):
    """Every experiment has one round for each depth in `k`, all on the same state, at random β."""

    k: tuple[int, ...]

    def __init__(self, k: ArrayLike) -> None:
        depths = np.atleast_1d(checks.integers("k", k, 1, MAX_K))
        if depths.ndim > 1 or not 1 <= depths.size <= MAX_ROUNDS:
            raise ValueError(
                f"k must list the depths of 1 to {MAX_ROUNDS} rounds, not have shape {depths.shape}"
            )
        checks.settle(self, k=tuple(depths.tolist()))

    def _depths(self) -> tuple[int, ...]:
        return self.k

    def _steps(self) -> tuple[Any, Any]:
        return choose_fixed, filter_outcomes


@function_pointer
def choose_fixed(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """Give round r the depth `plan.values[r]`."""
    draw_shifts(run, plan, group, experiments)
    for e in range(experiments):
        for r in range(plan.values.size):
            store(run.batch.k, e, r, plan.values[r])
