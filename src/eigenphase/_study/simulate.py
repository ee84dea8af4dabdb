"""Whole trials: design, device, tally and filter in one loop."""

from typing import Any, NamedTuple

from eigenphase._advice import Name
from eigenphase._design.base import SETTINGS_STREAM, Plan, linked_plan
from eigenphase._filter import posterior, workspace
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.state import DONE, SPARSE, Filter, Run
from eigenphase._measurement.device import Hardware, draw_of, new_hardware
from eigenphase._model.method import Method
from eigenphase._simd.compiler import kernel
from eigenphase._simd.lanes import LANES, Array, absolute, aligned, broadcast, load, store
from eigenphase._simd.plugs import address_of, call, plug
from eigenphase._simd.random import seed_streams
from eigenphase._simd.reference import by_reference
from eigenphase._specification.study import Specification, filter_noise, filters
from eigenphase._study import tallies
from eigenphase._study.counting import TallyBuffer, count_batch
from eigenphase._study.watch import Watch

_WITHOUT_IT = ("give ", Name("assumed", "fit")), (Name("an assumed Noise"), " without it")
_IDLE = Method(representation="normal")  # The cheapest filter, for a study that runs none.


class Records(NamedTuple):
    """The filter's trajectory."""

    stops: Array  # (S,): rising experiment counts, the last of which ends the trial
    values: Array  # (3, G, S, n, L): mean, variance and weight at each
    depth: Array  # (G, S, L): Σk so far


def expansion_of(study: Specification) -> workspace.Expansion:
    """The form of the study's likelihoods; ValueError if the device or the filter cannot do."""
    kind = study.design._measurement()
    kind.check("noise", study.noise)
    if not filters(study):
        return workspace.Expansion(SPARSE, kind.rounds, 1)
    kind.check_for_filter(filter_noise(study), *_WITHOUT_IT)
    return kind.expansion(sum(study.design._depths()))


def run_trials(
    study: Specification, trials: range, stops: Array, watch: Watch
) -> tuple[Filter, Records, TallyBuffer]:
    """Simulate an excerpt of a study, whose `trials` have these numbers in the whole."""
    design, expansion, noise = study.design, expansion_of(study), filter_noise(study)
    method = study.method if filters(study) else _IDLE
    working, rules = posterior.precision_of(method), posterior.rules_of(method, study.experiments)
    state = watch.adopt(posterior.new_filter(method, len(trials), study.experiments, working))
    ahead = 1 if design._adapts else workspace.batch_length(expansion)
    run = workspace.new_run(state, method, noise, expansion, ahead, rules)
    run = run._replace(scratch=run.scratch._replace(halt=watch.halt))
    streams = seed_streams(study.seed, SETTINGS_STREAM, trials.start, len(trials))
    plan = linked_plan(design, design._plan(method, noise, streams), run)
    if filters(study):
        run = workspace.linked(run)
    else:
        run = run._replace(absorb=address_of(_pass_over, (run, 0, 0), None))
    device, shape = (
        new_hardware(study.truth, study.noise, study.seed, trials),
        (len(streams), stops.size),
    )
    records = Records(stops, aligned(3, *shape, method.components, LANES), aligned(*shape, LANES))
    kept = tallies.new_buffer(tallies.layout_of(study), len(trials), expansion.rounds, ahead)
    simulate(run, plan, draw_of(design._measurement(), device), device, kept, records)
    watch.check()
    return state, records, kept


@plug
def _pass_over(run: Run, group: int, experiments: int) -> None:
    """Stands in for the filter's step."""
    run.state.clock[group, DONE] += experiments


@kernel
def simulate(
    given: Run, design: Plan, draw: Any, hardware: Hardware, kept: TallyBuffer, records: Records
) -> None:
    """Run every group to the last stop, a batch at a time, or until `scratch.halt` is set."""
    run, plan = by_reference(given), by_reference(design)
    device, buffer = by_reference(hardware), by_reference(kept)
    state, batch = run.state, run.batch
    for group in range(state.mean.shape[0]):
        depth = broadcast(0.0)
        for s in range(records.stops.size):
            while state.clock[group, DONE] < records.stops[s]:
                if run.scratch.halt[0]:
                    return
                done = state.clock[group, DONE]
                count = min(batch.k.shape[0], records.stops[s] - done)
                call(plan.choose, run, plan, group, count)
                call(draw, device, batch, group, count)
                count_batch(buffer, group, batch, plan.chosen, done, count)
                for e in range(count):
                    for r in range(batch.k.shape[1]):
                        depth += absolute(load(batch.k, e, r))
                call(plan.update, run, plan, group, count)
            refresh(state, group, run.rules.holevo)
            store(records.depth, group, s, depth)
            for j in range(state.mean.shape[1]):
                store(records.values, 0, group, s, j, load(state.mean, group, j))
                store(records.values, 1, group, s, j, load(state.variance, group, j))
                store(records.values, 2, group, s, j, load(state.weight, group, j))
