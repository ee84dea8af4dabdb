"""Whether all the bits of a register are part of the phase."""

import math
from collections import Counter
from itertools import combinations, product
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column, Table

_USUAL = ["turns", "radians", "degrees"]  # Of a phase whose title names no unit.
_ROWS = 64  # Enough to tell which bits a column was worked out from.
_SHOTS = 500  # From here on, one phase gives a χ² of ten or more.
_FREE = 0.005  # χ² a shot: a quarter of the least that one phase gives an even last bit.
_TAIL = 0.01  # The share of shots in the tails of a peak that a tapered register stays below.


def check_decoded(words: list[str], table: Table) -> bool:
    """Whether an unread column gives the phases of these `words` in the order that is being read.

    It is a doubt if one gives those of only some of their bits, or of the opposite order.
    """
    width, order = len(words[0]), table.reading.stated["bit_order"] or "msb-first"
    spans = sorted(combinations(range(width + 1), 2), key=lambda span: span[0] - span[1])
    spans = spans[:1] if table.reading.keep_bits else spans  # The first is all the bits.
    orders = sorted(cells.BIT_ORDERS, key=lambda other: other != order)
    for column, (low, high), other in product(table.unread(), spans, orders):
        bits = [word[low:high][:: -1 if other == "lsb-first" else 1] for word in words[:_ROWS]]
        if high - low >= min(width, 3) and _decodes(column, bits, table):
            remedies = [f"keep_bits (--keep-bits {low}-{high - 1})"] * (high - low < width)
            remedies += [f"bit_order (--bit-order {other})"] * (other != order)
            if remedies:
                table.reading.doubts.append(
                    f"the ignored column {column.title!r} disagrees with the outcomes: it agrees "
                    f"under {' and '.join(remedies)}"
                )
            return other == order
    return False


def _decodes(column: Column, words: list[str], table: Table) -> Any:
    """Whether its first cells are the `words` as integers or as angles, to their last digit."""
    values = np.array([cells.number(cell) for cell in column.cells[: len(words)]])
    # A constant, or a few integers, can match by chance.
    least = min(len(words), 2) if np.any(values % 1) else 4
    if not np.isfinite(values).all() or len(set(values)) < least:
        return False
    units = [*filter(None, map(cells.angle_unit, table.units(column)))] or _USUAL
    circles = np.array([2 ** len(words[0]), *(math.tau / cells.RADIANS_PER[x] for x in units)])
    turns = np.array([int(word, 2) for word in words]) / circles[0]
    gaps = np.abs((values / circles[:, None] - turns + 0.5) % 1 - 0.5).max(axis=1) * circles
    return gaps.min() <= 0.51 * min(0.01, cells.last_digit(values))


def check_end_bits(counts: Counter[str], reading: Reading) -> None:
    """Doubt a bit at either end that stays constant or independent, as a system qubit does.

    A phase between two outcomes spills into all the others, so it ties the bits to each other.
    """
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
            first = int((name == "top") != (reading.stated["bit_order"] == "lsb-first"))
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
