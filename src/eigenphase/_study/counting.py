"""What a simulated trial keeps of its data for the joint fit."""

from typing import NamedTuple

from eigenphase._filter.state import Batch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import whole
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    broadcast,
    floor,
    lane_numbers,
    load,
    seldom,
    store,
    where,
)

NOTHING, BY_DEPTH, BY_ROUND, BY_OUTCOME, BY_SETTING, LOG = range(6)


class TallyBuffer(NamedTuple):
    """Counts by cell, or a log of every shot.

    A round falls in one of `cells` cells, 2·(the bin of β) + m. With fewer than 2·`bins` cells,
    β + π is folded onto β with the other outcome. BY_DEPTH puts k before that digit, BY_ROUND
    joins the digits of all rounds, and BY_OUTCOME counts QFT outcomes. BY_SETTING puts the number
    of a schedule's setting before the outcome.

    A cell's count is `counts` + `units`. The bytes take the traffic, since they fit in the cache.
    """

    kind: int
    bins: int  # In a full turn of β
    cells: int
    counts: Array  # (G·L, all cells), integers: multiples of 256
    units: Array  # (G·L, all cells), bytes
    places: Array  # (batch·L,), words: scratch
    log: Array  # (3, trials, experiments, R): k, β and m


@routine
def count_batch(
    buffer: TallyBuffer, group: int, batch: Batch, settings: Array, done: int, experiments: int
) -> None:
    """Tally a batch that follows `done` earlier experiments. `settings` is read if BY_SETTING."""
    rounds, first = batch.k.shape[1], group * LANES
    if buffer.kind == LOG:
        for i in range(min(LANES, buffer.log.shape[1] - first)):
            for e in range(experiments):
                for r in range(rounds):
                    buffer.log[0, first + i, done + e, r] = batch.k[e, r, i]
                    buffer.log[1, first + i, done + e, r] = batch.beta[e, r, i]
                    buffer.log[2, first + i, done + e, r] = batch.m[e, r, i]
    elif buffer.kind != NOTHING:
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
    cell = load(batch.k, e, 0) - 1.0 if buffer.kind == BY_DEPTH else broadcast(0.0)
    if buffer.kind == BY_SETTING:
        cell = buffer.cells * load(settings, e)
    for r in range(batch.k.shape[1]):
        if buffer.kind >= BY_OUTCOME:
            cell += (1 << r) * load(batch.m, e, r)
        else:
            cell = buffer.cells * cell + _digit(buffer, batch, e, r)
    return cell


@inline
def _digit(buffer: TallyBuffer, batch: Batch, e: int, r: int) -> Lanes:
    setting, m = 2.0 * floor(buffer.bins * load(batch.beta, e, r)), load(batch.m, e, r)
    return where(setting < buffer.cells, setting + m, setting - buffer.cells + (1.0 - m))
