"""How well a study's estimates did, added up a block at a time in constant memory."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import refused
from eigenphase._model import checks
from eigenphase._model.caveats import kinds_of
from eigenphase._model.tables import Block, Table, Tabular, counted
from eigenphase._specification.study import Specification
from eigenphase._study.matching import Floats, Match, metric_of

TOLERANCE = 0.02  # Radians, unless one is given.
AS_RUN = TOLERANCE + 0.0  # The same, as a default that `is` not given, and yields to the run's.

_OURS = "eigenphase"  # The name of our own estimate, beside a user's estimators.
_LISTED = 12  # The most true phases that are shown.
_NINETY_FIVE = 1.959963984540054
# Medians are read from a histogram of ln|error|, which places them to 0.1%.
_EDGES = np.exp(np.arange(-45.0, 4.0, 0.002))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary(Tabular):
    """The final estimates against the truth. Each array has one entry for each true phase.

    Attributes:
        trials: How many trials were summed.
        tolerance: The error, in radians, that counts as a miss.
        success: The share of trials that have an estimate within `tolerance` of every phase.
        spurious: The share that report a phase with no true one within `tolerance`.
        phase: The number of the one true phase that `success` needs, if not all.
        estimator: Whose estimates these are, if not ours. They have no coverage or weight: NaN.
        median_error, rms_error: Of the nearest estimate, in radians.
        coverage: The share of trials whose 95% interval holds the phase.
        weight: The mean weight of the nearest estimate.
        warnings: How many trials carry each kind of warning.
    """

    trials: int
    tolerance: float
    success: float
    median_error: NDArray[np.float64]
    rms_error: NDArray[np.float64]
    coverage: NDArray[np.float64]
    weight: NDArray[np.float64]
    warnings: dict[str, int]
    spurious: float = math.nan
    phase: int | None = None
    estimator: str | None = None
    _true_weight: Any = None
    _beside: Table | None = None  # How all the estimators of the study compare.

    @property
    def failures(self) -> int:
        """How many trials are no success."""
        return self.trials - round(self.success * self.trials)

    @property
    def failure_interval(self) -> tuple[float, float]:
        """The failure rate's 95% interval (Clopper-Pearson), as (low, high)."""
        return interval_of(self.failures, self.trials)

    def _worst(self, error: str = "median") -> float:
        """The "median" or "rms" error of the phase that is judged, or else of the worst."""
        errors = getattr(self, f"{error}_error")
        return float(errors.max() if self.phase is None else errors[self.phase])

    def _goal(self) -> str:
        """What a success has, in words."""
        which = "every phase" if self.phase is None else f"phase number {self.phase}"
        return f"{which} within {self.tolerance:g} rad"

    def _row(self) -> dict[str, str]:
        """The totals in words. The success rate is rounded down, so that 100% means every trial."""
        successes = self.trials - self.failures
        percent = 1000 * successes // self.trials / 10
        rate, low, high = 100 * np.array([self.failures / self.trials, *self.failure_interval])
        warnings = (f"{kind} in {counted(n, 'trial')}" for kind, n in self.warnings.items())
        return {
            "estimator": name_of(self.estimator),
            "success rate": f"{percent:.1f}% ({successes:,} of {self.trials:,})",
            "failure rate": f"{rate:.3g}% (95% interval {low:.3g}% to {high:.3g}%)",
            "spurious": f"{self.spurious:.1%}",
            "median error": f"{self._worst():.2e}",
            "in 95% interval": "" if self.estimator else f"{self.coverage.mean():.1%}",
            "warnings": "" if self.estimator else ", ".join(warnings) or "none",
        }

    def _blocks(self, truth: Table | None = None) -> list[Block]:
        """A row for each true phase, which `truth` may describe, and then the totals."""
        columns = {
            "true phase": [f"number {j}" for j in range(len(self.weight))],
            **(truth or {}),
            "mean weight": [f"{weight:.4f}" for weight in self.weight],
            "median error": [f"{error:.2e}" for error in self.median_error],
            "rms error": [f"{error:.2e}" for error in self.rms_error],
            "in 95% interval": [f"{share:.1%}" for share in self.coverage],
        }
        row = self._row()
        rates = f"success rate: {row['success rate']} with {self._goal()}\n"
        rates += f"failure rate: {row['failure rate']}\n"
        rates += f"spurious: {row['spurious']} of trials report a phase with no true one so near\n"
        shown = prominent(
            self.weight if self._true_weight is None else self._true_weight, self.phase
        )
        if (count := len(self.weight)) > len(shown):
            columns = {title: [cells[j] for j in shown] for title, cells in columns.items()}
            rates = f"not shown: {count - len(shown):,} lighter true phases\n{rates}"
        if self.estimator is not None:
            del columns["mean weight"], columns["in 95% interval"]
            return [columns, f"{rates}estimator: {row['estimator']}"]
        beside = [self._beside] if self._beside else []
        return [columns, *beside, f"{rates}warnings: {row['warnings']}"]


def prominent(weights: Floats, phase: int | None = None) -> NDArray[np.intp]:
    """The true phases to show: of many, the heaviest and the one that is judged, or the first."""
    heaviest = np.argsort(-np.atleast_2d(weights).mean(axis=0), kind="stable")
    return np.union1d(heaviest[: _LISTED - (len(heaviest) > _LISTED)], phase or 0)


def name_of(estimator: str | None) -> str:
    """How an estimator is shown, apart from every other. None is our own estimate."""
    if estimator is None:
        return _OURS
    return estimator if estimator.isprintable() and estimator.strip() != _OURS else repr(estimator)


def criterion(study: Specification, tolerance: Any, phase: Any) -> tuple[float, int | None]:
    """The checked arguments that say what a failure is."""
    return checks.real("tolerance", tolerance, 0, above=True), number_of(study, phase)


def number_of(study: Specification, phase: Any) -> int | None:
    """The place in the truth of the phase that an argument names, if it names one."""
    phases = study.truth.phases
    if isinstance(phase, str) and checks.choice("phase", phase, ("ground", "all")) == "all":
        return None
    if isinstance(phase, str):  # The least energy has the largest phase.
        phase, *others = np.unique(np.where(study.truth.weights > 0, phases, -np.inf).argmax(-1))
        if others:
            fault = "names another column of the truth in each trial"
            raise refused("phase", fault, "sort each row of the truth")
    return None if phase is None else checks.integer("phase", phase, 0, phases.shape[-1] - 1)


def interval_of(failures: float, trials: int) -> tuple[float, float]:
    """The rates at which so few failures, and so many, have a chance of at least 2.5%."""
    from scipy.special import betaincinv

    low = betaincinv(failures, trials - failures + 1, 0.025) if failures else 0
    high = betaincinv(failures + 1, trials - failures, 0.975) if failures < trials else 1
    return float(low), float(high)


def summarise(
    blocks: Iterable[tuple[Match, Floats, NDArray[np.int64]]],
    study: Specification,
    tolerance: float,
    phase: int | None,
    estimator: str | None,
) -> Summary:
    """Add up blocks of matched estimates, their `Metric.farthest` and their flags."""
    trials = successes = spurious = 0
    phases, metric = study.truth.phases.shape[-1], metric_of(study)
    edges = _EDGES * (metric.none / math.pi)
    sums, histogram = np.zeros((3, phases)), np.zeros((phases, edges.size), np.int32)
    warnings: Counter[str] = Counter()
    for match, farthest, flags in blocks:
        distance = np.abs(match.error)
        trials += len(flags)
        successes += int((~metric.failed(distance, tolerance, phase)).sum())
        spurious += np.heaviside(farthest - tolerance, 1).sum()  # NaN, if it is not known.
        sums += np.sum([distance**2, distance <= _NINETY_FIVE * match.std, match.weight], axis=1)
        np.add.at(histogram, (np.arange(phases), edges[:-1].searchsorted(distance)), 1)
        for value, count in Counter(flags.tolist()).items():
            warnings.update(dict.fromkeys(kinds_of(value), count))
    below = histogram.cumsum(axis=1, out=histogram)
    middle = [(below > rank).argmax(axis=1) for rank in ((trials - 1) // 2, trials // 2)]
    return Summary(
        trials=trials,
        tolerance=tolerance,
        success=successes / trials,
        spurious=float(spurious / trials),
        _true_weight=np.atleast_2d(study.truth.weights).mean(axis=0),
        median_error=np.sqrt(edges * np.append(0, edges[:-1]))[middle,].mean(axis=0),
        rms_error=np.sqrt(sums[0] / trials),
        coverage=sums[1] / trials if estimator is None else np.full(phases, np.nan),
        weight=sums[2] / trials,
        warnings=dict(sorted(warnings.items())),
        phase=phase,
        estimator=estimator,
    )
