"""A design's compiled steps, on the trials of an estimator."""

import math
from typing import Any

import numpy as np

from eigenphase._design import Heisenberg
from eigenphase._design.base import PAID, PAST_ROWS, SPENT, Design, Plan, linked_plan
from eigenphase._estimator.feeder import Feeder
from eigenphase._estimator.staging import Experiments
from eigenphase._filter import posterior
from eigenphase._filter.scope import scope_of
from eigenphase._filter.state import DONE, Batch
from eigenphase._simd.compiler import kernel
from eigenphase._simd.function_pointers import call, pinned
from eigenphase._simd.lanes import LANES, Array, aligned, load, store
from eigenphase._specification.study import check_follows


class Steering:
    """The settings that designs ask of a feeder's trials.

    Attributes:
        streams: The generators behind β.
        exact: A `Heisenberg` that is keeping the posterior in place of the filter, with its plan.
            The first row of that plan's memory is the depth that it asks for.
        depth, last: Each trial's Σk, and the k, β and m of its last round. Scalars serve for all.
        memories: The memory of the plan of any other design that has one, by its label.
    """

    def __init__(self, feeder: Feeder, streams: Array) -> None:
        self._feeder, self.streams = feeder, streams
        self.exact: tuple[Heisenberg, Plan] | None = None
        self.depth: Any = 0.0
        self.last: Any = (0.0, 0.0, 0.0)
        self.memories: dict[str, Array] = {}
        self._label = ""
        self._known: tuple[Design, Plan, Any, Array] | None = (
            None  # The last, pinned, and its rows.
        )

    def choose(self, design: Design) -> Array:
        """Shape (groups, 3, rounds, L): k and β, in turns, of every next experiment."""
        feeder = self._feeder
        done = int(feeder.current().clock[0, DONE])
        if not (done and self._known and self._known[0] is design) or design._remembers:
            self._link(design, done)
        assert self._known
        _, plan, held, rows = self._known
        if design._remembers:
            plan.memory[:, :PAST_ROWS] = posterior.to_lanes(self.past())
        elif design._ends and done > plan.memory[0, PAID, 0] + 1:
            plan.memory[:, SPENT], plan.memory[:, PAID] = self._spent(design, done), done
        self._step(plan.choose, held, rows)
        feeder.check_fringe()
        design._raise_fault(plan, 0)
        if design._ends:
            self.memories[self._label] = plan.memory
        feeder.asked = True
        return rows

    def past(self) -> Array:
        """Shape (trials, `PAST_ROWS`): `depth` and `last`."""
        past = np.empty((len(self._feeder.state.series), PAST_ROWS))
        past[:, 0] = self.depth
        past[:, 1], past[:, 2], past[:, 3] = self.last
        past[:, 2] %= math.tau
        return past

    def absorb(self, data: Experiments) -> None:
        """Absorb experiments, and note them for the designs that ask."""
        if data.m.size:
            scope = self._feeder.scope
            self._absorb(data)
            self.depth = self.depth + np.abs(data.k, dtype=np.float64).sum(axis=2) @ data.counts
            self.last = [values[:, -1, -1].copy() for values in data[:3]]
            self._known = self._known if self._feeder.scope is scope else None

    def _absorb(self, data: Experiments) -> None:
        """`Heisenberg` takes only its own experiments, unless it has had none."""
        feeder = self._feeder
        if self.exact is None:
            return feeder.absorb(data)
        (design, plan), done = self.exact, feeder.state.clock[0, DONE]
        length, asked = design._exact_length(feeder.noise), plan.memory[:, :1, None]
        if np.array_equal(data.k, posterior.from_lanes(asked, len(data.m))) and data.counts[0] == 1:
            data.check(True)
            rows = np.hstack([data.k[:, 0], data.beta[:, 0] / math.tau % 1, data.m[:, 0]])
            plan = plan if plan.update else linked_plan(design, plan, feeder.linked().run)
            self._step(plan.update, pinned(plan), posterior.to_lanes(rows).reshape(-1, 3, 1, LANES))
            feeder.record.add(data)
            self.exact = (design, plan) if done + 1 < length else None
        elif done == 0:
            feeder.absorb(data)
            self.exact = self._known = None
        else:
            raise ValueError(
                f"k must be that of next_setting, one experiment at a time, until {design!r} has "
                f"had its {length} experiments: give any other shots to ep.fit"
            )

    def _spent(self, design: Design, done: int) -> Array:
        """The cost of all experiments: without their record, as if each had the mean depth."""
        k, _, _, count = self._feeder.record.table()
        if not self._feeder.record.whole:
            k, count = self.past()[:, :1, None] / done, np.full((1, 1, 1), done)
        spent = (design._costs(np.abs(k).sum(axis=2)) * count[..., 0]).sum(axis=1, keepdims=True)
        return posterior.to_lanes(spent)[:, 0]

    def _link(self, design: Design, done: int) -> None:
        feeder = self._feeder
        method, noise, scope = feeder.method, feeder.noise, feeder.scope
        design._check(method)
        check_follows(design, noise)
        plan, own = design._plan(method, noise, self.streams), isinstance(design, Heisenberg)
        if own and scope and scope.ranges:
            raise ValueError(f"design {design!r} cannot steer while it must learn: use Optimal")
        if done and self.exact and self.exact[0] == design:
            plan = self.exact[1]
        elif done and (self.exact or (own and done < design._exact_length(noise))):
            if design._exact_length(noise):
                raise ValueError(
                    f"design {design!r} must steer from the first experiment on, but this "
                    f"estimator has had {done:,} others: start a new one"
                )
        elif not done:
            self.exact = (design, plan) if isinstance(design, Heisenberg) else None
        if design._window and not (scope and scope.window == design._window):
            feeder.restart(scope_of(method, noise, scope.ranges if scope else {}, design._window))
        self._label = design._label()
        plan.memory[:] = self.memories.get(self._label, plan.memory)
        plan = linked_plan(design, plan, feeder.linked().run)
        rows = aligned(len(self.streams), 3, len(design._depths()), LANES)
        self._known = design, plan, pinned(plan), rows

    def _step(self, step: Any, plan: Any, rows: Array) -> None:
        run, held, _ = self._feeder.linked()
        if rows.shape[2] > 1:
            run = run._replace(batch=Batch(*aligned(3, 1, *rows.shape[2:])))
            held = pinned(run)
        _each_group(step, held, plan, *run.batch, rows)


@kernel
def _each_group(
    step: Any, run: Any, plan: Any, k: Array, beta: Array, m: Array, rows: Array
) -> None:
    """Step every group of a `pinned` run. `rows` (G, 3, R, L) are k, β and m, in and out."""
    for group in range(len(rows)):
        for r in range(rows.shape[2]):
            store(k, 0, r, load(rows, group, 0, r))
            store(beta, 0, r, load(rows, group, 1, r))
            store(m, 0, r, load(rows, group, 2, r))
        call(step, run, plan, group, 1)
        for r in range(rows.shape[2]):
            store(rows, group, 0, r, load(k, 0, r))
            store(rows, group, 1, r, load(beta, 0, r))
