"""Collects the rows of a long table in memory that follows the distinct ones."""

from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from eigenphase._io.readers.reading import Reading, folded
from eigenphase._io.readers.table import Column, Table, assign_roles
from eigenphase._model.machine import require_memory

ORDERED = 10**6  # Rows that keep their order, which the filter needs. Beyond, equal ones merge.
GROUPS = 256  # A column with more values than this labels rows, and not groups of them.
_FIRST_REVIEW = 2**12  # Distinct rows. A review of the columns follows each doubling.
_CELL_BYTES = 200  # Of each cell of a distinct row, until it is in `Shots`; measured.

Row = tuple[Any, ...]
Block = tuple[Sequence[Sequence[Any]], Sequence[int]]  # Cells by column, and the rows' numbers.


def collect(
    titles: dict[int, str], blocks: Callable[[], Iterable[Block]], noun: str, reading: Reading
) -> Table:
    """The rows that are not blank, in the columns that have `titles`.

    A row is known by the number of the first that is like it.
    """
    first: dict[Row, int] = {}
    order, review_at = array("I"), _FIRST_REVIEW
    later: Counter[Row] = Counter()  # The rows after those in `order`.

    def columns(rows: Collection[Row], numbers: Sequence[int]) -> list[Column]:
        cells = ((title, [row[i] for row in rows]) for i, title in enumerate(titles.values()))
        return [Column(*each, lambda row: f"{noun} {numbers[row]}") for each in cells]

    for block, numbers in blocks():
        cells, known = [block[i] for i in titles], len(later)
        if len(order) <= ORDERED:
            order.extend(map(first.setdefault, zip(*cells, strict=True), numbers))
        else:
            later.update(zip(*cells, strict=True))
            if len(later) > known:
                list(map(first.setdefault, zip(*cells, strict=True), numbers))
        if len(first) >= review_at:
            if stamps := _stamps(columns(first, list(first.values())), reading):
                reading.ignored += map(repr, stamps)
                rest = {i: title for i, title in titles.items() if title not in stamps}
                return collect(rest, blocks, noun, reading)
            review_at, size = 2 * len(first), len(first) * len(titles) * _CELL_BYTES
            require_memory(size, "so many distinct rows", "round the settings, or split the file")
    filled = {number: row for row, number in first.items() if not all(map(_is_blank, row))}
    if len(order) > ORDERED:
        early = Counter(order)
        repeats = [early[number] + later[row] for number, row in filled.items()]
        return Table(columns(filled.values(), list(filled)), reading, repeats)
    numbers = list(filter(filled.__contains__, order))
    return Table(columns([filled[number] for number in numbers], numbers), reading)


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip(" \t-–—=:")


def _stamps(columns: list[Column], reading: Reading) -> list[str]:
    """The unread columns with many values, such as time stamps, if they keep equal rows apart."""
    read = {each.title for role in assign_roles(columns, reading).values() for each in role}
    unread = (x for x in columns if x.title not in read and folded(x.title) not in reading.where)
    stamps = [column.title for column in unread if len(set(column.cells)) > GROUPS]
    rows = zip(*(column.cells for column in columns if column.title not in stamps), strict=True)
    return stamps if stamps and 0 < 2 * len(set(rows)) < len(columns[0].cells) else []
