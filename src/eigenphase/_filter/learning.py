"""Noise that the filter learns: a term is an axis of sixteen values. A layer has one of each.

Once half of an axis holds all the mass, its values spread over that half.
"""

import math

import numpy as np

from eigenphase._filter import hooks
from eigenphase._filter.points import LEAST, normalise
from eigenphase._filter.state import (
    AXES,
    AXIS_COLUMNS,
    DROPPED,
    FIRST,
    IN_LOGS,
    MASSES,
    PANELS,
    PLACE,
    STEP,
    TWIN,
    Channel,
    Filter,
)
from eigenphase._model.method import Ranges
from eigenphase._model.noise import Noise
from eigenphase._model.terms import BY_NAME, LENGTH, RATES
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import exp_parts, log, maximum, minimum
from eigenphase._simd.lanes import LANES, Array, load, store, total

_OUTSIDE = 1e-6  # The mass that may lie outside the half that is kept.
_WIDE = 10  # A positive range whose ends differ by this factor is even in the logarithm.


def axes_of(ranges: Ranges, noise: Noise) -> Array:
    """Shape (terms, AXIS_COLUMNS). The values are the middles of sixteen even parts of a range."""
    axes = np.zeros((len(ranges), AXIS_COLUMNS))
    for axis, (name, ends) in zip(axes, ranges.items(), strict=True):
        if term := BY_NAME.get(name):
            fields = ("up", "down") if term.form == RATES else (term.inner,) * 2
            axis[[PLACE, TWIN]] = [hooks.TERMS * LANES + Channel._fields.index(f) for f in fields]
            low, high = sorted(map(term.to_inner, ends))
        else:
            assert noise.fringe is not None
            axis[[PLACE, TWIN]] = hooks.VALUES * LANES + list(noise.fringe.values).index(name)
            low, high = ends
        axis[IN_LOGS] = low > 0 and (high >= _WIDE * low or bool(term and term.form == LENGTH))
        low, high = np.log([low, high]) if axis[IN_LOGS] else (low, high)
        axis[STEP] = (high - low) / LANES
        axis[FIRST] = low + axis[STEP] / 2
    return axes


def learned(state: Filter, names: Ranges) -> dict[str, tuple[Array, Array]]:
    """The posterior mean and σ of each term, with shape (trials,)."""
    found = {}
    for a, name in enumerate(names):
        axis = state.sheet[:, AXES + a * AXIS_COLUMNS :, None]
        share = axis[:, MASSES : MASSES + LANES, 0] + LEAST
        values: Array = axis[:, FIRST] + axis[:, STEP] * np.arange(LANES)
        values = np.exp(values) if axis[0, IN_LOGS] else values
        if term := BY_NAME.get(name):
            values = 1 / values if term.form == LENGTH else values / term.to_inner(1.0)
        mean = np.average(values, 1, share)
        found[name] = mean, np.sqrt(np.average((values - mean[:, None]) ** 2, 1, share))
    return found


@inline
def axis_count(panels: Array) -> int:
    """How many terms are learned."""
    return (panels.shape[1] > 2) + (panels.shape[1] > 2 + LANES)


@inline
def place_on(a: int, layer: int) -> int:
    """Which value of axis `a` a layer has."""
    return layer // LANES if a else layer % LANES


@routine
def channel_at(panels: Array, sheet: Array, cells: Array, layer: int) -> Channel:
    """The noise of a layer. The values of its fringe go into the `cells` of the hook."""
    for a in range(axis_count(panels)):
        axis = sheet[AXES + a * AXIS_COLUMNS :]
        value = axis[FIRST] + axis[STEP] * place_on(a, layer)
        value = math.exp(value) if axis[IN_LOGS] else value
        cells.flat[int(axis[PLACE])] = cells.flat[int(axis[TWIN])] = value
    t = cells[hooks.TERMS]
    return Channel(t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7], t[8], t[9])


@routine
def weigh(panels: Array, sheet: Array) -> None:
    """Note the mass at each value of each axis."""
    for a in range(axis_count(panels)):
        store(sheet, AXES + a * AXIS_COLUMNS + MASSES, 0.0)
    for layer in range(panels.shape[1] - 2):
        mass = load(panels, 0, 2 + layer)
        for p in range(1, int(sheet[PANELS])):
            mass += load(panels, p, 2 + layer)
        for a in range(axis_count(panels)):
            sheet[AXES + a * AXIS_COLUMNS + MASSES + place_on(a, layer)] += total(mass)


@routine
def zoom(panels: Array, sheet: Array, room: Array) -> None:
    """Close in on each axis that allows it, by the masses last weighed. `room` is scratch."""
    for a in range(axis_count(panels)):
        axis, stride = sheet[AXES + a * AXIS_COLUMNS :], LANES if a else 1
        start, most = 0, 0.0
        for first in range(LANES // 2 + 1):
            held = 0.0
            for j in range(first, first + LANES // 2):
                held += axis[MASSES + j]
            start, most = (first, held) if held > most else (start, most)
        if most > 1.0 - _OUTSIDE:
            axis[FIRST], axis[STEP] = axis[FIRST] + (start - 0.25) * axis[STEP], 0.5 * axis[STEP]
            sheet[DROPPED] += max(1.0 - most, 0.0)
            for p in range(int(sheet[PANELS])):
                for other in range((panels.shape[1] - 2) // LANES):
                    _spread(panels[p, 2 + other * (LANES // stride) :], stride, start, room)
            normalise(panels, sheet)
            weigh(panels, sheet)


@inline
def _spread(layers: Array, stride: int, start: int, logs: Array) -> None:
    """Interpolate the logarithm by parabolas, which is exact for a normal."""
    for j in range(LANES):
        store(logs, j, log(load(layers, j * stride)))
    for j in range(LANES):
        near = min(max(start + j // 2, 1), LANES - 2)
        t = start + 0.5 * j - 0.25 - near
        below, here, above = load(logs, near - 1), load(logs, near), load(logs, near + 1)
        value = here + 0.5 * t * (above - below + t * (above + below - 2.0 * here))
        highest = maximum(maximum(below, above), here) + 2.0  # A mass at its floor is no parabola.
        store(layers, j * stride, exp_parts(minimum(value, highest))[0])
