"""A column of β, brought to radians."""

import math
import re
from copy import copy

from eigenphase._io.readers import cells
from eigenphase._io.readers.conventions import RADIANS_PER, known_unit
from eigenphase._io.readers.table import Column, Table


def radians(column: Column, table: Table) -> list[float]:
    """The cells in radians. The option, the title and the cells must agree on their unit."""
    unit = _stated_unit(column, table)
    if unit is None:
        table.reading.assume("unit")
    angles = column.parse(cells.angle)
    own = {own for _, own in angles if own}
    for row, (value, its) in enumerate(angles if own else ()):
        if unit and its not in (None, unit):
            raise column.refusal(row, f"is in {its}, but the unit is given as {unit}")
        if not unit and not its and value and own != {"radians"}:
            raise column.refusal(row, "has no unit, though others have: set unit (--unit)")
    if not unit and not own:
        _refuse_bare_degrees(column, [value for value, _ in angles])
    table.reading.facts["beta"] = f"in {unit or ' and '.join(sorted(own)) or 'radians (assumed)'}"
    return [value * RADIANS_PER[its or unit or "radians"] for value, its in angles]


_DECIMAL = re.compile(r"\s*[+-]?(0?[.,]\d+|\d{4,}[.,]\d+|\d+[.,](\d\d?|\d{4,}))\s*")


def decimal_mark(table: Table) -> str | None:
    """The decimal mark that β is written with, which settles what a count of 1.000 means."""
    column = next(iter(table.rounds("beta").values()))
    text = "".join(cell for cell in column.cells if isinstance(cell, str) and "[" not in cell)
    # So does a time whose digits cannot be thousands, such as 0.503.
    times = (cell for each in table.rounds("k").values() for cell in each.cells)
    text += "".join(cell for cell in times if isinstance(cell, str) and _DECIMAL.fullmatch(cell))
    marks = [mark for mark in ".," if mark in text]
    if not marks:
        return table.mark
    return marks[0] if len(marks) == 1 else None


def _stated_unit(column: Column, table: Table) -> str | None:
    reading = table.reading
    if "unit" in table:
        names = ["" if cell is None else str(cell) for cell in table["unit"].cells]
        for name in dict.fromkeys(names):
            where = table["unit"].place(names.index(name))
            if not name.strip():
                raise ValueError(f"{where}: unit has no value: state it everywhere or nowhere")
            reading.state("unit", known_unit(name, where), where)
    own = copy(reading)  # A title speaks for its own column alone.
    titled = (each.unit for known, each in table.used.items() if known.title == column.title)
    for name in filter(None, (*titled, reading.units.get(column.title))):
        own.state("unit", known_unit(name, table.where), f"{table.where}: {column.title!r}")
    return own.unit


def _refuse_bare_degrees(column: Column, values: list[float]) -> None:
    """Radians past a full turn do occur, but not as round numbers only."""
    largest = max(values, key=abs)
    if abs(largest) > math.tau and all((2 * value).is_integer() for value in values):
        raise column.refusal(
            values.index(largest), "looks like degrees: set unit (--unit) to degrees or radians"
        )
