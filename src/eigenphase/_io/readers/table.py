"""The columns of a file, by meaning, with the place that each row came from."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from eigenphase._io.readers.headings import heading

T = TypeVar("T")

LAYOUTS = "k, beta, m and optionally count; k, beta, zeros and ones; or bitstring and count"


@dataclass(frozen=True)
class Column:
    """Cells as the file has them. `place(row)` names the file and the line of one."""

    title: str
    cells: Sequence[Any]
    place: Callable[[int], str]

    def parse(self, convert: Callable[[Any], T]) -> list[T]:
        """`convert` of every cell, with the place added to its errors."""
        # A log of a million shots holds few distinct values. Those of mixed types are not pooled,
        # since True equals 1.
        pooled = set(map(type, self.cells)) in ({str}, {int})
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


class Table:
    """Columns of equal length, sorted by the roles that their titles give them.

    Args:
        where: The place of the titles.
        mark: The decimal mark to assume where the values do not show one.
    """

    def __init__(self, columns: Iterable[Column], where: str, mark: str | None = ".") -> None:
        self.where = where
        self.mark = mark
        self.titles: list[str] = []
        self.unread: list[Column] = []
        self._roles: dict[str, dict[int | None, Column]] = {}
        for column in columns:
            self._add(column)

    def __contains__(self, role: str) -> bool:
        return role in self._roles

    def __getitem__(self, role: str) -> Column:
        return self.rounds(role)[None]

    def rounds(self, role: str) -> dict[int | None, Column]:
        """The columns of a role by their round, which is None where the title has no number."""
        if role not in self._roles:
            raise self.lacking(role)
        return self._roles[role]

    def lacking(self, role: str) -> ValueError:
        """The error for a column that is not there."""
        titles = ", ".join(map(repr, self.titles)) or "the columns"
        return ValueError(f"{self.where}: there is no {role} among {titles}. Expected {LAYOUTS}")

    def _add(self, column: Column) -> None:
        self.titles.append(column.title)
        meaning = heading(column.title)
        if meaning is None:
            self.unread.append(column)
            return
        first = self._roles.setdefault(meaning.role, {}).setdefault(meaning.round, column)
        if first is not column and meaning.role != "probability":
            raise ValueError(
                f"{self.where}: {first.title!r} and {column.title!r} both stand for "
                f"{meaning.role}: rename or remove one"
            )
