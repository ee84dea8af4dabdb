"""Many filters that a host's compiled code updates in place, by the step that a study takes."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from eigenphase._advice import refused
from eigenphase._filter import hooks, posterior, workspace
from eigenphase._filter.channel import check_noise, response
from eigenphase._filter.feed import well_formed
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.scope import NEEDS_POINTS, ranges_of, scope_of
from eigenphase._filter.state import BROKEN, DONE, NEXT_SOLVE, Batch, Run
from eigenphase._model import checks
from eigenphase._model.limits import MAX_K, MAX_ROUNDS, MAX_TRIALS
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.compiler import inline, public_routine, routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.function_pointers import address_of, by_value, call, function_pointer, pinned
from eigenphase._simd.lanes import (
    LANES,
    Array,
    aligned,
    any_lane,
    broadcast,
    floor,
    lane_numbers,
    load,
    padded,
    rint,
    seldom,
    store,
    total,
    where,
)

_MALFORMED, _TOO_DEEP, _FRINGE = -1, -2, -3


class _Work(NamedTuple):
    """All that `update_filters` works with, so that it allocates nothing."""

    run: Run  # Its batch has an experiment for each group
    values: Array  # (3, n, G·L): what the arrays of `Filters` are views of
    depth: int  # The greatest Σk


class _Memory(NamedTuple):
    """A host compiles this much and no more. The rest of an update is called by its address."""

    batch: Batch  # That of the run
    work: Any  # `pinned`
    update: Any  # The address of `_update`

    def __reduce__(self) -> NoReturn:
        raise TypeError("filters cannot be copied or pickled: call new_filters where they are used")


class Filters(NamedTuple):
    """What `new_filters` makes. Each array has shape (components, trials), and is in radians.

    Between updates, a host may write the mean and variance of a normal.
    """

    mean: Array
    variance: Array
    weight: Array
    memory: _Memory  # Private.


def new_filters(
    trials: int,
    method: Method | None = None,
    noise: Noise | None = None,
    *,
    rounds: int = 1,
    depth: int | None = None,
) -> Filters:
    """The priors of many trials, for `update_filters`. Call this from Python.

    Args:
        method: By default, `Method()`. Its history must be bounded.
        noise: The noise that the likelihood assumes. By default there is none.
        rounds: Those of every experiment.
        depth: The greatest Σk of an experiment. With several rounds, a small one saves time.
    """
    method = Method() if method is None else checks.instance("method", method, Method)
    posterior.check_filters(method)
    noise = Noise() if noise is None else checks.instance("noise", noise, Noise)
    trials, n = checks.integer("trials", trials, 1, MAX_TRIALS), method.components
    rounds = checks.integer("rounds", rounds, 1, MAX_ROUNDS)
    depth = checks.integer("depth", rounds * MAX_K if depth is None else depth, 1, rounds * MAX_K)
    if method.history is None and n > 1:
        raise ValueError("method has history=None, but these filters cannot grow: give it a bound")
    scope = scope_of(method, noise, ranges_of(method, noise)) if rounds == 1 else None
    if scope is None:
        check_noise(noise, "leave it out here")
        for name in [name for name in ("window", "learn") if getattr(method, name)]:
            raise refused(name, "is of no use to the paper's filter", NEEDS_POINTS)
    room, working = method.history or 1, posterior.precision_of(method)
    size = trials * posterior.filter_bytes(method, room, scope)
    require_memory(size, "the filters", "use fewer trials")
    state = posterior.new_filter(method, trials, room, working, scope=scope)
    expansion, rules = (
        workspace.expansion_for(rounds, depth),
        posterior.rules_of(method, scope=scope),
    )
    run = workspace.new_run(state, method, noise, expansion, len(state.mean), rules)
    run = workspace.linked(run)
    values = aligned(3, n, padded(trials))
    values[:] = np.transpose(
        [TAU * state.mean, state.variance, state.weight], (0, 2, 1, 3)
    ).reshape(values.shape)
    mean, variance, weight = values[..., :trials]
    weight.setflags(write=False)
    work = _Work(run, values, depth)
    update = address_of(_update, (work,), working)
    return Filters(mean, variance, weight, _Memory(run.batch, pinned(work), update))


@public_routine
def update_filters(filters: Filters, k: Array, beta: Array, m: Array) -> int:
    """Absorb one experiment into each trial, in place. The arrays have shape ([rounds,] trials).

    Returns the number of trials whose outcome had no positive probability, or whose series broke
    down. After a ValueError nothing has changed.
    """
    memory, trials = filters.memory, filters.mean.shape[1]
    _stage(k, 1.0, memory.batch.k, trials)
    _stage(beta, 1 / TAU, memory.batch.beta, trials)
    _stage(m, 1.0, memory.batch.m, trials)
    failures = call(memory.update, memory.work)
    if failures == _MALFORMED:
        raise ValueError(
            "k must be whole, from 0 to 2^32, or real in a window; beta finite; m 0 or 1"
        )
    if failures == _FRINGE:
        raise ValueError("the fringe raised, or left 0 to 1: an Estimator gives the k and value")
    if failures == _TOO_DEEP:
        raise ValueError("k adds up to more than the depth that new_filters was given")
    return failures


@function_pointer
def _update(work: _Work) -> int:
    """Absorb the batch. The result is that of `update_filters`, or else a `_fault`."""
    run, values = work.run, work.values
    fault = _fault(run, work.depth)
    if fault:
        return fault
    state, rules, trials = run.state, run.rules, len(run.state.series)
    groups, n, _ = state.mean.shape
    _to_lanes(values[0], 1 / TAU, state.mean)
    if rules.whole and not rules.circle:  # Under a delay, the phases lie within ±π.
        for group in range(groups):
            store(
                state.mean, group, 0, load(state.mean, group, 0) - rint(load(state.mean, group, 0))
            )
    _to_lanes(values[1], 1.0, state.variance)
    due = state.clock[0, NEXT_SOLVE]
    call(run.absorb, run, 0, 1, groups)
    failures, now = 0, state.clock[0, DONE]
    for group in range(groups):
        refresh(state, group, rules.holevo)
        for j in range(n):
            mean, t = load(state.mean, group, j), group * LANES
            store(values, 0, j, t, TAU * (mean - floor(mean) if rules.whole else mean))
            store(values, 1, j, t, load(state.variance, group, j))
            if seldom(now == due):
                store(values, 2, j, t, load(state.weight, group, j))
        failed = load(state.status, group, BROKEN) == now
        if seldom(any_lane(failed)):
            failures += int(total(where(failed & (lane_numbers() < trials - group * LANES), 1, 0)))
    return failures


@inline
def _to_lanes(flat: Array, scale: float, lanes: Array) -> None:
    for j in range(len(flat)):
        for group in range(len(lanes)):
            store(lanes, group, j, scale * load(flat, j, group * LANES))


@routine
def _stage(given: Array, scale: float, lanes: Array, trials: int) -> None:
    """Copy an argument into the batch. Unused lanes repeat the last trial."""
    groups, rounds, _ = lanes.shape
    if given.ndim > 2 or given.shape[-1] != trials or given.size != rounds * trials:
        raise ValueError("k, beta and m must have shape (trials,) or (rounds, trials)")
    for r in range(rounds):
        row, cells = given[r] if given.ndim == 2 else given, lanes.flat
        for t in range(trials if rounds == 1 else 0):  # The same, in a form that is vectorised.
            cells[t] = scale * row[t]
        for t in range(trials if rounds == 1 else 0, groups * LANES):
            lanes[t // LANES, r, t % LANES] = scale * row[min(t, trials - 1)]


@inline
def _fault(run: Run, depth: int) -> int:
    batch, cells = run.batch, run.hook.cells
    for group in range(len(batch.k)):
        used = broadcast(0.0)
        for r in range(batch.k.shape[1]):
            k = load(batch.k, group, r)
            used += k
            if not well_formed(
                k, load(batch.beta, group, r), load(batch.m, group, r), run.rules.whole
            ):
                return _MALFORMED
            if run.hook.code:
                cells[hooks.FAULT, 0] = 0.0
                response(k, by_value(run.channel), run.hook, k)
                if cells[hooks.FAULT, 0]:
                    return _FRINGE
        if any_lane(used > depth):
            return _TOO_DEEP
    return 0
