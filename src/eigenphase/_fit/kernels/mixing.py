"""Read-out errors of a QFT, which mix the probabilities of all 2^R outcomes."""

from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import LANES, Array, floor, lane_numbers, load, store, where

_TINY = 1e-300  # Stands in for the chance of a reading that never occurs.


@routine
def mix(values: Array, flips: Array, backward: bool, squared: bool) -> None:
    """Apply the errors to a function of the outcome, one bit at a time.

    Each bit's matrix is P(read | true)/Σ_true P(read | true), transposed if `backward`, and with
    each entry `squared` if so asked. `values` must have a vector to spare after its 2^R entries.
    """
    outcomes = 1 << len(flips)
    for bit in range(len(flips)):
        up, down = flips[bit, 0], flips[bit, 1]
        b, c = down / max(1.0 - up + down, _TINY), up / max(1.0 + up - down, _TINY)
        a, d = 1.0 - b, 1.0 - c
        if backward:
            b, c = c, b
        if squared:
            a, b, c, d = a * a, b * b, c * c, d * d
        gap = 1 << bit
        if gap >= LANES:
            for pair in range(0, outcomes >> 1, LANES):
                i = pair + (pair & -gap)
                zeros, ones = load(values, i), load(values, i + gap)
                store(values, i, a * zeros + b * ones)
                store(values, i + gap, c * zeros + d * ones)
            continue
        # A lane's partner is in the same vector, and is fetched by a shifted load. The vectors
        # go in two interleaved passes, so that no load waits for the store just before it.
        places = lane_numbers() * (0.5 / gap)
        is_one = places - floor(places) >= 0.5
        for first in range(LANES, 3 * LANES, LANES):
            for i in range(first, outcomes, 2 * LANES):
                own, below, above = load(values, i), load(values, i - gap), load(values, i + gap)
                store(values, i, where(is_one, c * below + d * own, a * own + b * above))
        for pair in range(min(outcomes, LANES) >> 1):  # The first vector has nothing below it.
            i = pair + (pair & -gap)
            zero, one = values[i], values[i + gap]
            values[i], values[i + gap] = a * zero + b * one, c * zero + d * one
