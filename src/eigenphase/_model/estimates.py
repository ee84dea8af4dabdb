"""The estimates of many trials, held as arrays and unpacked one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.caveats import Flag, caveats
from eigenphase._model.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Sequence[Estimate]):
    """A sequence of `Estimate`, one a trial.

    Attributes:
        phases, std, weights, weight_std: Shape (trials, components), heaviest first, and NaN
            past the phases that a trial reports.
        flags: Shape (trials,): the bits that docs/formats.md lists, one for each warning.
    """

    phases: NDArray[np.float64]
    std: NDArray[np.float64]
    weights: NDArray[np.float64]
    weight_std: NDArray[np.float64]
    flags: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.flags)

    @overload
    def __getitem__(self, trial: int) -> Estimate: ...
    @overload
    def __getitem__(self, trial: slice) -> "Estimates": ...
    def __getitem__(self, trial: int | slice) -> "Estimate | Estimates":
        if isinstance(trial, slice):
            return Estimates(**{name: values[trial] for name, values in vars(self).items()})
        flags = Flag(int(self.flags[trial]))
        found = ~np.isnan(self.phases[trial])
        return Estimate(
            phases=self.phases[trial, found],
            std=self.std[trial, found],
            weights=self.weights[trial, found],
            weight_std=self.weight_std[trial, found],
            warnings=caveats(flags),
            source="filter" if flags & Flag.FILTER else "fit",
        )

    def __repr__(self) -> str:
        return f"<Estimates of {len(self)} trials>"
