"""Measured means, whose errors are normal: volts, populations or mitigated expectation values."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks
from eigenphase._model.rows import Rows, spread
from eigenphase._model.tables import Block, counted


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Averages(Rows):
    """Means of P(0) − P(1) = Σ w·cos(kφ + β) over single rounds, for `fit`.

    Under `noise="fit"` their scale and baseline are free, so `value` may be in any unit. `k`,
    `beta` and `std` broadcast to it.

    Attributes:
        k, beta, value: Shape (rows,). k holds integers if every one is whole.
        std: The standard error of each value. If None, one for all is learned from the residuals.
        k_unit: As in `Shots`.
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    value: NDArray[np.float64]
    std: NDArray[np.float64] | None = None
    k_unit: str | None = field(default=None, compare=False)

    def __init__(
        self,
        k: ArrayLike,
        beta: ArrayLike,
        value: ArrayLike,
        std: ArrayLike | None = None,
        *,
        k_unit: str | None = None,
    ) -> None:
        values = np.atleast_1d(checks.finite("value", value))
        if values.ndim > 1 or not values.size:
            raise ValueError(f"value must list one or more numbers, not have shape {values.shape}")
        columns = {"k": checks.depths("k", k), "beta": checks.finite("beta", beta), "value": values}
        if std is not None:
            columns["std"] = errors = checks.finite("std", std)
            checks.every("std", errors, errors > 0, "positive")
        for name, column in columns.items():
            checks.settle(self, **{name: spread(name, column, values.shape, "value").copy()})
        self._label(k_unit)

    @classmethod
    def _join(cls, parts: Iterable[Any]) -> "Averages":
        parts = list(parts)
        if not all(isinstance(part, Averages) for part in parts):
            raise ValueError("averages cannot be joined with counts: fit each alone")
        if len({part.std is None for part in parts}) > 1:
            raise ValueError("averages can be joined only if all have a std, or none has")
        errors = [] if parts[0].std is None else ["std"]
        return cls._stacked(parts, "beta", "value", *errors)

    def __add__(self, other: "Averages") -> "Averages":
        return self._join([self, other]) if isinstance(other, Averages) else NotImplemented

    def _blocks(self) -> list[Block]:
        columns = {f"k ({self.k_unit})" if self.k_unit else "k": self.k, "beta (rad)": self.beta}
        columns |= {"value": self.value} | ({} if self.std is None else {"std": self.std})
        cells = {title: lambda i, x=x: f"{x[i]:.6g}" for title, x in columns.items()}
        return [counted(len(self), "average"), {"row": range(len(self)), **cells}]
