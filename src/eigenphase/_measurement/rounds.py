"""Several rounds on one state, at settings that were fixed before the experiment began.

A row's probability under one eigenphase is a product over its rounds.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from eigenphase._filter.state import Batch
from eigenphase._measurement import sampling
from eigenphase._measurement.base import Measurement, Outcomes, Pointers, Settings, all_bits
from eigenphase._measurement.device import Hardware, draw
from eigenphase._measurement.likelihood import beam
from eigenphase._measurement.likelihood.beam import (
    FINENESS,
    GAIN,
    NARROWEST,
    PHASE,
    WEIGHT,
    take_best,
)
from eigenphase._measurement.likelihood.model import (
    ASYMMETRY,
    BIAS,
    CHIRP,
    DECAY,
    DELAY,
    FRINGE,
    FRINGES,
    OFFSET,
    PHASES,
    PLACES,
    SCATTER,
    TILT,
    VISIBILITY,
    Model,
)
from eigenphase._measurement.likelihood.noise import TINY, add_slopes, in_range, possible
from eigenphase._measurement.likelihood.records import CHUNK, IN_NOISE, Fit, Kind
from eigenphase._model.noise import NOISELESS, Noise, flip_rates, learnable
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, log, maximum, minimum, sincos
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    any_lane,
    broadcast,
    load,
    seldom,
    store,
    total,
    where,
)

_EXACT_ROWS = 4096  # More rows than this are scored to first order, or sampled.
_LEAST_RATIO = 1e-3  # Keeps a cell from being condemned by one shot that its centre forbids.
_RUN = 256  # Rows scored together, so that they stay in the nearest cache.
_OTHERS = ASYMMETRY, SCATTER, TILT, *range(FRINGE, FRINGE + FRINGES)
_LEARNABLE = {name: 1 << a for name, a in PLACES.items() if a not in _OTHERS}
_LEARNABLE["readout"] = 1 << BIAS | 1 << VISIBILITY
FAULTS = 1 << DECAY | 1 << OFFSET | 1 << DELAY | 1 << BIAS


class Rounds(Measurement):
    """Experiments of any rounds."""

    learnable: ClassVar = _LEARNABLE
    pure: ClassVar = False  # Whether no weight can be unresolved, once the visibility is free.
    impossible: ClassVar = 0  # Those that are learned only by name.

    def pointers(self) -> Pointers:
        return Pointers(_draw, _respond, _propose, _residuals, _sensitivity)

    def traits(self, noise: Noise | None, learn: Sequence[str] | None) -> Kind:
        own = {name: 1 << PLACES[name] for name in learnable(noise).values()}
        learned = self.places(self.learnable | own, self.learnable if learn is None else learn)
        learned = FAULTS | 1 << VISIBILITY if noise is None else learned
        learned &= ~self.impossible if noise is None or learn is None else -1
        suspects = (FAULTS | 1 << CHIRP) & ~self.impossible
        contrast = self.contrast * (1 - sum(flip_rates(noise or NOISELESS)))
        whole = bool(learned >> VISIBILITY & 1) and (noise is not None or self.pure)
        return Kind(learned, suspects, contrast, whole=whole)

    def outcomes(self, settings: Settings) -> Outcomes:
        m = all_bits(self.rounds)
        k, beta, shots = (np.repeat(np.asarray(each), len(m), axis=1) for each in settings)
        return k, beta, np.resize(m, k.shape[1:])[None], shots

    def summands(self, settings: Settings, phases: Array, noise: Noise) -> list[Outcomes]:
        k, beta, shots = settings
        if beta is None:
            k, beta, shots = sampling.any_shift(k[0], shots[0])
        if self.rounds <= sampling.LISTED_ROUNDS:
            return [self.outcomes((k, beta, shots))]
        own = np.arange(len(phases)) % len(k)
        pairs = zip(own, phases, strict=True)
        return [sampling.sampled(k[t], beta[t], shots[t], each, noise) for t, each in pairs]


@function_pointer
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    draw(device, batch, group, experiments, batch.k.shape[1], False)


@function_pointer
def _respond(fit: Fit, model: Model, start: int, stop: int, order: int) -> None:
    products(fit, model, start, stop, order)


@routine
def products(fit: Fit, model: Model, start: int, stop: int, order: int) -> None:
    """`Kind.respond`, for any kind whose rows are products of rounds."""
    for j in range(model.n_phases):
        _product(fit, model, j, len(fit.rows.k), start, stop, fit.scores[PHASES + 3 * j :])
    if order == IN_NOISE:
        add_slopes(fit, model, start, stop)


@routine
def _product(
    fit: Fit, model: Model, j: int, rounds: int, start: int, stop: int, out: Array
) -> None:
    """out[0:3] = P(φ_j) of the first `rounds` rounds, and two derivatives, for these rows."""
    depths, levels, cosines, sines = fit.rows.k, fit.rows.level, fit.rows.cosine, fit.rows.sine
    phase, cut = model.phases[j], model.drift != 0.0 and len(depths) > 1
    for r in range(rounds):
        last = load(depths, r, start)
        sine, cosine = sincos((last + model.delay) * phase)
        for at in range(0, stop - start, LANES):
            k = load(depths, r, start + at)
            if any_lane(~(k == last)):
                (sine, cosine), last = sincos((k + model.delay) * phase), k
            a, b = load(cosines, r, start + at), load(sines, r, start + at)
            fringe, rate = a * cosine - b * sine, (k + model.delay) * TAU
            value = load(levels, r, start + at) + fringe + TINY
            slope, bend = -rate * (a * sine + b * cosine), -rate * rate * fringe
            if seldom(cut):
                inside, value = in_range(value), possible(value) + TINY
                slope, bend = inside * slope, inside * bend
            if r:
                before, its_slope = load(out, 0, at), load(out, 1, at)
                bend = bend * before + 2.0 * slope * its_slope + value * load(out, 2, at)
                value, slope = value * before, slope * before + value * its_slope
            store(out, 0, at, value)
            store(out, 1, at, slope)
            store(out, 2, at, bend)


@function_pointer
def _propose(fit: Fit, model: Model, weight: float, most: int) -> int:
    state, rows = fit.state, fit.state.rows
    exact, effort = rows <= _EXACT_ROWS, beam.effort_for(fit, model, weight)
    wants_rivals, weight = weight > 0.0 or not fit.effort.narrow, weight * exact
    fineness = FINENESS if exact else 0.5 * FINENESS
    needed = max(fineness * state.deepest * state.span, 2.0 * LANES)
    skip = (rows // _EXACT_ROWS) | 1 if not exact and needed > 4 * NARROWEST else 1
    levels, n = 0, math.ceil(needed)
    while n > NARROWEST and (n > beam.room(fit) or n * (rows // skip) > effort):
        levels, n = levels + 1, (n + 1) // 2
    width = beam.lay_out(fit, n)
    for _ in range(levels):
        score_rows(fit, model.delay, skip, n, weight, 1.0 / (fineness * width))
        n, width = beam.narrow(fit, n, effort // (rows // skip), False, width), 0.5 * width
    score_rows(fit, model.delay, skip, n, weight, state.deepest)
    beam.heed_prior(fit, n, width)
    low, high = beam.extremes(fit.cells, n)
    n = beam.keep_summits(fit.cells, n, width, state.period, low)
    if most == 1 or (not wants_rivals and state.plain):
        return take_best(fit.cells, n, fit.peaks, 1)
    cut = beam.cut(low, high, state.plain and fit.effort.narrow)
    return take_best(fit.cells, beam.keep_above(fit.cells, n, cut, n), fit.peaks, most)


@routine
def score_rows(fit: Fit, delay: float, skip: int, n: int, weight: float, limit: float) -> None:
    """Score n cells on every `skip`-th row, blind to rounds deeper than `limit`.

    The gain is exact, or to first order in the weight if `weight` is zero.
    Two spare rows of the cells are scratch space.
    """
    rows, cells, size, first = fit.rows, fit.cells, fit.state.rows, 0
    levels, cosines, sines = rows.level, rows.cosine, rows.sine
    for i in range(0, n, LANES):
        store(cells, GAIN, i, 0.0)
        store(cells, WEIGHT, i, weight)
    while first < size:
        stop = _end_of_run(rows.k, first, min(first + _RUN * skip, size), skip)
        for i in range(0, n, LANES):
            for r in range(len(levels)):
                k = rows.k[r, first]
                s, c = sincos(load(cells, PHASE, i) * (k + delay))
                store(cells, 3, r * LANES, s * (abs(k) <= limit))
                store(cells, 4, r * LANES, c * (abs(k) <= limit))
            gain = load(cells, GAIN, i)
            for row in range(first, stop, skip):
                product = broadcast(1.0)
                for r in range(len(levels)):
                    s, c = load(cells, 3, r * LANES), load(cells, 4, r * LANES)
                    product *= levels[r, row] + c * cosines[r, row] - s * sines[r, row]
                y = (product - rows.steady[row]) * (rows.coherence[row] / rows.probability[row])
                if weight > 0.0:
                    y = log(maximum(1.0 + y * weight, _LEAST_RATIO))
                gain += y * rows.counts[row]
            store(cells, GAIN, i, gain)
        first = stop


@inline
def _end_of_run(k: Array, first: int, size: int, skip: int) -> int:
    """The next of every `skip`-th row whose depths k (rounds, rows) differ from row `first`'s."""
    for r in range(len(k)):
        row = first
        while row < size and k[r, row] == k[r, first]:
            row += skip
        size = min(row, size)
    return size


@function_pointer
def _sensitivity(fit: Fit, model: Model, weight: float) -> float:
    """w²/2·Σ n·(δp/p)², where δp² is the mean square of the fringes, against that weight spread.

    Outcomes that never occurred are known only for single rounds, as the complement.
    """
    rows, information = fit.rows, broadcast(0.0)
    for i in range(0, fit.state.rows, LANES):
        flat = square = broadcast(1.0)
        for r in range(len(rows.k)):
            level, a, b = load(rows.level, r, i), load(rows.cosine, r, i), load(rows.sine, r, i)
            flat *= level * level
            square *= level * level + where(load(rows.k, r, i) == 0.0, 0.0, 0.5 * (a * a + b * b))
        p, coherence = load(rows.probability, i), load(rows.coherence, i)
        blurred = p + weight * (load(rows.chance, i) - p)
        variance = maximum(blurred * (p if len(rows.k) > 1 else 1.0 - blurred), 1e-300)
        variance = broadcast(1.0) if fit.kind.normal else variance
        information += load(rows.counts, i) * coherence * coherence * (square - flat) / variance
    return 0.5 * weight * weight * total(information)


@function_pointer
def _residuals(fit: Fit, model: Model) -> None:
    """Those of each round, given the rounds before it."""
    for r in range(len(fit.rows.k) - 1, -1, -1):
        _round(fit, model, r)


@routine
def earlier_rounds(fit: Fit, model: Model, rounds: int) -> None:
    """Put the probability of each row's first `rounds` outcomes in `rows.earlier`."""
    rows, out = fit.rows, fit.scores[PHASES:]
    for i in range(0, fit.state.rows, LANES):
        chance = steady = broadcast(1.0)
        for r in range(rounds):
            level = load(rows.level, r, i)
            chance *= possible(level)
            steady *= possible(level + where(load(rows.k, r, i) == 0.0, load(rows.cosine, r, i), 0))
        coherence = load(rows.coherence, i)
        pure = model.unresolved * steady if rounds else broadcast(1.0)
        store(rows.earlier, i, coherence * pure + (1.0 - coherence) * chance)
    for start in range(0, fit.state.rows if rounds else 0, CHUNK):
        stop = min(start + CHUNK, fit.state.rows)
        for j in range(model.n_phases):
            _product(fit, model, j, rounds, start, stop, out)
            for i in range(start, stop, LANES):
                share = model.weights[j] * load(rows.coherence, i) * load(out, 0, i - start)
                store(rows.earlier, i, load(rows.earlier, i) + share)


@inline
def _round(fit: Fit, model: Model, r: int) -> None:
    """Add the residuals of round r to the state.

    A shot of probability p has residual 1 − p and variance p(1 − p). These are projected on the
    cosine and sine of each depth's fringe, so that no setting needs to be repeated. Rounds go from
    last to first, since each leaves `rows.probability` for the one before it.
    """
    rows, size = fit.rows, fit.state.rows
    earlier_rounds(fit, model, r)
    given, counts, cosines, sines = rows.earlier, rows.counts, rows.cosine[r], rows.sine[r]
    for i in range(0, size, LANES):
        earlier = load(given, i)
        store(given, i, minimum(load(rows.probability, i) / maximum(earlier, 1e-300), 1.0))
        if r:
            store(rows.probability, i, earlier)
    chi_square = freedom = excess = spread = c = s = cc = cs = ss = 0.0
    depths, levels = rows.k[r], rows.level[r]
    unit = 1.0 / max(0.5 * model.visibility * fit.kind.contrast, 1e-300)
    for i in range(size):
        p, a, b = given[i], unit * cosines[i], unit * sines[i]
        residual, signal = counts[i] * (1.0 - p), p - levels[i]
        variance = residual * p
        c, s = c + residual * a, s + residual * b
        cc, cs, ss = cc + variance * a * a, cs + variance * a * b, ss + variance * b * b
        excess, spread = excess + residual * signal, spread + variance * signal * signal
        if i + 1 < size and depths[i + 1] == depths[i]:
            continue
        # Counts near 10¹² would otherwise leave only rounding error in a one-sided fringe.
        floor = 1.0 + 1e-12 * (cc + ss)
        determinant = max(cc * ss - cs * cs, 0.0) + floor * (cc + ss + floor)
        chi_square += (c * c * (ss + floor) - 2.0 * c * s * cs + s * s * (cc + floor)) / determinant
        freedom += 2.0 - floor * (cc + ss + 2.0 * floor) / determinant
        c = s = cc = cs = ss = 0.0
    state = fit.state
    state.chi_square, state.freedom = state.chi_square + chi_square, state.freedom + freedom
    state.excess, state.excess_variance = state.excess + excess, state.excess_variance + spread
