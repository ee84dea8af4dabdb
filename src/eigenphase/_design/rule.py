"""A user's function as a design. Cached steps call it by address, so that only it is compiled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from eigenphase._advice import Name, bad_input, refused
from eigenphase._design.base import PAST_ROWS, Adapting, Plan, new_plan
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.schedule import live_lanes
from eigenphase._filter.state import DONE, Run
from eigenphase._model import checks
from eigenphase._model.compiled import compiled, function_of
from eigenphase._model.functions import Function
from eigenphase._model.limits import MAX_K
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.compiler import inline
from eigenphase._simd.function_pointers import call, function_pointer
from eigenphase._simd.lanes import Array, floor, load, sqrt, store, where
from eigenphase._simd.random import close_stream, open_stream, uniform
from eigenphase._simd.vectors import native

# Rows of `Plan.memory`: the trial's past, its random number and the rule's answer. Then come the
# mean, σ and weight of each component, and the rule's own memory. `Plan.values` has the parameters.
_DEPTH, _K, _BETA, _M = range(PAST_ROWS)
_UNIFORM, _NEXT_K, _NEXT_BETA, _POSTERIOR = range(PAST_ROWS, PAST_ROWS + 4)
# `Plan.table[0, 0]` has the first fault, if there is one, and where it was; then `whole`.
_FAULT, _GROUP, _LANE, _EXPERIMENT, _WHOLE = range(5)
_RAISED, _REFUSED = 1, 2
_MAX_MEMORY = 2**16


class Trial(NamedTuple):
    """What a rule knows. `Rule` documents the fields."""

    mean: Array
    std: Array
    weight: Array
    experiments: int
    depth: float
    k: float
    beta: float
    m: int
    uniform: float
    memory: Array


@dataclass(frozen=True, init=False, repr=False)
class Rule(Adapting):
    """Single rounds at the settings that your function chooses. Numba compiles it.

    Args:
        choose: `choose(trial, parameters)` returns a whole k ≥ 0 and a β in radians. A k of NaN
            ends the trial. `trial` has the filter's `mean`, `std` and `weight`, each of shape
            (components,); the `experiments` and `depth` so far; the `k`, `beta` and `m` of the last
            experiment, zeros at first; a fresh random `uniform` in [0, 1); and its `memory`.
        parameters: Numbers, which `choose` gets as an array. Others need no new compiling.
        memory: How many floats each trial keeps for the rule, zeros at first.
        whole: False lets k be any real time, for a method with a `window`.
    """

    choose: Function
    parameters: tuple[float, ...]
    memory: int
    whole: bool = field(default=True, metadata=checks.ADDED)

    _ends: ClassVar = True
    _remembers: ClassVar = True

    def __init__(
        self,
        choose: Callable[..., Any] | Function,
        parameters: ArrayLike = (),
        memory: int = 0,
        whole: bool = True,
    ) -> None:
        function = function_of("choose", choose)
        numbers = np.atleast_1d(checks.numbers("parameters", parameters)).astype(np.float64)
        checks.every("parameters", numbers, ~np.isnan(numbers), "numbers")
        if numbers.ndim > 1:
            raise refused("parameters", f"must be a list of numbers, not of shape {numbers.shape}")
        memory = checks.integer("memory", memory, 0, _MAX_MEMORY)
        checks.settle(self, choose=function, parameters=tuple(numbers.tolist()), memory=memory)
        checks.settle(self, whole=checks.switch("whole", whole))

    def __repr__(self) -> str:
        given = [f"{n}={v}" for n, v in vars(self).items() if bool(v) != (n == "whole")][1:]
        return f"Rule({', '.join([self.choose.name, *given])})"

    def _label(self) -> str:
        return f"{self!r} ({self.choose.digest[:6]})"

    def _depths(self) -> tuple[int, ...]:
        return (MAX_K,)

    def _timed(self) -> bool:
        return not self.whole

    def _steps(self) -> tuple[Any, Any]:
        return _choose, _update

    def _helper(self) -> Any:
        return compiled(self.choose, "rule", _compile)[0]

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        rows = _POSTERIOR + 3 * method.components + self.memory
        return new_plan(streams, self.parameters, np.array([[[0.0, 0, 0, 0, self.whole]]]), rows)

    def _raise_fault(self, plan: Plan, first: int) -> None:
        fault, group, lane, done = map(int, plan.table[0, 0, :_WHOLE])
        if not fault:
            return
        rows = plan.memory[group]
        place = f"in trial {first + group * rows.shape[1] + lane}, after {done:,} experiments"
        if fault == _REFUSED:
            raise bad_input(
                f"{self!r} returned k = {rows[_NEXT_K, lane]:.15g} and beta = "
                f"{rows[_NEXT_BETA, lane]:.15g} {place}",
                f"return a finite beta, and a {'whole ' * self.whole}k from 0 to {MAX_K:,} or NaN "
                "to end the trial",
                *[("for real times, give the rule ", Name("whole", False))] * self.whole,
            )
        n, what = (len(rows) - _POSTERIOR - self.memory) // 3, "an exception"
        trial = getattr(_trial, "py_func", _trial)(rows.copy(), lane, n, done)
        try:  # Compiled code cannot hand an exception on, but it can raise it again for Python.
            compiled(self.choose, "rule", _compile)[1](trial, np.array(self.parameters))
        except Exception as error:
            what = repr(error)
        raise bad_input(f"{self!r} raised {what} {place}, with mean {trial.mean}, std {trial.std}")


def _compile(code: Callable[..., Any]) -> tuple[Any, Any, Any]:
    choose = numba.njit(boundscheck=True, forceinline=True)(code)

    def each_trial(memory: Array, values: Array, fault: Array, n: int, live: int, done: int) -> int:
        rows, parameters = _borrowed(memory), _constant(values)
        for i in range(live):
            if not math.isnan(rows[_NEXT_K, i]):
                try:
                    k, beta = choose(_trial(rows, i, n, done), parameters)
                    rows[_NEXT_K, i], rows[_NEXT_BETA, i] = k, beta
                except Exception:
                    fault[_LANE] = i
                    return _RAISED
                if not _can_run(rows[_NEXT_K, i], rows[_NEXT_BETA, i], fault[_WHOLE]):
                    fault[_LANE] = i
                    return _REFUSED
        return 0

    if numba.config.DISABLE_JIT:
        return each_trial, choose, None
    real, whole = numba.float64, numba.int64
    loop = numba.cfunc(whole(real[:, ::1], real[::1], real[::1], whole, whole, whole))(each_trial)
    return loop.address, choose, loop


def _emit_borrowed(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return builder.insert_value(values[0], values[0].type.elements[0](None), 0)


@native(lambda array: array, _emit_borrowed)
def _borrowed(array: Array) -> Array:
    """`array` without its owner, so that taking a slice of it counts no references."""
    return array


@native(lambda array: array.copy(readonly=True), _emit_borrowed)
def _constant(array: Array) -> Array:
    """Likewise, and read-only, lest one trial change another's."""
    return array


@inline
def _trial(rows: Array, i: int, n: int, done: int) -> Trial:
    own, rest = rows[:, i], rows[_POSTERIOR:, i]
    past = own[_DEPTH], own[_K], own[_BETA], int(own[_M])
    posterior = rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n]
    return Trial(*posterior, done, *past, own[_UNIFORM], rest[3 * n :])


@inline
def _can_run(k: float, beta: float, whole: float) -> bool:
    return math.isnan(k) or (0.0 <= k <= MAX_K and not (whole and k % 1.0) and math.isfinite(beta))


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """After a fault every trial ends, and the memory stays as the rule saw it."""
    state, rows, fault = run.state, plan.memory[group], plan.table[0, 0]
    n, done = state.mean.shape[1], state.clock[group, DONE]
    if not fault[_FAULT]:
        draw, stream = uniform(open_stream(plan.streams, group))
        close_stream(plan.streams, group, stream)
        store(rows, _UNIFORM, draw)
        refresh(state, group, run.rules.holevo)
        for j in range(n):
            mean = load(state.mean, group, j)
            store(
                rows, _POSTERIOR + j, math.tau * (mean - floor(mean) if run.rules.whole else mean)
            )
            store(rows, _POSTERIOR + n + j, sqrt(load(state.variance, group, j)))
            store(rows, _POSTERIOR + 2 * n + j, load(state.weight, group, j))
        live = live_lanes(state, group)
        fault[_FAULT] = call(plan.helper, rows, plan.values, fault, n, live, done)
        fault[_GROUP], fault[_EXPERIMENT] = group, done
    turns = load(rows, _NEXT_BETA) * (1 / math.tau)
    turns -= floor(turns)
    store(run.batch.k, 0, 0, load(rows, _NEXT_K) + (math.nan if fault[_FAULT] else 0.0))
    store(run.batch.beta, 0, 0, where(turns < 1.0, turns, 0.0))


@function_pointer
def _update(run: Run, plan: Plan, group: int, experiments: int) -> None:
    rows, batch = plan.memory[group], run.batch
    store(rows, _DEPTH, load(rows, _DEPTH) + load(batch.k, 0, 0))
    store(rows, _K, load(batch.k, 0, 0))
    store(rows, _BETA, math.tau * load(batch.beta, 0, 0))
    store(rows, _M, load(batch.m, 0, 0))
    call(run.absorb, run, group, 0, 1)
