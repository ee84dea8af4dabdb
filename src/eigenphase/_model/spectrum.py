"""The eigenphases of a unitary and their weights in the initial state."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._advice import Name, bad_input, refused
from eigenphase._model import checks


@dataclass(frozen=True, eq=False, init=False)
class Spectrum(checks.ArrayRecord):
    """Phases in radians and weights that sum to one, equal unless given.

    Each has shape (n,), or (trials, n) for a problem per trial. At real times a phase is an angular
    frequency, so none is wrapped. A `horizon` is the largest k at which the levels give the signal
    of the system that they stand for.
    """

    phases: NDArray[np.float64]
    weights: NDArray[np.float64]
    horizon: float | None = field(default=None, metadata=checks.ADDED)

    def __init__(
        self, phases: ArrayLike, weights: ArrayLike | None = None, horizon: float | None = None
    ) -> None:
        angles = np.atleast_1d(checks.finite("phases", phases))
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
        if horizon is not None:
            if angles.ndim > 1:
                raise refused("horizon", "is for one problem, but phases has a row for each trial")
            checks.settle(self, horizon=checks.real("horizon", horizon, 0, above=True))

    def _require_horizon(self, k: float) -> None:
        """Refuse an experiment whose rounds add up to this depth, if the signal is wrong there."""
        if self.horizon is not None and k > self.horizon:
            raise bad_input(
                f"the signal of the truth holds up to k = {self.horizon:.6g}, not to {k:.6g}",
                ("make the spectrum again with ", Name("horizon", int(np.ceil(k)))),
                "use shorter times",
            )
