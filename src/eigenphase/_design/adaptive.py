"""Depths that grow as the posterior narrows (section 4.5 of the paper)."""

from typing import Any, ClassVar

import numpy as np

from eigenphase._design.base import Plan, Responsive, draw_shifts, filter_outcomes, new_plan
from eigenphase._design.optimal import within_an_octave
from eigenphase._filter.fourier_stage import fourier_lanes, refresh
from eigenphase._filter.state import LAST_K, Run
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.elementary import maximum, minimum
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import Array, broadcast, floor, load, sqrt, store, where

_K_MAX, _FACTOR, _CYCLES = range(3)  # In `Plan.values`.


class _Deepening(Responsive):
    _random_shifts: ClassVar = True
    _cycles: ClassVar = False

    def _steps(self) -> tuple[Any, Any]:
        return _choose, filter_outcomes

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        return new_plan(streams, [self.k_max, method.depth_factor, self._cycles])

    def _count(self) -> int:
        return self.k_max

    def _settings(self) -> tuple[Array, None]:
        return np.arange(1, self.k_max + 1)[None, :, None], None


class Adaptive(_Deepening):
    """Single rounds with k = min(⌈Σ f·w/σ⌉, `k_max`), where f is the method's `depth_factor`."""


class AdaptiveCyclic(_Deepening):
    """Single rounds whose k cycles from 1 up to the depth that `Adaptive` would choose."""

    _cycles: ClassVar = True


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    state, depth = run.state, broadcast(0.0)
    draw_shifts(run, plan, group, 1)
    refresh(state, group, run.rules.holevo)
    for j in range(state.mean.shape[1]):
        depth += load(state.weight, group, j) / sqrt(load(state.variance, group, j))
    k = minimum(maximum(-floor(-plan.values[_FACTOR] * depth), 1.0), plan.values[_K_MAX])
    if plan.values[_CYCLES]:
        following = load(state.status, group, LAST_K) + 1.0
        k = where(following > k, 1.0, following)
    elif run.channel.diffusion > 0.0:
        # Peaks 2π/k apart hold a series' σ, and so k, where they are. No surprise would show it.
        varied = within_an_octave(k, load(run.batch.beta, 0, 0))
        k = where(fourier_lanes(state, group, 0), varied, k)
    store(run.batch.k, 0, 0, k)
    store(plan.chosen, 0, k - 1.0)
