"""Matching what was found to the true phases (section 4.1 of the paper)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.angles import difference
from eigenphase._specification.study import Specification, window_of

Floats = NDArray[np.float64]


class Match(NamedTuple):
    """What stands for each true phase, along the last axis.

    Attributes:
        error: The signed distance from the truth: in [−π, π], unless the times are real.
        std: Its error bar.
        weight: Its weight.
    """

    error: Floats
    std: Floats
    weight: Floats


class Metric(NamedTuple):
    """How far a phase is from another: round the circle, or along the line if `timed`.

    `none` is the error of a trial that reports no phase: half the window, and at least π.
    """

    timed: bool = False
    none: float = math.pi

    def error(self, phases: Floats, truth: Floats) -> Floats:
        """The signed distance from the truth."""
        errors = phases - truth if self.timed else difference(phases, truth)
        return np.nan_to_num(errors, nan=self.none)

    def closest(self, phases: Floats, truth: Floats) -> NDArray[np.intp]:
        """Which of `phases` (…, components) is nearest to each of `truth` (…, n). NaN is last."""
        best = np.zeros(np.broadcast_shapes(phases[..., :1].shape, truth.shape), np.intp)
        least = np.full(best.shape, np.inf)
        for j in range(phases.shape[-1]):  # All at once would take much memory, for many levels.
            distance = np.abs(self.error(own := phases[..., j, None], truth))
            closer = (distance < least) & ~np.isnan(own)
            best[closer], least[closer] = j, distance[closer]
        return best

    def nearest(self, phases: Floats, std: Floats, weights: Floats, truth: Floats) -> Match:
        """The `closest` to each true phase. A trial with none has no weight."""
        best = self.closest(phases, truth)
        found, std, weights = (np.take_along_axis(x, best, -1) for x in (phases, std, weights))
        return Match(self.error(found, truth), std, np.nan_to_num(weights))

    def farthest(self, phases: Floats, truth: Floats) -> Floats:
        """The largest distance of any of `phases` from its nearest true one; 0 if there is none."""
        gaps = (np.abs(self.error(x[..., None], truth)).min(-1) for x in np.moveaxis(phases, -1, 0))
        return np.asarray(np.where(np.isnan(phases), 0, np.stack(list(gaps), -1)).max(axis=-1))

    def failed(self, errors: Floats, tolerance: float, phase: int | None) -> NDArray[np.bool_]:
        """Which trials are no success, by their `errors` (trials, true phases)."""
        judged = np.abs(errors if phase is None else errors[:, [phase]])
        return np.asarray(((judged >= tolerance) | (judged == self.none)).any(axis=1))


def metric_of(study: Specification) -> Metric:
    """That by which the study is judged."""
    low, high = window_of(study)
    return Metric(True, max((high - low) / 2, math.pi)) if study.design._timed() else Metric()


def collate(
    mean: Floats,
    std: Floats,
    weight: Floats,
    truth: Floats,
    reference: int,
    error: Any = difference,
) -> Match:
    """Trajectories (trials, checkpoints, components) as trajectories of the true phases.

    Each component goes to the true phase nearest to it at checkpoint number `reference`. Those of
    one phase are averaged by weight. Where they have none, the component nearest to the phase at
    the reference stands in. `truth` has shape (trials, checkpoints, true phases).
    """
    gaps = np.abs(error(mean[:, reference, :, None], truth[:, reference, None, :]))
    owner, closest = gaps.argmin(axis=2), gaps.argmin(axis=1)
    match = Match(*np.empty((3, *mean.shape[:2], truth.shape[2])))
    for j in range(truth.shape[2]):
        share = weight * (owner == j)[:, None, :]
        match.weight[..., j] = share.sum(axis=2)
        stand_in = np.arange(mean.shape[2]) == closest[:, j, None, None]
        share = np.where(match.weight[..., j, None] > 0, share, stand_in)
        errors = error(mean, truth[..., j, None])
        match.error[..., j] = np.average(errors, axis=2, weights=share)
        match.std[..., j] = np.average(std, axis=2, weights=share)
    return match
