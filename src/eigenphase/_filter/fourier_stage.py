"""The filter's components that are still Fourier series, one lane at a time."""

import math

from eigenphase._filter import fourier
from eigenphase._filter.likelihood import DEPTH, FLOOR, SURVIVAL
from eigenphase._filter.normal import MAX_VARIANCE
from eigenphase._filter.state import (
    BROKEN,
    DENSE,
    DONE,
    SPARSE,
    Filter,
    Likelihood,
    Rules,
    Scratch,
)
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Lanes, bits, lane, load, lowest_bit


@inline
def fourier_lanes(state: Filter, group: int, j: int) -> Lanes:
    """The lanes in which component j is a Fourier series."""
    return load(state.switched, group, j) == math.inf


@inline
def _depth(likelihood: Likelihood, h: int, i: int) -> int:
    return int(likelihood.cosines[DEPTH, h, i]) if likelihood.form == SPARSE else h


@inline
def add_overlaps(
    state: Filter, group: int, likelihood: Likelihood, count: int, offset: Lanes, scratch: Scratch
) -> None:
    """Set C = offset + Re Σ c_h·ρ_(k_h) for every Fourier component (equation 7)."""
    c, length = likelihood.series, state.series.shape[3]
    for j in range(state.mean.shape[1]):
        pending = bits(fourier_lanes(state, group, j))
        while pending:
            i, pending = lowest_bit(pending), pending & (pending - 1)
            series, overlap = state.series[group * LANES + i, j], lane(offset, i)
            for h in range(1, count + 1):
                k = _depth(likelihood, h, i)
                if k < length:
                    overlap += c[0, 0, h, i] * series[0, k] - c[0, 1, h, i] * series[1, k]
            scratch.sums[j, 0, i] = overlap


@inline
def update_series(
    state: Filter,
    group: int,
    likelihood: Likelihood,
    count: int,
    offset: Lanes,
    mixture: Lanes,
    usable: Lanes,
    rules: Rules,
    scratch: Scratch,
) -> None:
    """Multiply each density by Σ_(i≠j) w_i·C_i + w_j·P(m | φ), and normalise (equation 6).

    A density that has become narrow turns into a normal instead. An update that truncation has
    made meaningless, |ρ₁| > 1, is skipped as in the author's program, and the trial is flagged.
    """
    c, taps, factors = likelihood.series, scratch.taps, likelihood.factors
    rounds = factors.shape[0] - 1
    by_rounds = likelihood.form == DENSE and rounds < count <= rules.terms
    for j in range(state.mean.shape[1]):
        weighty = load(state.weight, group, j) > 0.0
        pending = bits(fourier_lanes(state, group, j) & weighty & usable)
        while pending:
            i, pending = lowest_bit(pending), pending & (pending - 1)
            series, w = state.series[group * LANES + i, j], state.weight[group, j, i]
            own = w * scratch.sums[j, 0, i]
            others = max(lane(mixture, i) - own, 0.0)
            rest, share = others / (others + own), w / (others + own)
            used = 0
            for h in range(1, count + 1):
                k = _depth(likelihood, h, i)
                if k <= 2 * rules.terms:
                    taps[used, 0] = k
                    taps[used, 1] = 0.5 * share * c[0, 0, h, i]
                    taps[used, 2] = 0.5 * share * c[0, 1, h, i]
                    used += 1
            keep = rest + share * lane(offset, i)
            first = fourier.first_moment(series, keep, taps, used)
            size = first.real * first.real + first.imag * first.imag
            if not size < 1.0:
                state.status[group, BROKEN, i] = state.clock[group, DONE]
            elif size > rules.switch:
                state.mean[group, j, i], state.variance[group, j, i] = summary(first, rules.holevo)
                state.switched[group, j, i] = state.clock[group, DONE]
            elif by_rounds:
                keep = rest + share * factors[rounds, FLOOR, i]
                gain = share * factors[rounds, SURVIVAL, i]
                fourier.multiply_rounds(series, rules.terms, keep, gain, factors, i, scratch.padded)
            else:
                fourier.convolve(series, rules.terms, keep, taps, used, scratch.padded)


@routine
def summary(first: complex, holevo: bool) -> tuple[float, float]:
    """The mean, in turns, and the variance of a density with this first moment (equation 12)."""
    size = max(first.real * first.real + first.imag * first.imag, 1e-300)
    variance = 1.0 / size - 1.0 if holevo else -math.log(size)
    return math.atan2(first.imag, first.real) / math.tau, min(variance, MAX_VARIANCE)


@routine
def refresh(state: Filter, group: int, holevo: bool) -> None:
    """Bring the mean and variance of a group's Fourier components up to date."""
    for j in range(state.mean.shape[1]):
        pending = bits(fourier_lanes(state, group, j))
        while pending:
            i, pending = lowest_bit(pending), pending & (pending - 1)
            first = fourier.moment(state.series[group * LANES + i, j], 1)
            state.mean[group, j, i], state.variance[group, j, i] = summary(first, holevo)
