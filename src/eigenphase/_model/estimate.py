"""A final answer: phases, weights, error bars and what to doubt about them."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import Advice, Name, Wording, refused
from eigenphase._model import checks
from eigenphase._model.angles import difference
from eigenphase._model.ground import Ground, ground_of
from eigenphase._model.noise import Noise
from eigenphase._model.tables import Block, Tabular, counted, listed, with_error

_ROUNDING = 1e-12  # Of weights that sum to one.
_WIDTH = 88
_STRAYS = 12  # The most that are named in print.


def _chance(value: float) -> str:
    return f"{value:.1%}" if value >= 0.001 else "<0.1%"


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


@dataclass(frozen=True, eq=False, repr=False)
class Phases(Tabular):
    """Phases and weights with their standard errors, of one trial or with a row for each."""

    phases: NDArray[np.float64]
    std: NDArray[np.float64]
    weights: NDArray[np.float64]
    weight_std: NDArray[np.float64]

    @property
    def amplitudes(self) -> NDArray[np.float64]:
        """|sin(φ/2)|: the amplitude a of a Grover operator whose eigenphases are ±2·arcsin a."""
        return np.abs(np.sin(self.phases / 2))

    @property
    def amplitude_std(self) -> NDArray[np.float64]:
        """One standard error of each amplitude. The second order keeps it from 0 at a = 1."""
        slope, bend = np.cos(self.phases / 2) / 2, self.amplitudes / 4
        return self.std * np.hypot(slope, bend * self.std)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Phases):
    """Eigenphases and their weights, heaviest first.

    Attributes:
        phases: Radians in [0, 2π); or if not `periodic`, angular frequencies in the window.
        std: One standard error of each phase.
        weights: They sum to less than one where weak phases were left unresolved.
        weight_std: One standard error of each weight; NaN from the filter, which has none.
        warnings: Reasons to doubt the answer.
        source: "fit" or "filter".
        learned: The noise parameters that the fit found, as name → (value, standard error).
        periodic: False if some time k was not a whole number, so that phases are not wrapped.
        noise: The noise that was stated; None if none was.
        doubt: For each phase, the chance that no true one lies within 5σ or its resolution.
        missing: The chance that a phase of weight 0.2 or more was not reported.
        resolution: For each phase: others within this distance could hide in it.
        weakest: The least weight of a further phase, away from these, that would have been found
            95 times in 100.
        covariance: Shape (2n, 2n): of the phases, and then the weights.
        log_likelihood: ln P(the outcomes that were fitted), under this estimate.
        strays: Shape (any, 2): k and β of the settings that were set aside.
        window: The range (low, high) that was searched.
        period: If the times are multiples of one step, frequencies this far apart fit alike.
        k_unit: That of the shots, if they had one.

    The filter gives no doubts, resolution, weakest weight, covariance or likelihood: they are NaN.
    """

    warnings: list[Caveat] = field(default_factory=list)
    source: str = "fit"
    learned: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    periodic: bool = True
    noise: Noise | None = None
    resolution: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    weakest: float = math.nan
    covariance: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    log_likelihood: float = math.nan
    strays: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    window: tuple[float, float] = (0.0, math.tau)
    period: float | None = None
    k_unit: str | None = None
    doubt: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    missing: float = math.nan

    def __post_init__(self) -> None:
        n = len(self.phases)
        for name, shape in (("resolution", (n,)), ("doubt", (n,)), ("covariance", (2 * n, 2 * n))):
            if getattr(self, name).shape != shape:
                checks.settle(self, **{name: np.full(shape, np.nan)})

    @property
    def unresolved(self) -> float:
        """The weight that no reported phase takes."""
        rest = 1.0 - float(np.sum(self.weights))
        return rest if rest > _ROUNDING else 0.0

    def energies(
        self, time: float = 1.0, near: float | None = None, walk: float | None = None
    ) -> NDArray[np.float64]:
        """The energies of H for U = exp(−iH·time), on the branch nearest `near` (default 0).

        Their standard errors are `std / abs(time)`. Frequencies have branches only if they have a
        `period`, and then stay in the window unless `near` is given. If U is a qubitized walk,
        give its λ as `walk` in place of those two, for E = λ·cos φ.
        """
        if walk is not None:
            if time != 1 or near is not None:
                raise refused("walk", "has neither a time nor branches", "leave out time and near")
            return checks.real("walk", walk, 0, above=True) * np.cos(self.phases)
        time = checks.real("time", time)
        if time == 0 or not math.isfinite(math.pi / time):
            raise ValueError("time must not be zero")
        centre = 0.0 if near is None else checks.real("near", near)
        if not self.periodic and (near is None or self.period is None):
            low, high = sorted(-end / time for end in self.window)
            if near is not None and not low <= centre <= high:
                fault = f"is {near:g}, but only energies from {low:.6g} to {high:.6g} were sought"
                raise refused("near", fault, ("fit with a ", Name("window"), " around -near*time"))
            return -self.phases / time
        step = math.tau / (self.period or math.tau)
        return centre + difference(-self.phases * step, centre * time * step) / (time * step)

    def ground(
        self, time: float = 1.0, near: float | None = None, walk: float | None = None
    ) -> Ground:
        """The lowest of the `energies` that is not in doubt, with a 95% interval.

        A level lighter than `weakest` may lie below it, unseen. ValueError if all are in doubt.
        """
        return ground_of(self, time, near, walk)

    def _blocks(
        self, time: float | None = None, near: float | None = None, grover: bool = False
    ) -> list[Block]:
        """A row for each phase, then the learned noise and the warnings. A `time` adds energies."""
        name, per = (
            ("phase", "") if self.periodic else ("frequency", f" per {self.k_unit or 'unit k'}")
        )
        pairs = {
            f"{name} (rad{per})": (self.phases, self.std),
            f"{name} (turns{per})": (self.phases / math.tau, self.std / math.tau),
            "weight": (self.weights, self.weight_std),
        }
        if time is not None:
            pairs["energy"] = (self.energies(time, near), self.std / abs(time))
        if grover:
            pairs = {"amplitude": (self.amplitudes, self.amplitude_std)} | pairs
        columns = {title: list(map(with_error, *pair)) for title, pair in pairs.items()}
        if np.isfinite(self.resolution).any():
            columns["resolution"] = [f"{distance:.2g}" for distance in self.resolution]
        if np.isfinite(self.doubt).any():
            columns["doubt"] = list(map(_chance, self.doubt))
        blocks: list[Block] = [columns if len(self.phases) else "No phase was found."]
        if notes := "\n".join(self._notes()):
            blocks.append(notes)
        if self.learned:
            values = [with_error(*pair) for pair in self.learned.values()]
            blocks.append({"noise": list(self.learned), "learned": values})
        wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        return blocks + [wrapper.fill(f"warning, {warning}") for warning in self.warnings]

    def _notes(self) -> Iterator[str]:
        if self.unresolved and len(self.phases):
            yield f"unresolved weight: {self.unresolved:.2g}"
        if not math.isnan(self.weakest):
            yield f"weakest further phase that would have been found: weight {self.weakest:.2g}"
        if not math.isnan(self.missing):
            yield f"chance that a phase of weight 0.2 or more is missing: {_chance(self.missing)}"
        if not self.periodic or self.window != (0.0, math.tau):
            yield "window: {:.6g} to {:.6g}".format(*self.window)
        if self.period is not None:
            yield f"period: {self.period:.6g}; frequencies that differ by it fit alike"
        if len(self.strays):
            places = listed(self.strays, lambda pair: "({:.6g}, {:.4g})".format(*pair), _STRAYS)
            yield f"{counted(len(self.strays), 'stray setting')} set aside, at (k, beta): {places}"
