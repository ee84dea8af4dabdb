"""The estimates of many trials, held as arrays and unpacked one at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.caveats import Flag, caveats
from eigenphase._model.estimate import Estimate, Phases
from eigenphase._model.limits import MAX_NOISY_QFT_BITS
from eigenphase._model.noise import Noise
from eigenphase._model.tables import Block, counted, listed, with_error
from eigenphase._model.terms import OWN, SCALARS

# The first columns of `Estimates.learned`. A block of format version 2 has these, without names.
FIRST_NAMES = (
    *("k_err", "visibility", "offset", "decay_power", "readout_bias", "drift", "k_drift"),
    *("readout_asymmetry", *(f"readout[{bit}]" for bit in range(MAX_NOISY_QFT_BITS))),
)
NOISE_NAMES = (*FIRST_NAMES, *(term.name for term in SCALARS if term.name not in FIRST_NAMES))
RIVALS = 8  # The most phases of runners-up that a warning lists.


def names_of(noise: Noise | None) -> list[str]:
    """`NOISE_NAMES`, with the values of a fringe under their own names."""
    own = dict(zip(OWN, noise.fringe.values if noise and noise.fringe else (), strict=False))
    return [own.get(name, name) for name in NOISE_NAMES]


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Phases, Sequence[Estimate]):
    """A sequence of `Estimate`, one a trial.

    Attributes:
        phases, std, weights, weight_std: Shape (trials, components), heaviest first, and NaN
            past the phases that a trial reports.
        flags: Shape (trials,): the bits that docs/formats.md lists, one for each warning.
        learned: Shape (trials, parameters, 2): the value and standard error of each of
            `NOISE_NAMES` in turn, and NaN where it was not learned. None if the noise was stated.
        factors: Shape (trials,): the common factor of a trial's k, or 0 if they are real times.
            None stands for 1.
        doubt, missing, resolution, weakest, covariance, log_likelihood: Those of each `Estimate`,
            with NaN for the phases that a trial lacks. None if no trial was fitted.
    """

    flags: NDArray[np.int64]
    learned: NDArray[np.float64] | None = None
    factors: NDArray[np.int64] | None = None
    resolution: NDArray[np.float64] | None = field(default=None, kw_only=True)
    weakest: NDArray[np.float64] | None = field(default=None, kw_only=True)
    covariance: NDArray[np.float64] | None = field(default=None, kw_only=True)
    log_likelihood: NDArray[np.float64] | None = field(default=None, kw_only=True)
    doubt: NDArray[np.float64] | None = field(default=None, kw_only=True)
    missing: NDArray[np.float64] | None = field(default=None, kw_only=True)
    _noise: Noise | None = field(default=None, kw_only=True)
    _plain_std: NDArray[np.float64] | None = field(default=None, kw_only=True)  # See `Answers`.
    _rivals: NDArray[np.float64] | None = field(default=None, kw_only=True)  # (trials, RIVALS)
    _windows: NDArray[np.float64] | None = field(default=None, kw_only=True)  # (trials, 2)
    # (trials,) each: the log-evidence; and None, or a dictionary of further fields of an
    # `Estimate`, with those of `caveats` under "reading".
    _log_evidence: NDArray[np.float64] | None = field(default=None, kw_only=True)
    _extras: NDArray[Any] | None = field(default=None, kw_only=True)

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
        found = ~np.isnan(self.phases[trial])
        rivals = () if self._rivals is None else self._rivals[trial, ~np.isnan(self._rivals[trial])]
        more = dict((self._extras is not None and self._extras[trial]) or {})
        if self._windows is not None:
            more["window"] = tuple(self._windows[trial].tolist())
        for name in ("weakest", "log_likelihood", "missing"):
            more[name] = math.nan if (rows := getattr(self, name)) is None else float(rows[trial])
        if self.resolution is not None and self.covariance is not None:
            both = np.concatenate([found, found])
            more["resolution"] = self.resolution[trial, found]
            more["covariance"] = self.covariance[trial][both][:, both]
        if self.doubt is not None:
            more["doubt"] = self.doubt[trial, found]
        reading = more.pop("reading", {})
        step = math.tau / more["period"] if "period" in more else max(factor, 1)
        estimate = Estimate(
            phases=self.phases[trial, found],
            std=self.std[trial, found],
            weights=self.weights[trial, found],
            weight_std=self.weight_std[trial, found],
            source="filter" if flags & Flag.FILTER else "fit",
            learned={
                name: (value, error)
                for name, (value, error) in zip(names_of(self._noise), pairs, strict=False)
                if not math.isnan(value)
            },
            periodic=factor > 0,
            noise=self._noise,
            **more,
        )
        estimate.warnings.extend(caveats(flags, estimate, step, list(rivals), **reading))
        return estimate

    def _blocks(self) -> list[Block]:
        def phases(trial: int) -> str:
            pairs = list(zip(self[trial].phases, self[trial].std, strict=True))
            return listed(pairs, lambda pair: with_error(*pair), most=2) or "none"

        columns = {
            "number": range(len(self)),
            "phases (rad)": phases,
            "weights": lambda i: listed(self[i].weights, "{:.3f}".format, most=2),
            "doubt": lambda i: f"{np.fmax.reduce(self[i].doubt, initial=np.nan):.1%}",
            "missing": lambda i: f"{self[i].missing:.1%}",
            "warnings": lambda i: ", ".join(dict.fromkeys(w.kind for w in self[i].warnings)),
        }
        if self.missing is None or np.isnan(self.missing).all():
            del columns["doubt"], columns["missing"]
        return [counted(len(self), "estimate"), columns]


_BY_PHASE = ("phases", "std", "weights", "weight_std", "resolution", "doubt", "_plain_std")


def selected(found: Estimates, phases: NDArray[np.int64]) -> Estimates:
    """A fitted `found` with only these columns. Those beyond its own are NaN."""
    assert found.covariance is not None
    width = found.phases.shape[1]
    own, kept = np.minimum(phases, width - 1), np.where(phases < width, 1.0, np.nan)
    arrays: dict[str, Any] = {name: kept * getattr(found, name)[:, own] for name in _BY_PHASE}
    places, both = np.append(own, width + own), np.tile(kept, 2)
    arrays["covariance"] = np.outer(both, both) * found.covariance[:, places[:, None], places]
    return replace(found, **arrays)
