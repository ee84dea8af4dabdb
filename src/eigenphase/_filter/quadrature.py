"""A normal's sums over the 2^R harmonics of a long QFT, in R steps.

The last ℓ rounds of a QFT are a QFT of their own, with harmonics c_h for |h| < K = 2^ℓ. The round
before them, read as m, turns these into

    c′_h = (P(m | 0) + P(m | 1)·e^(−iπh/K))·(c_h + V·(c_(h−K) + c_(h+K))/2)/2.

Whatever multiplies c_h·e^(ihμ) from then on is smooth in h/K: the flips of the earlier rounds, and
on each octave of h also e^(−h²v/2), whatever v is. So the K terms can be replaced by their weights
in an interpolation at a few Chebyshev nodes. Each step adds the octave K ≤ h ≤ 2K to the sums, and
then doubles K. A harmonic at the end of a range counts half.

The factor of the flips is written e^(−iπh/2K)·q(h/K), and its first part is moved into e^(ihμ).
That halves the frequencies which the nodes must resolve.
"""

import numpy as np

from eigenphase._filter.normal import envelope
from eigenphase._filter.state import Channel, Quadrature
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import reduced, sincos, times
from eigenphase._simd.lanes import LANES, Array, Lanes, aligned, cast, load, store, where

_NODES = {4: 12, 8: 26}  # By the bytes of a real: the even number that interpolates to rounding.


def new_quadrature(rounds: int, working: np.dtype) -> Quadrature:
    """The tables for a QFT of this many rounds. They are empty if its series is quicker."""
    n = _NODES[working.itemsize]
    n *= 2**rounds > (rounds + 1) * n * n / 2  # A step costs as much as n²/2 harmonics.
    nodes = np.sin(np.linspace(0, np.pi / 2, n)) ** 2
    points = np.append(nodes, 1 + nodes)
    merge = np.ones((n, 2 * n))
    for j, node in enumerate(nodes):  # Lagrange's polynomials.
        others = np.delete(nodes, j)[:, None]
        merge[j] = np.prod((points / 2 - others) / (node - others), axis=0)
    angles = np.outer(np.pi / 2.0 ** np.arange(1, rounds + 1), points)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    return Quadrature(
        points=points.astype(working),
        waves=waves.astype(working),
        merge=merge.astype(working),
        flips=aligned(rounds, 3 * n, 2, LANES, dtype=working),
        weights=aligned(3 * n, 2, LANES, dtype=working),
    )


@inline
def misread(m: Lanes, channel: Channel, like: Array) -> tuple[Lanes, Lanes]:
    """P(m | 0) and P(m | 1)."""
    return (
        cast(where(m > 0.5, channel.up, 1.0 - channel.up), like),
        cast(where(m > 0.5, 1.0 - channel.down, channel.down), like),
    )


@routine
def tabulate_flips(rule: Quadrature, m: Array, e: int, channel: Channel) -> None:
    """Write q(x) = P(m | 0)·e^(iπx/2) + P(m | 1)·e^(−iπx/2) for each step at its 2N points.

    After them comes, at the N points of its octave, the product of its q and all the later ones.
    """
    flips, waves, rounds, n = rule.flips, rule.waves, m.shape[1], len(rule.merge)
    for step in range(rounds):
        from_zero, from_one = misread(load(m, e, rounds - 1 - step), channel, flips)
        both, gap = from_zero + from_one, from_zero - from_one
        for i in range(2 * n):
            _put(flips[step], i, (both * waves[0, i, 0], gap * waves[0, i, 1]))
        for j in range(n):
            _put(flips[step], 2 * n + j, _get(flips[step], n + j))
        for octave in range(step):
            products, wave = flips[octave, 2 * n :], waves[step - octave, n:]
            for j in range(n):
                _put(products, j, times(_get(products, j), (both * wave[j, 0], gap * wave[j, 1])))


@routine
def octave_sums(
    rule: Quadrature, fringe: Array, visibility: float, mean: Lanes, v: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """What `normal.series_sums` would give for the outcome of `tabulate_flips`."""
    n, size, points = len(rule.merge), fringe.shape[1], rule.points
    weights, doubled, beside = rule.weights[:n], rule.weights[n:], cast(0.5 * visibility, v)
    s = x = y = zero = cast(0.0, v)
    for j in range(n):
        _put(weights, j, (zero if j else zero + 0.5, zero))
    for step in range(len(rule.flips)):
        k, flips = 1 << step, rule.flips[step]
        sine, cosine = sincos(reduced(k * (mean + 0.5 / size) - 0.5, v))
        near = fringe[0, k] if step else 2.0 * fringe[0, k]  # No lower octave shares h = 1.
        near, far = cast(near, v), cast(fringe[0, 2 * k] if 2 * k < size else 0.0, v)
        for j in range(n):
            # c_h, c_(h−K) and c_(h−2K) on 0 ≤ h ≤ K or K ≤ h ≤ 2K, by c_(−h) = c̄_h.
            own, (real, imag) = _get(weights, j), _get(weights, n - 1 - j)
            raised, mirrored = times(own, (cosine, sine)), times((real, -imag), (cosine, sine))
            twice = times(mirrored, (cosine, sine))
            lower = own[0] + beside * mirrored[0], own[1] + beside * mirrored[1]
            upper = beside * raised[0], beside * raised[1]
            _put(doubled, j, times(lower, _get(flips, j)))
            _put(doubled, n + j, times(upper, _get(flips, n + j)))
            final = near * raised[0] + far * twice[0], near * raised[1] + far * twice[1]
            real, imag = times(final, _get(flips, 2 * n + j))
            decay, even, odd = envelope(cast(k, v) * points[n + j], cast(1.0, v), v)
            s, x, y = s + real * decay, x + real * even, y - imag * odd
        if 2 * k < size:
            _interpolate(rule.merge, doubled, weights)
    return s, x, y


@inline
def _interpolate(merge: Array, doubled: Array, weights: Array) -> None:
    """weights ← merge·doubled, two rows for each load."""
    for j in range(0, len(merge), 2):
        first, second = merge[j], merge[j + 1]
        a = b = c = d = cast(0.0, merge)
        for i in range(np.uint64(len(doubled))):
            real, imag = _get(doubled, i)
            a, b = a + first[i] * real, b + first[i] * imag
            c, d = c + second[i] * real, d + second[i] * imag
        _put(weights, j, (a, b))
        _put(weights, j + 1, (c, d))


@inline
def _get(values: Array, i: int) -> tuple[Lanes, Lanes]:
    return load(values, i, 0), load(values, i, 1)


@inline
def _put(values: Array, i: int, z: tuple[Lanes, Lanes]) -> None:
    store(values, i, 0, z[0])
    store(values, i, 1, z[1])
