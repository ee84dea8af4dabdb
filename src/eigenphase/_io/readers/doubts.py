"""What the columns that were guessed at, or left out, may mean for the result."""

import re
from shlex import quote

from eigenphase._io.readers.cells import numbers_rows
from eigenphase._io.readers.distinct import GROUPS
from eigenphase._io.readers.headings import is_label, resembles_count
from eigenphase._io.readers.table import Column, Table

_AMOUNT = re.compile(r"\d[\d.,' ]{0,20}")


def refuse_unread_counts(table: Table) -> None:
    """Before rows are counted once each, make sure that no column says otherwise."""
    for column in table.unnamed():
        if not is_label(column.title) and (
            resembles_count(column.title) or (_holds_amounts(column) and _is_histogram(table))
        ):
            raise ValueError(
                f"{table.where}: {column.title!r} would be ignored, but looks like counts: call "
                "it count or ignore with columns (--columns count=TITLE)"
            )


def doubts_about(table: Table) -> list[str]:
    """A warning for each doubtful title that was used, and each column of groups that was not."""
    doubts = [
        f"{column.title!r} was taken for {meaning.role}: confirm it with columns (--columns "
        f"{quote(f'{meaning.role}={column.title}')}), or give it the role ignore"
        for column, meaning in table.used.items()
        if meaning.doubtful
    ]
    for column in table.unnamed():
        if groups := _groups(column, table):
            doubts.append(
                f"{column.title!r} splits the data into {len(groups)} groups, which were pooled: "
                f"choose one with where (--where {quote(f'{column.title}={groups[0]}')}), or "
                f"confirm with columns (--columns {quote(f'ignore={column.title}')})"
            )
    return doubts


def _groups(column: Column, table: Table) -> list[str]:
    """The values of a column that has few, unless it only restates the settings or outcomes."""
    values = list(map(str, column.cells))
    groups = list(dict.fromkeys(values))
    if not 1 < len(groups) <= GROUPS:
        return []
    settings = table.keys("k", "beta")
    for keys in (settings, table.keys("k"), table.keys("beta"), table.keys("m")):
        if len(set(keys)) == len(groups) == len(set(zip(keys, values, strict=True))):
            return []
    # A value must recur, unless each row has all the outcomes of a setting that does.
    recurs = 2 * len(groups) <= sum(table.repeats)
    return groups if recurs or ("m" not in table and len(set(settings)) < len(values)) else []


def _holds_amounts(column: Column) -> bool:
    """Whether the cells are unsigned numbers that differ and do not just number the rows."""
    texts = [str(cell).strip() for cell in column.cells]
    if len(set(texts)) == 1 or not all(_AMOUNT.fullmatch(text) for text in texts):
        return False
    return not (all(map(str.isdecimal, texts)) and numbers_rows(list(map(int, texts))))


def _is_histogram(table: Table) -> bool:
    """Whether settings repeat but no row does, which a log of single shots rarely manages."""
    settings, rows = (len(set(table.keys("k", "beta", *more))) for more in ((), ("m",)))
    return "shots" not in table and settings < rows == sum(table.repeats)
