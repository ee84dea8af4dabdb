"""How a study's data are kept for the joint fit, in memory that does not grow with its length."""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter.workspace import depths_of
from eigenphase._model.design import QFT, Design, Fixed, Optimal
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._model.shots import qft_rows
from eigenphase._model.tally import Tally
from eigenphase._simd.lanes import LANES, aligned, padded
from eigenphase._study import counting

MAX_LOG = 2**16  # Experiments that are kept one by one.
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


def layout_of(design: Design, assumed: Noise | str, experiments: int) -> Layout:
    """A table where one is possible and shorter than a log; else a log; else NO_TALLY."""
    if isinstance(design, QFT):
        return Layout(counting.BY_OUTCOME, rows=2**design.bits)
    # A bin stands for a uniform β, which Optimal's is not.
    table = None if isinstance(design, Optimal) else _table(design, assumed, experiments)
    if experiments <= MAX_LOG and (table is None or experiments <= table.rows):
        return Layout(counting.LOG, rows=experiments)
    return table or NO_TALLY


def _table(design: Design, assumed: Noise | str, experiments: int) -> Layout | None:
    # β + π can stand for the other outcome only if the noise is known to favour neither.
    even = isinstance(assumed, Noise) and np.ptp(flip_rates(assumed)) == 0 and not assumed.drift
    depths = depths_of(design)
    for bins in _BINS:
        cells = bins if even else 2 * bins
        if isinstance(design, Fixed):
            layout = Layout(counting.BY_ROUND, bins, cells, cells ** len(depths))
        else:
            layout = Layout(counting.BY_DEPTH, bins, cells, cells * depths[0])
        crowded = bins < _BINS[0] or experiments >= _SHOTS_A_CELL * layout.rows
        if layout.rows <= MAX_CELLS and crowded:
            return layout
    return None


def tally_bytes(layout: Layout, rounds: int) -> int:
    """The memory of one trial's buffer, and of the tally made from it."""
    # A table has a count and a byte in the buffer, and their sum in the tally.
    return layout.rows * (48 * rounds if layout.kind == counting.LOG else 17)


def new_buffer(layout: Layout, trials: int, rounds: int, batch: int) -> counting.TallyBuffer:
    """An empty buffer, for up to `batch` experiments at a time."""
    logged = layout.rows if layout.kind == counting.LOG else 0
    counts = np.zeros((padded(trials), layout.rows - logged), np.int64)
    units, places = np.zeros(counts.shape, np.uint8), aligned(batch * LANES, dtype=np.uint64)
    log = np.empty((3, padded(trials), logged, rounds))
    return counting.TallyBuffer(layout.kind, layout.bins, layout.cells, counts, units, places, log)


def tally_of(buffer: counting.TallyBuffer, design: Design, trials: int) -> Tally:
    """The rows that the entries of a buffer stand for."""
    if buffer.kind == counting.LOG:
        k, beta, m = buffer.log[:, :trials]
        ones = np.ones(k.shape[:2], np.int64)
        return Tally(k.astype(np.int64), math.tau * beta, m.astype(np.int64), ones, 1.0, False)
    counts, depths = buffer.counts[:trials] + buffer.units[:trials], np.array(depths_of(design))
    row = np.arange(counts.shape[1])[:, None]
    if buffer.kind == counting.BY_OUTCOME:
        m = (row >> np.arange(depths.size)) & 1
        k, beta = qft_rows(m)
        return Tally(k[None], beta[None], m[None], counts, 1.0, True)
    digit = row // buffer.cells ** np.arange(depths.size)[::-1] % buffer.cells
    k = (
        row // buffer.cells + 1
        if buffer.kind == counting.BY_DEPTH
        else np.tile(depths, (len(row), 1))
    )
    beta = (digit // 2 + 0.5) * (math.tau / buffer.bins)
    return Tally(
        k[None], beta[None], digit[None] % 2, counts, float(np.sinc(1 / buffer.bins)), False
    )
