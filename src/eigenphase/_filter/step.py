"""The filter step, which simulated and measured experiments both go through (section 2)."""

from eigenphase._filter import grid, normal, running, tracking
from eigenphase._filter.fourier_stage import add_overlaps, fourier_lanes, update_series
from eigenphase._filter.likelihood import (
    AMPLITUDE,
    ANGLE,
    DEPTH,
    expand_dense,
    expand_single,
    expand_sparse,
)
from eigenphase._filter.schedule import keep_overlaps, live_lanes
from eigenphase._filter.state import (
    BROKEN,
    DENSE,
    DONE,
    EVIDENCE,
    FEED_FORWARD,
    LAST_K,
    LOG_EVIDENCE,
    NEXT_SOLVE,
    OVERLAP,
    SETTLED,
    SPARSE,
    SUM_X,
    SUM_Y,
    VARIANCE,
    WEIGHT,
    Channel,
    Filter,
    Likelihood,
    Rules,
    Run,
    Scratch,
)
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log
from eigenphase._simd.function_pointers import by_value, call, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    absolute,
    any_lane,
    bits,
    by_precision,
    cast,
    double,
    lane_numbers,
    load,
    lowest_bit,
    seldom,
    store,
    where,
)

# In singles and doubles: against the offset, a probability this small is 0.
ROUNDING = 1e-6, 2e-15
_TINY_EVIDENCE = 1e-200


@function_pointer
def absorb(run: Run, first: int, stride: int, experiments: int) -> int:
    """Absorb the first `experiments` of the batch, of which number e is for group first + e·stride.

    Each experiment computes the C values, solves the weights if due, and updates the phases.
    An impossible outcome flags its trial and is skipped. Under strict rules nothing but the step of
    a diffusion is applied, and e·LANES + lane is returned; otherwise the result is −1.
    """
    return _steps(run.likelihood.form, len(run.scratch.sums), run, first, stride, experiments)


@function_pointer
def absorb_single(run: Run, first: int, stride: int, experiments: int) -> int:
    """`absorb` for single rounds, on phases that do not move."""
    # The same code in copies from which the compiler drops every loop of one pass. The test is the
    # same for all trials, so none gets other bits in other company.
    n = len(run.scratch.sums)
    if n > 1:
        return _steps(None, n, run, first, stride, experiments)
    return _steps(None, 1, run, first, stride, experiments)


@inline
def _steps(form: int | None, n: int, run: Run, first: int, stride: int, experiments: int) -> int:
    """`form` is None for `absorb_single`. Numba then never compiles what that rules out."""
    state, batch, likelihood, scratch = run.state, run.batch, run.likelihood, run.scratch
    rules, channel = by_value(run.rules), by_value(run.channel)
    sums, status = scratch.sums, state.status
    for e in range(experiments):
        group = first + e * stride
        if form is not None and seldom(channel.diffusion > 0.0):
            tracking.diffuse(state, group, channel.diffusion)
        offset, count = _expand(run, group, e, channel, form)
        any_series = _normal_sums(state, group, n, likelihood, form, count, offset, scratch)
        if form is not None and len(likelihood.grid) and any_series:
            grid.set_overlaps(state.series[group * LANES :], likelihood, batch.m[e], scratch)
        elif any_series:
            add_overlaps(state, group, likelihood, count, offset, scratch)
        mixture = _mixture(state.weight, group, n, sums)
        least = by_precision(sums, ROUNDING) * offset
        usable = absolute(mixture) > least
        if seldom(any_lane(~(mixture > least))):
            impossible = (absolute(mixture) <= least) & (lane_numbers() < live_lanes(state, group))
            if rules.strict and any_lane(impossible):
                return e * LANES + lowest_bit(bits(impossible))
            mixture, usable = _set_aside(state, group, sums, mixture, usable)
        state.clock[group, DONE] += 1
        if rules.strict:
            add_evidence(status, group, double(absolute(mixture)))
        inverse = 1.0 / mixture
        if n > 1 and _learn_weights(run, group, inverse, rules):
            mixture = _mixture(state.weight, group, n, sums)
            inverse = 1.0 / mixture
        inverse = where(usable, inverse, 0.0)
        _update_normals(state, group, n, scratch, inverse, rules)
        if any_series:
            update_series(
                state, group, likelihood, form, count, offset, mixture, bits(usable), rules, scratch
            )
        if form is not None and seldom(channel.diffusion > 0.0):
            tracking.widen_lost(state, group, sums, offset, inverse, channel.diffusion)
            if any_series and n == 1 and rules.switch < 1.0:
                tracking.restart_broken(state, group)
    store(status, first + (experiments - 1) * stride, LAST_K, load(batch.k, experiments - 1, 0))
    return -1


@inline
def _expand(run: Run, group: int, e: int, channel: Channel, form: int | None) -> tuple[Lanes, int]:
    likelihood, batch = run.likelihood, run.batch
    if form is None:
        return expand_single(likelihood, batch, e, channel), 1
    if form == FEED_FORWARD:
        count = call(likelihood.expand_qft, run, group, e)
        return load(likelihood.series, 0, 0, 0), count
    if form == DENSE:
        return expand_dense(likelihood.series, likelihood.factors, batch, e, channel)
    return expand_sparse(likelihood.angles, likelihood.sizes, batch, e, channel)


@inline
def _every_trial(state: Filter, group: int) -> int:
    return (1 << live_lanes(state, group)) - 1


@inline
def _normal_sums(
    state: Filter,
    group: int,
    n: int,
    likelihood: Likelihood,
    form: int | None,
    count: int,
    offset: Lanes,
    scratch: Scratch,
) -> bool:
    """Write C, X and Y of every component as a normal; say whether any is a Fourier series."""
    angles, sizes, sums, any_series = likelihood.angles, likelihood.sizes, scratch.sums, False
    had_series = not state.clock[group, SETTLED]
    for j in range(n):
        mean, v = load(state.mean, group, j), cast(load(state.variance, group, j), sums)
        scratch.fourier[j] = 0
        if had_series:
            fourier = fourier_lanes(state, group, j)
            scratch.fourier[j], any_series = bits(fourier), any_series | any_lane(fourier)
            if bits(fourier) == _every_trial(state, group):
                store(sums, j, OVERLAP, offset)
                continue
            v = where(fourier, 0.0, v)  # A normal of no width is cheap, and never moves.
        s, x, y = offset, cast(0.0, v), cast(0.0, v)
        if form is None or form == SPARSE:
            for h in range(1, count + 1):
                turns = load(angles, h, DEPTH) * mean + load(angles, h, ANGLE)
                k, amplitude = load(sizes, h, DEPTH), load(sizes, h, AMPLITUDE)
                ds, dx, dy = normal.cosine_sums(turns, k, amplitude, v)
                s, x, y = (s + ds, x + dx, y + dy) if h > 1 else (s + ds, dx, dy)
        elif likelihood.quadrature.points.size:
            s, x, y = s + load(sums, j, OVERLAP), load(sums, j, SUM_X), load(sums, j, SUM_Y)
        else:
            s, x, y = normal.series_sums(likelihood.series, count, mean, v)
            s += offset
        store(sums, j, OVERLAP, s)
        store(sums, j, SUM_X, x)
        store(sums, j, SUM_Y, y)
        store(sums, j, VARIANCE, v)
    state.clock[group, SETTLED] = not any_series
    return any_series


@inline
def _mixture(weight: Array, group: int, n: int, sums: Array) -> Lanes:
    """⟨C, w⟩: the probability of the outcome (equation 9)."""
    mixture = cast(0.0, sums)
    for j in range(n):
        store(sums, j, WEIGHT, load(weight, group, j))
        mixture += load(sums, j, WEIGHT) * load(sums, j, OVERLAP)
    return mixture


@routine
def _set_aside(
    state: Filter, group: int, sums: Array, mixture: Lanes, usable: Lanes
) -> tuple[Lanes, Lanes]:
    """Flag the lanes whose probability is not positive, and make the unusable ones neutral.

    In singles, the probability of a rare outcome can be lost in rounding. That is no fault.
    """
    sound, now = usable & (mixture > 0.0), state.clock[group, DONE] + 1
    lost = ~sound & (absolute(mixture) < by_precision(sums, (ROUNDING[0], 0.0)))
    broken = where(sound | lost, load(state.status, group, BROKEN), now)
    store(state.status, group, BROKEN, broken)
    usable = usable & ~lost
    for j in range(sums.shape[0]):
        store(sums, j, OVERLAP, where(usable, load(sums, j, OVERLAP), 1.0))
    return where(usable, mixture, 1.0), usable


@inline
def add_evidence(status: Array, group: int, probability: Lanes) -> None:
    """Multiply the evidence by the probability of an outcome."""
    evidence = load(status, group, EVIDENCE) * probability
    tiny = evidence < _TINY_EVIDENCE
    if seldom(any_lane(tiny)):
        moved = where(tiny, log(evidence), 0.0)
        store(status, group, LOG_EVIDENCE, load(status, group, LOG_EVIDENCE) + moved)
        evidence = where(tiny, 1.0, evidence)
    store(status, group, EVIDENCE, evidence)


@inline
def _learn_weights(run: Run, group: int, inverse: Lanes, rules: Rules) -> bool:
    """Keep this experiment's C, and solve the weights if that is due; say whether it was."""
    state, scratch = run.state, run.scratch
    done = state.clock[group, DONE]
    if done > rules.history:
        running.accumulate(state.model, group, scratch.sums, inverse)
    else:
        keep_overlaps(state, group, done, scratch.sums)
    due = done == state.clock[group, NEXT_SOLVE] or done == rules.last
    if seldom(due or done == rules.history):
        call(run.solve, run, group, due)
    return due


@inline
def _update_normals(
    state: Filter, group: int, n: int, scratch: Scratch, inverse: Lanes, rules: Rules
) -> None:
    sums = scratch.sums
    for j in range(n):
        if scratch.fourier[j] != _every_trial(state, group):
            w, mean, v = load(sums, j, WEIGHT), load(state.mean, group, j), load(sums, j, VARIANCE)
            x, y = w * load(sums, j, SUM_X) * inverse, w * load(sums, j, SUM_Y) * inverse
            mean, change = normal.match_moment(mean, v, x, y, rules.holevo, rules.damping)
            store(state.mean, group, j, mean)
            store(state.variance, group, j, load(state.variance, group, j) + double(change))
