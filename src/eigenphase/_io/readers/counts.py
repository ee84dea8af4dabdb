"""How often each row of a table occurred."""

import re
from functools import partial

from eigenphase._io.readers import cells
from eigenphase._io.readers.headings import is_label, resembles_count
from eigenphase._io.readers.table import Column, Table

_AMOUNT = re.compile(r"\d[\d.,' ]{0,20}")


def row_counts(table: Table) -> list[int] | None:
    """The count of each row, or None where every row is one shot."""
    if "count" in table:
        return whole_counts(table["count"], table.mark)
    _refuse_unread_counts(table)
    if "shots" not in table:
        return None
    counts = whole_counts(table["shots"], table.mark)
    if len(counts) > 2 and _numbers_rows(counts):
        raise ValueError(
            f"{table.where}: {table['shots'].title!r} may number the rows or count shots: name "
            "it 'index' or 'count'"
        )
    return counts


def zeros_and_ones(table: Table) -> tuple[list[int], list[int]]:
    """The counts of both outcomes. One of them may be left to follow from the total."""
    sides = {
        role: whole_counts(table[role], table.mark) for role in ("zeros", "ones") if role in table
    }
    absent = next((role for role in ("zeros", "ones") if role not in sides), None)
    total = next((table[role] for role in ("shots", "count") if role in table), None)
    if total is not None:
        rests = [
            shots - sum(parts)
            for shots, *parts in zip(whole_counts(total, table.mark), *sides.values(), strict=True)
        ]
        for row, rest in enumerate(rests):
            if rest < 0 or (rest > 0 and absent is None):
                raise total.refusal(row, "is not the sum of the zeros and the ones")
        if absent is not None:
            sides[absent] = rests
    elif absent is not None:
        raise table.lacking(absent)
    return sides["zeros"], sides["ones"]


def whole_counts(column: Column, mark: str | None) -> list[int]:
    """The cells of `column` as numbers of shots."""
    counts = column.parse(partial(cells.count, mark=mark))
    # An exact phase puts all the probability on one outcome, and 1.0 is a whole number.
    if sum(counts) == 1 and str(column.cells[counts.index(1)]).strip() in ("1.0", "1,0"):
        raise column.refusal(counts.index(1), "looks like a probability: give the raw counts")
    return counts


def _refuse_unread_counts(table: Table) -> None:
    """Before rows are counted once each, make sure that no column says otherwise."""
    if "probability" in table:
        raise ValueError(
            f"{table.where}: {table['probability'].title!r} holds probabilities or weights, "
            "which do not say how large the error bars are: give the raw counts"
        )
    for column in table.unread:
        if is_label(column.title):
            continue
        if resembles_count(column.title) or (_holds_amounts(column) and _is_histogram(table)):
            raise ValueError(
                f"{table.where}: {column.title!r} would be ignored, but looks like counts: name "
                "it 'count' if it is, and 'note' if it is not"
            )


def _holds_amounts(column: Column) -> bool:
    """Whether the cells are unsigned numbers that differ and do not just number the rows."""
    texts = [str(cell).strip() for cell in column.cells]
    if len(set(texts)) == 1 or not all(_AMOUNT.fullmatch(text) for text in texts):
        return False
    return not (all(map(str.isdecimal, texts)) and _numbers_rows(list(map(int, texts))))


def _is_histogram(table: Table) -> bool:
    """Whether settings repeat but no row does, which a log of single shots rarely manages."""
    if "shots" in table or "m" not in table:
        return False

    def distinct(*roles: str) -> int:
        columns = [each for role in roles if role in table for each in table.rounds(role).values()]
        return len(set(zip(*(map(str, column.cells) for column in columns), strict=True)))

    rows = len(next(iter(table.rounds("m").values())).cells)
    return distinct("k", "beta") < distinct("k", "beta", "m") == rows


def _numbers_rows(values: list[int]) -> bool:
    return values[0] <= 1 and values == [*range(values[0], values[0] + len(values))]
