"""The probability of a QFT outcome under read-out errors, which mix all 2^R true outcomes."""

from eigenphase._fit.kernels.model import ASYMMETRY, FLIPS, VISIBILITY, Model
from eigenphase._fit.kernels.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, sincos
from eigenphase._simd.lanes import LANES, Array, broadcast, floor, lane_numbers, load, store, where

# Rows of `Fit.outcomes`: P(φ) and its derivatives in φ, φ² and V; then the mixture of all phases,
# and its derivative in V.
_VALUE, _SLOPE, _BEND, _BY_VISIBILITY, _MIXTURE, _MIXTURE_BY_VISIBILITY = range(6)
_BLOCK_BITS = 11  # So many outcomes stay in the nearest cache.


@inline
def flip_rates(model: Model, bit: int) -> tuple[float, float]:
    """P(0 is read as 1) and P(1 is read as 0)."""
    return model.flips[bit] * (1.0 - model.asymmetry), model.flips[bit] * (1.0 + model.asymmetry)


@routine
def _mix_bit(values: Array, gap: int, size: int, a: float, b: float, c: float, d: float) -> None:
    """Apply [[a, b], [c, d]] to the pairs of values[:size] that are `gap` apart."""
    if gap >= LANES:
        for pair in range(0, size >> 1, LANES):
            i = pair + (pair & -gap)
            zeros, ones = load(values, i), load(values, i + gap)
            store(values, i, a * zeros + b * ones)
            store(values, i + gap, c * zeros + d * ones)
        return
    # A lane's partner is in the same vector, and is fetched by a shifted load. The vectors go in
    # two interleaved passes, so that no load waits for the store just before it.
    places = lane_numbers() * (0.5 / gap)
    is_one = places - floor(places) >= 0.5
    own, other = where(is_one, d, a), where(is_one, c, b)
    for first in range(LANES, 3 * LANES, LANES):
        for i in range(first, size, 2 * LANES):
            partner = where(is_one, load(values, i - gap), load(values, i + gap))
            store(values, i, own * load(values, i) + other * partner)
    for pair in range(min(size, LANES) >> 1):  # The first vector has nothing below it.
        i = pair + (pair & -gap)
        zero, one = values[i], values[i + gap]
        values[i], values[i + gap] = a * zero + b * one, c * zero + d * one


@routine
def mix(values: Array, model: Model, bits: int, backward: int) -> None:
    """Turn a function of the true outcome into one of the outcome read, a bit at a time.

    If `backward` is 1 or 2, apply instead the transpose of P(read | true), or of its square.
    """
    low = min(bits, _BLOCK_BITS)
    for first, last in ((0, low), (low, bits)):
        for start in range(0, 1 << bits, 1 << last):
            for bit in range(first, last):
                c, b = flip_rates(model, bit)
                a, d = 1.0 - c, 1.0 - b
                if backward:
                    b, c = c, b
                if backward == 2:
                    a, b, c, d = a * a, b * b, c * c, d * d
                _mix_bit(values[start:], 1 << bit, 1 << last, a, b, c, d)


@routine
def _true_outcomes(out: Array, model: Model, phase: float, bits: int, derivatives: bool) -> None:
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
                if derivatives:
                    slope, bend = load(out, _SLOPE, i), load(out, _BEND, i)
                    by_visibility = load(out, _BY_VISIBILITY, i)
            for t in range(i, 2 << r, half):  # Bit r is 0, and then 1.
                factor, its_slope = 0.5 + swing * cosine, -rate * swing * sine
                store(out, _VALUE, t, value * factor)
                if derivatives:
                    its_bend = -rate * rate * swing * cosine
                    store(out, _SLOPE, t, slope * factor + value * its_slope)
                    store(out, _BEND, t, bend * factor + 2.0 * slope * its_slope + value * its_bend)
                    store(out, _BY_VISIBILITY, t, by_visibility * factor + 0.5 * value * cosine)
                sine, cosine = -sine, -cosine


@routine
def respond(fit: Fit, model: Model, j: int, derivatives: bool, out: Array) -> None:
    """out[0:3] = P(φ_j) of every row, and perhaps two derivatives. Phases go in order."""
    dense, outcomes, bits = fit.outcomes, fit.rows.outcome, len(fit.rows.k)
    _true_outcomes(dense, model, model.phases[j], bits, derivatives)
    for row in range(3 if derivatives else 1):
        mix(dense[row], model, bits, 0)
        for i in range(fit.state.rows):
            out[row, i] = dense[row, int(outcomes[i])]
    if derivatives and fit.request.learns:
        for row, own in ((_MIXTURE, _VALUE), (_MIXTURE_BY_VISIBILITY, _BY_VISIBILITY)):
            for t in range(0, 1 << bits, LANES):
                before = load(dense, row, t) if j else broadcast(0.0)
                store(dense, row, t, before + model.weights[j] * load(dense, own, t))


@routine
def noise_slopes(fit: Fit, model: Model) -> None:
    """Add ∂p/∂ν to the scores of the visibility and the flips, once each phase has responded.

    Undoing the flips of one bit gives the probabilities of a row with that bit truly as read, and
    truly the other. A rate moves probability from the one to the other.
    """
    rows, scores, dense = fit.rows, fit.scores, fit.outcomes
    mix(dense[_MIXTURE_BY_VISIBILITY], model, len(rows.k), 0)
    for i in range(fit.state.rows):
        t, coherence = int(rows.outcome[i]), rows.coherence[i]
        scores[VISIBILITY, i] = coherence * dense[_MIXTURE_BY_VISIBILITY, t]
        for bit in range(len(rows.k)):
            up, down = flip_rates(model, bit)
            zero, one = dense[_MIXTURE, t & ~(1 << bit)], dense[_MIXTURE, t | 1 << bit]
            blind = 0.5 * (1.0 - coherence) * rows.chance[i] / rows.level[bit, i]
            scale, sign = coherence / (1.0 - up - down), rows.sign[bit, i]
            by_up = -sign * (blind + scale * ((1.0 - down) * zero - down * one))
            by_down = sign * (blind + scale * ((1.0 - up) * one - up * zero))
            scores[FLIPS + bit, i] = by_up + by_down + model.asymmetry * (by_down - by_up)
            scores[ASYMMETRY, i] += model.flips[bit] * (by_down - by_up)
