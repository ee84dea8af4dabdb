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
    reduced,
    sincos,
    times,
    tiny,
)
from eigenphase._simd.lanes import (
    Array,
    Lanes,
    absolute,
    any_lane,
    by_precision,
    cast,
    double,
    load,
    polynomial,
    rint,
    seldom,
    where,
)

MAX_VARIANCE = 400.0  # The author's cap, σ = 20.
FLAT = 70.0  # From this variance on, a wrapped normal is uniform to rounding.

# Each pair of constants is for singles and for doubles.
_NARROW = 2.0**-5, 2.0**-7  # k²v/2, or v, up to which the next four series hold.
_EXP = tuple(tuple(1 / math.factorial(n) for n in range(size)) for size in (4, 7))
_HOLEVO = tuple(tuple(1 / math.factorial(n + 2) for n in range(size)) for size in (4, 6))
_SINH = (1.0, 1 / 6), (1.0, 1 / 6, 1 / 120, 1 / 5040)
_COSH = (1 / 2, 1 / 24), (1 / 2, 1 / 24, 1 / 720)
_GENTLE = 2.0**-12, 2.0**-14  # |Re z| + |Im z|² up to which short series give ln(1 + z).
_LOG1P = (1.0, -1 / 2), (1.0, -1 / 2, 1 / 3, -1 / 4)
_RESTART = 32, 64  # A recurrence loses digits as the square of its length.
_NEGLIGIBLE = -40.0  # An exponent from which on harmonics are left out.


@inline
def cosine_sums(turns: Lanes, k: Lanes, amplitude: Lanes, v: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """S, X and Y of one harmonic amplitude·cos(kφ + angle), given k ≥ 0 and turns = kμ + angle."""
    sine, cosine = sincos(reduced(turns, v))
    decay, even, odd = envelope(k, amplitude, v)
    return cosine * decay, cosine * even, -sine * odd


@inline
def envelope(k: Lanes, amplitude: Lanes, v: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """amplitude·e^(−k²v/2), times 1, cosh kv − 1 and sinh kv."""
    kv = k * v
    exponent, square = -0.5 * k * kv, kv * kv
    decay = amplitude * polynomial(exponent, by_precision(v, _EXP))
    even = decay * square * polynomial(square, by_precision(v, _COSH))
    odd = decay * kv * polynomial(square, by_precision(v, _SINH))
    wide = exponent < -by_precision(v, _NARROW)
    if seldom(any_lane(wide)):
        # Written around e^(kv − k²v/2), which cannot overflow where cosh kv would.
        kv = k * minimum(v, FLAT)
        peak = amplitude * exp_parts(kv - 0.5 * k * kv)[0]
        fall, loss = exp_parts(-kv)
        decay = where(wide, peak * fall, decay)
        even = where(wide, 0.5 * peak * loss * loss, even)
        odd = where(wide, -0.5 * peak * loss * (2.0 + loss), odd)
    return decay, even, odd


@inline
def series_sums(series: Array, degree: int, mean: Lanes, v: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """S, X and Y of the harmonics k = 1..degree in series[0], by recurrence.

    As for a wide cosine, p = e^(ikμ + kv − k²v/2), fall = e^(−kv) and loss = fall − 1. The ratio q
    of each p to the one before shrinks by e^(−v).
    """
    v, stride = minimum(v, FLAT), by_precision(v, _RESTART)
    sine, cosine = sincos(reduced(mean, v))
    root, root_loss = exp_parts(-0.5 * v)
    shrink, step_loss, ratio = root * root, root_loss * (2.0 + root_loss), 1.0 / root
    p_real = fall = cast(1.0, v)
    p_imag = loss = s = x = y = cast(0.0, v)
    for start in range(0, degree, stride):
        if seldom(start > 0):
            exponent = (start - 0.5 * start * start) * v
            size = where(exponent > _NEGLIGIBLE, exp_parts(exponent)[0], 0.0)
            p_imag, p_real = sincos(reduced(start * mean, v))
            p_real, p_imag, ratio = size * p_real, size * p_imag, exp_parts((0.5 - start) * v)[0]
            fall, loss = exp_parts(-start * v)
        q_real, q_imag = ratio * cosine, ratio * sine
        for k in range(start + 1, min(start + stride, degree) + 1):
            p_real, p_imag = times((p_real, p_imag), (q_real, q_imag))
            q_real, q_imag = shrink * q_real, shrink * q_imag
            fall, loss = fall * shrink, loss + fall * step_loss
            real, imag = times((load(series, 0, 0, k), load(series, 0, 1, k)), (p_real, p_imag))
            square = loss * loss
            s, x, y = s + real * fall, x + real * square, y + imag * (2.0 * loss + square)
    return s, 0.5 * x, 0.5 * y


@inline
def match_moment(
    mean: Lanes, v: Lanes, x: Lanes, y: Lanes, holevo: bool, damping: float
) -> tuple[Lanes, Lanes]:
    """The mean, and the change of variance, that multiply the first moment by 1 + x + iy.

    μ′ = μ + arg(1 + z) and v′ = v − ln|1 + z|², or the Holevo variance e^(v′) − 1. The variance
    moves by the fraction `damping` of its change. As in the author's program, an update that leaves
    no positive variance is skipped.

    The Holevo variance adds v²/2 at every update, so it diverges for a phase that gains little from
    each experiment. The exact rule adds nothing, but undamped it forgets early mistakes too slowly.
    """
    square = y * y
    excess = x * (2.0 + x) + square
    # Im ln(1 + z)/y, to first or third order in x and y². The next experiment waits, so it is flat.
    if by_precision(v, (True, False)):
        ratio = (1.0 - x) - square * (1 / 3)
    else:
        ratio = (1.0 - x) * (1.0 + x * x) - square * ((1 / 3 - x) + 2.0 * (x * x))
        ratio += (square * square) * ((0.2 - x) - square * (1 / 7))
    new_mean = mean + double((y * (1 / TAU)) * ratio)
    change = -excess * polynomial(excess, by_precision(v, _LOG1P))
    if holevo:
        exact = v + change
        change += exact * exact * polynomial(exact, by_precision(v, _HOLEVO))
    change *= damping
    limit = by_precision(v, _NARROW) if holevo else FLAT
    steep = (
        ~(absolute(x) + square <= by_precision(v, _GENTLE)) | (v > limit) | (v + change < 0.5 * v)
    )
    if seldom(any_lane(steep)):
        turn, general = _match_any(v, x, y, holevo, damping)
        turned, valid = mean + double(turn), v + general > 0.0
        new_mean = where(steep, where(valid, turned - rint(turned), mean), new_mean)
        change = where(steep, where(valid, general, 0.0), change)
    return new_mean, change


@routine
def _match_any(v: Lanes, x: Lanes, y: Lanes, holevo: bool, damping: float) -> tuple[Lanes, Lanes]:
    """The changes of mean and variance for any z and v."""
    clipped, size = minimum(v, FLAT), maximum((1.0 + x) * (1.0 + x) + y * y, tiny(v))
    change = -log_scaled(size, x * (2.0 + x) + y * y)
    if holevo:
        change = exp_parts(minimum(clipped + change, FLAT))[1] - clipped
    return atan2(y, 1.0 + x), minimum(MAX_VARIANCE - v, damping * change + (clipped - v))
