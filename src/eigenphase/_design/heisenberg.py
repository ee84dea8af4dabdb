"""The exact posterior of one phase under the `Heisenberg` design, whose depths halve down to 1.

While every depth so far is a multiple of k, the posterior is a function of ξ = kφ, and a short
Fourier series in ξ holds it. When k halves, harmonic n becomes harmonic 2n, and each peak gets a
twin half a turn away. The stage then measures on top of the peak until one twin has won. Halving
depths are those of Higgins and others (Nature 450, 393, 2007), whose stages have a fixed length.
"""

import math
from typing import Any, ClassVar

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import (
    IMPOSSIBLE,
    Plan,
    Responsive,
    draw_shifts,
    new_plan,
)
from eigenphase._design.optimal import VALUES, Optimal, choose_optimal, for_points, for_series
from eigenphase._filter.channel import added_shift, level
from eigenphase._filter.likelihood import shift
from eigenphase._filter.state import BROKEN, DONE, LAST_K, LOG_EVIDENCE, Run
from eigenphase._model.limits import MAX_HEISENBERG_K
from eigenphase._model.method import WIDEST, Method, Prior
from eigenphase._model.noise import Noise, flip_rates, inner_values
from eigenphase._simd.compiler import inline
from eigenphase._simd.elementary import atan2, log, maximum, minimum, sincos
from eigenphase._simd.function_pointers import by_value, call, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    any_lane,
    broadcast,
    floor,
    load,
    sqrt,
    store,
    where,
)

_LENGTH = VALUES  # In `Plan.values`, after those of `Optimal`.
# Columns of `Plan.table[0]`, which has a row a stage. It ends once the doubt is below its own, or
# at the latest with the experiment of its end.
_DEPTH, _CONTRAST, _DOUBT_BELOW, _END = range(4)
# A trial's `Plan.memory` has the depth of its stage. Then comes `rho`, with the real and imaginary
# part of ρ_n = ⟨e^(inξ)⟩ in rows 2n and 2n + 1, and two last rows of zeros.
_STAGE_K, _MOMENTS = range(2)

_MAX_LENGTH = 2**16
# Stage j ends once the wrong half of the circle holds about _DOUBT/8^j. An error there is 2^j times
# the final one and a shot costs 2^−j, so each stage then gains the same for its last shot's depth.
_DOUBT, _CHEAPER = 0.08, 8.0
_LEAST_DOUBT = 1e-14  # Rounding error.
_SPREAD = 0.6  # The final σ of the deepest fringe, in radians, which blurs the fringes after it.
# A stage may last _FIRST + j·_MORE Chernoff lengths, and up to two shots. These three, and _DOUBT,
# were tuned for the least error × depth, at contrasts from 0.5 to 1.
_FIRST, _MORE, _SPARE = 2.0, 1.8, 2.0
_TERMS = 8  # In standard deviations of the harmonics of the likelihood: exact to rounding.
_SURPRISE = 1e-4  # An outcome this unlikely marks the trial: the noise is probably not as stated.
_SHARPEST = 0.05  # In radians of the deepest fringe: a floor on σ, against rounding error.


class Heisenberg(Responsive):
    """For one phase: the least error for the total depth Σk, in a few dozen experiments.

    The depth halves from the largest power of two within `k_max` down to 1, each time as soon as
    the outcomes allow. Noise makes the design longer, and decoherence shallower. After its own
    length it goes on as `Optimal`.
    """

    _deepest: ClassVar = MAX_HEISENBERG_K
    _most_components: ClassVar = 1

    def _steps(self) -> tuple[Any, ...]:
        return _choose, _update, for_series, for_points

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        unusable = {"window": method.window, "fringe": noise.fringe, "delay": noise.delay}
        unusable |= {"drift": noise.drift, "learn": isinstance(method.learn, dict)}
        for name in filter(unusable.get, unusable):
            fault = f"design {self!r} cannot steer by ", Name(name)
            raise bad_input(fault, "leave that out", ("use ", Name("Optimal")))
        stages = self._stages(noise)
        bandwidth = math.sqrt(np.diff(stages[:, _END], prepend=0) @ stages[:, _CONTRAST] ** 2)
        rows = _MOMENTS + 2 * (int(_TERMS * bandwidth) + 2)
        values = Optimal(self.k_max)._plan(method, noise, streams).values
        plan = new_plan(streams, [*values, stages[-1, _END]], stages[None], rows)
        plan.memory[:, _STAGE_K], plan.memory[:, _MOMENTS] = stages[0, _DEPTH], 1.0
        return plan

    def _check(self, method: Method) -> None:
        super()._check(method)
        if method.components > 1 or isinstance(method.prior, Prior):
            raise bad_input(
                "design Heisenberg finds one phase from a uniform prior",
                ("give it a method with ", Name("components", 1), " and no ", Name("Prior")),
                ("use ", Name("Schedule.deep"), " for several phases"),
            )

    def _length(self, noise: Noise) -> int:
        return int(self._stages(noise)[-1, _END])

    _exact_length = _length

    def _saved(self, plan: Plan) -> dict[str, Array]:
        """Views of its posterior, by the names and in the shapes of a saved estimator."""
        moments = plan.memory[:, _MOMENTS:].reshape(len(plan.memory), -1, 2, LANES)
        return {"stage_k": plan.memory[:, _STAGE_K], "stage_moments": moments}

    def _stages(self, noise: Noise) -> Array:
        """The table for a device with this noise; ValueError if it leaves too little contrast."""
        depths = 2.0 ** np.arange(self.k_max.bit_length())
        exponents = np.minimum(depths * inner_values(noise)["decay"], 1e9) ** noise.decay_power
        # The information for each unit of depth is k·contrast², which has a peak.
        deepest = np.argmax(np.log(depths) - 2 * exponents)
        visibility = noise.visibility * (1 - sum(flip_rates(noise)))
        depths, contrasts = depths[deepest::-1], visibility * np.exp(-exponents[deepest::-1])
        j = np.arange(depths.size)
        chernoff = -0.5 * np.log1p(-(contrasts**2) * (1 - (_SPREAD / 2.0**j) ** 2))
        shots = (_FIRST + _MORE * j) / np.maximum(chernoff, 1e-100) + np.minimum(j / 2, _SPARE)
        ends = np.rint(shots).cumsum()
        if ends[-1] > _MAX_LENGTH:
            raise bad_input(
                f"noise leaves a contrast of {contrasts[0]:.2g}, for which {self!r} would take "
                f"over {_MAX_LENGTH:,} experiments",
                ("use ", Name("Cyclic"), " or ", Name("Schedule")),
            )
        doubts = np.maximum(_DOUBT / _CHEAPER**j, _LEAST_DOUBT)
        doubts[0] = doubts[-1] = -math.inf
        return np.column_stack([depths, contrasts, doubts, ends])


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """The first stage measures on the slope of the fringe, and the others on its top."""
    draw_shifts(run, plan, group, 1)
    done = run.state.clock[group, DONE]
    if done >= plan.values[_LENGTH]:
        choose_optimal(run, plan, group)
        return
    rho, k = plan.memory[group, _MOMENTS:], load(plan.memory, group, _STAGE_K)
    store(run.batch.k, 0, 0, k)
    if done:
        slope, top = 0.25 - _angle(rho, 1), -0.5 * _angle(rho, 2)
        beta = where(k == plan.table[0, 0, _DEPTH], slope, top) - added_shift(k, run.channel)
        store(run.batch.beta, 0, 0, beta - floor(beta))


@function_pointer
def _update(run: Run, plan: Plan, group: int, experiments: int) -> None:
    """Absorb one experiment, and show the posterior as the filter's one normal."""
    state, batch, channel, stages = run.state, run.batch, by_value(run.channel), plan.table[0]
    if state.clock[group, DONE] >= plan.values[_LENGTH]:
        call(run.absorb, run, group, 0, 1)
        return
    rho, k = plan.memory[group, _MOMENTS:], load(plan.memory, group, _STAGE_K)
    done = state.clock[group, DONE] = state.clock[group, DONE] + 1
    contrast = doubt = broadcast(0.0)
    for j in range(len(stages)):
        here, overdue = k == stages[j, _DEPTH], done >= stages[j, _END] and stages[j, _DEPTH] > 1.0
        contrast = where(here, stages[j, _CONTRAST], contrast)
        doubt = where(here, math.inf if overdue else stages[j, _DOUBT_BELOW], doubt)
    sine, cosine = sincos(shift(batch, 0, 0, channel))
    chance = level(load(batch.m, 0, 0), channel)
    p = _multiply(rho, chance, 0.25 * contrast * cosine, 0.25 * contrast * sine)
    status = state.status[group]
    store(status, LOG_EVIDENCE, load(status, LOG_EVIDENCE) + log(maximum(p, IMPOSSIBLE)))
    store(status, BROKEN, where(p > _SURPRISE, load(status, BROKEN), done))
    store(status, LAST_K, k)

    first, second = _size(rho, 1), _size(rho, 2)
    variance = maximum(-2.0 * log(maximum(first, 1e-300)), (_SHARPEST / stages[0, _DEPTH]) ** 2)
    store(state.mean, group, 0, _angle(rho, 1) / k)
    store(state.variance, group, 0, where(k > 1.0, WIDEST**2, minimum(variance, WIDEST**2)))
    store(state.switched, group, 0, 0.0)
    # One narrow peak has |ρ₁| = √((1 + |ρ₂|)/2), and its twin takes twice its own weight off |ρ₁|.
    decided = sqrt(0.5 + 0.5 * second) - first < doubt
    if any_lane(decided):
        _spread(rho, decided)
        store(plan.memory, group, _STAGE_K, where(decided, 0.5 * k, k))


@inline
def _moment(rho: Array, n: int) -> tuple[Lanes, Lanes]:
    return load(rho, 2 * n), load(rho, 2 * n + 1)


@inline
def _angle(rho: Array, n: int) -> Lanes:
    real, imag = _moment(rho, n)
    return atan2(imag, real)


@inline
def _size(rho: Array, n: int) -> Lanes:
    real, imag = _moment(rho, n)
    return sqrt(real * real + imag * imag)


@inline
def _multiply(rho: Array, chance: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """ρ_n ← (chance·ρ_n + c·ρ_(n+1) + c̄·ρ_(n−1))/p for c = a + ib, where p keeps ρ₀ at one."""
    x, y = _moment(rho, 1)
    p = chance + 2.0 * (a * x - b * y)
    scale = where(p > IMPOSSIBLE, 1.0 / p, 0.0)  # An impossible outcome is passed over.
    keep, a, b = where(p > IMPOSSIBLE, chance * scale, 1.0), a * scale, b * scale
    down_x, down_y = broadcast(1.0), broadcast(0.0)
    for n in range(1, len(rho) // 2 - 1):
        up_x, up_y = _moment(rho, n + 1)
        store(rho, 2 * n, keep * x + a * (up_x + down_x) - b * (up_y - down_y))
        store(rho, 2 * n + 1, keep * y + a * (up_y + down_y) + b * (up_x - down_x))
        down_x, down_y, x, y = x, y, up_x, up_y
    return p


@inline
def _spread(rho: Array, chosen: Lanes) -> None:
    """Harmonic n becomes harmonic 2n in the chosen lanes."""
    for n in range(len(rho) // 2 - 2, 0, -1):
        for part in range(2):
            moved = broadcast(0.0) if n & 1 else load(rho, n + part)
            store(rho, 2 * n + part, where(chosen, moved, load(rho, 2 * n + part)))
