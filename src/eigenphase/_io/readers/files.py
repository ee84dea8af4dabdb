"""`read_shots`, which tells a file's format by its content."""

import gzip
import os
import re
import sys
import warnings
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from eigenphase._io.readers import layouts
from eigenphase._io.readers.archive import read_archive
from eigenphase._io.readers.delimited import read_delimited
from eigenphase._io.readers.doubts import doubts_between
from eigenphase._io.readers.interpret import interpret
from eigenphase._io.readers.json_search import find_table
from eigenphase._io.readers.json_text import parse_json
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Table
from eigenphase._io.text import printable, text_blocks
from eigenphase._model.averages import Averages
from eigenphase._model.shots import Shots
from eigenphase._progress import progress_bar

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MATLAB = "a MATLAB file: export it with writetable, or load it with scipy.io.loadmat"
_FOREIGN = {
    rb"\x93NUMPY": "one unnamed NumPy array: write k, beta and m by name with numpy.savez",
    rb"MATLAB \d.\d MAT": _MATLAB,
    rb"\x89HDF": "an HDF5 file: export it as CSV, or load it with h5py",
    rb"PAR1\x15|ARROW1": "a Parquet or Arrow file: export it as CSV, or load it with pandas",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook: save it as .xlsx or CSV",
    rb"BZh\d1AY|\xfd7zXZ|\(\xb5/\xfd|7z\xbc\xaf": "compressed, but not by gzip: unpack it",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded: save the data as JSON or NPZ",
    rb"SQLite format 3\x00": "an SQLite database: export the table as CSV",
    rb"QISKIT[\x00-\x1f][\x00-\x08]": "a QPY file, which holds circuits and no results",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a picture or a PDF, and not data",
}
# A table may start with a title in square brackets, so a bracket alone does not make JSON.
_JSON = re.compile(r"""\s*(```\w* *\n\s*)?(\{|\[\s*[\[\]{"']|Counter\()""")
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
    shots, readings = read_all(
        path, columns=columns, where=where, unit=unit, taper=taper, **of_bits
    )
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
        reading = Reading(_name(source), **options)
        try:
            parts.append(interpret(_table(source, reading)))
        except RecursionError:
            raise ValueError(f"{reading.name} is nested too deeply to be measured data") from None
        except UnicodeError as error:
            raise ValueError(f"{reading.name}: {error}: open it in binary mode, 'rb'") from None
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{reading.name} is a damaged gzip file: {error}") from None
        except ValueError as error:
            name = "" if str(error).startswith(reading.name) else f"{reading.name}: "
            raise ValueError(printable(f"{name}{error}")) from None
        readings.append(reading)
        reading.doubts += doubts_between(readings[0], reading)
    join = Averages._join if any(isinstance(part, Averages) for part in parts) else Shots.join
    try:
        return parts[0] if len(parts) == 1 else join(parts), readings
    except ValueError as error:
        raise ValueError(f"{[reading.name for reading in readings]}: {error}") from None


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if hasattr(source, "columns"):
        return "the DataFrame"
    if hasattr(source, "read"):
        return name if isinstance(name := getattr(source, "name", None), str) else "the file"
    kind = type(source).__name__
    raise ValueError(f"path must name a file, or be an open file or a DataFrame, not be a {kind}")


def _table(source: Any, reading: Reading) -> Table:
    if hasattr(source, "columns"):
        return layouts.frame(source, reading)
    with ExitStack() as stack:
        named = isinstance(source, str | os.PathLike)
        file: Any = stack.enter_context(open(source, "rb")) if named else source
        if not (named and file.seekable()):  # Formats are told by looking ahead.
            copy = stack.enter_context(SpooledTemporaryFile(_LARGE))
            while data := file.read(_LARGE):
                copy.write(data.encode(errors="replace") if isinstance(data, str) else data)
            file = copy
        size = file.seek(0, os.SEEK_END)
        packed = _start(file).startswith(b"\x1f\x8b")
        stream: Any = stack.enter_context(gzip.open(file)) if packed else file
        if _start(stream).startswith(_ZIP):
            return read_archive(stream, reading)
        _refuse_foreign(_start(stream), reading.name)
        show_done = stack.enter_context(progress_bar(size, None if size > _LARGE else False))

        def blocks() -> Iterator[str]:
            for block in text_blocks(stream, reading.name):
                show_done(file.tell())
                yield block

        return _from_text(blocks(), reading)


def _start(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(16)
    stream.seek(0)
    return start


def _refuse_foreign(start: bytes, name: str) -> None:
    kind = next((kind for mark, kind in _FOREIGN.items() if re.match(mark, start)), None)
    if kind is None and name.lower().endswith(".mat") and b"\0" in start:
        kind = _MATLAB  # Its version 4 has no signature.
    if kind is not None:
        raise ValueError(f"{name} is {kind}")


def _from_text(blocks: Iterator[str], reading: Reading) -> Table:
    head = ""
    while not head.strip() and (block := next(blocks, None)) is not None:
        head += block
    blocks = chain([head], blocks)
    named = reading.name.lower().removesuffix(".gz").endswith((".json", ".jsonl"))
    if _JSON.match(head) or (named and head.strip()):
        return find_table(parse_json(blocks, reading.name), reading)
    return read_delimited(blocks, reading)
