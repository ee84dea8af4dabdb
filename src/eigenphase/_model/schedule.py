"""A design that is simply a list of settings."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks
from eigenphase._model.design import Design
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_K, MAX_ROUNDS

_RUN = 16  # The most shots that one setting takes in a row.
_QUADRATURES = (0.0, -math.pi / 2)  # The shifts that read cos kφ and sin kφ.
_DEEP_TIMES = 2048  # More distinct times gain `deep` nothing, so further shots repeat these.
# The information grows as the mean of k², so most times lie in a band below k_max. One narrower
# than _BAND_DEPTHS would not average weak phases away, and they would bias the others.
_BAND_DEPTHS, _BANDS = 30.0, (0.05, 0.16, 0.35)
# A wrong fringe δ away is ruled out by the mean of 1 − cos kδ. That takes a share of guides, which
# begin at a fraction of k_max. These are for each of _BANDS, and were tuned for 1,000 shots of two
# phases with weight 0.4, to put about one trial in a thousand or fewer on a wrong fringe.
_GUIDES, _FIRST_GUIDE, _SHALLOW = (0.39, 0.27, 0.16), (0.5, 0.35, 0.2), 0.02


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

    @classmethod
    def robust(cls, k_max: int, shots: int | None = None) -> "Schedule":
        """Robust phase estimation: k = 1, 2, 4, … up to `k_max`, each at β = 0 and −π/2.

        Each setting has `shots`. By default it has 4 + 2j at j halvings below the deepest, since
        a wrong branch costs more the shallower it is.
        """
        j = np.arange(checks.integer("k_max", k_max, 1, MAX_K).bit_length())
        each = 4 + 2 * j[::-1]
        if shots is not None:
            each[:] = checks.integer("shots", shots, 1, MAX_EXPERIMENTS)
        return cls((2**j).repeat(2), np.tile(_QUADRATURES, j.size), each.repeat(2))

    @classmethod
    def deep(cls, k_max: float, shots: int, seed: int = 0) -> "Schedule":
        """For several phases: the least error from `shots` in all, with k up to `k_max`.

        Most times lie just below `k_max`, where a shot tells the most. The rest are spread
        further down, to tell the fringes apart. The times are whole numbers if `k_max` is one.
        """
        k_max = checks.real("k_max", k_max, 0, MAX_K, above=True)
        shots = checks.integer("shots", shots, 2, MAX_EXPERIMENTS)
        count = min(shots // 2, _DEEP_TIMES)
        draws = np.random.Generator(np.random.PCG64(checks.seed(seed))).random(count)
        band = np.clip(_BAND_DEPTHS / k_max, _BANDS[0], _BANDS[-1])
        guides, first = (np.interp(band, _BANDS, each) for each in (_GUIDES, _FIRST_GUIDE))
        ranks = (np.arange(count) + 1 - draws) / count
        times = k_max * np.interp(ranks, (0, _SHALLOW, guides, 1), (0, first, 1 - band, 1))
        times = np.ceil(times) if k_max.is_integer() else times
        each = np.diff(shots * np.arange(2 * count + 1) // (2 * count))
        times, places = np.unique(times, return_inverse=True)
        totals = np.zeros((times.size, 2), np.int64)
        np.add.at(totals, places, each.reshape(-1, 2))
        return cls(times.repeat(2), np.tile(_QUADRATURES, times.size), totals.ravel())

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


def by_trial(design: Design) -> bool:
    """Whether `design` is a schedule with settings of its own for each trial."""
    return isinstance(design, Schedule) and design.k.ndim == 3


def timed(design: Design) -> bool:
    """Whether `design` has times that are not whole, so that a phase is a frequency."""
    return isinstance(design, Schedule) and design.k.dtype.kind == "f"


def scattered(design: Design) -> bool:
    """Whether `design` may lack single rounds that lead up from k = 1, at most doubling."""
    if not isinstance(design, Schedule):
        return False
    if design.k.ndim > 1:
        return True
    k = np.unique(np.append(np.abs(design.k[design.shots > 0]), 0.5))
    return bool(np.any((k[1:] > 2 * k[:-1]) & (k[:-1] > 0)))


def digest_of(schedule: Schedule) -> str:
    """Twelve characters that tell schedules apart, by the first trial's if each has its own."""
    parts = (each[0] if by_trial(schedule) else each for each in vars(schedule).values())
    data = b"".join(f"{x.shape}{x.dtype.kind}".encode() + x.astype("<f8").tobytes() for x in parts)
    return hashlib.sha256(data).hexdigest()[:12]


def settings_of(schedule: Schedule) -> tuple[NDArray[Any], NDArray[np.float64], NDArray[np.int64]]:
    """k and β of shape (1 or trials, settings, rounds), and their shots, by increasing Σ|k|."""
    shots = np.atleast_2d(schedule.shots)
    k, beta = (each.reshape(*shots.shape, -1) for each in (schedule.k, schedule.beta))
    order = np.arange(len(k))[:, None], np.argsort(np.abs(k).sum(axis=2), axis=1, kind="stable")
    return k[order], beta[order], shots[order]


def passes_of(shots: NDArray[np.int64]) -> NDArray[np.int64]:
    """Shape (1 or trials, 1): in how many passes the shots of `settings_of` are taken."""
    return -(-shots.max(axis=1, keepdims=True) // _RUN)


def shots_within(shots: NDArray[np.int64], experiments: int) -> NDArray[np.int64]:
    """How many of the first `experiments` each setting has, given the shots of `settings_of`.

    A schedule runs in passes from its shallowest setting to its deepest, each with an equal share
    of every setting's shots. So the filter is ready for each depth, and is not kept long at one.
    A longer study starts the schedule again.
    """
    repeats, rest = divmod(experiments, int(shots[0].sum()))
    if rest == 0:
        return repeats * shots
    passes = passes_of(shots)

    def after(done: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.ceil(shots * (done / passes)).astype(np.int64)

    low, high = np.zeros_like(passes), passes
    while np.any(high - low > 1):
        middle = (low + high) // 2
        within = after(middle).sum(axis=1, keepdims=True) <= rest
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    begun, current = after(low), after(high) - after(low)
    left = rest - begun.sum(axis=1, keepdims=True) - (current.cumsum(axis=1) - current)
    return repeats * shots + begun + np.clip(left, 0, current)
