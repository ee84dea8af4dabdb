"""What every design knows of itself, and the record in which the kernels hold one."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eigenphase._advice import Name, bad_input
from eigenphase._filter.scope import NEEDS_POINTS, allows_points
from eigenphase._filter.state import DONE, Run
from eigenphase._measurement import Measurement, of_rounds
from eigenphase._measurement.base import Settings
from eigenphase._model import checks
from eigenphase._model.limits import MAX_COMPONENTS, MAX_K
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.compiler import inline
from eigenphase._simd.function_pointers import address_of, call, function_pointer
from eigenphase._simd.lanes import LANES, Array, aligned, store
from eigenphase._simd.random import close_stream, open_stream, uniform

SETTINGS_STREAM = 0  # The purpose that keys the generators behind β.
PAST_ROWS = 4  # A trial's total depth, and the k, β in radians and m of its last experiment.
SPENT, PAID, BUDGET_ROWS = range(3)  # The memory of a budget: the cost of so many experiments.
IMPOSSIBLE = 1e-14  # An outcome this unlikely would leave only rounding error of a posterior.

_NO_TABLE = np.empty((0, 0, 0))


class Plan(NamedTuple):
    """A design at work. Its two steps take (run, plan, group, experiments).

    `choose` writes k and β of the group's next experiments into the run's batch, and `update`
    takes in their outcomes. If the design `_ends` trials, a k of NaN does so. That lane then
    gets experiments of k = 0, which count for nothing, whatever `choose` goes on to write.
    """

    choose: Any
    update: Any
    refine: Any  # The third of its steps for a series, or the fourth on points; or 0
    helper: Any  # The address of a user's code that the steps call, or 0
    values: Array  # (any,): the design's own numbers
    table: Array  # (any, any, any): likewise
    memory: Array  # (G, any, L): what each trial remembers
    chosen: Array  # (batch, L): the number of each experiment among the design's `_settings`
    streams: Array  # (G, 4, L): the generators behind β


def new_plan(streams: Array, values: ArrayLike, table: Array = _NO_TABLE, memory: int = 0) -> Plan:
    """A plan with so many rows of `memory`, all zero. `linked_plan` completes it."""
    numbers, remembered = np.array(values, np.float64), aligned(len(streams), memory, LANES)
    return Plan(0, 0, 0, 0, numbers, table, remembered, np.empty((0, 0)), streams)


def linked_plan(design: "Design", plan: Plan, run: Run) -> Plan:
    """`plan` for the batch of `run`, with the design's steps, which are compiled or loaded now."""
    example, precision = (run, plan, 0, 0), run.state.series.dtype
    steps, points = design._steps(), len(run.state.panels) > 0
    choose, update = (address_of(step, example, precision) for step in steps[:2])
    refine = address_of(steps[2 + points], (*example, 0, 0.0), precision) if steps[2:] else 0
    chosen = aligned(len(run.batch.k), LANES)
    return Plan(choose, update, refine, design._helper(), *plan[4:7], chosen, plan.streams)


@inline
def draw_shifts(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """Give every round a uniformly random β."""
    stream = open_stream(plan.streams, group)
    for e in range(experiments):
        for r in range(run.batch.beta.shape[1]):
            beta, stream = uniform(stream)
            store(run.batch.beta, e, r, beta)
    close_stream(plan.streams, group, stream)


@inline
def pay(run: Run, plan: Plan, group: int, i: int, price: float) -> float:
    """Charge lane i the `price` of its last experiment, once. The result is all that it spent."""
    rows, done = plan.memory[group], run.state.clock[group, DONE]
    rows[SPENT, i], rows[PAID, i] = rows[SPENT, i] + price * (done > rows[PAID, i]), done
    return float(rows[SPENT, i])


@function_pointer
def filter_outcomes(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """The `update` of a design that leaves its outcomes to the filter."""
    call(run.absorb, run, group, 0, experiments)


class Design:
    """The base of all designs. One must give `_depths` and `_steps`; the rest have defaults."""

    _adapts: ClassVar = False  # Whether its settings depend on the outcomes.
    _random_shifts: ClassVar = True  # Whether β is uniformly random, so that a tally can bin it.
    _most_components: ClassVar = MAX_COMPONENTS
    _ends: ClassVar = False  # Whether it may end a trial early, for which it must adapt.
    # Whether an estimator must keep its plan's memory, and write the first `PAST_ROWS` of that.
    _remembers: ClassVar = False
    _window: ClassVar[tuple[float, float] | None] = None  # Where it takes the phases to lie.

    def _depths(self) -> tuple[int, ...]:
        """The largest k of each round."""
        raise ValueError(f"design must be one of eigenphase's, such as Cyclic, not {self!r}")

    def _steps(self) -> tuple[Any, ...]:
        """The function pointers of its `Plan`."""
        raise NotImplementedError

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        """The arrays that its steps read, at the start of a trial."""
        return new_plan(streams, self._depths())

    def _helper(self) -> Any:
        """The `helper` of its `Plan`, which is compiled now."""
        return 0

    def _raise_fault(self, plan: Plan, first: int) -> None:
        """Raise the error that its steps could only note. The plan begins with trial `first`."""

    def _measurement(self) -> Measurement:
        """The kind of its experiments."""
        return of_rounds(len(self._depths()))

    def _check(self, method: Method) -> None:
        """Refuse a method that it cannot go with."""

    def _length(self, noise: Noise) -> int | None:
        """The experiments that it takes, if it has a length of its own."""
        return None

    def _exact_length(self, noise: Noise) -> int:
        """The first experiments, after which the estimate is the posterior's and needs no fit."""
        return 0

    def _costs(self, k: Array) -> Array:
        """What shots of these depths take from its budget."""
        return k

    def _count(self) -> int | None:
        """How many `_settings` it chooses from; None if they cannot be listed."""
        return 1

    def _settings(self) -> tuple[Array, Array | None]:
        """k and β of shape (1 or trials, settings, rounds). β may be None: see `Settings`."""
        return np.array([[self._depths()]]), None

    def _shots(self, experiments: int) -> Array:
        """Shape (1 or trials, settings): how many of the first `experiments` each setting has."""
        return np.array([[experiments]])

    def _fisher_weights(self, experiments: Array) -> tuple[list[Settings], Array]:
        """Sets of settings, and how often each is taken: shape (len(experiments), sets)."""
        return [(*self._settings(), np.ones((1, 1)))], experiments[:, None]

    def _setting_after(self, done: int, trials: int) -> tuple[Array, Array] | None:
        """For an estimator, k and β of shape (trials, rounds); None to ask the compiled step."""
        return None

    def _as_shots(self, k: Array, beta: Array, m: Array, count: Array | None) -> Shots:
        """Its experiments, which have shape (rows, rounds), as the user gets them."""
        return Shots(k, beta, m, count)

    def _trials(self) -> int | None:
        """How many trials it is for, if each has settings of its own."""
        return None

    def _timed(self) -> bool:
        """Whether it has times that are not whole, so that a phase is a frequency."""
        return False

    def _scattered(self) -> bool:
        """Whether it may lack single rounds that lead up from k = 1, at most doubling."""
        return False

    def _label(self) -> str:
        """A short text that tells it from every other design."""
        return repr(self)


class Adapting(Design):
    """The base of the designs that follow the posterior."""

    _adapts: ClassVar = True
    _random_shifts: ClassVar = False

    def _count(self) -> int | None:
        return None

    def _check(self, method: Method) -> None:
        if not method.filter:
            fault = f", but {self!r} takes its settings from the filter"
            others = Name("Cyclic"), " or ", Name("Schedule")
            remedy = "use a design that does not adapt, such as ", *others
            raise bad_input(("method has ", Name("filter", False), fault), remedy)
        if self._timed() and not method.window:
            give = "give the method a ", Name("window"), " that holds the frequency"
            raise bad_input(f"design {self!r} takes real times, which need a window", give)
        if self._timed() and not allows_points(method):
            raise bad_input(
                ("design has ", Name("whole", False), ", which is for one phase"), NEEDS_POINTS
            )


@dataclass(frozen=True)
class Responsive(Adapting):
    """The base of the single-round designs that follow the posterior, with k ≤ `k_max`."""

    k_max: int

    _deepest: ClassVar = MAX_K

    def __post_init__(self) -> None:
        checks.settle(self, k_max=checks.integer("k_max", self.k_max, 1, self._deepest))

    def _depths(self) -> tuple[int, ...]:
        return (self.k_max,)
