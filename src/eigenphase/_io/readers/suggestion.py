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
    return {title: x for title, x in found.items() if np.ptp(x) >= 0 and (np.ptp(x) or len(x) == 1)}


def _likely_roles(table: Table) -> dict[str, str]:
    """A sweep has its time in the first column that changes, and its signal in the next."""
    named = {column.title: table.reading.meaning(column.title).role for column in table.columns}
    roles = {role: x[0].title for role, x in table.roles.items() if x[0].title in named}
    numbers = _changing(x for x in table.columns if named[x.title] not in ("shots", "ignore"))
    free, lacking = [title for title in numbers if title not in roles.values()], not table.layout
    if "k" not in table and "iterations" not in table:
        if not free and "re" in roles:  # Then x and y are the axes of a plot.
            free, lacking = [roles.pop("re"), roles.pop("im")], True
        title = free.pop(0) if free else "TITLE"
        roles["iterations" if re.search("iter|grover", title.lower()) else "k"] = title
    elif "k" in table and "iterations" in table:
        return {"iterations": roles["iterations"]} if "iterations" in roles else {}
    k = numbers.get(roles.get("k", ""), np.zeros(1))
    if "beta" not in table and "k" in roles:
        shift = free[0] if len(free) > lacking and len(set(k)) < max(2, len(table.repeats)) else ""
        few = shift and 2 * len(set(numbers[shift])) <= len(table.repeats)
        likely = few or _SHIFT.search(shift) or (shift and table.layout == "m")
        roles["beta"] = free.pop(0) if likely else "0"
    signals = [numbers[title] for title in free] or [np.array([np.nan])]
    guessed = _outcome_roles(signals, k, "shots" in named.values()) if lacking else []
    # Fractions are read without their shots only if the caller states their role.
    bare = () if lacking or table.total() else ("p0", "p1", "expectation", "re")
    roles = {role: title for role, title in roles.items() if role not in table or role in bare}
    return roles | dict(zip(guessed, [*free, "TITLE"], strict=False))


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
