"""The filter, and its building blocks, to be called from Python or from `@njit` code.

`update_filters` takes many trials in place. The building blocks serve one trial. They take NumPy
arrays and scalars, work in radians, release the GIL, and run the same code as `Study` and
`Estimator`. A likelihood is a pair of arrays, integer `harmonics` and complex `coefficients`, that
stands for P(m | φ) = Re Σ coefficients·e^(i·harmonics·φ).

With several components, the outcome has probability Σ w_j·C_j, where C_j is an overlap. Component
j is then updated with `weight` w_j and `others` Σ_(i≠j) w_i·C_i.
"""

import math

import numpy as np

from eigenphase._filter import fourier, likelihood, normal, simplex, weights
from eigenphase._filter.backend import Filters, new_filters, update_filters
from eigenphase._filter.channel import channel_of
from eigenphase._filter.state import Batch, Channel
from eigenphase._model.limits import MAX_HARMONICS, MAX_K
from eigenphase._model.noise import Noise
from eigenphase._simd.compiler import inline, kernel, public_kernel
from eigenphase._simd.lanes import LANES, Array, broadcast, lane, load, total

__all__ = [
    "Filters",
    "expand_likelihood",
    "fourier_overlap",
    "fourier_update",
    "new_filters",
    "normal_overlap",
    "normal_update",
    "project_simplex",
    "solve_weights",
    "update_filters",
]

_OTHER_TERMS = channel_of(Noise())[4:]


@public_kernel
def expand_likelihood(
    k: Array,
    beta: Array,
    m: Array,
    k_err: float = math.inf,
    visibility: float = 1.0,
    readout: tuple[float, float] = (0.0, 0.0),
) -> tuple[Array, Array]:
    """The harmonics and coefficients of one experiment, whose arrays have one entry a round.

    The noise is that of `Noise`, with `readout` as the pair (0→1, 1→0). Harmonic 0 comes first;
    the others may repeat.
    """
    up, down = readout[0] + 0.0, readout[1] + 0.0
    rounds, channel = k.size, Channel(up, down, 1 / k_err, float(visibility), *_OTHER_TERMS)
    if rounds == 0 or beta.size != rounds or m.size != rounds:
        raise ValueError("k, beta and m must have the same length, one entry for each round")
    if not (k_err > 0 and 0 <= visibility <= 1 and min(channel.up, channel.down) >= 0):
        raise ValueError("k_err must be positive, and visibility and readout must lie in [0, 1]")
    if not channel.up + channel.down <= 1:
        raise ValueError("the two readout rates may sum to at most 1")
    cells, depth = np.empty((3, 1, rounds, LANES)), 0
    for r in range(rounds):
        if not (0 <= k[r] <= MAX_K and k[r] == int(k[r])):
            raise ValueError("k must hold whole numbers from 0 to 2^32")
        if not (math.isfinite(beta[r]) and (m[r] == 0 or m[r] == 1)):
            raise ValueError("beta must be finite, and m must be 0 or 1")
        for i in range(LANES):
            cells[0, 0, r, i], cells[2, 0, r, i] = k[r], m[r]
            cells[1, 0, r, i] = beta[r] / math.tau % 1.0
        depth += int(k[r])
    batch, listed = Batch(cells[0], cells[1], cells[2]), (3.0**rounds - 1) / 2
    if min(listed, depth) > MAX_HARMONICS:
        raise ValueError("k gives over 2^20 harmonics: use smaller k or at most 13 rounds")
    count = int(min(listed, depth))
    series, harmonics = np.empty((2, 2, count + 1, LANES)), np.arange(count + 1)
    if depth < listed:
        factors = np.empty((rounds + 1, 4, LANES))
        offset = likelihood.expand_dense(series, factors, batch, 0, channel)[0]
    else:
        angles, sizes = np.empty((count + 1, 2, LANES)), np.empty((count + 1, 2, LANES))
        offset = likelihood.expand_sparse(angles, sizes, batch, 0, channel)[0]
        for h in range(1, count + 1):
            likelihood.cosine_to_series(angles, sizes, series, h)
            harmonics[h] = int(angles[h, likelihood.DEPTH, 0])
    coefficients = np.empty(count + 1, np.complex128)
    coefficients[0] = lane(offset, 0)
    for h in range(1, count + 1):
        coefficients[h] = complex(series[0, 0, h, 0], series[0, 1, h, 0])
    return harmonics, coefficients


@public_kernel
def fourier_overlap(moments: Array, harmonics: Array, coefficients: Array) -> float:
    """C = ∫ P(m | φ)·density, for the density with complex moments[n] = ⟨e^(inφ)⟩, n = 0..terms."""
    _check_likelihood(harmonics, coefficients)
    overlap = 0.0
    for h in range(harmonics.size):
        if harmonics[h] < moments.size:
            overlap += (coefficients[h] * moments[harmonics[h]]).real
    return overlap


@public_kernel
def fourier_update(
    moments: Array, harmonics: Array, coefficients: Array, weight: float = 1.0, others: float = 0.0
) -> Array:
    """The moments of the density times others + weight·P(m | φ), normalised and cut at `terms`."""
    if moments.size == 0:
        raise ValueError("moments must start with moments[0] = 1")
    share = _share(weight, others, fourier_overlap(moments, harmonics, coefficients))
    terms = moments.size - 1
    series = np.zeros((2, (terms // LANES + 1) * LANES))
    for n in range(terms + 1):
        series[0, n], series[1, n] = moments[n].real, moments[n].imag
    count, length = harmonics.size, series.shape[1]
    c, shifts = np.empty((2, count + 1, 1)), np.empty((count + 1, 1), np.int64)
    for h in range(count):
        c[0, h + 1, 0], c[1, h + 1, 0] = coefficients[h].real, coefficients[h].imag
        shifts[h + 1, 0] = min(harmonics[h], 2 * length)
    padded = np.zeros((1, 2, fourier.PADDING * length))
    fourier.convolve(series, others * share, weight * share, c, shifts, count, 0, padded)
    fourier.truncate(series, terms)
    updated = np.empty(terms + 1, np.complex128)
    for n in range(terms + 1):
        updated[n] = complex(series[0, n], series[1, n])
    return updated


@public_kernel
def normal_overlap(mean: float, variance: float, harmonics: Array, coefficients: Array) -> float:
    """C = ∫ P(m | φ)·density, for a wrapped normal."""
    return _normal_sums(mean, variance, harmonics, coefficients)[0]


@public_kernel
def normal_update(
    mean: float,
    variance: float,
    harmonics: Array,
    coefficients: Array,
    weight: float = 1.0,
    others: float = 0.0,
    damping: float = 1.0,
    holevo: bool = False,
) -> tuple[float, float]:
    """The mean and variance that match a wrapped normal times others + weight·P(m | φ).

    `damping` and `holevo` are the variance rules of `Method`. The default is the exact match.
    """
    overlap, x, y = _normal_sums(mean, variance, harmonics, coefficients)
    share, v = weight * _share(weight, others, overlap), broadcast(min(variance, normal.FLAT))
    turn, change = normal.match_moment(
        broadcast(0.0), v, broadcast(share * x), broadcast(share * y), holevo, damping
    )
    new_mean = (mean + math.tau * lane(turn, 0)) % math.tau
    return (new_mean if new_mean < math.tau else 0.0), lane(v + change, 0)


@public_kernel
def project_simplex(x: Array) -> Array:
    """The nearest point to the vector `x` whose entries are non-negative and sum to one."""
    point = np.empty(x.size)
    for j in range(x.size):
        point[j] = x[j]
        if not math.isfinite(point[j]):
            raise ValueError("x must be finite")
    if x.size == 0:
        raise ValueError("x must not be empty")
    simplex.project(point)
    return point


@public_kernel
def solve_weights(overlaps: Array, start: Array, curvilinear: bool = True) -> Array:
    """The weights that maximise Σ ln⟨C, w⟩ over the rows C of `overlaps` (experiments, components).

    This is the paper's gradient projection from `start`, with its curvilinear search or the one
    that projects once. It stops when a full step is shorter than 1e-4.
    """
    count, n = overlaps.shape
    if count == 0 or start.size != n:
        raise ValueError("overlaps must have at least one row, and a column for each of start")
    history, vectors = np.zeros((n, count + LANES)), np.empty((6, n * LANES))
    w = project_simplex(start)
    for e in range(count):
        mixture = 0.0
        for j in range(n):
            history[j, e] = overlaps[e, j]
            mixture += w[j] * overlaps[e, j]
        if not 0 < mixture < math.inf:
            raise ValueError("every row of overlaps must have a positive probability under start")
    for j in range(n):
        vectors[weights.WEIGHTS, j] = w[j]
    weights.solve(
        history, count, curvilinear, vectors, np.empty((n, 2, LANES)), np.zeros(1, np.int64)
    )
    return vectors[weights.WEIGHTS, :n].copy()


@inline
def _check_likelihood(harmonics: Array, coefficients: Array) -> None:
    if harmonics.size != coefficients.size:
        raise ValueError("harmonics and coefficients must have the same length")
    for h in range(harmonics.size):
        if harmonics[h] < 0:
            raise ValueError("harmonics must not be negative")


@inline
def _share(weight: float, others: float, overlap: float) -> float:
    probability = others + weight * overlap
    if not probability > 0:
        raise ValueError("the outcome is impossible: others + weight·C is not positive")
    return 1 / probability


@kernel
def _normal_sums(
    mean: float, variance: float, harmonics: Array, coefficients: Array
) -> tuple[float, float, float]:
    """C, X and Y of `normal`, with the harmonics in the lanes."""
    _check_likelihood(harmonics, coefficients)
    if not (math.isfinite(mean) and variance >= 0):
        raise ValueError("mean must be finite, and variance must not be negative")
    cosines = np.zeros((3, harmonics.size + LANES))
    for h in range(harmonics.size):
        c = coefficients[h]
        cosines[0, h], cosines[1, h] = harmonics[h], abs(c)
        cosines[2, h] = math.atan2(c.imag, c.real) / math.tau
    turns, v = broadcast(mean / math.tau % 1.0), broadcast(min(variance, normal.FLAT))
    s = x = y = broadcast(0.0)
    for h in range(0, harmonics.size, LANES):
        k, amplitude, angle = load(cosines, 0, h), load(cosines, 1, h), load(cosines, 2, h)
        ds, dx, dy = normal.cosine_sums(k * turns + angle, k, amplitude, v)
        s, x, y = s + ds, x + dx, y + dy
    return total(s), total(x), total(y)
