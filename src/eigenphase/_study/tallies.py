"""How a study's data are kept for the joint fit, in memory that does not grow with its length."""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter.workspace import depths_of
from eigenphase._fit import outcomes
from eigenphase._model.design import QFT, Design, Fixed, Heisenberg, Optimal
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._model.schedule import Schedule, settings_of, timed
from eigenphase._model.tally import Tally
from eigenphase._simd.lanes import LANES, Array, aligned, padded
from eigenphase._specification.study import Specification, filters
from eigenphase._study import counting

MAX_LOG = 2**16  # Experiments that are kept one by one, where the filter could stand in.
MAX_CELLS = 2**18
# Binning β widens a noiseless error bar by 6%, 3% or 1.4% with 16, 32 or 64 bins.
_BINS = (64, 32, 16)
_SHOTS_A_CELL = 64  # With fewer, the finest bins would cost more in the fit than they gain.


class Layout(NamedTuple):
    """The shape of a `counting.TallyBuffer`: its kind, bins and cells a round, and rows a trial."""

    kind: int
    bins: int = 0
    cells: int = 0
    rows: int = 0


NO_TALLY = Layout(counting.NOTHING)


def layout_of(study: Specification) -> Layout:
    """A table where one is possible and shorter than a log; else a log; else NO_TALLY."""
    design, experiments = study.design, study.experiments
    if study.method.estimate == "filter":
        return NO_TALLY
    if isinstance(design, QFT):
        return Layout(counting.BY_OUTCOME, rows=2**design.bits)
    # A bin stands for a uniform β, which these two designs' is not.
    table = None if isinstance(design, Optimal | Heisenberg) else _table(study)
    loggable = experiments <= MAX_LOG or isinstance(design, Schedule) or not filters(study)
    if loggable and (table is None or experiments <= table.rows):
        return Layout(counting.LOG, rows=experiments)
    return table or NO_TALLY


def _table(study: Specification) -> Layout | None:
    design, experiments, depths = study.design, study.experiments, depths_of(study.design)
    if isinstance(design, Schedule):
        cells = 2 ** len(depths)
        return Layout(counting.BY_SETTING, 0, cells, cells * design.shots.shape[-1])
    # β + π can stand for the other outcome only if the noise is known to favour neither.
    even = all(
        isinstance(noise, Noise) and np.ptp(flip_rates(noise)) == 0 and not noise.drift
        for noise in (study.noise, study.assumed or study.noise)
    )
    # Without the filter the fit is all the cost, and several phases leave no sharp zeros to blur.
    coarser = not filters(study) and study.truth.phases.shape[-1] > 1
    for bins in _BINS[coarser:]:
        cells = bins if even else 2 * bins
        if isinstance(design, Fixed):
            layout = Layout(counting.BY_ROUND, bins, cells, cells ** len(depths))
        else:
            layout = Layout(counting.BY_DEPTH, bins, cells, cells * depths[0])
        crowded = bins < _BINS[0] or experiments >= _SHOTS_A_CELL * layout.rows
        needed = bins == _BINS[-1] and not filters(study)  # There is no filter to stand in.
        if (layout.rows <= MAX_CELLS or needed) and crowded:
            return layout
    return None


def tally_bytes(layout: Layout, rounds: int) -> int:
    """The memory of one trial's buffer, and of the tally made from it."""
    # A table has a count and a byte in the buffer, and their sum in the tally.
    # Rows of its own, or so many that few trials share them, also cost the fit's arrays.
    own = layout.kind in (counting.LOG, counting.BY_SETTING) or layout.rows > MAX_CELLS
    return layout.rows * (17 + own * 96 * (rounds + 1))


def new_buffer(layout: Layout, trials: int, rounds: int, batch: int) -> counting.TallyBuffer:
    """An empty buffer, for up to `batch` experiments at a time."""
    logged = layout.rows if layout.kind == counting.LOG else 0
    counts = np.zeros((padded(trials), layout.rows - logged), np.int64)
    units, places = np.zeros(counts.shape, np.uint8), aligned(batch * LANES, dtype=np.uint64)
    log = np.empty((3, trials, logged, rounds))
    return counting.TallyBuffer(layout.kind, layout.bins, layout.cells, counts, units, places, log)


def tally_of(buffer: counting.TallyBuffer, design: Design, trials: int) -> Tally:
    """The rows that the entries of a buffer stand for."""
    if buffer.kind == counting.LOG:
        k, beta, m = buffer.log
        ones = np.ones(k.shape[:2], np.int64)
        k = k if timed(design) else k.astype(np.int64)
        return Tally(k, math.tau * beta, m.astype(np.int64), ones, 1.0, False)
    counts = buffer.counts[:trials] + buffer.units[:trials]
    return table_of(Layout(*buffer[:3], counts.shape[1]), design, counts)


def table_of(layout: Layout, design: Design, counts: Array) -> Tally:
    """The rows of a table, with these counts."""
    if isinstance(design, Schedule):
        return outcomes.every(*settings_of(design))._replace(counts=counts)
    if isinstance(design, QFT):
        return outcomes.of_qft(design.bits)._replace(counts=counts)
    row, depths = np.arange(layout.rows)[:, None], np.array(depths_of(design))
    digit = row // layout.cells ** np.arange(depths.size)[::-1] % layout.cells
    by_depth = layout.kind == counting.BY_DEPTH
    k = row // layout.cells + 1 if by_depth else np.tile(depths, (len(row), 1))
    beta, contrast = (digit // 2 + 0.5) * (math.tau / layout.bins), np.sinc(1 / layout.bins)
    return Tally(k[None], beta[None], digit[None] % 2, counts, float(contrast), False)
