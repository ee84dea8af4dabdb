"""Whole trials: design, device, tally and filter in one loop."""

from typing import NamedTuple

from eigenphase._filter.descent import descend
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.listed import make_forward
from eigenphase._filter.settings import LISTED, Plan, choose, choose_ahead
from eigenphase._filter.state import DONE, Batch, Channel, Filter, Likelihood, Rules, Scratch
from eigenphase._filter.step import absorb
from eigenphase._simd.compiler import kernel
from eigenphase._simd.lanes import Array, broadcast, load, store
from eigenphase._simd.reference import by_reference
from eigenphase._study.counting import TallyBuffer, count_batch
from eigenphase._study.device import Hardware, measure


class Records(NamedTuple):
    """The filter's trajectory."""

    stops: Array  # (S,): rising experiment counts, the last of which ends the trial
    values: Array  # (3, G, S, n, L): mean, variance and weight at each
    depth: Array  # (G, S, L): Σk so far


@kernel
def simulate(
    state: Filter,
    rules: Rules,
    assumed: Channel,
    batch: Batch,
    likelihood: Likelihood,
    scratch: Scratch,
    plan: Plan,
    device: Hardware,
    buffer: TallyBuffer,
    records: Records,
) -> None:
    """Run every group to the last stop, a batch at a time, or until `scratch.halt` is set."""
    state, batch, plan, device = (
        by_reference(state),
        by_reference(batch),
        by_reference(plan),
        by_reference(device),
    )
    likelihood, scratch, buffer = (
        by_reference(likelihood),
        by_reference(scratch),
        by_reference(buffer),
    )
    for group in range(state.mean.shape[0]):
        depth = broadcast(0.0)
        for s in range(records.stops.size):
            while state.clock[group, DONE] < records.stops[s]:
                if scratch.halt[0]:
                    return
                done = state.clock[group, DONE]
                count = min(batch.k.shape[0], records.stops[s] - done)
                choose(state, group, plan, assumed, batch, count)
                measure(device, group, batch, count)
                count_batch(buffer, group, batch, plan.listed.chosen, done, count)
                if plan.kind == LISTED:
                    make_forward(batch, count, assumed)
                for e in range(count):
                    for r in range(batch.k.shape[1]):
                        depth += load(batch.k, e, r)
                if done < plan.descent.length:
                    descend(state, plan.descent, group, assumed, batch, 0)
                    continue
                absorb(state, group, 0, rules, assumed, batch, count, likelihood, scratch, False)
            refresh(state, group, rules.holevo)
            store(records.depth, group, s, depth)
            for j in range(state.mean.shape[1]):
                store(records.values, 0, group, s, j, load(state.mean, group, j))
                store(records.values, 1, group, s, j, load(state.variance, group, j))
                store(records.values, 2, group, s, j, load(state.weight, group, j))


@kernel
def simulate_unfiltered(
    plan: Plan, device: Hardware, batch: Batch, buffer: TallyBuffer, experiments: int
) -> None:
    """Only measure and tally, under a design that does not adapt."""
    for group in range(len(device.streams)):
        for done in range(0, experiments, batch.k.shape[0]):
            count = min(batch.k.shape[0], experiments - done)
            choose_ahead(plan, group, done, batch, count)
            measure(device, group, batch, count)
            count_batch(buffer, group, batch, plan.listed.chosen, done, count)
