"""Whether a bit at either end of a register is no part of the phase.

A phase between two outcomes spills into all the others, so it ties the bits to each other. A bit
that stays constant or independent all the same is an unused one, or that of a system qubit.
"""

from collections import Counter

from eigenphase._io.readers.reading import Reading

_SHOTS = 500  # The ties below then give a χ² of ten or more.
_TIED = 0.02  # The least χ² a shot between the last bit and the rest, for an even last bit.
_SPILL = 10  # Shots beside the peaks, of which half would have the other last bit.


def doubt_end_bits(counts: Counter[str], reading: Reading) -> None:
    """Add to the report and the doubts. The outcomes in `counts` have their top bit on the left."""
    width = len(next(iter(counts), ""))
    top, last = ({word[end] for word in counts} for end in (0, -1))
    if len(counts) > 1 and len(top) == 1:
        reading.facts["bits"] += f"; the top bit is always {min(top)}"
    if reading.bits_chosen or width < 3:
        return
    # Of the shots that spill, more than one in 2^width would reach the other half of the circle.
    idle_top = len(top) == 1 and _spill(counts, slice(1, None)) > 2**width
    idle_last = _spill(counts, slice(-1)) > _SPILL if len(last) == 1 else _is_free(counts)
    for name, idle in (("top", idle_top), ("last", idle_last)):
        if idle:
            first = int((name == "top") != (reading.bit_order == "lsb-first"))
            reading.doubts.append(
                f"the {name} bit does not follow the others, and may be unused or a system qubit, "
                f"which would make the phases wrong: leave it out with keep_bits (--keep-bits "
                f"{first}-{first + width - 2}), or confirm it with bits (--bits {width})"
            )


def _spill(counts: Counter[str], bits: slice) -> int:
    """The shots at outcomes of these `bits` whose neighbour is more than twice as frequent."""
    found = Counter({int(word[bits], 2): count for word, count in counts.items()})
    return sum(n for x, n in found.items() if 2 * n < max(found[x - 1], found[x + 1]))


def _is_free(counts: Counter[str]) -> bool:
    """Whether the last bit is near even, and independent of the rest by Pearson's χ²."""
    pairs = [(counts[f"{rest}0"], counts[f"{rest}1"]) for rest in {word[:-1] for word in counts}]
    shots = counts.total()
    p = sum(ones for _, ones in pairs) / shots
    chi2 = sum((b - p * (a + b)) ** 2 / (a + b) for a, b in pairs) / (p * (1 - p))
    return shots >= _SHOTS and 0.25 < p < 0.75 and chi2 - (len(pairs) - 1) < _TIED / 4 * shots
