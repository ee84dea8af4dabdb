"""How a study's data are kept for the joint fit, in memory that does not grow with its length."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigenphase._design.base import Design
from eigenphase._measurement import Measurement
from eigenphase._measurement.base import Outcomes
from eigenphase._model.limits import MAX_COMPONENTS
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._simd.lanes import LANES, Array, aligned, padded
from eigenphase._specification.study import Specification, filters, outruns_fit
from eigenphase._study import counting

MAX_LOG = 2**16  # Experiments that are kept one by one, where the filter could stand in.
MAX_CELLS = 2**18
# Binning β widens a noiseless error bar by 6%, 3% or 1.4% with 16, 32 or 64 bins.
_BINS = (64, 32, 16)
_SHOTS_A_CELL = 64  # With fewer, the finest bins would cost more in the fit than they gain.
# The fit makes room for no more phases than rows, which must not depend on the other trials.
_FEWEST_ROWS = 2 * MAX_COMPONENTS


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
    if study.method.estimate == "filter" or outruns_fit(study):
        return NO_TALLY
    table = _table(study)
    given = table is not None and not design._random_shifts  # It is as long as the user's input.
    loggable = experiments <= MAX_LOG or given or not filters(study)
    loggable &= design._measurement().stepwise
    if loggable and (table is None or experiments <= table.rows):
        return Layout(counting.LOG, rows=experiments)
    return table or NO_TALLY


def _table(study: Specification) -> Layout | None:
    design, experiments, rounds = study.design, study.experiments, len(study.design._depths())
    if (settings := design._count()) is None or design._ends:
        return None
    if not design._random_shifts:
        return Layout(counting.TABLE, 0, 2, settings * 2**rounds)
    # β + π can stand for the other outcome only if the noise is known to favour neither.
    even = not study.method.learn and all(
        isinstance(noise, Noise)
        and np.ptp(flip_rates(noise)) == 0
        and not (noise.drift or noise.fringe)
        for noise in (study.noise, study.assumed or study.noise)
    )
    # Without the filter the fit is all the cost, and several phases leave no sharp zeros to blur.
    coarser = not filters(study) and study.truth.phases.shape[-1] > 1
    for bins in _BINS[coarser:]:
        cells = bins if even else 2 * bins
        layout = Layout(counting.TABLE, bins, cells, settings * cells**rounds)
        crowded = bins < _BINS[0] or experiments >= _SHOTS_A_CELL * layout.rows
        needed = bins == _BINS[-1] and not filters(study)  # There is no filter to stand in.
        if (layout.rows <= MAX_CELLS or needed) and crowded:
            return layout
    return None


def tally_bytes(layout: Layout, design: Design) -> int:
    """The memory of one trial's buffer, and of the tally made from it."""
    # A table has a count and a byte in the buffer, or two counts where it is drawn.
    # Rows of its own, or so many that few trials share them, also cost the fit's arrays.
    own = layout.kind == counting.LOG or design._trials() is not None or layout.rows > MAX_CELLS
    return layout.rows * (17 + own * 96 * (len(design._depths()) + 1))


def new_buffer(
    study: Specification, trials: int, batch: int, log_all: bool
) -> counting.TallyBuffer:
    """An empty buffer, for up to `batch` experiments at a time. `log_all` adds a log to any."""
    layout, rounds = layout_of(study), len(study.design._depths())
    logged = study.experiments if log_all or layout.kind == counting.LOG else 0
    counts = np.zeros((padded(trials), layout.rows * (layout.kind == counting.TABLE)))
    units, places = np.zeros(counts.shape, np.uint8), aligned(batch * LANES, dtype=np.uint64)
    log, lengths = np.empty((3, trials, logged, rounds)), aligned(len(counts))
    lengths[:] = study.experiments
    strides = _strides(layout, rounds).astype(np.float64)
    return counting.TallyBuffer(*layout[:3], strides, counts, units, places, log, lengths)


def measurement_of(layout: Layout, design: Design) -> Measurement:
    """The kind of the tallied data. A bin of β costs every fringe its sinc."""
    contrast = float(np.sinc(1 / layout.bins)) if layout.bins else 1.0
    return replace(design._measurement(), contrast=contrast)


def rows_of(buffer: counting.TallyBuffer, design: Design, trials: int) -> Outcomes:
    """The rows that the entries of a buffer stand for, and their counts."""
    kind = design._measurement()
    if design._ends:
        lengths = buffer.lengths[:trials, None]
        log = buffer.log[:, :, : max(int(lengths.max()), _FEWEST_ROWS)]
        taken = np.arange(log.shape[2]) < lengths
        k, beta, m, counts = kind.logged(*np.where(taken[..., None], log, 0.0))
        taken[:, 0] = True  # The fit needs a row, and one of k = 0 shows no phase.
        return k, beta, m, counts * taken
    if buffer.kind == counting.LOG:
        return kind.logged(*buffer.log)
    counts = buffer.counts[:trials]
    counts += buffer.units[:trials]
    buffer.units[:] = 0
    return *table_of(Layout(*buffer[:3], counts.shape[1]), design), counts


def table_of(layout: Layout, design: Design) -> tuple[Array, Array, Array]:
    """k, β and m of the rows of a table."""
    k, beta = design._settings()
    if not layout.bins:
        return design._measurement().outcomes((k, beta, np.ones(k.shape[:2])))[:3]
    row, strides = np.arange(layout.rows), _strides(layout, k.shape[2])
    digit = row[None, :, None] // strides[:-1] % layout.cells
    return k[:, row // strides[-1]], (digit // 2 + 0.5) * (math.tau / layout.bins), digit % 2


def _strides(layout: Layout, rounds: int) -> Array:
    """Outcomes count up from the first round, and binned cells from the last."""
    places = np.arange(rounds)[:: -1 if layout.bins else 1]
    return layout.cells ** np.append(places, rounds)
