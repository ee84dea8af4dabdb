"""Collects the rows of a long table in memory that follows the distinct ones."""

from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

from eigenphase._io.readers.reading import Reading, folded
from eigenphase._io.readers.table import Column, Table, assign_roles
from eigenphase._model.machine import require_memory

ORDERED = 10**6  # Rows that keep their order, which the filter needs. Beyond, equal ones merge.
GROUPS = 256  # A column with more values than this labels rows, and not groups of them.
BLOCK = 2**9  # Rows whose cells stay in the processor's cache.
_FIRST_REVIEW = 2**12  # Distinct rows. A review of the columns follows each doubling.
_CELL_BYTES = 200  # Of each cell of a distinct row, until it is in `Shots`; measured.

Block = tuple[Sequence[Sequence[Any]], Sequence[int]]  # Cells by column, and the rows' numbers.


def collect(
    titles: list[str], blocks: Iterable[Block], noun: str, reading: Reading, mark: str | None = "."
) -> Table:
    """The rows that are not blank. Each is known by the number of the first that is like it."""
    first: dict[tuple[Any, ...], int] = {}
    kept, order, review_at = list(range(len(titles))), array("I"), _FIRST_REVIEW
    repeats: Counter[tuple[Any, ...]] = Counter()  # Of the rows after those in `order`.

    def columns(rows: Iterable[Any], numbers: Sequence[int]) -> list[Column]:
        by_column = ((titles[i], list(map(itemgetter(at), rows))) for at, i in enumerate(kept))
        return [Column(*each, lambda row: f"{noun} {numbers[row]}") for each in by_column]

    for block, numbers in blocks:
        cells, known = [block[i] for i in kept], len(repeats)
        if len(order) > ORDERED:
            repeats.update(zip(*cells, strict=True))
        if len(order) <= ORDERED or len(repeats) > known:
            codes = list(map(first.setdefault, zip(*cells, strict=True), numbers))
            order.extend(codes if len(order) <= ORDERED else ())
        if len(first) >= review_at:
            needed = _needed(columns(first, list(first.values())), reading)
            shorter = {
                row: tuple(row[i] for i in needed) for row in first if len(needed) < len(row)
            }
            if needed and 0 < 2 * len(set(shorter.values())) < len(first):
                reading.ignored += [repr(titles[x]) for i, x in enumerate(kept) if i not in needed]
                kept, fewer, merged = [kept[i] for i in needed], dict[Any, int](), Counter[Any]()
                moved = {n: fewer.setdefault(shorter[row], n) for row, n in first.items()}
                for row, count in repeats.items():
                    merged[shorter[row]] += count
                first, repeats, order = fewer, merged, array("I", map(moved.__getitem__, order))
            review_at = max(_FIRST_REVIEW, 2 * len(first))
            size = len(first) * len(kept) * _CELL_BYTES
            require_memory(size, "so many distinct rows", "round the settings, or split the file")
    filled = {n: row for row, n in first.items() if not all(map(_is_blank, row))}
    if len(order) > ORDERED:
        early = Counter(order)
        counts = [early[n] + repeats[row] for n, row in filled.items()]
        return Table(columns(filled.values(), list(filled)), reading, counts, mark)
    chosen = list(filter(filled.__contains__, order))
    return Table(columns([filled[n] for n in chosen], chosen), reading, 1, mark)


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip(" \t-–—=:")


def _needed(columns: list[Column], reading: Reading) -> list[int]:
    """All but the unread columns that have many values, as time stamps do."""
    read = {folded(x.title) for role in assign_roles(columns, reading).values() for x in role}
    few = (
        len(set(x.cells)) <= GROUPS or folded(x.title) in (*read, *reading.where) for x in columns
    )
    return [i for i, needed in enumerate(few) if needed]
