"""Arithmetic on the circle, in radians."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray


def wrap(angle: ArrayLike) -> NDArray[np.float64]:
    """The same angle in [0, 2π)."""
    wrapped = np.mod(np.asarray(angle, dtype=np.float64), math.tau)
    # A tiny negative angle rounds up to 2π itself.
    return np.where(wrapped == math.tau, 0.0, wrapped)


def difference(angle: ArrayLike, reference: ArrayLike) -> NDArray[np.float64]:
    """`angle − reference` the short way round, in [−π, π]."""
    offset = np.subtract(angle, reference, dtype=np.float64)
    return offset - math.tau * np.rint(offset / math.tau)
