"""The paper's post-processing of the filter's components (its section 4.6)."""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.angles import difference, wrap
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import Estimates

Floats = NDArray[np.float64]

BUNDLE = math.radians(5)
_LIGHT = 0.1  # Of the largest weight.
_RESTLESS = 0.5  # Radians travelled over the drift window.
_STEPS, _RECORDS_A_DECADE = 25, 100  # The window: the last steps between the author's records.


def drift_window(experiments: int) -> NDArray[np.int64]:
    """The experiment counts over which a component's movement is added up."""
    counts = experiments * 10.0 ** (-np.arange(_STEPS + 1) / _RECORDS_A_DECADE)
    return np.unique(np.maximum(np.rint(counts), 1).astype(np.int64))


def drift(means: Floats) -> Floats:
    """The distance travelled round the circle by means of shape (trials, records, components)."""
    return np.abs(difference(means[:, 1:], means[:, :-1])).sum(axis=1)


def heavy(weight: Floats) -> NDArray[np.bool_]:
    """Which components, along the last axis, weigh enough to be kept."""
    return weight >= _LIGHT * weight.max(axis=-1, keepdims=True)


def settled(moved: Floats) -> NDArray[np.bool_]:
    """Which components have a small enough `drift` to be kept."""
    return moved <= _RESTLESS


def filter_estimates(
    mean: Floats, std: Floats, weight: Floats, moved: Floats, bundle: float = BUNDLE
) -> Estimates:
    """Drop light and oscillating components, and merge those within `bundle` radians.

    Every array has shape (trials, components).
    """
    restless = heavy(weight) & ~settled(moved)
    kept = np.where(heavy(weight) & ~restless, weight, 0)
    mean, variance, weight = _bundle(mean, std**2, kept, bundle)
    order = np.argsort(-weight, axis=1, kind="stable")
    phases, variance, weights = (
        np.take_along_axis(np.where(weight > 0, values, np.nan), order, axis=1)
        for values in (wrap(mean), variance, weight)
    )
    flags = np.where(restless.any(axis=1), int(Flag.FILTER | Flag.UNSETTLED), int(Flag.FILTER))
    return Estimates(phases, np.sqrt(variance), weights, np.full_like(weights, np.nan), flags)


def _bundle(
    mean: Floats, variance: Floats, weight: Floats, reach: float
) -> tuple[Floats, Floats, Floats]:
    """Merge each component in turn into the nearest earlier one in reach, as a mixture."""
    mean, variance, weight = mean.copy(), variance.copy(), weight.copy()
    for j in range(1, mean.shape[1]):
        gaps = np.abs(difference(mean[:, j, None], mean[:, :j]))
        gaps = np.where(weight[:, :j] > 0, gaps, np.inf)
        t = np.flatnonzero((gaps.min(axis=1) <= reach) & (weight[:, j] > 0))
        i = gaps[t].argmin(axis=1)
        gap = difference(mean[t, j], mean[t, i])
        share = weight[t, j] / (weight[t, i] + weight[t, j])
        mean[t, i] += share * gap
        variance[t, i] += share * (variance[t, j] - variance[t, i] + (1 - share) * gap**2)
        weight[t, i] += weight[t, j]
        weight[t, j] = 0
    return mean, variance, weight
