"""A design that is simply a list of settings."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import Design, Plan, new_plan
from eigenphase._filter.channel import added_shift
from eigenphase._filter.state import DONE, Run
from eigenphase._measurement.base import Settings
from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_K, MAX_ROUNDS
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.compiler import inline
from eigenphase._simd.function_pointers import call, function_pointer
from eigenphase._simd.lanes import LANES, Array, absolute, load, store, where

# `Plan.table` has k and β of each round and then the shots, for each trial and setting, and
# `Plan.values` the passes of each trial. `Plan.memory` has how far a trial has come:
_PASS, _SETTING, _LEFT = range(3)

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
class Schedule(Design, checks.ArrayRecord):
    """Any settings, each repeated `shots` times. k may be any real time.

    `k` and `beta` broadcast to shape (settings,) or (settings, rounds); or, for a schedule of its
    own in each trial, to (trials, settings, rounds). `shots` broadcasts to ([trials,] settings).
    """

    k: NDArray[Any]
    beta: NDArray[np.float64]
    shots: NDArray[np.int64]

    _random_shifts: ClassVar = False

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
        a wrong branch costs more the shallower it is. Among counts that grow linearly, these are
        about the best for `baselines.robust`.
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

    def __repr__(self) -> str:
        each = f", for each of {len(self.k):,} trials" if self.k.ndim == 3 else ""
        return (
            f"<Schedule: {self._length():,} shots at {self.shots.shape[-1]:,} settings, "
            f"k up to {np.abs(self.k).max():.6g}{each}>"
        )

    def _label(self) -> str:
        return f"{repr(self)[1:-1]} ({digest_of(self)[:6]})"

    def _depths(self) -> tuple[int, ...]:
        k = self.k.reshape(self.shots.size, -1)
        # The form of one trial's likelihood must not depend on the schedules of the others.
        return (MAX_K,) * k.shape[1] if self._trials() else tuple(map(int, abs(k).max(axis=0)))

    def _steps(self) -> tuple[Any, Any]:
        return _choose, _update

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        k, beta, shots = self._sorted()
        table = np.ascontiguousarray(np.dstack([k, beta / math.tau % 1, shots]))
        return new_plan(streams, _passes_of(shots)[:, 0], table, memory=3)

    def _check(self, method: Method) -> None:
        if self._timed() and method.estimate == "filter":
            raise bad_input(
                "design has times that are not whole, which only the fit takes",
                ("give ", Name("estimate", "fit")),
            )

    def _length(self, noise: Noise | None = None) -> int:
        return int(np.atleast_2d(self.shots)[0].sum())

    def _count(self) -> int:
        return self.shots.shape[-1]

    def _settings(self) -> tuple[Array, Array]:
        return self._sorted()[:2]

    def _shots(self, experiments: int) -> Array:
        return _shots_within(self._sorted()[2], experiments)

    def _fisher_weights(self, experiments: Array) -> tuple[list[Settings], Array]:
        k, beta, shots = self._sorted()
        cycles, rests = np.divmod(experiments[:, None], length := self._length())
        ends = np.setdiff1d(np.append(rests, length * cycles.any()), 0)
        sets: list[Settings] = [(k, beta, _shots_within(shots, int(n))) for n in ends]
        return sets, (rests == ends) + cycles * (ends == length)

    def _setting_after(self, done: int, trials: int) -> tuple[Array, Array]:
        if self._timed() or self.k.min() < 0:
            raise ValueError("design must have whole k ≥ 0 to go through an estimator: use ep.fit")
        if self._trials() not in (None, trials):
            raise ValueError(f"design is for {len(self.k)} trials, but the estimator has {trials}")
        k, beta, shots = self._sorted()
        chosen = (_shots_within(shots, done + 1) - _shots_within(shots, done)).argmax(axis=1)
        own = np.arange(trials) % len(k)
        return k[own, chosen[own]], wrap(beta[own, chosen[own]])

    def _trials(self) -> int | None:
        return len(self.k) if self.k.ndim == 3 else None

    def _timed(self) -> bool:
        return self.k.dtype.kind == "f"

    def _scattered(self) -> bool:
        if self.k.ndim > 1:
            return True
        k = np.unique(np.append(np.abs(self.k[self.shots > 0]), 0.5))
        return bool(np.any((k[1:] > 2 * k[:-1]) & (k[:-1] > 0)))

    def _sorted(self) -> tuple[Array, Array, Array]:
        """k and β of shape (1 or trials, settings, rounds), and their shots, by increasing Σ|k|."""
        shots = np.atleast_2d(self.shots)
        k, beta = (each.reshape(*shots.shape, -1) for each in (self.k, self.beta))
        ranks = np.argsort(np.abs(k).sum(axis=2), axis=1, kind="stable")
        order = np.arange(len(k))[:, None], ranks
        return k[order], beta[order], shots[order]


def digest_of(schedule: Schedule) -> str:
    """Twelve characters that tell schedules apart, by the first trial's if each has its own."""
    parts = (each[0] if schedule._trials() else each for each in vars(schedule).values())
    data = b"".join(f"{x.shape}{x.dtype.kind}".encode() + x.astype("<f8").tobytes() for x in parts)
    return hashlib.sha256(data).hexdigest()[:12]


def _passes_of(shots: NDArray[np.int64]) -> NDArray[np.int64]:
    """Shape (1 or trials, 1): in how many passes the shots of `_sorted` are taken."""
    return -(-shots.max(axis=1, keepdims=True) // _RUN)


def _shots_within(shots: NDArray[np.int64], experiments: int) -> NDArray[np.int64]:
    """How many of the first `experiments` each setting has, given the shots of `_sorted`.

    A schedule runs in passes from its shallowest setting to its deepest, each with an equal share
    of every setting's shots. So the filter is ready for each depth, and is not kept long at one.
    A longer study starts the schedule again.
    """
    repeats, rest = divmod(experiments, int(shots[0].sum()))
    if rest == 0:
        return repeats * shots
    passes = _passes_of(shots)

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


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """Take the settings in the order of `_shots_within`. An unused lane keeps whatever it has."""
    batch, shared, rounds = run.batch, len(plan.table) == 1, run.batch.k.shape[1]
    for i in range(1 if shared else min(LANES, len(plan.table) - group * LANES)):
        trial, cursor = 0 if shared else group * LANES + i, plan.memory[group, :, i]
        table = plan.table[trial]
        if run.state.clock[group, DONE] == 0:
            cursor[_SETTING] = -1
        for e in range(experiments):
            s = _advance(cursor, table[:, 2 * rounds], int(plan.values[trial]))
            if shared:
                store(plan.chosen, e, s)
                for r in range(rounds):
                    store(batch.k, e, r, table[s, r])
                    store(batch.beta, e, r, table[s, rounds + r])
            else:
                plan.chosen[e, i] = s
                for r in range(rounds):
                    batch.k[e, r, i], batch.beta[e, r, i] = table[s, r], table[s, rounds + r]


@inline
def _advance(cursor: Array, shots: Array, passes: int) -> int:
    """Take one shot, and give the number of its setting."""
    turn, s, left = int(cursor[_PASS]), int(cursor[_SETTING]), int(cursor[_LEFT])
    while left == 0:
        s += 1
        if s == len(shots):
            s, turn = 0, (turn + 1) % passes
        left = math.ceil(shots[s] * ((turn + 1) / passes)) - math.ceil(shots[s] * (turn / passes))
    cursor[_PASS], cursor[_SETTING], cursor[_LEFT] = turn, s, left - 1
    return s


@function_pointer
def _update(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """Turn negative k into positive ones for the filter, as the cosine is even."""
    batch = run.batch
    for e in range(experiments):
        for r in range(batch.k.shape[1]):
            k, beta = load(batch.k, e, r), load(batch.beta, e, r)
            added = added_shift(k, run.channel) + added_shift(-k, run.channel)
            store(batch.k, e, r, absolute(k))
            store(batch.beta, e, r, where(k < 0.0, -beta - added, beta))
    call(run.absorb, run, group, 0, experiments)
