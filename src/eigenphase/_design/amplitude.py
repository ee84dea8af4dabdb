"""Adaptive amplitude estimation, with the posterior of φ = 2·arcsin a on points.

A shot of n Grover iterations is a round of k = 2n + 1 and β = 0, and costs max(n, 1) queries.
Each shot takes the n that promises the greatest gain for each query.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import (
    BUDGET_ROWS,
    IMPOSSIBLE,
    Adapting,
    Plan,
    filter_outcomes,
    new_plan,
    pay,
)
from eigenphase._design.gain import gains
from eigenphase._filter.schedule import live_lanes
from eigenphase._filter.state import DONE, LAST_K, PANELS, Run
from eigenphase._model import checks
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_K
from eigenphase._model.method import Method, Prior
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._simd.elementary import exp_parts, maximum, minimum
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import LANES, Array, floor, lane, lane_numbers, store

_DEEPEST, _QUERIES = range(2)  # In `Plan.values`.
# The candidates for k fall from _REACH/σ, each by _FALL in ln k, so that they meet the posterior at
# many places on their fringes. They were tuned for the least error × queries.
_REACH, _FALL, _CANDIDATES = 1.5, 0.03, 3 * LANES
_FALL_LEARNING = 0.2  # An unknown decay may favour far shallower ones.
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

    def _steps(self) -> tuple[Any, ...]:
        return _choose, filter_outcomes

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        return new_plan(streams, [self._deepest(noise), self.queries], memory=BUDGET_ROWS)

    def _costs(self, k: Array) -> Array:
        return np.maximum((k - 1) / 2, 1.0)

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
    state, queries = run.state, plan.values[_QUERIES]
    learns, done = len(run.scratch.responses) > 1, state.clock[group, DONE]
    store(run.batch.k, 0, 0, math.nan)
    store(run.batch.beta, 0, 0, 0.0)
    for i in range(live_lanes(state, group)):
        price = max(0.5 * (state.status[group, LAST_K, i] - 1.0), 1.0)
        left, mean = queries - pay(run, plan, group, i, price), state.mean[group, 0, i]
        sigma, most = math.sqrt(state.variance[group, 0, i]), -math.inf
        unsure = max(0.5 * math.cos(math.pi * mean), _LEAST_SLOPE) * sigma * queries > 1.0
        if left <= 0.0 or (done and not unsure) or state.sheet[group * LANES + i, PANELS] < 0:
            continue
        deepest = min(left, plan.values[_DEEPEST])
        top = math.floor(min(max(0.5 * _REACH / sigma, 3 * learns), deepest))
        blind = learns and math.tau * abs(mean - 0.25) < 3.0 * sigma < 0.5
        if blind and done % 3 == 0 and 4 * top < done:
            # At φ = π/2 every k gives coin tosses, as a dead device does. Only depth can part them.
            run.batch.k[0, 0, i] = 2.0 * min(done // 4, deepest) + 1.0
            continue
        for first in range(0, 1 if learns else min(_CANDIDATES, top + 1), LANES):
            c = first + lane_numbers()
            n = floor(top * exp_parts(c * -(_FALL_LEARNING if learns else _FALL))[0])
            n = maximum(minimum(n, top - c), 0.0)
            worth = gains(run, group, i, 2.0 * n + 1.0, False)[0] / maximum(n, 1.0)
            for j in range(LANES):
                if lane(worth, j) > most:
                    run.batch.k[0, 0, i], most = 2.0 * lane(n, j) + 1.0, lane(worth, j)
