"""The filter step, which simulated and measured experiments both go through (section 2)."""

from eigenphase._filter import normal, running
from eigenphase._filter.fourier_stage import add_overlaps, fourier_lanes, update_series
from eigenphase._filter.likelihood import (
    AMPLITUDE,
    ANGLE,
    DEPTH,
    cosines_to_series,
    expand_dense,
    expand_single,
    expand_sparse,
)
from eigenphase._filter.qft import expand_qft
from eigenphase._filter.schedule import live_lanes, solve_weights, start_model
from eigenphase._filter.state import (
    BROKEN,
    DENSE,
    DONE,
    EVIDENCE,
    FEED_FORWARD,
    LAST_K,
    LOG_EVIDENCE,
    NEXT_SOLVE,
    SPARSE,
    Batch,
    Channel,
    Filter,
    Likelihood,
    Rules,
    Scratch,
)
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log, minimum
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    absolute,
    any_lane,
    bits,
    broadcast,
    lane_numbers,
    load,
    lowest_bit,
    seldom,
    store,
    where,
)

_ROUNDING = 2e-15  # A probability this small against the offset is zero, for all we can tell.
_TINY_EVIDENCE = 1e-200


@routine
def absorb(
    state: Filter,
    group: int,
    rules: Rules,
    channel: Channel,
    batch: Batch,
    experiments: int,
    likelihood: Likelihood,
    scratch: Scratch,
    strict: bool,
) -> int:
    """Update one group with the first `experiments` of the batch.

    Each experiment computes the C values, solves the weights if due, and updates the phases.
    An impossible outcome flags its trial and is skipped. If `strict`, it is not applied at all
    and e·LANES + lane is returned; otherwise the result is −1.
    """
    data = (state, group, rules, channel, batch, experiments, likelihood, scratch, strict)
    if scratch.sums.shape[0] == 1 and batch.k.shape[1] == 1 and likelihood.form == SPARSE:
        # The same code, in a copy from which the compiler drops every loop of one pass. The test
        # is the same for all trials, so none gets other bits in other company.
        return _steps(*data)
    return _steps(*data)


@inline
def _steps(
    state: Filter,
    group: int,
    rules: Rules,
    channel: Channel,
    batch: Batch,
    experiments: int,
    likelihood: Likelihood,
    scratch: Scratch,
    strict: bool,
) -> int:
    sums, status = scratch.sums, state.status
    several = sums.shape[0] > 1
    for e in range(experiments):
        offset, count = _expand(likelihood, batch, e, channel)
        any_series = _normal_sums(state, group, likelihood, count, offset, sums)
        if any_series:
            if likelihood.form == SPARSE:
                cosines_to_series(likelihood.cosines, likelihood.series, count)
            add_overlaps(state, group, likelihood, count, offset, scratch)
        mixture = _mixture(state.weight, group, sums)
        usable = absolute(mixture) > _ROUNDING * offset
        if seldom(any_lane(~(mixture > _ROUNDING * offset))):
            live = lane_numbers() < live_lanes(state, group)
            impossible = (absolute(mixture) <= _ROUNDING * offset) & live
            if strict and any_lane(impossible):
                return e * LANES + lowest_bit(bits(impossible))
            mixture = _set_aside(state, group, sums, mixture, usable)
        state.clock[group, DONE] += 1
        _add_evidence(status, group, absolute(mixture))
        inverse = 1.0 / mixture
        if several and _learn_weights(state, group, inverse, rules, scratch):
            mixture = _mixture(state.weight, group, sums)
            inverse = 1.0 / mixture
        _update_normals(state, group, sums, where(usable, inverse, 0.0), rules)
        if any_series:
            update_series(state, group, likelihood, count, offset, mixture, usable, rules, scratch)
    store(status, group, LAST_K, load(batch.k, experiments - 1, 0))
    return -1


@inline
def _expand(likelihood: Likelihood, batch: Batch, e: int, channel: Channel) -> tuple[Lanes, int]:
    if likelihood.form == FEED_FORWARD:
        return expand_qft(likelihood.series, likelihood.fringe, batch.m, e, channel)
    if likelihood.form == DENSE:
        return expand_dense(likelihood.series, likelihood.factors, batch, e, channel)
    if batch.k.shape[1] > 1:
        return expand_sparse(likelihood.cosines, batch, e, channel)
    return expand_single(likelihood.cosines, batch, e, channel), 1


@inline
def _normal_variance(state: Filter, group: int, j: int) -> Lanes:
    """Zero in the lanes of a Fourier series: a normal of no width is cheap and never moves."""
    v = minimum(load(state.variance, group, j), normal.FLAT)
    return where(fourier_lanes(state, group, j), 0.0, v)


@inline
def _normal_sums(
    state: Filter, group: int, likelihood: Likelihood, count: int, offset: Lanes, sums: Array
) -> bool:
    """Write C, X and Y of every component as a normal; say whether any is a Fourier series."""
    cosines, any_series = likelihood.cosines, False
    for j in range(sums.shape[0]):
        any_series |= any_lane(fourier_lanes(state, group, j))
        mean, v = load(state.mean, group, j), _normal_variance(state, group, j)
        s = x = y = broadcast(0.0)
        if likelihood.form == SPARSE:
            for h in range(1, count + 1):
                k, amplitude = load(cosines, DEPTH, h), load(cosines, AMPLITUDE, h)
                ds, dx, dy = normal.cosine_sums(k, amplitude, load(cosines, ANGLE, h), mean, v)
                s, x, y = s + ds, x + dx, y + dy
        elif any_lane(~fourier_lanes(state, group, j)):
            s, x, y = normal.series_sums(likelihood.series, count, mean, v)
        store(sums, j, 0, offset + s)
        store(sums, j, 1, x)
        store(sums, j, 2, y)
    return any_series


@inline
def _mixture(weight: Array, group: int, sums: Array) -> Lanes:
    """⟨C, w⟩: the probability of the outcome (equation 9)."""
    mixture = broadcast(0.0)
    for j in range(sums.shape[0]):
        mixture += load(weight, group, j) * load(sums, j, 0)
    return mixture


@inline
def _set_aside(state: Filter, group: int, sums: Array, mixture: Lanes, usable: Lanes) -> Lanes:
    """Flag the lanes whose probability is not positive, and make the unusable ones neutral."""
    sound, now = usable & (mixture > 0.0), state.clock[group, DONE] + 1
    store(state.status, group, BROKEN, where(sound, load(state.status, group, BROKEN), now))
    for j in range(sums.shape[0]):
        store(sums, j, 0, where(usable, load(sums, j, 0), 1.0))
    return where(usable, mixture, 1.0)


@inline
def _add_evidence(status: Array, group: int, probability: Lanes) -> None:
    evidence = load(status, group, EVIDENCE) * probability
    tiny = evidence < _TINY_EVIDENCE
    if seldom(any_lane(tiny)):
        moved = where(tiny, log(evidence), 0.0)
        store(status, group, LOG_EVIDENCE, load(status, group, LOG_EVIDENCE) + moved)
        evidence = where(tiny, 1.0, evidence)
    store(status, group, EVIDENCE, evidence)


@inline
def _learn_weights(
    state: Filter, group: int, inverse: Lanes, rules: Rules, scratch: Scratch
) -> bool:
    """Keep this experiment's C, and solve the weights if that is due; say whether it was."""
    done = state.clock[group, DONE]
    if done > rules.history:
        running.accumulate(state.model, group, scratch.sums, inverse)
    else:
        for i in range(live_lanes(state, group)):
            for j in range(scratch.sums.shape[0]):
                state.history[group * LANES + i, j, done - 1] = scratch.sums[j, 0, i]
    due = done == state.clock[group, NEXT_SOLVE] or done == rules.last
    if seldom(due):
        solve_weights(state, group, done, rules, scratch)
    if seldom(done == rules.history):
        start_model(state, group, done, scratch)
    return due


@inline
def _update_normals(state: Filter, group: int, sums: Array, inverse: Lanes, rules: Rules) -> None:
    for j in range(sums.shape[0]):
        w = load(state.weight, group, j)
        x, y = w * load(sums, j, 1) * inverse, w * load(sums, j, 2) * inverse
        mean, v = load(state.mean, group, j), _normal_variance(state, group, j)
        new_mean, new_v = normal.match_moment(mean, v, x, y, rules.holevo, rules.damping)
        # As in the author's program, an update without a positive variance is skipped.
        valid = new_v > 0.0
        if seldom(any_lane(~valid)):
            new_mean = where(valid, new_mean, mean)
            new_v = where(valid, new_v, load(state.variance, group, j))
        store(state.mean, group, j, new_mean)
        store(state.variance, group, j, new_v)
