"""Symmetries of the settings, which no number of shots can break."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.angles import wrap
from eigenphase._model.tally import Tally

_ROUNDED = 1e-3  # A β this close to a multiple of π is one, written with few digits.


class Window(NamedTuple):
    """The phases from `low` to `low + width`, in radians."""

    low: float
    width: float


CIRCLE = Window(0.0, math.tau)


class Symmetry(NamedTuple):
    """φ fits exactly as well as φ + 2π/`factor`, and if `mirrored`, as −φ."""

    factor: int
    mirrored: bool

    @property
    def period(self) -> float:
        return math.tau / self.factor


def symmetry_of(tally: Tally) -> Symmetry:
    """What the settings of one trial cannot tell apart. Some k must be positive."""
    if tally.qft:
        return Symmetry(1, False)
    mirrored = np.abs(np.sin(tally.beta[tally.k > 0])).max() < _ROUNDED
    return Symmetry(int(np.gcd.reduce(tally.k, axis=None)), bool(mirrored))


def place(phases: NDArray[np.float64], symmetry: Symmetry, window: Window) -> NDArray[np.float64]:
    """Of each phase's images, the first in `window`."""
    signs = np.array([[1], [-1]] if symmetry.mirrored else [[1]])
    offsets = (signs * phases - window.low) % symmetry.period
    # Rounding must not carry a phase on the window's lower edge once round the circle.
    offsets[offsets > symmetry.period * (1 - 1e-12)] = 0.0
    return wrap(window.low + offsets.min(axis=0))
