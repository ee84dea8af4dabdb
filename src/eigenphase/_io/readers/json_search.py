"""Finds the one set of data in a JSON value, however a program has wrapped it."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any

from eigenphase._io.readers import layouts
from eigenphase._io.readers.headings import OUTCOMES
from eigenphase._io.readers.metadata import take_stated
from eigenphase._io.readers.outcomes import is_outcome
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.saved_results import saved_records
from eigenphase._io.readers.table import Table

_Holders = tuple[dict[str, Any], ...]  # The objects around the data, which may state conventions.
_Found = tuple[Callable[[Any, str, Reading], Table], Any, str, _Holders]  # Layout, data and path.


def find_table(document: Any, reading: Reading) -> Table:
    """The data in `document`. The conventions that it states are added to `reading`."""
    if records := saved_records(document, reading):
        table = layouts.records(records, reading.name, reading)
        around = [document] if isinstance(document, dict) and "__type__" not in document else []
        return take_stated([*around, *({"circuit": record} for record in records)], table)
    found = list(_search(document, "", (), reading))
    if not found:
        raise ValueError(
            f'{reading.name} holds no measured data. Expected counts such as {{"001": 851}}, lists '
            "named k, beta and m, or a list of records with those keys"
        )
    layout, value, path, holders = found[reading.choose("set", [each[2] for each in found])]
    where = f"{reading.name}, at {path}" if path else reading.name
    return take_stated(holders, layout(value, where, reading))


def _pandas_rows(entries: dict[str, Any], reading: Reading) -> list[Any]:
    """The records of a table that pandas wrote as "split" or by "index", if this is one."""
    rows: Any = list(entries.values())
    if len(rows) > 1 and all(map(str.isdigit, entries)) and "k" in _first_record(rows, reading):
        return list(rows)
    titles, rows = entries.get("columns"), entries.get("data")
    if isinstance(titles, list) and isinstance(rows, list) and _is_lists(rows):
        return [dict(zip_longest(map(str, titles), row[: len(titles)])) for row in rows]
    return []


def _search(value: Any, path: str, holders: _Holders, reading: Reading) -> Iterator[_Found]:
    if isinstance(value, list):
        if _is_records(value, reading):
            yield layouts.records, value, path, holders
        elif value and isinstance(value[0], str) and is_outcome(value[0]):
            yield layouts.columns, {"outcome": value}, path, holders
        elif not path and _is_lists(value):
            yield layouts.parallel, value, path, holders
        else:
            for index, item in enumerate(value):
                if isinstance(item, dict | list):
                    yield from _search(item, f"{path}[{index}]", holders, reading)
    elif isinstance(value, dict):
        # Qiskit keeps the number of bits in a header beside the data.
        header = [value["header"]] if isinstance(value.get("header"), dict) else []
        around = (*holders, *header, value)
        if _is_records(rows := _pandas_rows(value, reading), reading):
            yield layouts.records, rows, path, around
        elif _is_columns(value, reading):
            yield layouts.columns, value, path, around
        elif any(not isinstance(value[key], dict | list) and is_outcome(key) for key in value):
            yield partial(layouts.histogram, holders), value, path, holders
        else:
            # Counts come first: a result often repeats them as single shots and as probabilities.
            roles, prefix = {key: reading.role(key) for key in value}, f"{path}." if path else ""
            for wanted in ({"count"}, {"m"}, set(roles.values()) - {"count", "m"}):
                keys = (key for key in value if roles[key] in wanted)
                found = [x for k in keys for x in _search(value[k], prefix + k, around, reading)]
                yield from found
                if found:
                    break


def _is_columns(entries: dict[str, Any], reading: Reading) -> bool:
    roles = reading.by_role(entries)
    if roles.keys() & {"k", "beta"}:
        results = roles.keys() & {*OUTCOMES, "probability"}
        return bool(results) or any(isinstance(roles.get(role), list) for role in ("k", "shots"))
    outcomes = roles.get("m")
    listed = isinstance(outcomes, list) and outcomes and not isinstance(outcomes[0], dict)
    return bool(listed) and not isinstance(roles.get("count"), dict)


def _first_record(items: list[Any], reading: Reading) -> dict[str, Any]:
    return reading.by_role(items[0]) if items and isinstance(items[0], dict) else {}


def _is_records(items: list[Any], reading: Reading) -> bool:
    roles = _first_record(items, reading)
    return bool(roles.keys() & {"k", "beta"}) or isinstance(roles.get("m"), str | int)


def _is_lists(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, list) for item in items)
