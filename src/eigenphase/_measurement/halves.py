"""The probabilities of the few outcomes that occur in a long register, under read-out errors.

Split the R bits into the a that are read first and the b that follow. The first are a QFT of their
own, of the phase 2^b·φ. If their true outcome is t, the rest are a QFT of φ − x/2^b, for x = t/2^a.
Their probabilities G make at most one turn as x goes from 0 to 1, so LANES nodes hold them:

    P(m | φ) = Σ_q (Σ_t P(m_first | t)·P(t | 2^b·φ)·l_q(x))·G(m_rest | φ − x_q/2^b).

The l_q are Lagrange's products, of sines that span those frequencies. They err by 2·10⁻¹³, a
thousandth of what polynomials would. Each half is mixed by itself, with a lane for each node.
"""

from functools import cache

import numpy as np

from eigenphase._measurement.likelihood.model import FLIPS, PHASES, VISIBILITY, Model
from eigenphase._measurement.likelihood.records import IN_NOISE, Fit
from eigenphase._measurement.mixing import BY_VISIBILITY, ROWS, mix_lanewise, true_outcomes
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import sincos
from eigenphase._simd.lanes import LANES, Array, aligned, load, store, total

_FEWEST_BITS = 10  # In a shorter register, mixing all outcomes is as quick.
_ROW_COST = 3  # An outcome that occurred costs as much as mixing this many.
_PITCH = 2 * np.pi / (LANES - 1)  # Of each sine, so that their product reaches one turn.
_NODES = 3  # The row of the table with the nodes. Before it are l_q, and two derivatives in −x.
_SPREAD = 4  # The first half has the rows of `Fit.outcomes` from here on, and the rest 0 and 1.


@cache
def lagrange(bits: int) -> Array:
    """The table for a register, whose column LANES·t + q is for x = t/2^a and node q."""
    nodes = np.sin((np.arange(LANES) + 0.5) * (0.5 * np.pi / LANES)) ** 2
    x = np.arange(2 ** (bits // 2))[:, None] / 2 ** (bits // 2)
    table = aligned(_NODES + 1, x.size * LANES)
    value, slope, bend = table[:_NODES].reshape(_NODES, -1, LANES)
    value[:], table[_NODES, :LANES] = 1.0, nodes
    for shift in range(1, LANES):
        other = np.roll(nodes, shift)
        scale, angle = 1 / np.sin(_PITCH * (nodes - other)), _PITCH * (x - other)
        factor, its_slope = scale * np.sin(angle), -_PITCH * scale * np.cos(angle)
        bend[:] = bend * factor + 2 * slope * its_slope - _PITCH**2 * value * factor
        slope[:] = slope * factor + value * its_slope
        value *= factor
    return table


@inline
def pays(bits: int, rows: int) -> bool:
    """Whether this is quicker than mixing all outcomes."""
    return bits >= _FEWEST_BITS and _ROW_COST * rows < 1 << bits


@routine
def respond(fit: Fit, model: Model, j: int, stop: int, order: int) -> None:
    """What `true_outcomes` and `read_out` would give for phase j."""
    work, scores, bits = fit.outcomes, fit.scores, len(fit.rows.k)
    first, rest, weight = bits // 2, bits - bits // 2, model.weights[j]
    _first_half(work, fit.kind.lagrange, model, model.phases[j], first, rest, order)
    _second_half(work, fit.kind.lagrange, model, model.phases[j], rest, order)
    for row in range(ROWS[order]):
        mix_lanewise(work[_SPREAD + row], model, 0, first)
    for row in range(1 + (order == IN_NOISE)):
        mix_lanewise(work[row], model, first, rest)
    for i in range(stop):
        m = int(fit.rows.outcome[i])
        for row in range(3 if order else 1):
            scores[PHASES + 3 * j + row, i] = _joined(work, row, 0, m, first)
        if order == IN_NOISE:
            both = _joined(work, BY_VISIBILITY, 0, m, first) + _joined(work, 0, 1, m, first)
            scores[VISIBILITY, i] += weight * both
            for bit in range(bits):
                scores[FLIPS + bit, i] += weight * _joined(work, 0, 0, m ^ 1 << bit, first)


@inline
def _joined(work: Array, early: int, late: int, m: int, first: int) -> float:
    """The sum over the nodes for outcome m, of these rows of the two halves."""
    low, high = m & (1 << first) - 1, m >> first
    return total(load(work, _SPREAD + early, LANES * low) * load(work, late, LANES * high))


@inline
def _first_half(
    work: Array, table: Array, model: Model, phase: float, bits: int, rest: int, order: int
) -> None:
    """P(t | 2^b·φ)·l_q(x), and its derivatives while the nodes stay where they are."""
    rate = float(1 << rest)
    true_outcomes(work, model, rate * phase, bits, order)
    for t in range(1 << bits):
        at, value = LANES * t, work[0, t]
        store(work, _SPREAD, at, value * load(table, 0, at))
        if order:
            slope, bend = work[1, t], work[2, t]
            once = slope * load(table, 0, at) + value * load(table, 1, at)
            twice = bend * load(table, 0, at) + 2.0 * slope * load(table, 1, at)
            store(work, _SPREAD + 1, at, rate * once)
            store(work, _SPREAD + 2, at, rate * rate * (twice + value * load(table, 2, at)))
            store(work, _SPREAD + BY_VISIBILITY, at, work[BY_VISIBILITY, t] * load(table, 0, at))


@inline
def _second_half(
    out: Array, table: Array, model: Model, phase: float, bits: int, order: int
) -> None:
    """The probabilities of the true outcomes at each node, and their derivatives in V."""
    store(out, 0, 0, 1.0)
    store(out, 1, 0, 0.0)
    for r in range(bits):
        turn = 0.5 / (1 << r)
        angle = (1 << bits - 1 - r) * phase % 1.0 + model.offset - turn * load(table, _NODES, 0)
        for t in range(1 << r):
            zero, one, half = LANES * t, LANES * (t + (1 << r)), 0.5 * sincos(angle - t * turn)[1]
            value, swing = load(out, 0, zero), model.visibility * half
            store(out, 0, zero, value * (0.5 + swing))
            store(out, 0, one, value * (0.5 - swing))
            if order == IN_NOISE:
                slope = load(out, 1, zero)
                store(out, 1, zero, slope * (0.5 + swing) + value * half)
                store(out, 1, one, slope * (0.5 - swing) - value * half)
