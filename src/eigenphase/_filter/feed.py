"""The way into the filter for a caller's own shots."""

import math
from typing import Any

from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.state import Batch, Run
from eigenphase._model.limits import MAX_K
from eigenphase._simd.compiler import inline, kernel
from eigenphase._simd.elementary import TAU
from eigenphase._simd.function_pointers import call, function_pointer
from eigenphase._simd.lanes import LANES, Array, Lanes, absolute, any_lane, floor, load, rint, store

ACCEPTED, MALFORMED = -1, -2


@kernel
def call_feed(code: Any, run: Any, shots: Array, first_group: int) -> int:
    """`feed`, from its address and a `pinned` run."""
    return call(code, run, shots, first_group)


@function_pointer
def feed(run: Run, shots: Array, first_group: int) -> int:
    """Absorb `shots` into the groups from `first_group` on, a batch at a time.

    `shots` has shape (3, trials, experiments, R): k, β in radians, and m. The result is ACCEPTED,
    MALFORMED, or trial·experiments + e for an impossible outcome. The batches before a refused one
    stay applied.
    """
    _, trials, experiments, _ = shots.shape
    batch = run.batch
    for first in range(0, trials, LANES):
        group = first_group + first // LANES
        for start in range(0, experiments, batch.k.shape[0]):
            count = min(batch.k.shape[0], experiments - start)
            if not _fill(batch, shots, first, start, count, run.rules.whole):
                return MALFORMED
            stop = call(run.absorb, run, group, 0, count)
            if stop >= 0:
                return (first + stop % LANES) * experiments + start + stop // LANES
        refresh(run.state, group, run.rules.holevo)
    return ACCEPTED


@inline
def _fill(batch: Batch, shots: Array, first: int, start: int, count: int, whole: bool) -> bool:
    """Copy shots into the lanes, with β in turns; say whether all values are in their domains."""
    cells = count * shots.shape[3]
    for i in range(LANES):
        trial = min(first + i, shots.shape[1] - 1)  # Unused lanes repeat the last trial.
        _transpose(shots[0, trial, start:], batch.k, i, cells)
        _transpose(shots[1, trial, start:], batch.beta, i, cells)
        _transpose(shots[2, trial, start:], batch.m, i, cells)
    for e in range(count):
        for r in range(shots.shape[3]):
            turns = load(batch.beta, e, r) * (1 / TAU)
            if not well_formed(load(batch.k, e, r), turns, load(batch.m, e, r), whole):
                return False
            store(batch.beta, e, r, turns - rint(turns))
    return True


@inline
def well_formed(k: Lanes, beta: Lanes, m: Lanes, whole: bool) -> bool:
    """Whether the values of a round are in their domains, in every lane."""
    good = (absolute(k) <= MAX_K) & ((m == 0.0) | (m == 1.0))
    good = good & (k >= 0.0) & (k == floor(k)) if whole else good
    return not any_lane(~(good & (absolute(beta) < math.inf)))


@inline
def _transpose(row: Array, lanes: Array, i: int, cells: int) -> None:
    source, target = row.flat, lanes.flat
    for cell in range(cells):
        target[cell * LANES + i] = source[cell]
