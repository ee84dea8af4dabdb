"""What the columns that were guessed at, or left out, may mean for the result."""

import re
from shlex import quote

from eigenphase._io.readers.cells import numbers_rows
from eigenphase._io.readers.distinct import GROUPS
from eigenphase._io.readers.headings import is_label, resembles_count
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Column, Table

_RUNS = 10  # A table of counts seldom repeats each of its rows more often.
_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average|all", re.IGNORECASE)
_SERIAL = re.compile(r"^(shot|time|index$)", re.IGNORECASE)  # Of columns that number the shots.
_AMOUNT = re.compile(r"\d[\d.,' ]{0,20}")


def refuse_unread_counts(table: Table) -> None:
    """Before rows are counted once each, make sure that no column says otherwise."""
    for column in table.unnamed():
        if is_label(column.title):
            continue
        if resembles_count(column.title) or _tallies(column, table):
            raise ValueError(
                f"{table.where}: {column.title!r} would be ignored, but looks like counts: call "
                "it count or ignore with columns (--columns count=TITLE)"
            )


def doubts_about(table: Table) -> list[str]:
    """A warning for each doubtful title that was used, and each column of groups that was not."""
    doubts = []
    for column, meaning in list(table.used.items()):
        if meaning.doubtful or (not meaning.stated and _multiplies_shots(column, table)):
            effect = ", so each row counts that often" * (meaning.role in ("count", "shots"))
            doubts.append(
                f"{column.title!r} was taken for {meaning.role}{effect}: confirm it with columns "
                f"(--columns {quote(f'{meaning.role}={column.title}')}), or give it the role ignore"
            )
    for column in table.unnamed():
        values = list(map(str, column.cells))
        if len(set(values)) == 1:
            table.reading.labels[column.title] = values[0]
        elif _TOTAL.fullmatch(values[-1].strip()) and values[-1] not in values[:-1]:
            doubts.append(
                f"the last row is labelled {values[-1]!r}, but was read as data: remove it"
            )
        elif not _SERIAL.search(column.title) and (groups := _groups(values, table)):
            doubts.append(
                f"{column.title!r} splits the data into {len(groups)} groups, which were pooled: "
                f"choose one with where (--where {quote(f'{column.title}={groups[0]}')}), or "
                f"confirm with columns (--columns {quote(f'ignore={column.title}')})"
            )
    return doubts


def doubts_between(first: Reading, other: Reading) -> list[str]:
    """A warning for each label that sets two files apart, and for a unit that only one names."""
    doubts = [
        f"{title!r} is {value!r} here and {first.labels[title]!r} in {first.name}, but they were "
        f"pooled: fit each alone, or confirm with columns (--columns {quote(f'ignore={title}')})"
        for title, value in other.labels.items()
        if first.labels.get(title, value) != value
    ]
    if (first.k_unit is None) != (other.k_unit is None):
        doubts.append(
            f"only one of this and {first.name} gives k a unit, {first.k_unit or other.k_unit}, "
            "which was taken for both: name it in each, as in 'k (us)'"
        )
    return doubts


def _multiplies_shots(column: Column, table: Table) -> bool:
    """Whether a column was taken for the counts of rows that look like single shots."""
    roles = {meaning.role for meaning in table.used.values()}
    if table.used[column].role not in ("count", "shots") or roles & {"m", "probability"} != {"m"}:
        return False
    values, rows = set(map(str, column.cells)), sum(table.repeats)
    if values == {"1"} or isinstance(column.cells[0], dict):
        return False
    constant = len(values) == 1 < rows and table.used[column].role == "shots"
    return constant or rows > _RUNS * len(set(table.keys("k", "beta", "m")))


def _groups(values: list[str], table: Table) -> list[str]:
    """The values of a column that has few, unless it only restates the settings or outcomes."""
    groups = list(dict.fromkeys(values))
    if not 1 < len(groups) <= GROUPS:
        return []
    for roles in (["k", "beta"], ["k"], ["beta"], ["m"]):
        keys = table.keys(*roles)
        if len(set(keys)) == len(groups) == len(set(zip(keys, values, strict=True))):
            return []
    # Values must recur, unless each row is a whole histogram.
    whole = "k" not in table and "m" not in table
    return groups if whole or 3 * len(groups) <= 2 * sum(table.repeats) else []


def _tallies(column: Column, table: Table) -> bool:
    """Whether a column holds amounts that differ, in a table that looks like a histogram."""
    texts = [str(cell).strip() for cell in column.cells]
    if "shots" in table or len(set(texts)) == 1 or not all(map(_AMOUNT.fullmatch, texts)):
        return False
    if all(map(str.isdecimal, texts)) and numbers_rows(list(map(int, texts))):
        return False
    # Settings repeat but no row does, which a log of single shots rarely manages.
    settings, rows = (len(set(table.keys("k", "beta", *more))) for more in ((), ("m",)))
    return settings < rows == sum(table.repeats)
