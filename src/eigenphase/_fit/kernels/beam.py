"""Choosing among the first n of `Fit.cells`, the phases that a scan is considering."""

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import Array

PHASE, GAIN, WEIGHT = range(3)  # Rows of `Fit.cells`, and columns of `Fit.peaks`.


@inline
def _put(cells: Array, target: int, source: int) -> None:
    for row in range(3):
        cells[row, target] = cells[row, source]


@routine
def extremes(cells: Array, n: int) -> tuple[float, float]:
    """The least and the greatest gain."""
    low = high = cells[GAIN, 0]
    for i in range(n):
        low, high = min(low, cells[GAIN, i]), max(high, cells[GAIN, i])
    return low, high


@routine
def keep_above(cells: Array, n: int, cut: float, most: int) -> int:
    """Keep the first `most` cells whose gain is at least `cut`, in order."""
    kept = 0
    for i in range(n):
        if cells[GAIN, i] >= cut and kept < most:
            _put(cells, kept, i)
            kept += 1
    return kept


@routine
def keep_best(cells: Array, n: int, most: int) -> int:
    """Keep the best cells, in order: at most `most`, and over half that many if there are."""
    if n <= most:
        return n
    low, high = extremes(cells, n)
    for _ in range(60):
        cut, above = 0.5 * (low + high), 0
        for i in range(n):
            above += cells[GAIN, i] >= cut
        if above > most:
            low = cut
        elif 4 * above >= 3 * most:
            return keep_above(cells, n, cut, most)
        else:
            high = cut
    # Only ties are left to cut, and they must not crowd out the cells above them.
    for i in range(n):
        most -= cells[GAIN, i] > high
    kept = 0
    for i in range(n):
        tie = low <= cells[GAIN, i] <= high
        if cells[GAIN, i] > high or (tie and most > 0):
            _put(cells, kept, i)
            kept, most = kept + 1, most - tie
    return kept


@routine
def split(cells: Array, n: int, width: float) -> int:
    """Replace each cell by its two halves."""
    for i in range(n - 1, -1, -1):
        centre = cells[PHASE, i]
        cells[PHASE, 2 * i], cells[PHASE, 2 * i + 1] = centre - 0.25 * width, centre + 0.25 * width
    return 2 * n


@routine
def keep_summits(cells: Array, n: int, width: float, period: float) -> int:
    """Keep the local maxima, each moved to the top of the parabola through its neighbours.

    The last cell is next to the first if they are a width apart across the `period`.
    """
    kept = 0
    first_phase, first_gain = cells[PHASE, 0] + period, cells[GAIN, 0]
    last_phase, last_gain = cells[PHASE, n - 1] - period, cells[GAIN, n - 1]
    for i in range(n):
        phase, gain = cells[PHASE, i], cells[GAIN, i]
        next_phase, next_gain = first_phase, first_gain
        if i + 1 < n:
            next_phase, next_gain = cells[PHASE, i + 1], cells[GAIN, i + 1]
        left, right = phase - last_phase < 1.5 * width, next_phase - phase < 1.5 * width
        if not (left and last_gain > gain) and not (right and next_gain > gain):
            _put(cells, kept, i)
            drop = 2.0 * gain - last_gain - next_gain
            if left and right and drop > 0.0:
                cells[PHASE, kept] += 0.5 * width * (next_gain - last_gain) / drop
            kept += 1
        last_phase, last_gain = phase, gain
    return kept


@routine
def take_best(cells: Array, n: int, peaks: Array, most: int) -> int:
    """Write the `most` best cells to `peaks`, the best first."""
    for taken in range(min(n, most)):
        best = 0
        for i in range(n - taken):
            if cells[GAIN, i] > cells[GAIN, best]:
                best = i
        for row in range(3):
            peaks[taken, row] = cells[row, best]
        _put(cells, best, n - taken - 1)
    return min(n, most)
