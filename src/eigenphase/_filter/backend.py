"""Many filters that a host's compiled code updates in place, by the step that a study takes."""

from typing import NamedTuple

import numpy as np

from eigenphase._filter import posterior, workspace
from eigenphase._filter.feed import well_formed
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.state import (
    BROKEN,
    DONE,
    Batch,
    Channel,
    Filter,
    Likelihood,
    Rules,
    Scratch,
)
from eigenphase._filter.step import absorb
from eigenphase._model import checks
from eigenphase._model.limits import MAX_K, MAX_ROUNDS, MAX_TRIALS
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.compiler import inline, public_kernel
from eigenphase._simd.elementary import TAU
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
    store,
    total,
    where,
)
from eigenphase._simd.reference import by_reference


class _Memory(NamedTuple):
    """All that `update_filters` works with, so that it allocates nothing."""

    state: Filter
    rules: Rules
    channel: Channel
    batch: Batch
    likelihood: Likelihood
    scratch: Scratch
    values: Array  # (3, n, G·L): what the arrays of `Filters` are views of
    shots: Array  # (3, R, G·L): k, β and m as doubles
    depth: int  # The greatest Σk


class Filters(NamedTuple):
    """What `new_filters` makes. Each array has shape (components, trials), and is in radians."""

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
    noise = Noise() if noise is None else checks.instance("noise", noise, Noise)
    trials, n = checks.integer("trials", trials, 1, MAX_TRIALS), method.components
    rounds = checks.integer("rounds", rounds, 1, MAX_ROUNDS)
    depth = checks.integer("depth", rounds * MAX_K if depth is None else depth, 1, rounds * MAX_K)
    if method.history is None and n > 1:
        raise ValueError("method has history=None, but these filters cannot grow: give it a bound")
    workspace.check_noise(noise, False, "leave it out here")
    room, working = method.history or 1, posterior.precision_of(method)
    require_memory(trials * posterior.filter_bytes(method, room), "the filters", "use fewer trials")
    state, channel = (
        posterior.new_filter(method, trials, room, working),
        workspace.channel_of(noise),
    )
    space = workspace.new_workspace(
        method, channel, workspace.expansion_for(rounds, depth), working
    )
    values, shots = aligned(3, n, padded(trials)), aligned(3, rounds, padded(trials))
    values[:] = np.transpose(
        [TAU * state.mean, state.variance, state.weight], (0, 2, 1, 3)
    ).reshape(values.shape)
    rules, batch = posterior.rules_of(method), workspace.new_batch(1, rounds)
    mean, variance, weight = values[..., :trials]
    memory = _Memory(state, rules, channel, batch, *space, values, shots, depth)
    return Filters(mean, variance, weight, memory)


@public_kernel
def update_filters(filters: Filters, k: Array, beta: Array, m: Array) -> int:
    """Absorb one experiment into each trial, in place. The arrays have shape ([rounds,] trials).

    Returns the number of trials whose outcome had no positive probability, or whose series broke
    down. After a ValueError nothing has changed.
    """
    memory, trials = by_reference(filters.memory), filters.mean.shape[1]
    state, batch, values, shots = memory.state, memory.batch, memory.values, memory.shots
    _stage(k, shots[0], trials)
    _stage(beta, shots[1], trials)
    _stage(m, shots[2], trials)
    _check(shots, memory.depth)
    failures = broadcast(0.0)
    for group in range(len(state.mean)):
        t = group * LANES
        for r in range(shots.shape[1]):
            turns = load(shots, 1, r, t) * (1 / TAU)
            store(batch.k, 0, r, load(shots, 0, r, t))
            store(batch.beta, 0, r, turns - rint(turns))
            store(batch.m, 0, r, load(shots, 2, r, t))
        for j in range(values.shape[1]):
            store(state.mean, group, j, load(values, 0, j, t) * (1 / TAU))
            store(state.variance, group, j, load(values, 1, j, t))
            store(state.weight, group, j, load(values, 2, j, t))
        rules, scratch = memory.rules, memory.scratch
        absorb(state, group, rules, memory.channel, batch, 1, memory.likelihood, scratch, False)
        refresh(state, group, rules.holevo)
        for j in range(values.shape[1]):
            mean = load(state.mean, group, j)
            store(values, 0, j, t, TAU * (mean - floor(mean)))
            store(values, 1, j, t, load(state.variance, group, j))
            store(values, 2, j, t, load(state.weight, group, j))
        failed = load(state.status, group, BROKEN) == state.clock[group, DONE]
        failures += where(failed & (lane_numbers() < trials - t), 1.0, 0.0)
    return int(total(failures))


@inline
def _stage(given: Array, rows: Array, trials: int) -> None:
    """Copy an argument as doubles. Unused lanes repeat the last trial."""
    if given.ndim > 2 or given.shape[-1] != trials or given.size != len(rows) * trials:
        raise ValueError("k, beta and m must have shape (trials,) or (rounds, trials)")
    for r in range(len(rows)):
        row = given[r] if given.ndim == 2 else given
        for t in range(trials):
            rows[r, t] = row[t]
        for t in range(trials, rows.shape[1]):
            rows[r, t] = row[trials - 1]


@inline
def _check(shots: Array, depth: int) -> None:
    for t in range(0, shots.shape[2], LANES):
        used = broadcast(0.0)
        for r in range(shots.shape[1]):
            k = load(shots, 0, r, t)
            used += k
            if not well_formed(k, load(shots, 1, r, t), load(shots, 2, r, t)):
                raise ValueError("k must be whole, from 0 to 2^32; beta finite; and m 0 or 1")
        if any_lane(used > depth):
            raise ValueError("k adds up to more than the depth that new_filters was given")
