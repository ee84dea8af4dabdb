"""Symmetries of the settings, which no number of shots can break."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.angles import difference, wrap
from eigenphase._model.estimate import Caveat, Estimate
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


def symmetry_caveats(estimate: Estimate, symmetry: Symmetry, window: Window) -> list[Caveat]:
    """A warning for each symmetry that puts a second image of a placed phase in `window`."""
    period, offsets = symmetry.period, wrap(estimate.phases - window.low + 1e-12)
    found = []
    if symmetry.factor > 1 and np.any(offsets + period <= window.width):
        message = (
            f"every k is a multiple of {symmetry.factor}, so phases that differ by "
            f"2*pi/{symmetry.factor} fit equally well: add shots at k = 1, or give a window no "
            f"wider than {period:.4g} rad"
        )
        found.append(Caveat("ambiguous", message))
    inside = (-estimate.phases - window.low) % period <= window.width
    apart = np.abs(difference(2 * symmetry.factor * estimate.phases, 0)) / symmetry.factor
    if symmetry.mirrored and np.any(inside & (apart > estimate.std)):
        message = (
            "every beta is a multiple of pi, so a phase and its negative fit equally well: add "
            f"shots at beta = pi/2, or give a window such as (0, {period / 2:.4g})"
        )
        found.append(Caveat("ambiguous", message))
    return found
