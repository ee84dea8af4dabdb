"""The estimates of many trials, held as arrays and unpacked one at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.caveats import Flag, caveats
from eigenphase._model.estimate import Estimate
from eigenphase._model.limits import MAX_NOISY_QFT_BITS
from eigenphase._model.noise import Noise
from eigenphase._model.tables import Block, Tabular, counted, listed, with_error
from eigenphase._model.terms import SCALARS

# The columns of `Estimates.learned`. Programs and stores rely on those that were released.
_RELEASED = (
    *("k_err", "visibility", "offset", "decay_power", "readout_bias", "drift", "k_drift"),
    *("readout_asymmetry", *(f"readout[{bit}]" for bit in range(MAX_NOISY_QFT_BITS))),
)
NOISE_NAMES = (*_RELEASED, *(term.name for term in SCALARS if term.name not in _RELEASED))


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Tabular, Sequence[Estimate]):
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
    _noise: Noise | None = field(default=None, kw_only=True)
    # The heaviest phase of each QFT whose opposite bit order fits far better, and else NaN.
    _reversed: NDArray[np.float64] | None = field(default=None, kw_only=True)

    def _arrays(self) -> dict[str, Any]:
        return {name: rows for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}

    def __len__(self) -> int:
        return len(self.flags)

    @overload
    def __getitem__(self, trial: int) -> Estimate: ...
    @overload
    def __getitem__(self, trial: slice) -> "Estimates": ...
    def __getitem__(self, trial: int | slice) -> "Estimate | Estimates":
        if isinstance(trial, slice):
            return replace(self, **{name: rows[trial] for name, rows in self._arrays().items()})
        factor = 1 if self.factors is None else int(self.factors[trial])
        pairs = [] if self.learned is None else self.learned[trial].tolist()
        flags = Flag(int(self.flags[trial]))
        other = math.nan if self._reversed is None else float(self._reversed[trial])
        found = ~np.isnan(self.phases[trial])
        return Estimate(
            phases=self.phases[trial, found],
            std=self.std[trial, found],
            weights=self.weights[trial, found],
            weight_std=self.weight_std[trial, found],
            warnings=caveats(flags, max(factor, 1), other),
            source="filter" if flags & Flag.FILTER else "fit",
            learned={
                name: (value, error)
                for name, (value, error) in zip(NOISE_NAMES, pairs, strict=False)
                if not math.isnan(value)
            },
            periodic=factor > 0,
            noise=self._noise,
        )

    def _blocks(self) -> list[Block]:
        def phases(trial: int) -> str:
            pairs = list(zip(self[trial].phases, self[trial].std, strict=True))
            return listed(pairs, lambda pair: with_error(*pair), most=2) or "none"

        columns = {
            "number": range(len(self)),
            "phases (rad)": phases,
            "weights": lambda i: listed(self[i].weights, "{:.3f}".format, most=2),
            "warnings": lambda i: ", ".join(dict.fromkeys(w.kind for w in self[i].warnings)),
        }
        return [counted(len(self), "estimate"), columns]
