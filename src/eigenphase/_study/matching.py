"""Matching what was found to the true phases (section 4.1 of the paper)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.angles import difference

Floats = NDArray[np.float64]


class Match(NamedTuple):
    """What stands for each true phase, along the last axis.

    Attributes:
        error: The signed distance from the truth, in [−π, π].
        std: Its error bar.
        weight: Its weight.
    """

    error: Floats
    std: Floats
    weight: Floats


def nearest(phases: Floats, std: Floats, weights: Floats, truth: Floats) -> Match:
    """The nearest of `phases` (…, components) to each of `truth` (…, n).

    NaN phases are passed over. A trial with none has an error of π and no weight.
    """
    errors = np.nan_to_num(difference(phases[..., None, :], truth[..., None]), nan=math.pi)
    best = np.abs(errors).argmin(axis=-1)
    return Match(
        np.take_along_axis(errors, best[..., None], axis=-1)[..., 0],
        np.take_along_axis(std, best, axis=-1),
        np.nan_to_num(np.take_along_axis(weights, best, axis=-1)),
    )


def collate(mean: Floats, std: Floats, weight: Floats, truth: Floats, reference: int) -> Match:
    """Trajectories (trials, checkpoints, components) as trajectories of the true phases.

    Each component goes to the true phase nearest to it at checkpoint number `reference`. Those of
    one phase are averaged by weight. Where they have none, the component nearest to the phase at
    the reference stands in. `truth` has shape (trials, checkpoints, true phases).
    """
    gaps = np.abs(difference(mean[:, reference, :, None], truth[:, reference, None, :]))
    owner, closest = gaps.argmin(axis=2), gaps.argmin(axis=1)
    match = Match(*np.empty((3, *mean.shape[:2], truth.shape[2])))
    for j in range(truth.shape[2]):
        share = weight * (owner == j)[:, None, :]
        match.weight[..., j] = share.sum(axis=2)
        stand_in = np.arange(mean.shape[2]) == closest[:, j, None, None]
        share = np.where(match.weight[..., j, None] > 0, share, stand_in)
        errors = difference(mean, truth[..., j, None])
        match.error[..., j] = np.average(errors, axis=2, weights=share)
        match.std[..., j] = np.average(std, axis=2, weights=share)
    return match
