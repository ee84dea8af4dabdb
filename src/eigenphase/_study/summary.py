"""How well a study's estimates did, added up a block at a time in constant memory."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.caveats import Flag, caveats
from eigenphase._model.tables import Block, Table, Tabular, counted
from eigenphase._study.matching import Match

_NINETY_FIVE = 1.959963984540054
# Medians are read from a histogram of ln|error|, which places them to 0.1%.
_EDGES = np.exp(np.arange(-45.0, 1.2, 0.002))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary(Tabular):
    """The final estimates against the truth. Each array has one entry for each true phase.

    Attributes:
        trials: How many trials were summed.
        tolerance: The error, in radians, that counts as a miss.
        success: The share of trials that have an estimate within `tolerance` of every phase.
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

    def _blocks(self, truth: Table | None = None) -> list[Block]:
        """A row for each true phase, which `truth` may describe, and then the totals."""
        columns = {
            **(truth or {"true phase": [f"number {j}" for j in range(len(self.weight))]}),
            "mean weight": [f"{weight:.4f}" for weight in self.weight],
            "median error": [f"{error:.2e}" for error in self.median_error],
            "rms error": [f"{error:.2e}" for error in self.rms_error],
            "in 95% interval": [f"{share:.1%}" for share in self.coverage],
        }
        success = f"success rate: {success_of(self)} with every phase within {self.tolerance:g} rad"
        return [columns, f"{success}\nwarnings: {warnings_of(self)}"]


def success_of(summary: Summary) -> str:
    """The success rate in words. It is rounded down, so that 100% means every trial."""
    successes = round(summary.success * summary.trials)
    percent = 1000 * successes // summary.trials / 10
    return f"{percent:.1f}% ({successes:,} of {summary.trials:,})"


def warnings_of(summary: Summary) -> str:
    """The counts of the warnings in words."""
    counts = summary.warnings.items()
    return ", ".join(f"{kind} in {counted(n, 'trial')}" for kind, n in counts) or "none"


def summarise(
    blocks: Iterable[tuple[Match, NDArray[np.int64]]], phases: int, tolerance: float
) -> Summary:
    """Add up blocks of matched estimates and their flags."""
    trials = successes = 0
    sums, histogram = np.zeros((3, phases)), np.zeros((phases, _EDGES.size), np.int64)
    warnings: Counter[str] = Counter()
    for match, flags in blocks:
        distance = np.abs(match.error)
        trials += len(flags)
        successes += int((distance < tolerance).all(axis=1).sum())
        sums += np.sum([distance**2, distance <= _NINETY_FIVE * match.std, match.weight], axis=1)
        np.add.at(histogram, (np.arange(phases), _EDGES.searchsorted(distance)), 1)
        for value, count in Counter(flags.tolist()).items():
            warnings.update({caveat.kind: count for caveat in caveats(Flag(value))})
    below = histogram.cumsum(axis=1)
    middle = [(below > rank).argmax(axis=1) for rank in ((trials - 1) // 2, trials // 2)]
    return Summary(
        trials=trials,
        tolerance=tolerance,
        success=successes / trials,
        median_error=np.sqrt(_EDGES * np.append(0, _EDGES[:-1]))[middle,].mean(axis=0),
        rms_error=np.sqrt(sums[0] / trials),
        coverage=sums[1] / trials,
        weight=sums[2] / trials,
        warnings=dict(sorted(warnings.items())),
    )
