"""The outcomes that each row of a table stands for, and how often each occurred."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from eigenphase._io.readers import cells
from eigenphase._io.readers.doubts import refuse_unread_counts
from eigenphase._io.readers.table import EXPECTED, Column, Table
from eigenphase._model.limits import MAX_QFT_BITS

# The probability of outcome 1 is offset + slope × the value in such a column.
_FRACTIONS = {"p1": (0.0, 1.0), "p0": (1.0, -1.0), "expectation": (0.5, -0.5)}
# Five bits or more in one cell, which is not a number with a decimal comma.
_RAW = re.compile(r"""(?![01],0+$)[\[(\s'"]*(?:[01][\s,;'"]*){5,}[\])]*""")
_ROUNDED = 0.02  # How far from one the probabilities of a setting may add up.


class Observed(NamedTuple):
    """For each row of the result: the row of the table with its settings, its outcome, its count.

    `outcomes` is None where they are the table's own m.
    """

    rows: Sequence[int]
    outcomes: Column | None
    counts: list[int]


def observed(table: Table, rounds: int | None) -> Observed:
    """The outcomes of experiments of so many `rounds`, which is None for a QFT."""
    if "zeros" in table or "ones" in table:
        return _side_by_side(table, rounds, *_zeros_and_ones(table))
    if (column := _collections(table, rounds)) is not None:
        return _one_by_one(column, table)
    if "m" in table or rounds is None:
        return Observed(range(len(table.repeats)), None, _row_counts(table))
    for role, (offset, slope) in _FRACTIONS.items():
        if role in table:
            shots = _shots(table, table[role])
            shares = _fractions(table, table[role], -1 if role == "expectation" else 0)
            ones = [round(n * (offset + slope * x)) for n, x in zip(shots, shares, strict=True)]
            return _side_by_side(
                table, rounds, [n - x for n, x in zip(shots, ones, strict=True)], ones
            )
    if "probability" in table:
        raise ValueError(
            f"{table.where}: {table['probability'].title!r} does not say which outcome it is the "
            "probability of: call it p0 or p1 with columns (--columns p1=TITLE)"
        )
    raise table.lacking("m")


def _side_by_side(table: Table, rounds: int | None, zeros: list[int], ones: list[int]) -> Observed:
    if "m" in table or rounds != 1:
        raise ValueError(
            f"{table.where}: counts of zeros and ones describe single rounds and take the place "
            f"of m. {EXPECTED}"
        )
    counts = [count for pair in zip(zeros, ones, strict=True) for count in pair]
    outcomes = Column("m", [0, 1] * len(zeros), lambda _: table.where)
    return Observed([entry // 2 for entry in range(len(counts))], outcomes, counts)


def _zeros_and_ones(table: Table) -> tuple[list[int], list[int]]:
    """The counts of both outcomes. One of them may be left to follow from the total."""
    sides = {role: _whole(table[role], table) for role in ("zeros", "ones") if role in table}
    absent = next((role for role in ("zeros", "ones") if role not in sides), None)
    total = _total(table)
    if total is not None:
        totals = zip(_whole(total, table), *sides.values(), strict=True)
        rests = [shots - sum(parts) for shots, *parts in totals]
        for row, rest in enumerate(rests):
            if rest < 0 or (rest > 0 and absent is None):
                raise total.refusal(row, "is not the sum of the zeros and the ones")
        if absent is None:  # The sums bear its title out.
            table.used[total] = table.used[total]._replace(doubtful=False)
        else:
            sides[absent] = rests
    elif absent is not None:
        raise table.lacking(absent)
    return sides["zeros"], sides["ones"]


def _collections(table: Table, rounds: int | None) -> Column | None:
    """The column, if any, whose cells each hold all the shots of a setting."""
    role = next((role for role in ("count", "m", "shots") if role in table), None)
    if role is None or None not in table.rounds(role):
        return None
    column = table[role]
    first = column.cells[0]
    if isinstance(first, dict):
        return column
    if role == "m" and isinstance(first, str) and _RAW.fullmatch(first):
        first = re.findall("[01]", first)
    if rounds is None or role == "count" or not isinstance(first, list) or not first:
        return None
    if isinstance(first[0], list) or (isinstance(first[0], str) and len(first[0]) > 1):
        return column
    if rounds > 1 or table.reading.keep_bits:
        return None
    if 1 < len(first) <= MAX_QFT_BITS:  # So few might be one outcome of as many qubits.
        table.reading.doubts.append(
            f"the {len(first)} bits in a cell of {column.title!r} were read as so many shots: if "
            "they are qubits, choose one with keep_bits (--keep-bits 0)"
        )
    return column


def _entries(cell: Any) -> list[tuple[Any, Any]]:
    if isinstance(cell, dict) and cell:
        return list(cell.items())
    if isinstance(cell, str) and _RAW.fullmatch(cell):
        cell = re.findall("[01]", cell)
    if not isinstance(cell, list) or not cell:
        raise ValueError('must list shots, or map outcomes to counts as in {"0": 480, "1": 520}')
    return [(outcome, 1) for outcome in cell]


def _one_by_one(column: Column, table: Table) -> Observed:
    entries = column.parse(_entries)
    rows = [row for row, each in enumerate(entries) for _ in each]
    outcomes, counts = (
        Column(
            title,
            [pair[side] for each in entries for pair in each],
            lambda i: column.place(rows[i]),
        )
        for side, title in enumerate(("outcome", "count"))
    )
    return Observed(rows, outcomes, _whole(counts, table))


def _row_counts(table: Table) -> list[int]:
    if "count" in table:
        return _whole(table["count"], table)
    if "probability" in table:
        return _from_probabilities(table, table["probability"])
    refuse_unread_counts(table)
    if "shots" not in table:
        return [1] * len(table.repeats)
    counts = _whole(table["shots"], table)
    if len(counts) > 2 and cells.numbers_rows(counts) and not table.used[table["shots"]].stated:
        raise ValueError(
            f"{table.where}: {table['shots'].title!r} may number the rows or count shots: call it "
            "ignore or count with columns (--columns ignore=TITLE)"
        )
    return counts


def _from_probabilities(table: Table, column: Column) -> list[int]:
    """Each row gives the probability of its own outcome."""
    shots, shares = _shots(table, column), _fractions(table, column, 0)
    totals: dict[str, float] = defaultdict(float)
    settings = table.keys("k", "beta")
    for setting, share, repeats in zip(settings, shares, table.repeats, strict=True):
        totals[setting] += share * repeats
    for row, total in enumerate(map(totals.__getitem__, settings)):
        if abs(total - max(1, round(total))) > _ROUNDED:
            raise column.refusal(row, f"and the others of its setting add up to {total:.3g}, not 1")
    return [round(n * share) for n, share in zip(shots, shares, strict=True)]


def _total(table: Table) -> Column | None:
    return next((table[role] for role in ("shots", "count") if role in table), None)


def _shots(table: Table, of: Column) -> list[int]:
    total = _total(table)
    if total is None:
        raise ValueError(
            f"{of.place(0)}: {of.title!r} alone does not say how large the error bars are: give "
            "the raw counts, or the shots with columns (--columns shots=1000)"
        )
    return _whole(total, table)


def _fractions(table: Table, column: Column, least: int) -> list[float]:
    percent = "%" in (table.used[column].unit, table.reading.units.get(column.title))
    return column.parse(partial(cells.fraction, least=least, percent=percent))


def _whole(column: Column, table: Table) -> list[int]:
    counts = column.parse(partial(cells.count, mark=table.mark))
    # An exact phase puts all the probability on one outcome, and 1.0 is a whole number.
    if sum(counts) == 1 and str(column.cells[counts.index(1)]).strip() in ("1.0", "1,0"):
        raise column.refusal(counts.index(1), "looks like a probability: give the raw counts")
    return counts
