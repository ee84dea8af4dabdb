"""The paper's post-processing of the filter's components (its section 4.6)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._filter import learning, posterior
from eigenphase._filter.points_step import OVERFLOW
from eigenphase._filter.scope import Scope
from eigenphase._filter.state import DOUBT, Filter
from eigenphase._model.angles import difference, wrap
from eigenphase._model.caveats import DOUBTFUL, Flag
from eigenphase._model.estimates import NOISE_NAMES, Estimates, names_of
from eigenphase._model.noise import NOISELESS, Noise

Floats = NDArray[np.float64]

BUNDLE = math.radians(5)
_LIGHT = 0.1  # Of the largest weight.
_VAGUE = 1 / math.tau  # A σ of this share of the window, or one radian, is no estimate.
_AT_END = 0.3  # A term this close to an end of its range, and within 3σ, may well lie beyond.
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


def estimates_of(state: Filter, scope: Scope | None, noise: Noise, moved: Any = 0.0) -> Estimates:
    """The filter's own estimates. On points they have a doubt, and the noise that was learned."""
    trials = len(state.series)
    turns, variance, weight = (posterior.from_lanes(x, trials) for x in state[:3])
    found = filter_estimates(math.tau * turns, np.sqrt(variance), weight, moved + 0 * weight)
    low, high = (scope and scope.window) or (0.0, math.tau)
    if noise.diffusion or weight.shape[1] == 1:
        found.flags[:] |= int(Flag.FAINT) * (found.std[:, 0] > _VAGUE * (high - low))
    if scope is None:
        found.flags[:] |= int(Flag.DIVERGED) * posterior.broken(state)
        return found
    doubt, learned = state.sheet[:, [DOUBT]], np.full((trials, len(NOISE_NAMES), 2), np.nan)
    found.flags[:] |= int(Flag.AMBIGUOUS) * (doubt[:, 0] > DOUBTFUL)
    found.flags[:] |= int(Flag.MISFIT) * (posterior.broken(state) & (doubt[:, 0] <= OVERFLOW))
    for name, pair in learning.learned(state, scope.ranges).items():
        ideal = scope.ranges[name][1] if name == "k_err" else getattr(NOISELESS, name, None)
        for end in {*scope.ranges[name]} - {ideal}:
            at_end = np.abs(pair[0] - end) < np.minimum(3 * pair[1], _AT_END * np.abs(end))
            found.flags[:] |= int(Flag.OUT_OF_RANGE) * at_end
        if name == "readout":  # As the fit reports it.
            name, pair = "visibility", (noise.visibility * (1 - 2 * pair[0]), 2 * pair[1])
        learned[:, names_of(noise).index(name)] = np.transpose(pair)
    return replace(
        found,
        phases=math.tau * turns if scope.real else found.phases,
        factors=np.full(trials, int(not scope.real)),
        learned=learned if scope.ranges else None,
        doubt=doubt,
        _noise=noise,
    )


def widen(fitted: Estimates, state: Filter, scope: Scope | None, walk: float) -> None:
    """Allow in a fit's error bars for a `walk` of this variance, and for learning while steering.

    Steered shots lie on the slopes of the fringe and say little of the noise. The fit takes its
    most likely value, where the posterior weighs them all.
    """
    variance = fitted.std**2 + walk / 3
    if scope and scope.ranges:
        variance = np.maximum(variance, posterior.from_lanes(state.variance, len(variance)))
    if walk or (scope and scope.ranges):
        fitted.std[:] = np.sqrt(variance)
        assert fitted.covariance is not None
        np.einsum("taa->ta", fitted.covariance)[:, : variance.shape[1]] = variance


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
