"""The k and β that minimise the expected posterior variance of one phase.

The expected circular variance is 1 − Σ_m |⟨e^(iφ)·P(m | φ)⟩|. Of several components, one is drawn
by weight for each experiment, and the setting is the best for that one.

The optimum is exact for a Fourier series, among the k that its terms can follow. A normal hides
the tails and side peaks of the true posterior, and two allowances stand in for them: k is chosen
as for a slightly wider normal, and once k has stopped growing it is varied a little.

A moving phase gives a normal endless chances to slip by a fringe. So k is then shallower, and
varies over an octave, which no wrong fringe fits. And β leaves the steepest point, where both
outcomes are equally likely whether or not the phase is lost. A series is then taken for the normal
of its mean and variance, since its own optimum is deep enough to break it now and then.
"""

import math
from typing import Any

from eigenphase._design.base import Plan, Responsive, draw_shifts, filter_outcomes
from eigenphase._filter.channel import added_shift, swing
from eigenphase._filter.fourier import moment
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.state import SURPRISE, Channel, Run
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import atan2, exp_parts, maximum, minimum, sincos, square
from eigenphase._simd.function_pointers import by_value, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    any_lane,
    bits,
    broadcast,
    floor,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    seldom,
    sqrt,
    store,
    where,
)

_COARSE = 2 * LANES  # Values of β tried for each k, before the best is refined.
_TERMS_A_K = 5  # A deeper experiment sharpens the density beyond what the series can hold.
_WIDENING = 1 / 0.9**2  # Of the variance. It halves the trials that lose the peak on the way down.
# A fixed k cannot tell φ from φ + 2π/k. Once k²v is this small, that doubt outweighs the variance,
# and k is drawn from the top eighth of its range.
_SETTLED, _DITHER = 1 / 128, 1 / 8
_SPARE_BITS = 2.0**26  # The low half of a uniform draw is a second one.
_MOVING_DEPTH = 0.7  # The greatest kσ for a moving phase.
# Its θ, which costs 4% of the information; and that for a quick verdict, once the surprise is high.
_WATCHING, _TESTING, _SUSPECT = 70 / 360, 30 / 360, 80.0


class Optimal(Responsive):
    """Single rounds with the k and β that minimise the expected posterior variance."""

    def _steps(self) -> tuple[Any, Any]:
        return _choose, filter_outcomes


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    draw_shifts(run, plan, group, 1)
    choose_optimal(run, group, plan.values[0])


@routine
def choose_optimal(run: Run, group: int, k_max: float) -> None:
    """Write the best setting as the batch's first experiment, whose β holds a uniform draw."""
    state, batch, channel = run.state, run.batch, by_value(run.channel)
    moving = channel.diffusion > 0.0
    if seldom(moving):
        refresh(state, group, run.rules.holevo)
    draw = 2.0 * load(batch.beta, 0, 0)
    rising = draw < 1.0  # Both slopes of a fringe are as good: take either, at random.
    draw = draw - floor(draw)
    target = mean = v = switched = surprise = below = broadcast(0.0)
    for j in range(state.mean.shape[1]):
        reached = draw >= below
        target = where(reached, j, target)
        mean = where(reached, load(state.mean, group, j), mean)
        v = where(reached, load(state.variance, group, j), v)
        switched = where(reached, load(state.switched, group, j), switched)
        surprise = where(reached, load(state.lock, group, j, SURPRISE), surprise)
        below += load(state.weight, group, j)
    if seldom(moving):
        k = _best_depth((v + channel.diffusion**2) / _MOVING_DEPTH**2, k_max, channel)
        k = within_an_octave(k, draw)
        theta = where(surprise > _SUSPECT, _TESTING, broadcast(_WATCHING))
    else:
        k = _best_depth(_WIDENING * v, k_max, channel)
        k = where(k * k * v < _SETTLED, k - floor(_DITHER * k * _spare(draw)), k)
        theta = _best_angle(k, v, channel)
    store(batch.k, 0, 0, k)
    store(batch.beta, 0, 0, where(rising, -theta, theta) - k * mean)
    pending = 0 if moving else bits(switched == math.inf)
    while pending:
        i, pending = lowest_bit(pending), pending & (pending - 1)
        series = state.series[group * LANES + i, int(lane(target, i))]
        batch.k[0, 0, i], batch.beta[0, 0, i] = _for_series(series, k_max, channel)
    beta = load(batch.beta, 0, 0) - added_shift(load(batch.k, 0, 0), channel)
    store(batch.beta, 0, 0, beta - floor(beta))


@inline
def _spare(draw: Lanes) -> Lanes:
    return _SPARE_BITS * draw - floor(_SPARE_BITS * draw)


@inline
def within_an_octave(k: Lanes, draw: Lanes) -> Lanes:
    """A whole depth from k/2 to k, by the low bits of a uniform `draw`."""
    return k - floor((floor(0.5 * k) + 1.0) * _spare(draw))


@inline
def _best_depth(v: Lanes, k_max: float, channel: Channel) -> Lanes:
    """The k that maximises k·c, where the contrast is c ∝ exp(−k/k_err − k²v/2)."""
    decay = channel.decay
    k = floor(2.0 / (decay + sqrt(decay * decay + 4.0 * v)))
    deeper = (k + 1.0) * exp_parts(-decay - (k + 0.5) * v)[0] > k
    return maximum(minimum(where(deeper, k + 1.0, k), k_max), 1.0)


@inline
def _best_angle(k: Lanes, v: Lanes, channel: Channel) -> Lanes:
    """The best θ = kμ + β for a normal of variance v.

    With read-out bias d, the variance is expected to fall by (kvc·sin θ)²/(1 − (d + c·cos θ)²),
    so cos θ solves a quadratic.
    """
    decay, d = channel.decay, channel.down - channel.up
    if d == 0:
        return broadcast(0.25)
    c = 2.0 * swing(channel) * exp_parts(-k * (decay + 0.5 * k * v))[0]
    slack = 1.0 - c * c - d * d
    cosine = 2.0 * c * d / (slack + sqrt(maximum(slack * slack - 4.0 * c * c * d * d, 0.0)))
    return atan2(sqrt(maximum(1.0 - cosine * cosine, 0.0)), cosine)


@inline
def _for_series(series: Array, k_max: float, channel: Channel) -> tuple[float, float]:
    """The best k and β for a Fourier series: every k on a coarse grid of β, then a finer grid."""
    best, best_k, best_beta = -1.0, 1, 0.0
    contrast, first, fading = swing(channel), square(moment(series, 1)), math.exp(-channel.decay)
    bias = channel.down - channel.up
    for k in range(1, int(min(k_max, series.shape[1] // _TERMS_A_K)) + 1):
        contrast *= fading
        up, down = square(moment(series, k + 1)), square(moment(series, k - 1))
        reach = contrast * (math.sqrt(up) + math.sqrt(down))
        if first + reach * reach / (1.0 - bias * bias) < best * abs(best):
            continue  # By Cauchy–Schwarz, no β can win at this k.
        for start in range(0, _COARSE if bias else LANES, LANES):  # Else β + π is as good as β.
            beta = (start + lane_numbers()) * (1 / _COARSE)
            sharpness = _sharpness(series, k, beta, contrast, bias)
            while any_lane(sharpness > best):
                i = lowest_bit(bits(sharpness > best))
                best, best_k, best_beta = lane(sharpness, i), k, lane(beta, i)
    contrast = swing(channel) * math.exp(-channel.decay * best_k)
    beta = best_beta + (lane_numbers() - 0.5 * LANES) * (2 / (_COARSE * LANES))
    sharpness = _sharpness(series, best_k, beta, contrast, bias)
    for i in range(LANES):
        if lane(sharpness, i) > best:
            best, best_beta = lane(sharpness, i), lane(beta, i)
    return float(best_k), best_beta


@routine
def _sharpness(series: Array, k: int, beta: Lanes, contrast: float, bias: float) -> Lanes:
    """Σ_± |(1 ± bias)·ρ₁/2 ± contrast·(e^(iβ)·ρ_(1+k) + e^(−iβ)·ρ_(1−k))/2| for each β."""
    sine, cosine = sincos(beta)
    first, up, down = moment(series, 1), moment(series, 1 + k), moment(series, 1 - k)
    real = contrast * (cosine * (up.real + down.real) - sine * (up.imag - down.imag))
    imag = contrast * (cosine * (up.imag + down.imag) + sine * (up.real - down.real))
    real, imag = real + bias * first.real, imag + bias * first.imag
    x, y, u, v = first.real + real, first.imag + imag, first.real - real, first.imag - imag
    return 0.5 * (sqrt(x * x + y * y) + sqrt(u * u + v * v))
