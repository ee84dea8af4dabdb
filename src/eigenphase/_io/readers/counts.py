"""How often each outcome occurred: from counts, lists of shots, probabilities or means."""

import re
from itertools import chain, cycle
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.doubts import refuse_unread_counts
from eigenphase._io.readers.roles import Rank
from eigenphase._io.readers.suggestion import unclear
from eigenphase._io.readers.table import Column, Table
from eigenphase._model.limits import MAX_QFT_BITS

# Five bits or more in one cell, which is not a number with a decimal comma.
_RAW = re.compile(r"""(?![01],0+$)[\[(\s'"]*(?:[01][\s,;'"]*){5,}[\])]*""")
_ROUNDED = 0.02  # How far from one the probabilities of a setting may add up.
_MITIGATED = 0.1  # How far outside 0 to 1 the correction of read-out errors may move one.
_LINES = {"p0": (-1, 2), "p1": (1, -2)}  # P(0) − P(1) is offset + slope × such a column.
_VOLTS = re.compile(r"volt|[(\[_ ][mµμu]?V[)\]]?$", re.IGNORECASE)
_FAINT = 0.1  # Of P(0) − P(1): five or more that span less, and that no counts give, are analogue.
_SHOTS = "the shots with columns (--columns shots=1000)"
_AS_VALUE = "call an analogue signal value with columns (--columns value=TITLE)"


def listed_outcomes(table: Table, rounds: int | None) -> tuple[Any, Column, Any]:
    """Each outcome in m, with its row and its count. `rounds` is None for a QFT."""
    column = table["m"]
    if not _holds_shots(column, rounds, table):
        return np.arange(len(table.repeats)), column, _row_counts(table) * table.repeats
    entries = column.parse(_entries)
    column.require(list(map(bool, entries)), 'must list shots, or counts as in {"0": 48, "1": 52}')
    rows = np.repeat(np.arange(len(entries)), list(map(len, entries)))
    words, amounts = zip(*chain.from_iterable(entries), strict=True)
    outcomes = Column("outcome", words, lambda entry: column.place(rows[entry]))
    counts = table.counts(Column("count", amounts, outcomes.place))
    return rows, outcomes, counts * table.repeats[rows]


def zeros_and_ones(table: Table) -> Any:
    """Shape (rows, 1, 2). One of the two may be left to follow from the total."""
    sides = {side: table.counts(table[side]) for side in ("zeros", "ones") if side in table}
    if total := table.total():
        rest = table.counts(total) - sum(sides.values())
        total.require(rest >= 0, f"is not the sum: the {' and '.join(sides)} alone are more")
        total.require(len(sides) == 1 or rest == 0, "is not the sum of the zeros and the ones")
        sides = {"zeros": rest, "ones": rest} | sides
    elif len(sides) == 1:
        raise ValueError(f"only the {table.layout} are counted: give the others, or {_SHOTS}")
    return np.transpose(list(sides.values()))[:, None]


def means(table: Table) -> tuple[Any, Any, Any]:
    """P(0) − P(1), of shape (rows, 1), or (rows, 2) for ⟨X⟩ and ⟨Y⟩; its errors; and its shots.

    The errors are None if they are to be learned, and the shots if these are no counts.
    """
    role, facts = table.layout, table.reading.facts
    column, *_ = columns = [table[role], *table.rounds("im")]
    if is_complex := column.is_complex():
        parts = np.array(column.parse(cells.complex_number), complex).view(float).reshape(-1, 2)
    else:
        parse = table.numbers if role == "value" else table.fractions
        parts = np.transpose([parse(each) for each in columns])
    column.require(np.isfinite(parts).all(axis=1), "is not a number")
    offset, slope = _LINES.get(role, (0, 1))
    values, std = offset + slope * parts, table.roles.get("std")
    if (std and std[0].meaning.rank == Rank.STATED) or not (total := table.total()):
        facts["values"] = f"averages, with {'stated' if std else 'learned'} errors"
        if not (std or is_complex or role == "value" or column.meaning.rank == Rank.STATED):
            aside = f" to learn the errors from the scatter; or give {_SHOTS}"
            raise unclear(table, "the error bars are unknown, as there are no shots", aside)
        if values.shape[1] == 2 and _on_a_line(values):
            table.reading.doubts.append(
                "the two parts were taken for <X> and <Y>, but lie along a line, as the voltages I "
                "and Q of one fringe do: fit their projection on it, as value"
            )
        if not std:
            return values, None, None
        errors = table.numbers(table["std"])
        table["std"].require(errors > 0, "is not a standard error, which is above zero")
        percent = role != "value" and "%" in str(table.units(column))
        return values, abs(slope) * errors[:, None] / (100 if percent else 1), None
    for each, part in zip(cycle(columns), values.T):
        within = np.abs(part) <= 1 + 2 * _MITIGATED + 1e-9
        each.require(within, f"is not a number from {0 if offset else -1} to 1: {_AS_VALUE}")
    shots = table.counts(total)[:, None]
    ones = shots * (1 - values) / 2
    whole = np.abs(ones - np.rint(ones)) <= shots * abs(slope) / 2 * cells.last_digit(parts)
    faint = len(values) > 4 and np.ptp(values) < _FAINT
    if _VOLTS.search(column.title) or (faint and not whole.all()):
        raise ValueError(f"{column.title!r} looks like no share of the shots: {_AS_VALUE}")
    if not (outside := np.sum(np.abs(values) > 1 + 1e-9)):
        return values.clip(-1, 1), None, shots
    facts["values"] = f"averages, as {outside:,} lie outside the range of a probability"
    return values, np.maximum(shots, 1e-12) ** -0.5, None


def _on_a_line(points: Any) -> bool:
    """Whether many points lie along one line other than the real axis. A signal turns about 0."""
    along, across = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[[0, -1]]
    return len(points) > 10 and 3 * across < min(along, np.linalg.norm(points[:, 1]))


def _holds_shots(column: Column, rounds: int | None, table: Table) -> bool:
    """Whether each cell holds all the shots of a setting."""
    first = column.cells[0]
    shots = [outcome for outcome, _ in _entries(first)]
    if isinstance(first, dict) or rounds is None or "count" in table or not shots:
        return isinstance(first, dict)
    if len(str(shots[0])) > 1 and isinstance(shots[0], list | str):
        return True
    single = rounds == 1 and not table.reading.keep_bits
    if single and 1 < len(shots) <= MAX_QFT_BITS:  # So few might be one outcome of as many qubits.
        table.reading.doubts.append(
            f"the {len(shots)} bits in a cell of {column.title!r} were read as so many shots: if "
            "they are qubits, choose one with keep_bits (--keep-bits 0)"
        )
    return single


def _entries(cell: Any) -> list[tuple[Any, Any]]:
    if isinstance(cell, dict):
        return list(cell.items())
    shots = re.findall("[01]", cell) if isinstance(cell, str) and _RAW.fullmatch(cell) else cell
    return [(outcome, 1) for outcome in shots] if isinstance(shots, list) else []


def _row_counts(table: Table) -> Any:
    if "count" in table:
        return table.counts(table["count"])
    if "probability" not in table:
        refuse_unread_counts(table)
        return table.counts(table["shots"]) if "shots" in table else 1
    column = table["probability"]
    column.require("shots" in table, f"has no error bar: give the raw counts, or {_SHOTS}")
    shares = table.fractions(column)
    column.require(np.abs(shares - 0.5) <= 0.5 + _MITIGATED, "is not a number from -0.1 to 1.1")
    setting = np.unique(list(map(str, table.keys("k", "beta"))), return_inverse=True)[1]
    totals = np.bincount(setting, shares * table.repeats)[setting]
    whole = np.abs(totals - np.maximum(1, np.rint(totals))) <= _ROUNDED
    column.require(whole, f"and the rest of its setting add up to {totals[whole.argmin()]:.3g}")
    if shares.min() < -1e-9:
        table.reading.doubts.append(
            "negative probabilities were taken for 0, and the rest scaled to match: mitigated "
            "values scatter more than their shots imply, so the error bars may be too narrow"
        )
        shares = shares.clip(0)
        shares *= totals / np.bincount(setting, shares * table.repeats)[setting]
    return np.rint(table.counts(table["shots"]) * shares).astype(np.int64)
