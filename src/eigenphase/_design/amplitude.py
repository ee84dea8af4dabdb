"""Adaptive amplitude estimation, with the posterior of φ = 2·arcsin a on a grid that closes in.

A shot of n Grover iterations is a round of k = 2n + 1 and β = 0, and costs max(n, 1) queries.
Each shot takes the n that promises the greatest fall in ln(variance) for each query.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import IMPOSSIBLE, Adapting, Plan, new_plan, note_outcome
from eigenphase._filter.channel import added_shift, level, survival, swing
from eigenphase._filter.likelihood import shift
from eigenphase._filter.state import DONE, Channel, Run
from eigenphase._model import checks
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_K
from eigenphase._model.method import Method, Prior
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, log, maximum, minimum, sincos
from eigenphase._simd.function_pointers import by_value, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    broadcast,
    floor,
    lane,
    load,
    sqrt,
    store,
    where,
)

_DEEPEST, _GOAL = range(2)  # In `Plan.values`: the greatest n, and the σ of a that ends a trial.
# Rows of `Plan.memory`: the next k, or 0 at the end; the queries left; the grid's first point and
# its spacing, in turns; and the posterior's mass at each point.
_NEXT_K, _LEFT, _FIRST, _SPACING, _MASS = range(5)
_POINTS = 256
_RESOLVED = 2.0  # Once σ is under so many spacings, the grid halves. It then still spans ±32σ.
# The candidates for k fall from _REACH/σ, each by _RATIO, so that they meet the posterior at many
# places on their fringes. They were tuned for the least error × queries.
_REACH, _RATIO, _CANDIDATES = 1.5, 0.97, 40
_LEAST_SLOPE = 0.2  # Of da/dφ = cos(φ/2)/2, which vanishes at a = 1, where φ must still be found.
# A study has room for _SLACK times the deepest shots that the queries buy, and for _CLIMB/contrast²
# shots each time that n doubles on the way there: about twice what the longest trials take.
_SLACK, _CLIMB = 10, 24


@dataclass(frozen=True)
class Amplitude(Adapting):
    """Adaptive estimation of an amplitude a, whose phase is 2·arcsin a, between 0 and π.

    A shot of n Grover iterations has k = 2n + 1 and β = 0, and a hit is m = 1.

    Args:
        n_max: The most iterations in one shot. Decoherence makes the design shallower.
        queries: The most that a trial spends, at max(n, 1) a shot. It ends sooner if the standard
            error of a falls to 1/queries.
    """

    n_max: int
    queries: int

    _most_components: ClassVar = 1
    _ends: ClassVar = True
    _window: ClassVar = (0.0, math.pi)

    def __post_init__(self) -> None:
        checks.settle(
            self,
            n_max=checks.integer("n_max", self.n_max, 0, (MAX_K - 1) // 2),
            queries=checks.integer("queries", self.queries, 1, MAX_EXPERIMENTS),
        )

    def _depths(self) -> tuple[int, ...]:
        return (2 * self.n_max + 1,)

    def _steps(self) -> tuple[Any, Any]:
        return _choose, _update

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        values, scratch = [self._deepest(noise), 1 / self.queries], np.empty(_POINTS)
        plan = new_plan(streams, values, scratch[None, None], _MASS + _POINTS)
        spacing = 0.5 / _POINTS
        plan.memory[:, :_MASS] = np.array([[1], [self.queries], [spacing / 2], [spacing]])
        plan.memory[:, _MASS:] = 1 / _POINTS
        return plan

    def _check(self, method: Method) -> None:
        super()._check(method)
        elsewhere = method.window not in (None, self._window)
        if method.components > 1 or isinstance(method.prior, Prior) or elsewhere:
            raise bad_input(
                "design Amplitude finds one phase from a uniform prior between 0 and π",
                ("give it a method with ", Name("components", 1), " and no prior or window"),
            )

    def _length(self, noise: Noise) -> int:
        deepest = max(self._deepest(noise), 1)
        contrast = max(noise.visibility * (1 - sum(flip_rates(noise))), IMPOSSIBLE)
        climb = _CLIMB * (deepest.bit_length() + 2) / contrast**2
        return min(self.queries, math.ceil(_SLACK * self.queries / deepest + climb))

    def _exact_length(self, noise: Noise) -> int:
        return MAX_EXPERIMENTS

    def _deepest(self, noise: Noise) -> int:
        """The greatest n to try: k is then twice that of the most information for each query."""
        peak = (noise.k_err or math.inf) * (2 * noise.decay_power) ** (-1 / noise.decay_power)
        return math.ceil(min(self.n_max, peak))


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    k = load(plan.memory, group, _NEXT_K)
    store(run.batch.k, 0, 0, where(k > 0.0, k, math.nan))
    store(run.batch.beta, 0, 0, 0.0)


@function_pointer
def _update(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """Absorb one shot, show the posterior as the filter's one normal, and pick the next k."""
    state, rows, channel = run.state, plan.memory[group], by_value(run.channel)
    k, chance = load(run.batch.k, 0, 0), level(load(run.batch.m, 0, 0), channel)
    state.clock[group, DONE] += 1
    size = swing(channel) * survival(k, channel)
    note_outcome(run, group, _multiply(rows, k, shift(run.batch, 0, 0, channel), chance, size))
    store(rows, _LEFT, load(rows, _LEFT) - maximum(0.5 * (k - 1.0), 1.0))

    mean, variance = _moments(rows)
    for i in range(LANES):
        if lane(variance, i) < _RESOLVED**2 and lane(k, i) > 0:
            _zoom(rows, i, lane(mean, i), plan.table[0, 0])
    mean, variance = _moments(rows)
    phase = load(rows, _FIRST) + load(rows, _SPACING) * mean
    sigma = TAU * load(rows, _SPACING) * sqrt(variance)
    store(state.mean, group, 0, phase)
    store(state.variance, group, 0, sigma * sigma)
    store(state.switched, group, 0, 0.0)

    left, slope = load(rows, _LEFT), maximum(0.5 * sincos(0.5 * phase)[1], _LEAST_SLOPE)
    n = floor(minimum(minimum(0.5 * _REACH / sigma, left), plan.values[_DEEPEST]))
    best = _best_k(rows, n, mean, variance, channel)
    store(rows, _NEXT_K, where((left > 0.0) & (slope * sigma > plan.values[_GOAL]), best, 0.0))


@inline
def _fringe(rows: Array, k: Lanes, gamma: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """c_(−1), c_0 and f, from which c_(j+1) = f·c_j − c_(j−1) gives c_j = cos(kφ_j + γ)."""
    angle, step = k * load(rows, _FIRST) + gamma, k * load(rows, _SPACING)
    return sincos(angle - step)[1], sincos(angle)[1], 2.0 * sincos(step)[1]


@inline
def _multiply(rows: Array, k: Lanes, gamma: Lanes, chance: Lanes, size: Lanes) -> Lanes:
    """Bayes' rule for the likelihood chance + size·cos(kφ + γ). Returns its mean, or 1 if k = 0."""
    before, cosine, factor = _fringe(rows, k, gamma)
    p = broadcast(0.0)
    for j in range(_MASS, len(rows)):
        mass = load(rows, j) * where(k > 0.0, maximum(chance + size * cosine, IMPOSSIBLE), 1.0)
        store(rows, j, mass)
        p, before, cosine = p + mass, cosine, factor * cosine - before
    p = where(k > 0.0, p, 1.0)
    scale = 1.0 / p
    for j in range(_MASS, len(rows)):
        store(rows, j, scale * load(rows, j))
    return p


@inline
def _moments(rows: Array) -> tuple[Lanes, Lanes]:
    """The mean and variance of the grid's index."""
    first = second = broadcast(0.0)
    for j in range(_POINTS):
        first += j * load(rows, _MASS + j)
        second += j * j * load(rows, _MASS + j)
    return first, second - first * first


@routine
def _zoom(rows: Array, i: int, mean: float, finer: Array) -> None:
    """Spread trial i's points over the half of its grid around `mean`, by cubic interpolation."""
    mass, total = rows[_MASS:, i], 0.0
    start = min(max(int(mean) - _POINTS // 4, 0), _POINTS // 2) - 0.25
    for j in range(_POINTS):
        near = min(max(int(start + 0.5 * j), 1), _POINTS - 3)
        t = start + 0.5 * j - near
        inner = (t + 1) * (t - 2) * ((t - 1) * mass[near] - t * mass[near + 1])
        outer = t * (t - 1) * ((t + 1) * mass[near + 2] - (t - 2) * mass[near - 1])
        finer[j] = abs(3 * inner + outer)
        total += finer[j]
    for j in range(_POINTS):
        mass[j] = finer[j] / total
    rows[_FIRST, i] += start * rows[_SPACING, i]
    rows[_SPACING, i] /= 2


@inline
def _best_k(rows: Array, n: Lanes, mean: Lanes, variance: Lanes, channel: Channel) -> Lanes:
    """Among candidates from `n` down, the k of the greatest −Σ_m P(m)·ln(v_m/v) for each query."""
    best, most = broadcast(1.0), broadcast(-math.inf)
    for _ in range(_CANDIDATES):
        k = 2.0 * n + 1.0
        before, cosine, factor = _fringe(rows, k, added_shift(k, channel))
        zeroth = first = second = broadcast(0.0)
        x = -mean
        for j in range(_MASS, len(rows)):
            term = load(rows, j) * cosine
            zeroth, first, second = zeroth + term, first + x * term, second + x * x * term
            x, before, cosine = x + 1.0, cosine, factor * cosine - before
        size = swing(channel) * survival(k, channel)
        p = level(broadcast(0.0), channel) + size * zeroth
        pull, spread = size * first / sqrt(variance), size * (second / variance - zeroth)
        gain = (_fall(p, pull, spread) + _fall(1.0 - p, -pull, -spread)) / maximum(n, 1.0)
        best, most = where(gain > most, k, best), maximum(gain, most)
        n = floor(_RATIO * n)
    return best


@inline
def _fall(p: Lanes, pull: Lanes, spread: Lanes) -> Lanes:
    """−p·ln(v_m/v) for an outcome whose likelihood has the mean p.

    `pull` and `spread` are that likelihood's covariances with z and z², where z = (φ − mean)/σ.
    """
    p = maximum(p, IMPOSSIBLE)
    return -p * log(maximum(1.0 + spread / p - (pull / p) * (pull / p), IMPOSSIBLE))
