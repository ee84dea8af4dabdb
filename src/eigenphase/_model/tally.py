"""The data of simulated trials, as the joint fit receives them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Tally(NamedTuple):
    """Rows as in `Shots`, for many trials at once.

    A table of cells has one set of rows for all trials, and many counts may be zero. A log of
    shots has rows of its own for each trial, each counted once.

    Attributes:
        k, beta, m: Shape (1 or trials, rows, rounds), with β in radians.
        counts: Shape (trials, rows).
        contrast: The factor on every round's fringe that binning β costs: the bin's sinc.
        qft: Whether row i is the QFT outcome i.
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    m: NDArray[np.int64]
    counts: NDArray[Any]
    contrast: float
    qft: bool
