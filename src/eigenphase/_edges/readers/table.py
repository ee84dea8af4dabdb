"""The columns of a file, by meaning, with the place that each row came from."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from eigenphase._edges.readers.headings import heading, resembles_count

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
        values: list[T] = []
        # A log of a million shots holds few distinct texts.
        seen: dict[str, T] = {}
        try:
            for cell in self.cells:
                if not isinstance(cell, str):
                    values.append(convert(cell))
                elif cell in seen:
                    values.append(seen[cell])
                else:
                    values.append(seen.setdefault(cell, convert(cell)))
        except ValueError as error:
            raise self.refusal(len(values), str(error)) from None
        return values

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
        titles = ", ".join(map(repr, self.titles))
        return ValueError(f"{self.where}: there is no {role} among {titles}. Expected {LAYOUTS}")

    def refuse_unread_counts(self) -> None:
        """Before rows are counted once each, make sure that no column says otherwise."""
        if "probability" in self:
            raise ValueError(
                f"{self.where}: {self['probability'].title!r} holds probabilities or weights, "
                "which do not say how large the error bars are: give the raw counts"
            )
        for title in self.titles:
            if heading(title) is None and resembles_count(title):
                raise ValueError(
                    f"{self.where}: {title!r} would be ignored, but looks like counts: name it "
                    "'count' if it is, and 'note' if it is not"
                )

    def _add(self, column: Column) -> None:
        self.titles.append(column.title)
        meaning = heading(column.title)
        if meaning is None:
            return
        first = self._roles.setdefault(meaning.role, {}).setdefault(meaning.round, column)
        if first is not column and meaning.role != "probability":
            raise ValueError(
                f"{self.where}: {first.title!r} and {column.title!r} both stand for "
                f"{meaning.role}: rename or remove one"
            )
