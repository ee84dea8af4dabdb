"""Every depth in turn (section 4.4 of the paper)."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from eigenphase._design.base import Design, Plan, draw_shifts, filter_outcomes
from eigenphase._filter.state import DONE, Run
from eigenphase._measurement.base import Settings
from eigenphase._model import checks
from eigenphase._model.limits import MAX_K
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import Array, store

_EXACT_DEPTHS = 2**13  # The bound sums a longer cycle in this many more strata, of growing width.


@dataclass(frozen=True)
class Cyclic(Design):
    """Single rounds with k = 1, 2, …, `c_max`, 1, 2, …, at random β."""

    c_max: int

    def __post_init__(self) -> None:
        checks.settle(self, c_max=checks.integer("c_max", self.c_max, 1, MAX_K))

    def _depths(self) -> tuple[int, ...]:
        return (self.c_max,)

    def _steps(self) -> tuple[Any, Any]:
        return _choose, filter_outcomes

    def _count(self) -> int:
        return self.c_max

    def _settings(self) -> tuple[Array, None]:
        return np.arange(1, self.c_max + 1)[None, :, None], None

    def _shots(self, experiments: int) -> Array:
        return (experiments + np.arange(self.c_max - 1, -1, -1))[None] // self.c_max

    def _fisher_weights(self, experiments: Array) -> tuple[list[Settings], Array]:
        """The cycle is cut wherever one of the counts of experiments leaves off."""
        cycles, rests = np.divmod(experiments, self.c_max)
        deepest = min(self.c_max, int(experiments.max(initial=1)))
        strata = np.geomspace(min(deepest, _EXACT_DEPTHS), deepest, _EXACT_DEPTHS).astype(np.int64)
        stops = np.union1d(rests, [0, deepest])
        edges = np.union1d(np.union1d(np.arange(strata[0]), strata), stops)
        widths = np.diff(edges)[None]
        depths, cuts = (edges[1:] - widths // 2)[..., None], np.searchsorted(edges, stops)
        parts: list[Settings] = [(depths[:, a:b], None, widths[:, a:b]) for a, b in pairwise(cuts)]
        return parts, cycles[:, None] + (stops[1:] <= rests[:, None])


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    draw_shifts(run, plan, group, experiments)
    c_max = int(plan.values[0])
    k = run.state.clock[group, DONE] % c_max
    for e in range(experiments):
        k = k + 1 if k < c_max else 1
        store(run.batch.k, e, 0, k)
        store(plan.chosen, e, k - 1)
