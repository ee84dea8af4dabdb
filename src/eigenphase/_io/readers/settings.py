"""The k and β of each round, with β in radians and the unit of k noted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.roles import Rank
from eigenphase._io.readers.suggestion import may_be_no_sweep, unclear
from eigenphase._io.readers.table import Column, Table
from eigenphase._model.limits import MAX_K

BASES = {"X": 0.0, "Y": -math.pi / 2}  # β for ⟨X⟩ = cos kφ and ⟨Y⟩ = sin kφ.
_UNIT = (
    r"(?:beta|β|angle|unit|shift).*(?:\b(?:deg|degrees?|turns|half.?turns?|of 2? ?(?:pi|π))\b|°$)"
    r"|\bin (?:degrees|(?:half.?)?turns)\b|^\W+(?:deg|degrees|(?:half.?)?turns)\W*$"
)


def settings(table: Table) -> tuple[Any, Any]:
    """k and β, of shape (rows, rounds), from numbered titles or from lists in the cells."""
    ranks = {x: table.roles[x][0].meaning.rank for x in ("k", "iterations") if x in table}
    role = max(ranks, key=ranks.__getitem__, default="")
    if not role or (len(ranks) > 1 and ranks[role] < Rank.STATED and "beta" not in table):
        raise unclear(table, "there are both k and iterations" if role else "there is no k")
    depths, shifts = table.rounds(role), table.rounds("beta")
    numbers = [{x.meaning.round for x in each} for each in (depths, shifts, table.rounds("m"))]
    if any(each - {None} and not each == numbers[0] == numbers[1] for each in numbers):
        raise ValueError("every round needs its own k, beta and m, as in k1, beta1, m1, k2, ...")
    if len(shifts) == 1:
        rounds = min(len(cells.items(each[0].cells[0])) for each in (depths, shifts))
        # With a decimal comma 0,5 is one angle, unless the outcomes have two bits.
        if rounds != 1 and not math.isnan(cells.angle(shifts[0].cells[0])[0]):
            pairs = table.reading.stated["bit_order"] or {("0,1",), ("1,1",)} & {*table.keys("m")}
            rounds = rounds if pairs else 1
        depths, shifts = (by_round(each[0], max(rounds, 1)) for each in (depths, shifts))
    if role == "iterations":
        k = 2 * np.transpose([table.counts(column) for column in depths]) + 1
    else:
        k = np.transpose([_depths(column, table) for column in depths])
    if shifts:
        return k, np.transpose([_radians(column, table) for column in shifts])
    if role == "k" and table.layout != "re":
        if not np.ptp(k) or may_be_no_sweep(table):
            raise unclear(table, "there is no beta")
        table.reading.refuse_remarks(r"\bbeta\b|β", "beta: give it with columns (--columns beta=0)")
    table.reading.facts["beta"] = "0 (assumed, as no column gives it)"
    return k, np.zeros(k.shape)


def by_round(column: Column, rounds: int) -> list[Column]:
    """A column a round, from a list in each cell."""
    if rounds == 1 and not str(column.cells[0]).startswith("["):
        return [column]
    rows = column.parse(cells.items)
    column.require([len(row) == rounds for row in rows], f"must have {rounds}, one a round")
    return [replace(column, cells=each) for each in zip(*rows, strict=True)]


def _depths(column: Column, table: Table) -> Any:
    k = table.numbers(column, "is not a depth or a time")
    column.require(np.abs(k) <= MAX_K, f"is too large: k is at most {MAX_K} in size")
    listed = {name for each in table.rounds("k_unit") for name in each.parse(str)}
    for name in [*table.units(column), *listed]:
        table.reading.state("k_unit", cells.time_unit(name))
    return k


def _radians(column: Column, table: Table) -> Any:
    """The option, the title, a column of units and the cells must agree on their unit."""
    reading, title = table.reading, column.title.lower()
    if "basis" in title or cells.plain(column.cells[0]).upper() in BASES:
        reading.facts["beta"] = "0 for X, and -pi/2 for Y"
        beta = np.array(column.parse(lambda cell: BASES.get(cells.plain(cell).upper(), math.nan)))
        column.require(~np.isnan(beta), "is not a basis: write X or Y, or angles in every row")
        return beta
    values, own = zip(*column.parse(cells.angle), strict=True)
    column.require(np.isfinite(values), "is not an angle: write a number, or one such as 3pi/4")
    names = {*table.units(column), *(x for each in table.rounds("unit") for x in each.parse(str))}
    for name in names:
        if not cells.angle_unit(name):
            raise ValueError(f"{name!r} is not a known angle unit: use radians, turns or degrees")
    units: set[Any] = {reading.stated["unit"], *map(cells.angle_unit, names), *own} - {None}
    if len(units) > 1:
        raise ValueError(f"{column.title} is given in {' and in '.join(sorted(units))}: drop one")
    if not units:
        reading.refuse_remarks(_UNIT, "a unit: set unit (--unit), or write 'beta (deg)'")
    beta = np.array(values)
    if not names and set(own) - {None, "radians"} and not reading.stated["unit"]:
        column.require(np.array(own, bool) | (beta == 0), "has no unit, though others have")
    if not units and not np.any(beta % 0.5):  # Radians past a turn are not all round numbers.
        column.require(np.abs(beta) < math.tau, "looks like degrees: set unit (--unit)")
    reading.facts["beta"] = f"in {min(units, default='radians (assumed)')}"
    return beta * cells.RADIANS_PER[min(units, default="radians")]
