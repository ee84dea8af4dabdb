"""The log-likelihood with its gradient and information, for the fit and for the bound alike."""

import math

from eigenphase._fit.kernels.model import (
    DECAY,
    FLIPS,
    NOISE,
    PHASES,
    POWER,
    SLACK,
    SPREADS,
    WEIGHTS,
    Model,
    has,
)
from eigenphase._fit.kernels.prior import penalise
from eigenphase._fit.kernels.records import CHUNK, IN_NOISE, IN_PHASES, VALUES, Fit
from eigenphase._fit.kernels.rows import apply_noise, decay_exponent
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log, maximum, minimum
from eigenphase._simd.lanes import LANES, Array, broadcast, load, store, total, where
from eigenphase._simd.plugs import call

ROUNDING = 1e-15  # The error of a log-likelihood, for each shot.
_FLOOR = 1e-16  # A probability this far below that of coin tosses is rounding error.


@inline
def is_phase(a: int) -> bool:
    """Whether θ[a] is a phase."""
    return PHASES <= a < WEIGHTS


@inline
def is_weight(a: int) -> bool:
    """Whether θ[a] is a weight or the slack."""
    return a == SLACK or WEIGHTS <= a < SPREADS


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
def _dot(scores: Array, row: int, other: Array, length: int) -> float:
    products = broadcast(0.0)
    for i in range(0, length, LANES):
        products += load(scores, row, i) * load(other, i)
    return total(products)


@routine
def evaluate(fit: Fit, model: Model, free: int) -> float:
    """ℓ = Σ_i n_i·ln(2^R·p_i), less the cost of the priors.

    Here p = Σ_j w_j·p(φ_j) + slack·p(steady), as `Rows` has them.
    Fills `rows.probability`, and the gradient, curvature and information of the first `free`
    parameters of `fit.free`. These are the derivatives of ℓ − N·Σw, whose maximum has Σw = 1 by
    itself, so that every constraint is a plain bound.
    """
    apply_noise(fit, model)
    rows, scores = fit.rows, fit.scores
    places, gradient, information = fit.free, fit.gradient, fit.information
    noise, order = 0, IN_PHASES if free else VALUES
    for a in range(free):
        gradient[a] = fit.curvature[a] = 0.0
        noise += places[a] < PHASES
        order = IN_NOISE if places[a] < PHASES and places[a] not in (SLACK, DECAY) else order
        for b in range(a + 1):
            information[a, b] = 0.0
    likelihood, chunk = 0.0, chunk_of(fit)
    for start in range(0, fit.state.rows, chunk):
        stop = min(start + chunk, fit.state.rows)
        for a in range(NOISE, FLIPS if order == IN_NOISE else 0):
            for i in range(0, stop - start, LANES):
                store(scores, a, i, 0.0)
        call(fit.kind.respond, fit, model, start, stop, order)
        likelihood += _combine(fit, model, start, stop)
        if free:
            _score(fit, model, start, stop, noise)
        for a in range(free):
            own, roots = score_row(places[a]), rows.root[start:]
            gradient[a] += _dot(scores, own, roots, stop - start)
            if is_phase(places[a]):
                fit.curvature[a] += _dot(scores, own + 1, roots, stop - start)
            for b in range(a + 1):
                information[a, b] += _dot(scores, own, scores[score_row(places[b])], stop - start)
    shots = 0.0  # Those whose outcomes are possible.
    for a in range(free):
        shots += model.theta[places[a]] * gradient[a] if is_weight(places[a]) else 0.0
    for a in range(free):
        gradient[a] -= shots if is_weight(places[a]) else 0.0
    return likelihood - penalise(fit, model, free)


@inline
def _combine(fit: Fit, model: Model, start: int, stop: int) -> float:
    """Mix the responses of the phases into the probabilities of these rows, and give their ℓ."""
    rows, scores, tosses = fit.rows, fit.scores, math.ldexp(1.0, len(fit.rows.k))
    likelihood = broadcast(0.0)
    for i in range(start, stop, LANES):
        pure, chance = model.slack * load(rows.steady, i), load(rows.chance, i)
        for j in range(model.lines):
            pure += model.weights[j] * load(scores, PHASES + 3 * j, i - start)
        coherence = load(rows.coherence, i)
        p = coherence * pure + (1.0 - coherence) * chance
        p = minimum(maximum(p, _FLOOR / tosses), 1.0)  # A baseline can carry it past either end.
        store(rows.probability, i, p)
        likelihood += load(rows.counts, i) * log(p * tosses)
    return total(likelihood)


@inline
def _score(fit: Fit, model: Model, start: int, stop: int, noise: int) -> None:
    """Turn the responses in `fit.scores` into √n·∇p/p. `fit.free` begins with `noise` terms."""
    rows, scores, least = fit.rows, fit.scores, math.ldexp(_FLOOR, -len(fit.rows.k))
    for i in range(start, stop, LANES):
        p, chance, at = load(rows.probability, i), load(rows.chance, i), i - start
        # Where p was cut off it does not move, but an outcome that is certain still counts.
        scale = where(p > least, load(rows.root, i) / p, 0.0)
        moving, coherence = where(p < 1.0, scale, 0.0), load(rows.coherence, i)
        blind = (1.0 - coherence) * chance
        if has(model.terms, DECAY):
            by_decay = (chance - p) * load(rows.depth, i)
            if has(model.terms, POWER) or model.power != 1.0:
                factor, logarithm = decay_exponent(model, load(rows.depth, i))
                store(scores, POWER, at, by_decay * factor * model.decay * logarithm)
                by_decay *= model.power * factor
            store(scores, DECAY, at, by_decay)
        for a in range(noise):
            store(scores, fit.free[a], at, load(scores, fit.free[a], at) * moving)
        store(scores, SLACK, at, (coherence * load(rows.steady, i) + blind) * scale)
        for j in range(model.lines):
            row, share = PHASES + 3 * j, model.weights[j] * coherence * moving
            store(scores, row, at, (coherence * load(scores, row, at) + blind) * scale)
            store(scores, row + 1, at, load(scores, row + 1, at) * share)
            store(scores, row + 2, at, load(scores, row + 2, at) * share)
