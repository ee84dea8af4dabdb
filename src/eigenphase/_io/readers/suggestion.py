"""The refusal of a table whose roles are unclear, with a `columns` that reads it."""

import re
from collections.abc import Iterable
from shlex import quote
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import listing
from eigenphase._io.readers.roles import is_label
from eigenphase._io.readers.table import Column, Table

_SHIFT = re.compile(r"phase|angle|phi|φ|(\b|_)(rz|deg|rad)(\b|_)|°", re.IGNORECASE)
_SWING = 0.25  # Numbers from 0 to 1 that span less are seldom a population.


def unclear(table: Table, fault: str, aside: str = "") -> ValueError:
    """The error that lists the titles, and the likeliest role of each."""
    titles = listing((column.title for column in table.columns), 30)
    pairs = dict.fromkeys([*table.reading.columns, *_likely_roles(table).items()])
    remedy = f"--columns {quote(','.join(map('='.join, pairs)))}"
    if re.search(r"\b(value|p0|p1)=", remedy):  # A measured signal has a scale of its own.
        remedy += " --noise fit"
    fault = f"{table.reading.header}{fault} among {titles}"
    return ValueError(f"{fault}: state the columns, perhaps as {remedy}{aside}")


def may_hold_shifts(table: Table) -> bool:
    """Whether an unread column may be β: by its title, or since it tells rows of one k apart."""
    k, unread = table.keys("k"), _changing(table.unread()).items()
    apart = (len(set(zip(k, values, strict=True))) > len(set(k)) for _, values in unread)
    return any(apart) or any(_SHIFT.search(title) for title, _ in unread)


def _changing(columns: Iterable[Column]) -> dict[str, Any]:
    """By title, the columns of numbers that change and are no labels."""
    unlabelled = (each for each in columns if not is_label(each.title) or "column" in each.title)
    found = {each.title: np.array([x for x, _ in each.parse(cells.angle)]) for each in unlabelled}
    finite = {title: values for title, values in found.items() if np.isfinite(values).all()}
    return {title: values for title, values in finite.items() if np.ptp(values) or len(values) == 1}


def _likely_roles(table: Table) -> dict[str, str]:
    """A sweep has its time in the first column that changes, and its signal in the next."""
    named = {column.title: table.reading.meaning(column.title).role for column in table.columns}
    known = {role: columns[0].title for role, columns in table.roles.items()}
    numbers = _changing(x for x in table.columns if named[x.title] not in ("shots", "ignore"))
    free, roles = [title for title in numbers if title not in known.values()], {}
    if "k" in known and "iterations" in known:
        return {"iterations": known["iterations"]}
    if "k" not in known and "iterations" not in known:
        if not free and "re" in known:  # Then x and y are the axes of a plot.
            free = [known.pop("re"), known.pop("im")]
        title = free.pop(0) if free else "TITLE"
        roles["iterations" if re.search("iter|grover", title.lower()) else "k"] = title
    depth, lacking = (known | roles).get("k"), table.layout not in known
    k = numbers.get(depth or "", np.zeros(1))
    if depth and "beta" not in known:
        shifted = len(free) > lacking and _is_shift(free[0], numbers[free[0]], k, table)
        roles["beta"] = free.pop(0) if shifted else "0"
    if lacking:
        signals, counted = [numbers[title] for title in free], "shots" in named.values()
        guessed = _outcome_roles(signals, k, counted) if free else ["value"]
        roles |= dict(zip(guessed, free or ["TITLE"], strict=False))
    elif table.layout in ("p0", "p1", "expectation", "re") and not table.total():
        roles[table.layout] = known[table.layout]  # Only then is it read without its shots.
    return roles


def _is_shift(title: str, values: Any, k: Any, table: Table) -> bool:
    """β tells the repeats of a k apart, and has few values unless the rows are single shots."""
    few = 2 * len(set(values)) <= len(values) or table.layout == "m"
    return len(set(k)) < max(2, len(values)) and bool(few or _SHIFT.search(title))


def _outcome_roles(signals: list[Any], k: Any, counted: bool) -> list[str]:
    """The roles of the first one or two `signals`. At k = 0, every outcome is 0."""
    first = signals[0]
    if np.all(first == np.abs(np.rint(first))):
        if len(signals) > 1 and not np.ptp(first + signals[1]):
            return ["zeros", "ones"]
        return ["m" if first.max() == 1 else "ones" if counted else "value"]
    if first.min() >= 0 and first.max() <= 1 and np.ptp(first) > _SWING:
        return ["p1" if first[np.abs(k).argmin()] < first.mean() else "p0"]
    return ["value"]
