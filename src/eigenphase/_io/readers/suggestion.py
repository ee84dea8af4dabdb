"""The refusal of a table whose roles are unclear, with a `columns` that reads it."""

import re
from collections.abc import Iterable
from shlex import quote
from typing import Any

import numpy as np

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import listing
from eigenphase._io.readers.roles import Rank, is_label
from eigenphase._io.readers.table import Column, Table

_SHIFT = re.compile(r"beta|β|phase|angle|phi|φ|pauli|axis|quadr|°|(\b|_)(rz|deg|rad)(\b|_)", re.I)
_GROVER = re.compile("iter|grover|good|hits|success", re.IGNORECASE)
_SHIFTS = 8  # A scan of β that is repeated at each k seldom has more values.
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


def may_be_no_sweep(table: Table) -> bool:
    """Whether a table with no β may hold it in an unread column, or may count Grover's hits."""
    depth, unread = table.roles["k"][0], table.unread()
    k, numbers = np.array(depth.parse(cells.number)), _changing(unread)
    if any(_SHIFT.search(each.title) for each in unread):
        return True
    if depth.meaning.rank < Rank.STATED and _are_iterations(depth.title, k, table):
        return True
    if depth.meaning.rank == Rank.PLAIN:  # Unlike a time, a depth mostly comes with a shift.
        return bool(numbers)
    return any(_is_shift(values, k, table) for values in numbers.values())


def _changing(columns: Iterable[Column]) -> dict[str, Any]:
    """By title, the columns of numbers that change and are no labels."""
    found = {x.title: np.array([value for value, _ in x.parse(cells.angle)]) for x in columns}
    untitled = all(title.startswith("column ") for title in found)
    finite = {x: found[x][np.isfinite(found[x])] for x in found if untitled or not is_label(x)}
    return {title: x for title, x in finite.items() if len(set(x)) >= min(len(found[title]), 2)}


def _likely_roles(table: Table) -> dict[str, str]:
    """A sweep has its time in the first column that only rises, and its signal in the next."""
    named = {column.title: table.reading.meaning(column.title).role for column in table.columns}
    known = {role: columns[0].title for role, columns in table.roles.items()}
    numbers = _changing(x for x in table.columns if named[x.title] not in ("shots", "ignore"))
    free, roles = [title for title in numbers if title not in known.values()], {}
    if "iterations" in known:
        depth, roles = "", {"iterations": known["iterations"]} if "k" in known else {}
    elif not (depth := known.get("k", "")):
        if not free and "re" in known:  # Then x and y are the axes of a plot.
            free = [known.pop("re"), known.pop("im")]
        depth = min(free, key=lambda x: np.any(np.diff(numbers[x]) < 0), default="TITLE")
        free, roles = [title for title in free if title != depth], {"k": depth}
    k, lacking = numbers.get(depth, np.zeros(1)), table.layout not in known
    if depth and "beta" not in known and _are_iterations(depth, k, table):
        roles = {"iterations": next((x for x in free if re.search("iter|grover", x)), depth)}
    elif depth and "beta" not in known:
        shifted = len(free) > lacking and _is_shift(numbers[free[0]], k, table)
        roles["beta"] = free.pop(0) if shifted else "0"
    if lacking:
        signals, counted = [numbers[title] for title in free], "shots" in named.values()
        guessed = _outcome_roles(signals, k, counted) if free else ["value"]
        roles |= dict(zip(guessed, free or ["TITLE"], strict=False))
    elif table.layout in ("p0", "p1", "expectation", "re") and not table.total():
        roles[table.layout] = known[table.layout]  # Only then is it read without its shots.
    return roles


def _are_iterations(title: str, k: Any, table: Table) -> bool:
    """Whether the titles speak of Grover, or a depth counts from 0 as iterations do."""
    uneven = len(set(np.diff(np.unique(k)))) > 1
    depth = re.search("depth|power", title.lower()) or (title.lower() == "k" and uneven)
    counted = depth and k.min() == 0 < k.max() and not np.any(k % 1)
    return bool(counted) or any(map(_GROVER.search, _changing(table.columns)))


def _is_shift(values: Any, k: Any, table: Table) -> bool:
    """Beside single shots any number may be β. Else it has few values, which part repeats of k."""
    apart = len(set(zip(k, values, strict=False))) > len(set(k))
    return table.layout == "m" or (apart and len(set(values)) <= _SHIFTS)


def _outcome_roles(signals: list[Any], k: Any, counted: bool) -> list[str]:
    """The roles of the first one or two `signals`. At k = 0, every outcome is 0."""
    first = signals[0]
    rising = first[np.abs(k[: len(first)]).argmin()] < first.mean()
    if np.all(first == np.abs(np.rint(first))):
        if len(signals) > 1 and len(signals[1]) == len(first) and not np.ptp(first + signals[1]):
            return ["ones", "zeros"] if rising else ["zeros", "ones"]
        return ["m" if first.max() == 1 else "ones" if counted else "value"]
    if first.min() >= 0 and first.max() <= 1 and np.ptp(first) > _SWING:
        return ["p1" if rising else "p0"]
    return ["value"]
