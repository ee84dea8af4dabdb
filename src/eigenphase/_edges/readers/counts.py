"""How often each row of a table occurred."""

from functools import partial

from eigenphase._edges.readers import cells
from eigenphase._edges.readers.table import Column, Table


def row_counts(table: Table) -> list[int] | None:
    """The count of each row, or None where every row is one shot."""
    if "count" in table:
        return whole_counts(table["count"], table.mark)
    table.refuse_unread_counts()
    if "shots" not in table:
        return None
    counts = whole_counts(table["shots"], table.mark)
    if len(counts) > 2 and counts[0] <= 1 and counts == [*range(counts[0], counts[-1] + 1)]:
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
