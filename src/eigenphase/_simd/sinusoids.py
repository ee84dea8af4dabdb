"""Many sinusoids of any frequencies, summed on an even grid. The lanes are neighbouring points."""

import math

from eigenphase._simd.compiler import ROOMY, inline, routine
from eigenphase._simd.elementary import exp_parts, sincos, times
from eigenphase._simd.lanes import LANES, Array, Lanes, lane, lane_numbers, load, store

# How many there are; then k, share, a and b of each share·(a·cos 2πkx − b·sin 2πkx), padded.
Waves = tuple[int, Array, Array, Array, Array]

_STRETCH = 64  # Steps of a recurrence. So few lose no digits that matter.
_MANY = 128  # From so many sinusoids on, several stretches cost less by a Fourier transform.
_VARIANCE = 1.7  # Of the Gaussian: its lost tails then equal its aliases, at twofold oversampling.


@routine
def sum_on_grid(waves: Waves, first: Lanes, step: float, room: Array, out: Array) -> None:
    """out[16m + l] = the sum at x = first[l] + m·step.

    `out` holds whole vectors, and `room` has two rows of four times its length.
    """
    if waves[0] >= _MANY and len(out) > _STRETCH * LANES:
        _by_transform(waves, first, step, room, out)
        return
    for start in range(0, len(out), _STRETCH * LANES):
        stop, x = min(start + _STRETCH * LANES, len(out)), first + start // LANES * step
        for i in range(start, stop, LANES):
            store(out, i, 0.0)
        for g in range(0, waves[0], 4 if ROOMY else 1):
            if g % LANES == 0:
                sine, cosine = sincos(load(waves[1], g) * step)
                store(room, 0, 0, cosine)
                store(room, 1, 0, sine)
            a = _begin(waves, g, x, room)
            if ROOMY:  # Four hide one another's latency. The sums come out the same.
                b, c = _begin(waves, g + 1, x, room), _begin(waves, g + 2, x, room)
                d = _begin(waves, g + 3, x, room)
                for i in range(start, stop, LANES):
                    store(out, i, load(out, i) + a[0] + b[0] + c[0] + d[0])
                    a, b, c, d = _advance(a), _advance(b), _advance(c), _advance(d)
            else:
                for i in range(start, stop, LANES):
                    store(out, i, load(out, i) + a[0])
                    a = _advance(a)


@inline
def _begin(waves: Waves, g: int, x: Lanes, turns: Array) -> tuple[Lanes, Lanes, float]:
    """Sinusoid g at x and a step before, and twice the cosine of that step; or zeros."""
    count, k, shares, a, b = waves
    share, g = shares[g] if g < count else 0.0, min(g, count - 1)
    (sine, cosine), turn = sincos(x * k[g]), (turns[0, g % LANES], turns[1, g % LANES])
    now, across = share * (a[g] * cosine - b[g] * sine), share * (a[g] * sine + b[g] * cosine)
    return now, turn[0] * now + turn[1] * across, 2.0 * turn[0]


@inline
def _advance(wave: tuple[Lanes, Lanes, float]) -> tuple[Lanes, Lanes, float]:
    """y(x + h) = 2·cos h·y(x) − y(x − h)."""
    return wave[2] * wave[0] - wave[1], wave[0], wave[2]


@inline
def _by_transform(waves: Waves, first: Lanes, step: float, room: Array, out: Array) -> None:
    """The method of Dutt and Rokhlin (SIAM J. Sci. Comput. 14, 1368), good to 1e-7 of a and b.

    A Gaussian spreads each sinusoid over sixteen frequencies, and is divided out at the end.
    """
    count, k, shares, a, b = waves
    points, size = len(out) // LANES, 2
    while size < 2 * points:
        size *= 2
    real, imaginary, middle = room[0], room[1], points // 2
    for i in range(0, size * LANES, LANES):
        store(real, i, 0.0)
        store(imaginary, i, 0.0)
    for g in range(count):
        sine, cosine = sincos((first + middle * step) * k[g])
        its_real, its_imaginary = times((a[g], b[g]), (cosine, sine))
        place = k[g] * step * size
        lowest = math.floor(place) - (LANES // 2 - 1)
        apart = lane_numbers() + (lowest - place)
        bell = shares[g] * exp_parts(apart * apart * (-0.5 / _VARIANCE))[0]
        for tap in range(LANES):
            i = LANES * ((lowest + tap) & (size - 1))
            store(real, i, load(real, i) + lane(bell, tap) * its_real)
            store(imaginary, i, load(imaginary, i) + lane(bell, tap) * its_imaginary)
    _transform(real, imaginary, size)
    for m in range(points):
        wanted, place, bit = (m - middle) & (size - 1), 0, 1
        while bit < size:
            place, bit = 2 * place + (wanted & bit != 0), 2 * bit
        scale = math.exp(2.0 * _VARIANCE * (math.pi * (m - middle) / size) ** 2)
        store(out, LANES * m, load(real, LANES * place) * (scale / math.sqrt(math.tau * _VARIANCE)))


@inline
def _transform(real: Array, imaginary: Array, size: int) -> None:
    """Σ_j z_j·e^(2πijm/size) in place, with the bits of m reversed."""
    half = size // 2
    while half:
        turn = math.cos(math.pi / half), math.sin(math.pi / half)
        for block in range(0, size, 2 * half):
            cosine, sine = 1.0, 0.0
            for i in range(LANES * block, LANES * (block + half), LANES):
                j = i + LANES * half
                x, y = load(real, i) - load(real, j), load(imaginary, i) - load(imaginary, j)
                store(real, i, load(real, i) + load(real, j))
                store(imaginary, i, load(imaginary, i) + load(imaginary, j))
                x, y = times((x, y), (cosine, sine))
                store(real, j, x)
                store(imaginary, j, y)
                cosine, sine = times((cosine, sine), turn)
        half //= 2
