"""The update of a density held as its moments ρ_n = ⟨e^(inφ)⟩, n = 0..terms (section 2.2).

A `series` has shape (2, padded(terms + 1)): real and imaginary parts, zero past `terms`. The
paper's coefficients are c_n + i·s_n = ρ_n/π. Multiplying the density by Re(c·e^(ikφ)) gives
(c·ρ_(n+k) + c̄·ρ_(n−k))/2 with ρ_(−n) = ρ̄_n: shifted adds, vectorised along n.
"""

import numpy as np

from eigenphase._filter.likelihood import ROUND_IMAG, ROUND_K, ROUND_LEVEL, ROUND_REAL
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    by_precision,
    cast,
    lane_numbers,
    load,
    reverse,
    store,
    where,
)

# A padded series is this many series long. ρ₀ lies two lengths in, for shifts up to two lengths.
PADDING = 6
# Adding this and taking it off again zeroes a moment before it can become a slow denormal.
_FLUSH = 1e-18, 1e-200


@inline
def moment(series: Array, n: int) -> complex:
    """ρ_n for any integer n: zero beyond the truncation."""
    if abs(n) >= series.shape[1]:
        return 0j
    imag = series[1, abs(n)] if n >= 0 else -series[1, -n]
    return complex(np.float64(series[0, abs(n)]), np.float64(imag))


@inline
def first_moment(
    series: Array, keep: float, gain: float, c: Array, shifts: Array, count: int, i: int
) -> complex:
    """The ρ₁ that `convolve` would give."""
    change = 0j
    for h in range(1, count + 1):
        k, c_h = shifts[h, i], complex(c[0, h, i], c[1, h, i])
        change += c_h * moment(series, 1 + k) + c_h.conjugate() * moment(series, 1 - k)
    return keep * moment(series, 1) + 0.5 * gain * change


@inline
def convolve(
    series: Array,
    keep: float,
    gain: float,
    c: Array,
    shifts: Array,
    count: int,
    i: int,
    padded: Array,
) -> None:
    """ρ_n ← keep·ρ_n + gain·Σ (c_h·ρ_(n+k) + c̄_h·ρ_(n−k))/2, over h = 1..count.

    c[:, h, i] is Re and Im of c_h, and shifts[h, i] is its k, at most twice the length of the
    series. padded[0] must be zero beyond the length on either side.
    """
    length, deepest = series.shape[1], 0
    for h in range(1, count + 1):
        deepest = max(deepest, shifts[h, i])
    _copy_in(series, padded, deepest)
    kept, half = cast(keep, series), cast(0.5 * gain, series)
    if count == 1:
        a, b, k = half * c[0, 1, i], half * c[1, 1, i], deepest
        _one_round(padded[0], 2 * length, k, kept, a, b, series, 0, length)
        return
    lane = np.uint64(i)  # An unsigned index needs no test of its sign.
    for n in range(0, length, LANES):
        at = 2 * length + n
        real = imag = more_real = more_imag = cast(0.0, series)
        for h in range(np.uint64(1), np.uint64(count + 1)):
            sum_real, sum_imag, gap_real, gap_imag = _neighbours(padded[0], at, shifts[h, lane])
            real, more_real = real + c[0, h, lane] * sum_real, more_real - c[1, h, lane] * gap_imag
            imag, more_imag = imag + c[0, h, lane] * sum_imag, more_imag + c[1, h, lane] * gap_real
        store(series, 0, n, kept * load(padded, 0, 0, at) + half * (real + more_real))
        store(series, 1, n, kept * load(padded, 0, 1, at) + half * (imag + more_imag))


@routine
def convolve_all(
    series: Array, keep: float, gain: float, c: Array, count: int, i: int, padded: Array
) -> None:
    """`convolve` for k_h = h.

    Loads that straddle cache lines set the pace. So harmonics go in pairs, one vector apart, and
    each load serves both. Real and imaginary parts take turns, so that AVX2 has registers enough.
    """
    length, zero, change = series.shape[1], 2 * series.shape[1], padded[1]
    _copy_in(series, padded, count + LANES)
    for n in range(zero, zero + length, LANES):
        store(change, 0, n, 0.0)
        store(change, 1, n, 0.0)
    for part in range(2):
        old, same, other = padded[0, part], change[part], change[1 - part]
        for start in range(1, count + 1, 2 * LANES):
            for h in range(start, min(start + LANES, count + 1)):
                a, b = _coefficient(c, h, count, i, part)
                far_a, far_b = _coefficient(c, h + LANES, count, i, part)
                up, far_down = load(old, zero + h), load(old, zero - h - LANES)
                for n in range(zero, zero + length, LANES):
                    far_up, down = load(old, n + h + LANES), load(old, n - h)
                    store(same, n, load(same, n) + a * (up + down) + far_a * (far_up + far_down))
                    store(other, n, load(other, n) + b * (up - down) + far_b * (far_up - far_down))
                    up, far_down = far_up, down
    for part in range(2):
        for n in range(0, length, LANES):
            kept = keep * load(padded, 0, part, zero + n)
            store(series, part, n, kept + 0.5 * gain * load(change, part, zero + n))


@inline
def _coefficient(c: Array, h: int, count: int, i: int, conjugate: int) -> tuple[Lanes, Lanes]:
    """Re and Im of lane i's c_h or its conjugate, in every lane; zero beyond `count`."""
    if h > count:
        return cast(0.0, c), cast(0.0, c)
    imag = c[1, np.uint64(h), np.uint64(i)]
    return cast(c[0, np.uint64(h), np.uint64(i)], c), cast(-imag if conjugate else imag, c)


@routine
def multiply_rounds(
    series: Array, keep: float, gain: float, factors: Array, i: int, padded: Array
) -> None:
    """ρ ← keep·ρ + gain·ρ∗(the product of lane i's rounds), for Σk ≤ terms.

    One pass a round replaces one for each harmonic. Each covers what the later ones will read, so
    only the final result is truncated. padded[0] is as for `convolve`.
    """
    length, last, depth = series.shape[1], factors.shape[0] - 2, 0
    for r in range(last + 1):
        depth += int(factors[r, ROUND_K, i])
    _copy_in(series, padded, depth)
    zero, old = 2 * length, padded[0]
    for r in range(last + 1):
        k, scale = int(factors[r, ROUND_K, i]), cast(gain if r == last else 1.0, series)
        level = scale * factors[r, ROUND_LEVEL, i]
        a, b = scale * factors[r, ROUND_REAL, i], scale * factors[r, ROUND_IMAG, i]
        depth -= k
        if r < last:
            new, margin = padded[1 + r % 2], -(-depth // LANES) * LANES
            _one_round(old, zero - margin, k, level, a, b, new, zero - margin, length + 2 * margin)
            old = new
        else:
            for n in range(0, length, LANES):
                real, imag = _round_at(old, zero + n, k, level, a, b)
                store(series, 0, n, keep * load(series, 0, n) + real)
                store(series, 1, n, keep * load(series, 1, n) + imag)


@inline
def _neighbours(old: Array, n: int, k: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Re and Im of ρ_(n+k) + ρ_(n−k), and of ρ_(n+k) − ρ_(n−k)."""
    up_real, up_imag = load(old, 0, n + k), load(old, 1, n + k)
    down_real, down_imag = load(old, 0, n - k), load(old, 1, n - k)
    return up_real + down_real, up_imag + down_imag, up_real - down_real, up_imag - down_imag


@inline
def _round_at(old: Array, n: int, k: int, level: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """level·ρ_n + c·ρ_(n+k) + c̄·ρ_(n−k), for c = a + ib."""
    sum_real, sum_imag, gap_real, gap_imag = _neighbours(old, n, k)
    return (
        level * load(old, 0, n) + a * sum_real - b * gap_imag,
        level * load(old, 1, n) + a * sum_imag + b * gap_real,
    )


@inline
def _one_round(
    old: Array, start: int, k: int, level: Lanes, a: Lanes, b: Lanes, new: Array, at: int, size: int
) -> None:
    for n in range(0, size, LANES):
        real, imag = _round_at(old, start + n, k, level, a, b)
        store(new, 0, at + n, real)
        store(new, 1, at + n, imag)


@inline
def _copy_in(series: Array, padded: Array, deepest: int) -> None:
    """Put the series in padded[0], with the moments down to −`deepest` before it."""
    length, flush = series.shape[1], by_precision(series, _FLUSH)
    for n in range(0, min(deepest + 1, length), LANES):
        store(padded, 0, 0, 2 * length - n - (LANES - 1), reverse(load(series, 0, n)))
        store(padded, 0, 1, 2 * length - n - (LANES - 1), -reverse(load(series, 1, n)))
    for n in range(0, length, LANES):
        store(padded, 0, 0, 2 * length + n, (load(series, 0, n) + flush) - flush)
        store(padded, 0, 1, 2 * length + n, (load(series, 1, n) + flush) - flush)


@inline
def undo(series: Array, padded: Array) -> None:
    """Put back the series that the last update began with."""
    for n in range(0, series.shape[1], LANES):
        store(series, 0, n, load(padded, 0, 0, 2 * series.shape[1] + n))
        store(series, 1, n, load(padded, 0, 1, 2 * series.shape[1] + n))


@inline
def truncate(series: Array, terms: int) -> None:
    """Cut an updated series after `terms`."""
    start = series.shape[1] - LANES
    kept = cast(lane_numbers(), series) <= terms - start
    store(series, 0, start, where(kept, load(series, 0, start), 0.0))
    store(series, 1, start, where(kept, load(series, 1, start), 0.0))
    # Exact by normalisation; left alone, its rounding error would compound.
    series[0, 0], series[1, 0] = 1.0, 0.0
