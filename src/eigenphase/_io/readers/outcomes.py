"""Outcomes of several bits, written as bit strings, integers or hexadecimal numbers."""

import re
from collections.abc import Iterable
from typing import Any

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column

_CHOOSE = "choose among the bits with keep_bits (--keep-bits)"
_FORMS = re.compile(r"0x[0-9a-f]{1,16}|0b[01]{1,64}|[01]+(?: [01]+)*|\d{1,20}")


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
    texts, stated = column.parse(outcome), reading.stated["base"]
    distinct = list(dict.fromkeys(texts))

    def refuse(wrong: Iterable[str], reason: str) -> None:
        for text in wrong:
            column.require([each != text for each in texts], reason)

    column.require(list(map(bool, texts)), "is not an outcome: write bits, as 001, or an integer")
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
