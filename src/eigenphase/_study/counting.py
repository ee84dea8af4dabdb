"""What a simulated trial keeps of its data for the joint fit."""

from typing import NamedTuple

import numpy as np

from eigenphase._filter.state import Batch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, whole
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    floor,
    lane_numbers,
    load,
    seldom,
    store,
    where,
)

NOTHING, TABLE, LOG = range(3)


class TallyBuffer(NamedTuple):
    """A table of counts by setting and cell, or a log of every shot.

    A round falls in one of `cells` cells, 2·(the bin of β) + m. With fewer than 2·`bins` cells,
    β + π is folded onto β with the other outcome. With no bins, the setting says what β is.

    A cell's count is `counts` + `units`. The bytes take the traffic, since they fit in the cache.
    """

    kind: int
    bins: int  # In a full turn of β
    cells: int
    strides: Array  # (R + 1,): the rows of the table for a cell of each round, and for a setting
    counts: Array  # (G·L, all cells): multiples of 256
    units: Array  # (G·L, all cells), bytes
    places: Array  # (batch·L,), words: scratch
    log: Array  # (3, trials, experiments or 0, R): k, β in radians, m. A table may have one too.
    lengths: Array  # (G·L,): the experiments of each trial


@routine
def count_batch(
    buffer: TallyBuffer, group: int, batch: Batch, settings: Array, done: int, experiments: int
) -> None:
    """Tally a batch that follows `done` earlier experiments. `settings` is `Plan.chosen`."""
    rounds, first = batch.k.shape[1], group * LANES
    if buffer.log.shape[2]:
        depths, shifts, bits = buffer.log[0, first:], buffer.log[1, first:], buffer.log[2, first:]
        for e in range(experiments):
            for r in range(rounds):
                for i in range(np.uint64(min(LANES, len(bits)))):
                    depths[i, done + e, r] = batch.k[e, r, i]
                    bits[i, done + e, r] = batch.m[e, r, i]
                    shifts[i, done + e, r] = TAU * batch.beta[e, r, i]
    if buffer.kind == TABLE:
        start = (first + lane_numbers()) * buffer.counts.shape[1]
        for e in range(experiments):
            store(buffer.places, e * LANES, whole(start + _cell(buffer, batch, settings, e)))
        counts, units = buffer.counts.flat, buffer.units.flat
        for i in range(experiments * LANES):
            place = buffer.places[i]
            units[place] += 1
            if seldom(units[place] == 0):
                counts[place] += 256


@inline
def _cell(buffer: TallyBuffer, batch: Batch, settings: Array, e: int) -> Lanes:
    cell = buffer.strides[-1] * load(settings, e)
    for r in range(batch.k.shape[1]):
        cell += buffer.strides[r] * _digit(buffer, batch, e, r)
    return cell


@inline
def _digit(buffer: TallyBuffer, batch: Batch, e: int, r: int) -> Lanes:
    setting, m = 2.0 * floor(buffer.bins * load(batch.beta, e, r)), load(batch.m, e, r)
    return where(setting < buffer.cells, setting + m, setting - buffer.cells + (1.0 - m))
