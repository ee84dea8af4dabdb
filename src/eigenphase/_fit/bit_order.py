"""Whether a QFT histogram was read from the wrong end."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from eigenphase._fit.predicted import of_qft
from eigenphase._measurement import of_shots
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import Estimates
from eigenphase._model.shots import Shots, qft_histogram
from eigenphase._simd.lanes import Array

_FAR_BETTER = 10.0  # In log-likelihood, after a penalty for parameters: odds of 20,000.


def phases_if_misread(
    datasets: Sequence[Shots], found: Estimates, fit: Callable[[Shots], Estimate]
) -> Array:
    """For data of one kind, the heaviest phase of another reading where that fits far
    better than what was `found`, and else NaN."""
    phases = np.full(len(datasets), np.nan)
    for i, opposite in of_shots(datasets[0]).other_readings(datasets).items():
        other = fit(opposite)
        if _merit(other, opposite) - _merit(found[i], datasets[i]) > _FAR_BETTER:
            phases[i] = other.phases[0]
    return phases


def _merit(estimate: Estimate, shots: Shots) -> float:
    """The log-likelihood, less Schwarz's penalty."""
    outcomes, counts = qft_histogram(shots.m, shots.count)
    p = of_qft(estimate, outcomes, shots.m.shape[1], counts / counts.sum())
    parameters = 2 * len(estimate.phases) + len(estimate.learned)
    return float(counts @ np.log(np.fmax(p, 1e-300))) - parameters * math.log(counts.sum()) / 2
