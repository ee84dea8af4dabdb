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
from eigenphase._study import counting as tally

MAX_LOG = 2**16  # Experiments that are kept one by one.
MAX_CELLS = 2**18
# Binning β widens a noiseless error bar by 6%, 3% or 1.4% with 16, 32 or 64 bins.
_BINS = (64, 32, 16)
_SHOTS_A_CELL = 64  # With fewer, the finest bins would cost more in the fit than they gain.


class Layout(NamedTuple):
    """The shape of a `tally.Book`: its kind, bins and cells a round, and rows a trial."""

    kind: int
    bins: int = 0
    cells: int = 0
    rows: int = 0


NO_BOOK = Layout(tally.NOTHING)


def layout_of(design: Design, assumed: Noise, experiments: int) -> Layout:
    """A table where one is possible and shorter than a log; else a log; else NO_BOOK."""
    if isinstance(design, QFT):
        return Layout(tally.BY_OUTCOME, rows=2**design.bits)
    # A bin stands for a uniform β, which Optimal's is not.
    table = None if isinstance(design, Optimal) else _table(design, assumed, experiments)
    if experiments <= MAX_LOG and (table is None or experiments <= table.rows):
        return Layout(tally.LOG, rows=experiments)
    return table or NO_BOOK


def _table(design: Design, assumed: Noise, experiments: int) -> Layout | None:
    depths, (up, down) = depths_of(design), flip_rates(assumed)
    for bins in _BINS:
        cells = bins if up == down else 2 * bins
        if isinstance(design, Fixed):
            layout = Layout(tally.BY_ROUND, bins, cells, cells ** len(depths))
        else:
            layout = Layout(tally.BY_DEPTH, bins, cells, cells * depths[0])
        crowded = bins < _BINS[0] or experiments >= _SHOTS_A_CELL * layout.rows
        if layout.rows <= MAX_CELLS and crowded:
            return layout
    return None


def book_bytes(layout: Layout, rounds: int) -> int:
    """The memory of one trial's book, and of the tally made from it."""
    # A table has a count and a byte in the book, and their sum in the tally.
    return layout.rows * (48 * rounds if layout.kind == tally.LOG else 17)


def new_book(layout: Layout, trials: int, rounds: int, batch: int) -> tally.Book:
    """An empty book, for up to `batch` experiments at a time."""
    logged = layout.rows if layout.kind == tally.LOG else 0
    counts = np.zeros((padded(trials), layout.rows - logged), np.int64)
    units, places = np.zeros(counts.shape, np.uint8), aligned(batch * LANES, dtype=np.uint64)
    log = np.empty((3, padded(trials), logged, rounds))
    return tally.Book(layout.kind, layout.bins, layout.cells, counts, units, places, log)


def tally_of(book: tally.Book, design: Design, trials: int) -> Tally:
    """The rows that the entries of a book stand for."""
    if book.kind == tally.LOG:
        k, beta, m = book.log[:, :trials]
        ones = np.ones(k.shape[:2], np.int64)
        return Tally(k.astype(np.int64), math.tau * beta, m.astype(np.int64), ones, 1.0, False)
    counts, depths = book.counts[:trials] + book.units[:trials], np.array(depths_of(design))
    row = np.arange(counts.shape[1])[:, None]
    if book.kind == tally.BY_OUTCOME:
        m = (row >> np.arange(depths.size)) & 1
        k, beta = qft_rows(m)
        return Tally(k[None], beta[None], m[None], counts, 1.0, True)
    digit = row // book.cells ** np.arange(depths.size)[::-1] % book.cells
    k = row // book.cells + 1 if book.kind == tally.BY_DEPTH else np.tile(depths, (len(row), 1))
    beta = (digit // 2 + 0.5) * (math.tau / book.bins)
    return Tally(k[None], beta[None], digit[None] % 2, counts, float(np.sinc(1 / book.bins)), False)
