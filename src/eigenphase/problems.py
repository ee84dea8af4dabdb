"""Random benchmark problems, as a `Spectrum` with a problem per trial.

Row i depends only on the seed and i, so a longer study extends a shorter one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._design import Schedule
from eigenphase._model import checks
from eigenphase._model.limits import MAX_K, MAX_TRIALS
from eigenphase._model.machine import require_memory
from eigenphase._model.spectrum import Spectrum

__all__ = ["ising", "ising_schedule", "ladder", "spurious"]

_MAIN_PHASES, _MAIN_WEIGHTS = (2.0, 4.0, 5.0), (0.45, 0.27, 0.18)
_SPURIOUS_WEIGHT = 0.1  # Of all spurious phases together.
_MAX_SPURIOUS = 2**20
_RUNGS = 12  # They fill the circle.
_JITTER = 0.05  # Radians to either side of a rung.
_SPINS, _FIELD, _LEVELS, _DOMINANT = 8, 4.0, 100, (0.4, 0.4)
_TIMES = 500
_STREAM = 2**31  # Keeps the problems independent of the shots of a study with the same seed.
_BYTES_A_PHASE = 64  # The draws, the spectrum and the copies made while it is checked.


def spurious(count: int, trials: int = 100, seed: int = 0) -> Spectrum:
    """The problems of Table 1: three main phases among `count` weak ones.

    The first three columns are the phases 2, 4 and 5, with weights 0.45, 0.27 and 0.18. The others
    are uniform on the circle, with uniform weights scaled to add up to 0.1.

    Returns:
        A spectrum of shape (trials, 3 + count).
    """
    count = checks.integer("count", count, 1, _MAX_SPURIOUS)
    places, sizes = _uniform_pairs(count, trials, seed)
    weights = _SPURIOUS_WEIGHT * sizes / sizes.sum(axis=1, keepdims=True)
    rows = (len(places), 1)
    return Spectrum(
        np.hstack([np.tile(_MAIN_PHASES, rows), math.tau * places]),
        np.hstack([np.tile(_MAIN_WEIGHTS, rows), weights]),
    )


def ladder(n: int, trials: int = 100, seed: int = 0) -> Spectrum:
    """The problems of Table 2: `n` evenly spaced phases of similar weight, for n up to 12.

    Phase j is π/12 + jπ/6, moved uniformly by up to 0.05. The weights are uniform on [½, 1], then
    scaled to add up to one.

    Returns:
        A spectrum of shape (trials, n).
    """
    n = checks.integer("n", n, 1, _RUNGS)
    places, sizes = _uniform_pairs(n, trials, seed)
    phases = (np.arange(n) + 0.5) * (math.tau / _RUNGS) + _JITTER * (2 * places - 1)
    return Spectrum(phases, (1 + sizes) / (1 + sizes).sum(axis=1, keepdims=True))


def ising(trials: int = 100, seed: int = 0) -> Spectrum:
    """The benchmark of QMEGS (Ding and others, arXiv:2402.01013): two levels among 98 weak ones.

    The phases are the lowest 100 energies of H = −ΣZZ − 4ΣX on a ring of eight spins, over the
    largest magnitude, all shifted by one uniform draw within ±0.05. The lowest two have weight 0.4
    each, and the others share 0.2 at random.

    Returns:
        A spectrum of shape (trials, 100), from the lowest level up.
    """
    states, spins = np.arange(2**_SPINS), np.arange(_SPINS)
    z = 1 - 2 * (states[:, None] >> spins & 1)
    hamiltonian = np.diag(-1.0 * (z * np.roll(z, 1, axis=1)).sum(axis=1))
    hamiltonian[states[:, None], states[:, None] ^ 1 << spins] = -_FIELD
    # Rounded, so that the problems do not depend on the machine's linear algebra.
    levels = np.linalg.eigvalsh(hamiltonian).round(9)
    shifts, sizes = _uniform_pairs(_LEVELS - len(_DOMINANT), trials, seed)
    rest = (1 - sum(_DOMINANT)) * sizes / sizes.sum(axis=1, keepdims=True)
    phases = levels[:_LEVELS] / np.abs(levels).max() + _JITTER * (2 * shifts[:, :1] - 1)
    return Spectrum(phases, np.hstack([np.tile(_DOMINANT, (len(rest), 1)), rest]))


def ising_schedule(time: float, trials: int = 100, seed: int = 0) -> Schedule:
    """The 1,000 Hadamard tests that QMEGS takes for `ising`, drawn anew for each trial.

    There are 500 times from N(0, time²), cut at ±`time`, each with a shot at β = 0 and at −π/2.
    """
    from scipy.special import ndtr, ndtri

    time = checks.real("time", time, 0, MAX_K, above=True)
    draws = _uniform_pairs(_TIMES, trials, seed, _STREAM + 1)[0]
    times = time * np.clip(ndtri(ndtr(-1) + draws * (1 - 2 * ndtr(-1))), -1, 1)
    return Schedule(times.repeat(2, axis=1)[..., None], np.tile([0, -math.pi / 2], _TIMES)[:, None])


def _uniform_pairs(n: int, trials: int, seed: int, stream: int = _STREAM) -> NDArray[np.float64]:
    """Shape (2, trials, n), uniform on (0, 1], and drawn trial by trial."""
    trials = checks.integer("trials", trials, 1, MAX_TRIALS)
    require_memory(_BYTES_A_PHASE * trials * n, "the problems", "use fewer trials")
    source = np.random.SeedSequence(checks.seed(seed), spawn_key=(stream,))
    return 1 - np.random.Generator(np.random.PCG64(source)).random((trials, n, 2)).transpose(
        2, 0, 1
    )
