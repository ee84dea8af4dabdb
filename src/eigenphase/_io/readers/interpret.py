"""From a table, whichever format it came in, to `Shots`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray

from eigenphase._io.readers import cells, rounds, shifts
from eigenphase._io.readers.conventions import Conventions
from eigenphase._io.readers.counts import row_counts, whole_counts, zeros_and_ones
from eigenphase._io.readers.outcomes import bit_strings
from eigenphase._io.readers.table import LAYOUTS, Column, Table
from eigenphase._model.shots import Shots

# For each row of the result: the row of the table that has its settings, its bits, its count.
_Outcomes = tuple[NDArray[np.int64], NDArray[np.int64], list[int] | None]


def interpret(table: Table, conventions: Conventions) -> Shots:
    """Rounds where the table gives their settings, and QFT outcomes where it gives none."""
    if any(role in table for role in ("k", "beta", "zeros", "ones")):
        return _rounds(table, conventions)
    return _qft(table, conventions)


def _qft(table: Table, conventions: Conventions) -> Shots:
    if set(table.rounds("m")) != {None}:
        raise table.lacking("k")
    counts = row_counts(table)
    words = bit_strings(table["m"], conventions.bits)
    if conventions.bit_order == "lsb-first":
        words = [word[::-1] for word in words]
    with _blaming(table):
        if counts is None:
            return Shots.from_qft_outcomes(words)
        histogram: Counter[str] = Counter()
        for word, count in zip(words, counts, strict=True):
            histogram[word] += count
        return Shots.from_qft_counts(histogram)


def _rounds(table: Table, conventions: Conventions) -> Shots:
    depths, angles = rounds.settings(table)
    table.mark = shifts.decimal_mark(table)
    k = np.transpose([column.parse(partial(cells.depth, mark=table.mark)) for column in depths])
    beta = np.transpose([shifts.radians(column, table, conventions) for column in angles])
    if "zeros" in table or "ones" in table:
        rows, m, counts = _side_by_side(table, len(depths))
    elif "m" not in table and "count" in table and isinstance(table["count"].cells[0], dict):
        rows, m, counts = _dictionaries(table, len(depths), conventions)
    else:
        counts = row_counts(table)
        rows, m = np.arange(len(k)), _bits(rounds.outcomes(table, len(depths), conventions))
    with _blaming(table):
        return Shots(k[rows], beta[rows], m, counts)


def _side_by_side(table: Table, width: int) -> _Outcomes:
    if "m" in table or width > 1:
        raise ValueError(
            f"{table.where}: counts of zeros and ones describe single rounds and take the place "
            f"of m. Expected {LAYOUTS}"
        )
    zeros, ones = zeros_and_ones(table)
    counts = [count for pair in zip(zeros, ones, strict=True) for count in pair]
    rows, m = np.divmod(np.arange(len(counts)), 2)
    return rows, m[:, None], counts


def _dictionaries(table: Table, width: int, conventions: Conventions) -> _Outcomes:
    """Every row holds the count dictionary of its own circuit."""
    column = table["count"]
    for row, cell in enumerate(column.cells):
        if not isinstance(cell, dict) or not cell:
            raise column.refusal(row, 'must map outcomes to counts, as in {"0": 480, "1": 520}')
    rows = [row for row, cell in enumerate(column.cells) for _ in cell]

    def place(entry: int) -> str:
        return column.place(rows[entry])

    keys = Column("outcome", [key for cell in column.cells for key in cell], place)
    counts = Column("count", [count for cell in column.cells for count in cell.values()], place)
    m = _bits(rounds.unpacked(keys, width, conventions))
    return np.array(rows), m, whole_counts(counts, table.mark)


def _bits(columns: list[Column]) -> NDArray[np.int64]:
    return np.transpose([column.parse(cells.bit) for column in columns])


@contextmanager
def _blaming(table: Table) -> Iterator[None]:
    """Add the file's name to what `Shots` refuses about the data as a whole."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{table.where}: {error}") from None
