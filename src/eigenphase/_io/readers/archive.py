"""Zip files: NumPy's NPZ, read without pickle, and Excel's workbooks."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import IO, Any

import numpy as np

from eigenphase._extras import require
from eigenphase._io.readers import layouts
from eigenphase._io.readers.delimited import read_delimited
from eigenphase._io.readers.headings import OUTCOMES
from eigenphase._io.readers.reading import Reading, listing, unpacking
from eigenphase._io.readers.table import Table
from eigenphase._model.machine import require_memory


def read_archive(stream: IO[bytes], reading: Reading) -> Table:
    """The arrays of an NPZ file as columns, or the table on a sheet of a workbook."""
    with unpacking(reading.name, "zip file"), zipfile.ZipFile(stream) as archive:
        members = {member.filename: member.file_size for member in archive.infolist()}
    require_memory(3 * sum(members.values()), reading.name, "save it as CSV, which is streamed")
    stream.seek(0)
    if "xl/workbook.xml" in members:
        return read_delimited(iter([_sheet(stream, reading)]), reading)
    if not all(member.endswith(".npy") for member in members):
        kind = "an OpenDocument file" if "content.xml" in members else "a zip file"
        raise ValueError(
            f"{reading.name} is {kind} of {listing(members, 3)}, and neither NPZ nor .xlsx: save "
            "the data as CSV"
        )
    with unpacking(reading.name, "NPZ file"), np.load(stream, allow_pickle=False) as arrays:
        entries = dict(_arrays(arrays, reading))
        # `zipfile` does not check the number of members in its end record.
        stream.seek(-22 - len(arrays.zip.comment) + 10, io.SEEK_END)
        if len(arrays.files) < int.from_bytes(stream.read(2), "little"):
            raise zipfile.BadZipFile("arrays are missing from its directory")
    tables = [key for key, array in entries.items() if array.dtype.names]
    if tables and not reading.by_role(dict.fromkeys(entries.keys() - tables)).keys() & OUTCOMES:
        table = entries.pop(tables[reading.choose("set", tables)])
        entries = {key: array for key, array in entries.items() if key not in tables}
        entries |= {name: table[name] for name in table.dtype.names}
    if np.array_equal(entries.get("qft"), True) and np.ndim(entries.get("m")) == 2:  # type: ignore[arg-type]
        # These are the fields of a `Shots`, whose first round is the least significant bit.
        entries = {key: value for key, value in entries.items() if key not in ("k", "beta")}
        entries |= {"bit_order": np.array("lsb-first"), "bits": np.array(entries["m"].shape[1])}
    return layouts.arrays(entries, reading)


def _arrays(archive: Any, reading: Reading) -> Iterator[tuple[str, Any]]:
    for key in archive.files:
        try:
            yield key, archive[key]
        except ValueError as error:
            if reading.role(key):
                remedy = "Python objects are never unpickled, so save plain numbers or strings"
                raise ValueError(f"{key}: {error}. {remedy}") from None
            reading.ignored.append(repr(key))


def _sheet(stream: IO[bytes], reading: Reading) -> str:
    """The values on a sheet as CSV, with a line for each row."""
    load = require("openpyxl", "excel").load_workbook
    sheets = {}
    with unpacking(reading.name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles.
        with closing(load(stream, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
                    ["" if cell is None else " ".join(str(cell).split()) for cell in row]
                    for row in sheet.iter_rows(values_only=True)
                )
                if text.getvalue().strip(',"\n'):
                    sheets[sheet.title] = text.getvalue()
    return list(sheets.values())[reading.choose("sheet", list(sheets))] if sheets else ""
