"""Tables from lists, dictionaries and arrays, as JSON, NPZ and DataFrames hold them."""

from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._io.readers.distinct import ORDERED, DistinctRows
from eigenphase._io.readers.headings import OUTCOMES, k_unit_in
from eigenphase._io.readers.metadata import WIDTHS, entries_of, take_stated
from eigenphase._io.readers.reading import Reading, folded
from eigenphase._io.readers.table import EXPECTED, Column, Table
from eigenphase._model.shots import TIME_UNITS

_PARALLEL = ("k", "beta", "m", "count")
_BITS = (0, 1, "0", "1")
_BLOCK = 2**12  # Rows of long arrays that become Python's objects at a time.


def histogram(holders: Any, counts: dict[str, Any], where: str, reading: Reading) -> Table:
    """From {outcome: count}, or {outcome: probability} with the shots that its `holders` state."""
    keys, values = list(counts), list(counts.values())
    outcomes = Column("outcome", keys, lambda row: where)
    amounts = Column("count", values, lambda row: f"{where}, key {keys[row]!r}")
    kinds = set(map(type, values))
    if float in kinds and kinds <= {int, float} and max(values) < 2 and values.count(1) < 2:
        amounts = replace(amounts, title="probability")
        shots = {n for key, n, _ in entries_of(holders) if key == "shots" and isinstance(n, int)}
        if len(shots) == 1:
            total = replace(amounts, title="shots", cells=[*shots] * len(keys))
            return Table([outcomes, amounts, total], where, reading)
    return Table([outcomes, amounts], where, reading)


def records(items: list[Any], where: str, reading: Reading) -> Table:
    """From a list with a dictionary for each row."""
    whole = Column("the record", items, lambda row: f"{where}, record {row + 1}")
    for row, item in enumerate(items):
        if not isinstance(item, dict):
            raise whole.refusal(row, "must be an object, like the first")
    titles = dict.fromkeys(key for item in items for key in item)
    columns = (Column(key, [item.get(key) for item in items], whole.place) for key in titles)
    return Table(columns, where, reading)


def parallel(lists: list[list[Any]], where: str, reading: Reading) -> Table:
    """From rows of bits, or the unnamed lists k, β, m and perhaps count."""
    three = len(lists) in (3, 4)
    if (not three or reading.bits_chosen) and all(x in _BITS for row in lists for x in row):
        return columns({"outcome": lists}, where, reading)
    # Three or four short lists may as well be rows of k, β and m.
    if not three or all(len(x) in (3, 4) and type(x[0]) is int and x[2] in (0, 1) for x in lists):
        raise ValueError(
            f"{where}: these unnamed lists are not clearly the three lists k, beta and m: name "
            'them, as in {"k": [...], "beta": [...], "m": [...]}, or for rows of bits set '
            "bits (--bits)"
        )
    return columns(dict(zip(_PARALLEL, lists, strict=False)), where, reading)


def frame(source: Any, reading: Reading) -> Table:
    """From a DataFrame. Its index gives columns too, unless that only numbers the rows."""
    index: Any = getattr(source, "index", None)
    if hasattr(index, "names") and (any(index.names) or not hasattr(index, "step")):
        source = source.reset_index(allow_duplicates=True)
    if len(set(map(str, source.columns))) < len(source.columns):
        raise ValueError(f"{reading.name} has two columns with one title: rename one")
    return arrays({str(title): np.asarray(source[title]) for title in source.columns}, reading)


def arrays(entries: dict[str, Any], reading: Reading) -> Table:
    """From NumPy's arrays by name."""
    for key, array in entries.items():
        if array.dtype.kind == "S":
            entries[key] = np.char.decode(array, "latin-1")
        elif array.dtype.kind == "m":  # The ticks of a timedelta have whatever size pandas picked.
            unit = k_unit_in(key) or ""
            reading.units[key] = unit = unit if unit in TIME_UNITS else "s"
            entries[key] = array / np.array(1, f"m8[{unit}]")
    rows = max((len(array) for array in entries.values() if array.ndim), default=0)
    long = {key: array for key, array in entries.items() if array.shape == (rows,)}
    rest = {key: array for key, array in entries.items() if key not in long}
    nested = (isinstance(array[0], list | dict | np.ndarray) for array in long.values())
    if rows > ORDERED and not any(nested) and set(map(reading.role, rest)) <= {None, "k_unit"}:
        distinct = DistinctRows(list(long), reading, lambda row: f"{reading.name}, row {row + 1}")
        for start in range(0, rows, _BLOCK):
            block = [array[start : start + _BLOCK].tolist() for array in long.values()]
            if not distinct.add_known(block.__getitem__):
                for row, cells in enumerate(zip(*block, strict=True), start):
                    distinct.add(cells, row)
        reading.ignored += map(repr, rest)
        plain = {key: array.item() for key, array in rest.items() if not array.ndim}
        return take_stated([plain], distinct.table(reading.name))
    plain = {key: _plain(array) for key, array in entries.items()}
    return take_stated([plain], columns(plain, reading.name, reading))


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        return value
    return list(map(_plain, value.flat)) if value.dtype.kind == "O" else value.tolist()


def columns(entries: dict[str, Any], where: str, reading: Reading) -> Table:
    """From a list for each column. A single k or β holds for all rows."""
    entries = {
        key: value
        for key, value in _without_index(entries).items()
        if value is not None and (folded(key) not in WIDTHS or isinstance(value, list))
        if folded(key) != "taper"
    }
    roles = {key: meaning.role for key, meaning in reading.headings(entries).items()}
    lists = {role: entries[key] for key, role in roles.items() if isinstance(entries[key], list)}
    leading = next((lists[name] for name in (*OUTCOMES, "k") if name in lists), None)
    if leading is None or (leading is lists.get("k") and set(OUTCOMES) & set(roles.values())):
        return records([entries], where, reading)
    if not leading:
        raise ValueError(f"{where}: the lists are empty. {EXPECTED}")

    def place(row: int) -> str:
        return f"{where}, row {row + 1}"

    found = []
    for key, value in entries.items():
        role = roles.get(key)
        single = not isinstance(value, list)
        if single and role == "shots" and "m" in lists and "probability" not in lists:
            reading.ignored.append(repr(key))  # The total of the file, and no count of each row.
        elif single or (role in ("k", "beta") and _per_round(value, leading)):
            found.append(Column(key, [value] * len(leading), place))
            square = not single and len(value) == len(leading) > 1
            if role == "k" and square and "count" not in lists:
                reading.doubts.append(
                    "each list of outcomes was read as the rounds of one experiment: if it holds "
                    "the shots of one setting, write a record of k, beta and m for each setting"
                )
        elif len(value) == len(leading):
            found.append(Column(key, value, place))
        elif reading.role(key) in (None, "probability"):
            reading.ignored.append(repr(key))
        else:
            raise ValueError(
                f"{where}: {key} has {len(value)} values, but there are {len(leading)} outcomes"
            )
    return Table(found, where, reading)


def _per_round(settings: list[Any], outcomes: list[Any]) -> bool:
    flat = not any(isinstance(setting, list) for setting in settings)
    return flat and isinstance(outcomes[0], list) and len(settings) == len(outcomes[0])


def _without_index(entries: dict[str, Any]) -> dict[str, Any]:
    """pandas writes every column as {row label: value}."""
    first = next(iter(entries.values()), None)
    if isinstance(first, dict) and all(
        isinstance(value, dict) and value.keys() == first.keys() for value in entries.values()
    ):
        return {key: [value[label] for label in first] for key, value in entries.items()}
    return entries
