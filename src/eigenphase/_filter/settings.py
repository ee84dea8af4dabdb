"""The next k and β under each design (sections 4.4 and 4.5 of the paper)."""

from typing import NamedTuple

from eigenphase._filter.descent import Descent, choose_halving
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.listed import Listed, choose_listed
from eigenphase._filter.optimal import choose_optimal
from eigenphase._filter.state import DONE, LAST_K, Batch, Channel, Filter
from eigenphase._simd.compiler import inline, kernel, routine
from eigenphase._simd.elementary import maximum, minimum
from eigenphase._simd.lanes import Array, Lanes, broadcast, floor, load, sqrt, store, where
from eigenphase._simd.random import close_stream, open_stream, uniform

# The kinds from ADAPTIVE on read the posterior, so they choose one experiment at a time.
FIXED, CYCLIC, LISTED, ADAPTIVE, ADAPTIVE_CYCLIC, OPTIMAL = range(6)
SETTINGS_STREAM = 0  # The purpose that keys the generators behind β.


class Plan(NamedTuple):
    """A design, as the kernels read it."""

    kind: int
    depths: Array  # (R,): the k of each round if FIXED, else the largest
    depth_factor: float
    holevo: bool
    streams: Array  # (G, 4, L): the generators behind β
    listed: Listed  # If LISTED
    descent: Descent  # Of `Heisenberg`: the experiments before it goes on as OPTIMAL


@routine
def choose_ahead(plan: Plan, group: int, done: int, batch: Batch, experiments: int) -> None:
    """Write what does not depend on the outcomes, for the experiments after the first `done`."""
    if plan.kind == LISTED:
        choose_listed(plan.listed, group, done, batch, experiments)
        return
    stream = open_stream(plan.streams, group)
    for e in range(experiments):
        for r in range(plan.depths.size):
            beta, stream = uniform(stream)
            store(batch.beta, e, r, beta)
            if plan.kind == FIXED:
                store(batch.k, e, r, plan.depths[r])
    close_stream(plan.streams, group, stream)
    if plan.kind == CYCLIC:
        k = done % int(plan.depths[0])
        for e in range(experiments):
            k = k + 1 if k < plan.depths[0] else 1
            store(batch.k, e, 0, k)


@routine
def choose(
    state: Filter, group: int, plan: Plan, channel: Channel, batch: Batch, experiments: int
) -> None:
    """Write k and β of a group's next experiments into a batch."""
    done = state.clock[group, DONE]
    choose_ahead(plan, group, done, batch, experiments)
    if done < plan.descent.length:
        choose_halving(plan.descent, group, done, channel, batch)
    elif plan.kind == OPTIMAL:
        choose_optimal(state, group, plan.depths[0], channel, batch)
    elif plan.kind >= ADAPTIVE:
        refresh(state, group, plan.holevo)
        k = minimum(_adaptive_depth(state, group, plan.depth_factor), plan.depths[0])
        if plan.kind == ADAPTIVE_CYCLIC:
            following = load(state.status, group, LAST_K) + 1.0
            k = where(following > k, 1.0, following)
        store(batch.k, 0, 0, k)


@inline
def _adaptive_depth(state: Filter, group: int, factor: float) -> Lanes:
    """⌈Σ factor·w/σ⌉, and at least 1."""
    depth = broadcast(0.0)
    for j in range(state.mean.shape[1]):
        depth += load(state.weight, group, j) / sqrt(load(state.variance, group, j))
    return maximum(-floor(-factor * depth), 1.0)


@kernel
def next_settings(
    state: Filter, plan: Plan, channel: Channel, batch: Batch, settings: Array
) -> None:
    """Write k and β of every group's next experiment into `settings`, shape (G, 2, R, L)."""
    for group in range(state.mean.shape[0]):
        choose(state, group, plan, channel, batch, 1)
        for r in range(plan.depths.size):
            store(settings, group, 0, r, load(batch.k, 0, r))
            store(settings, group, 1, r, load(batch.beta, 0, r))
