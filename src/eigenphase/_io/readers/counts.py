"""How often each outcome occurred: from counts, lists of shots or probabilities."""

import re
from itertools import chain
from typing import Any

import numpy as np

from eigenphase._io.readers.doubts import refuse_unread_counts
from eigenphase._io.readers.means import MITIGATED, SHOTS
from eigenphase._io.readers.table import Column, Table
from eigenphase._model.limits import MAX_QFT_BITS

# Five bits or more in one cell, which is not a number with a decimal comma.
_RAW = re.compile(r"""(?![01],0+$)[\[(\s'"]*(?:[01][\s,;'"]*){5,}[\])]*""")
_ROUNDED = 0.02  # How far from one the probabilities of a setting may add up.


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
        raise ValueError(f"only the {table.layout} are counted: give the others, or {SHOTS}")
    return np.transpose(list(sides.values()))[:, None]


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
    column.require("shots" in table, f"has no error bar: give the raw counts, or {SHOTS}")
    shares = table.fractions(column)
    column.require(np.abs(shares - 0.5) <= 0.5 + MITIGATED, "is not a number from -0.1 to 1.1")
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
