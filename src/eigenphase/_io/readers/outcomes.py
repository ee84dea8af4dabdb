"""Outcomes of several bits, written as bit strings, integers or hexadecimal numbers."""

import re
from operator import itemgetter
from typing import Any, NamedTuple

from eigenphase._io.readers.cells import tidy
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column

_CHOOSE = ": if some are not of the phase, choose with keep_bits (--keep-bits)"
_WRAPPING = "|<>⟩()[], "
_FORMS = re.compile(r"0x[0-9a-f]{1,16}|0b[01]{1,64}|[01]+(?:[ _]+[01]+)*|\d{1,20}")


class _Outcome(NamedTuple):
    digits: str
    base: int | None  # None for bare digits, which may be binary or decimal.
    registers: tuple[str, ...] = ()


def is_outcome(text: str) -> bool:
    """Whether `text` could be a key of a count dictionary."""
    return _FORMS.fullmatch(_unwrapped(text)) is not None


def bit_strings(column: Column, bits: int | None, reading: Reading) -> list[str]:
    """The kept bits of outcomes that are `bits` wide, or of their own width if that is evident."""
    outcomes = column.parse(_outcome)
    # The first row of each distinct outcome, to check it once and to name it in errors.
    rows: dict[_Outcome, int] = {}
    for row, outcome in enumerate(outcomes):
        rows.setdefault(outcome, row)
    if bits is None:
        bits = _evident_width(column, rows)
        if not reading.keep_bits:
            _check_registers(column, rows, reading)
    kept = _kept(bits, reading)
    base = _base_of_bare_digits(column, rows, bits)
    words = {}
    for outcome, row in rows.items():
        value = int(outcome.digits, outcome.base or base)
        if value >> bits:
            raise column.refusal(row, f"does not fit in {bits} bits{_CHOOSE}")
        words[outcome] = "".join(itemgetter(*kept)(format(value, f"0{bits}b")))
    return [words[outcome] for outcome in outcomes]


def _kept(bits: int, reading: Reading) -> list[int]:
    kept = reading.keep_bits or list(range(bits))
    if not all(place in range(bits) for place in kept) or len(set(kept)) < len(kept):
        raise ValueError(
            f"{reading.name}: keep_bits (--keep-bits) must name distinct bits from 0, on the left, "
            f"to {bits - 1}, not {kept}"
        )
    if rest := [str(place) for place in range(bits) if place not in kept]:
        reading.ignored.append(f"bit {' '.join(rest)} of 0 to {bits - 1}, from the left")
    return list(map(int, kept))


def _unwrapped(text: str) -> str:
    text = tidy(text).strip(_WRAPPING)
    return re.sub(r", *", "", text) if re.fullmatch(r"[01](, *[01])+", text) else text


def _outcome(cell: Any) -> _Outcome:
    if isinstance(cell, list) and cell and all(bit in (0, 1, "0", "1") for bit in cell):
        cell = "".join(str(int(bit)) for bit in cell)
    text = _unwrapped(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
    if not _FORMS.fullmatch(text):
        raise ValueError("is not an outcome: write a bit string such as 001, or an integer")
    if text[:2] in ("0x", "0b"):
        return _Outcome(text[2:], 16 if text[1] == "x" else 2)
    registers = tuple(re.split("[ _]+", text))
    return _Outcome("".join(registers), None, registers)


def _evident_width(column: Column, rows: dict[_Outcome, int]) -> int:
    width = max(len(outcome.digits) for outcome in rows)
    for outcome, row in rows.items():
        if outcome.base or outcome.digits.strip("01"):
            reason = "is a number, which does not show how many bits were measured"
            raise column.refusal(row, f"{reason}: set bits (--bits)")
    for outcome, row in rows.items():
        if len(outcome.digits) < width:
            reason = f"is shorter than others, of {width} digits, as if leading zeros were lost"
            raise column.refusal(row, f"{reason}: restore them, or set bits (--bits)")
    if width == 1:
        raise ValueError(
            f"{column.place(0)}: outcomes 0 and 1 alone do not say what was measured: give k and "
            "beta for single rounds, or set bits (--bits) for a QFT"
        )
    return width


def _check_registers(column: Column, rows: dict[_Outcome, int], reading: Reading) -> None:
    """Qiskit's `measure_all` leaves the circuit's own register in the keys, all zeros."""
    layouts = {tuple(map(len, outcome.registers)) for outcome in rows}
    if len(layouts) > 1 or len(next(iter(layouts))) == 1:
        return
    for values in zip(*(outcome.registers for outcome in rows), strict=True):
        if len(values[0]) > 1 and "1" not in "".join(values):
            raise column.refusal(
                0,
                "has a register that is zero in every outcome: choose the others with keep_bits "
                "(--keep-bits), or set bits (--bits) to the full width if it was measured",
            )
    if max(widths := layouts.pop()) > 1:
        reading.doubts.append(
            f"registers of {widths} bits were read as one outcome: choose among the bits with "
            "keep_bits (--keep-bits), or confirm the full width with bits (--bits)"
        )


def _base_of_bare_digits(column: Column, rows: dict[_Outcome, int], bits: int) -> int:
    """Tell bit strings, perhaps stripped of their zeros by a spreadsheet, from integers."""
    bare = {outcome: row for outcome, row in rows.items() if outcome.base is None}
    if any(outcome.digits.strip("01") for outcome in bare):
        for outcome, row in bare.items():
            if _is_padded(outcome):
                raise column.refusal(row, "is a bit string, but other outcomes have digits over 1")
        return 10
    if any(map(_is_padded, bare)):
        for outcome, row in bare.items():
            if len(outcome.digits) != bits:
                raise column.refusal(row, f"has {len(outcome.digits)} bits, not {bits}{_CHOOSE}")
        return 2
    longest = max(bare, key=lambda outcome: (len(outcome.digits), outcome.digits), default=None)
    if longest and 1 < len(longest.digits) < bits and int(longest.digits) < 2**bits:
        raise column.refusal(
            bare[longest],
            f"may be a decimal number or a bit string without its leading zeros: write all {bits} "
            "bits of each outcome",
        )
    return 2


def _is_padded(outcome: _Outcome) -> bool:
    return len(outcome.registers) > 1 or (len(outcome.digits) > 1 and outcome.digits[0] == "0")
