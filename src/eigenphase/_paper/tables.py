"""What both tables and Figure 6 share: cyclic k up to 20 on random problems."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import eigenphase as ep
from eigenphase._model.angles import difference
from eigenphase._model.estimates import Estimates
from eigenphase._paper import comparison
from eigenphase._paper.comparison import Comparison
from eigenphase._paper.lab import MILLION, Lab
from eigenphase._paper.sheet import Sheet

PROBLEMS = 100  # In each cell.
SPARE = 3  # The components beyond the phases sought that the default method is given.
_DODGE = 0.011  # Of a panel's width.

Floats = NDArray[np.float64]


def study_of(lab: Lab, truth: ep.Spectrum, method: ep.Method, density: int = 1) -> ep.Study:
    """The study behind one cell."""
    experiments = min(MILLION, lab.scale.table_experiments)
    return ep.Study(
        truth, ep.Cyclic(20), method, experiments=experiments, checkpoints_per_decade=density
    )


def found(estimates: Estimates) -> NDArray[np.int64]:
    """How many phases each trial reports."""
    return np.count_nonzero(~np.isnan(estimates.phases), axis=1)


def errors_in_order(estimates: Estimates, truth: ep.Spectrum, n: int) -> tuple[Floats, Floats]:
    """The phase and weight errors (trials, n) of the n heaviest estimates; NaN where too few.

    As in the paper, they are paired in order of phase with the first n true phases, which ascend.
    """
    order = np.argsort(estimates.phases[:, :n], axis=1)
    phases = np.take_along_axis(estimates.phases, order, axis=1)
    weights = np.take_along_axis(estimates.weights, order, axis=1)
    return np.abs(difference(phases, truth.phases[:, :n])), np.abs(weights - truth.weights[:, :n])


def enter(sheet: Sheet, result: ep.Result, cell: Comparison, **place: Any) -> Comparison:
    """Put a cell in the CSV file and the comparisons. A shortened run is not tested."""
    cell = cell if result.study.experiments == MILLION else cell._replace(p=np.nan)
    sheet.rows.append(place | cell._asdict())
    where = ", ".join(f"{name} {value}" for name, value in place.items() if value != "")
    sheet.comparisons.append(cell._replace(quantity=f"{where}: {cell.quantity}"))
    return cell


def percentage(quantity: str, hits: ArrayLike, published: float = np.nan) -> Comparison:
    """A count of problems, as a percentage so that a quick run has the paper's scale."""
    return comparison.count(quantity, hits, published, PROBLEMS)


def draw_counts(
    ax: Any, x: Sequence[int], cells: Sequence[Comparison], label: str, colour: str, rank: int
) -> None:
    """Our counts with their 95% intervals, and the published ones as open circles.

    Curves are moved sideways by their `rank` in the panel, so that the intervals do not overlap.
    """
    _, ours, low, high, published, _ = zip(*cells, strict=True)
    moved = np.add(x, _DODGE * len(x) * (rank - 1.5))
    ax.plot(moved, ours, color=colour, marker=".", linewidth=1.2, label=label)
    ax.vlines(moved, low, high, color=colour, alpha=0.5, linewidth=0.8)
    ax.plot(moved, published, "o", color=colour, markersize=5, markerfacecolor="none")
    ax.plot([], [], "o", color="0.25", markerfacecolor="none", label="published")
    ax.set_xticks(x)
