"""One trial's shots as `Rows`."""

import math

import numpy as np

from eigenphase._measurement.likelihood.model import (
    CHIRP,
    DECAY,
    DELAY,
    DRIFT,
    NOISE,
    POWER,
    RELAXATION,
    VISIBILITY,
)
from eigenphase._measurement.likelihood.records import Fit, Trials
from eigenphase._simd.compiler import inline
from eigenphase._simd.elementary import TAU
from eigenphase._simd.function_pointers import call, function_pointer
from eigenphase._simd.lanes import LANES, lane_numbers, load, seldom, sqrt, store, where

_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fall in step with no pattern of rows.
# One depth shows none of these.
OF_DEPTHS = 1 << DECAY | 1 << POWER | 1 << DRIFT | 1 << RELAXATION | 1 << DELAY | 1 << CHIRP


@inline
def _occurred(
    fit: Fit, data: Trials, trial: int, share: float, rounds: int
) -> tuple[int, float, float]:
    """Copy the rows in, and give their number, their shots and Σk² over those."""
    rows, own = fit.rows, data.trials[trial]
    k, shift, sign, counts, depths = rows.k, rows.shift, rows.sign, rows.counts, rows.depth
    times, shifts, bits, sources, outcomes = data.k, data.beta, data.m, rows.source, rows.outcome
    first_row, first_count, order, given = own.first_row, own.first_count, data.order, data.counts
    size, shots, squares = 0, 0.0, 0.0
    for position in range(own.rows):
        row = order[np.uint64(first_row + position)]
        count, source = given[np.uint64(first_count + row)], np.uint64(first_row + row)
        if seldom(share < 1.0):
            dither = position * _GOLDEN
            count = math.floor(count * share + dither) - math.floor(dither)
        depth, square, outcome, place = 0.0, 0.0, 0, np.uint64(size)
        for r in range(rounds):
            time, m = times[source, r], int(bits[source, r])
            k[r, place], sign[r, place] = time, 1 - 2 * m
            shift[r, place] = shifts[source, r] * (1 / TAU)
            depth, square, outcome = depth + abs(time), square + time * time, outcome | m << r
        counts[place], sources[place] = count, first_count + row
        depths[place], outcomes[place] = depth, outcome
        # A row that did not occur is overwritten, since a branch would often be mispredicted.
        size, shots, squares = size + (count > 0.0), shots + count, squares + count * square
    return size, shots, squares


@inline
def gather(fit: Fit, data: Trials, trial: int, share: float) -> None:
    """Copy in the rows that occurred: an even sample, if the `share` of the shots is below one."""
    call(fit.shared.gather, fit, data, trial, share)


@function_pointer
def shared_gather(fit: Fit, data: Trials, trial: int, share: float) -> None:
    """The code of `gather`."""
    rows, state, own = fit.rows, fit.state, data.trials[trial]
    k, shift, sign, counts, depths = rows.k, rows.shift, rows.sign, rows.counts, rows.depth
    if len(k) == 1:  # The compiler then drops the loop over the rounds.
        size, shots, squares = _occurred(fit, data, trial, share, 1)
    else:
        size, shots, squares = _occurred(fit, data, trial, share, len(k))
    for i in range(size if fit.kind.normal else 0):  # Its m is the mean of the bit.
        mean = data.m[own.first_row + int(rows.source[i]) - own.first_count, 0]
        rows.outcome[i], sign[0, i] = 1.0 - mean, 1.0
    while size % LANES:
        for r in range(len(k)):
            k[r, size], shift[r, size], sign[r, size] = k[r, size - 1], 0.0, 1.0
        counts[size], depths[size] = 0.0, depths[size - 1]
        rows.outcome[size] = rows.outcome[size - 1]
        size += 1
    for i in range(0, size, LANES):
        store(rows.raw, i, load(counts, i))
        store(rows.root, i, sqrt(load(counts, i)))
        same = lane_numbers() < size - 1 - i
        for r in range(len(k)):
            same = same & (load(k, r, i) == load(k, r, i + 1))
        store(rows.last, i, where(same, 0.0, 1.0))
    state.rows, state.shots, state.sharpness = size, shots, squares
    state.low, state.span, state.period = own.low, own.span, own.period
    state.step, state.grid = own.step, own.grid
    state.shallowest, state.deepest = depths[0], depths[size - 1] if squares > 0.0 else 1.0
    state.noise[NOISE] = math.nan
    one_depth = len(k) == 1 and state.shallowest == state.deepest
    state.learned = fit.kind.learned & ~(OF_DEPTHS * one_depth)
    if len(k) == 1 and state.shallowest > 0.0 and not fit.kind.whole:
        state.learned &= ~(1 << VISIBILITY)  # Only k = 0 tells it from unresolved weight.
    state.settings, state.scatter, state.baseline = -1, 0.0, 0.0
    for row in range(len(fit.prior)):
        state.sharpness += 1.0 / (TAU * fit.prior[row, 1]) ** 2
