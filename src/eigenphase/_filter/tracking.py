"""Following phases that walk: the step before an experiment, and the watch for a lost phase.

A normal step of size D adds D² to a normal's variance, and multiplies the moments ρ_n of a series
by exp(−n²D²/2).

A normal has no tails, so one that has slipped by a fringe stays narrow and wrong. Each keeps the
Shiryaev-Roberts statistic R ← (R + 1)·P(m | lost)/P(m), where a lost phase gives random bits. It is
the likelihood ratio of a loss, summed over the experiments at which that may have happened. With
a prior chance h of a loss in each experiment, the odds are h·R. Above 1, the normal is widened.
"""

from eigenphase._filter.fourier_stage import fourier_lanes
from eigenphase._filter.normal import MAX_VARIANCE
from eigenphase._filter.schedule import live_lanes
from eigenphase._filter.state import BROKEN, DONE, OVERLAP, SURPRISE, WEIGHT, WIDENED, Filter
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import exp_parts, maximum, minimum
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    bits,
    double,
    lane_numbers,
    load,
    lowest_bit,
    store,
    where,
)

# h = _HAZARD·D²/v. A normal's memory is v/D² experiments, so at most this share of its memories
# end in a false alarm, however slow the walk.
_HAZARD = 5e-5
# An alarm multiplies the variance. Until R has fallen from _AFTER_ALARM to _FOUND, the next one
# starts from that width, so that a phase at any distance is reached in a few.
_GROWTH, _AFTER_ALARM, _FOUND = 16.0, 1000.0, 30.0
_WHOLE_CIRCLE = 4.0  # A variance beyond which widening gains nothing.
_MOST_SURPRISE = 1e100  # Keeps R finite where h rounds to zero.


@routine
def diffuse(state: Filter, group: int, step: float) -> None:
    """Convolve every density of a group with a normal whose σ is `step`."""
    live = lane_numbers() < live_lanes(state, group)
    for j in range(state.mean.shape[1]):
        v, fourier = load(state.variance, group, j), bits(fourier_lanes(state, group, j))
        store(state.variance, group, j, where(live, minimum(v + step * step, MAX_VARIANCE), v))
        for start in range(0, state.series.shape[3] if fourier else 0, LANES):
            spread = step * (start + lane_numbers())
            factor, pending = exp_parts(-0.5 * spread * spread)[0], fourier
            while pending:
                i, pending = lowest_bit(pending), pending & (pending - 1)
                series = state.series[group * LANES + i, j]
                for part in range(2):
                    store(series, part, start, factor * double(load(series, part, start)))


@routine
def widen_lost(
    state: Filter, group: int, sums: Array, offset: Lanes, inverse: Lanes, step: float
) -> None:
    """Update R of every normal, and widen those that are more likely lost than not.

    `offset` is the outcome's probability as random bits, and `inverse` is 1/⟨C, w⟩.
    """
    for j in range(state.mean.shape[1]):
        v, widened = load(state.variance, group, j), load(state.lock, group, j, WIDENED)
        gain = load(sums, j, WEIGHT) * (offset - load(sums, j, OVERLAP)) * inverse
        surprise = (load(state.lock, group, j, SURPRISE) + 1.0) * maximum(1.0 + double(gain), 0.0)
        surprise = where(fourier_lanes(state, group, j), 0.0, minimum(surprise, _MOST_SURPRISE))
        lost = (_HAZARD * step * step) * surprise > v
        wider = maximum(v, minimum(_GROWTH * maximum(v, widened), _WHOLE_CIRCLE))
        widened = where(lost, wider, where(surprise < _FOUND, 0.0, widened))
        store(state.variance, group, j, where(lost, wider, v))
        store(state.lock, group, j, WIDENED, widened)
        store(state.lock, group, j, SURPRISE, where(lost, _AFTER_ALARM, surprise))


@routine
def restart_broken(state: Filter, group: int) -> None:
    """A lone series that has just broken down is lost too. It starts again as a uniform one."""
    now = float(state.clock[group, DONE])
    pending = bits(fourier_lanes(state, group, 0) & (load(state.status, group, BROKEN) == now))
    while pending:
        i, pending = lowest_bit(pending), pending & (pending - 1)
        series = state.series[group * LANES + i, 0]
        for n in range(1, series.shape[1]):
            series[0, n] = series[1, n] = 0.0
