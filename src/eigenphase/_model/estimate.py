"""A final answer: phases, weights, error bars and what to doubt about them."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import Advice, Wording
from eigenphase._model import checks
from eigenphase._model.angles import difference
from eigenphase._model.noise import Noise
from eigenphase._model.tables import Block, Tabular, with_error

_ROUNDING = 1e-12  # Of weights that sum to one.
_WIDTH = 88


@dataclass(frozen=True)
class Caveat:
    """A reason to doubt an estimate: its `kind`, and a `message` with the remedy."""

    kind: str
    message: str
    _advice: Advice | None = field(default=None, kw_only=True, repr=False, compare=False)

    def _worded(self, wording: Wording) -> "Caveat":
        return replace(self, message=self._advice.worded(wording)) if self._advice else self

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Tabular):
    """Eigenphases and their weights, heaviest first.

    Attributes:
        phases: Radians in [0, 2π); or if not `periodic`, angular frequencies in the window.
        std: One standard error of each phase.
        weights: They sum to less than one where weak phases were left unresolved.
        weight_std: One standard error of each weight; NaN from the filter, which has none.
        warnings: Reasons to doubt the answer.
        source: "fit" or "filter".
        learned: The noise parameters that `noise="fit"` found, as name → (value, standard error).
        periodic: False if some time k was not a whole number, so that phases are not wrapped.
        noise: The noise that was stated; None if it was learned.
    """

    phases: NDArray[np.float64]
    std: NDArray[np.float64]
    weights: NDArray[np.float64]
    weight_std: NDArray[np.float64]
    warnings: list[Caveat] = field(default_factory=list)
    source: str = "fit"
    learned: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    periodic: bool = True
    noise: Noise | None = None

    @property
    def unresolved(self) -> float:
        """The weight that no reported phase takes."""
        rest = 1.0 - float(np.sum(self.weights))
        return rest if rest > _ROUNDING else 0.0

    def energies(self, time: float, near: float | None = None) -> NDArray[np.float64]:
        """The energies of H for U = exp(−iH·time), on the branch nearest `near` (default 0).

        Their standard errors are `std / abs(time)`. Frequencies have only one branch.
        """
        time = checks.real("time", time)
        if time == 0 or not math.isfinite(math.pi / time):
            raise ValueError("time must not be zero")
        centre = 0.0 if near is None else checks.real("near", near)
        if not self.periodic:
            return -self.phases / time
        return centre + difference(-self.phases, centre * time) / time

    def _blocks(self, time: float | None = None, near: float | None = None) -> list[Block]:
        """A row for each phase, then the learned noise and the warnings. A `time` adds energies."""
        name, per = ("phase", "") if self.periodic else ("frequency", " per unit k")
        pairs = {
            f"{name} (rad{per})": (self.phases, self.std),
            f"{name} (turns{per})": (self.phases / math.tau, self.std / math.tau),
            "weight": (self.weights, self.weight_std),
        }
        if time is not None:
            pairs["energy"] = (self.energies(time, near), self.std / abs(time))
        columns = {title: list(map(with_error, *pair)) for title, pair in pairs.items()}
        blocks: list[Block] = [columns if len(self.phases) else "No phase was found."]
        if self.unresolved and len(self.phases):
            blocks.append(f"unresolved weight: {self.unresolved:.2g}")
        if self.learned:
            values = [with_error(*pair) for pair in self.learned.values()]
            blocks.append({"noise": list(self.learned), "learned": values})
        wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        return blocks + [wrapper.fill(f"warning, {warning}") for warning in self.warnings]
