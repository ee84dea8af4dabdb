"""Outcomes of several bits, written as bit strings, integers or hexadecimal numbers."""

import re
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from eigenphase._io.readers.cells import tidy
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column

_CHOOSE = ": if some are not of the phase, choose with keep_bits (--keep-bits)"
_WRAPPING = "|<>⟩()[], "
_FORMS = re.compile(r"0x[0-9a-f]{1,16}|0b[01]{1,64}|[01]+(?:[ _]+[01]+)*|\d{1,20}")


def is_outcome(text: str) -> bool:
    """Whether `text` could be a key of a count dictionary."""
    return _FORMS.fullmatch(_unwrapped(text)) is not None


def bit_strings(column: Column, bits: int | None, reading: Reading, *, qft: bool) -> list[str]:
    """The kept bits of outcomes that are `bits` wide, or of their own width if that is evident."""
    texts = column.parse(_outcome)
    distinct = dict.fromkeys(texts)

    def refuse(wrong: Iterable[str], reason: str) -> None:
        for text in wrong:
            raise column.refusal(texts.index(text), reason)

    # Bare digits may be an integer, or a bit string that a spreadsheet has stripped of its zeros.
    bare = {text: text.replace(" ", "") for text in distinct if text[:2] not in ("0x", "0b")}
    decimal = [text for text in bare if text.strip("01 ")]
    padded = [text for text in bare if re.match("0.|.* ", text)]
    base = int(reading.base or (10 if decimal else 2))
    if bits is None:
        numbers = (text for text in distinct if base == 10 or text not in bare)
        refuse(numbers, "is a number, which does not show how many bits it has: set bits (--bits)")
        bits = max(map(len, bare.values()))
        short = (text for text in bare if len(bare[text]) < bits)
        refuse(short, f"has fewer than {bits} digits: restore leading zeros, or set bits (--bits)")
        if qft and bits == 1:
            refuse(bare, "may be of one round: give k and beta, or set bits (--bits) for a QFT")
        _check_registers(column, list(bare), reading)
    if base == 2:
        refuse(decimal, "is no bit string, but base (--base) is 2")
        uneven = (text for text in bare if padded and len(bare[text]) != bits)
        refuse(uneven, f"does not have {bits} bits{_CHOOSE}")
    else:
        strings = (text for text in padded if " " in text or not reading.base)
        refuse(strings, "is a bit string among decimal numbers: write all in one form")
    longest = max(bare, key=lambda text: int(bare[text]), default="")
    if not (reading.base or decimal or padded) and 1 < int(longest or 0) < 2**bits:
        refuse([longest], "may be a decimal number or a bit string: set base (--base 10 or 2)")
    if bare and bits > 1:
        reading.facts["base"] = f"{base}" if reading.base else f"{base} (assumed)"
    values = {text: int(bare[text], base) if text in bare else int(text, 0) for text in distinct}
    refuse((x for x in values if values[x] >> bits), f"does not fit in {bits} bits{_CHOOSE}")
    kept = itemgetter(*_kept(bits, reading))
    words = {text: "".join(kept(f"{value:0{bits}b}")) for text, value in values.items()}
    return [words[text] for text in texts]


def _kept(bits: int, reading: Reading) -> list[int]:
    kept = reading.keep_bits or list(range(bits))
    if not all(place in range(bits) for place in kept) or len(set(kept)) < len(kept):
        raise ValueError(
            f"{reading.name}: keep_bits (--keep-bits) must name distinct bits from 0, on the left, "
            f"to {bits - 1}, not {kept}"
        )
    if rest := [str(place) for place in range(bits) if place not in kept]:
        reading.ignored.append(f"bit {' '.join(rest)} of 0 to {bits - 1}, from the left")
    qubits = reading.qubits if isinstance(reading.qubits, list) else []
    listed = len(qubits) == bits and set(map(type, qubits)) == {int} and not reading.bit_order
    if listed and qubits != sorted(qubits) and len(kept) > 1:
        kept = sorted(kept, key=qubits.__getitem__)
        reading.doubts.append(
            f"the qubits were measured in the order {qubits}, and the lowest was taken for the top "
            "bit: to go by the order in the file instead, set bit_order (--bit-order)"
        )
    return list(map(int, kept))


def _unwrapped(text: str) -> str:
    text = tidy(text).strip(_WRAPPING)
    return re.sub(r", *", " ", text) if re.fullmatch(r"[01](, *[01])+", text) else text


def _outcome(cell: Any) -> str:
    """The digits, with one space between registers."""
    if isinstance(cell, list) and cell and all(bit in (0, 1, "0", "1") for bit in cell):
        cell = " ".join(str(int(bit)) for bit in cell)
    text = _unwrapped(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
    if not _FORMS.fullmatch(text):
        raise ValueError("is not an outcome: write a bit string such as 001, or an integer")
    return re.sub("[ _]+", " ", text)


def _check_registers(column: Column, texts: list[str], reading: Reading) -> None:
    """Qiskit's `measure_all` leaves the circuit's own register in the keys, all zeros."""
    widths, *others = {tuple(map(len, text.split())) for text in texts}
    if others or len(widths) == 1 or max(widths) == 1 or reading.keep_bits:
        return
    remedy = "choose among the bits with keep_bits (--keep-bits), or confirm all with bits (--bits)"
    for values in zip(*map(str.split, texts), strict=True):
        if len(values[0]) > 1 and "1" not in "".join(values):
            raise column.refusal(0, f"has a register that is zero in every outcome: {remedy}")
    reading.doubts.append(f"registers of {widths} bits were read as one outcome: {remedy}")
