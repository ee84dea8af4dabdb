"""The filter's components that are still Fourier series, one lane at a time."""

import math

import numpy as np

from eigenphase._filter import fourier, grid
from eigenphase._filter.likelihood import DEPTH, FLOOR, SURVIVAL, cosine_to_series
from eigenphase._filter.normal import MAX_VARIANCE
from eigenphase._filter.state import (
    BROKEN,
    DENSE,
    DONE,
    FEED_FORWARD,
    OVERLAP,
    SETTLED,
    SPARSE,
    WEIGHT,
    Filter,
    Likelihood,
    Rules,
    Scratch,
)
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import atan2, log, maximum, minimum, square, whole
from eigenphase._simd.lanes import (
    LANES,
    Lanes,
    any_lane,
    bits,
    by_precision,
    lane,
    load,
    lowest_bit,
    store,
    where,
)

# Rounding in singles could leave a density negative where it is tiny, and later data could amplify
# that. So each update spreads a little more than its rounding error evenly over the circle.
_SPREAD, _MOST_SPREAD = (2e-7, 0.0), 1e-4
_POINT = 1 - 1e-6, 1 - 1e-15  # An |ρ₁|² that rounding cannot tell from 1: no variance is left.


@inline
def fourier_lanes(state: Filter, group: int, j: int) -> Lanes:
    """The lanes in which component j is a Fourier series."""
    return load(state.switched, group, j) == math.inf


@routine
def add_overlaps(
    state: Filter, group: int, likelihood: Likelihood, count: int, offset: Lanes, scratch: Scratch
) -> None:
    """Set C = offset + Re Σ c_h·ρ_(k_h) for every Fourier component (equation 7)."""
    series, shifts, sums = state.series[group * LANES :], likelihood.shifts, scratch.sums
    c, length = likelihood.series[0], series.shape[3]
    if likelihood.form == SPARSE:
        for h in range(1, count + 1):
            cosine_to_series(likelihood.angles, likelihood.sizes, likelihood.series, h)
            store(shifts, h, whole(minimum(load(likelihood.angles, h, DEPTH), 2.0 * length)))
    else:
        count = min(count, length - 1, len(shifts) - 1)
    for j in range(sums.shape[0]):
        lanes, own = scratch.fourier[j], sums[j, OVERLAP]
        store(own, where(fourier_lanes(state, group, j), offset, load(own)))
        for h in range(1, count + 1 if lanes else 0):
            real, imag, depths, pending = c[0, h], c[1, h], shifts[h], lanes
            while pending:  # Unsigned indices need no test of their sign.
                i, pending = np.uint64(lowest_bit(pending)), pending & (pending - 1)
                if depths[i] < length:
                    k = np.uint64(depths[i])
                    own[i] += real[i] * series[i, j, 0, k] - imag[i] * series[i, j, 1, k]


@routine
def update_series(
    state: Filter,
    group: int,
    likelihood: Likelihood,
    form: int | None,
    count: int,
    offset: Lanes,
    mixture: Lanes,
    usable: int,
    rules: Rules,
    scratch: Scratch,
) -> None:
    """Multiply each density by Σ_(i≠j) w_i·C_i + w_j·P(m | φ), and normalise (equation 6).

    `usable` has a bit for each lane to update. A density that has become narrow turns into a
    normal. An update that truncation has made meaningless, |ρ₁| > 1, is skipped as in the author's
    program, and the trial is flagged. `form` is as in `step._steps`.
    """
    c, shifts, factors = likelihood.series[0], likelihood.shifts, likelihood.factors
    rounds, terms, padded = factors.shape[0] - 1, rules.terms, scratch.padded
    by_rounds = likelihood.form == DENSE and rounds < count <= terms
    count, point = 1 if form is None else min(count, len(shifts) - 1), by_precision(c, _POINT)
    for j in range(state.mean.shape[1]):
        w = load(scratch.sums, j, WEIGHT)
        pending = scratch.fourier[j] & usable & bits(w > 0.0)
        if not pending:
            continue
        own = w * load(scratch.sums, j, OVERLAP)
        others = maximum(mixture - own, 0.0)
        keep, gain = others / (others + own), w / (others + own)
        kept = 1.0 - minimum(by_precision(w, _SPREAD) * gain, _MOST_SPREAD)
        keep, gain = kept * keep, kept * gain
        flat, narrow = keep + gain * offset, 0
        if by_rounds:
            keep += gain * load(factors, rounds, FLOOR)
        while pending:
            i, pending = lowest_bit(pending), pending & (pending - 1)
            series, level, scale = state.series[group * LANES + i, j], lane(flat, i), lane(gain, i)
            if form is not None and len(likelihood.grid):
                grid.multiply(series, lane(keep, i), scale, likelihood, i)
            elif form is not None and form == FEED_FORWARD and count > LANES:
                fourier.convolve_all(series, level, scale, c, count, i, padded)
            elif form is None or not by_rounds:
                fourier.convolve(series, level, scale, c, shifts, count, i, padded)
            elif square(fourier.first_moment(series, level, scale, c, shifts, count, i)) < point:
                scale *= factors[rounds, SURVIVAL, i]
                fourier.multiply_rounds(series, lane(keep, i), scale, factors, i, padded)
            else:  # Rounds are dear enough to be worth this look ahead.
                _note_skip(state, group, i, lane(w, i))
                continue
            if form is None or not len(likelihood.grid):
                fourier.truncate(series, terms)
            size = square(fourier.moment(series, 1))
            if not size < point:
                fourier.undo(series, padded)
                _note_skip(state, group, i, lane(w, i))
            elif size > rules.switch:
                state.switched[group, j, i], narrow = state.clock[group, DONE], 1
        if narrow:
            now = load(state.switched, group, j) == state.clock[group, DONE]
            _summarise(state, group, j, now, rules.holevo)


@inline
def _note_skip(state: Filter, group: int, i: int, weight: float) -> None:
    """A series that skips an update does no harm while other components explain the outcomes."""
    if weight > 0.5:
        state.status[group, BROKEN, i] = state.clock[group, DONE]


@routine
def _summarise(state: Filter, group: int, j: int, lanes: Lanes, holevo: bool) -> None:
    """Set the mean and variance of component j from its first moment (equation 12), in `lanes`."""
    mean, variance = load(state.mean, group, j), load(state.variance, group, j)
    pending = bits(lanes)
    while pending:  # The two rows hold ρ₁ on its way into the lanes.
        i, pending = lowest_bit(pending), pending & (pending - 1)
        first = fourier.moment(state.series[group * LANES + i, j], 1)
        state.mean[group, j, i], state.variance[group, j, i] = first.real, first.imag
    real, imag = load(state.mean, group, j), load(state.variance, group, j)
    size = maximum(real * real + imag * imag, 1e-300)
    spread = minimum(1.0 / size - 1.0 if holevo else -log(size), MAX_VARIANCE)
    store(state.mean, group, j, where(lanes, atan2(imag, real), mean))
    store(state.variance, group, j, where(lanes, spread, variance))


@inline
def refresh(state: Filter, group: int, holevo: bool) -> None:
    """Bring the mean and variance of a group's Fourier components up to date."""
    for j in range(0 if state.clock[group, SETTLED] or len(state.panels) else state.mean.shape[1]):
        if any_lane(fourier_lanes(state, group, j)):
            _summarise(state, group, j, fourier_lanes(state, group, j), holevo)
