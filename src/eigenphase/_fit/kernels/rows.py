"""One trial's shots as `Rows`, and what the noise does to each row."""

import math

import numpy as np

from eigenphase._fit.kernels.model import (
    DECAY,
    DELAY,
    DRIFT,
    FLIPS,
    NOISE,
    PHASES,
    POWER,
    RELAXATION,
    Model,
)
from eigenphase._fit.kernels.records import Fit, Trials
from eigenphase._simd.compiler import inline
from eigenphase._simd.elementary import TAU, exp_parts, log, maximum, minimum, sincos
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    absolute,
    broadcast,
    lane_numbers,
    load,
    seldom,
    sqrt,
    store,
    total,
    where,
)
from eigenphase._simd.plugs import call, plug

_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fall in step with no pattern of rows.
_OF_DEPTHS = 1 << DECAY | 1 << POWER | 1 << DRIFT | 1 << RELAXATION | 1 << DELAY  # One shows none.
_SLIGHT = 1e-9  # Stands in for a rate of zero, times the depth, where a formula has 0/0.


@inline
def _occurred(
    fit: Fit, data: Trials, trial: int, share: float, rounds: int
) -> tuple[int, float, float]:
    """Copy the rows in, and give their number, their shots and Σk² over those."""
    rows, own = fit.rows, data.trials[trial]
    k, shift, sign, counts, depths = rows.k, rows.shift, rows.sign, rows.counts, rows.depth
    times, shifts, bits, sources, outcomes = data.k, data.beta, data.m, rows.source, rows.outcome
    first_row, first_count, order, given = own.first_row, own.first_count, data.order, data.counts
    size, shots, squares = 0, 0.0, 0.0
    for position in range(own.rows):
        row = order[np.uint64(first_row + position)]
        count, source = given[np.uint64(first_count + row)], np.uint64(first_row + row)
        if seldom(share < 1.0):
            dither = position * _GOLDEN
            count = math.floor(count * share + dither) - math.floor(dither)
        depth, square, outcome, place = 0.0, 0.0, 0, np.uint64(size)
        for r in range(rounds):
            time, m = times[source, r], int(bits[source, r])
            k[r, place], sign[r, place] = time, 1 - 2 * m
            shift[r, place] = shifts[source, r] * (1 / TAU)
            depth, square, outcome = depth + abs(time), square + time * time, outcome | m << r
        counts[place], sources[place] = count, first_count + row
        depths[place], outcomes[place] = depth, outcome
        # A row that did not occur is overwritten, since a branch would often be mispredicted.
        size, shots, squares = size + (count > 0.0), shots + count, squares + count * square
    return size, shots, squares


@inline
def gather(fit: Fit, data: Trials, trial: int, share: float) -> None:
    """Copy in the rows that occurred: an even sample, if the `share` of the shots is below one."""
    call(fit.shared.gather, fit, data, trial, share)


@plug
def shared_gather(fit: Fit, data: Trials, trial: int, share: float) -> None:
    """The code of `gather`."""
    rows, state, own = fit.rows, fit.state, data.trials[trial]
    k, shift, sign, counts, depths = rows.k, rows.shift, rows.sign, rows.counts, rows.depth
    if len(k) == 1:  # The compiler then drops the loop over the rounds.
        size, shots, squares = _occurred(fit, data, trial, share, 1)
    else:
        size, shots, squares = _occurred(fit, data, trial, share, len(k))
    while size % LANES:
        for r in range(len(k)):
            k[r, size], shift[r, size], sign[r, size] = k[r, size - 1], 0.0, 1.0
        counts[size], depths[size] = 0.0, depths[size - 1]
        rows.outcome[size] = rows.outcome[size - 1]
        size += 1
    for i in range(0, size, LANES):
        store(rows.raw, i, load(counts, i))
        store(rows.root, i, sqrt(load(counts, i)))
        same = lane_numbers() < size - 1 - i
        for r in range(len(k)):
            same = same & (load(k, r, i) == load(k, r, i + 1))
        store(rows.last, i, where(same, 0.0, 1.0))
    state.rows, state.shots, state.sharpness = size, shots, squares
    state.low, state.span, state.period = own.low, own.span, own.period
    state.shallowest, state.deepest = depths[0], depths[size - 1] if squares > 0.0 else 1.0
    state.noise[NOISE] = math.nan
    state.step = own.step
    one_depth = len(k) == 1 and state.shallowest == state.deepest
    state.learned = fit.kind.learned & ~(_OF_DEPTHS * one_depth)
    state.scatter, state.scatter_variance, state.strays, state.widening = 0.0, 0.0, 0, 1.0
    for row in range(len(fit.prior)):
        state.sharpness += 1.0 / (TAU * fit.prior[row, 1]) ** 2


@inline
def end_of_run(k: Array, first: int, size: int, skip: int) -> int:
    """The next of every `skip`-th row whose depths k (rounds, rows) differ from row `first`'s."""
    for r in range(len(k)):
        row = first
        while row < size and k[r, row] == k[r, first]:
            row += skip
        size = min(row, size)
    return size


@inline
def possible(p: Lanes) -> Lanes:
    """`p`, cut off at 0 and 1."""
    return minimum(maximum(p, 0.0), 1.0)


@inline
def decay_exponent(model: Model, depth: Lanes) -> tuple[Lanes, Lanes]:
    """x^(power − 1) and ln x, for x = depth/k_err. The coherence is exp(−x^power)."""
    logarithm = log(maximum(depth * model.decay, _SLIGHT))
    return exp_parts((model.power - 1.0) * logarithm)[0], logarithm


@inline
def baseline(fit: Fit, model: Model, k: Lanes) -> tuple[Lanes, Lanes]:
    """(1 − e^(−κ|k|))/κ, which is |k| at a relaxation κ of zero, and its derivative in κ."""
    rate = max(model.relaxation, _SLIGHT / fit.state.deepest)
    left, lost = exp_parts(absolute(k) * -rate)
    return -lost / rate, (absolute(k) * left + lost / rate) / rate


@inline
def apply_noise(fit: Fit, model: Model) -> None:
    """Bring the rows and the stride up to date with the noise of `model`."""
    call(fit.shared.apply_noise, fit, model)


@plug
def shared_apply_noise(fit: Fit, model: Model) -> None:
    """The code of `apply_noise`.

    A round reads m with chance ½ + (−1)^m·(bias/2 + drift·baseline + V·cos(x + β + offset)/2),
    where x = (k + delay)·φ.
    A baseline can carry that past 0 or 1. A single round is cut off as a whole, once the phases and
    the decay have been averaged, and several rounds are cut off one by one.
    """
    rows, state, changed = fit.rows, fit.state, False
    for a in range(NOISE, PHASES):
        changed |= state.noise[a] != model.theta[a]
        state.noise[a] = model.theta[a]
    state.mixing = fit.kind.mixing and (model.terms >> FLIPS != 0 or len(fit.kind.harmonics) > 0)
    for a in range(FLIPS, PHASES if fit.kind.mixing else 0):
        state.mixing |= model.theta[a] != 0.0
    if not changed:
        return
    state.columns, state.overlap = 0, math.nan
    swing = 0.5 * model.visibility * fit.kind.contrast
    signal = moment = broadcast(0.0)
    for i in range(0, state.rows, LANES):
        coherence = chance = steady = broadcast(1.0)
        if model.decay > 0.0:
            exponent = load(rows.depth, i) * model.decay
            if model.power != 1.0:
                exponent *= decay_exponent(model, load(rows.depth, i))[0]
            coherence = exp_parts(-exponent)[0]
        strength = load(rows.counts, i) * coherence * coherence
        for r in range(len(rows.k)):
            k, sign = load(rows.k, r, i), load(rows.sign, r, i)
            lean = model.flips[r] * model.asymmetry if fit.kind.mixing else 0.5 * model.bias
            level = 0.5 + sign * lean
            if model.drift != 0.0:
                level = level + sign * model.drift * baseline(fit, model, k)[0]
            sine, cosine = sincos(load(rows.shift, r, i) + model.offset)
            store(rows.level, r, i, level)
            store(rows.cosine, r, i, swing * sign * cosine)
            store(rows.sine, r, i, swing * sign * sine)
            if model.drift != 0.0 and len(rows.k) > 1:
                level = possible(level)
            chance *= level
            steady *= where(k == 0.0, level + swing * sign * cosine, level)
            signal, moment = signal + where(k == 0.0, 0.0, strength), moment + strength * k * k
        store(rows.coherence, i, coherence)
        store(rows.chance, i, chance)
        store(rows.steady, i, steady)
    depth = math.sqrt(len(rows.k) * total(moment) / total(signal))
    state.stride = 1.0 / (TAU * (depth if depth > 0.0 else state.deepest))
