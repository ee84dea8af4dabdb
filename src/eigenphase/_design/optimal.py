"""The k and β that are expected to narrow the posterior of one phase the most.

On points, `gain.py` weighs sixteen depths. A normal has a formula, and a Fourier series a search
for the least circular variance, 1 − Σ_m |⟨e^(iφ)·P(m | φ)⟩|. Of several components, one is drawn by
weight for each experiment. Once k has stopped growing it is varied a little.

A moving phase gives a normal endless chances to slip by a fringe. So k is then shallower, and
varies over an octave, which no wrong fringe fits. And β leaves the steepest point, where both
outcomes are equally likely whether or not the phase is lost. A series is then taken for the normal
of its mean and variance, since its own optimum is deep enough to break it now and then.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import (
    BUDGET_ROWS,
    Adapting,
    Plan,
    draw_shifts,
    filter_outcomes,
    new_plan,
    pay,
)
from eigenphase._design.gain import gains
from eigenphase._filter import hooks
from eigenphase._filter.channel import added_shift, swing
from eigenphase._filter.fourier import moment
from eigenphase._filter.fourier_stage import refresh
from eigenphase._filter.schedule import live_lanes
from eigenphase._filter.scope import NEEDS_POINTS, allows_points
from eigenphase._filter.state import LAST_K, PANELS, SURPRISE, Channel, Run
from eigenphase._model import checks
from eigenphase._model.compiled import function_of
from eigenphase._model.functions import Function
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_K
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, atan2, exp_parts, maximum, minimum, sincos, square
from eigenphase._simd.function_pointers import by_value, call, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    aligned,
    any_lane,
    bits,
    broadcast,
    floor,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    rint,
    seldom,
    sqrt,
    store,
    where,
)

# In `Plan.values`. _SEARCH says that the formula for a normal does not apply. A cost is _OVERHEAD +
# _SLOPE·k, unless it is the plan's `helper`, whose cells are its table.
_K_MAX, _SEARCH, _WHOLE, _OVERHEAD, _SLOPE, _BUDGET, VALUES = range(7)
_REACH = 2.0  # The greatest kσ of a candidate.
_FEW = 3.0  # So many whole k are always tried, since k = 1 may leave two peaks in a window alike.
_COARSE = 2 * LANES  # Values of β tried for each k, before the best is refined.
_TERMS_A_K = 5  # A deeper experiment sharpens the density beyond what the series can hold.
_WIDENING = 1 / 0.9**2  # Of a normal's variance. It halves the trials that lose the peak.
# A fixed k cannot tell φ from φ + 2π/k. Once k²v is this small, that doubt outweighs the variance,
# and k is drawn from the top eighth of its range.
_SETTLED, _DITHER = 1 / 128, 1 / 8
_SPARE_BITS = 2.0**26  # The low half of a uniform draw is a second one.
_MOVING_DEPTH = 0.7  # The greatest kσ for a moving phase.
# Its θ, which costs 4% of the information; and that for a quick verdict, once the surprise is high.
_WATCHING, _TESTING, _SUSPECT = 70 / 360, 30 / 360, 80.0


@dataclass(frozen=True, repr=False)
class Optimal(Adapting):
    """Single rounds with the k and β that are expected to narrow the posterior the most.

    Args:
        k_max: The greatest k.
        cost: What a shot costs: an overhead that is added to k, or a function of k, which Numba
            compiles. The design then seeks the most information for the cost.
        budget: A trial ends before it would spend more. Without a `cost`, a shot costs its k.
        whole: False allows any real time, for a method with a `window`.
    """

    k_max: float
    cost: float | Callable[[float], float] | Function | None = field(
        default=None, metadata=checks.ADDED
    )
    budget: float | None = field(default=None, metadata=checks.ADDED)
    whole: bool = field(default=True, metadata=checks.ADDED)

    def __post_init__(self) -> None:
        cost, k_max = self.cost, self.k_max
        if checks.switch("whole", self.whole):
            checks.settle(self, k_max=checks.integer("k_max", k_max, 1, MAX_K))
        else:
            checks.settle(self, k_max=checks.real("k_max", k_max, 0, MAX_K, above=True))
        if callable(cost) or isinstance(cost, Function | dict):
            checks.settle(self, cost=function_of("cost", cost))
        elif cost is not None:
            checks.settle(self, cost=checks.real("cost", cost, 0))
        if self.budget is not None:
            checks.settle(self, budget=checks.real("budget", self.budget, 0, above=True))

    def __repr__(self) -> str:
        given = ((n, v) for n, v in vars(self).items() if v is not getattr(Optimal, n, None))
        return f"Optimal({', '.join(n + '=' + str(getattr(v, 'name', v)) for n, v in given)})"

    def _label(self) -> str:
        return repr(self) + (
            f" ({self.cost.digest[:6]})" if isinstance(self.cost, Function) else ""
        )

    @property
    def _ends(self) -> bool:  # type: ignore[override]
        return self.budget is not None

    def _timed(self) -> bool:
        return not self.whole

    def _depths(self) -> tuple[int, ...]:
        return (math.ceil(self.k_max),)

    def _steps(self) -> tuple[Any, ...]:
        return _choose, filter_outcomes, for_series, for_points

    def _helper(self) -> Any:
        return hooks.cost_code(self.cost) if isinstance(self.cost, Function) else 0

    def _costs(self, k: Array) -> Array:
        if not isinstance(self.cost, Function):
            return k + (self.cost or 0.0)
        return hooks.costs(self.cost, k)

    def _length(self, noise: Noise) -> int | None:
        """As many of the cheapest shots as the budget buys."""
        if self.budget is None or not (self.whole or self.cost):
            return None
        k = np.geomspace(1 if self.whole else 1e-9 * self.k_max, self.k_max, 256)
        cheapest = self._costs(np.rint(k) if self.whole else k).min()
        return int(np.clip(self.budget // cheapest, 1, MAX_EXPERIMENTS))

    def _plan(self, method: Method, noise: Noise, streams: Array) -> Plan:
        priced = self.cost is not None or self._ends
        unusual = noise.fringe or noise.delay or noise.drift or noise.decay_power != 1
        if noise.diffusion and (priced or not self.whole):
            raise bad_input(f"noise has a diffusion, but {self!r} assumes a fixed phase")
        search = allows_points(method) and bool(priced or not self.whole or unusual)
        search &= not noise.diffusion or bool(noise.fringe or noise.delay)
        overhead = self.cost if isinstance(self.cost, float) else float(not priced)
        values = [self.k_max, search, self.whole, overhead, priced, self.budget or math.inf]
        return new_plan(streams, values, aligned(1, hooks.ROWS, LANES), BUDGET_ROWS * self._ends)

    def _check(self, method: Method) -> None:
        super()._check(method)
        if (self.cost is not None or self._ends) and not allows_points(method):
            name = Name("budget" if self.cost is None else "cost")
            raise bad_input(("design has a ", name, ", which is for one phase"), NEEDS_POINTS)

    def _raise_fault(self, plan: Plan, first: int) -> None:
        if isinstance(self.cost, Function):
            hooks.check_cost(self.cost, plan.table[0])


@function_pointer
def _choose(run: Run, plan: Plan, group: int, experiments: int) -> None:
    draw_shifts(run, plan, group, 1)
    choose_optimal(run, plan, group)


@routine
def choose_optimal(run: Run, plan: Plan, group: int) -> None:
    """Write the best setting as the batch's first experiment, whose β holds a uniform draw."""
    state, batch, channel, k_max = run.state, run.batch, by_value(run.channel), plan.values[_K_MAX]
    moving = channel.diffusion > 0.0
    if seldom(moving):
        refresh(state, group, run.rules.holevo)
    draw = 2.0 * load(batch.beta, 0, 0)
    rising = draw < 1.0  # Both slopes of a fringe are as good: take either, at random.
    draw = draw - floor(draw)
    target = mean = v = switched = surprise = below = broadcast(0.0)
    for j in range(state.mean.shape[1]):
        reached = draw >= below
        target = where(reached, j, target)
        mean = where(reached, load(state.mean, group, j), mean)
        v = where(reached, load(state.variance, group, j), v)
        switched = where(reached, load(state.switched, group, j), switched)
        surprise = where(reached, load(state.lock, group, j, SURPRISE), surprise)
        below += load(state.weight, group, j)
    if seldom(moving):
        k = _best_depth((v + channel.diffusion**2) / _MOVING_DEPTH**2, k_max, channel)
        k = within_an_octave(k, draw)
        theta = where(surprise > _SUSPECT, _TESTING, broadcast(_WATCHING))
    else:
        k = _best_depth(_WIDENING * v, k_max, channel)
        k = where(k * k * v < _SETTLED, k - floor(_DITHER * k * _spare(draw)), k)
        theta = _best_angle(k, v, channel)
    store(batch.k, 0, 0, k)
    store(batch.beta, 0, 0, where(rising, -theta, theta) - k * mean - added_shift(k, channel))
    pending = 0 if moving and not len(state.panels) else bits(switched == math.inf)
    if seldom(plan.values[_SEARCH] > 0.0):
        pending = (1 << live_lanes(state, group)) - 1
    while pending:
        i, pending = lowest_bit(pending), pending & (pending - 1)
        call(plan.refine, run, plan, group, i, int(lane(target, i)), lane(draw, i))
    store(batch.beta, 0, 0, load(batch.beta, 0, 0) - floor(load(batch.beta, 0, 0)))


@function_pointer
def for_points(run: Run, plan: Plan, group: int, i: int, j: int, draw: float) -> None:
    """Choose for lane i among depths that fall from the deepest, ever faster, to the shallowest."""
    state, values, sigma = run.state, plan.values, math.sqrt(run.state.variance[group, 0, i])
    if state.sheet[group * LANES + i, PANELS] < 0:
        return
    left, k = values[_BUDGET], broadcast(state.status[group, LAST_K, i])
    if left < math.inf:
        left -= pay(
            run, plan, group, i, lane(_cost(plan, k), 0) if lane(k, 0) else values[_OVERHEAD]
        )
    top = min(values[_K_MAX], max(_REACH / sigma, _FEW * values[_WHOLE]))
    top *= 1.0 - _DITHER * lane(_spare(broadcast(draw)), 0) * ((top * sigma) ** 2 < _SETTLED)
    least = (
        1.0 if values[_WHOLE] else min(0.1 * top, 1.0 / (TAU * (run.rules.high - run.rules.low)))
    )
    place = minimum(maximum(lane_numbers() - draw, 0.0) * (1 / (LANES - 2)), 1.0)
    k = top * exp_parts(math.log(least / top) * place * place)[0]
    k = maximum(rint(k), 1.0) if values[_WHOLE] else k
    (gain, beta), cost = gains(run, group, i, k, True), _cost(plan, k)
    worth, best = where(cost <= left, gain / cost, -1.0), 0
    for c in range(LANES):
        best = c if lane(worth, c) > lane(worth, best) else best
    run.batch.k[0, 0, i] = lane(k, best) if lane(worth, best) >= 0.0 else math.nan
    run.batch.beta[0, 0, i] = lane(beta, best)


@inline
def _cost(plan: Plan, k: Lanes) -> Lanes:
    if not plan.helper:
        return plan.values[_OVERHEAD] + plan.values[_SLOPE] * k
    store(plan.table, 0, hooks.K, k)
    call(plan.helper, plan.table[0])
    return where(
        load(plan.table, 0, hooks.CONTRAST) > 0.0, load(plan.table, 0, hooks.CONTRAST), 1.0
    )


@function_pointer
def for_series(run: Run, plan: Plan, group: int, i: int, j: int, draw: float) -> None:
    """Choose for component j of lane i, which is a Fourier series."""
    series, channel = run.state.series[group * LANES + i, j], by_value(run.channel)
    run.batch.k[0, 0, i], beta = _for_series(series, plan.values[_K_MAX], channel)
    run.batch.beta[0, 0, i] = beta - channel.offset


@inline
def _spare(draw: Lanes) -> Lanes:
    return _SPARE_BITS * draw - floor(_SPARE_BITS * draw)


@inline
def within_an_octave(k: Lanes, draw: Lanes) -> Lanes:
    """A whole depth from k/2 to k, by the low bits of a uniform `draw`."""
    return k - floor((floor(0.5 * k) + 1.0) * _spare(draw))


@inline
def _best_depth(v: Lanes, k_max: float, channel: Channel) -> Lanes:
    """The k that maximises k·c, where the contrast is c ∝ exp(−k/k_err − k²v/2)."""
    decay = channel.decay
    k = floor(2.0 / (decay + sqrt(decay * decay + 4.0 * v)))
    deeper = (k + 1.0) * exp_parts(-decay - (k + 0.5) * v)[0] > k
    return maximum(minimum(where(deeper, k + 1.0, k), k_max), 1.0)


@inline
def _best_angle(k: Lanes, v: Lanes, channel: Channel) -> Lanes:
    """The best θ = kμ + β for a normal of variance v.

    With read-out bias d, the variance is expected to fall by (kvc·sin θ)²/(1 − (d + c·cos θ)²),
    so cos θ solves a quadratic.
    """
    decay, d = channel.decay, channel.down - channel.up
    if d == 0:
        return broadcast(0.25)
    c = 2.0 * swing(channel) * exp_parts(-k * (decay + 0.5 * k * v))[0]
    slack = 1.0 - c * c - d * d
    cosine = 2.0 * c * d / (slack + sqrt(maximum(slack * slack - 4.0 * c * c * d * d, 0.0)))
    return atan2(sqrt(maximum(1.0 - cosine * cosine, 0.0)), cosine)


@inline
def _for_series(series: Array, k_max: float, channel: Channel) -> tuple[float, float]:
    """The best k and β for a Fourier series: every k on a coarse grid of β, then a finer grid."""
    best, best_k, best_beta = -1.0, 1, 0.0
    contrast, first, fading = swing(channel), square(moment(series, 1)), math.exp(-channel.decay)
    bias = channel.down - channel.up
    for k in range(1, int(min(k_max, series.shape[1] // _TERMS_A_K)) + 1):
        contrast *= fading
        up, down = square(moment(series, k + 1)), square(moment(series, k - 1))
        reach = contrast * (math.sqrt(up) + math.sqrt(down))
        if first + reach * reach / (1.0 - bias * bias) < best * abs(best):
            continue  # By Cauchy–Schwarz, no β can win at this k.
        for start in range(0, _COARSE if bias else LANES, LANES):  # Else β + π is as good as β.
            beta = (start + lane_numbers()) * (1 / _COARSE)
            sharpness = _sharpness(series, k, beta, contrast, bias)
            while any_lane(sharpness > best):
                i = lowest_bit(bits(sharpness > best))
                best, best_k, best_beta = lane(sharpness, i), k, lane(beta, i)
    contrast = swing(channel) * math.exp(-channel.decay * best_k)
    beta = best_beta + (lane_numbers() - 0.5 * LANES) * (2 / (_COARSE * LANES))
    sharpness = _sharpness(series, best_k, beta, contrast, bias)
    for i in range(LANES):
        if lane(sharpness, i) > best:
            best, best_beta = lane(sharpness, i), lane(beta, i)
    return float(best_k), best_beta


@routine
def _sharpness(series: Array, k: int, beta: Lanes, contrast: float, bias: float) -> Lanes:
    """Σ_± |(1 ± bias)·ρ₁/2 ± contrast·(e^(iβ)·ρ_(1+k) + e^(−iβ)·ρ_(1−k))/2| for each β."""
    sine, cosine = sincos(beta)
    first, up, down = moment(series, 1), moment(series, 1 + k), moment(series, 1 - k)
    real = contrast * (cosine * (up.real + down.real) - sine * (up.imag - down.imag))
    imag = contrast * (cosine * (up.imag + down.imag) + sine * (up.real - down.real))
    real, imag = real + bias * first.real, imag + bias * first.imag
    x, y, u, v = first.real + real, first.imag + imag, first.real - real, first.imag - imag
    return 0.5 * (sqrt(x * x + y * y) + sqrt(u * u + v * v))
