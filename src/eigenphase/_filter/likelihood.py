"""The likelihood of an experiment as a sum of harmonics (equations 5, 15, 21 and 22 of the paper).

With γ = β − mπ and s = exp(−Σk/k_err),

    P(m | φ) = s·Π (a + b·cos(kφ + γ)) + (1 − s)·Π a,

where a is the `level` of `channel.py`, and b its `swing`.
"""

from eigenphase._filter.channel import added_shift, level, survival, swing
from eigenphase._filter.state import Batch, Channel, Likelihood
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import reduced, sincos
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    absolute,
    any_lane,
    cast,
    lane,
    lane_numbers,
    load,
    store,
    where,
)

# Columns of Likelihood.angles, and of Likelihood.sizes.
DEPTH, ANGLE, AMPLITUDE = 0, 1, 1
# Columns of Likelihood.factors for a round, and for the row after the last round.
ROUND_K, ROUND_LEVEL, ROUND_REAL, ROUND_IMAG = range(4)
SURVIVAL, FLOOR = range(2)


@inline
def shift(batch: Batch, e: int, r: int, channel: Channel) -> Lanes:
    """γ = β − mπ with what the device adds, in turns."""
    added = added_shift(load(batch.k, e, r), channel)
    return load(batch.beta, e, r) + added - 0.5 * load(batch.m, e, r)


@inline
def expand_single(likelihood: Likelihood, batch: Batch, e: int, channel: Channel) -> Lanes:
    """Write the one cosine of single-round experiment `e`, and return the offset."""
    k, sizes = load(batch.k, e, 0), likelihood.sizes
    store(likelihood.angles, 1, DEPTH, k)
    store(likelihood.angles, 1, ANGLE, shift(batch, e, 0, channel))
    store(sizes, 1, DEPTH, k)
    store(sizes, 1, AMPLITUDE, swing(channel) * survival(cast(k, sizes), channel))
    return level(cast(load(batch.m, e, 0), sizes), channel)


@routine
def expand_sparse(
    angles: Array, sizes: Array, batch: Batch, e: int, channel: Channel
) -> tuple[Lanes, int]:
    """Write the (3^R − 1)/2 cosines with k_h = |k₁ ± k₂ ± …|; return the offset and their number.

    The cost does not depend on k. Equal harmonics are left unmerged.
    """
    depth = cast(0.0, sizes)
    for r in range(batch.k.shape[1]):
        depth += cast(load(batch.k, e, r), sizes)
    coherent, offset, count = survival(depth, channel), cast(1.0, sizes), 0
    for r in range(batch.k.shape[1]):
        k, m = load(batch.k, e, r), cast(load(batch.m, e, r), sizes)
        gamma, a = shift(batch, e, r, channel), level(m, channel)
        for h in range(1, count + 1):
            old_k, old_angle = load(angles, h, DEPTH), load(angles, h, ANGLE)
            amplitude = load(sizes, h, AMPLITUDE)
            half = 0.5 * swing(channel) * amplitude
            store(sizes, h, AMPLITUDE, a * amplitude)
            _put_cosine(angles, sizes, count + h, old_k + k, half, old_angle + gamma)
            _put_cosine(angles, sizes, 2 * count + h, old_k - k, half, old_angle - gamma)
        count = 3 * count + 1
        _put_cosine(angles, sizes, count, k, swing(channel) * coherent * offset, gamma)
        offset *= a
    return offset, count


@inline
def _put_cosine(angles: Array, sizes: Array, h: int, k: Lanes, size: Lanes, angle: Lanes) -> None:
    store(angles, h, DEPTH, absolute(k))
    store(angles, h, ANGLE, where(k < 0.0, -angle, angle))
    store(sizes, h, DEPTH, absolute(k))
    store(sizes, h, AMPLITUDE, size)


@inline
def cosine_to_series(angles: Array, sizes: Array, series: Array, h: int) -> None:
    """Write c_h = amplitude·e^(i·angle), which the Fourier update needs."""
    sine, cosine = sincos(reduced(load(angles, h, ANGLE), sizes))
    store(series, 0, 0, h, load(sizes, h, AMPLITUDE) * cosine)
    store(series, 0, 1, h, load(sizes, h, AMPLITUDE) * sine)


@routine
def expand_dense(
    series: Array, factors: Array, batch: Batch, e: int, channel: Channel
) -> tuple[Lanes, int]:
    """Write c_h for k_h = h = 1..Σk; return the offset and the largest Σk among the lanes.

    `factors` keeps the product form: (k, a, Re and Im of b·e^(iγ)/2) for each round, and then
    (s, (1 − s)·Πa).
    """
    rounds = batch.k.shape[1]
    depth, flat, shared = cast(0.0, series), cast(1.0, series), True
    for r in range(rounds):
        k, m = cast(load(batch.k, e, r), series), cast(load(batch.m, e, r), series)
        sine, cosine = sincos(reduced(shift(batch, e, r, channel), series))
        store(factors, r, ROUND_K, k)
        store(factors, r, ROUND_LEVEL, level(m, channel))
        store(factors, r, ROUND_REAL, 0.5 * swing(channel) * cosine)
        store(factors, r, ROUND_IMAG, 0.5 * swing(channel) * sine)
        depth, flat = depth + k, flat * level(m, channel)
        shared &= not any_lane(~(k == lane(k, 0)))
    coherent = survival(depth, channel)
    store(factors, rounds, SURVIVAL, coherent)
    store(factors, rounds, FLOOR, (1.0 - coherent) * flat)
    degree = _multiply_out(series, factors, 0, None) if shared else _lane_by_lane(series, factors)
    return 0.5 * load(series, 0, 0, 0) + (1.0 - coherent) * flat, degree


@inline
def _multiply_out(series: Array, factors: Array, i: int, lanes: Lanes | None) -> int:
    """Multiply the rounds, c′_h = a·c_h + p·c_(h−k) + p̄·c_(h+k), at the depths of lane i.

    Only these `lanes` change, or for None all.
    """
    rounds = factors.shape[0] - 1
    old, degree = rounds % 2, 0  # The two buffers alternate, and the last round lands in 0.
    _put(series[old], 0, 2.0 * load(factors, rounds, SURVIVAL), cast(0.0, series), lanes)
    for r in range(rounds):
        k, a = int(factors[r, ROUND_K, i]), load(factors, r, ROUND_LEVEL)
        p_real, p_imag = load(factors, r, ROUND_REAL), load(factors, r, ROUND_IMAG)
        for h in range(degree + k + 1):
            real = imag = cast(0.0, series)
            if h <= degree:
                real, imag = a * load(series, old, 0, h), a * load(series, old, 1, h)
            if abs(h - k) <= degree:
                x, y = load(series, old, 0, abs(h - k)), load(series, old, 1, abs(h - k))
                y = y if h >= k else -y
                real, imag = real + p_real * x - p_imag * y, imag + p_real * y + p_imag * x
            if h + k <= degree:
                x, y = load(series, old, 0, h + k), load(series, old, 1, h + k)
                real, imag = real + p_real * x + p_imag * y, imag + p_real * y - p_imag * x
            _put(series[1 - old], h, real, imag, lanes)
        old, degree = 1 - old, degree + k
    return degree


@inline
def _put(c: Array, h: int, real: Lanes, imag: Lanes, lanes: Lanes | None) -> None:
    store(c, 0, h, real if lanes is None else where(lanes, real, load(c, 0, h)))
    store(c, 1, h, imag if lanes is None else where(lanes, imag, load(c, 1, h)))


@routine
def _lane_by_lane(series: Array, factors: Array) -> int:
    """`_multiply_out` where the lanes differ in k, as they can in a caller's own data."""
    for h in range(series.shape[2]):
        _put(series[0], h, cast(0.0, series), cast(0.0, series), None)
    for i in range(LANES):
        _multiply_out(series, factors, i, lane_numbers() == i)
    return series.shape[2] - 1
