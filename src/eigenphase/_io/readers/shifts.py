"""The units of the settings: β is brought to radians, and that of k is noted."""

import math
import re
from copy import copy

from eigenphase._io.readers import cells
from eigenphase._io.readers.conventions import RADIANS_PER, k_unit_named, known_unit
from eigenphase._io.readers.headings import k_unit_in
from eigenphase._io.readers.table import Column, Table

_DECIMAL = re.compile(r"\s*[+-]?(0?[.,]\d+|\d{4,}[.,]\d+|\d+[.,](\d\d?|\d{4,}))\s*")


def radians(column: Column, table: Table) -> list[float]:
    """The cells in radians. The option, the title and the cells must agree on their unit."""
    named = {each.unit for known, each in table.used.items() if known.title == column.title}
    if "basis" in named or cells.tidy(str(column.cells[0])) in cells.BASES:
        table.reading.facts["beta"] = "0 for X, and -pi/2 for Y"
        return column.parse(cells.basis)
    unit = _stated_unit(column, named, table)
    if unit is None:
        table.reading.assume("unit")
    angles = column.parse(cells.angle)
    own = {own for _, own in angles if own}
    for row, (value, its) in enumerate(angles if own else ()):
        if unit and its not in (None, unit):
            raise column.refusal(row, f"is in {its}, but the unit is given as {unit}")
        if not unit and not its and value and own != {"radians"}:
            raise column.refusal(row, "has no unit, though others have: set unit (--unit)")
    # Radians past a full turn do occur, but not as round numbers only.
    if not unit and not own and all((2 * value).is_integer() for value, _ in angles):
        row = max(range(len(angles)), key=lambda row: abs(angles[row][0]))
        if abs(angles[row][0]) > math.tau:
            raise column.refusal(row, "looks like degrees: set unit (--unit) to degrees or radians")
    table.reading.facts["beta"] = f"in {unit or ' and '.join(sorted(own)) or 'radians (assumed)'}"
    return [value * RADIANS_PER[its or unit or "radians"] for value, its in angles]


def k_unit(columns: list[Column], table: Table) -> str | None:
    """The unit of k, on which titles, a row of units and a column of them must agree."""
    reading = table.reading
    names = [reading.units.get(column.title) for column in columns]
    names += set(map(str, table["k_unit"].cells)) if "k_unit" in table else ()
    units = [k_unit_in(column.title) for column in columns] + [k_unit_named(x or "") for x in names]
    for unit in filter(None, units):
        reading.state("k_unit", unit, table.where)
    return reading.k_unit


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


def _stated_unit(column: Column, titled: set[str], table: Table) -> str | None:
    reading = table.reading
    if "unit" in table:
        names = [str(cell or "") for cell in table["unit"].cells]
        for name in dict.fromkeys(names):
            where = table["unit"].place(names.index(name))
            reading.state("unit", known_unit(name, where), where)
    own = copy(reading)  # A title speaks for its own column alone.
    for name in filter(None, (*titled, reading.units.get(column.title))):
        own.state("unit", known_unit(name, table.where), f"{table.where}: {column.title!r}")
    return own.unit
