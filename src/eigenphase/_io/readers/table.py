"""The columns of a file, looked up by role, with the place that each row came from."""

import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import Reading, folded, listing
from eigenphase._io.readers.roles import LAYOUTS, SETTINGS, Meaning, Rank, unit_in
from eigenphase._model.limits import MAX_COUNT

_FRACTION = re.compile(r"\d\.\d*[1-9]")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE].*|\D*)")


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the file has them. `place(row)` names the line of one."""

    title: str
    cells: Sequence[Any]
    place: Callable[[int], str]
    meaning: Meaning = Meaning()  # noqa: RUF009

    def parse(self, convert: Callable[[Any], Any]) -> list[Any]:
        """`convert` of every cell."""
        # A log holds few distinct values. Those of mixed types are not pooled, as True equals 1.
        if set(map(type, self.cells)) in ({str}, {int}, {float}):
            convert = {cell: convert(cell) for cell in set(self.cells)}.__getitem__
        return list(map(convert, self.cells))

    def require(self, good: Any, reason: str) -> None:
        """Refuse the first cell that is not `good`. `reason` follows its value in the message."""
        if not np.all(good):
            cell = self.cells[row := int(np.argmin(good))]
            fault = "has no value" if cell in (None, "") else f"{reprlib.repr(cell)} {reason}"
            raise ValueError(f"{self.place(row)}: {self.title} {fault}")

    def is_complex(self) -> bool:
        """Whether some of its first cells have an imaginary part."""
        return any(abs(cells.complex_number(cell).imag) > 1e-12 for cell in self.cells[:100])

    def taken(self, rows: Sequence[int]) -> "Column":
        """The column of these rows."""
        return Column(self.title, [self.cells[i] for i in rows], lambda i: self.place(rows[i]))


class Table:
    """The rows that the caller wants, of `columns` that are equally long."""

    def __init__(self, columns: list[Column], reading: Reading, repeats: Any = 1) -> None:
        if not (columns and columns[0].cells):
            raise ValueError(f"{reading.header}there are no data: there must be at least one shot")
        self.columns, self.reading = columns, reading
        self.repeats = np.broadcast_to(repeats, len(columns[0].cells))  # Equal rows may be merged.
        total, terms = self.repeats.sum(), [self._select(*each) for each in reading.where.items()]
        chosen = f" of {total:,}, where {' and '.join(terms)}" if terms else ""
        reading.facts["rows"] = f"{self.repeats.sum():,}{chosen}"
        self.roles = assign_roles(self.columns, reading)
        self.layout = next((role for role in self.roles if role in LAYOUTS), "")
        self.used: dict[str, Column] = {}  # The columns that were asked for, by title.

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> Column:
        return self.rounds(role)[0]

    def rounds(self, role: str) -> list[Column]:
        """The columns of a role, in the order of their rounds."""
        columns = self.roles.get(role, [])
        if len(columns) > max(1, len({each.meaning.round for each in columns} - {None})):
            rivals = " and ".join(repr(each.title) for each in columns)
            raise ValueError(f"{rivals} both stand for {role}: choose with --columns {role}=TITLE")
        self.used |= {column.title: column for column in columns}
        return columns

    def total(self) -> Column | None:
        """The number of shots in each row, under either name."""
        return next((self[role] for role in ("shots", "count") if role in self), None)

    def unread(self) -> list[Column]:
        """The columns that have no role, no plain title, and no mention by the caller."""
        known = {folded(x.title) for role in self.roles.values() for x in role}
        rest = (x for x in self.columns if folded(x.title) not in (*known, *self.reading.where))
        return [column for column in rest if self.reading.meaning(column.title).rank < Rank.PLAIN]

    def keys(self, *roles: str) -> list[Any]:
        """For each row, a value that is equal where its cells in these roles are."""
        columns = (each.parse(str) for role in roles for each in self.roles.get(role, ()))
        return list(zip(*columns, strict=True)) or [()] * len(self.repeats)

    def units(self, column: Column) -> list[str]:
        """What its title and the row of units say."""
        return list(filter(None, [unit_in(column.title), self.reading.units.get(column.title)]))

    def numbers(self, column: Column, reason: str = "is not a number") -> Any:
        """A column of finite numbers, whose thousands may be set apart."""
        grouped = any(map(cells.GROUPED.fullmatch, _texts(column)))
        marks = self._marks() if grouped else [None]
        values = np.array([column.parse(partial(cells.number, mark=mark)) for mark in marks])
        column.require(~np.isnan(values[0]), reason)
        column.require(values[0] == values[-1], "may mark decimals or thousands: write digits only")
        return values[0]

    def fractions(self, column: Column) -> Any:
        """A column of probabilities or expectations, which may be in per cent."""
        values = np.array(column.parse(lambda cell: cells.number(str(cell).rstrip("% "))))
        marked = np.array(column.parse(lambda cell: "%" in str(cell)))
        return values / np.where(marked | ("%" in str(self.units(column))), 100, 1)

    def counts(self, column: Column) -> Any:
        """A column of numbers of shots."""
        values = self.numbers(column, "is not a count")
        within = (values >= 0) & (values <= MAX_COUNT)
        column.require(within, f"is not a count: write a whole number from 0 to {MAX_COUNT}")
        remedy = "give the raw counts, or columns (--columns probability=TITLE,shots=1000)"
        column.require(values % 1 == 0, f"is not a whole number of shots: {remedy}")
        return values.astype(np.int64)

    def _marks(self) -> Sequence[str]:
        """Those that may mark decimals, by the numbers in which they cannot part thousands."""
        roles = {column: self.reading.meaning(column.title).role for column in self.columns}
        texts = ((role, text) for column, role in roles.items() if role for text in _texts(column))
        sure = (text for role, text in texts if role == "beta" or not cells.GROUPED.fullmatch(text))
        shown = {found[1] for found in map(_DECIMAL.fullmatch, sure) if found}
        return sorted(shown) or self.reading.marks

    def _select(self, title: str, values: list[Any]) -> str:
        """Keep the rows that have one of these values, and say so."""
        titled = {folded(column.title): column for column in self.columns}
        if title not in titled:
            raise ValueError(f"where (--where) names {title!r}, not among {listing(titled)}")
        wanted, held = set(map(_comparable, values)), titled[title].parse(_comparable)
        if (absent := [value for value in values if _comparable(value) not in held]) or not values:
            present = listing(dict.fromkeys(titled[title].parse(str)))
            raise ValueError(f"no row has {listing(absent)} for {title!r}, which holds {present}")
        if blanks := sum(cell in ("", "None", "nan") for cell in held):
            self.reading.doubts.append(
                f"{blanks:,} rows have no {title!r} and were left out: if a label or a merged "
                "cell also stands for the rows below it, fill it in on each"
            )
        rows = [row for row, cell in enumerate(held) if cell in wanted]
        self.columns, self.repeats = [each.taken(rows) for each in self.columns], self.repeats[rows]
        return f"{title}={'|'.join(map(str, values))}"


def assign_roles(columns: list[Column], reading: Reading) -> dict[str, list[Column]]:
    """The columns of each role that the surest layout has a use for, with their meanings."""
    found: dict[str, list[Column]] = {}
    claims = [replace(each, meaning=_claim(each, reading)) for each in columns]
    claims += _constants(columns, reading)
    for column in sorted(claims, key=lambda each: (-each.meaning.rank, each.meaning.round or 0)):
        rivals = found.setdefault(column.meaning.role, [])
        if not rivals or rivals[0].meaning.rank == column.meaning.rank:
            rivals.append(column)
    ranks = {role: rivals[0].meaning.rank for role, rivals in found.items()}
    ways = (role for role in LAYOUTS if role in found and (role != "re" or "im" in found))
    way = max(ways, key=ranks.__getitem__, default="")
    wanted = [way, *LAYOUTS[way]] if way else []
    # Beside the outcomes of a register, a time is a stamp and an angle is that of a bin.
    if way != "m" or any(ranks.get(role, 0) >= Rank.PLAIN for role in SETTINGS) or _is_sweep(found):
        wanted += [*SETTINGS, "unit", "k_unit"]
    return {role: found[role] for role in wanted if role in found}


def _claim(column: Column, reading: Reading) -> Meaning:
    """What its cells are can say more than its title."""
    first, meaning = column.cells[0], reading.meaning(column.title)
    if meaning.role in ("count", "m", "shots") and isinstance(first, dict):
        return Meaning("m", max(meaning.rank, Rank.HISTOGRAM))
    if meaning.role == "shots" and isinstance(first, list):
        return Meaning("m", meaning.rank)
    if meaning.rank < Rank.STATED and column.is_complex():
        return Meaning("expectation", Rank.PLAIN if meaning.role else Rank.UNTITLED)
    if meaning == Meaning("m", Rank.PLAIN) and _FRACTION.search(str(column.cells[:3])):
        return Meaning()  # A "result" or a "state" may be a population.
    return meaning


def _constants(columns: list[Column], reading: Reading) -> Iterator[Column]:
    """A column for each role to which the caller gave a number in place of a title."""
    titled = {(folded(each.title), reading.meaning(each.title)) for each in columns}
    for (role, text), meaning in reading.columns.items():
        if role != "ignore" and (folded(text), meaning) not in titled:
            if np.isnan(cells.angle(text)[0]):
                fault = f"has two roles or is not among {listing(x.title for x in columns)}"
                raise ValueError(f"columns (--columns) names {text!r}, which {fault}")
            same = [text] * len(columns[0].cells)
            yield Column(f"{role} = {text}", same, lambda _: "in columns", meaning)


def _is_sweep(found: dict[str, list[Column]]) -> bool:
    """Whether outcomes are single bits, at times that change or that have a shift."""
    first, times = found["m"][0].cells[0], found.get("k") or found.get("iterations")
    if not times or re.search(r"\d ?\d|[2-9x]", str(list(first) if type(first) is dict else first)):
        return False
    return "beta" in found or (len(set(times[0].parse(str))) > 1 and not isinstance(first, list))


def _texts(column: Column) -> Any:
    return map(cells.plain, {cell for cell in column.cells if isinstance(cell, str)})


def _comparable(cell: Any) -> float | str:
    """A number by its value, so that 1.0 matches 1. A long identifier has no exact double."""
    text, value = str(cell).strip(), cells.angle(cell)[0]
    return text if np.isnan(value) or (text.isdecimal() and len(text) > 15) else value
