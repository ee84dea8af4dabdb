"""Whether a bit at either end of a register is no part of the phase.

A phase between two outcomes spills into all the others, so it ties the bits to each other. A bit
that stays constant or independent all the same is an unused one, or that of a system qubit.
"""

from collections import Counter

from eigenphase._io.readers.reading import Reading

_SHOTS = 500  # From here on, one phase gives a χ² of ten or more.
_FREE = 0.005  # χ² a shot: a quarter of the least that one phase gives an even last bit.
_TAIL = 0.01  # The share of shots in the tails of a peak that a tapered register stays below.


def doubt_end_bits(counts: Counter[str], reading: Reading) -> None:
    """Add to the report and the doubts. The outcomes in `counts` have their top bit on the left."""
    width = len(next(iter(counts), ""))
    top, last = ({word[end] for word in counts} for end in (0, -1))
    if len(counts) > 1 and len(top) == 1:
        reading.facts["bits"] += f"; the top bit is always {min(top)}"
    if reading.bits_chosen or width < 3:
        return
    # Of the shots in the tails, about four in 2^width would reach the other half of the circle.
    idle_top = len(top) == 1 and _has_tails(counts, slice(1, None), 2**width / 4)
    idle_last = _has_tails(counts, slice(-1), 5) if len(last) == 1 else _is_free(counts)
    for name, idle in (("top", idle_top), ("last", idle_last)):
        if idle:
            first = int((name == "top") != (reading.bit_order == "lsb-first"))
            reading.doubts.append(
                f"the {name} bit does not follow the others, and may be unused or a system qubit, "
                f"which would make the phases wrong: leave it out with keep_bits (--keep-bits "
                f"{first}-{first + width - 2}), or confirm it with bits (--bits {width})"
            )


def _has_tails(counts: Counter[str], bits: slice, least: float) -> bool:
    """Whether over `least` shots of these `bits` lie on a slope, two steps or more off the peak."""
    found = Counter({int(word[bits], 2): count for word, count in counts.items()})
    far = found.keys() - {found.most_common(1)[0][0] + step for step in (-1, 0, 1)}
    tails = sum(found[x] for x in far if 1.5 * found[x] < max(found[x - 1], found[x + 1]))
    return tails > max(least, _TAIL * counts.total())


def _is_free(counts: Counter[str]) -> bool:
    """Whether the last bit is near even, and independent of the rest by Pearson's χ²."""
    pairs = [(counts[f"{rest}0"], counts[f"{rest}1"]) for rest in {word[:-1] for word in counts}]
    shots = counts.total()
    p = sum(ones for _, ones in pairs) / shots
    chi2 = sum((b - p * (a + b)) ** 2 / (a + b) for a, b in pairs) / (p * (1 - p))
    return shots >= _SHOTS and 0.25 < p < 0.75 and chi2 - (len(pairs) - 1) < _FREE * shots
