"""The columns of a file, by meaning, with the place that each row came from."""

import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from eigenphase._io.readers.cells import angle
from eigenphase._io.readers.headings import ITERATIONS, Heading
from eigenphase._io.readers.reading import Reading, folded, listing

T = TypeVar("T")

EXPECTED = (
    "Expected k, beta and m; k, beta, zeros and ones; k, beta, p1 and shots; k, beta and value, "
    "for an averaged signal; or bitstring and count. Name other titles, or give a number for all "
    "rows, with columns (--columns k=reps,beta=0)"
)


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the file has them. `place(row)` names the file and the line of one."""

    title: str
    cells: Sequence[Any]
    place: Callable[[int], str]

    def parse(self, convert: Callable[[Any], T]) -> list[T]:
        """`convert` of every cell, with the place added to its errors."""
        # A log of a million shots holds few distinct values. Those of mixed types are not pooled,
        # since True equals 1.
        pooled = set(map(type, self.cells)) in ({str}, {int}, {float})
        distinct = list(dict.fromkeys(self.cells)) if pooled else self.cells
        values: list[T] = []
        try:
            for cell in distinct:
                values.append(convert(cell))
        except ValueError as error:
            row = self.cells.index(cell) if pooled else len(values)
            raise self.refusal(row, str(error)) from None
        if len(values) == len(self.cells):
            return values
        return list(map(dict(zip(distinct, values, strict=True)).__getitem__, self.cells))

    def refusal(self, row: int, reason: str) -> ValueError:
        """The error for one cell. `reason` continues a sentence that starts with its value."""
        cell = self.cells[row]
        if cell is None or (isinstance(cell, str) and not cell.strip()):
            return ValueError(
                f"{self.place(row)}: {self.title} has no value: fill it in or remove the row"
            )
        return ValueError(f"{self.place(row)}: {self.title} {reprlib.repr(cell)} {reason}")

    def taken(self, rows: Sequence[int]) -> "Column":
        """The column of these rows."""
        return Column(self.title, [self.cells[row] for row in rows], lambda i: self.place(rows[i]))


class Table:
    """The rows that the caller wants, of columns of equal length, sorted by their roles.

    Args:
        where: The place of the titles.
        mark: The decimal mark to assume where the values do not show one.
        repeats: How often the file has each row, if equal rows were merged.

    Attributes:
        used: The columns that were asked for, with their meanings.
    """

    def __init__(
        self,
        columns: Iterable[Column],
        where: str,
        reading: Reading,
        mark: str | None = ".",
        repeats: list[int] | None = None,
    ) -> None:
        self.columns, self.where, self.reading, self.mark = list(columns), where, reading, mark
        self.titles = [column.title for column in self.columns]
        if not self.columns:
            raise self.lacking("m")
        self.repeats = repeats or [1] * len(self.columns[0].cells)
        self._select()
        self.used: dict[Column, Heading] = {}
        self._meanings = self._named()

    def __contains__(self, role: str) -> bool:
        return any(meaning.role == role for meaning in self._meanings.values())

    def __getitem__(self, role: str) -> Column:
        return self.rounds(role)[None]

    def first(self, *roles: str) -> str | None:
        """The first of these roles that a column has."""
        return next(filter(self.__contains__, roles), None)

    def rounds(self, role: str) -> dict[int | None, Column]:
        """The columns of a role in order of their round, which is None if the title gives none."""
        named = {column: each for column, each in self._meanings.items() if each.role == role}
        if not named:
            raise self.lacking(role)
        surest = max((each.stated, not each.doubtful) for each in named.values())
        found: dict[int | None, Column] = {}
        for column, meaning in named.items():
            if (meaning.stated, not meaning.doubtful) == surest:
                self.used[column] = meaning
                if (first := found.setdefault(meaning.round, column)) is not column:
                    raise ValueError(
                        f"{self.where}: {first.title!r} and {column.title!r} both stand for "
                        f"{role}: choose with columns (--columns {role}=TITLE)"
                    )
        return dict(sorted(found.items(), key=lambda item: item[0] or 0))

    def keys(self, *roles: str) -> list[str]:
        """For each row, a text that is equal where its cells in these roles are."""
        columns = [each for role in roles if role in self for each in self.rounds(role).values()]
        rows = zip(self.repeats, *(column.cells for column in columns), strict=True)
        return [str(row[1:]) for row in rows]

    def unnamed(self) -> list[Column]:
        """The columns that have no role, and that the caller has not mentioned."""
        known = self.reading.where.keys() | {folded(title) for title, _ in self.reading.columns}
        rest = (column for column in self.columns if column not in self._meanings)
        return [column for column in rest if folded(column.title) not in known]

    def lacking(self, role: str) -> ValueError:
        """The error for a column that is not there."""
        return ValueError(
            f"{self.where}: there is no {role} among {listing(self.titles)}. {EXPECTED}"
        )

    def _select(self) -> None:
        total = sum(self.repeats)
        for title, values in self.reading.where.items():
            column = next((each for each in self.columns if folded(each.title) == title), None)
            if column is None:
                raise self._absent("where", title)
            wanted, cells = set(map(_comparable, values)), column.parse(_comparable)
            if absent := [value for value in values if _comparable(value) not in cells]:
                raise ValueError(
                    f"{self.where}: no row has {listing(absent)} for {column.title!r}, which holds "
                    f"{listing(dict.fromkeys(map(str, column.cells)))}"
                )
            if blanks := sum(cell in ("", "None", "nan") for cell in cells):
                self.reading.doubts.append(
                    f"{blanks:,} rows have no {column.title!r} and were left out: if a label or a "
                    "merged cell also stands for the rows below it, fill it in on each"
                )
            if not (rows := [row for row, cell in enumerate(cells) if cell in wanted]):
                raise ValueError(f"{self.where}: where (--where) gives no value for {title!r}")
            self.columns = [column.taken(rows) for column in self.columns]
            self.repeats = [self.repeats[row] for row in rows]
        terms = (
            f"{title}={'|'.join(map(str, each))}" for title, each in self.reading.where.items()
        )
        chosen = f" of {total:,}, where {' and '.join(terms)}" if self.reading.where else ""
        self.reading.facts["rows"] = f"{sum(self.repeats):,}{chosen}"

    def _named(self) -> dict[Column, Heading]:
        meanings = self.reading.headings(self.titles)
        found = {each: meanings[each.title] for each in self.columns if each.title in meanings}
        present = {(folded(column.title), meaning) for column, meaning in found.items()}
        meant = (*found.values(), *dict(self.reading.columns).values())
        roles = {ITERATIONS if each.unit == ITERATIONS else each.role for each in meant}
        unshifted = [("0", Heading("beta"))] * bool(
            roles & {"re", ITERATIONS} and "beta" not in roles
        )
        for title, meaning in self.reading.columns + unshifted:
            if meaning.role == "ignore" or (folded(title), meaning) in present:
                continue
            if not isinstance(_comparable(title), float):
                raise self._absent("columns", title)
            found[Column(meaning.role, [title] * len(self.repeats), lambda _: self.where)] = meaning
        # A time and a basis alone do not make single rounds of outcomes that have several bits.
        sure = {column: each for column, each in found.items() if not each.spare}
        firsts = ((column.cells[0], each.role) for column, each in sure.items())
        words = (list(x) if isinstance(x, dict) else role == "m" and x for x, role in firsts)
        unset = not any(each.role in ("k", "beta") for each in sure.values())
        return sure if unset and any(re.search(r"\d ?\d|[2-9x]", str(x)) for x in words) else found

    def _absent(self, option: str, title: str) -> ValueError:
        return ValueError(
            f"{self.where}: {option} (--{option}) names {title!r}, which is given two roles or is "
            f"not among {listing(self.titles)}"
        )


def _comparable(cell: Any) -> float | str:
    """A number by its value, so that 1.0 matches 1, and anything else by its text."""
    text = str(cell).strip()
    if not (text.isdecimal() and len(text) > 15):  # A long identifier has no exact double.
        with suppress(ValueError):
            return angle(text)[0]
    return text
