"""Published estimators, to compare with. Each takes `Shots` of single rounds and gives phases.

All work on the signal Z(k) = Σ w·e^(ikφ). Phases come heaviest first. They are in [0, 2π), but
are not wrapped at real times.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import refused
from eigenphase._model import checks
from eigenphase._model.angles import difference, wrap
from eigenphase._model.limits import MAX_COMPONENTS
from eigenphase._model.machine import require_memory
from eigenphase._model.shots import Shots

__all__ = ["esprit", "qmegs", "robust"]

Floats = NDArray[np.float64]

_SIDE_LOBE = 0.25  # Of the highest peak. Those of evenly spread times reach 0.22.


def robust(shots: Shots) -> Floats:
    """Robust phase estimation (Kimmel, Low and Yoder, arXiv:1502.02677), for one phase.

    From the shallowest k up, it takes the solution of kφ = arg Z(k) that is nearest to the last.
    The depths must start at 1 or below and at most double, as in `Schedule.robust`.
    """
    k, signal, _ = _signal(shots, fold=True)
    phase, ladder = 0.0, np.append(0.5, k[k > 0])
    if len(ladder) < 2 or np.any(ladder[1:] > 2 * (1 + 1e-9) * ladder[:-1]):
        fault = f"must have depths that start at 1 or below and at most double, not {k}"
        raise refused("shots", fault, "take them from Schedule.robust")
    for depth, value in zip(k[k > 0], signal[k > 0], strict=True):
        phase += np.angle(value * np.exp(-1j * depth * phase)) / depth
    return _in_range([phase], shots)


def esprit(shots: Shots, components: int | None = None) -> Floats:
    """ESPRIT (Roy and Kailath, IEEE Trans. ASSP 37, 984), for evenly spaced k, as in `Cyclic`.

    The leading left singular vectors U of the signal's Hankel matrix obey U[1:] = U[:-1]·Ψ, and
    the eigenvalues of Ψ are e^(iφ·step).

    Args:
        components: How many phases. By default, as many as have singular values above the noise.
    """
    k, signal, counts = _signal(shots, fold=True)
    steps, rows = np.diff(k), len(k) // 2 + 1
    if len(k) < 3 or not np.allclose(steps, steps[0]):
        raise refused("shots", f"must have three or more evenly spaced k for ESPRIT, not {k}")
    require_memory(128 * rows**2, "the Hankel matrix", "use fewer depths")
    hankel = np.lib.stride_tricks.sliding_window_view(signal, rows).T
    vectors, values, _ = np.linalg.svd(hankel, full_matrices=False)
    if components is None:  # The noise's Hankel matrix is no larger than its highest Fourier peak.
        noise = math.sqrt(np.sum(4 / counts) * math.log(len(k)))
        components = int(np.clip(np.sum(values > noise), 1, rows - 1))
    leading = vectors[:, : checks.integer("components", components, 1, rows - 1)]
    rotation = np.linalg.lstsq(leading[:-1], leading[1:], rcond=None)[0]
    phases = np.angle(np.linalg.eigvals(rotation)) / steps[0]
    weights = np.linalg.lstsq(np.exp(1j * np.outer(k, phases)), signal, rcond=None)[0]
    return _in_range(phases[np.argsort(-np.abs(weights))], shots)


def qmegs(
    shots: Shots,
    components: int | None = None,
    *,
    alpha: float = 5.0,
    q: float = 0.05,
    window: Sequence[float] = (-math.pi, math.pi),
) -> Floats:
    """QMEGS (Ding and others, arXiv:2402.01013), for random times, as in `problems.ising_schedule`.

    It takes the highest point of G(θ) = |mean of Z(k)·e^(−ikθ)|, blocks its surroundings, and
    repeats. T is the largest |k|.

    Args:
        components: How many phases. By default, as many as stand above the noise and side lobes.
        alpha: The blocked interval reaches `alpha`/T to each side.
        q: The grid of θ has steps of `q`/T.
        window: The range (low, high) of that grid.
    """
    k, signal, counts = _signal(shots, fold=False)
    longest = np.abs(k).max() or 1.0
    reach = checks.real("alpha", alpha, 0, above=True) / longest
    step = checks.real("q", q, 0, above=True) / longest
    low, high = checks.window(window)
    points = math.ceil((high - low) / step)
    side = math.isqrt(points) + 1
    require_memory(48 * side * (side + len(k)), "the grid", "use a larger q")
    # With θ = coarse + fine, the sums at all points are one product of matrices.
    fine = step * np.arange(side)
    terms = signal * counts / counts.sum() * np.exp(-1j * np.outer(side * fine + low, k))
    height = np.abs(terms @ np.exp(-1j * np.outer(k, fine))).ravel()[:points]
    theta, most, least = step * np.arange(points) + low, MAX_COMPONENTS, 0.0
    if components is None:
        noise = math.sqrt(4 / counts.sum() * math.log(points))
        least = min(max(noise, _SIDE_LOBE * height.max()), height.max())
    else:
        most = checks.integer("components", components, 1, MAX_COMPONENTS)
    found: list[float] = []
    apart = np.subtract if shots.k.dtype.kind == "f" else difference
    while len(found) < most and height.max() >= least:
        found.append(theta[height.argmax()])
        height[np.abs(apart(theta, found[-1])) <= reach] = -1.0
    return _in_range(found, shots)


def _signal(shots: Shots, fold: bool) -> tuple[Floats, NDArray[np.complex128], Floats]:
    """The distinct k, or |k| if `fold`; Z at each; and its shots.

    Z is the least-squares solution of 1 − 2m = Re(Z·e^(iβ)). At β = 0 and −π/2 that is ⟨X⟩ + i⟨Y⟩.
    """
    if checks.instance("shots", shots, Shots).m.shape[1] > 1:
        raise refused("shots", f"must be single rounds, but have {shots.m.shape[1]} in a row")
    taken = shots.count > 0
    k, beta, m, count = (x[taken].ravel() for x in (shots.k, shots.beta, shots.m, shots.count))
    if fold:
        k, beta = np.abs(k), np.where(k < 0, -beta, beta)
    depths, place = np.unique(k, return_inverse=True)
    counts, sums = np.bincount(place, count), np.zeros((len(depths), 2), complex)
    turn = np.exp(-1j * beta)
    np.add.at(sums, place, np.column_stack([count * (1 - 2 * m) * turn, count * turn**2]))
    a, b = sums.T / counts
    spread = 1 - np.abs(b) ** 2  # Zero where the shifts show only one quadrature.
    signal = np.where(spread > 1e-9, 2 * (a - b * a.conj()) / np.maximum(spread, 1e-9), a)
    return depths.astype(np.float64), signal, counts.astype(np.float64)


def _in_range(phases: Floats | list[float], shots: Shots) -> Floats:
    return np.array(phases) if shots.k.dtype.kind == "f" else wrap(np.array(phases))
