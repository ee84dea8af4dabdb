"""What a shot is expected to teach the posterior on points, for sixteen candidates of k at once.

The gain is the expected fall in ln(variance). Unlike the fall in the variance itself, it pays for
ruling out a far, light peak. While noise is learned, a share of the same for its terms is added.
"""

import math

from eigenphase._filter import learning, points
from eigenphase._filter.channel import response
from eigenphase._filter.points import CENTRE, SHARE
from eigenphase._filter.points_step import on_points
from eigenphase._filter.state import HALF, PANELS, Run
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, atan2, log_scaled, maximum, reduced, sincos, times
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    broadcast,
    cast,
    double,
    load,
    reverse,
    store,
    total,
    where,
)

# Rows of `Scratch.room`. It has cos and sin at half the points of a panel, and then sums of
# mass·f·(cos, sin, 1), three rows each. Those of all layers together have f = 1, z, z² and the
# place on each axis, and those of each layer the first three.
_PLACES, _MASSES, _WAVES, _SUMS, _LAYERS = 0, 1, LANES, 2 * LANES, 3 * LANES
_SEEN = 3e-5  # A lighter panel is not worth a shot.
_SHIFTS = 8  # Values of β in half a turn.
_FOR_NOISE = 0.3  # About this share of the shots then goes to each term of noise.
_TINY = 1e-12


@routine
def gains(run: Run, group: int, i: int, k: Lanes, free: bool) -> tuple[Lanes, Lanes]:
    """The gain of each k for lane i, and its β: the best if that is `free`, or else 0."""
    (panels, sheet), like, table = on_points(run, group, i), run.scratch.sums, run.scratch.room
    mean, layers = run.state.mean[group, 0, i], len(run.scratch.responses)
    for row in range(_SUMS, _LAYERS + 9 * layers):
        store(table, row, 0.0)
    time, unit = k + run.channel.delay, TAU / math.sqrt(run.state.variance[group, 0, i])
    for j in range(LANES // 2):
        sine, cosine = sincos(reduced(time * (sheet[HALF] * points.NODES[j]), like))
        store(table, _WAVES + 2 * j, cosine)
        store(table, _WAVES + 2 * j + 1, sine)
    for p in range(int(sheet[PANELS])):
        centre = panels[p, 0, CENTRE] - mean
        if panels[p, 0, SHARE] > _SEEN:
            sine, cosine = sincos(reduced(time * centre, like))
            z = unit * points.positions(points.apart(centre, run.rules), sheet)
            _add_panel(panels[p, -layers:], z, (double(cosine), double(sine)), table)

    held = first = second = 0.0
    places = table[_PLACES]  # Σ mass·place and Σ mass·place², for each axis.
    store(places, 0.0)
    for layer in range(layers):
        own = table[_LAYERS + 9 * layer :]
        mass = own[2, 0]
        if mass > 0.0:
            held, first, second = held + mass, first + own[5, 0], second + own[8, 0]
            channel = learning.channel_at(panels, sheet, run.hook.cells, layer)
            level, size, turn = response(k, channel, run.hook, like)
            sine, cosine = sincos(reduced((k + channel.delay) * mean + turn, like))
            turning = double(size * cosine), double(size * sine)
            for f in range(3 + learning.axis_count(panels)):
                row, factor = (3 * f, 1.0) if f < 3 else (0, float(learning.place_on(f - 3, layer)))
                real, imag = times(turning, (load(own, row), load(own, row + 1)))
                for part, value in enumerate((real, imag, double(level) * own[row + 2, 0])):
                    at = _SUMS + 3 * f + part
                    store(table, at, load(table, at) + factor * value)
                places[2 * f] += mass * factor
                places[2 * f + 1] += mass * factor * factor

    centre, scale = first / held, 1.0 / held
    variance = max(second / held - centre * centre, _TINY)
    top = -atan2(load(table, _SUMS + 1), load(table, _SUMS)) if free else broadcast(0.0)
    best, most = top, broadcast(0.0)
    for j in range(_SHIFTS if free else 1):
        beta = top + j * (0.5 / _SHIFTS)
        sine, cosine = sincos(reduced(beta, like))
        wave = scale, scale * double(cosine), scale * double(sine)
        p, x, xx = _mean(table, 0, wave), _mean(table, 1, wave), _mean(table, 2, wave)
        pull = cast((x - centre * p) * (1.0 / math.sqrt(variance)), like)
        spread = cast((xx - 2.0 * centre * x + centre * centre * p) * (1.0 / variance) - p, like)
        gain = double(_fall(cast(p, like), pull, spread) + _fall(cast(1 - p, like), -pull, -spread))
        for f in range(3, 3 + learning.axis_count(panels)):
            place = places[2 * f] / held
            width = max(places[2 * f + 1] / held - place * place, 0.1)
            covariance = _mean(table, f, wave) - place * p
            gain += _FOR_NOISE * covariance * covariance / (width * maximum(p - p * p, _TINY))
        best, most = where(gain > most, beta, best), maximum(gain, most)
    return most, best


@inline
def _add_panel(layers: Array, z: Lanes, turning: tuple[Lanes, Lanes], table: Array) -> None:
    """Add to the sums of each layer, for a panel whose centre has the angle `turning`."""
    for layer in range(len(layers)):
        if len(layers) > LANES and (layer + layer // LANES) % 2:  # A chequerboard does as well.
            continue
        mass, own = load(layers, layer), table[_LAYERS + 9 * layer :]
        for row in range(0, 9 if len(layers) == 1 or total(mass) > 0.01 * _SEEN else 0, 3):
            store(table, _MASSES, mass + reverse(mass))  # The points lie in pairs about the centre.
            store(table, _MASSES + 1, mass - reverse(mass))
            real = imag = broadcast(0.0)
            for j in range(LANES // 2):
                real += table[_MASSES, j] * load(table, _WAVES + 2 * j)
                imag += table[_MASSES + 1, j] * load(table, _WAVES + 2 * j + 1)
            real, imag = times(turning, (real, imag))
            store(own, row, load(own, row) + real)
            store(own, row + 1, load(own, row + 1) + imag)
            own[row + 2, 0] += total(mass)
            mass *= z


@inline
def _mean(table: Array, f: int, wave: tuple[float, Lanes, Lanes]) -> Lanes:
    """⟨f·P(0)⟩, given 1, cos β and sin β, each over the total mass."""
    real, imag = load(table, _SUMS + 3 * f), load(table, _SUMS + 3 * f + 1)
    return wave[0] * load(table, _SUMS + 3 * f + 2) + wave[1] * real - wave[2] * imag


@inline
def _fall(p: Lanes, pull: Lanes, spread: Lanes) -> Lanes:
    """−p·ln(v_m/v) for an outcome whose likelihood has the mean p.

    `pull` and `spread` are that likelihood's covariances with z and z², where z = (φ − mean)/σ.
    """
    inverse = 1.0 / maximum(p, 1e-5)
    excess = maximum(inverse * (spread - inverse * pull * pull), -0.999)
    return -p * log_scaled(1.0 + excess, excess)
