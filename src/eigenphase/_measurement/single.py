"""One round an experiment: Hadamard tests, Ramsey fringes and iterative phase estimation.

Its probability is linear in the spectrum, so the shots of one depth can be summed before a scan.
Under the model last evaluated, let y_i = coherence·(P_i(φ) − steady)/p_i. A phase φ of weight w
gains Σ n_i·ln(1 + w·y_i) ≈ wD − w²Q/2, where D = Σ n·y and Q = Σ n·y².
"""

import math
from typing import ClassVar

from eigenphase._filter.likelihood import survival
from eigenphase._filter.state import Batch
from eigenphase._fit.kernels import beam
from eigenphase._fit.kernels.beam import FINENESS, GAIN, NARROWEST, PHASE, WEIGHT, take_best
from eigenphase._fit.kernels.model import SCATTER, Model
from eigenphase._fit.kernels.records import FINALISTS, Fit
from eigenphase._measurement.base import Plugs
from eigenphase._measurement.device import Hardware, collapse, half_contrast, read
from eigenphase._measurement.rounds import Rounds
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import maximum, minimum, reduced, sincos
from eigenphase._simd.lanes import (
    LANES,
    SINGLE,
    Array,
    Lanes,
    absolute,
    broadcast,
    double,
    load,
    seldom,
    store,
    where,
)
from eigenphase._simd.plugs import by_value, plug
from eigenphase._simd.random import close_stream, open_stream

# Columns of `Fit.groups`. At one depth, with x = 2πkφ,
# D = COS·cos x − SIN·sin x, and Q = MEAN + COS2·cos 2x − SIN2·sin 2x.
K, SHOTS, _COS, _SIN, _MEAN, _COS2, _SIN2, _TEMPER = range(8)

_EVEN_SHOTS = 16.0  # No depth is tempered to fewer shots than this.
_STRETCH = 1024  # Cells scored together. A recurrence over so few loses no digits that matter.
_REFINEMENTS = 12  # Halvings of a cell, which leave a peak's height exact to 1e-8.
# A grid may cost this many times more if it needs no beam after it. Scattered times have no
# shallow ones to guide a beam, and their sinusoids come cheaply by recurrence.
_WHOLE_GRID = 256


class Single(Rounds):
    """Experiments of one round."""

    learnable: ClassVar = Rounds.learnable | {"scatter": 1 << SCATTER}

    def plugs(self) -> Plugs:
        return super().plugs()._replace(draw=_draw, propose=_propose)


@plug
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    channel, stream = by_value(device.channel), open_stream(device.streams, group)
    for e in range(experiments):
        phase, stream = collapse(device, group, stream)
        swing, stream = half_contrast(channel, batch, e, stream)
        k, shift = load(batch.k, e, 0), load(batch.beta, e, 0) + channel.offset
        fringe = swing * sincos((k + channel.delay) * phase + shift)[1]
        if seldom(channel.drift != 0.0):
            fringe = _mean_fringe(device, group, k, shift)
        _, m, stream = read(channel, k, fringe, stream)
        store(batch.m, e, 0, m)
    close_stream(device.streams, group, stream)


@routine
def _mean_fringe(device: Hardware, group: int, k: Lanes, shift: Lanes) -> Lanes:
    """Over all phases, and decayed. It may fit on a baseline where the full fringe would not."""
    mean, channel = broadcast(0.0), by_value(device.channel)
    for j in range(device.phases.shape[1]):
        weight = load(device.below, group, j + 1) - load(device.below, group, j)
        mean += weight * sincos((k + channel.delay) * load(device.phases, group, j) + shift)[1]
    return 0.5 * channel.visibility * survival(absolute(k), channel) * mean


@plug
def _propose(fit: Fit, model: Model, weight: float, most: int) -> int:
    """Shallow data are scored on one grid. For deep data a beam of cells is halved again and
    again, each time seeing the depths that the cells can resolve, and keeping the best."""
    state, cells, trusting = fit.state, fit.cells, fit.effort.trusting
    depths, effort = group(fit, model.delay), beam.effort_for(fit, weight)
    # A study's single rounds can be trusted early, unless they crowd on a few depths.
    tame = trusting and (state.plain or weight < 1.0)
    levels, n = 0, math.ceil(max(FINENESS * state.deepest * state.span, 2.0 * LANES))
    while n > NARROWEST:
        seen = _depths_within(fit, depths, n / (FINENESS * state.span))
        whole = _WHOLE_GRID if levels == 0 and 8 * seen > NARROWEST + 16 * math.log2(n) else 1
        if n <= beam.room(fit) and n * seen <= effort * whole:
            break
        levels, n = levels + 1, (n + 1) // 2
    width = beam.lay_out(fit, n)
    for level in range(levels + 1):
        limit = 1.0 / (FINENESS * width) if level < levels else math.inf
        seen = _depths_within(fit, depths, limit)
        if level:
            score_single(fit.groups[:seen], cells, n, weight, True)
        else:
            score_grid(fit.groups[:seen], cells, n, weight, width)
        if level < levels:
            n, width = beam.narrow(fit, n, effort // max(seen, 1), tame, width), 0.5 * width
    beam.heed_prior(fit, n, width)
    low, high = beam.extremes(cells, n)
    n = beam.keep_summits(cells, n, width, state.period)
    wants_rivals, hopeless = weight > 0.0 or not trusting, high < 0.75 * state.price
    if most == 1 or (not wants_rivals and (state.plain or hopeless)):
        return take_best(cells, n, fit.peaks, 1)
    n = beam.keep_above(cells, n, beam.cut(low, high, tame), n)
    if n > FINALISTS and not (state.guided or (state.plain and model.lines >= FINALISTS)):
        n = beam.keep_best(cells, n, max(effort // (128 * max(depths, 1)), 2 * LANES))
        _refine(fit, depths, n, weight, width)
    return take_best(cells, n, fit.peaks, most)


@routine
def _depths_within(fit: Fit, depths: int, limit: float) -> int:
    n = 0
    while n < depths and abs(fit.groups[n, K]) <= limit:
        n += 1
    return n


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
def group(fit: Fit, delay: float) -> int:
    """Sum single-round rows by depth, and return the number of depths.

    A depth with far more shots than the others would turn a grid's coarseness into large errors,
    so it gets a factor that tempers it. The data are `plain` if none needs it.
    """
    rows, groups, size = fit.rows, fit.groups, fit.state.rows
    depths, counts, cosines, sines = rows.k[0], rows.counts, rows.cosine[0], rows.sine[0]
    n, i, spread, product = 0, 0, 0.0, 1.0
    while i < size:
        k = depths[i]
        shots = c = s = cc = cs = ss = 0.0
        while i < size and depths[i] == k:
            count, slope = counts[i], rows.coherence[i] / rows.probability[i]
            a, b = cosines[i] * slope, sines[i] * slope
            shots, c, s = shots + count, c + count * a, s + count * b
            cc, cs, ss = cc + count * a * a, cs + count * a * b, ss + count * b * b
            i += 1
        if k != 0.0:
            groups[n, K], groups[n, SHOTS] = k + delay, shots
            groups[n, _COS], groups[n, _SIN] = c, s
            groups[n, _MEAN], groups[n, _COS2] = 0.5 * (cc + ss), 0.5 * (cc - ss)
            groups[n, _SIN2], product, n = cs, product * max(shots, 1.0), n + 1
            if product > 1e200:
                spread, product = spread + math.log(product), 1.0
    most = max(_EVEN_SHOTS, 4.0 * math.exp((spread + math.log(product)) / max(n, 1)))
    for g in range(n):
        groups[g, _TEMPER] = most / max(groups[g, SHOTS], most)
        fit.state.plain &= groups[g, SHOTS] <= most
    return n


@inline
def _finish(cells: Array, i: int, d: Lanes, q: Lanes, weight: float) -> None:
    """Write the gain and the weight for this D and Q."""
    w = minimum(d / maximum(q, 1e-300), 1.0) if weight == 0.0 else broadcast(weight)
    gain = w * (d - 0.5 * w * q)
    store(cells, GAIN, i, where(w < 0.0, -gain, gain))
    store(cells, WEIGHT, i, w)


@inline
def _waves(groups: Array, g: int, turns: Lanes, rough: bool) -> tuple[Lanes, Lanes]:
    """The parts of one depth's D and Q that vary with x = 2π·turns. Singles serve if `rough`."""
    if rough:
        rough_sine, rough_cosine = sincos(reduced(turns, SINGLE))
        sine, cosine = double(rough_sine), double(rough_cosine)
    else:
        sine, cosine = sincos(turns)
    d = groups[g, _COS] * cosine - groups[g, _SIN] * sine
    return d, groups[g, _COS2] - 2.0 * sine * (groups[g, _COS2] * sine + groups[g, _SIN2] * cosine)


@routine
def score_single(groups: Array, cells: Array, n: int, weight: float, tempered: bool) -> None:
    """Score n cells on single rounds: roughly and `tempered`, or else as they are."""
    for i in range(0, n, LANES):
        phase, d, q = load(cells, PHASE, i), broadcast(0.0), broadcast(0.0)
        for g in range(len(groups)):
            share = groups[g, _TEMPER] if tempered else 1.0
            its_d, its_q = _waves(groups, g, phase * groups[g, K], tempered)
            d, q = d + share * its_d, q + share * (its_q + groups[g, _MEAN])
        _finish(cells, i, d, q, weight)


@routine
def score_grid(groups: Array, cells: Array, n: int, weight: float, spacing: float) -> None:
    """Score n cells of an even `spacing`, tempered.

    Each sinusoid follows y(x + h) = 2·cos h·y(x) − y(x − h) from vector to vector.
    """
    for start in range(0, n, _STRETCH):
        stop, phase, constant = min(start + _STRETCH, n), load(cells, PHASE, start), 0.0
        for i in range(start, stop, LANES):
            store(cells, GAIN, i, 0.0)
            store(cells, WEIGHT, i, 0.0)
        for g in range(len(groups)):
            k, share, step = groups[g, K], groups[g, _TEMPER], spacing * LANES
            d, q = _waves(groups, g, phase * k, False)
            d_before, q_before = _waves(groups, g, (phase - step) * k, False)
            turn = 2.0 * math.cos(math.tau * (k * step - math.floor(k * step)))
            for i in range(start, stop, LANES):
                store(cells, GAIN, i, load(cells, GAIN, i) + share * d)
                store(cells, WEIGHT, i, load(cells, WEIGHT, i) + share * q)
                d, d_before = turn * d - d_before, d
                q, q_before = (turn * turn - 2.0) * q - q_before, q
            constant += share * groups[g, _MEAN]
        for i in range(start, stop, LANES):
            _finish(cells, i, load(cells, GAIN, i), load(cells, WEIGHT, i) + constant, weight)
