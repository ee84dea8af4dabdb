"""Exact binomial draws for any number of shots, sixteen at a time."""

import math

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, exp_parts, log, log_scaled, maximum, minimum
from eigenphase._simd.lanes import (
    Lanes,
    absolute,
    any_lane,
    broadcast,
    floor,
    polynomial,
    sqrt,
    where,
)
from eigenphase._simd.random import Stream, uniform

_FEW = 10.0  # The least mean for which the hat of the rejection method covers the distribution.
_LONGEST = 64  # A mean below _FEW gives more with a chance of 1e-30.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
# The exact values of `_stirling` at 1 to 4. From 5 on its series is good to 4e-11.
_SMALL = tuple(
    math.lgamma(z) - (z - 0.5) * math.log(z) + z - math.log(TAU) / 2 for z in range(1, 5)
)


@routine
def binomial(n: Lanes, yes: Lanes, no: Lanes, stream: Stream) -> tuple[Lanes, Stream]:
    """How many of n < 2⁵³ shots succeed, at odds of `yes` to `no`; and the stream after it.

    The lanes draw in step, so they must all belong to one trial.
    """
    p = minimum(yes, no) / maximum(yes + no, 1e-300)
    few, k = n * p < _FEW, broadcast(0.0)
    if any_lane(~few):
        k, stream = _by_rejection(n, p, ~few, stream)
    if any_lane(few & (n > 0.0)):
        draw, stream = uniform(stream)
        k = where(few, _by_inversion(where(few, n, 0.0), p, draw), k)
    return where(yes > no, n - k, k), stream


@inline
def _by_inversion(n: Lanes, p: Lanes, draw: Lanes) -> Lanes:
    """Walk up the distribution from zero until it has passed the draw."""
    chance, odds = exp_parts(n * log_scaled(1.0 - p, -p))[0], p / (1.0 - p)
    k = broadcast(0.0)
    for i in range(_LONGEST):
        draw -= chance
        further = (draw >= 0.0) & (n > i) & (chance > 0.0)
        if not any_lane(further):
            break
        k = where(further, k + 1.0, k)
        chance *= odds * (n - i) * (1.0 / (i + 1))
    return k


@inline
def _by_rejection(n: Lanes, p: Lanes, wanted: Lanes, stream: Stream) -> tuple[Lanes, Stream]:
    """Hörmann's transformed rejection, BTRS (J. Stat. Comput. Simul. 46, 101, 1993), for p ≤ ½."""
    spread = sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a, centre, inverse = -0.0873 + 0.0248 * b + 0.01 * p, n * p + 0.5, 1.0 / b
    sure, height = 0.92 - 4.2 * inverse, (2.83 + 5.1 * inverse) * spread
    result = broadcast(0.0)
    while any_lane(wanted):
        u, stream = uniform(stream)
        v, stream = uniform(stream)
        margin = 0.5 - absolute(u - 0.5)
        stretch = 1.0 / margin
        k = floor((2.0 * a * stretch + b) * (u - 0.5) + centre)
        possible, accepted = wanted & (k >= 0.0) & (k <= n), (margin >= 0.07) & (v <= sure)
        if any_lane(possible & ~accepted):
            under = v * height / (a * stretch * stretch + b)
            accepted = accepted | (under <= exp_parts(_log_ratio(n, p, where(possible, k, 0.0)))[0])
        result, wanted = where(possible & accepted, k, result), wanted & ~(possible & accepted)
    return result, stream


@inline
def _log_ratio(n: Lanes, p: Lanes, k: Lanes) -> Lanes:
    """ln P(k)/P(mode), with no term that is much larger than k − mode."""
    mode = floor((n + 1.0) * p)
    d, up, down = k - mode, 1.0 / (mode + 1.0), 1.0 / (n - mode + 1.0)
    return (
        d * log(p * (n - k + 1.0) / ((1.0 - p) * (k + 1.0)))
        - (mode + 0.5) * log_scaled(1.0 + d * up, d * up)
        - (n - mode + 0.5) * log_scaled(1.0 - d * down, -d * down)
        + up * polynomial(up * up, _STIRLING)
        + down * polynomial(down * down, _STIRLING)
        - (_stirling(k + 1.0) + _stirling(n - k + 1.0))
    )


@inline
def _stirling(z: Lanes) -> Lanes:
    """What Stirling's formula lacks of ln Γ(z), for whole z ≥ 1."""
    inverse = 1.0 / z
    rest = inverse * polynomial(inverse * inverse, _STIRLING)
    if any_lane(z <= len(_SMALL)):
        for i in range(len(_SMALL)):
            rest = where(z == i + 1.0, _SMALL[i], rest)
    return rest
