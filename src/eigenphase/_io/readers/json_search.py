"""Finds the one set of data in a JSON value, however a program has wrapped it."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from eigenphase._io.readers import layouts
from eigenphase._io.readers.metadata import entries_of, take_stated
from eigenphase._io.readers.outcomes import is_outcome
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.saved_results import saved_records
from eigenphase._io.readers.table import Table

_EXPECTED = (
    'a count dictionary such as {"001": 851}, lists named k, beta and m, or a list of records '
    "with those keys"
)


_Holders = tuple[dict[str, Any], ...]  # The objects around the data, which may state conventions.


class _Found(NamedTuple):
    value: Any
    path: str
    holders: _Holders


def find_table(document: Any, reading: Reading) -> Table:
    """The data in `document`. The conventions that it states are added to `reading`."""
    if records := saved_records(document, reading):
        table = layouts.records(records, reading.name, reading)
        around = [document] if isinstance(document, dict) and "__type__" not in document else []
        return take_stated([*around, *({"circuit": record} for record in records)], table)
    found = list(_search(document, "", (), reading))
    if not found:
        raise ValueError(f"{reading.name} holds no measured data. Expected {_EXPECTED}")
    value, path, holders = found[reading.choose("set", [each.path for each in found])]
    where = f"{reading.name}, at {path}" if path else reading.name
    if isinstance(value, dict) and not _is_columns(value, reading):
        entries = (entry for holder in holders for entry in entries_of(holder))
        shots = {value for key, value, _ in entries if key == "shots" and isinstance(value, int)}
        table = layouts.histogram(value, shots.pop() if len(shots) == 1 else None, where, reading)
    elif isinstance(value, dict):
        table = layouts.columns(value, where, reading)
    elif _is_records(value, reading):
        table = layouts.records(value, where, reading)
    elif _is_lists(value):
        table = layouts.parallel(value, where, reading)
    else:
        table = layouts.columns({"outcome": value}, where, reading)
    return take_stated(holders, table)


def _pandas_rows(entries: dict[str, Any]) -> list[Any]:
    """The records of a table that pandas wrote as "split" or by "index", if this is one."""
    numbered = (
        key.isdigit() and isinstance(row, dict) and "k" in row for key, row in entries.items()
    )
    if len(entries) > 1 and all(numbered):
        return list(entries.values())
    titles, rows = entries.get("columns"), entries.get("data")
    if isinstance(titles, list) and isinstance(rows, list) and _is_lists(rows):
        return [dict(zip_longest(map(str, titles), row[: len(titles)])) for row in rows]
    return []


def _search(value: Any, path: str, holders: _Holders, reading: Reading) -> Iterator[_Found]:
    if isinstance(value, list):
        if _is_records(value, reading) or _is_bit_strings(value) or (not path and _is_lists(value)):
            yield _Found(value, path, holders)
        else:
            for index, item in enumerate(value):
                if isinstance(item, dict | list):
                    yield from _search(item, f"{path}[{index}]", holders, reading)
    elif isinstance(value, dict):
        # Qiskit keeps the number of bits in a header beside the data.
        header = [value["header"]] if isinstance(value.get("header"), dict) else []
        around = (*holders, *header, value)
        if _is_records(rows := _pandas_rows(value), reading):
            yield _Found(rows, path, around)
        elif _is_columns(value, reading):
            yield _Found(value, path, around)
        elif _is_histogram(value):
            yield _Found(value, path, holders)
        else:
            yield from _search_entries(value, f"{path}." if path else "", around, reading)


def _search_entries(
    entries: dict[str, Any], prefix: str, holders: _Holders, reading: Reading
) -> list[_Found]:
    """Counts come first: a result often repeats them as single shots and as probabilities."""
    for wanted in ({"count"}, {"m"}, None):
        keys = [
            key
            for key, role in zip(entries, map(reading.role, entries), strict=True)
            if (role in wanted if wanted else role not in ("count", "m"))
        ]
        if found := [
            x for key in keys for x in _search(entries[key], prefix + key, holders, reading)
        ]:
            return found
    return []


def _is_columns(entries: dict[str, Any], reading: Reading) -> bool:
    roles = {reading.role(key): value for key, value in entries.items()}
    if roles.keys() & {"k", "beta"}:
        results = roles.keys() & {*layouts.RESULTS, "probability"}
        return bool(results) or any(isinstance(roles.get(role), list) for role in ("k", "shots"))
    outcomes = roles.get("m")
    listed = isinstance(outcomes, list) and outcomes and not isinstance(outcomes[0], dict)
    return bool(listed) and not isinstance(roles.get("count"), dict)


def _is_histogram(entries: dict[str, Any]) -> bool:
    return any(
        not isinstance(value, dict | list) and is_outcome(key) for key, value in entries.items()
    )


def _is_records(items: list[Any], reading: Reading) -> bool:
    if not items or not isinstance(items[0], dict):
        return False
    roles = {reading.role(key): value for key, value in items[0].items()}
    return bool(roles.keys() & {"k", "beta"}) or isinstance(roles.get("m"), str | int)


def _is_bit_strings(items: list[Any]) -> bool:
    return bool(items) and isinstance(items[0], str) and is_outcome(items[0])


def _is_lists(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, list) for item in items)
