"""The outcomes that each row of a table stands for, and how often each occurred."""

import re
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.doubts import refuse_unread_counts
from eigenphase._io.readers.table import EXPECTED, Column, Table
from eigenphase._model.limits import MAX_QFT_BITS

# The probability of outcome 1 is offset + slope × the value in such a column.
FRACTIONS = {"p1": (0.0, 1.0), "p0": (1.0, -1.0), "expectation": (0.5, -0.5), "re": (0.5, -0.5)}
# Five bits or more in one cell, which is not a number with a decimal comma.
_RAW = re.compile(r"""(?![01],0+$)[\[(\s'"]*(?:[01][\s,;'"]*){5,}[\])]*""")
_ROUNDED = 0.02  # How far from one the probabilities of a setting may add up.
MITIGATED = 0.1  # How far outside 0 to 1 the correction of read-out errors may move one.


def observed(table: Table, rounds: int | None) -> tuple[list[int], Column | None, list[int]]:
    """The outcomes of experiments of so many `rounds`, which is None for a QFT.

    For each row of the result: the row of the table with its settings, its outcome, its count.
    The outcomes are None where they are the table's own m.
    """
    sides = table.first("zeros", "ones")
    if not sides and (column := _collections(table, rounds)):
        entries = column.parse(_entries)
        rows = [row for row, each in enumerate(entries) for _ in each]
        words, amounts = zip(*chain.from_iterable(entries), strict=True)
        outcomes = Column("outcome", words, lambda entry: column.place(rows[entry]))
        counts = whole(Column("count", amounts, outcomes.place), table)
    elif not sides and ("m" in table or rounds is None):
        rows, outcomes, counts = [*range(len(table.repeats))], None, _row_counts(table)
    else:
        pairs = _zeros_and_ones(table) if sides else _from_fractions(table)
        if "m" in table or rounds != 1:
            raise ValueError(
                f"{table.where}: counts of zeros and ones describe single rounds and take the "
                f"place of m. {EXPECTED}"
            )
        counts = [count for row in zip(*pairs, strict=True) for count in row]
        rows = [entry // len(pairs) for entry in range(len(counts))]
        outcomes = Column("m", [0, 1] * (len(counts) // 2), lambda _: table.where)
    return rows, outcomes, [n * table.repeats[row] for row, n in zip(rows, counts, strict=True)]


def _from_fractions(table: Table) -> list[list[int]]:
    """The counts of zeros and those of ones; for ⟨X⟩ and ⟨Y⟩, both in turn."""
    role = table.first(*FRACTIONS)
    if role is None and "probability" in table:
        raise ValueError(
            f"{table.where}: {table['probability'].title!r} does not say which outcome it is the "
            "probability of: call it p0 or p1 with columns (--columns p1=TITLE)"
        )
    if role is None:
        raise table.lacking("m")
    offset, slope = FRACTIONS[role]
    sides = []
    for part in ("re", "im") if role == "re" else (role,):
        shots, shares = _shares(table, part, 0 if role in ("p0", "p1") else -1, 1)
        ones = np.rint(shots * (offset + slope * shares)).astype(int)
        sides += [(shots - ones).tolist(), ones.tolist()]
    return sides


def _zeros_and_ones(table: Table) -> list[list[int]]:
    """The counts of both outcomes. One of them may be left to follow from the total."""
    if (role := table.first("shots", "count")) is None:
        return [whole(table[side], table) for side in ("zeros", "ones")]
    sides = {side: whole(table[side], table) for side in ("zeros", "ones") if side in table}
    total = table[role]
    rests = (whole(total, table) - np.sum(list(sides.values()), axis=0)).tolist()
    for row, rest in enumerate(rests):
        if rest < 0 or (rest > 0 and len(sides) == 2):
            why = f": the {next(iter(sides))} alone are more" * (len(sides) == 1)
            raise total.refusal(row, f"is not the sum of the zeros and the ones{why}")
    if len(sides) == 2:  # The sums bear its title out.
        table.used[total] = table.used[total]._replace(doubtful=False)
    return [sides.get(side, rests) for side in ("zeros", "ones")]


def _collections(table: Table, rounds: int | None) -> Column | None:
    """The column, if any, whose cells each hold all the shots of a setting."""
    role = table.first("count", "m", "shots")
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


def _row_counts(table: Table) -> list[int]:
    if "count" in table:
        return whole(table["count"], table)
    if "probability" in table:
        return _from_probabilities(table)
    refuse_unread_counts(table)
    if "shots" not in table:
        return [1] * len(table.repeats)
    counts = whole(table["shots"], table)
    if len(counts) > 2 and cells.numbers_rows(counts) and not table.used[table["shots"]].stated:
        raise ValueError(
            f"{table.where}: {table['shots'].title!r} may number the rows or count shots: call it "
            "ignore or count with columns (--columns ignore=TITLE)"
        )
    return counts


def _from_probabilities(table: Table) -> list[int]:
    """Each row gives the probability of its own outcome."""
    shots, shares = _shares(table, "probability", -MITIGATED, 1 + MITIGATED)
    setting = np.unique(table.keys("k", "beta"), return_inverse=True)[1]
    totals = np.bincount(setting, shares * table.repeats)[setting]
    for row in np.flatnonzero(abs(totals - np.maximum(1, np.rint(totals))) > _ROUNDED):
        reason = f"and the others of its setting add up to {totals[row]:.3g}, not 1"
        raise table["probability"].refusal(int(row), reason)
    if shares.min() < -1e-9:
        table.reading.doubts.append(
            "negative probabilities were taken for 0, and the rest scaled to match: mitigated "
            "values scatter more than their shots imply, so the error bars may be too narrow. If "
            "you can, fit the raw counts and their read-out errors"
        )
        shares = shares.clip(0)
        shares *= totals / np.bincount(setting, shares * table.repeats)[setting]
    return list(map(round, shots * shares))


def _shares(table: Table, role: str, least: float, most: float) -> tuple[Any, Any]:
    """The shots of each row, and the fractions in the column of `role`."""
    column, total = table[role], table.first("shots", "count")
    if total is None:
        raise ValueError(
            f"{column.place(0)}: {column.title!r} alone does not say how large the error bars are: "
            "give the raw counts, or the shots with columns (--columns shots=1000); or for "
            "averages, their std (--columns std=TITLE), or the role value to learn it"
        )
    return np.array(whole(table[total], table)), np.array(fractions(table, role, least, most))


def fractions(table: Table, role: str, least: float, most: float, margin: float = 0) -> list[float]:
    """The column of `role`, which may be in per cent."""
    percent = "%" in (table.used[column := table[role]].unit, table.reading.units.get(column.title))
    convert = partial(cells.fraction, least=least, most=most, percent=percent, margin=margin)
    return column.parse(convert)


def whole(column: Column, table: Table) -> list[int]:
    """A column of counts."""
    counts = column.parse(partial(cells.count, mark=table.mark))
    # An exact phase puts all the probability on one outcome, and 1.0 is a whole number.
    if sum(counts) == 1 and str(column.cells[counts.index(1)]).strip() in ("1.0", "1,0"):
        raise column.refusal(counts.index(1), "looks like a probability: give the raw counts")
    return counts
