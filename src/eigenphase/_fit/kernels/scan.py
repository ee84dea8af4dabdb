"""Where one more phase would raise the likelihood most: the peaks of the residual spectrum."""

import math

from eigenphase._fit.kernels import beam
from eigenphase._fit.kernels.beam import GAIN, PHASE
from eigenphase._fit.kernels.bins import scan_bins
from eigenphase._fit.kernels.likelihood import evaluate
from eigenphase._fit.kernels.model import Model
from eigenphase._fit.kernels.records import FINALISTS, Fit
from eigenphase._fit.kernels.score import K, group, score_grid, score_rounds, score_single
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES

FINENESS = 8.0  # Cells to the deepest fringe.

_NARROWEST = 64  # The beam never holds fewer cells.
# A peak this far below the best, in approximate log-likelihood, is no rival: in measured data, and
# in a study's, whose model is right and whose settings are tame.
_MARGIN, _STUDY_MARGIN = 12.0, 8.0
_EXACT_ROWS = 4096  # More multi-round rows than this are scored to first order, or sampled.
_REFINEMENTS = 12  # Halvings of a cell, which leave a peak's height exact to 1e-8.
# Cells × depths for each level of a beam: for measured data, for a study, and for a study's first
# phase, which stands out so far that a narrow beam finds it.
_THOROUGH, _QUICK, _FIRST_LOOK = 2**21, 2**15, 2**11
# A grid may cost this many times more if it needs no beam after it. Scattered times have no
# shallow ones to guide a beam, and their sinusoids come cheaply by recurrence.
_WHOLE_GRID = 256


@routine
def _depths_within(fit: Fit, depths: int, limit: float) -> int:
    n = 0
    while n < depths and abs(fit.groups[n, K]) <= limit:
        n += 1
    return n


@inline
def _cut(low: float, high: float, strict: bool) -> float:
    """The gain below which a cell is no rival, however coarse the cells and the score."""
    if strict:
        return high - _STUDY_MARGIN - 0.25 * abs(high)
    return high - _MARGIN - 0.25 * max(high - low, abs(high))


@routine
def _refine(fit: Fit, depths: int, n: int, weight: float, width: float) -> None:
    """Climb each single-round peak by bisection, so that near ties are ranked fairly."""
    cells, probe = fit.cells, fit.cells[3:]
    for turn in range(2 * _REFINEMENTS + 1):
        shift = width * 0.5 ** ((turn + 1) >> 1) * (1 - 2 * (turn & 1)) if turn else 0.0
        for i in range(n):
            probe[PHASE, i] = cells[PHASE, i] + shift
        score_single(fit.groups[:depths], probe, n, weight, False)
        for i in range(n):
            if turn == 0 or probe[GAIN, i] > cells[GAIN, i]:
                for row in range(3):
                    cells[row, i] = probe[row, i]


@routine
def scan(fit: Fit, model: Model, weight: float, most: int) -> int:
    """Put up to `most` places for a phase of this weight (zero: of any) in `fit.peaks`.

    Shallow data are scored on one grid. For deep data a beam of cells is halved again and again,
    each time seeing the depths that the cells can resolve, and keeping the best.
    """
    evaluate(fit, model, 0)
    state, cells, single = fit.state, fit.cells, len(fit.rows.k) == 1
    state.plain, state.blind, state.pruned = not fit.request.qft, fit.request.qft, False
    if fit.request.qft:
        return scan_bins(fit, model)
    thorough = fit.request.thorough
    effort = _THOROUGH if thorough else _FIRST_LOOK if weight == 1.0 else _QUICK
    wants_rivals = weight > 0.0 or thorough
    fineness = FINENESS if single or state.rows <= _EXACT_ROWS else 0.5 * FINENESS
    needed = max(fineness * state.deepest * state.span, 2.0 * LANES)
    depths, skip, room = group(fit) if single else 0, 1, cells.shape[1] - 2 * LANES
    if not single and state.rows > _EXACT_ROWS:
        weight = 0.0
        skip = (state.rows // _EXACT_ROWS) | 1 if needed > 4 * _NARROWEST else 1
    # A study's single rounds can be trusted early, unless they crowd on a few depths.
    tame = single and not thorough and (state.plain or weight < 1.0)
    levels, n = 0, math.ceil(needed)
    while n > _NARROWEST:
        seen = _depths_within(fit, depths, n / (fineness * state.span))
        whole = _WHOLE_GRID if levels == 0 and 8 * seen > _NARROWEST + 16 * math.log2(n) else 1
        if n <= room and n * (seen if single else state.rows // skip) <= effort * whole:
            break
        levels, n = levels + 1, (n + 1) // 2
    width = state.span / n
    for i in range(n + LANES):
        cells[PHASE, i] = state.low + (i + 0.5) * width
    for level in range(levels + 1):
        limit = 1.0 / (fineness * width) if level < levels else state.deepest
        seen = _depths_within(fit, depths, limit)
        if not single:
            score_rounds(fit, skip, n, weight, limit)
        elif level:
            score_single(fit.groups[:seen], cells, n, weight, True)
        else:
            score_grid(fit.groups[:seen], cells, n, weight, width)
        if level < levels:
            cost = max(seen, 1) if single else state.rows // skip
            kept = beam.keep_best(cells, n, min(max(effort // cost, _NARROWEST), room) // 2)
            low, high = beam.extremes(cells, kept)
            state.blind |= kept < n and low == high
            state.pruned |= kept < n
            if tame:
                kept = beam.keep_above(cells, kept, _cut(low, high, True), kept)
            state.plain &= kept == n
            n, width = beam.split(cells, kept, width), 0.5 * width
    low, high = beam.extremes(cells, n)
    n = beam.keep_summits(cells, n, width, state.period)
    hopeless = single and high < 0.75 * state.price
    if most == 1 or (not wants_rivals and (state.plain or hopeless)):
        return beam.take_best(cells, n, fit.peaks, 1)
    n = beam.keep_above(cells, n, _cut(low, high, tame or (state.plain and not thorough)), n)
    if single and n > FINALISTS and not (state.plain and model.lines >= FINALISTS):
        n = beam.keep_best(cells, n, max(effort // (128 * max(depths, 1)), 2 * LANES))
        _refine(fit, depths, n, weight, width)
    return beam.take_best(cells, n, fit.peaks, most)
