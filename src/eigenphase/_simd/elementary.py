"""Branch-free elementary functions on lanes, good to a few units in the last place.

Angles are in turns, so that reducing one is an exact subtraction.
"""

import math

from eigenphase._simd.compiler import inline
from eigenphase._simd.lanes import (
    Lanes,
    absolute,
    as_reals,
    as_words,
    polynomial,
    rint,
    where,
)

TAU = math.tau

# Chebyshev fits in r² of sin(2πr)/r and cos(2πr) on |r| ≤ 1/4.
_SINE = (
    6.283185307179586,
    -41.341702240399755,
    81.60524927607362,
    -76.70585975282492,
    42.058693925428685,
    -15.0946416761179,
    3.8199280942271643,
    -0.7177337921413454,
    0.10089695501646812,
)
_COSINE = (
    1.0,
    -19.739208802178705,
    64.93939402266395,
    -85.45681720598061,
    60.24464131316041,
    -26.426254066690255,
    7.903462492085097,
    -1.7132184107005932,
    0.2719458494999813,
)
# Taylor series: (eʳ − 1)/r on |r| ≤ ln(2)/2, and atanh(t)/t or atan(t)/t in ±t² on |t| < 0.2.
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(13))
_ODD = tuple(1 / (2 * n + 1) for n in range(11))

_LN2 = math.log(2)
_LN2_HEAD = math.floor(_LN2 * 2**32) / 2**32  # Short, so that its multiples are exact.
_LN2_TAIL = 1.9082149292705877e-10
_SHIFT = 1.5 * 2**52  # Adding this leaves a whole number in the low bits of a double.
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000
_TWO_52_BITS = 0x4330000000000000
_TAN_SIXTEENTH, _TAN_EIGHTH, _TAN_THREE_SIXTEENTHS = (math.tan(n * TAU / 32) for n in (1, 2, 3))


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of the two, or `b` if either is NaN."""
    return where(a < b, a, b)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger of the two, or `b` if either is NaN."""
    return where(a > b, a, b)


@inline
def whole(x: Lanes) -> Lanes:
    """Whole numbers in [0, 2⁵²) as words, which index an array with no test of their sign."""
    return as_words(x + 2.0**52) ^ _TWO_52_BITS


@inline
def sincos(turns: Lanes) -> tuple[Lanes, Lanes]:
    """sin(2π·turns) and cos(2π·turns), for |turns| < 2⁵⁰."""
    shifted = 2.0 * turns + _SHIFT
    r = turns - 0.5 * (shifted - _SHIFT)
    sign = as_words(shifted) << 63  # Each half turn taken off changes both signs.
    square = r * r
    sine = as_reals(as_words(r) ^ sign) * polynomial(square, _SINE)
    return sine, as_reals(as_words(polynomial(square, _COSINE)) ^ sign)


@inline
def exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """eˣ and eˣ − 1, for x ≤ 700. Below −700 the first is zero."""
    n = rint(maximum(x, -700.0) * (1 / _LN2))
    r = (maximum(x, -700.0) - n * _LN2_HEAD) - n * _LN2_TAIL
    power = as_reals((as_words(n + _SHIFT) + 1023) << 52)
    excess = r * polynomial(r, _EXPM1)
    return where(x < -700.0, 0.0, power * excess + power), power * excess + (power - 1.0)


@inline
def log_scaled(x: Lanes, excess: Lanes) -> Lanes:
    """ln x for positive, normal x, given also `excess` = x − 1, which keeps the digits near 1."""
    exponent = (as_words(x) + (_ONE_BITS - _SQRT_HALF_BITS)) >> 52
    n = as_reals(exponent | _TWO_52_BITS) - (2.0**52 + 1023)
    fraction = where(n == 0.0, excess, as_reals(as_words(x) - ((exponent - 1023) << 52)) - 1.0)
    t = fraction / (2.0 + fraction)
    return n * _LN2 + 2.0 * t * polynomial(t * t, _ODD)


@inline
def log(x: Lanes) -> Lanes:
    """ln x for positive, normal x."""
    return log_scaled(x, x - 1.0)


@inline
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle of (x, y) in turns, in [−1/2, 1/2]; zero at the origin."""
    steep = absolute(y) > absolute(x)
    small = where(steep, absolute(x), absolute(y))
    large = maximum(where(steep, absolute(y), absolute(x)), 1e-300)
    # Rotate by the nearest of 0, 1/16 and 1/8 turn, which leaves a tangent under 0.2.
    second, third = small > _TAN_SIXTEENTH * large, small > _TAN_THREE_SIXTEENTHS * large
    slope = where(third, 1.0, where(second, _TAN_EIGHTH, 0.0))
    t = (small - slope * large) / (large + slope * small)
    angle = where(third, 0.125, where(second, 0.0625, 0.0))
    angle = angle + t * (1 / TAU) * polynomial(-(t * t), _ODD)
    angle = where(steep, 0.25 - angle, angle)
    angle = where(x < 0.0, 0.5 - angle, angle)
    return where(y < 0.0, -angle, angle)
