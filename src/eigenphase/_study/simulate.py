"""Whole trials: design, device, tally and filter in one loop."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eigenphase._advice import Name
from eigenphase._design import Amplitude, Heisenberg
from eigenphase._design.base import SETTINGS_STREAM, Plan, linked_plan
from eigenphase._filter import grid, posterior, workspace
from eigenphase._filter.channel import added_shift
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.hooks import check_fringe
from eigenphase._filter.schedule import live_lanes
from eigenphase._filter.scope import Scope, ranges_of, scope_of
from eigenphase._filter.state import BROKEN, DONE, LAST_K, PANELS, SPARSE, Filter, Run
from eigenphase._measurement.device import Hardware, draw_of, new_hardware
from eigenphase._model.method import Method
from eigenphase._simd.compiler import inline, kernel, routine
from eigenphase._simd.function_pointers import address_of, call, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    absolute,
    aligned,
    any_lane,
    broadcast,
    lane,
    lane_numbers,
    load,
    seldom,
    store,
    where,
)
from eigenphase._simd.random import seed_streams
from eigenphase._simd.reference import by_reference
from eigenphase._specification.study import Specification, filter_noise, filters, learns, moves
from eigenphase._study import tallies
from eigenphase._study.cancel import CancelToken
from eigenphase._study.counting import TallyBuffer, count_batch
from eigenphase._study.device import take_step, unwrap

_WITHOUT_IT = ("give ", Name("assumed", "fit")), (Name("an assumed Noise"), " without it")
# What a design allows for, where all the noise is to be learned. Without a β to vary, a much worse
# device could not be told from φ = π/2.
_UNKNOWN, _UNKNOWN_GROVER = ("k_err", "visibility"), {"k_err": (20, 5e3), "visibility": (0.6, 1.0)}
_IDLE = Method(representation="normal")  # The cheapest filter, for a study that runs none.


class Records(NamedTuple):
    """The filter's trajectory."""

    stops: Array  # (S,): rising experiment counts, the last of which ends the trial
    values: Array  # (3, G, S, n, L): mean, variance and weight at each
    depth: Array  # (G, S, L): Σk so far
    phases: Array  # (G, S, true phases or none, L): the device's, if they move
    ends: bool  # Whether a trial may end early. Its records then stay as they were at its end.


def expansion_of(study: Specification) -> workspace.Expansion:
    """The form of the study's likelihoods; ValueError if the device or the filter cannot do."""
    kind = study.design._measurement()
    kind.check("noise", study.noise)
    if not filters(study):
        return workspace.Expansion(SPARSE, kind.rounds, 1)
    if scope_in(study) is None:
        kind.check_for_filter(filter_noise(study), *_WITHOUT_IT)
    return kind.expansion(sum(study.design._depths()))


def scope_in(study: Specification) -> Scope | None:
    """That of the study's filter, if it is on points. It learns the noise if it must steer."""
    design, method, noise = study.design, study.method, filter_noise(study)
    ranges = ranges_of(method, noise, strict=False)
    if not filters(study) or len(design._depths()) > 1:
        return scope_of(replace(method, representation="mixed"), noise, ranges)
    if method.learn is None and learns(study):
        usual = ranges_of(replace(method, learn=_UNKNOWN), noise)
        ranges = _UNKNOWN_GROVER if isinstance(design, Amplitude) else usual
    if isinstance(design, Heisenberg) or not (design._adapts or isinstance(method.learn, dict)):
        ranges = {}
    scope = scope_of(method, noise, ranges, design._window)
    if scope and scope.window and not design._timed():
        (low, high), delayed = scope.window, noise.delay or "delay" in ranges
        turns = math.tau * round(
            (low + high) / (2 * math.tau)
        )  # The device's phases are within ±π.
        around = high - low >= math.tau and not delayed  # Whole k cannot tell its ends apart.
        scope = scope._replace(real=False, window=None if around else (low - turns, high - turns))
    return scope


def run_trials(
    study: Specification, trials: range, stops: Array, token: CancelToken, log_all: bool = False
) -> tuple[Filter, Records, TallyBuffer]:
    """Simulate an excerpt of a study, whose `trials` have these numbers in the whole."""
    design, expansion, noise = study.design, expansion_of(study), filter_noise(study)
    method = study.method if filters(study) else _IDLE
    scope, working = scope_in(study), posterior.precision_of(method)
    rules = posterior.rules_of(method, study.experiments, scope=scope)
    state = posterior.new_filter(method, len(trials), study.experiments, working, True, scope)
    state = token.adopt(state)
    ahead = 1 if design._adapts or moves(study) else workspace.batch_length(expansion)
    run = workspace.new_run(state, method, noise, expansion, ahead, rules)
    run = run._replace(scratch=run.scratch._replace(halt=token.halt))
    streams = seed_streams(study.seed, SETTINGS_STREAM, trials.start, len(trials))
    plan = linked_plan(design, design._plan(method, noise, streams), run)
    if filters(study):
        run = workspace.linked(grid.on_grid(run))
    else:
        run = run._replace(absorb=address_of(_pass_over, (run, 0, 0, 0), None))
    device = new_hardware(study.truth, study.noise, study.seed, trials)
    if design._timed():
        unwrap(device, study.truth, len(trials))
    shape = len(streams), stops.size
    values = aligned(3, *shape, method.components, LANES)
    phases = aligned(*shape, device.phases.shape[1] * moves(study), LANES)
    records = Records(stops, values, aligned(*shape, LANES), phases, design._ends)
    kept = tallies.new_buffer(study, len(trials), ahead, log_all)
    simulate(run, plan, draw_of(design._measurement(), device), device, kept, records)
    token.check()
    check_fringe(study.noise, device.hook.cells)
    check_fringe(noise, run.hook.cells)
    design._raise_fault(plan, trials.start)
    if design._ends:
        _rewind(state, records, kept.lengths.reshape(-1, LANES))
    return state, records, kept


def _rewind(state: Filter, records: Records, lengths: Array) -> None:
    """Put each trial's filter back to where the trial ended, whatever the rest of its group did."""
    state.mean[:], state.variance[:], state.weight[:] = records.values[:, :, -1]
    state.switched[state.switched > lengths[:, None]] = np.inf
    # A breakdown is judged by its place in the run, for which a group has only one clock.
    state.clock[:, DONE] = records.stops[-1]
    state.status[:, BROKEN] *= records.stops[-1] / np.maximum(lengths, 1)


@function_pointer
def _pass_over(run: Run, group: int, stride: int, experiments: int) -> None:
    """Stands in for the filter's step."""
    run.state.clock[group, DONE] += experiments


@kernel
def simulate(
    given: Run,
    design: Plan,
    draw: Any,
    hardware: Hardware,
    kept: TallyBuffer,
    records: Records,
) -> None:
    """Run every group to the last stop, a batch at a time, or until `scratch.halt` is set.

    If the phases move, a batch must be one experiment.
    """
    run, plan = by_reference(given), by_reference(design)
    device, buffer = by_reference(hardware), by_reference(kept)
    trajectory = by_reference(records)
    state, batch = run.state, run.batch
    for group in range(state.mean.shape[0]):
        depth, history = broadcast(0.0), state.history.flat
        for i in range(state.history.size if group else 0):  # A NaN must not reach the next group.
            history[i] = 0.0
        for s in range(records.stops.size):
            while state.clock[group, DONE] < records.stops[s]:
                if run.scratch.halt[0]:
                    return
                done = state.clock[group, DONE]
                count = min(batch.k.shape[0], records.stops[s] - done)
                call(plan.choose, run, plan, group, count)
                if records.ends and not _go_on(run, device, buffer, trajectory, group, s, depth):
                    break
                if seldom(device.channel.diffusion > 0.0):
                    take_step(device, group)
                call(draw, device, batch, group, count)
                count_batch(buffer, group, batch, plan.chosen, done, count)
                for e in range(count):
                    for r in range(batch.k.shape[1]):
                        depth += absolute(load(batch.k, e, r))
                call(plan.update, run, plan, group, count)
            running = _running(run, buffer, trajectory, group)
            if not any_lane(running):
                break
            _record(run, device, trajectory, group, s, depth, running)


@routine
def _record(
    run: Run, device: Hardware, records: Records, group: int, s: int, depth: Lanes, chosen: Lanes
) -> None:
    """Write the `chosen` lanes' part of stop `s`."""
    state, values = run.state, records.values
    refresh(state, group, run.rules.holevo)
    store(records.depth, group, s, where(chosen, depth, load(records.depth, group, s)))
    for j in range(records.phases.shape[2]):
        old = load(records.phases, group, s, j)
        store(records.phases, group, s, j, where(chosen, load(device.phases, group, j), old))
    for part, now in enumerate((state.mean, state.variance, state.weight)):
        for j in range(now.shape[1]):
            old = load(values, part, group, s, j)
            store(values, part, group, s, j, where(chosen, load(now, group, j), old))


@inline
def _running(run: Run, kept: TallyBuffer, records: Records, group: int) -> Lanes:
    unended = load(kept.lengths, group * LANES) >= broadcast(float(records.stops[-1]))
    return unended & (lane_numbers() < live_lanes(run.state, group))


@routine
def _go_on(
    run: Run,
    device: Hardware,
    kept: TallyBuffer,
    records: Records,
    group: int,
    s: int,
    depth: Lanes,
) -> bool:
    """End the trials whose next k is NaN, on the way to stop `s`. Says whether any still runs."""
    k, beta = load(run.batch.k, 0, 0), load(run.batch.beta, 0, 0)
    running = _running(run, kept, records, group)
    ending = running & ~(k == k)
    if seldom(any_lane(ending)):
        for later in range(s, records.stops.size):
            _record(run, device, records, group, later, depth, ending)
        done, first = float(run.state.clock[group, DONE]), group * LANES
        store(kept.lengths, first, where(ending, done, load(kept.lengths, first)))
        for i in range(live_lanes(run.state, group) if len(run.state.sheet) else 0):
            if lane(ending, i):
                run.state.sheet[first + i, PANELS] = -1
    running = running & ~ending
    # A user's fringe need not have a value at zero.
    k = where(
        running, k, load(run.state.status, group, LAST_K) if device.hook.code else 0.0 * depth
    )
    store(run.batch.k, 0, 0, k)
    # Both outcomes are then equally likely, so neither can break the filter.
    store(run.batch.beta, 0, 0, where(running, beta, 0.25 - added_shift(k, run.channel)))
    return any_lane(running)
