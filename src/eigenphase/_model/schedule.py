"""A design that is simply a list of settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks
from eigenphase._model.design import Design
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_ROUNDS

_RUN = 16  # The most shots that one setting takes in a row.


@dataclass(frozen=True, eq=False, init=False)
class Schedule(Design):
    """Any settings, each repeated `shots` times. k may be any real time.

    `k` and `beta` broadcast to shape (settings,) or (settings, rounds); or, for a schedule of its
    own in each trial, to (trials, settings, rounds). `shots` broadcasts to ([trials,] settings).
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    shots: NDArray[np.int64]

    def __init__(self, k: ArrayLike, beta: ArrayLike, shots: ArrayLike = 1) -> None:
        depths, shifts = np.atleast_1d(checks.depths("k", k), checks.finite("beta", beta))
        counts = checks.integers("shots", shots, 0, MAX_EXPERIMENTS)
        try:
            shape = np.broadcast_shapes(depths.shape, shifts.shape)
            counts = np.broadcast_to(counts, shape[:-1] or shape)
        except ValueError:
            raise ValueError(
                f"k, beta and shots have shapes {depths.shape}, {shifts.shape} and {counts.shape}, "
                "which do not match: give one entry of each for every setting"
            ) from None
        if len(shape) > 3 or 0 in shape or (len(shape) > 1 and shape[-1] > MAX_ROUNDS):
            raise ValueError(
                f"k must have shape (settings,) or ([trials,] settings, 1 to {MAX_ROUNDS} rounds), "
                f"not {shape}"
            )
        totals = counts.sum(axis=-1, dtype=float)
        if np.ptp(totals) or not 0 < totals.max() <= MAX_EXPERIMENTS:
            raise ValueError(
                f"shots must add up to between 1 and {MAX_EXPERIMENTS:,}, alike in every trial"
            )
        depths, shifts = (np.broadcast_to(each, shape).copy() for each in (depths, shifts))
        checks.settle(self, k=depths, beta=shifts, shots=counts.copy())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __hash__(self) -> int:
        return hash((self.k.shape, length_of(self)))

    def __repr__(self) -> str:
        each = f", for each of {len(self.k):,} trials" if self.k.ndim == 3 else ""
        return (
            f"<Schedule: {length_of(self):,} shots at {self.shots.shape[-1]:,} settings, "
            f"k up to {np.abs(self.k).max():.6g}{each}>"
        )


def length_of(schedule: Schedule) -> int:
    """The experiments in one trial's schedule."""
    return int(np.atleast_2d(schedule.shots)[0].sum())


def settings_of(schedule: Schedule) -> tuple[NDArray[Any], NDArray[np.float64], NDArray[np.int64]]:
    """k and β of shape (1 or trials, settings, rounds), and their shots, by increasing Σ|k|."""
    shots = np.atleast_2d(schedule.shots)
    k, beta = (each.reshape(*shots.shape, -1) for each in (schedule.k, schedule.beta))
    order = np.arange(len(k))[:, None], np.argsort(np.abs(k).sum(axis=2), axis=1, kind="stable")
    return k[order], beta[order], shots[order]


def shots_within(shots: NDArray[np.int64], experiments: int) -> NDArray[np.int64]:
    """How many of the first `experiments` each setting has, given the shots of `settings_of`.

    A schedule runs in passes from its shallowest setting to its deepest, each with an equal share
    of every setting's shots. So the filter is ready for each depth, and is not kept long at one.
    A longer study starts the schedule again.
    """
    repeats, rest = divmod(experiments, int(shots[0].sum()))
    if rest == 0:
        return repeats * shots
    passes = -(-shots.max(axis=1, keepdims=True) // _RUN)

    def after(done: NDArray[np.int64]) -> NDArray[np.int64]:
        return (shots * (done / passes)).astype(np.int64)

    low, high = np.zeros_like(passes), passes
    while np.any(high - low > 1):
        middle = (low + high) // 2
        within = after(middle).sum(axis=1, keepdims=True) <= rest
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    begun, current = after(low), after(high) - after(low)
    left = rest - begun.sum(axis=1, keepdims=True) - (current.cumsum(axis=1) - current)
    return repeats * shots + begun + np.clip(left, 0, current)
