"""The analytic update of a wrapped normal N(μ, v) (section 3.3 of the paper).

For a harmonic c·e^(ikφ), put t = c·e^(ikμ − k²v/2). Three sums over the harmonics say it all:

    S = Σ Re t,    X = Σ Re t·(cosh kv − 1),    Y = −Σ Im t·sinh kv.

The component's C is offset + S. With z = w·(X + iY)/⟨C, w⟩, the posterior's first moment is the
prior's times 1 + z. Working with z, not with the moment itself, avoids all cancellation.

Short series serve where they are exact to rounding. The general formulas run only when some lane
needs them, and each lane takes its own result whatever its neighbours need.
"""

import math

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import (
    TAU,
    atan2,
    exp_parts,
    log_scaled,
    maximum,
    minimum,
    sincos,
)
from eigenphase._simd.lanes import (
    Array,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    load,
    polynomial,
    rint,
    seldom,
    where,
)

MAX_VARIANCE = 400.0  # The author's cap, σ = 20.
FLAT = 70.0  # From this variance on, a wrapped normal is uniform to rounding.

_SHARP = 2.0**-13  # k²v/2 up to which the next three series hold.
_SHORT_EXP, _SHORT_SINH, _SHORT_COSH = (1.0, 1.0, 1 / 2, 1 / 6), (1.0, 1 / 6), (1 / 2, 1 / 24)
_NARROW = 2.0**-7  # Likewise for the next three.
_EXP = tuple(1 / math.factorial(n) for n in range(7))
_SINH = (1.0, 1 / 6, 1 / 120, 1 / 5040)
_COSH = (1 / 2, 1 / 24, 1 / 720)
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(7))
_GENTLE = 2.0**-14  # |Re z| + |Im z|² up to which short series give ln(1 + z).
_LOG1P = (1.0, -1 / 2, 1 / 3, -1 / 4)
_RESTART = 64  # A recurrence loses digits as the square of its length.
_LARGEST_KV = 230.0  # Beyond this, e^(−k²v/2) erases cosh kv, so it may be clipped.
_LARGEST_COSH = math.cosh(_LARGEST_KV)


@inline
def cosine_sums(
    k: Lanes, amplitude: Lanes, angle: Lanes, mean: Lanes, v: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """S, X and Y of the one harmonic amplitude·cos(kφ + angle), for k ≥ 0."""
    sine, cosine = sincos(k * mean + angle)
    kv = k * v
    exponent, square = -0.5 * k * kv, kv * kv
    decay = amplitude * polynomial(exponent, _SHORT_EXP)
    even = decay * square * polynomial(square, _SHORT_COSH)
    odd = decay * kv * polynomial(square, _SHORT_SINH)
    blunt = exponent < -_SHARP
    if seldom(any_lane(blunt)):
        decay = where(blunt, amplitude * polynomial(exponent, _EXP), decay)
        even = where(blunt, decay * square * polynomial(square, _COSH), even)
        odd = where(blunt, decay * kv * polynomial(square, _SINH), odd)
        wide = exponent < -_NARROW
        if seldom(any_lane(wide)):
            # Written around e^(kv − k²v/2), which cannot overflow where cosh kv would.
            peak = amplitude * exp_parts(kv + exponent)[0]
            fall, loss = exp_parts(-kv)
            decay = where(wide, peak * fall, decay)
            even = where(wide, 0.5 * peak * loss * loss, even)
            odd = where(wide, -0.5 * peak * loss * (2.0 + loss), odd)
    return cosine * decay, cosine * even, -sine * odd


@inline
def _hyperbolic(fall: Lanes, loss: Lanes) -> tuple[Lanes, Lanes]:
    """cosh x − 1 and sinh x, from e^(−x) and e^(−x) − 1."""
    scale = 0.5 * loss / fall
    return scale * loss, -scale * (2.0 + loss)


@routine
def series_sums(series: Array, degree: int, mean: Lanes, v: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """S, X and Y of the harmonics k = 1..degree in series[0], for v ≤ FLAT, by recurrence.

    The moment p = e^(ikμ − k²v/2) advances by the ratio q, which itself shrinks by e^(−v).
    """
    sine, cosine = sincos(mean)
    root, root_loss = exp_parts(-0.5 * v)
    shrink = root * root
    even_step, odd_step = _hyperbolic(shrink, root_loss * (2.0 + root_loss))
    cosh_step = 1.0 + even_step
    p_real, p_imag, q_real, q_imag = broadcast(1.0), broadcast(0.0), root * cosine, root * sine
    even = odd = s = x = y = broadcast(0.0)
    for start in range(0, degree, _RESTART):
        if seldom(start > 0):
            p_imag, p_real = sincos(start * mean)
            size, ratio = exp_parts(-0.5 * start * start * v)[0], exp_parts(-(start + 0.5) * v)[0]
            p_real, p_imag = size * p_real, size * p_imag
            q_real, q_imag = ratio * cosine, ratio * sine
            fall, loss = exp_parts(-minimum(start * v, _LARGEST_KV))
            even, odd = _hyperbolic(fall, loss)
        for k in range(start + 1, min(start + _RESTART, degree) + 1):
            p_real, p_imag = p_real * q_real - p_imag * q_imag, p_real * q_imag + p_imag * q_real
            q_real, q_imag = shrink * q_real, shrink * q_imag
            even, odd = (
                minimum(even * cosh_step + (odd * odd_step + even_step), _LARGEST_COSH),
                minimum(odd * cosh_step + (even * odd_step + odd_step), _LARGEST_COSH),
            )
            c_real, c_imag = load(series, 0, 0, k), load(series, 0, 1, k)
            real, imag = c_real * p_real - c_imag * p_imag, c_real * p_imag + c_imag * p_real
            s, x, y = s + real, x + real * even, y - imag * odd
    return s, x, y


@inline
def match_moment(
    mean: Lanes, v: Lanes, x: Lanes, y: Lanes, holevo: bool, damping: float
) -> tuple[Lanes, Lanes]:
    """The normal whose first moment is that of N(mean, v) times 1 + x + iy.

    μ′ = μ + arg(1 + z) and v′ = v − ln|1 + z|², or the Holevo variance e^(v′) − 1. The variance
    moves by the fraction `damping` of its change.
    """
    square = y * y
    excess = x * (2.0 + x) + square
    # Im ln(1 + z)/y, to third order in x and y². The next experiment waits for it, so it is flat.
    low = (1.0 - x) * (1.0 + x * x) - square * ((1 / 3 - x) + 2.0 * (x * x))
    new_mean = mean + (y * (1 / TAU)) * (low + (square * square) * ((0.2 - x) - square * (1 / 7)))
    change = -excess * polynomial(excess, _LOG1P)
    steep = absolute(x) + square > _GENTLE
    if seldom(any_lane(steep)):
        turned = mean + atan2(y, 1.0 + x)
        size = maximum((1.0 + x) * (1.0 + x) + square, 1e-300)
        new_mean = where(steep, turned - rint(turned), new_mean)
        change = where(steep, -log_scaled(size, excess), change)
    if holevo:
        exact = v + change
        inflated = exact * polynomial(exact, _EXPM1)
        if seldom(any_lane(exact > _NARROW)):
            inflated = where(exact > _NARROW, exp_parts(minimum(exact, FLAT))[1], inflated)
        change = inflated - v
    return new_mean, minimum(MAX_VARIANCE, v + damping * change)
