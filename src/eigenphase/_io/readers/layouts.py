"""Tables from lists and dictionaries, as JSON and NPZ files hold them."""

from typing import Any

from eigenphase._io.readers.headings import role
from eigenphase._io.readers.metadata import WIDTHS
from eigenphase._io.readers.table import LAYOUTS, Column, Table

_OUTCOMES = ("m", "zeros", "ones", "count")
_PARALLEL = ("k", "beta", "m", "count")


def histogram(counts: dict[str, Any], where: str) -> Table:
    """From {outcome: count}."""
    keys = list(counts)

    def place(row: int) -> str:
        return f"{where}, key {keys[row]!r}"

    values = Column("count", list(counts.values()), place)
    return Table([Column("outcome", keys, lambda row: where), values], where)


def records(items: list[Any], where: str) -> Table:
    """From a list with a dictionary for each row."""

    def place(row: int) -> str:
        return f"{where}, record {row + 1}"

    for row, item in enumerate(items):
        if not isinstance(item, dict):
            raise ValueError(f"{place(row)}: this must be an object, like the first record")
    titles = dict.fromkeys(key for item in items for key in item)
    return Table((Column(key, [item.get(key) for item in items], place) for key in titles), where)


def parallel(lists: list[list[Any]], where: str) -> Table:
    """From the unnamed lists k, β, m and perhaps count."""
    if len(lists) not in (3, 4) or all(_could_be_row(values) for values in lists):
        raise ValueError(
            f"{where}: these unnamed lists are not clearly the three lists k, beta and m: name "
            'them, as in {"k": [...], "beta": [...], "m": [...]}'
        )
    return columns(dict(zip(_PARALLEL, lists, strict=False)), where)


def columns(entries: dict[str, Any], where: str) -> Table:
    """From a list for each column. A single k or β holds for all rows."""
    entries = _without_index(entries)
    entries = {
        key: value
        for key, value in entries.items()
        if value is not None and not _is_width(key, value)
    }
    lists = {role(key): value for key, value in entries.items() if isinstance(value, list)}
    leading = next((lists[name] for name in _OUTCOMES if name in lists), None)
    if leading is None:
        return records([entries], where)
    if not leading:
        raise ValueError(f"{where}: the lists are empty. Expected {LAYOUTS}")

    def place(row: int) -> str:
        return f"{where}, row {row + 1}"

    cells = {
        key: _cells(key, value, leading, "m" in lists, where) for key, value in entries.items()
    }
    return Table(
        (Column(key, values, place) for key, values in cells.items() if values is not None), where
    )


def _cells(
    key: str, value: Any, leading: list[Any], per_shot: bool, where: str
) -> list[Any] | None:
    """An entry as a column as long as `leading`, or None where it only describes the file."""
    rows = len(leading)
    if not isinstance(value, list):
        if role(key) == "shots" and per_shot:
            return None  # The total of the whole file, and no count of each row.
        return [value] * rows
    if role(key) in ("k", "beta") and _is_per_round(value, leading[0]):
        return [value] * rows
    if role(key) not in (None, "probability") and len(value) != rows:
        raise ValueError(f"{where}: {key} has {len(value)} values, but there are {rows} outcomes")
    return value


def _is_per_round(settings: list[Any], outcome: Any) -> bool:
    flat = not any(isinstance(setting, list) for setting in settings)
    return flat and isinstance(outcome, list) and len(settings) == len(outcome)


def _is_width(key: str, value: Any) -> bool:
    return key.strip().lower() in WIDTHS and not isinstance(value, list)


def _without_index(entries: dict[str, Any]) -> dict[str, Any]:
    """pandas writes every column as {row label: value}."""
    first = next(iter(entries.values()), None)
    if isinstance(first, dict) and all(
        isinstance(value, dict) and value.keys() == first.keys() for value in entries.values()
    ):
        return {key: [value[label] for label in first] for key, value in entries.items()}
    return entries


def _could_be_row(values: list[Any]) -> bool:
    return len(values) in (3, 4) and isinstance(values[0], int) and values[2] in (0, 1)
