"""`read_shots`, which tells a file's format by its content."""

import csv
import gzip
import io
import os
import re
import sys
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from eigenphase._extras import require
from eigenphase._io.readers.arrays import read_frame, read_npz
from eigenphase._io.readers.delimited import read_delimited
from eigenphase._io.readers.documents import read_json
from eigenphase._io.readers.doubts import doubts_between
from eigenphase._io.readers.interpret import interpret
from eigenphase._io.readers.reading import Reading, listing, unpacking
from eigenphase._io.readers.table import Table
from eigenphase._io.text import as_text
from eigenphase._model.averages import Averages
from eigenphase._model.machine import require_memory
from eigenphase._model.shots import Shots
from eigenphase._model.tables import printable
from eigenphase._progress import progress_bar

# A table may start with a title in square brackets, so a bracket alone does not make JSON.
_JSON = re.compile(r"""[\s\ufeff]*(/[/*].*\s*)?(\{|\[\s*[\[\]{"']|Counter\(|```json)""")
_JOINTS = {"line": ",", "row": ",", "record": ",", "is": ""}  # Of a file's name and its fault.
_LARGE = 2**23  # Bytes: a file that may take a second.


def read_shots(
    path: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    unit: str | None = None,
    bit_order: str | None = None,
    bits: int | None = None,
    base: int | None = None,
    keep_bits: Collection[int | str] | str | None = None,
    taper: str | Collection[float] | None = None,
    verbose: bool = False,
) -> Shots | Averages:
    """Read measured data. docs/measured-data.md lists the formats and layouts.

    Args:
        path: A file's path, an open file or a DataFrame; or a list of them, which are joined.
        columns: The title of each role, as in {"k": "reps", "ones": "bright"}. A number in place
            of a title holds for all rows, and the role "ignore" takes a list of titles.
        where: Keep the rows that have these values, as in {"qubit": "q1"}, or one of a list.
        unit: Of β: "radians", "turns", "half-turns" or "degrees". The default is the unit that
            the file names, or else radians.
        bit_order: "msb-first" or "lsb-first": which bit of an outcome is on the left. The first
            round gives the least significant bit. QFT outcomes are "msb-first" unless stated,
            and the bit strings of other multi-round experiments have no default.
        bits: The width of QFT outcomes that do not show it, such as integers.
        base: 2 or 10, for outcomes such as 11 that could be bit strings or integers.
        keep_bits: The bits of each outcome to use, counted from 0 on the left; or the names of
            registers in a saved Qiskit result.
        taper: The state in which a QFT's register began: "sine", "cosine" or its amplitudes.
        verbose: Print what was read and what was ignored, on standard error.

    Returns:
        `Shots`; or `Averages`, if the file holds means and no counts.

    Raises:
        ValueError: The file is malformed or ambiguous, or contradicts an option.

    Warns:
        UserWarning: The file was read, but may mean something else.
    """
    of_bits = {"bit_order": bit_order, "bits": bits, "base": base, "keep_bits": keep_bits}
    options = {"columns": columns, "where": where, "unit": unit, "taper": taper}
    shots, readings = read_all(path, **options, **of_bits)
    for reading in readings:
        if verbose:
            print(reading, file=sys.stderr)
        for doubt in reading.warnings():
            warnings.warn(doubt, stacklevel=2)
    return shots


def read_all(sources: Any, **options: Any) -> tuple[Shots | Averages, list[Reading]]:
    """The shots of one source or a list of them, and how each was read."""
    parts: list[Any] = []
    readings = []
    listed = isinstance(sources, list | tuple | Iterator) and not hasattr(sources, "readline")
    for source in sources if listed else [sources]:
        readings.append(reading := Reading(_name(source), **options))
        try:
            read = read_frame if hasattr(source, "columns") else _read_file
            with np.errstate(over="ignore"):  # What overflows is refused by name.
                parts.append(interpret(read(source, reading)))
        except RecursionError:
            raise ValueError(f"{reading.name} is nested too deeply to be measured data") from None
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{reading.name} is a damaged gzip file: {error}") from None
        except (ValueError, csv.Error) as error:
            joint = _JOINTS.get(str(error).partition(" ")[0], ":")
            raise ValueError(printable(f"{reading.name}{joint} {error}")) from None
        reading.doubts += doubts_between(readings[0], reading)
    join = Averages._join if any(isinstance(part, Averages) for part in parts) else Shots.join
    try:
        return parts[0] if len(parts) == 1 else join(parts), readings
    except ValueError as error:
        raise ValueError(f"{listing(each.name for each in readings)}: {error}") from None


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if hasattr(source, "columns"):
        return "the DataFrame"
    if hasattr(source, "read"):
        return str(getattr(source, "name", "the file"))
    raise ValueError(f"path must be a path, an open file or a DataFrame, not {type(source)}")


def _read_file(source: Any, reading: Reading) -> Table:
    with ExitStack() as stack:
        named = isinstance(source, str | os.PathLike)
        file: Any = stack.enter_context(open(source, "rb")) if named else source
        if not (named and file.seekable()):  # Formats are told by looking ahead.
            file, given = stack.enter_context(SpooledTemporaryFile(_LARGE)), file
            while data := given.read(_LARGE):
                file.write(data.encode(errors="replace") if isinstance(data, str) else data)
        size = file.seek(0, os.SEEK_END)
        stream: Any = stack.enter_context(gzip.open(file)) if _starts(file, b"\x1f\x8b") else file
        if _starts(stream, b"PK\x03\x04"):
            return _read_zip(stream, reading)
        text = stack.enter_context(as_text(stream))
        show_done = stack.enter_context(progress_bar(size, None if size > _LARGE else False))
        head, _ = text.read(2**12), text.seek(0)
        if "\0" in head:
            remedy = "export a MATLAB, HDF5 or other binary file as CSV, or pass a DataFrame"
            raise ValueError(f"is not text, NPZ or .xlsx: {remedy}")
        if _JSON.match(head):
            return read_json(text.read(), reading)
        return read_delimited(text, reading, lambda: show_done(file.tell()))


def _starts(stream: Any, mark: bytes) -> bool:
    stream.seek(0)
    start = stream.read(len(mark))
    stream.seek(0)
    return start == mark


def _read_zip(stream: IO[bytes], reading: Reading) -> Table:
    """The arrays of an NPZ file, or a sheet of a workbook."""
    with unpacking("zip file"), zipfile.ZipFile(stream) as archive:
        members = {member.filename: member.file_size for member in archive.infolist()}
    require_memory(3 * sum(members.values()), reading.name, "save it as CSV, which is streamed")
    stream.seek(0)
    if all(member.endswith(".npy") for member in members):
        return read_npz(stream, reading)
    if "xl/workbook.xml" not in members:
        raise ValueError(f"is a zip file of {listing(members, 3)}: save the data as CSV")
    load, sheets = require("openpyxl", "excel").load_workbook, dict[str, str]()
    with unpacking("workbook"), warnings.catch_warnings(action="ignore"):  # They are about styles.
        for sheet in load(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly.
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows(sheet.values)
            sheets |= {sheet.title: text.getvalue()} if text.getvalue().strip(',"\n') else {}
    chosen = [*sheets.values()][reading.choose("sheet", list(sheets))] if sheets else ""
    return read_delimited(io.StringIO(chosen), reading)
