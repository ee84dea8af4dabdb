"""The fit's formula for the noise: what it does to each row, and the derivatives of that."""

import math

from eigenphase._filter import hooks
from eigenphase._measurement.likelihood.model import (
    BIAS,
    CHIRP,
    DELAY,
    DRIFT,
    FLIPS,
    FRINGE,
    FRINGES,
    NOISE,
    NONE,
    OFFSET,
    PHASES,
    RELAXATION,
    SCATTER,
    TILT,
    VISIBILITY,
    Model,
    has,
)
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, exp_parts, log, maximum, minimum, sincos, times
from eigenphase._simd.function_pointers import call, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    load,
    store,
    total,
    where,
)

TINY = 1e-18  # Keeps a factor from zero, so that it can be divided out again.
_NUDGE = 1e-7  # For the slopes of a user's fringe.
_SLIGHT = 1e-9  # Stands in for a rate of zero, times the depth, where a formula has 0/0.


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
    shape = lost * (-1.0 / rate)
    return shape, (absolute(k) * left - shape) * (1.0 / rate)


@inline
def _bow(fit: Fit, k: Lanes) -> Lanes:
    """x·(|x| − 1), for x = k over the greatest depth: it leaves the mean rate of a fringe alone."""
    x = k * (1.0 / fit.state.deepest)
    return x * (absolute(x) - 1.0)


@inline
def _quadrature(shift: Lanes) -> Lanes:
    """sin²β."""
    return 0.5 - 0.5 * sincos(2.0 * shift)[1]


@routine
def _fringe(fit: Fit, model: Model, k: Lanes, nudged: int) -> tuple[Lanes, Lanes, Lanes]:
    """A user's contrast, shift and baseline, with a value `nudged`; flat where it fails."""
    cells, (stated, units) = fit.kind.hook.cells, (fit.kind.fringe[0], fit.kind.fringe[1])
    for j in range(min(len(stated), FRINGES)):
        departure = model.theta[FRINGE + j] + _NUDGE * (j == nudged)
        cells[hooks.VALUES, j] = stated[j] + units[j] * departure
    cells[hooks.FAULT, 0] = 0.0
    store(cells, hooks.K, k)
    call(fit.kind.hook.code, cells)
    contrast = load(cells, hooks.CONTRAST)
    contrast = where(absolute(contrast) < _NUDGE, _NUDGE, contrast)
    return contrast, load(cells, hooks.SHIFT), load(cells, hooks.BASELINE)


@inline
def apply_noise(fit: Fit, model: Model) -> None:
    """Bring the rows and the stride up to date with the noise of `model`."""
    call(fit.shared.apply_noise, fit, model)


@function_pointer
def shared_apply_noise(fit: Fit, model: Model) -> None:
    """The code of `apply_noise`.

    A round reads m with chance ½ + (−1)^m·(bias/2 + drift·baseline + V·cos(x + β + offset)/2),
    where x = (k + delay)·φ + chirp·bow(k). The bias gains tilt·sin²β.
    A baseline can carry that past 0 or 1. A single round is cut off as a whole, once the phases and
    the decay have been averaged, and several rounds are cut off one by one.
    """
    rows, state, changed = fit.rows, fit.state, False
    for a in range(NOISE, PHASES):
        changed |= state.noise[a] != model.theta[a] and a != SCATTER
        state.noise[a] = model.theta[a]
    state.mixing = fit.kind.mixing and model.terms >> FLIPS != 0
    for a in range(FLIPS, PHASES if fit.kind.mixing else 0):
        state.mixing |= model.theta[a] != 0.0
    if not changed:
        return
    state.columns = 0
    swing = 0.5 * model.visibility * fit.kind.contrast
    signal = moment = sine = cosine = broadcast(0.0)
    last = broadcast(math.nan)
    for i in range(0, state.rows, LANES):
        coherence = chance = steady = broadcast(1.0)
        if model.decay > 0.0:
            exponent = load(rows.depth, i) * model.decay
            if model.power != 1.0:
                exponent *= decay_exponent(model, load(rows.depth, i))[0]
            coherence = exp_parts(-exponent)[0]
        turn = lift = broadcast(0.0)
        if fit.kind.hook.code:
            contrast, turn, lift = _fringe(fit, model, load(rows.k, 0, i), NONE)
            coherence, turn = (
                coherence * absolute(contrast),
                where(contrast < 0.0, turn + 0.5, turn),
            )
        strength = load(rows.counts, i) * coherence * coherence
        for r in range(len(rows.k)):
            k, sign = load(rows.k, r, i), load(rows.sign, r, i)
            lean = model.flips[r] * model.asymmetry if fit.kind.mixing else 0.5 * model.bias
            level = 0.5 + sign * (lean + lift)
            if model.drift != 0.0:
                level = level + sign * model.drift * baseline(fit, model, k)[0]
            if model.tilt != 0.0:
                level = level + 0.5 * model.tilt * _quadrature(load(rows.shift, r, i))
            shift = load(rows.shift, r, i) + turn + model.offset + model.chirp * _bow(fit, k)
            if any_lane(~(shift == last)):
                (sine, cosine), last = sincos(shift), shift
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


@routine
def add_slopes(fit: Fit, model: Model, start: int, stop: int) -> None:
    """Add ∂p/∂ν to the scores of the noise ν within the rounds, once each phase has responded."""
    rows, scores = fit.rows, fit.scores
    for r in range(len(rows.k)):
        for i in range(start, stop, LANES):
            k, level = load(rows.k, r, i), load(rows.level, r, i)
            coherence = load(rows.coherence, i)
            a, b, at = load(rows.cosine, r, i), load(rows.sine, r, i), i - start
            by_level = 1.0 - coherence
            if len(rows.k) > 1:
                by_level *= in_range(level) * load(rows.chance, i) / maximum(level, TINY)
            by_swing = by_shift = by_delay = broadcast(0.0)
            time = k + model.delay
            alone, inverse = len(rows.k) == 1 and not any_lane(time == 0.0), (-1 / TAU) / time
            for j in range(model.n_phases + (model.unresolved > 0.0)):
                weak = j == model.n_phases
                others = (model.unresolved if weak else model.weights[j]) * coherence
                product = load(rows.steady, i) if weak else load(scores, PHASES + 3 * j, at)
                if weak:  # These phases have a fringe only at k = 0.
                    fringe, across = times((a, b), (where(k == 0.0, 1.0, 0.0), broadcast(0.0)))
                elif alone:  # The scores hold the fringe, and its slope in φ.
                    fringe, across = product - level, inverse * load(scores, PHASES + 3 * j + 1, at)
                else:
                    fringe, across = times((a, b), sincos(time * model.phases[j])[::-1])
                if len(rows.k) > 1:
                    own = level + fringe + TINY
                    others *= in_range(own) * product / own
                turning = others * across
                by_level, by_swing = by_level + others, by_swing + others * fringe
                by_shift -= turning
                by_delay -= turning * (0.0 if weak else model.phases[j])
            by_level *= load(rows.sign, r, i)
            _add(scores, VISIBILITY, at, by_swing * (1.0 / model.visibility))
            _add(scores, OFFSET, at, TAU * by_shift)
            _add(scores, DELAY, at, TAU * by_delay)
            _add(scores, CHIRP, at, TAU * by_shift * _bow(fit, k))
            _add(scores, BIAS, at, 0.5 * by_level)
            for j in range(FRINGES if fit.kind.hook.code else 0):
                if has(model.terms, FRINGE + j):
                    here, there = _fringe(fit, model, k, NONE), _fringe(fit, model, k, j)
                    change = by_swing * (there[0] / here[0] - 1.0) + by_level * (there[2] - here[2])
                    change += TAU * by_shift * (there[1] - here[1])
                    _add(scores, FRINGE + j, at, change * (1.0 / _NUDGE))
            if has(model.terms, TILT):
                _add(scores, TILT, at, 0.5 * by_level * _quadrature(load(rows.shift, r, i)))
            if has(model.terms, DRIFT) or has(model.terms, RELAXATION):
                shape, its_slope = baseline(fit, model, k)
                _add(scores, DRIFT, at, by_level * shape)
                _add(scores, RELAXATION, at, by_level * model.drift * its_slope)


@inline
def _add(array: Array, row: int, i: int, value: Lanes) -> None:
    """array[row, i:] += value."""
    store(array, row, i, load(array, row, i) + value)


@inline
def in_range(p: Lanes) -> Lanes:
    """1, or 0 where a baseline has carried the probability of a round past 0 or 1."""
    return where((p < 0.0) | (p > 1.0), 0.0, 1.0)
