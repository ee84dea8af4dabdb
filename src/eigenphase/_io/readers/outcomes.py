"""Outcomes of several bits: their forms, and whether all the bits are part of the phase."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import combinations, product
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column, Table

_CHOOSE = "choose among the bits with keep_bits (--keep-bits)"
_FORMS = re.compile(r"0x[0-9a-f]{1,16}|0b[01]{1,64}|[01]+(?: [01]+)*|\d{1,20}")
_USUAL = ["turns", "radians", "degrees"]  # Of a phase whose title names no unit.
_ROWS = 64  # Enough to tell which bits a column was worked out from.
_SHOTS = 500  # From here on, one phase gives a χ² of ten or more.
_FREE = 0.005  # χ² a shot: a quarter of the least that one phase gives an even last bit.
_TAIL = 0.01  # The share of shots in the tails of a peak that a tapered register stays below.


def outcome(cell: Any) -> str:
    """The digits, with one space between registers; or nothing, if the cell is no outcome."""
    if isinstance(cell, list) and all(bit in (0, 1, "0", "1") for bit in cell):
        cell = [int(bit) for bit in cell]
    text = cells.plain(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).lower()
    text = text.strip("|<>⟩()[], ")
    text = re.sub("[ _,]+" if re.fullmatch(r"[01](, *[01])+", text) else "[ _]+", " ", text)
    return text if _FORMS.fullmatch(text) else ""


def bit_strings(column: Column, bits: int | None, reading: Reading) -> list[str]:
    """The kept bits of outcomes that are `bits` wide, or of their own width if that is evident."""
    texts = column.parse(outcome)
    distinct, stated = dict.fromkeys(texts), reading.stated["base"]

    def refuse(wrong: Iterable[str], reason: str) -> None:
        for text in wrong:
            column.require([each != text for each in texts], reason)

    refuse(
        {""} & distinct.keys(), "is not an outcome: write a bit string such as 001, or an integer"
    )
    # Bare digits may be an integer, or a bit string that a spreadsheet has stripped of its zeros.
    bare = {text: text.replace(" ", "") for text in distinct if text[:2] not in ("0x", "0b")}
    decimal = [text for text in bare if text.strip("01 ")]
    padded = [text for text in bare if re.match("0.|.* ", text)]
    base = int(stated or (10 if decimal else 2))
    if bits is None:
        numbers = (text for text in distinct if base == 10 or text not in bare)
        refuse(numbers, "is a number, which does not show how many bits it has: set bits (--bits)")
        bits = max(map(len, bare.values()))
        short = (text for text in bare if len(bare[text]) < bits)
        refuse(short, f"has fewer than {bits} digits: restore leading zeros, or set bits (--bits)")
        widths = tuple(map(len, texts[0].split()))
        if 1 < len(widths) < bits and not reading.keep_bits:
            reading.doubts.append(
                f"registers of {widths} bits were read as one outcome: {_CHOOSE}, or confirm all "
                "with bits (--bits)"
            )
    if base == 2:
        refuse(decimal, "is no bit string, but base (--base) is 2")
        uneven = (text for text in bare if padded and len(bare[text]) != bits)
        refuse(uneven, f"does not have {bits} bits: {_CHOOSE}")
    else:
        strings = (text for text in padded if " " in text or not stated)
        refuse(strings, "is a bit string among decimal numbers: write all in one form")
    longest = max(bare, key=lambda text: int(bare[text]), default="")
    if not (stated or decimal or padded) and 1 < int(longest or 0) < 2**bits:
        refuse([longest], "may be a decimal number or a bit string: set base (--base 10 or 2)")
    if bare and bits > 1:
        reading.facts["base"] = f"{base}" if stated else f"{base} (assumed)"
    values = {text: int(bare[text], base) if text in bare else int(text, 0) for text in distinct}
    refuse((x for x in values if values[x] >> bits), f"does not fit in {bits} bits: {_CHOOSE}")
    kept = _kept(bits, reading)
    words = {text: "".join(map(f"{x:0{bits}b}".__getitem__, kept)) for text, x in values.items()}
    return [words[text] for text in texts]


def _kept(bits: int, reading: Reading) -> list[int]:
    kept, qubits = reading.keep_bits or list(range(bits)), reading.stated["measuredqubits"]
    if not all(place in range(bits) for place in kept) or len(set(kept)) < len(kept):
        raise ValueError(f"keep_bits must name distinct bits from 0, on the left, to {bits - 1}")
    if rest := [str(place) for place in range(bits) if place not in kept]:
        reading.ignored.append(f"bit {' '.join(rest)} of 0 to {bits - 1}, from the left")
    listed = isinstance(qubits, list) and list(map(type, qubits)) == [int] * bits
    if listed and qubits != sorted(qubits) and len(kept) > 1 and not reading.stated["bit_order"]:
        kept = sorted(kept, key=qubits.__getitem__)
        reading.doubts.append(
            f"the qubits were measured in the order {qubits}, and the lowest was taken for the top "
            "bit: to go by the order in the file instead, set bit_order (--bit-order)"
        )
    return list(map(int, kept))


def check_decoded(words: list[str], table: Table) -> bool:
    """Whether an unread column gives the phase of each of these `words` as they are being read.

    It is a doubt if one gives that of only some of their bits, or of the opposite order.
    """
    width, order = len(words[0]), table.reading.stated["bit_order"] or "msb-first"
    spans = sorted(combinations(range(width + 1), 2), key=lambda span: span[0] - span[1])
    spans = spans[:1] if table.reading.keep_bits else spans  # The first is all the bits.
    for column in table.unread():
        rows = dict(zip(words[:_ROWS], map(cells.number, column.cells), strict=False))
        values = np.array(list(rows.values()))
        units = [*filter(None, map(cells.angle_unit, table.units(column)))] or _USUAL
        telling = np.isfinite(values).all() and (np.any(values % 1) or len(set(values)) > 3)
        tried = product(spans, sorted(cells.BIT_ORDERS, key=order.__ne__)) if telling else ()
        for (low, high), other in tried:
            size, step = 2 ** (high - low), -1 if other == "lsb-first" else 1
            turns = np.array([int(word[low:high][::step], 2) for word in rows]) / size
            circles = [size, *(math.tau / cells.RADIANS_PER[unit] for unit in units)]
            gap = min(np.abs((values / x - turns + 0.5) % 1 - 0.5).max() * x for x in circles)
            if size > 2 and gap <= 0.51 * min(0.01, cells.last_digit(values)):
                remedies = [f"keep_bits (--keep-bits {low}-{high - 1})"] * (high - low < width)
                remedies += [f"bit_order (--bit-order {other})"] * (other != order)
                if remedies:
                    fault = f"the ignored column {column.title!r} disagrees with the outcomes"
                    table.reading.doubts.append(
                        f"{fault}: it agrees under {' and '.join(remedies)}"
                    )
                return other == order
    return False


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
