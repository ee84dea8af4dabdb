"""The log-likelihood with its gradient and information, for the fit and for the bound alike."""

import math

from eigenphase._measurement.likelihood.model import (
    DECAY,
    FLIPS,
    NOISE,
    PHASES,
    POWER,
    SPREADS,
    UNRESOLVED,
    WEIGHTS,
    Model,
    has,
)
from eigenphase._measurement.likelihood.noise import apply_noise, decay_exponent
from eigenphase._measurement.likelihood.prior import penalise
from eigenphase._measurement.likelihood.records import (
    CHUNK,
    IN_NOISE,
    IN_PHASES,
    ROOTS,
    VALUES,
    Fit,
)
from eigenphase._simd.compiler import ROOMY, inline, routine
from eigenphase._simd.elementary import log, maximum, minimum
from eigenphase._simd.function_pointers import call, call_real, function_pointer
from eigenphase._simd.lanes import LANES, Array, Lanes, broadcast, load, store, total, where

ROUNDING = 1e-15  # The error of a log-likelihood, for each shot.
FLOOR = 1e-16  # A probability this far below that of coin tosses is rounding error.
_HEIGHT = 2 if ROOMY else 1  # Of a block of the information whose sums fit in the registers.


@inline
def is_phase(a: int) -> bool:
    """Whether θ[a] is a phase."""
    return PHASES <= a < WEIGHTS


@inline
def is_weight(a: int) -> bool:
    """Whether θ[a] is the weight of a phase, or the unresolved one."""
    return a == UNRESOLVED or WEIGHTS <= a < SPREADS


@inline
def score_row(a: int) -> int:
    """The row of `Fit.scores` with √n·(∂p/∂θ_a)/p. A phase's second derivative is in the next."""
    if a < PHASES:
        return a
    if a >= SPREADS:
        return PHASES + 3 * (a - SPREADS) + 2
    return PHASES + 3 * (a - PHASES) + 1 if a < WEIGHTS else PHASES + 3 * (a - WEIGHTS)


@inline
def chunk_of(fit: Fit) -> int:
    """How many rows are evaluated together."""
    return fit.state.rows if fit.state.mixing else CHUNK


@inline
def evaluate(fit: Fit, model: Model, free: int) -> float:
    """ℓ = Σ_i n_i·ln(2^R·p_i), or for averages −Σ_i n_i·(y_i − p_i)²/2, less the priors' cost.

    Here p = Σ_j w_j·p(φ_j) + unresolved·p(steady), as `Rows` has them.
    Fills the gradient, curvature and information of the first `free` parameters of `fit.free`.
    These are the derivatives of ℓ − N·Σw, whose maximum has Σw = 1 by itself, so that every
    constraint is a plain bound.
    """
    return call_real(fit.shared.evaluate, fit, model, free, True)


@inline
def evaluate_rows(fit: Fit, model: Model, free: int) -> float:
    """`evaluate` row by row, which also fills `rows.probability`."""
    return call_real(fit.shared.evaluate, fit, model, free, False)


@function_pointer
def shared_evaluate(fit: Fit, model: Model, free: int, may_condense: bool) -> float:
    """The code of `evaluate`."""
    apply_noise(fit, model)
    for a in range(free):
        fit.gradient[a] = fit.curvature[a] = 0.0
        for b in range(0, a + 1, LANES):
            store(fit.information, a, b, 0.0)
    fixed = model.terms & ~(1 << UNRESOLVED) == 0
    if may_condense and fit.kind.condense and fixed:
        likelihood = _by_columns(fit, model, free)
    else:
        likelihood = _by_rows(fit, model, free)
    return likelihood + fit.state.baseline - penalise(fit, model, free)


@inline
def _by_rows(fit: Fit, model: Model, free: int) -> float:
    places, gradient = fit.free, fit.gradient
    roots = fit.rows.earlier if fit.kind.normal else fit.rows.root
    noise, order = 0, IN_PHASES if free else VALUES
    for a in range(free):
        noise += places[a] < PHASES
        order = IN_NOISE if places[a] < PHASES and places[a] not in (UNRESOLVED, DECAY) else order
    likelihood, chunk, terms = 0.0, chunk_of(fit), FLIPS + len(fit.rows.k) * fit.state.mixing
    for start in range(0, fit.state.rows, chunk):
        stop = min(start + chunk, fit.state.rows)
        for a in range(NOISE, terms if order == IN_NOISE else 0):
            for i in range(0, stop - start, LANES):
                store(fit.scores, a, i, 0.0)
        call(fit.kind.respond, fit, model, start, stop, order)
        likelihood += _combine(fit, model, start, stop)
        if free:
            _score(fit, model, start, stop, noise)
            _accumulate(fit, free, roots[start:stop])
    shots = 0.0  # Those whose outcomes are possible.
    for a in range(free):
        shots += model.theta[places[a]] * gradient[a] if is_weight(places[a]) else 0.0
    for a in range(free):
        gradient[a] -= shots if is_weight(places[a]) else 0.0
        for b in range(a + 1 if fit.kind.normal and is_weight(places[a]) else 0):
            fit.information[a, b] += fit.state.shots * is_weight(places[b])
    return likelihood


@inline
def _by_columns(fit: Fit, model: Model, free: int) -> float:
    """The condensed score of a weight is that of p_j − p, so the part of p itself is added here."""
    state, gradient, likelihood, start = fit.state, fit.gradient, 0.0, 0
    while start == 0 or start < state.columns:
        likelihood += call_real(fit.kind.condense, fit, model, start, IN_PHASES if free else VALUES)
        _accumulate(fit, free, fit.scores[ROOTS, : min(2 * (state.columns - start), CHUNK)])
        start += CHUNK // 2
    for a in range(free):
        own = is_weight(fit.free[a])
        for b in range(a + 1):
            other = is_weight(fit.free[b])
            fit.information[a, b] += own * (gradient[b] + other * state.shots) + other * gradient[a]
    return likelihood


@routine
def _accumulate(fit: Fit, free: int, roots: Array) -> None:
    """Add the products of the scores with `roots`, and with one another in blocks three wide."""
    scores, places, information = fit.scores, fit.free, fit.information
    for a in range(free):
        own, slope, bend = score_row(places[a]), broadcast(0.0), broadcast(0.0)
        for i in range(0, len(roots), LANES):
            slope += load(scores, own, i) * load(roots, i)
            if is_phase(places[a]):
                bend += load(scores, own + 1, i) * load(roots, i)
        fit.gradient[a] += total(slope)
        fit.curvature[a] += total(bend)
    for a in range(0, free, _HEIGHT):
        upper, lower = _row_of(fit, a, free), _row_of(fit, a + 1, free)
        for b in range(0, a + _HEIGHT, 3):
            left, middle = _row_of(fit, b, free), _row_of(fit, b + 1, free)
            right = _row_of(fit, b + 2, free)
            above = below = broadcast(0.0), broadcast(0.0), broadcast(0.0)
            for i in range(0, len(roots), LANES):
                others = load(scores, left, i), load(scores, middle, i), load(scores, right, i)
                above = _add_products(above, load(scores, upper, i), others)
                below = _add_products(below, load(scores, lower, i), others)
            for c in range(3):
                information[a, b + c] += total(above[c])
                if _HEIGHT > 1:
                    information[a + 1, b + c] += total(below[c])


@inline
def _row_of(fit: Fit, a: int, free: int) -> int:
    """The scores of free parameter a, or of the last where a block reaches past it."""
    return score_row(fit.free[min(a, free - 1)])


@inline
def _add_products(sums: tuple[Lanes, ...], x: Lanes, y: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return sums[0] + x * y[0], sums[1] + x * y[1], sums[2] + x * y[2]


@inline
def _combine(fit: Fit, model: Model, start: int, stop: int) -> float:
    """Mix the responses of the phases into the probabilities of these rows, and give their ℓ."""
    rows, scores, tosses = fit.rows, fit.scores, math.ldexp(1.0, len(fit.rows.k))
    likelihood = broadcast(0.0)
    for i in range(start, stop, LANES):
        pure, chance = model.unresolved * load(rows.steady, i), load(rows.chance, i)
        for j in range(model.n_phases):
            pure += model.weights[j] * load(scores, PHASES + 3 * j, i - start)
        coherence = load(rows.coherence, i)
        p = coherence * pure + (1.0 - coherence) * chance
        if fit.kind.normal:
            residual = load(rows.root, i) * (load(rows.outcome, i) - p)
            store(rows.earlier, i, residual)
            likelihood -= 0.5 * residual * residual
        else:
            p = minimum(maximum(p, FLOOR / tosses), 1.0)  # A baseline can carry it past either end.
            likelihood += load(rows.counts, i) * log(p * tosses)
        store(rows.probability, i, p)
    return total(likelihood)


@inline
def _score(fit: Fit, model: Model, start: int, stop: int, noise: int) -> None:
    """Turn the responses in `fit.scores` into √n·∇p/p. `fit.free` begins with `noise` terms."""
    rows, scores, least = fit.rows, fit.scores, math.ldexp(FLOOR, -len(fit.rows.k))
    for i in range(start, stop, LANES):
        p, chance, at = load(rows.probability, i), load(rows.chance, i), i - start
        # Where p was cut off it does not move, but an outcome that is certain still counts.
        scale = where(p > least, load(rows.root, i) / p, 0.0)
        moving, coherence = where(p < 1.0, scale, 0.0), load(rows.coherence, i)
        blind = (1.0 - coherence) * chance
        if fit.kind.normal:  # These scores are √n·∇p, and a weight's is that of p_j − p.
            scale = moving = load(rows.root, i)
            blind -= p
        if has(model.terms, DECAY):
            by_decay = (chance - p) * load(rows.depth, i)
            if has(model.terms, POWER) or model.power != 1.0:
                factor, logarithm = decay_exponent(model, load(rows.depth, i))
                store(scores, POWER, at, by_decay * factor * model.decay * logarithm)
                by_decay *= model.power * factor
            store(scores, DECAY, at, by_decay)
        for a in range(noise):
            store(scores, fit.free[a], at, load(scores, fit.free[a], at) * moving)
        store(scores, UNRESOLVED, at, (coherence * load(rows.steady, i) + blind) * scale)
        for j in range(model.n_phases):
            row, share = PHASES + 3 * j, model.weights[j] * coherence * moving
            store(scores, row, at, (coherence * load(scores, row, at) + blind) * scale)
            store(scores, row + 1, at, load(scores, row + 1, at) * share)
            store(scores, row + 2, at, load(scores, row + 2, at) * share)
