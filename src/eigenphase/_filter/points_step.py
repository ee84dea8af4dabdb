"""The step of one phase, which is on `points` until one normal peak is left.

A normal goes back on points for a shot that is deep enough to split it.
"""

import math
from typing import Any

import numpy as np

from eigenphase._filter import hooks, learning, points, tracking
from eigenphase._filter.channel import response
from eigenphase._filter.points import CENTRE
from eigenphase._filter.schedule import live_lanes
from eigenphase._filter.state import (
    BROKEN,
    DEEPEST,
    DONE,
    DROPPED,
    INFORMATION,
    LAST_K,
    LOG_EVIDENCE,
    OVERLAP,
    PANELS,
    SURPRISE,
    WALK,
    WEIGHT,
    Run,
)
from eigenphase._filter.step import ROUNDING, add_evidence
from eigenphase._simd.compiler import inline, kernel, routine
from eigenphase._simd.elementary import TAU, exp_parts, log, maximum, minimum, reduced, sincos
from eigenphase._simd.function_pointers import by_value, call, call_real, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    any_lane,
    bits,
    broadcast,
    by_precision,
    cast,
    double,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    seldom,
    store,
    where,
)

OVERFLOW = 1e-3  # With more mass dropped, the posterior has outgrown its panels.
# Rows of the table of `absorb_rows`. ROW_OCTAVE is Σ count·k² over a row's octave of depths.
ROW_K, ROW_BETA, ROW_M, ROW_COUNT, ROW_OCTAVE, _TAKEN, _NOW, ROW_FIELDS = range(8)

_LEVEL, _SIZE, _TURN, _TIME = range(4)  # Columns of `Scratch.responses`.
# Values of k²v. Under the first, a lone peak becomes a normal. Over the second a normal goes back
# on points, or over the third if it follows a moving phase, as designs then keep it under that.
_NORMAL, _SPLITTING, _SPLITTING_MOVING = 0.02, 0.1, 1.0
_LOOK_EVERY = 8  # Experiments between the tests for a lone peak.
_FAINT = 1e-3  # A fringe of less contrast need not be resolved.
_FLOOR = 1e-17  # Of a probability. It is under `ROUNDING`, and yet leaves a posterior.
# The outcomes have refuted the posterior once the R of `tracking` is so many times the experiments.
# By chance that happens in under one trial in 10,000.
_REFUTED = 1e6
_WHOLE = 16.0  # So many shots of an octave of depths are absorbed at once.
_GOLDEN = (math.sqrt(5) - 1) / 2


@function_pointer
def absorb_points(run: Run, first: int, stride: int, experiments: int) -> int:
    """`step.absorb` for single rounds on one phase. A faulty fringe counts as impossible."""
    state, batch, sums = run.state, run.batch, run.scratch.sums
    channel, strict = by_value(run.channel), run.rules.strict
    for e in range(experiments):
        group = first + e * stride
        live = lane_numbers() < live_lanes(state, group)
        k, m, done = load(batch.k, e, 0), load(batch.m, e, 0), state.clock[group, DONE] + 1
        level, size, turn = response(k, channel, run.hook, sums)
        time, turn = k + channel.delay, load(batch.beta, e, 0) + turn - 0.5 * m
        level = where(m > 0.0, 1.0 - level, level)
        mean, v = load(state.mean, group, 0), load(state.variance, group, 0)
        v = where(v > 0.0, v + channel.diffusion**2, v)
        limit = _SPLITTING_MOVING if channel.diffusion else _SPLITTING
        wide = (load(state.switched, group, 0) == math.inf) | (time * time * v > limit)

        # A normal times level + size·cos(time·φ + turn) has these moments, in any unit of time.
        u = cast(where(wide, 0.0, time * time * v), sums)
        sine, cosine = sincos(reduced(time * mean + turn, sums))
        size_left = size * exp_parts(-0.5 * u)[0]
        p, least = level + size_left * cosine, by_precision(sums, ROUNDING) * level
        pull = where(wide | ~(p > least), 0.0, size_left / p)
        if strict:
            impossible = live & ~(wide | (p > least))
            if run.hook.cells[hooks.FAULT, 0] or any_lane(impossible):
                return e * LANES + lowest_bit(bits(impossible) | 1 << LANES) % LANES
        store(state.mean, group, 0, mean - (time * v * (1 / TAU)) * double(pull * sine))
        store(state.variance, group, 0, v - v * double(u * pull * (cosine + pull * sine * sine)))
        pending, last = bits(wide & live), stride > 0 or e == experiments - 1
        while seldom(pending != 0):
            i, pending = lowest_bit(pending), pending & (pending - 1)
            own = run.scratch.responses[0]
            own[_LEVEL], own[_SIZE] = lane(level, i), lane(size, i)
            own[_TURN], own[_TIME] = lane(turn, i), lane(time, i)
            chance = call_real(run.solve, run, group, i, e, last)
            if strict and not chance > lane(least, i):
                return e * LANES + i
            p = where(lane_numbers() == i, chance, p)

        state.clock[group, DONE] = done
        p = where(p > least, p, level)
        if strict:
            add_evidence(state.status, group, double(p))
        if seldom(channel.diffusion > 0.0):
            store(sums, 0, WEIGHT, 1.0)
            store(sums, 0, OVERLAP, p)
            tracking.widen_lost(state, group, sums, level, 1.0 / p, channel.diffusion)
            continue
        surprise = (load(state.lock, group, 0, SURPRISE) + 1.0) * double(level / p)
        refuted = surprise > _REFUTED * done
        if seldom(any_lane(refuted)):
            store(
                state.status, group, BROKEN, where(refuted, done, load(state.status, group, BROKEN))
            )
            surprise = where(refuted, 0.0, surprise)
        store(state.lock, group, 0, SURPRISE, surprise)
    store(
        state.status, first + (experiments - 1) * stride, LAST_K, load(batch.k, experiments - 1, 0)
    )
    return -1


@function_pointer
def multiply(run: Run, group: int, i: int, e: int, show: bool) -> float:
    """Bayes' rule in lane i, whose response is noted. The result is the outcome's probability."""
    state, batch, responses = run.state, run.batch, run.scratch.responses
    if state.sheet[group * LANES + i, PANELS] < 0:
        return 0.5
    panels, sheet = on_points(run, group, i)
    if len(responses) > 1:
        _respond(run, panels, sheet, batch.k[e, 0, i], batch.beta[e, 0, i], batch.m[e, 0, i])
    if run.hook.cells[hooks.FAULT, 0]:
        return 0.0
    state.switched[group, 0, i] = math.inf
    sheet[WALK] += run.channel.diffusion**2
    _expect(responses, sheet, 1.0)
    points.resolve(panels, sheet)
    first, nodes = panels.shape[1] - len(responses), points.positions(0.0, sheet)
    for layer in range(len(responses)):
        own = _response_of(responses, layer)
        for p in range(int(sheet[PANELS])):
            factor = _chance(own, panels[p, 0, CENTRE] + nodes, run.scratch.sums)
            store(panels, p, first + layer, load(panels, p, first + layer) * factor)
    chance, done = points.normalise(panels, sheet), state.clock[group, DONE] + 1
    _show(run, group, i, done, show, done % _LOOK_EVERY == 0)
    return chance


def table_of(k: Array, beta: Array, m: Array, count: Array) -> Array:
    """The table of `absorb_rows`, from arrays of shape (trials, rows)."""
    table = np.zeros((ROW_FIELDS, *k.shape))
    table[ROW_K], table[ROW_BETA], table[ROW_M], table[ROW_COUNT] = k, beta / TAU % 1, m, count
    octave = np.frexp(table[ROW_K])[1]
    octave += np.arange(len(k))[:, None] * (np.ptp(octave) + 1) - octave.min()
    table[ROW_OCTAVE] = np.bincount(octave.ravel(), (count * table[ROW_K] ** 2).ravel())[octave]
    return table


@kernel
def call_rows(code: Any, run: Any, table: Array, logs: Array, start: int) -> int:
    """`absorb_rows`, from its address and a `pinned` run."""
    return call(code, run, table, logs, start)


@function_pointer
def absorb_rows(run: Run, table: Array, logs: Array, start: int) -> int:
    """Absorb rows with counts into the trials from `start` on, whatever their order.

    They come in stages, each with four times the information: from every octave of depths that the
    stage can resolve, an even share of each row.
    `logs` is scratch, shaped as one trial's panels. The result is that of `feed`.
    """
    state, responses, count = run.state, run.scratch.responses, table.shape[2]
    for t in range(start, start + table.shape[1]):
        group, i, rows = t // LANES, t % LANES, table[:, t - start]
        panels, sheet = on_points(run, group, i)
        state.switched[group, 0, i], first = math.inf, panels.shape[1] - len(responses)
        stage, left = 0.0, True
        while left:
            stage, left = max(4.0 * stage, 4.0 * sheet[INFORMATION]), False
            for r in range(count):
                share = min(stage / rows[ROW_OCTAVE, r], 1.0) * (
                    stage >= _WHOLE * rows[ROW_K, r] ** 2
                )
                due = min(
                    math.floor(share * rows[ROW_COUNT, r] + r * _GOLDEN % 1), rows[ROW_COUNT, r]
                )
                rows[_NOW, r], rows[_TAKEN, r] = due - rows[_TAKEN, r], due
                left |= due < rows[ROW_COUNT, r]
                if rows[_NOW, r]:
                    _respond(run, panels, sheet, rows[ROW_K, r], rows[ROW_BETA, r], rows[ROW_M, r])
                    _expect(responses, sheet, rows[_NOW, r])
                    if run.hook.cells[hooks.FAULT, 0] or _impossible(responses):
                        return t * count + r
            points.resolve(panels, sheet)
            for p in range(int(sheet[PANELS])):
                for row in range(first, panels.shape[1]):
                    store(logs, p, row, log(load(panels, p, row)))
            for r in range(count):
                if rows[_NOW, r]:
                    _respond(run, panels, sheet, rows[ROW_K, r], rows[ROW_BETA, r], rows[ROW_M, r])
                    for p in range(int(sheet[PANELS])):
                        x = points.positions(panels[p, 0, CENTRE], sheet)
                        for layer in range(len(responses)):
                            gain = rows[_NOW, r] * log(
                                _chance(_response_of(responses, layer), x, logs)
                            )
                            store(logs, p, first + layer, load(logs, p, first + layer) + gain)
            state.status[group, LOG_EVIDENCE, i] += _from_logs(panels, sheet, logs, first)
            _learn(run, panels, sheet)
        _show(run, group, i, state.clock[group, DONE], True, True)
    return -1


@inline
def _from_logs(panels: Array, sheet: Array, logs: Array, first: int) -> float:
    """Set the masses from their logarithms. The result is the logarithm of their sum."""
    highest, top = broadcast(-math.inf), -math.inf
    for p in range(int(sheet[PANELS])):
        for row in range(first, panels.shape[1]):
            highest = maximum(load(logs, p, row), highest)
    for j in range(LANES):
        top = max(top, lane(highest, j))
    for p in range(int(sheet[PANELS])):
        for row in range(first, panels.shape[1]):
            store(panels, p, row, exp_parts(load(logs, p, row) - top)[0])
    return top + math.log(points.normalise(panels, sheet))


@inline
def on_points(run: Run, group: int, i: int) -> tuple[Array, Array]:
    """A trial's panels and sheet. A prior or a normal is laid out on them now."""
    state, t = run.state, group * LANES + i
    panels, sheet = state.panels[t % len(state.panels)], state.sheet[t]
    if sheet[PANELS] == 0 or state.switched[group, 0, i] < math.inf:
        variance = state.variance[group, 0, i] if sheet[PANELS] or not run.rules.even else 1e300
        points.lay_out(panels, sheet, state.mean[group, 0, i], variance, run.rules)
    return panels, sheet


@routine
def _respond(run: Run, panels: Array, sheet: Array, k: float, beta: float, m: float) -> None:
    """Note the chance of m in each layer, as level + size·cos(time·φ + turn)."""
    for layer in range(len(run.scratch.responses)):
        channel = learning.channel_at(panels, sheet, run.hook.cells, layer)
        level, size, turn = response(broadcast(k), channel, run.hook, sheet)
        own = run.scratch.responses[layer]
        own[_LEVEL], own[_SIZE] = 1.0 - lane(level, 0) if m else lane(level, 0), lane(size, 0)
        own[_TURN], own[_TIME] = beta + lane(turn, 0) - 0.5 * m, k + channel.delay


@inline
def _impossible(responses: Array) -> bool:
    own = responses[0]
    reach = own[_SIZE] * math.cos(TAU * own[_TURN]) if own[_TIME] == 0 else abs(own[_SIZE])
    return len(responses) == 1 and own[_LEVEL] + reach < ROUNDING[1]


@inline
def _expect(responses: Array, sheet: Array, shots: float) -> None:
    """Add the most Fisher information that so many shots can have in any layer."""
    most = 0.0
    for layer in range(len(responses)):
        level, size = responses[layer, _LEVEL], abs(responses[layer, _SIZE])
        time = abs(responses[layer, _TIME]) * (size > _FAINT)
        most = max(most, min(size / max(min(level, 1.0 - level), _FAINT), 1.0) * time)
        sheet[DEEPEST] = max(sheet[DEEPEST], time)
    sheet[INFORMATION] += shots * most * most


@inline
def _response_of(responses: Array, layer: int) -> tuple[float, float, float, float]:
    own = responses[layer]
    return own[_LEVEL], own[_SIZE], own[_TURN], own[_TIME]


@inline
def _chance(own: tuple[float, float, float, float], x: Lanes, like: Array) -> Lanes:
    cosine = sincos(reduced(own[_TIME] * x + own[_TURN], like))[1]
    return double(minimum(maximum(own[_LEVEL] + own[_SIZE] * cosine, _FLOOR), 1.0))


@inline
def _learn(run: Run, panels: Array, sheet: Array) -> None:
    learning.weigh(panels, sheet)
    learning.zoom(panels, sheet, run.scratch.room)


@routine
def _show(run: Run, group: int, i: int, done: int, show: bool, look: bool) -> None:
    """Write a trial's mean and variance if they are to `show`; and `look` for a lone peak."""
    state, rules, t = run.state, run.rules, group * LANES + i
    panels, sheet = state.panels[t % len(state.panels)], state.sheet[t]
    lost, learns = sheet[DROPPED] > OVERFLOW, len(run.scratch.responses) > 1
    if learns:
        _learn(run, panels, sheet)
    look &= sheet[DEEPEST] ** 2 < _NORMAL * sheet[INFORMATION] and not (learns or lost)
    blurred = sheet[WALK] * sheet[INFORMATION] > 1.0  # The points cannot follow a moving phase.
    if show or look or blurred:
        mean, variance, alone = points.moments(panels, sheet, rules)
        edge = min(mean - rules.low, rules.high - mean) * TAU
        alone &= rules.circle or edge * edge > 36.0 * variance
        if blurred or (look and alone and sheet[DEEPEST] ** 2 * variance < _NORMAL):
            state.switched[group, 0, i] = done
        if lost:
            variance = max(variance, sheet[DROPPED] * (TAU * (rules.high - rules.low)) ** 2 / 12)
        state.mean[group, 0, i], state.variance[group, 0, i] = mean, variance + sheet[WALK] / 2
    if lost:
        state.status[group, BROKEN, i] = done
