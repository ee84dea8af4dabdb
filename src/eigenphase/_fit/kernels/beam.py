"""The bookkeeping of a search over phases. `spots` holds phases, gains and weights in rows 0–2."""

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import Array


@inline
def _put(spots: Array, target: int, source: int) -> None:
    for row in range(3):
        spots[row, target] = spots[row, source]


@routine
def extremes(spots: Array, n: int) -> tuple[float, float]:
    """The least and the greatest gain."""
    low = high = spots[1, 0]
    for i in range(n):
        low, high = min(low, spots[1, i]), max(high, spots[1, i])
    return low, high


@routine
def keep_above(spots: Array, n: int, cut: float, most: int) -> int:
    """Keep the first `most` spots whose gain is at least `cut`, in order."""
    kept = 0
    for i in range(n):
        if spots[1, i] >= cut and kept < most:
            _put(spots, kept, i)
            kept += 1
    return kept


@routine
def keep_best(spots: Array, n: int, most: int) -> int:
    """Keep the best spots, in order: at most `most`, and over half that many if there are."""
    if n <= most:
        return n
    low, high = extremes(spots, n)
    for _ in range(60):
        cut, above = 0.5 * (low + high), 0
        for i in range(n):
            above += spots[1, i] >= cut
        if above > most:
            low = cut
        elif 4 * above >= 3 * most:
            return keep_above(spots, n, cut, most)
        else:
            high = cut
    # Only ties are left to cut, and they must not crowd out the spots above them.
    for i in range(n):
        most -= spots[1, i] > high
    kept = 0
    for i in range(n):
        tie = low <= spots[1, i] <= high
        if spots[1, i] > high or (tie and most > 0):
            _put(spots, kept, i)
            kept, most = kept + 1, most - tie
    return kept


@routine
def split(spots: Array, n: int, cell: float) -> int:
    """Replace each cell by its two halves."""
    for i in range(n - 1, -1, -1):
        centre = spots[0, i]
        spots[0, 2 * i], spots[0, 2 * i + 1] = centre - 0.25 * cell, centre + 0.25 * cell
    return 2 * n


@routine
def keep_summits(spots: Array, n: int, cell: float, closed: bool) -> int:
    """Keep the local maxima, each moved to the top of the parabola through its neighbours.

    If `closed`, the last cell of the circle is next to the first.
    """
    kept = 0
    first_phase, first_gain = spots[0, 0] + 1.0, spots[1, 0]
    last_phase, last_gain = spots[0, n - 1] - 1.0 if closed else -9.0, spots[1, n - 1]
    for i in range(n):
        phase, gain = spots[0, i], spots[1, i]
        next_phase, next_gain = first_phase if closed else 9.0, first_gain
        if i + 1 < n:
            next_phase, next_gain = spots[0, i + 1], spots[1, i + 1]
        left, right = phase - last_phase < 1.5 * cell, next_phase - phase < 1.5 * cell
        if not (left and last_gain > gain) and not (right and next_gain > gain):
            _put(spots, kept, i)
            drop = 2.0 * gain - last_gain - next_gain
            if left and right and drop > 0.0:
                spots[0, kept] += 0.5 * cell * (next_gain - last_gain) / drop
            kept += 1
        last_phase, last_gain = phase, gain
    return kept


@routine
def take_best(spots: Array, n: int, peaks: Array, most: int) -> int:
    """Write the phases and weights of the `most` best spots to `peaks`, the best first."""
    for taken in range(min(n, most)):
        best = 0
        for i in range(n - taken):
            if spots[1, i] > spots[1, best]:
                best = i
        peaks[taken, 0], peaks[taken, 1] = spots[0, best], spots[2, best]
        _put(spots, best, n - taken - 1)
    return min(n, most)
