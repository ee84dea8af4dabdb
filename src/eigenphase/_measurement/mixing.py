"""The probabilities of a register's outcomes under read-out errors, and their derivatives.

Each mixes the probabilities of all 2^R true outcomes, so all are computed at once.
"""

from eigenphase._measurement.likelihood.model import ASYMMETRY, FLIPS, PHASES, VISIBILITY, Model
from eigenphase._measurement.likelihood.records import IN_NOISE, Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, sincos
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    broadcast,
    lane_numbers,
    load,
    partners,
    store,
    where,
)

# The first rows of `Fit.outcomes`: P(φ), and its derivatives in φ, φ² and V.
_VALUE, _SLOPE, _BEND, BY_VISIBILITY = range(4)
ROWS = (1, 3, 4)  # How many of them each order of `Kind.respond` needs.
_BLOCK_BITS = 11  # So many outcomes stay in the nearest cache.


@inline
def flip_rates(model: Model, bit: int) -> tuple[float, float]:
    """P(0 is read as 1) and P(1 is read as 0)."""
    return model.flips[bit] * (1.0 - model.asymmetry), model.flips[bit] * (1.0 + model.asymmetry)


@inline
def _flip_matrix(model: Model, bit: int, backward: int) -> tuple[float, float, float, float]:
    """P(read | true) of one bit as [[a, b], [c, d]], or what `mix` takes for it."""
    c, b = flip_rates(model, bit)
    a, d = 1.0 - c, 1.0 - b
    if backward == 2:
        return a * a, c * c, b * b, d * d
    return (a, c, b, d) if backward else (a, b, c, d)


@routine
def mix(values: Array, model: Model, bits: int, backward: int) -> None:
    """Turn a function of the true outcome into one of the outcome read, a bit at a time.

    If `backward` is 1 or 2, apply instead the transpose of P(read | true), or of its square.
    """
    low = min(bits, _BLOCK_BITS)
    for first, last in ((0, low), (low, bits)):
        for start in range(0, 1 << bits, 1 << last):
            for bit in range(first, last):
                matrix = _flip_matrix(model, bit, backward)
                _mix_bit(values[start : start + max(1 << last, LANES)], bit, matrix)


@routine
def mix_lanewise(values: Array, model: Model, first: int, bits: int) -> None:
    """`mix` a vector for each outcome of these many `bits`, which begin at the `first`."""
    for bit in range(bits):
        _mix_pairs(values[: LANES << bits], LANES << bit, _flip_matrix(model, first + bit, 0))


@inline
def _mix_pairs(values: Array, gap: int, matrix: tuple[float, float, float, float]) -> None:
    a, b, c, d = matrix
    for pair in range(0, values.size >> 1, LANES):
        i = pair + (pair & -gap)
        zeros, ones = load(values, i), load(values, i + gap)
        store(values, i, a * zeros + b * ones)
        store(values, i + gap, c * zeros + d * ones)


@inline
def _mix_bit(values: Array, bit: int, matrix: tuple[float, float, float, float]) -> None:
    """Apply the matrix to the pairs of values whose places differ in this bit."""
    if 1 << bit >= LANES:
        _mix_pairs(values, 1 << bit, matrix)
        return
    a, b, c, d = matrix
    is_one = partners(lane_numbers(), bit) < lane_numbers()
    own, other = where(is_one, d, a), where(is_one, c, b)
    if bit == 0:  # A loop for each constant has a fixed shuffle.
        _mix_lanes(values, 0, own, other)
    elif bit == 1:
        _mix_lanes(values, 1, own, other)
    elif bit == 2:
        _mix_lanes(values, 2, own, other)
    else:
        _mix_lanes(values, 3, own, other)


@inline
def _mix_lanes(values: Array, bit: int, own: Lanes, other: Lanes) -> None:
    for i in range(0, values.size, LANES):
        store(values, i, own * load(values, i) + other * partners(load(values, i), bit))


@routine
def true_outcomes(out: Array, model: Model, phase: float, bits: int, order: int) -> None:
    """P(t | φ) = Π_r (1 + V cos 2π(k_r·φ + offset − t/2^(r+1)))/2, with k_r = 2^(R−1−r).

    The product of the first r rounds repeats every 2^r outcomes, so only one period is computed.
    """
    swing = 0.5 * model.visibility
    for r in range(bits):
        k, half = float(1 << bits - 1 - r), max(1 << r, LANES)
        angle, rate = k * phase % 1.0 + model.offset, k * TAU
        for i in range(0, half, LANES):
            sine, cosine = sincos(angle - (i + lane_numbers()) * (0.5 / (1 << r)))
            value, slope, bend = broadcast(1.0), broadcast(0.0), broadcast(0.0)
            by_visibility = broadcast(0.0)
            if r:
                value = load(out, _VALUE, i)
                if order:
                    slope, bend = load(out, _SLOPE, i), load(out, _BEND, i)
                if order == IN_NOISE:
                    by_visibility = load(out, BY_VISIBILITY, i)
            for t in range(i, 2 << r, half):  # Bit r is 0, and then 1.
                factor, its_slope = 0.5 + swing * cosine, -rate * swing * sine
                store(out, _VALUE, t, value * factor)
                if order:
                    its_bend = -rate * rate * swing * cosine
                    store(out, _SLOPE, t, slope * factor + value * its_slope)
                    store(out, _BEND, t, bend * factor + 2.0 * slope * its_slope + value * its_bend)
                if order == IN_NOISE:
                    store(out, BY_VISIBILITY, t, by_visibility * factor + 0.5 * value * cosine)
                sine, cosine = -sine, -cosine


@inline
def read_out(fit: Fit, model: Model, j: int, stop: int, order: int) -> None:
    """Turn the true outcomes of phase j into its scores, and its part of `noise_slopes`."""
    dense, scores, bits = fit.outcomes, fit.scores, len(fit.rows.k)
    for row in range(ROWS[order]):
        mix(dense[row], model, bits, 0)
    for i in range(stop):
        m, weight = int(fit.rows.outcome[i]), model.weights[j]
        for row in range(3 if order else 1):
            scores[PHASES + 3 * j + row, i] = dense[row, m]
        if order == IN_NOISE:
            scores[VISIBILITY, i] += weight * dense[BY_VISIBILITY, m]
            for bit in range(bits):
                scores[FLIPS + bit, i] += weight * dense[_VALUE, m ^ 1 << bit]


@routine
def noise_slopes(fit: Fit, model: Model) -> None:
    """Make ∂p/∂ν of the scores of the visibility and the flips, once each phase has responded.

    They hold Σ w·∂P/∂V, and Σ w·P of the outcome that differs in each bit. Undoing the flips of
    one bit gives the probabilities of a row with that bit truly 0, and truly 1. A rate moves
    probability from the one to the other.
    """
    rows, scores = fit.rows, fit.scores
    for i in range(0, fit.state.rows, LANES):
        own, lean, coherence = broadcast(0.0), broadcast(0.0), load(rows.coherence, i)
        for j in range(model.n_phases):
            own += model.weights[j] * load(scores, PHASES + 3 * j, i)
        for bit in range(len(rows.k)):
            up, down = flip_rates(model, bit)
            sign, other = load(rows.sign, bit, i), load(scores, FLIPS + bit, i)
            zero, one = where(sign > 0.0, own, other), where(sign > 0.0, other, own)
            blind = 0.5 * (1.0 - coherence) * load(rows.chance, i) / load(rows.level, bit, i)
            scale = coherence / (1.0 - up - down)
            by_up = -sign * (blind + scale * ((1.0 - down) * zero - down * one))
            by_down = sign * (blind + scale * ((1.0 - up) * one - up * zero))
            store(scores, FLIPS + bit, i, by_up + by_down + model.asymmetry * (by_down - by_up))
            lean += model.flips[bit] * (by_down - by_up)
        store(scores, ASYMMETRY, i, lean)
        store(scores, VISIBILITY, i, coherence * load(scores, VISIBILITY, i))
