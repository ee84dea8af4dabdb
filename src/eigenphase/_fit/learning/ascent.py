"""The climb to a maximum of the likelihood over phases, weights and noise, and its error bars.

It maximises Σ n·ln p − N·Σw, whose maximum has Σw = 1, so that every constraint is a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._fit.information import Reals
from eigenphase._fit.kernels.model import TWO_SIGMA
from eigenphase._fit.learning.families import Family

_STEPS = 300
_DAMPING = 1e-3  # Of the first step.
_PATIENCE = 10.0  # The rest of a climb is taken to gain at most this many times its next step.
_TOLERANCE = 1e-4  # A smaller gain in log-likelihood ends the climb.
_LEAST_WEIGHT = 1e-9  # At zero a phase would drop out of the likelihood.
_RIDGE = 1e-12  # Keeps a flat direction solvable, with a variance too large to overlook.
_ROUNDING = 1e-16  # In a probability, relative to chance.
_BISECTIONS = 4  # They place the end of an interval to 3%.


class Point(NamedTuple):
    """The parameters (phases, weights, ν), the log-likelihood there, its gradient and curvature."""

    theta: Reals
    size: int
    likelihood: float
    gradient: Reals
    information: Reals

    @property
    def phases(self) -> Reals:
        return self.theta[: self.size]

    @property
    def weights(self) -> Reals:
        return self.theta[self.size : 2 * self.size]

    @property
    def noise(self) -> Reals:
        return self.theta[2 * self.size :]


def evaluate(family: Family, theta: Reals, n: int) -> Point:
    """The point at `theta`, with n phases. Chance has a log-likelihood of zero."""
    weights, counts, chance = theta[n : 2 * n], family.counts, 0.5**family.rounds
    value, slope, by_noise = family.response(theta[:n], weights, theta[2 * n :])
    p = np.maximum(weights @ value, _ROUNDING * chance)
    scores = np.concatenate([weights[:, None] * slope, value, by_noise]) / p
    gradient = scores @ counts
    gradient[n : 2 * n] -= counts.sum()
    likelihood = counts @ np.log(p / chance) - counts.sum() * (weights.sum() - 1)
    return Point(theta, n, float(likelihood), gradient, (scores * counts) @ scores.T)


def ascend(
    family: Family, theta: Reals, n: int, low: Reals, high: Reals, target: float = -math.inf
) -> Point:
    """Levenberg-Marquardt steps from `theta`, with the phases between `low` and `high`.

    Gives up once the log-likelihood clearly will not reach `target`.
    """
    low = np.r_[low, np.full(n, _LEAST_WEIGHT), family.low]
    high = np.r_[high, np.full(n, np.inf), family.high]
    point, damping = evaluate(family, np.clip(theta, low, high), n), _DAMPING
    for tries in range(_STEPS):
        step = _step(point, damping, low - point.theta, high - point.theta)
        promise = step @ point.gradient
        reach = point.likelihood + _PATIENCE * (1 + damping) * promise
        hopeless = reach < target and (damping < _DAMPING or tries > _PATIENCE)
        if hopeless or not promise > _TOLERANCE:
            break
        trial = evaluate(family, np.clip(point.theta + step, low, high), n)
        if trial.likelihood > point.likelihood:
            point, damping = trial, damping / 8
        else:
            damping = max(damping, 1e-6) * 6
    return point


def _step(point: Point, damping: float, least: Reals, most: Reals) -> Reals:
    """The damped Newton step, in which a parameter that would pass its bound stops there."""
    matrix = point.information + np.diag((damping + _RIDGE) * (np.diag(point.information) + 1))
    free = np.where(point.gradient > 0, most > 0, least < 0)
    step = np.zeros(len(free))
    while free.any():
        pull = point.gradient[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        step[free] = _inverse(matrix[np.ix_(free, free)]) @ pull
        inside = (least <= step) & (step <= most)
        if inside.all():
            break
        step, free = np.clip(step, least, most), free & inside
    if step @ point.gradient > _TOLERANCE:
        return step
    # Stopping at bounds can turn the step downhill. The gradient never is.
    return np.clip(point.gradient / np.diag(matrix), least, most)


def _inverse(matrix: Reals) -> Reals:
    scale = 1 / np.sqrt(np.diag(matrix))
    return np.linalg.inv(matrix * np.outer(scale, scale)) * np.outer(scale, scale)


def standard_errors(family: Family, point: Point) -> Reals:
    """From the inverse information. Noise that sits on a bound still counts as unknown.

    There the likelihood also falls along its gradient g, by 2 at a distance of 2/|g|, as it would
    with the information g². That is all that outcomes which never occurred contribute.
    """
    free = np.r_[np.ones(2 * point.size, bool), family.high > family.low]
    bound = np.r_[
        [False] * 2 * point.size, (point.noise <= family.low) | (point.noise >= family.high)
    ]
    matrix = (point.information + np.diag(bound * point.gradient**2))[np.ix_(free, free)]
    variances = np.zeros(len(free))
    variances[free] = np.diag(_inverse(matrix + np.diag(_RIDGE * (np.diag(matrix) + 1))))
    # The term N·Σw lets the total weight vary like a count, which it does not.
    variances[point.size : 2 * point.size] -= point.weights**2 / family.counts.sum()
    variances[point.size] *= point.size > 1
    return np.sqrt(np.maximum(variances, 0))


def profile_error(family: Family, point: Point, j: int, first: float, last: float) -> float:
    """Half the farthest that phase j can move, all else refitted, for a loss of 2 in ℓ.

    That is σ if the likelihood is Gaussian. It looks at distances from `first` to about `last`.
    """
    low, high = np.full(point.size, -np.inf), np.full(point.size, np.inf)
    floor, farthest = point.likelihood - TWO_SIGMA, 0.0
    for side in (-1, 1):
        start, inside, outside, halvings = point, 0.0, math.inf, 0
        while inside < last and halvings < _BISECTIONS:
            halvings += outside < math.inf
            distance = (inside + outside) / 2 if halvings else max(first, 2 * inside)
            low[j] = high[j] = point.phases[j] + side * distance
            moved = ascend(family, start.theta, point.size, low, high, floor)
            if moved.likelihood > floor:
                start, inside = moved, distance
            else:
                outside = distance
        farthest = max(farthest, (inside + outside) / 2 if halvings else inside)
    return farthest / 2
