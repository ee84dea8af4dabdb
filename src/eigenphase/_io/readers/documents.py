"""JSON and JSON Lines: finds the one set of data, however a program has wrapped it."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from eigenphase._io.readers.arrays import read_lists, read_records, take_stated
from eigenphase._io.readers.outcomes import outcome
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.roles import LAYOUTS, SETTINGS
from eigenphase._io.readers.saved_results import saved_records
from eigenphase._io.readers.table import Table
from eigenphase._model.machine import require_memory

_BYTES = 15  # Of memory for each character, on the way to `Shots`; measured.
_START = re.compile(r"[^\s\ufeff]")

_Found = tuple[str, Any, tuple[dict[str, Any], ...]]  # A path, its data, and the objects around.


def read_json(text: str, reading: Reading) -> Table:
    """The data in the text. The conventions that it states are added to `reading`."""
    document = _parsed(text)
    if records := saved_records(document, reading):
        return read_records(records, reading)
    if not (found := list(_search(document, "", (), reading))):
        expected = 'counts such as {"001": 851}, lists named k, beta and m, or records of those'
        raise ValueError(f"it holds no measured data: expected {expected}")
    # Lists of numbers under unknown titles may be a sweep, but only if nothing else is data.
    found = [x for x in found if _is_named(x[1], reading)] or found
    _, data, holders = found[reading.choose("set", [path for path, _, _ in found])]
    around = [take_stated(holder, reading) for holder in holders]
    around += [value for holder in around for value in holder.values() if isinstance(value, dict)]
    shots = [holder["shots"] for holder in around if isinstance(holder.get("shots"), int)]
    if shots and isinstance(data, dict) and "probability" in data:
        data = {"shots": shots[-1]} | data
    table = (read_lists if isinstance(data, dict) else read_records)(data, reading)
    if any(role in holder and role not in table for holder in around for role in ("k", "beta")):
        raise ValueError("k or beta stands apart from the outcomes: put them all in one object")
    return table


def _parsed(text: str) -> Any:
    """The value in the text, or the list of them where several follow one another."""
    require_memory(len(text) * _BYTES, "this JSON", "save the data as CSV, which is streamed")
    decoder, values, position = json.JSONDecoder(object_pairs_hook=_unique), [], 0
    try:
        while start := _START.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        fault = f"this is not JSON ({error.msg}): write it with json.dump"
        raise ValueError(f"line {error.lineno}, column {error.colno}: {fault}") from None
    return values[0] if len(values) == 1 else values


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key is an error, and not a lost count."""
    if len(entries := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} appears twice in one object: merge the two entries")
    return entries


def _search(value: Any, path: str, around: Any, reading: Reading) -> Iterator[_Found]:
    if not (value and isinstance(value, dict | list)):
        return
    if isinstance(value, list):
        if data := _from_list(value, path, reading):
            yield path, data, around
        for index, item in enumerate(() if data else value):
            yield from _search(item, f"{path}[{index}]", around, reading)
    elif data := _from_object(value, reading):
        yield path, data, (*around, value) if isinstance(data, list) else around
    else:
        # Qiskit keeps the number of bits in a header beside the data.
        around += (value, value["header"]) if isinstance(value.get("header"), dict) else (value,)
        # Counts come first: a result often repeats them as single shots and as probabilities.
        roles, prefix = {key: reading.meaning(key).role for key in value}, path and f"{path}."
        for wanted in ({"count"}, {"m"}, set(roles.values()) - {"count", "m"}):
            keys = (key for key in value if roles[key] in wanted)
            if found := [x for k in keys for x in _search(value[k], prefix + k, around, reading)]:
                yield from found
                return


def _from_list(items: list[Any], path: str, reading: Reading) -> Any:
    """Records; or lists by name, from single outcomes or the unnamed lists k, β, m and count."""
    if isinstance(first := items[0], dict):
        single = any(reading.meaning(x).role == "m" and type(first[x]) in (str, int) for x in first)
        described = (isinstance(x, dict) and isinstance(x.get("metadata"), dict) for x in items)
        if "counts" in first and all(described) and not _has_settings(first, reading):
            return [each["metadata"] | each for each in items]  # As Qiskit Experiments has them.
        return items if single or _has_settings(first, reading) else None
    if path or set(map(type, items)) != {list}:
        listed = isinstance(first, str) or reading.meaning(path.split(".")[-1]).role == "m"
        return {"outcome": items} if listed and outcome(first) else None
    three = len(items) in (3, 4)
    if (not three or reading.bits_chosen) and all(x in (0, 1, "0", "1") for y in items for x in y):
        return {"outcome": items}
    # Three or four short lists may as well be rows of k, β and m.
    if not three or all(len(x) in (3, 4) and type(x[0]) is int and x[2] in (0, 1) for x in items):
        remedy = "name them, or for rows of bits set bits (--bits)"
        raise ValueError(f"these are not clearly the three lists k, beta and m: {remedy}")
    return dict(zip(("k", "beta", "m", "count"), items, strict=False))


def _from_object(entries: dict[str, Any], reading: Reading) -> Any:
    """Lists by name, also from a histogram; or the records of a table that pandas wrote."""
    titles, rows, parts = entries.get("columns"), entries.get("data"), list(entries.values())
    if isinstance(titles, list) and isinstance(rows, list) and set(map(type, rows)) == {list}:
        return [dict(zip_longest(map(str, titles), row[: len(titles)])) for row in rows]
    if all(isinstance(x, dict) and x and x.keys() == parts[0].keys() for x in parts):
        if not all(map(str.isdigit, entries)):  # They are columns, and not numbered records.
            parts = [{key: entries[key][label] for key in entries} for label in parts[0]]
        return _from_list(parts, "", reading)
    lists = {reading.meaning(key).role for key, x in entries.items() if isinstance(x, list)}
    sweep = sum(isinstance(x, list) and set(map(type, x)) <= {int, float} for x in parts) > 1
    if _has_settings(entries, reading) or {"m", "count"} <= lists or {"m", "probability"} <= lists:
        return entries
    if any(not isinstance(entries[key], dict | list) and outcome(key) for key in entries):
        fractions = {float} <= set(map(type, parts)) <= {int, float}
        shares = fractions and max(parts) < 2 and parts.count(1) < 2
        return {"outcome": list(entries), "probability" if shares else "count": parts}
    return entries if sweep and dict not in map(type, parts) and "m" not in lists else None


def _has_settings(entries: dict[str, Any], reading: Reading) -> bool:
    """With no outcomes of its own, an object may wrap data and note their time."""
    roles = {meaning.role for meaning in map(reading.meaning, entries)}
    results = roles & {*LAYOUTS, "count", "probability", "shots"}
    return bool(results and roles.intersection(SETTINGS))


def _is_named(data: Any, reading: Reading) -> bool:
    listed = isinstance(data, list) or any(reading.meaning(key).role == "m" for key in data)
    return listed or _has_settings(data, reading)
