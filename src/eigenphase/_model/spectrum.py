"""The eigenphases of a unitary and their weights in the initial state."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._advice import Name, bad_input, refused
from eigenphase._model import checks
from eigenphase._model.operators import converted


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
            checks.settle(self, horizon=_checked(horizon))

    @classmethod
    def from_hamiltonian(
        cls, H: Any, state: Any, time: float = 1.0, *, horizon: float | None = None
    ) -> "Spectrum":
        """The phases −E·`time` of U = exp(−iH·time) that `state` overlaps, the ground state first.

        Args:
            H: An array, a sparse matrix, a `LinearOperator`, or Qiskit's or OpenFermion's operator.
            state: A vector of any norm, or Qiskit's `Statevector` or circuit.
            horizon: Beyond 4,096 dimensions the levels come from Lanczos's method, and give the
                signal up to this k. By default, 1,000 over half the range of the phases.
        """
        from eigenphase._model.levels import levels_of

        time, horizon = checks.real("time", time, 0, above=True), _checked(horizon)
        both = converted("H", H, state, unitary=False)
        (energies, weights), reach = levels_of(*both, False, horizon and horizon * time)
        return cls(-time * energies, weights, reach and (horizon or reach / time))

    @classmethod
    def from_unitary(cls, U: Any, state: Any, *, horizon: float | None = None) -> "Spectrum":
        """The phases of U within ±π, the largest first. The arguments are as in `from_hamiltonian`.

        U may also be a circuit of Qiskit. Lanczos's method begins beyond 2,048 dimensions.
        """
        from eigenphase._model.levels import levels_of

        both = converted("U", U, state, unitary=True)
        (phases, weights), reach = levels_of(*both, True, _checked(horizon))
        return cls(phases[::-1], weights[::-1], reach)

    def _require_horizon(self, k: float) -> None:
        """Refuse an experiment whose rounds add up to this depth, if the signal is wrong there."""
        if self.horizon is not None and k > self.horizon:
            raise bad_input(
                f"the signal of the truth holds up to k = {self.horizon:.6g}, not to {k:.6g}",
                ("make the spectrum again with ", Name("horizon", int(np.ceil(k)))),
                "use shorter times",
            )


def _checked(horizon: Any) -> float | None:
    return None if horizon is None else checks.real("horizon", horizon, 0, above=True)
