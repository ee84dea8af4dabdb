"""Whether a QFT histogram was read from the wrong end."""

import math
from collections.abc import Callable

import numpy as np

from eigenphase._fit.predicted import of_qft
from eigenphase._model.estimate import Estimate
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

# A phase spills into the bins beside it, which reversal scatters. Unless it gathers them by this
# ratio, the second fit is spared.
_OVERLAP = 1.2
_FAR_BETTER = 10.0  # In log-likelihood, after a penalty for parameters: odds of 20,000.


def phase_if_reversed(shots: Shots, estimate: Estimate, fit: Callable[[Shots], Estimate]) -> float:
    """The heaviest phase in the opposite bit order if that fits far better, and else NaN."""
    given, opposite = (_histogram(m, shots.count) for m in (shots.m, shots.m[:, ::-1]))
    bits = shots.m.shape[1]
    if _overlap(*opposite, bits) <= _OVERLAP * _overlap(*given, bits):
        return math.nan
    other = fit(Shots._from_qft(shots.m, shots.count))
    gain = _merit(other, *opposite, bits) - _merit(estimate, *given, bits)
    return float(other.phases[0]) if gain > _FAR_BETTER else math.nan


def _histogram(m: Array, counts: Array) -> tuple[Array, Array]:
    outcomes, index = np.unique(m @ 2 ** np.arange(m.shape[1]), return_inverse=True)
    return outcomes, np.bincount(index, counts)


def _overlap(outcomes: Array, counts: Array, bits: int) -> float:
    """Σ √(c_x·c_{x+1}), round the circle of outcomes."""
    beside = (np.roll(outcomes, -1) - outcomes) % 2**bits == 1
    return float(np.sqrt(counts * np.roll(counts, -1)) @ beside)


def _merit(estimate: Estimate, outcomes: Array, counts: Array, bits: int) -> float:
    """The log-likelihood, less Schwarz's penalty."""
    p = of_qft(estimate, outcomes, bits, counts / counts.sum())
    parameters = 2 * len(estimate.phases) + len(estimate.learned)
    return float(counts @ np.log(np.fmax(p, 1e-300))) - parameters * math.log(counts.sum()) / 2
