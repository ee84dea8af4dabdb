"""Columns that hold means with normal errors, and not counts."""

import re
from functools import partial
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.counts import FRACTIONS, MITIGATED, fractions, whole
from eigenphase._io.readers.table import Table

_VOLTS = re.compile(r"volt|[(\[_ ][mµμu]?V[)\]]?$", re.IGNORECASE)
_FAINT = 0.1  # Of P(0) − P(1): fractions that no counts give, and that span less, are a raw signal.
_FEW_ROWS = 5  # So few may span little by chance.


def means_of(table: Table) -> tuple[Any, Any] | None:
    """The values and their errors or None, of shape (rows, 1 or 2); or None if there are counts."""
    role = table.first("m", "zeros", "ones", "value", *FRACTIONS)
    if role == "value":
        values = _numbers(table, role)
        if not table.used[table[role]].stated and np.all(values == np.rint(values)):
            table.used[table[role]] = table.used[table[role]]._replace(doubtful=True)
        return values[:, None], _errors(table, 1.0)
    total = table.first("shots", "count")
    if role not in FRACTIONS or not (total or "std" in table):
        return None
    (offset, slope), parts = FRACTIONS[role], ("re", "im") if role == "re" else (role,)
    least, margin = (0, MITIGATED) if abs(slope) == 1 else (-1, 2 * MITIGATED)
    margin = np.inf if "std" in table else margin
    shares = np.transpose([fractions(table, part, least, 1, margin) for part in parts])
    values = 1 - 2 * (offset + slope * shares)
    if "std" in table:
        percent = "%" in (table.used[table[role]].unit, table.reading.units.get(table[role].title))
        return values, _errors(table, 2 * abs(slope) / (100 if percent else 1))
    shots = np.array(whole(table[str(total)], table))[:, None]
    ones = shots * (1 - values) / 2
    faint = len(values) >= _FEW_ROWS and np.ptp(values) < _FAINT
    if _VOLTS.search(table[role].title) or (faint and not _rounded(shares, ones, shots * slope)):
        raise ValueError(
            f"{table.where}: {table[role].title!r} looks like an analogue signal, and not a share "
            "of the shots: call it value with columns (--columns value=TITLE), and learn the noise"
        )
    if not (outside := int((np.abs(values) > 1).sum())):
        return None
    table.reading.facts["values"] = (
        f"{outside:,} lie outside the range of a probability, so all are read as averages, each "
        "with the greatest error that its shots can have"
    )
    return values, np.maximum(shots, 1e-12) ** -0.5


def _numbers(table: Table, role: str) -> Any:
    mark = cells.mark_in(table[role].cells) or table.mark
    return np.array(table[role].parse(partial(cells.real, mark=mark)))


def _errors(table: Table, factor: float) -> Any:
    stated = "std" in table
    table.reading.facts["values"] = f"averages, with {'stated' if stated else 'learned'} errors"
    if not stated:
        return None
    errors = _numbers(table, "std")
    for row in np.flatnonzero(errors <= 0):
        raise table["std"].refusal(int(row), "is not a standard error, which is above zero")
    return factor * errors[:, None]


def _rounded(shares: Any, ones: Any, steepness: Any) -> bool:
    """Whether the `ones` are whole numbers, to within the last digit that the `shares` have."""
    digits = next((d for d in range(7) if np.allclose(shares, shares.round(d), 0, 1e-12)), 7)
    return bool(np.all(np.abs(ones - np.rint(ones)) <= np.abs(steepness) * 10.0**-digits))
