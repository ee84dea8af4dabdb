"""What is taken from each trial of a study, to be drawn or to be compared with the paper."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import eigenphase as ep
from eigenphase._model.angles import difference
from eigenphase._paper.comparison import Comparison, count, mean, median
from eigenphase._paper.lab import MILLION
from eigenphase._study.matching import Floats, Match

CONVERGED = 0.05  # Radians.
SWITCH = "mean experiment of the switch"
_SETTLED, _BROKEN = 1000, 0.1  # A series has failed if, after this experiment, it is this far out.
_CAP = 50  # The k_max of Figure 4f.


def worst_error(result: ep.Result) -> Floats:
    """Shape (trials, C): the largest distance from a true phase to its nearest component."""
    phases = np.atleast_2d(result.study.truth.phases)[:, None, :, None]
    gaps = np.abs(difference(result.mean[:, :, None, :], phases))
    return np.nan_to_num(gaps, nan=np.pi).min(axis=3).max(axis=2)


class Trials(NamedTuple):
    """A study's result, its components matched to the true phases, and the seconds of a trial.

    Every method gives a row for each trial.
    """

    result: ep.Result
    match: Match
    seconds: float

    def errors(self) -> Floats:
        return np.nan_to_num(np.abs(self.match.error), nan=np.pi)

    def widths(self) -> Floats:
        """As in the paper, a phase without weight counts as unknown."""
        return np.where(self.match.weight > 0, self.match.std, 20)

    def weight_errors(self) -> Floats:
        return np.abs(self.match.weight - self.result.study.truth.weights).max(axis=2)

    def c_max(self) -> Floats:
        depths = self.result.study.method.depth_factor * self.result.weight / self.result.std
        return np.minimum(np.ceil(depths.sum(axis=2)), _CAP)

    def error(self, at: int) -> Floats:
        return worst_error(self.result)[:, self.result.checkpoints == at]

    def weight_error(self, at: int) -> Floats:
        return self.weight_errors()[:, self.result.checkpoints == at]

    def switch(self, rank: int) -> Floats:
        return np.sort(self.result.switched)[:, rank]

    def breakdown(self) -> Floats:
        late = self.result.checkpoints > _SETTLED
        return self.first_time(late & (worst_error(self.result) > _BROKEN))

    def first_time(self, happened: NDArray[np.bool_]) -> Floats:
        """When `happened` first holds, or inf: between two checkpoints, midway on their scale."""
        counts = self.result.checkpoints
        between = np.sqrt(counts * np.append(1.0, counts[:-1]))
        return np.where(happened, between, np.inf).min(axis=1)


# What a panel may show: the median over trials of these values, on an axis of this title and scale.
SHOWN = {
    "median error": (Trials.errors, "Median phase error (rad)", "log"),
    "median std": (Trials.widths, "Median σ (rad)", "log"),
    "median weight error": (Trials.weight_errors, "Median error of the worst weight", "log"),
    "median c_max": (Trials.c_max, r"Median $c_\max$", "linear"),
}
# What it may compare: by which test, from how many experiments on, and which values.
COMPARED: dict[str, tuple[Callable[..., Comparison], int, Callable[[Trials], object]]] = {
    "error at 10⁴": (median, 10**4, lambda trials: trials.error(10**4)),
    "error at 10⁶": (median, MILLION, lambda trials: trials.error(MILLION)),
    "error at 10⁷": (median, 10**7, lambda trials: trials.error(10**7)),
    "% converged": (count, MILLION, lambda trials: trials.error(MILLION) < CONVERGED),
    "weight error at 10⁶": (median, MILLION, lambda trials: trials.weight_error(MILLION)),
    "fails at experiment": (median, MILLION, Trials.breakdown),
    "c_max reaches 50 at": (median, 1, lambda trials: trials.first_time(trials.c_max() == _CAP)),
    SWITCH: (mean, 1, lambda trials: trials.switch(0)),
    "mean experiment of the first switch": (mean, 1, lambda trials: trials.switch(0)),
    "mean experiment of the second switch": (mean, 1, lambda trials: trials.switch(1)),
    "mean experiment of the third switch": (mean, 1, lambda trials: trials.switch(2)),
    "seconds a trial": (Comparison, MILLION, lambda trials: trials.seconds),  # Never tested.
}
