"""A trial's data as `Shots`."""

from collections.abc import Callable

import numpy as np

from eigenphase._design.base import Design
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._model.shots import Shots
from eigenphase._study.counting import TallyBuffer

ShotsOf = Callable[[int], Shots | None]  # By a trial's place in its block. None if it took none.


def from_log(kept: TallyBuffer, design: Design, i: int) -> Shots | None:
    """The experiments of a trial, one by one and in their order."""
    k, beta, m = kept.log[:, i, : int(kept.lengths[i])]
    return design._as_shots(k, beta, m, None) if len(m) else None


def from_rows(data: Trials, design: Design, i: int) -> Shots:
    """The rows of a trial that occurred, with their counts."""
    own = data.trials[i]
    counts = data.counts[own["first_count"] :][: own["rows"]]
    rows = own["first_row"] + np.flatnonzero(counts)
    return design._as_shots(data.k[rows], data.beta[rows], data.m[rows], counts[counts > 0])
