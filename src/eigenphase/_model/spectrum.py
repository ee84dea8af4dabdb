"""The eigenphases of a unitary and their weights in the initial state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks
from eigenphase._model.angles import wrap


@dataclass(frozen=True, eq=False, init=False)
class Spectrum(checks.ArrayRecord):
    """Phases in radians and weights that sum to one, equal unless given.

    Each has shape (n,), or (trials, n) for a problem per trial. Phases are wrapped to [0, 2π).
    """

    phases: NDArray[np.float64]
    weights: NDArray[np.float64]

    def __init__(self, phases: ArrayLike, weights: ArrayLike | None = None) -> None:
        angles = np.atleast_1d(wrap(checks.finite("phases", phases)))
        if angles.ndim > 2 or angles.size == 0:
            raise ValueError(f"phases must have shape (n,) or (trials, n), not {angles.shape}")
        n = angles.shape[-1]
        shares = np.full(n, 1 / n) if weights is None else checks.simplex("weights", weights)
        same_rows = angles.ndim + shares.ndim < 4 or len(angles) == len(shares)
        if shares.ndim > 2 or shares.shape[-1] != n or not same_rows or shares.size == 0:
            raise ValueError(
                f"weights has shape {shares.shape}, which does not match phases {angles.shape}"
            )
        angles, shares = np.broadcast_arrays(angles, shares)
        checks.settle(self, phases=angles.copy(), weights=shares.copy())
