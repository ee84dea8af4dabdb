"""Many data sets of single rounds, held as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks
from eigenphase._model.limits import MAX_COUNT
from eigenphase._model.tables import Block, Tabular, counted

S = TypeVar("S")


@dataclass(frozen=True, eq=False, repr=False)
class ShotsBatch(Tabular, Sequence[S]):
    """A sequence of `Shots`, each made only when it is asked for.

    Attributes:
        k, beta: Shape (1 or sets, settings).
        zeros, ones: Shape (sets, settings).
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    zeros: NDArray[np.int64]
    ones: NDArray[np.int64]
    k_unit: str | None
    _make: Callable[..., S]

    def __len__(self) -> int:
        return len(self.zeros)

    @overload
    def __getitem__(self, index: int) -> S: ...
    @overload
    def __getitem__(self, index: slice) -> "ShotsBatch[S]": ...
    def __getitem__(self, index: int | slice) -> "S | ShotsBatch[S]":
        zeros, ones = self.zeros[index], self.ones[index]
        own = index if isinstance(index, slice) else slice(index, index + 1 or None)
        k, beta = (each[own] if len(each) == len(self) else each for each in (self.k, self.beta))
        if isinstance(index, slice):
            return replace(self, k=k, beta=beta, zeros=zeros, ones=ones)
        m, count = [0, 1] * len(zeros), np.column_stack([zeros, ones]).ravel()
        return self._make(k.repeat(2), beta.repeat(2), m, count, k_unit=self.k_unit)

    def _blocks(self) -> list[Block]:
        return [f"{counted(len(self), 'data set')} of {counted(self.k.shape[1], 'setting')}"]


def checked_batch(
    k: ArrayLike,
    beta: ArrayLike,
    zeros: ArrayLike,
    ones: ArrayLike,
    k_unit: str | None,
    make: Callable[..., S],
) -> ShotsBatch[S]:
    """From the arguments of `Shots.batch`."""
    zeros = checks.integers("zeros", zeros, 0, MAX_COUNT)
    ones = checks.integers("ones", ones, 0, MAX_COUNT)
    if zeros.ndim != 2 or not zeros.size or ones.shape != zeros.shape:
        raise ValueError(
            f"zeros and ones must both have shape (sets, settings), not {zeros.shape} and "
            f"{ones.shape}"
        )
    totals = (zeros + ones).sum(axis=1, dtype=float)
    if len(wrong := np.flatnonzero((totals < 1) | (totals > MAX_COUNT))):
        raise ValueError(
            f"zeros and ones must add up to between 1 and {MAX_COUNT:,} shots in each set, but "
            f"set {wrong[0]} has {totals[wrong[0]]:,.0f}"
        )
    settings = {"k": checks.depths("k", k), "beta": checks.finite("beta", beta)}
    for name, values in settings.items():
        shape = (len(zeros) if values.ndim == 2 and len(values) > 1 else 1, zeros.shape[1])
        try:
            settings[name] = np.broadcast_to(values, shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {values.shape}, but must have one value for each setting, "
                f"{zeros.shape[1:]}, or for each count, {zeros.shape}"
            ) from None
    batch = ShotsBatch(settings["k"], settings["beta"], zeros, ones, k_unit, make)
    checks.settle(batch, zeros=zeros, ones=ones)
    batch[0]  # This checks the unit.
    return batch
