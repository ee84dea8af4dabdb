"""The probability of a row under one eigenphase, as a product over its rounds."""

from eigenphase._fit.kernels.model import (
    BIAS,
    DRIFT,
    OFFSET,
    PHASES,
    RELAXATION,
    VISIBILITY,
    Model,
    has,
)
from eigenphase._fit.kernels.records import Fit
from eigenphase._fit.kernels.rows import baseline
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, maximum, sincos
from eigenphase._simd.lanes import LANES, Array, Lanes, any_lane, broadcast, load, store

_TINY = 1e-18  # Keeps a factor from zero, so that it can be divided out again.


@inline
def add(array: Array, row: int, i: int, value: Lanes) -> None:
    """array[row, i:] += value."""
    store(array, row, i, load(array, row, i) + value)


@routine
def respond(fit: Fit, phase: float, rounds: int, start: int, stop: int, out: Array) -> None:
    """out[0:3] = P(φ) of the first `rounds` rounds, and two derivatives, for these rows."""
    depths, levels, cosines, sines = fit.rows.k, fit.rows.level, fit.rows.cosine, fit.rows.sine
    for r in range(rounds):
        last = load(depths, r, start)
        sine, cosine = sincos(last * phase)
        for at in range(0, stop - start, LANES):
            k = load(depths, r, start + at)
            if any_lane(~(k == last)):
                (sine, cosine), last = sincos(k * phase), k
            a, b = load(cosines, r, start + at), load(sines, r, start + at)
            fringe, rate = a * cosine - b * sine, k * TAU
            value = load(levels, r, start + at) + fringe + _TINY
            slope, bend = -rate * (a * sine + b * cosine), -rate * rate * fringe
            if r:
                before, its_slope = load(out, 0, at), load(out, 1, at)
                bend = bend * before + 2.0 * slope * its_slope + value * load(out, 2, at)
                value, slope = value * before, slope * before + value * its_slope
            store(out, 0, at, value)
            store(out, 1, at, slope)
            store(out, 2, at, bend)


@routine
def noise_slopes(fit: Fit, model: Model, start: int, stop: int) -> None:
    """Add ∂p/∂ν to the scores of the noise ν within the rounds, once each phase has responded."""
    rows, scores = fit.rows, fit.scores
    for r in range(len(rows.k)):
        for i in range(start, stop, LANES):
            k, level, coherence = (
                load(rows.k, r, i),
                load(rows.level, r, i),
                load(rows.coherence, i),
            )
            a, b, at = load(rows.cosine, r, i), load(rows.sine, r, i), i - start
            by_level = (1.0 - coherence) * load(rows.chance, i) / maximum(level, _TINY)
            by_swing = by_shift = broadcast(0.0)
            for j in range(model.lines):
                sine, cosine = sincos(k * model.phases[j])
                fringe, others = a * cosine - b * sine, model.weights[j] * coherence
                if len(rows.k) > 1:
                    others *= load(scores, PHASES + 3 * j, at) / (level + fringe + _TINY)
                by_level, by_swing = by_level + others, by_swing + others * fringe
                by_shift -= others * (a * sine + b * cosine)
            by_level *= load(rows.sign, r, i)
            add(scores, VISIBILITY, at, by_swing / model.visibility)
            add(scores, OFFSET, at, TAU * by_shift)
            add(scores, BIAS, at, 0.5 * by_level)
            if has(model.terms, DRIFT):
                shape, its_slope = baseline(fit, model, k)
                add(scores, DRIFT, at, by_level * shape)
                add(scores, RELAXATION, at, by_level * model.drift * its_slope)
