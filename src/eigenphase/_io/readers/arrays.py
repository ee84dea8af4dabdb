"""Tables from lists and arrays by name, as JSON, NPZ and DataFrames hold them."""

import zipfile
from collections.abc import Iterator
from statistics import mode
from typing import IO, Any

import numpy as np

from eigenphase._io.readers import cells, distinct
from eigenphase._io.readers.reading import Reading, folded, unpacking
from eigenphase._io.readers.roles import LAYOUTS, Rank, unit_in
from eigenphase._io.readers.table import Column, Table
from eigenphase._model.rows import TIME_UNITS
from eigenphase._model.tables import printable

_BLOCK = 2**9  # Rows whose cells stay in the processor's cache.


def read_frame(frame: Any, reading: Reading) -> Table:
    """From a DataFrame. Its index gives columns too, unless that only numbers the rows."""
    index: Any = getattr(frame, "index", None)
    if hasattr(index, "names") and (any(index.names) or not hasattr(index, "step")):
        frame = frame.reset_index(allow_duplicates=True)
    if len(set(map(str, frame.columns))) < len(frame.columns):
        raise ValueError("two columns have one title: rename one")
    return _read_arrays({str(title): np.asarray(frame[title]) for title in frame.columns}, reading)


def read_npz(stream: IO[bytes], reading: Reading) -> Table:
    """From NumPy's archive. The fields of a structured array are columns."""
    arrays = {}
    with unpacking("NPZ file"), np.load(stream, allow_pickle=False) as archive:
        for key in archive.files:
            try:
                arrays[key] = archive[key]
            except ValueError as error:
                if reading.meaning(key).role:
                    raise ValueError(f"{key}: {error}. Objects are never unpickled") from None
                reading.ignored.append(repr(key))
        # `zipfile` does not check the number of members in its end record.
        stream.seek(-12 - len(archive.zip.comment), 2)
        if len(archive.files) < int.from_bytes(stream.read(2), "little"):
            raise zipfile.BadZipFile("arrays are missing from its directory")
    tables = {key: arrays.pop(key) for key in list(arrays) if arrays[key].dtype.names}
    if tables and not any(reading.meaning(key).role in LAYOUTS for key in arrays):
        table = [*tables.values()][reading.choose("set", list(tables))]
        arrays |= {name: table[name] for name in table.dtype.names}
    if np.array_equal(arrays.get("qft", 0), True) and np.ndim(arrays.get("m", 0)) == 2:
        # These are the fields of a `Shots`, whose first round is the least significant bit.
        arrays = {key: value for key, value in arrays.items() if key not in ("k", "beta")}
        arrays |= {"bit_order": np.array("lsb-first"), "bits": np.array(arrays["m"].shape[1])}
    if np.array_equal(arrays.get("_grover", 0), True) and "k" in arrays:
        arrays["iterations"] = (arrays.pop("k") - 1) / 2
    return _read_arrays(arrays, reading)


def read_records(records: list[Any], reading: Reading) -> Table:
    """From a dictionary for each row."""
    whole = Column("it", records, lambda row: f"record {row + 1}")
    whole.require([isinstance(each, dict) for each in records], "must be an object, like the first")
    titles = dict.fromkeys(key for each in records for key in each)
    return Table([Column(x, [y.get(x) for y in records], whole.place) for x in titles], reading)


def read_lists(entries: dict[str, Any], reading: Reading) -> Table:
    """From a list for each column. A single value, or a list of the rounds, holds for all rows."""
    entries = take_stated(entries, reading)
    roles = {key: reading.meaning(key).role for key in entries}
    lists = {roles[key]: value for key, value in entries.items() if isinstance(value, list)}
    usual = mode([len(x) for x in entries.values() if isinstance(x, list)] or [0])
    unnamed = next((x for x in entries.values() if isinstance(x, list) and len(x) == usual), None)
    rows = next((lists[role] for role in (*LAYOUTS, "k") if role in lists), unnamed)
    if rows is None or any(type(entries[key]) is dict for key in roles if roles[key] == "count"):
        return read_records([entries], reading)
    rounds = len(rows[0]) if rows and isinstance(rows[0], list) else None
    columns = []
    for key, value in entries.items():
        role, single = roles[key], not isinstance(value, list)
        if role in ("k", "beta") and not single and list not in map(type, value):
            single = len(value) == rounds
            if single and role == "k" and len(value) == len(rows) > 1 and "count" not in lists:
                reading.doubts.append(
                    "each list of outcomes was read as the rounds of one experiment: if it holds "
                    "the shots of one setting, write a record of k, beta and m for each setting"
                )
        # Beside single shots, one number of shots is that of the file, and not of each row.
        total = single and role == "shots" and "m" in lists and "probability" not in lists
        if not total and (single or len(value) == len(rows)):
            value = [value] * len(rows) if single else value
            columns.append(Column(key, value, lambda row: f"row {row + 1}"))
        elif total or role == "probability" or reading.meaning(key).rank < Rank.PLAIN:
            reading.ignored.append(repr(key))
        else:
            raise ValueError(f"{key} has {len(value)} values, but there are {len(rows)} outcomes")
    return Table(columns, reading)


def take_stated(entries: dict[str, Any], reading: Reading, near: bool = True) -> dict[str, Any]:
    """Note the conventions among `entries`, and return the rest.

    Unless they are `near` the data, "bits" may be those of another register.
    """
    rest = {}
    for key, value in entries.items():
        name, role, single = folded(key), reading.meaning(key).role, type(value) in (str, int)
        if name in ("bit_order", "measuredqubits") or (name == "taper" and near):
            reading.state(name, value)
        elif name in ("bits", "num_bits", "memory_slots") and single and near:
            reading.state("bits", value)
        elif role == "unit" and single and cells.angle_unit(value):
            reading.state("unit", cells.angle_unit(value))
        elif role == "k_unit" and single:
            reading.state("k_unit", cells.time_unit(value) or printable(str(value)))
        elif value is not None:
            rest[key] = value
            if isinstance(value, dict):
                take_stated(value, reading, near=False)
            elif isinstance(value, str | bool) and not role:
                reading.remarks[f"{key}: {value}"] = repr(key)
    return rest


def _read_arrays(arrays: dict[str, Any], reading: Reading) -> Table:
    for key, array in arrays.items():
        if array.dtype.kind == "S":
            arrays[key] = array.astype(str)
        elif array.dtype.kind == "m":  # The ticks of a timedelta have whatever size pandas picked.
            unit = cells.time_unit(unit_in(key)) or ""
            reading.units[key] = unit = unit if unit in TIME_UNITS else "s"
            arrays[key] = array / np.array(1, f"m8[{unit}]")
    rows = max((len(array) for array in arrays.values() if array.ndim), default=0)
    for key, array in arrays.items() if rows > distinct.ORDERED else ():
        if not array.ndim and reading.meaning(key).role in ("k", "beta"):
            arrays[key] = np.broadcast_to(array, rows)
    long = {key: x for key, x in arrays.items() if x.shape == (rows,) and rows > distinct.ORDERED}
    long = {key: x for key, x in long.items() if not isinstance(x[0], list | dict | np.ndarray)}
    rest = take_stated({key: _plain(x) for key, x in arrays.items() if key not in long}, reading)
    if not long or any(reading.meaning(key).role for key in rest):
        return read_lists({key: _plain(x) for key, x in long.items()} | rest, reading)
    reading.ignored += map(repr, rest)

    def blocks() -> Iterator[distinct.Block]:
        for at in range(0, rows, _BLOCK):
            yield [x[at : at + _BLOCK].tolist() for x in long.values()], range(at + 1, rows + 1)

    return distinct.collect(dict(enumerate(long)), blocks, "row", reading)


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        return value
    return list(map(_plain, value.flat)) if value.dtype.kind == "O" else value.tolist()
