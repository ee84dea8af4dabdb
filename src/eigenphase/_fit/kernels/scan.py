"""Where one more phase would raise the likelihood most: the peaks of the residual spectrum."""

import math

from eigenphase._fit.kernels.beam import (
    extremes,
    keep_above,
    keep_best,
    keep_summits,
    split,
    take_best,
)
from eigenphase._fit.kernels.likelihood import SLOPE
from eigenphase._fit.kernels.records import FINALISTS, Rows, Work
from eigenphase._fit.kernels.score import depths_within, group, score_rounds, score_single
from eigenphase._fit.kernels.truths import NO, YES
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import LANES

_NARROWEST = 64  # The beam never holds fewer cells.
_MARGIN = 12.0  # A peak this far below the best, in approximate log-likelihood, is no rival.
_EXACT_ROWS = 4096  # More multi-round rows than this are scored to first order, or sampled.
_REFINEMENTS = 12  # Halvings of a cell, which leave a peak's height exact to 1e-8.
# Cells × depths for each level of a beam: for measured data, for a study, and for a study's first
# phase, which stands out so far that a narrow beam finds it.
_THOROUGH, _QUICK, _FIRST_LOOK = 2**21, 2**15, 2**11


@routine
def _refine(work: Work, depths: int, n: int, weight: float, cell: float) -> None:
    """Climb each single-round peak by bisection, so that near ties are ranked fairly."""
    spots, probe = work.spots, work.spots[3:]
    for turn in range(2 * _REFINEMENTS + 1):
        shift = cell * 0.5 ** ((turn + 1) >> 1) * (1 - 2 * (turn & 1)) if turn else 0.0
        for i in range(n):
            probe[0, i] = spots[0, i] + shift
        score_single(work.groups[:depths], probe, n, weight, NO)
        for i in range(n):
            if turn == 0 or probe[1, i] > spots[1, i]:
                for row in range(3):
                    spots[row, i] = probe[row, i]


@routine
def scan(rows: Rows, work: Work, weight: float) -> tuple[int, bool, bool]:
    """Put the best places for a phase of this weight (zero: of any) in `work.peaks`.

    Shallow data are scored on one grid. For deep data a beam of cells is halved again and again,
    each time seeing the depths that the cells can resolve, and keeping the best.

    Returns the number of peaks; whether the data are plain, so that the first peak can be trusted
    (then only a given `weight` asks for more); and whether the beam had to drop cells that it
    could not tell from the best.
    """
    spots, request, single = work.spots, rows.request, rows.rounds == 1
    slopes, room = work.fitted[SLOPE, : rows.size], spots.shape[1] - 2 * LANES
    effort = _THOROUGH if request.thorough else _FIRST_LOOK if weight == 1.0 else _QUICK
    rivals = weight > 0.0
    fineness = 8.0 if single or rows.size <= _EXACT_ROWS else 4.0  # Cells to the deepest fringe.
    needed = max(fineness * rows.deepest * request.span, 2.0 * LANES)
    depths, plain, skip = 0, True, 1
    if single:
        depths, plain = group(rows.table, rows.size, slopes, work.groups)
    elif rows.size > _EXACT_ROWS:
        weight = 0.0
        skip = (rows.size // _EXACT_ROWS) | 1 if needed > 4 * _NARROWEST else 1
    levels, n = 0, math.ceil(needed)
    while n > _NARROWEST:
        seen = depths_within(work.groups[:depths], n / (fineness * request.span))
        if n <= room and n * (seen if single else rows.size // skip) <= effort:
            break
        levels, n = levels + 1, (n + 1) // 2
    cell, blind = request.span / n, False
    for i in range(n):
        spots[0, i] = request.low + (i + 0.5) * cell
    for level in range(levels + 1):
        limit = 1.0 / (fineness * cell) if level < levels else rows.deepest
        seen = depths_within(work.groups[:depths], limit)
        if single:
            score_single(work.groups[:seen], spots, n, weight, YES)
        else:
            score_rounds(rows.table, slopes, skip, spots, n, weight, limit)
        if level < levels:
            cost = max(seen, 1) if single else rows.size // skip
            kept = keep_best(spots, n, min(max(effort // cost, _NARROWEST), room) // 2)
            low, high = extremes(spots, kept)
            blind = blind or (kept < n and low == high)
            plain = plain and kept == n
            n, cell = split(spots, kept, cell), 0.5 * cell
    low, high = extremes(spots, n)
    n = keep_summits(spots, n, cell, request.span == 1.0)
    if plain and not rivals and not request.thorough:
        return take_best(spots, n, work.peaks, min(n, 1)), plain, blind
    n = keep_above(spots, n, high - _MARGIN - 0.25 * max(high - low, abs(high)), n)
    if single and n > FINALISTS:
        n = keep_best(spots, n, max(effort // (16 * depths), 2 * LANES))
        _refine(work, depths, n, weight, cell)
    return take_best(spots, n, work.peaks, min(n, FINALISTS)), plain, blind
