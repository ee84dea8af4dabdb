"""Columns of means: fractions of a known number of shots, or else averages."""

import re
from itertools import cycle
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.roles import Rank
from eigenphase._io.readers.suggestion import unclear
from eigenphase._io.readers.table import Column, Table

SHOTS = "the shots with columns (--columns shots=1000)"
MITIGATED = 0.1  # How far outside 0 to 1 the correction of read-out errors may move one.
_LINES = {"p0": (-1, 2), "p1": (1, -2)}  # P(0) − P(1) is offset + slope × such a column.
_VOLTS = re.compile(r"volt|[(\[_ ][mµμu]?V[)\]]?$", re.IGNORECASE)
_FAINT = 0.1  # Of P(0) − P(1): five or more that span less, and that no counts give, are analogue.
_AS_VALUE = "call an analogue signal value with columns (--columns value=TITLE)"


def means(table: Table) -> tuple[Any, Any, Any]:
    """P(0) − P(1), of shape (rows, 1), or (rows, 2) for ⟨X⟩ and ⟨Y⟩; its errors; and its shots.

    The errors are None if they are to be learned, and the shots if these are no counts.
    """
    column, *_ = columns = [table[table.layout], *table.rounds("im")]
    if column.is_complex():
        parts = np.array(column.parse(cells.complex_number)).view(float).reshape(-1, 2)
    else:
        parse = table.numbers if table.layout == "value" else table.fractions
        parts = np.transpose([parse(each) for each in columns])
    column.require(np.isfinite(parts).all(axis=1), "is not a number")
    offset, slope = _LINES.get(table.layout, (0, 1))
    values = offset + slope * parts
    stated = "std" in table and table.roles["std"][0].meaning.rank == Rank.STATED
    if stated or not (total := table.total()):
        return values, _errors(table, column, values, abs(slope)), None
    for each, part in zip(cycle(columns), values.T):
        within = np.abs(part) <= 1 + 2 * MITIGATED + 1e-9
        each.require(within, f"is not a number from {0 if offset else -1} to 1: {_AS_VALUE}")
    shots = table.counts(total)[:, None]
    ones = shots * (1 - values) / 2
    whole = np.abs(ones - np.rint(ones)) <= shots * abs(slope) / 2 * cells.last_digit(parts)
    faint = len(values) > 4 and np.ptp(values) < _FAINT
    if _VOLTS.search(column.title) or (faint and not whole.all()):
        raise ValueError(f"{column.title!r} looks like no share of the shots: {_AS_VALUE}")
    if not (outside := np.sum(np.abs(values) > 1 + 1e-9)):
        return values.clip(-1, 1), None, shots
    fact = f"averages, as {outside:,} lie outside the range of a probability"
    table.reading.facts["values"] = fact
    return values, np.maximum(shots, 1e-12) ** -0.5, None


def _errors(table: Table, column: Column, values: Any, scale: float) -> Any:
    """Those of the `values`, which are `scale` times the numbers in `column`."""
    stated, analogue = "std" in table, table.layout == "value"
    table.reading.facts["values"] = f"averages, with {'stated' if stated else 'learned'} errors"
    if not (stated or analogue or column.is_complex() or column.meaning.rank == Rank.STATED):
        aside = f" to learn the errors from the scatter; or give {SHOTS}"
        raise unclear(table, "the error bars are unknown, as there are no shots", aside)
    if values.shape[1] == 2 and _on_a_line(values):
        table.reading.doubts.append(
            "the two parts were taken for <X> and <Y>, but lie along a line, as the voltages I and "
            "Q of one fringe do: fit their projection on it, as value"
        )
    if not stated:
        return None
    errors = table.numbers(table["std"])
    table["std"].require(errors > 0, "is not a standard error, which is above zero")
    percent = not analogue and "%" in str(table.units(column))
    return scale * errors[:, None] / (100 if percent else 1)


def _on_a_line(points: Any) -> bool:
    """Whether many points lie along one line other than the real axis. A signal turns about 0."""
    along, across = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[[0, -1]]
    return len(points) > 10 and 3 * across < min(along, np.linalg.norm(points[:, 1]))
