"""Finds the one set of data in a JSON value, however a program has wrapped it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from eigenphase._io.readers import layouts
from eigenphase._io.readers.conventions import Conventions
from eigenphase._io.readers.headings import role
from eigenphase._io.readers.metadata import stated
from eigenphase._io.readers.outcomes import is_outcome
from eigenphase._io.readers.table import Table

_RESULTS = {"m", "count", "zeros", "ones", "probability"}
_EXPECTED = (
    'a count dictionary such as {"001": 851}, lists named k, beta and m, or a list of records '
    "with those keys"
)


class _Found(NamedTuple):
    value: Any
    path: str
    holders: tuple[dict[str, Any], ...]  # The objects around it, which may state conventions.


def find_table(document: Any, name: str, conventions: Conventions) -> tuple[Table, Conventions]:
    """The data in `document`, and the conventions with those that it states added."""
    found = list(_search(document, "", ()))
    if not found:
        raise ValueError(f"{name} holds no measured data. Expected {_EXPECTED}")
    if len(found) > 1:
        raise ValueError(
            f"{name} holds {len(found)} sets of data, the first at {found[0].path} and "
            f"{found[1].path}: keep one, or list them as records with k, beta and counts"
        )
    value, path, holders = found[0]
    where = f"{name}, at {path}" if path else name
    table = _table(value, where)
    return table, stated(holders, table, name, conventions)


def _search(value: Any, path: str, holders: tuple[dict[str, Any], ...]) -> Iterator[_Found]:
    if isinstance(value, list):
        if _is_records(value) or _is_bit_strings(value) or (not path and _is_lists(value)):
            yield _Found(value, path, holders)
        else:
            for index, item in enumerate(value):
                if isinstance(item, dict | list):
                    yield from _search(item, f"{path}[{index}]", holders)
    elif isinstance(value, dict):
        # Qiskit keeps the number of bits in a header beside the data.
        header = [value["header"]] if isinstance(value.get("header"), dict) else []
        around = (*holders, *header, value)
        if _is_columns(value):
            yield _Found(value, path, around)
        elif _is_histogram(value):
            yield _Found(value, path, holders)
        else:
            yield from _search_entries(value, path, around)


def _search_entries(
    entries: dict[str, Any], path: str, holders: tuple[dict[str, Any], ...]
) -> Iterator[_Found]:
    """Counts come first: a result often repeats them as single shots and as probabilities."""
    prefix = f"{path}." if path else ""
    for wanted in ("count", "m", None):
        keys = [key for key in entries if wanted in (None, role(key))]
        found = [each for key in keys for each in _search(entries[key], prefix + key, holders)]
        if found:
            yield from found
            return


def _table(value: Any, where: str) -> Table:
    if isinstance(value, dict):
        return (layouts.columns if _is_columns(value) else layouts.histogram)(value, where)
    if _is_records(value):
        return layouts.records(value, where)
    if _is_lists(value):
        return layouts.parallel(value, where)
    return layouts.columns({"outcome": value}, where)


def _is_columns(entries: dict[str, Any]) -> bool:
    roles = {role(key): value for key, value in entries.items()}
    if roles.keys() & {"k", "beta"}:
        return bool(roles.keys() & _RESULTS) or isinstance(roles.get("k"), list)
    outcomes = roles.get("m")
    listed = isinstance(outcomes, list) and outcomes and not isinstance(outcomes[0], dict)
    return bool(listed) and not isinstance(roles.get("count"), dict)


def _is_histogram(entries: dict[str, Any]) -> bool:
    return any(
        not isinstance(value, dict | list) and is_outcome(key) for key, value in entries.items()
    )


def _is_records(items: list[Any]) -> bool:
    if not items or not isinstance(items[0], dict):
        return False
    roles = {role(key): value for key, value in items[0].items()}
    return bool(roles.keys() & {"k", "beta"}) or isinstance(roles.get("m"), str | int)


def _is_bit_strings(items: list[Any]) -> bool:
    return bool(items) and isinstance(items[0], str) and is_outcome(items[0])


def _is_lists(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, list) for item in items)
