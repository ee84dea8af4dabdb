"""What the columns that were guessed at, or left out, may mean for the result."""

import difflib
import re
from collections import Counter
from itertools import groupby

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.distinct import GROUPS
from eigenphase._io.readers.reading import Reading, option
from eigenphase._io.readers.roles import Rank, compact, is_label
from eigenphase._io.readers.table import Column, Table

_RUNS = 10  # A table of counts seldom repeats each of its rows more often.
_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average|all", re.IGNORECASE)
_SERIAL = re.compile(r"^(shot|time|index$)", re.IGNORECASE)  # Of columns that number the shots.
_COUNTS = ("count", "shots", "occurrences", "frequency", "zeros", "ones", "number")
_SIMILAR = 0.75  # Lets one wrong letter in four, or a swapped pair in five, count as a slip.


def refuse_unread_counts(table: Table) -> None:
    """Before rows are counted once each, make sure that no column says otherwise."""
    for column in (each for each in table.unread() if not is_label(each.title)):
        name = compact(column.title)
        slip = difflib.get_close_matches(name, _COUNTS, 1, _SIMILAR)
        if (
            slip
            or re.search("count(?!r)|shots|^(cnt|num|reps|tally|weights?)$", name)
            or _tallies(column, table)
        ):
            remedy = f"call it count or ignore with {option('columns', f'count={column.title}')}"
            raise ValueError(f"{column.title!r} would be ignored, but looks like counts: {remedy}")


def check_columns(table: Table) -> None:
    """Add a doubt for each doubtful column that was used, and each of groups that was not."""
    doubts = table.reading.doubts
    for title, column in table.used.items():
        if column.meaning.rank < Rank.STATED and _is_doubtful(column, table):
            role = column.meaning.role
            effect = ", so each row counts that often" * (role in ("count", "shots"))
            doubts.append(
                f"{title!r} was taken for {role}{effect}: confirm it with "
                f"{option('columns', f'{role}={title}')}, or give it the role ignore"
            )
    for column in table.unread():
        title, values = column.title, column.parse(str)
        if compact(title) == "round" and 1 < len(set(values)) < table.repeats.sum():
            # Rounds on one state are correlated, so they are no separate experiments.
            remedy = "put its rounds on one row, as k1, beta1, m1, k2, ..., or ignore the column"
            raise ValueError(f"{title!r} suggests that an experiment spans several rows: {remedy}")
        if len(set(values)) == 1:
            table.reading.labels[title] = values[0]
        elif _TOTAL.fullmatch(values[-1].strip()) and values[-1] not in values[:-1]:
            doubts.append(f"the last row is labelled {values[-1]!r}, but was read: remove it")
        elif not _SERIAL.search(title) and _holds_groups(title, values, table):
            doubts.append(
                f"{title!r} splits the data into {len(set(values))} groups, which were pooled: "
                f"choose one with {option('where', f'{title}={values[0]}')}, or confirm with "
                f"{option('columns', f'ignore={title}')}"
            )


def doubts_between(first: Reading, other: Reading) -> list[str]:
    """A warning for each label that sets two files apart, and for a unit that only one names."""
    doubts = [
        f"{title!r} is {value!r} here and {first.labels[title]!r} in {first.name}, but they were "
        f"pooled: fit each alone, or confirm with {option('columns', f'ignore={title}')}"
        for title, value in other.labels.items()
        if first.labels.get(title, value) != value
    ]
    if len(units := [x.stated["k_unit"] for x in (first, other) if x.stated["k_unit"]]) == 1:
        doubts.append(
            f"only one of this and {first.name} gives k a unit, {units[0]}, which was taken "
            "for both: name it in each, as in 'k (us)'"
        )
    return doubts


def _is_doubtful(column: Column, table: Table) -> bool:
    """Whether a column that was used may be something else, by its title or by its cells."""
    role, rank, _ = column.meaning
    if role == "value":  # Whole numbers may be outcomes or counts.
        return not np.any(np.array(column.parse(cells.number)) % 1)
    if role not in ("count", "shots"):
        return rank == Rank.DOUBTFUL
    if table.layout != "m" or "probability" in table:
        return rank == Rank.DOUBTFUL and not {"zeros", "ones"} <= table.roles.keys()
    # The rows may be single shots, beside their total or their number.
    counts, rows = table.counts(column), table.repeats.sum()
    serial = role == "shots" and rows > 1 and (not np.ptp(counts) or _counts_up(counts))
    often = rows > _RUNS * len(set(table.keys("k", "beta", "m")))
    return rank == Rank.DOUBTFUL or (counts.max() > 1 and (serial or often))


def _holds_groups(title: str, values: list[str], table: Table) -> bool:
    """Whether a column has few values that label the rows, and are not settings or measurements."""
    sizes = Counter(values)
    if len(sizes) > GROUPS:
        return False
    if "k" not in table and table.layout == "m" and isinstance(table["m"].cells[0], dict):
        return True  # Each row is a whole histogram.
    for roles in (["k", "beta"], ["k"], ["beta"], ["m"]):
        keys = table.keys(*roles)
        if len(set(keys)) == len(sizes) == len(set(zip(keys, values, strict=True))):
            return False
    # Numbers that are labels come in runs; or none is rare, and they part repeats of the settings.
    runs = sum(1 for _ in groupby(values)) == len(sizes)
    parting = len(set(table.keys("k", "beta"))) < len(values) or is_label(title)
    labels = runs or (parting and min(sizes.values()) > 1) or np.isnan(cells.number(values[0]))
    return labels and 3 * len(sizes) <= 2 * table.repeats.sum()  # They must recur.


def _tallies(column: Column, table: Table) -> bool:
    """Whether a column holds amounts that differ, in a table that looks like a histogram."""
    values = np.array(column.parse(lambda cell: cells.number(cell, ".")))
    if "shots" in table or not (values.min() >= 0 and np.ptp(values)) or _counts_up(values):
        return False
    # Settings repeat but no row does, which a log of single shots rarely manages.
    settings, rows = (len(set(table.keys("k", "beta", *more))) for more in ((), ("m",)))
    return settings < rows == table.repeats.sum()


def _counts_up(values: np.ndarray) -> bool:
    return bool(values[0] <= 1 and np.all(np.diff(values) == 1))
