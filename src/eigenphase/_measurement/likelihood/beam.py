"""The scan for one more phase: a beam of the first n of `Fit.cells`, and choosing among them."""

from eigenphase._measurement.likelihood.evaluate import evaluate_rows
from eigenphase._measurement.likelihood.model import Model
from eigenphase._measurement.likelihood.noise import apply_noise
from eigenphase._measurement.likelihood.prior import OUTLIER_COST, surprise
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import maximum, minimum
from eigenphase._simd.function_pointers import call
from eigenphase._simd.lanes import (
    LANES,
    Array,
    any_lane,
    broadcast,
    lane,
    lane_numbers,
    load,
    store,
)

PHASE, GAIN, WEIGHT = range(3)  # Rows of `Fit.cells`, and columns of `Fit.peaks`.
FINENESS = 8.0  # Cells to the deepest fringe.
NARROWEST = 64  # The beam never holds fewer cells.

# A peak this far below the best, in approximate log-likelihood, is no rival: in measured data, and
# in a study's, whose model is right and whose settings are tame.
_MARGIN, _STUDY_MARGIN = 12.0, 8.0


@routine
def scan(fit: Fit, model: Model, weight: float, most: int) -> int:
    """Put up to `most` places for a phase of this weight (zero: of any) in `fit.peaks`."""
    apply_noise(fit, model)
    if not fit.kind.condense:
        evaluate_rows(fit, model, 0)
    fit.state.plain, fit.state.pruned = True, False
    fit.state.guided = len(fit.prior) > model.n_phases
    return call(fit.kind.propose, fit, model, float(weight), int(most))


@inline
def effort_for(fit: Fit, model: Model, weight: float) -> int:
    """Cells × depths that one level of the beam may cost."""
    whole = weight == 1.0 or (model.n_phases == 1 and model.unresolved == 0.0)
    return fit.effort.first_beam if whole else fit.effort.beam


@inline
def room(fit: Fit) -> int:
    """The most cells."""
    return fit.cells.shape[1] - 2 * LANES


@inline
def lay_out(fit: Fit, n: int) -> float:
    """Cover the window with n cells, and give their width."""
    width = fit.state.span / n
    for i in range(0, n + LANES, LANES):
        store(fit.cells, PHASE, i, fit.state.low + (lane_numbers() + (i + 0.5)) * width)
    return width


@inline
def cut(low: float, high: float, strict: bool) -> float:
    """The gain below which a cell is no rival, however coarse the cells and the score."""
    if strict:
        return high - _STUDY_MARGIN - 0.25 * abs(high)
    return high - _MARGIN - 0.25 * max(high - low, abs(high))


@routine
def heed_prior(fit: Fit, n: int, width: float) -> None:
    """Take off each cell's gain what the user's prior would charge for a phase in it."""
    for i in range(n if fit.state.guided else 0):
        cost = OUTLIER_COST
        for row in range(len(fit.prior)):
            cost = min(cost, surprise(fit, row, fit.cells[PHASE, i], 0.5 * width))
        fit.cells[GAIN, i] -= cost


@routine
def narrow(fit: Fit, n: int, affordable: int, strict: bool, width: float) -> int:
    """Keep the best cells, halve them, and give their number. If `strict`, only rivals stay."""
    cells, state = fit.cells, fit.state
    heed_prior(fit, n, width)
    kept = keep_best(cells, n, min(max(affordable, NARROWEST), room(fit)) // 2)
    low, high = extremes(cells, kept)
    state.pruned |= kept < n
    if strict:
        kept = keep_above(cells, kept, cut(low, high, True), kept)
    state.plain &= kept == n
    for i in range(kept - 1, -1, -1):
        centre = cells[PHASE, i]
        cells[PHASE, 2 * i], cells[PHASE, 2 * i + 1] = centre - 0.25 * width, centre + 0.25 * width
    return 2 * kept


@inline
def _put(cells: Array, target: int, source: int) -> None:
    for row in range(3):
        cells[row, target] = cells[row, source]


@routine
def extremes(cells: Array, n: int) -> tuple[float, float]:
    """The least and the greatest gain."""
    low = high = cells[GAIN, 0]
    whole = n - n % LANES if n > NARROWEST else 0
    lows = highs = broadcast(low)
    for i in range(0, whole, LANES):
        lows, highs = minimum(load(cells, GAIN, i), lows), maximum(load(cells, GAIN, i), highs)
    for i in range(LANES if whole else 0):
        low, high = min(low, lane(lows, i)), max(high, lane(highs, i))
    for i in range(whole, n):
        low, high = min(low, cells[GAIN, i]), max(high, cells[GAIN, i])
    return low, high


@routine
def keep_above(cells: Array, n: int, least: float, most: int) -> int:
    """Keep the first `most` cells whose gain is at least `least`, in order."""
    kept = 0
    for i in range(n):
        if cells[GAIN, i] >= least and kept < most:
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
        middle, above = 0.5 * (low + high), 0
        for i in range(n):
            above += cells[GAIN, i] >= middle
        if above > most:
            low = middle
        elif 4 * above >= 3 * most:
            return keep_above(cells, n, middle, most)
        else:
            high = middle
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
def keep_summits(cells: Array, n: int, width: float, period: float, least: float) -> int:
    """Keep the local maxima from `least` up, each moved to the top of its parabola.

    The last cell is next to the first if they are a width apart across the `period`.
    """
    i = kept = 0
    first_phase, first_gain = cells[PHASE, 0] + period, cells[GAIN, 0]
    last_phase, last_gain = cells[PHASE, n - 1] - period, cells[GAIN, n - 1]
    while i < n:
        if i % LANES == 0 and not any_lane(load(cells, GAIN, i) >= least):
            i += LANES
            last_phase, last_gain = cells[PHASE, i - 1], cells[GAIN, i - 1]
            continue
        phase, gain = cells[PHASE, i], cells[GAIN, i]
        next_phase, next_gain = first_phase, first_gain
        if i + 1 < n:
            next_phase, next_gain = cells[PHASE, i + 1], cells[GAIN, i + 1]
        left, right = phase - last_phase < 1.5 * width, next_phase - phase < 1.5 * width
        if not (gain < least or (left and last_gain > gain) or (right and next_gain > gain)):
            _put(cells, kept, i)
            drop = 2.0 * gain - last_gain - next_gain
            if left and right and drop > 0.0:
                cells[PHASE, kept] += 0.5 * width * (next_gain - last_gain) / drop
            kept += 1
        last_phase, last_gain, i = phase, gain, i + 1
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
