"""Goodness of fit: how far the residuals exceed shot noise.

Every variance here is raised by one count, so that a single rare outcome proves nothing.
"""

import math

from eigenphase._fit.kernels.likelihood import evaluate
from eigenphase._fit.kernels.model import PHASES, SLACK, Model, has
from eigenphase._fit.kernels.records import CHUNK, Fit
from eigenphase._fit.kernels.rounds import respond
from eigenphase._fit.kernels.score import end_of_run
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import maximum, minimum
from eigenphase._simd.lanes import LANES, broadcast, load, store, where

_ALARM = 4.0  # Standard deviations: chance exceeds them once in 30,000 times.
_DENSE_BIN = 10.0  # A bin that expects fewer counts is pooled with its like.


@routine
def residuals(fit: Fit, model: Model) -> tuple[float, float, bool]:
    """χ², its degrees of freedom, and whether the residuals are beyond chance."""
    evaluate(fit, model, 0)
    chi_square = freedom = excess = spread = 0.0
    if fit.request.qft:
        chi_square, freedom = _histogram(fit)
    else:
        for r in range(len(fit.rows.k) - 1, -1, -1):
            a, b, c, d = _round(fit, model, r)
            chi_square, freedom, excess, spread = (
                chi_square + a,
                freedom + b,
                excess + c,
                spread + d,
            )
    freedom -= 2 * model.lines - 1
    for a in range(SLACK, PHASES):
        freedom -= has(model.terms, a)
    freedom = max(freedom, 1.0)
    variance = 2.0 / (9.0 * freedom)  # The cube-root approximation of Wilson and Hilferty.
    scattered = chi_square > freedom * (1.0 - variance + _ALARM * math.sqrt(variance)) ** 3
    return chi_square, freedom, scattered or excess > _ALARM * math.sqrt(spread + 1.0)


@inline
def _earlier_rounds(fit: Fit, model: Model, rounds: int) -> None:
    """Put the probability of each row's first `rounds` outcomes in `rows.earlier`."""
    rows, out = fit.rows, fit.scores[PHASES:]
    for i in range(0, fit.state.rows, LANES):
        chance = steady = broadcast(1.0)
        for r in range(rounds):
            level = load(rows.level, r, i)
            chance *= level
            steady *= where(load(rows.k, r, i) == 0.0, level + load(rows.cosine, r, i), level)
        coherence = load(rows.coherence, i)
        pure = model.slack * steady if rounds else broadcast(1.0)
        store(rows.earlier, i, coherence * pure + (1.0 - coherence) * chance)
    for start in range(0, fit.state.rows if rounds else 0, CHUNK):
        stop = min(start + CHUNK, fit.state.rows)
        for j in range(model.lines):
            respond(fit, model.phases[j], rounds, start, stop, out)
            for i in range(start, stop, LANES):
                share = model.weights[j] * load(rows.coherence, i) * load(out, 0, i - start)
                store(rows.earlier, i, load(rows.earlier, i) + share)


@inline
def _round(fit: Fit, model: Model, r: int) -> tuple[float, float, float, float]:
    """χ² and freedom of round r given those before; its contrast's excess, and that one's variance.

    A shot of probability p has residual 1 − p and variance p(1 − p). These are projected on the
    cosine and sine of each depth's fringe, so that no setting needs to be repeated. Rounds go from
    last to first, since each leaves `rows.probability` for the one before it.
    """
    rows, size, first = fit.rows, fit.state.rows, 0
    _earlier_rounds(fit, model, r)
    given, counts, cosines, sines = rows.earlier, rows.counts, rows.cosine[r], rows.sine[r]
    for i in range(0, size, LANES):
        earlier = load(given, i)
        store(given, i, minimum(load(rows.probability, i) / maximum(earlier, 1e-300), 1.0))
        store(rows.probability, i, earlier)
    chi_square = freedom = excess = spread = 0.0
    unit = 1.0 / max(0.5 * model.visibility * fit.request.contrast, 1e-300)
    while first < size:
        stop = end_of_run(rows.k[r : r + 1], first, size, 1)
        c = s = cc = cs = ss = 0.0
        for i in range(first, stop):
            p, a, b = given[i], unit * cosines[i], unit * sines[i]
            residual, signal = counts[i] * (1.0 - p), p - rows.level[r, i]
            variance = residual * p
            c, s = c + residual * a, s + residual * b
            cc, cs, ss = cc + variance * a * a, cs + variance * a * b, ss + variance * b * b
            excess, spread = excess + residual * signal, spread + variance * signal * signal
        # Counts near 10¹² would otherwise leave only rounding error in a one-sided fringe.
        floor = 1.0 + 1e-12 * (cc + ss)
        determinant = max(cc * ss - cs * cs, 0.0) + floor * (cc + ss + floor)
        chi_square += (c * c * (ss + floor) - 2.0 * c * s * cs + s * s * (cc + floor)) / determinant
        freedom += 2.0 - floor * (cc + ss + 2.0 * floor) / determinant
        first = stop
    return chi_square, freedom, excess, spread


@inline
def _histogram(fit: Fit) -> tuple[float, float]:
    """The deviance of a QFT's counts, with the sparse bins pooled, and its degrees of freedom."""
    rows, shots, deviance, freedom = fit.rows, fit.state.shots, 0.0, 0.0
    seen, expected = shots, shots
    for i in range(fit.state.rows):
        count, mean = rows.counts[i], shots * rows.probability[i]
        if mean > _DENSE_BIN and count > 0.0:
            deviance += _deviance(count + 1.0, mean + 1.0)
            freedom, seen, expected = freedom + 1.0, seen - count, expected - mean
    deviance += _deviance(seen + _DENSE_BIN, max(expected, 0.0) + _DENSE_BIN)
    return deviance, freedom - (expected < 1.0)


@inline
def _deviance(count: float, mean: float) -> float:
    return 2.0 * (count * math.log1p((count - mean) / mean) - (count - mean))
