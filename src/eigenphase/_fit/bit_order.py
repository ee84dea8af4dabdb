"""Whether a QFT histogram was read from the wrong end."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from eigenphase._fit.predicted import of_qft
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import Estimates
from eigenphase._model.shots import Shots, qft_histogram
from eigenphase._simd.lanes import Array

# A phase spills into the bins beside it, which reversal scatters. Unless it gathers them by this
# ratio, the second fit is spared.
_OVERLAP = 1.2
_FAR_BETTER = 10.0  # In log-likelihood, after a penalty for parameters: odds of 20,000.


def phases_if_reversed(
    datasets: Sequence[Shots], found: Estimates, fit: Callable[[Shots], Estimate]
) -> Array:
    """For QFTs of one width, the heaviest phase in the opposite bit order where that fits far
    better than what was `found`, and else NaN."""
    m, counts = (np.concatenate([getattr(s, name) for s in datasets]) for name in ("m", "count"))
    owner = np.repeat(np.arange(len(datasets)), list(map(len, datasets)))
    gathered = _overlaps(m[:, ::-1], counts, owner) > _OVERLAP * _overlaps(m, counts, owner)
    phases = np.full(len(datasets), np.nan)
    for i in np.flatnonzero(gathered).tolist():
        # This takes the first column for the most significant bit, and `m` has the least there.
        opposite = Shots._from_qft(datasets[i].m, datasets[i].count)
        other = fit(opposite)
        if _merit(other, opposite) - _merit(found[i], datasets[i]) > _FAR_BETTER:
            phases[i] = other.phases[0]
    return phases


def _overlaps(m: Array, counts: Array, owner: Array) -> Array:
    """Σ √(c_x·c_{x+1}) round the circle of outcomes, for each owner of rows."""
    size = 2 ** m.shape[1]
    cells, counts = qft_histogram(m, counts, owner * size)
    following = cells - cells % size + (cells + 1) % size
    place = cells.searchsorted(following).clip(max=len(cells) - 1)
    return np.bincount(cells // size, np.sqrt(counts * counts[place]) * (cells[place] == following))


def _merit(estimate: Estimate, shots: Shots) -> float:
    """The log-likelihood, less Schwarz's penalty."""
    outcomes, counts = qft_histogram(shots.m, shots.count)
    p = of_qft(estimate, outcomes, shots.m.shape[1], counts / counts.sum())
    parameters = 2 * len(estimate.phases) + len(estimate.learned)
    return float(counts @ np.log(np.fmax(p, 1e-300))) - parameters * math.log(counts.sum()) / 2
