"""The rounds of each experiment, brought to one column a round for each of k, β and m."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from eigenphase._io.readers.cells import tidy
from eigenphase._io.readers.outcomes import bit_strings
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column, Table

_SEPARATORS = (";", "|", ",", None)
_BIT = r"[01]|[01]{5,}|true|false|"  # One outcome, all the shots of a setting, or a gap.


def settings(table: Table) -> tuple[list[Column], list[Column]]:
    """The columns of k and of β, from numbered titles or from lists in the cells."""
    _refuse_long_form(table)
    _check_numbering(table)
    k, beta = (list(table.rounds(role).values()) for role in ("k", "beta"))
    if len(k) > 1:
        return k, beta
    rounds = _rounds_of(k[0].cells[0], table)
    return _split(k[0], rounds), _split(beta[0], rounds)


def outcomes(table: Table, listed: Column | None, rounds: int) -> list[Column]:
    """A column a round, of the `listed` outcomes or else of m. A cell may hold all the rounds."""
    m, reading = [listed] if listed else list(table.rounds("m").values()), table.reading
    if len(m) == rounds > 1 and not reading.keep_bits:
        return m
    first = m[0].cells[0]
    text = isinstance(first, str) and (listed is not None or (rounds > 1 and tidy(first).isalnum()))
    return _unpacked(m[0], rounds, reading) if text or reading.keep_bits else _split(m[0], rounds)


def _unpacked(column: Column, rounds: int, reading: Reading) -> list[Column]:
    """A column a round from bit strings. Qiskit and Braket write those in opposite orders."""
    if rounds > 1 and reading.bit_order is None:
        raise column.refusal(
            0,
            "does not say which end is the first round: set bit_order (--bit-order) to lsb-first "
            "if it is on the left, or to msb-first if it is on the right, as in Qiskit",
        )
    words = bit_strings(column, reading.bits if reading.keep_bits else rounds, reading, qft=False)
    if len(words[0]) != rounds:
        raise column.refusal(0, f"has {len(words[0])} bits kept, but its k has {rounds} rounds")
    if rounds > 1:
        reading.facts["bits"] = f"{rounds} a shot, {reading.bit_order}"
    order = range(rounds) if reading.bit_order == "lsb-first" else range(rounds)[::-1]
    return [replace(column, cells=[word[r] for word in words]) for r in order]


def _check_numbering(table: Table) -> None:
    numbers = [set(table.rounds(role)) for role in ("k", "beta")]
    if "m" in table and set(table.rounds("m")) != {None}:
        numbers.append(set(table.rounds("m")))
    if any(each != numbers[0] or (None in each and len(each) > 1) for each in numbers):
        raise ValueError(
            f"{table.where}: every round needs its own k, beta and m, as in k1, beta1, m1, k2, "
            f"beta2, m2, but the columns are {', '.join(table.titles)}. Counts of both outcomes "
            "are named zeros and ones"
        )


def _refuse_long_form(table: Table) -> None:
    """Rounds on one state are correlated, so they must not be read as separate experiments."""
    if "round" in table and 1 < len(set(table.keys("round"))) < sum(table.repeats):
        raise ValueError(
            f"{table.where}: {table['round'].title!r} suggests that an experiment spans several "
            "rows: put its rounds on one row, as k1, beta1, m1, k2, ..., or if every row starts "
            "from a fresh state, leave the column out with columns (--columns ignore=round)"
        )


def _rounds_of(depths: Any, table: Table) -> int:
    if isinstance(depths, list):
        return max(len(depths), 1)
    text = tidy(str(depths))
    # These are single numbers, with a decimal comma or with their thousands set apart.
    if re.fullmatch(r"\d+,0+(e\S+)?|\d{1,3}([, ]\d{3})+", text):
        return 1
    # 0,5 is two rounds only where outcomes have two bits, and in a spreadsheet 1,0 has one.
    if re.fullmatch(r"[+-]?\d+,\d+(e\S+)?", text) and not table.reading.bit_order:
        one_bit = _BIT if table.mark else rf"{_BIT}|[01],0+"
        m = set(map(str, table["m"].cells)) if "m" in table else ()
        if all(re.fullmatch(one_bit, tidy(cell)) for cell in m):
            return 1
    return max(len(re.findall(r"[^\s,;|()\[\]]+", text)), 1)


def _split(column: Column, rounds: int) -> list[Column]:
    kinds = set(map(type, column.cells))
    if rounds == 1 and (
        kinds <= {int, float} or (kinds == {str} and "[" not in "".join(column.cells))
    ):
        return [column]
    rows = column.parse(partial(_items, rounds=rounds))
    return [replace(column, cells=[row[r] for row in rows]) for r in range(rounds)]


def _items(cell: Any, rounds: int) -> list[Any]:
    if not isinstance(cell, str):
        items = cell if isinstance(cell, list) else [cell]
    elif rounds == 1:
        items = [cell.strip("[] ")]
    else:
        splits = (cell.strip("[]() ").split(separator) for separator in _SEPARATORS)
        items = next((split for split in splits if len(split) == rounds), [])
    if len(items) != rounds:
        raise ValueError(f"must have one value a round, and the first k has {rounds}")
    return items
