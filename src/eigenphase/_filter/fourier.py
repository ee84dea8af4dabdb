"""The update of a density held as its moments ρ_n = ⟨e^(inφ)⟩, n = 0..terms (section 2.2).

A `series` has shape (2, padded(terms + 1)): real and imaginary parts, zero past `terms`. The
paper's coefficients are c_n + i·s_n = ρ_n/π. Multiplying the density by Re(c·e^(ikφ)) gives
(c·ρ_(n+k) + c̄·ρ_(n−k))/2 with ρ_(−n) = ρ̄_n: shifted adds, vectorised along n.
"""

from eigenphase._filter.likelihood import ROUND_IMAG, ROUND_K, ROUND_LEVEL, ROUND_REAL
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Array, Lanes, lane_numbers, load, store, where

# A padded series is this many series long. ρ₀ lies two lengths in, for shifts up to 2·terms.
PADDING = 6


@inline
def moment(series: Array, n: int) -> complex:
    """ρ_n for any integer n: zero beyond the truncation."""
    if abs(n) >= series.shape[1]:
        return 0j
    return complex(series[0, abs(n)], series[1, abs(n)] if n >= 0 else -series[1, -n])


@inline
def first_moment(series: Array, keep: float, taps: Array, count: int) -> complex:
    """The ρ₁ that `convolve` would give."""
    result = keep * moment(series, 1)
    for h in range(count):
        k, c = int(taps[h, 0]), complex(taps[h, 1], taps[h, 2])
        result += c * moment(series, 1 + k) + c.conjugate() * moment(series, 1 - k)
    return result


@routine
def convolve(
    series: Array, terms: int, keep: float, taps: Array, count: int, padded: Array
) -> None:
    """ρ_n ← keep·ρ_n + Σ c·ρ_(n+k) + c̄·ρ_(n−k), over the taps (k, Re c, Im c) with k ≤ 2·terms.

    padded[0] must be zero outside the moments −terms..terms, and stays so.
    """
    length, deepest = series.shape[1], 0
    for h in range(count):
        deepest = max(deepest, int(taps[h, 0]))
    _copy_in(series, padded, 0)
    _mirror(padded, 0, 2 * length, min(deepest, terms))
    for n in range(0, length, LANES):
        real, imag = keep * load(series, 0, n), keep * load(series, 1, n)
        for h in range(count):
            real, imag = _add_shifted(
                real, imag, padded, 0, 2 * length + n, int(taps[h, 0]), taps[h, 1], taps[h, 2]
            )
        store(series, 0, n, real)
        store(series, 1, n, imag)
    _truncate(series, terms)


@routine
def multiply_rounds(
    series: Array, terms: int, keep: float, gain: float, factors: Array, i: int, padded: Array
) -> None:
    """ρ ← keep·ρ + gain·ρ∗(the product of lane i's rounds), for Σk ≤ terms.

    One pass a round replaces one for each harmonic. Only the final result is truncated.
    """
    length, rounds, depth = series.shape[1], factors.shape[0] - 1, 0
    for r in range(rounds):
        depth += int(factors[r, ROUND_K, i])
    zero, old = 2 * length, 1
    _copy_in(series, padded, old)
    for n in range(zero + length, zero + length + 2 * depth + LANES, LANES):
        for buffer in (1, 2):
            store(padded, buffer, 0, n, 0.0)
            store(padded, buffer, 1, n, 0.0)
    for r in range(rounds):
        k, last = int(factors[r, ROUND_K, i]), r == rounds - 1
        scale = gain if last else 1.0
        a = scale * factors[r, ROUND_LEVEL, i]
        c_real, c_imag = scale * factors[r, ROUND_REAL, i], scale * factors[r, ROUND_IMAG, i]
        _mirror(padded, old, zero, k)
        for n in range(0, length if last else length + depth, LANES):
            real, imag = a * load(padded, old, 0, zero + n), a * load(padded, old, 1, zero + n)
            real, imag = _add_shifted(real, imag, padded, old, zero + n, k, c_real, c_imag)
            if last:
                store(series, 0, n, keep * load(series, 0, n) + real)
                store(series, 1, n, keep * load(series, 1, n) + imag)
            else:
                store(padded, 3 - old, 0, zero + n, real)
                store(padded, 3 - old, 1, zero + n, imag)
        old = 3 - old
    _truncate(series, terms)


@inline
def _add_shifted(
    real: Lanes, imag: Lanes, padded: Array, buffer: int, n: int, k: int, a: float, b: float
) -> tuple[Lanes, Lanes]:
    """Add c·ρ_(n+k) + c̄·ρ_(n−k) for c = a + ib."""
    up_real, up_imag = load(padded, buffer, 0, n + k), load(padded, buffer, 1, n + k)
    down_real, down_imag = load(padded, buffer, 0, n - k), load(padded, buffer, 1, n - k)
    return (
        real + a * (up_real + down_real) - b * (up_imag - down_imag),
        imag + a * (up_imag + down_imag) + b * (up_real - down_real),
    )


@inline
def _copy_in(series: Array, padded: Array, buffer: int) -> None:
    length = series.shape[1]
    for n in range(0, length, LANES):
        store(padded, buffer, 0, 2 * length + n, load(series, 0, n))
        store(padded, buffer, 1, 2 * length + n, load(series, 1, n))


@inline
def _mirror(padded: Array, buffer: int, zero: int, count: int) -> None:
    for n in range(1, count + 1):
        padded[buffer, 0, zero - n] = padded[buffer, 0, zero + n]
        padded[buffer, 1, zero - n] = -padded[buffer, 1, zero + n]


@inline
def _truncate(series: Array, terms: int) -> None:
    start = series.shape[1] - LANES
    kept = lane_numbers() <= terms - start
    store(series, 0, start, where(kept, load(series, 0, start), 0.0))
    store(series, 1, start, where(kept, load(series, 1, start), 0.0))
    # Exact by normalisation; left alone, its rounding error would compound.
    series[0, 0], series[1, 0] = 1.0, 0.0
