"""Branch-free elementary functions on lanes, good to a few units in the last place.

Angles are in turns, so that reducing one is an exact subtraction. Each function serves singles and
doubles, with series as long as each needs.
"""

import math

from eigenphase._simd.compiler import inline
from eigenphase._simd.lanes import (
    Lanes,
    absolute,
    as_reals,
    as_words,
    by_precision,
    cast,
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
_SHORT_SINE = (6.28318528, -41.3416806, 81.6024764, -76.5811726, 39.7598271)
_SHORT_COSINE = (1.0, -19.7392088, 64.9393826, -85.4553575, 60.1790383, -25.2181622)
# A Chebyshev fit in t² of atanh(t)/t, for a fraction between √½ and √2.
_ATANH = (
    1.0,
    0.3333333333333335,
    0.19999999999949722,
    0.14285714313001635,
    0.11111105565129939,
    0.09091444727837474,
    0.07665855309105386,
    0.07308292712444311,
)
# Taylor series: (eʳ − 1)/r on |r| ≤ ln(2)/2, and atanh(t)/t or atan(t)/t in ±t² on |t| < 0.2.
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(13))
_ODD = tuple(1 / (2 * n + 1) for n in range(11))
_SHORT_EXPM1, _SHORT_ODD = _EXPM1[:7], _ODD[:5]

_LN2 = math.log(2)
# ln 2 in two parts, of which the first is so short that its multiples are exact.
_SINGLE_LN2 = 0.693359375, -2.12194440e-4
_DOUBLE_LN2 = math.floor(_LN2 * 2**32) / 2**32, 1.9082149292705877e-10
# The bits of a fraction, the bias of an exponent, and the bit pattern of √½.
_SINGLE_FORMAT, _DOUBLE_FORMAT = (23, 127, 0x3F3504F3), (52, 1023, 0x3FE6A09E667F3BCD)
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
def tiny(like: Lanes) -> float:
    """A positive number near the least that this precision holds in full."""
    return by_precision(like, (1e-37, 1e-300))


@inline
def _rounder(like: Lanes) -> float:
    """Adding this leaves a whole number in the low bits of a real."""
    return by_precision(like, (1.5 * 2**23, 1.5 * 2**52))


@inline
def reduced(turns: Lanes, like: Lanes) -> Lanes:
    """An angle of doubles in the precision of `like`. Singles take its fraction alone."""
    return cast(turns - rint(turns) if by_precision(like, (True, False)) else turns, like)


@inline
def sincos(turns: Lanes) -> tuple[Lanes, Lanes]:
    """sin(2π·turns) and cos(2π·turns), for |turns| < 2⁵⁰, or 2²¹ in singles."""
    shifted = 2.0 * turns + _rounder(turns)
    r = turns - 0.5 * (shifted - _rounder(turns))
    sign = as_words(shifted) << by_precision(r, (31, 63))  # Each half turn changes both signs.
    sine = as_reals(as_words(r) ^ sign) * polynomial(r * r, by_precision(r, (_SHORT_SINE, _SINE)))
    cosine = polynomial(r * r, by_precision(r, (_SHORT_COSINE, _COSINE)))
    return sine, as_reals(as_words(cosine) ^ sign)


@inline
def square(z: complex) -> float:
    """|z|², which is far quicker than `abs`."""
    return z.real * z.real + z.imag * z.imag


@inline
def times(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The product of two complex numbers, each a real and an imaginary part."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """eˣ and eˣ − 1, for x ≤ 700, or 80 in singles. Below minus that, the first is zero."""
    digits, bias, _ = by_precision(x, (_SINGLE_FORMAT, _DOUBLE_FORMAT))
    least = by_precision(x, (-80.0, -700.0))
    head, tail = by_precision(x, (_SINGLE_LN2, _DOUBLE_LN2))
    n = rint(maximum(x, least) * (1 / _LN2))
    r = (maximum(x, least) - n * head) - n * tail
    power = as_reals((as_words(n + _rounder(x)) + bias) << digits)
    excess = r * polynomial(r, by_precision(x, (_SHORT_EXPM1, _EXPM1)))
    return where(x < least, 0.0, power * excess + power), power * excess + (power - 1.0)


@inline
def log_scaled(x: Lanes, excess: Lanes) -> Lanes:
    """ln x for positive, normal x, given also `excess` = x − 1, which keeps the digits near 1."""
    n, fraction = _binary(x)
    return _log_of_parts(n, where(n == 0.0, excess, fraction))


@inline
def log(x: Lanes) -> Lanes:
    """ln x for positive, normal x."""
    return _log_of_parts(*_binary(x))


@inline
def _binary(x: Lanes) -> tuple[Lanes, Lanes]:
    """n and f, where x = 2ⁿ·(1 + f) and √½ ≤ 1 + f < √2."""
    digits, bias, root_half = by_precision(x, (_SINGLE_FORMAT, _DOUBLE_FORMAT))
    exponent = (as_words(x) + ((bias << digits) - root_half)) >> digits
    n = as_reals(exponent | (bias + digits) << digits) - ((1 << digits) + bias)
    return n, as_reals(as_words(x) - ((exponent - bias) << digits)) - 1.0


@inline
def _log_of_parts(n: Lanes, fraction: Lanes) -> Lanes:
    t = fraction / (2.0 + fraction)
    return n * _LN2 + 2.0 * t * polynomial(t * t, by_precision(t, (_SHORT_ODD, _ATANH)))


@inline
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle of (x, y) in turns, in [−1/2, 1/2]; zero at the origin."""
    steep = absolute(y) > absolute(x)
    small = where(steep, absolute(x), absolute(y))
    large = maximum(where(steep, absolute(y), absolute(x)), tiny(x))
    # Rotate by the nearest of 0, 1/16 and 1/8 turn, which leaves a tangent under 0.2.
    second, third = small > _TAN_SIXTEENTH * large, small > _TAN_THREE_SIXTEENTHS * large
    slope = where(third, 1.0, where(second, _TAN_EIGHTH, cast(0.0, x)))
    t = (small - slope * large) / (large + slope * small)
    angle = where(third, 0.125, where(second, 0.0625, cast(0.0, x)))
    angle = angle + t * (1 / TAU) * polynomial(-(t * t), by_precision(x, (_SHORT_ODD, _ODD)))
    angle = where(steep, 0.25 - angle, angle)
    angle = where(x < 0.0, 0.5 - angle, angle)
    return where(y < 0.0, -angle, angle)
