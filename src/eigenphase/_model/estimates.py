"""The estimates of many trials, held as arrays and unpacked one at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import overload

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.caveats import Flag, caveats
from eigenphase._model.estimate import Estimate
from eigenphase._model.limits import MAX_NOISY_QFT_BITS

# What can be learned. Stores rely on this order.
NOISE_NAMES = (
    *("k_err", "visibility", "offset", "decay_power", "readout_bias", "drift", "k_drift"),
    *("readout_asymmetry", *(f"readout[{bit}]" for bit in range(MAX_NOISY_QFT_BITS))),
)


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Sequence[Estimate]):
    """A sequence of `Estimate`, one a trial.

    Attributes:
        phases, std, weights, weight_std: Shape (trials, components), heaviest first, and NaN
            past the phases that a trial reports.
        flags: Shape (trials,): the bits that docs/formats.md lists, one for each warning.
        learned: Shape (trials, parameters, 2): the value and standard error of each of
            `NOISE_NAMES` in turn, and NaN where it was not learned. None if the noise was stated.
        factors: Shape (trials,): the common factor of a trial's k, or 0 if they are real times.
            None stands for 1.
    """

    phases: NDArray[np.float64]
    std: NDArray[np.float64]
    weights: NDArray[np.float64]
    weight_std: NDArray[np.float64]
    flags: NDArray[np.int64]
    learned: NDArray[np.float64] | None = None
    factors: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.flags)

    @overload
    def __getitem__(self, trial: int) -> Estimate: ...
    @overload
    def __getitem__(self, trial: slice) -> "Estimates": ...
    def __getitem__(self, trial: int | slice) -> "Estimate | Estimates":
        if isinstance(trial, slice):
            return replace(self, **{n: v[trial] for n, v in vars(self).items() if v is not None})
        factor = 1 if self.factors is None else int(self.factors[trial])
        pairs = [] if self.learned is None else self.learned[trial].tolist()
        flags = Flag(int(self.flags[trial]))
        found = ~np.isnan(self.phases[trial])
        return Estimate(
            phases=self.phases[trial, found],
            std=self.std[trial, found],
            weights=self.weights[trial, found],
            weight_std=self.weight_std[trial, found],
            warnings=caveats(flags, max(factor, 1)),
            source="filter" if flags & Flag.FILTER else "fit",
            learned={
                name: (value, error)
                for name, (value, error) in zip(NOISE_NAMES, pairs, strict=False)
                if not math.isnan(value)
            },
            periodic=factor > 0,
        )

    def __repr__(self) -> str:
        return f"<Estimates of {len(self)} trials>"
