"""A design's compiled steps, on the trials of an estimator."""

import math
from typing import Any

import numpy as np

from eigenphase._design.base import PAST_ROWS, Design, Plan, linked_plan
from eigenphase._estimator.feeder import Feeder
from eigenphase._estimator.staging import Experiments
from eigenphase._filter import posterior
from eigenphase._filter.state import DONE, Batch
from eigenphase._simd.compiler import kernel
from eigenphase._simd.function_pointers import call, pinned
from eigenphase._simd.lanes import LANES, Array, aligned, load, store
from eigenphase._simd.reference import by_reference
from eigenphase._specification.study import check_follows


class Steering:
    """The settings that designs ask of a feeder's trials.

    Attributes:
        streams: The generators behind β.
        exact: A design that is keeping the posterior in place of the filter, with its plan. The
            first row of that plan's memory is the depth that it asks for.
        depth, last: Each trial's Σk, and the k, β and m of its last round. Scalars serve for all.
        memories: The memory of the plan of each design that `_remembers`, by its label.
    """

    def __init__(self, feeder: Feeder, streams: Array) -> None:
        self._feeder, self.streams = feeder, streams
        self.exact: tuple[Design, Plan] | None = None
        self.depth: Any = 0.0
        self.last: Any = (0.0, 0.0, 0.0)
        self.memories: dict[str, Array] = {}
        self._known: tuple[Design, Plan] | None = None  # The last linked plan that has no memory.

    def choose(self, design: Design) -> tuple[Array, Array]:
        """k and β of every trial's next experiment, with shape (trials, rounds)."""
        feeder = self._feeder
        done, trials = int(feeder.state.clock[0, DONE]), len(feeder.state.series)
        if (known := design._setting_after(done, trials)) is not None:
            return known
        rows = aligned(len(self.streams), 3, len(design._depths()), LANES)
        plan = self._plan(design, done)
        if design._remembers:
            plan.memory[:] = self.memories.get(design._label(), plan.memory)
            plan.memory[:, :PAST_ROWS] = posterior.to_lanes(self.past())
        self._step(design, plan, "choose", rows)
        design._raise_fault(plan, 0)
        if design._remembers:
            self.memories[design._label()] = plan.memory
        chosen = posterior.from_lanes(rows, trials)
        k, ended = chosen[:, 0], design._ends and np.isnan(chosen[:, 0]).any()
        return k if ended else k.astype(np.int64), posterior.radians(chosen[:, 1])

    def past(self) -> Array:
        """Shape (trials, `PAST_ROWS`): `depth` and `last`."""
        past = np.empty((len(self._feeder.state.series), PAST_ROWS))
        past[:, 0] = self.depth
        past[:, 1], past[:, 2], past[:, 3] = self.last
        past[:, 2] %= math.tau
        return past

    def absorb(self, data: Experiments) -> None:
        """Absorb experiments, and note them for the designs that ask."""
        self._absorb(data)
        if data.m.size:
            self.depth = self.depth + data.k.sum(axis=(1, 2), dtype=np.float64)
            self.last = [values[:, -1, -1].copy() for values in data[:3]]

    def _absorb(self, data: Experiments) -> None:
        """Absorb experiments. An exact design takes only its own, unless it has had none."""
        feeder = self._feeder
        if self.exact is None or data.m.size == 0:
            return feeder.absorb(data)
        (design, plan), done = self.exact, feeder.state.clock[0, DONE]
        length, asked = design._exact_length(feeder.noise), plan.memory[:, :1, None]
        if np.array_equal(data.k, posterior.from_lanes(asked, len(data.m))):
            data.check()
            rows = np.hstack([data.k[:, 0], data.beta[:, 0] / math.tau % 1, data.m[:, 0]])
            self._step(design, plan, "update", posterior.to_lanes(rows).reshape(-1, 3, 1, LANES))
            self.exact = self.exact if done + 1 < length else None
        elif done == 0:
            feeder.absorb(data)
            self.exact = None
        else:
            rule = f"until {design!r} has had its {length} experiments"
            if design._ends:
                rule = f"or 0 for a trial that {design!r} has ended"
            raise ValueError(
                f"k must be that of next_setting, one experiment at a time, {rule}: give any "
                "other shots to ep.fit"
            )

    def _plan(self, design: Design, done: int) -> Plan:
        feeder = self._feeder
        method, noise = feeder.method, feeder.noise
        if done and self.exact is not None and self.exact[0] == design:
            return self.exact[1]
        if done and self._known is not None and self._known[0] is design:
            return self._known[1]
        design._check(method)
        check_follows(design, noise)
        plan = linked_plan(design, design._plan(method, noise, self.streams), feeder.linked().run)
        self._known = None if plan.memory.size else (design, plan)
        length = design._exact_length(noise)
        if done == 0:
            self.exact = (design, plan) if length else None
        elif length and (self.exact is not None or done < length):
            raise ValueError(
                f"design {design!r} must steer from the first experiment on, but this estimator "
                f"has had {done:,} others: start a new one"
            )
        return plan

    def _step(self, design: Design, plan: Plan, name: str, rows: Array) -> None:
        run, held, _ = self._feeder.linked()
        if rows.shape[2] > 1:
            run = run._replace(batch=Batch(*aligned(3, 1, *rows.shape[2:])))
            held = pinned(run)
        if not plan.choose:  # It was loaded from a file.
            plan = linked_plan(design, plan, run)
        _each_group(getattr(plan, name), held, run.batch, plan, rows)


@kernel
def _each_group(step: Any, run: Any, batch: Batch, design: Plan, rows: Array) -> None:
    """Step every group of a `pinned` run. `rows` (G, 3, R, L) are k, β and m, in and out."""
    plan = by_reference(design)
    for group in range(len(rows)):
        for r in range(rows.shape[2]):
            store(batch.k, 0, r, load(rows, group, 0, r))
            store(batch.beta, 0, r, load(rows, group, 1, r))
            store(batch.m, 0, r, load(rows, group, 2, r))
        call(step, run, plan, group, 1)
        for r in range(rows.shape[2]):
            store(rows, group, 0, r, load(batch.k, 0, r))
            store(rows, group, 1, r, load(batch.beta, 0, r))
