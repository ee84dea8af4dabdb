"""What counts and averages share: rows, each at a depth k that may have a unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._model import checks
from eigenphase._model.tables import Tabular

TIME_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15}  # In 1 s.


class Rows(Tabular, checks.ArrayRecord):
    """The base of `Shots` and `Averages`. Rows without a unit can equal rows with any."""

    k: NDArray[Any]
    k_unit: str | None
    _grover = False  # Whether the phase stands for an amplitude, and so lies from 0 to π.

    def __len__(self) -> int:
        return len(self.k)

    def __eq__(self, other: Any) -> bool:
        return super().__eq__(other) and len({self.k_unit, other.k_unit} - {None}) <= 1

    @classmethod
    def _stacked(cls: Any, parts: Sequence["Rows"], *names: str) -> Any:
        """The k and these further columns of all `parts`, in the first unit that one has."""
        unit = next((part.k_unit for part in parts if part.k_unit), None)
        k = np.concatenate([part._times_in(unit) for part in parts])
        columns = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
        return cls(k, *columns, k_unit=unit)

    def _label(self, k_unit: str | None) -> None:
        """Give k a unit. None is left to the class, so that `vars` holds no None to save."""
        if k_unit is not None:
            if not isinstance(k_unit, str) or not k_unit:
                raise ValueError(f"k_unit must be a name such as 'us', not {k_unit!r}")
            checks.settle(self, k_unit=k_unit)

    def _times_in(self, unit: str | None) -> NDArray[Any]:
        if unit is None or self.k_unit is None or self.k_unit == unit:
            return self.k
        if not {unit, self.k_unit} <= TIME_UNITS.keys():
            raise ValueError(
                f"k in {unit!r} and k in {self.k_unit!r} cannot be joined: give both in one unit, "
                f"or each in one of {', '.join(TIME_UNITS)}"
            )
        new, old = TIME_UNITS[unit], TIME_UNITS[self.k_unit]
        times = self.k * (new / old) if new > old else self.k / (old / new)
        # Equal settings must stay equal, and 1.001 × 1000 is not 1001 in doubles.
        return np.reshape([float(f"{time:.15g}") for time in times.flat], times.shape)


def spread(name: str, values: NDArray[Any], shape: tuple[int, ...], of: str = "m") -> NDArray[Any]:
    """`values` broadcast to the shape of the outcomes."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not match the shape {shape} of {of}"
        ) from None
