"""Collects rows in memory that follows the distinct ones."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from eigenphase._io.readers.reading import Reading, folded
from eigenphase._io.readers.table import Column, Table
from eigenphase._model.machine import require_memory

ORDERED = 10**6  # Rows that keep their order, which the filter needs. Beyond, equal ones merge.
GROUPS = 256  # A column with more values than this labels rows, and not groups of them.
_FIRST_REVIEW = 2**12  # Distinct rows. A review follows each doubling.
_CELL_BYTES = 200  # Of each cell of a distinct row, until it is in `Shots`; measured.


class DistinctRows:
    """Rows under `titles`. `place` names a row by the number that it was added with."""

    def __init__(self, titles: list[str], reading: Reading, place: Callable[[int], str]) -> None:
        self._titles, self._reading, self._place = titles, reading, place
        self._kept = list(range(len(titles)))
        self._index: dict[tuple[Any, ...], int] = {}
        self._numbers: list[int] = []
        self._order: list[int] = []
        self._repeats: Counter[int] = Counter()
        self._review_at = _FIRST_REVIEW

    def add(self, row: Sequence[Any], number: int) -> None:
        """Add one row."""
        key = tuple(map(row.__getitem__, self._kept))
        index = self._index.setdefault(key, len(self._index))
        self._order.append(index)
        if index == len(self._numbers):
            self._numbers.append(number)
            if index >= self._review_at:
                self._review()
        self._merge()

    def add_known(self, column: Callable[[int], Sequence[Any]]) -> bool:
        """Add many rows at once, column by column; but none unless all have been seen before."""
        try:
            rows = zip(*map(column, self._kept), strict=True)
            self._order += list(map(self._index.__getitem__, rows))
        except KeyError:
            return False
        self._merge()
        return True

    def table(self, where: str, mark: str | None = ".") -> Table:
        """All that was added."""
        if not self._index:
            raise ValueError(f"{where}: there are no data under the header")
        columns = [
            Column(self._titles[i], cells, lambda row: self._place(self._numbers[row]))
            for i, cells in zip(self._kept, zip(*self._index, strict=True), strict=True)
            if self._titles[i]
        ]
        if not self._repeats:
            ordered = (column.taken(self._order) for column in columns)
            return Table(ordered, where, self._reading, mark)
        self._repeats.update(self._order)
        repeats = [self._repeats[row] for row in range(len(self._index))]
        return Table(columns, where, self._reading, mark, repeats)

    def _merge(self) -> None:
        if len(self._order) > ORDERED:
            self._repeats.update(self._order)
            self._order.clear()

    def _review(self) -> None:
        """Forget columns such as time stamps, which are not read and keep equal rows apart."""
        read = self._reading.headings(self._titles)
        needed = [
            at
            for at, title in enumerate(self._titles[i] for i in self._kept)
            if title in read
            or folded(title) in self._reading.where
            or len({key[at] for key in self._index}) <= GROUPS
        ]
        index: dict[tuple[Any, ...], int] = {}
        if len(needed) < len(self._kept):
            keys = (tuple([key[at] for at in needed]) for key in self._index)
            new = [index.setdefault(key, len(index)) for key in keys]
        if 0 < 2 * len(index) < len(self._index):
            titles = (self._titles[i] for at, i in enumerate(self._kept) if at not in needed)
            self._reading.ignored += map(repr, filter(None, titles))
            numbers = dict(zip(new[::-1], self._numbers[::-1], strict=True))
            repeats: Counter[int] = Counter()
            for old, count in self._repeats.items():
                repeats[new[old]] += count
            self._kept, self._index = [self._kept[at] for at in needed], index
            self._numbers, self._repeats = [numbers[i] for i in range(len(index))], repeats
            self._order = [new[old] for old in self._order]
        self._review_at = max(_FIRST_REVIEW, 2 * len(self._index))
        require_memory(
            len(self._index) * len(self._kept) * _CELL_BYTES,
            f"{self._reading.name} has so many distinct rows that they",
            "round the settings so that they repeat, or split the file",
        )
