"""`read_shots`, which tells a file's format by its content."""

import os
import re
from pathlib import Path

from eigenphase._io.readers.archive import read_archive
from eigenphase._io.readers.conventions import BIT_ORDERS, RADIANS_PER, Conventions
from eigenphase._io.readers.delimited import read_delimited
from eigenphase._io.readers.interpret import interpret
from eigenphase._io.readers.json_search import find_table
from eigenphase._io.readers.json_text import parse_json
from eigenphase._io.readers.table import Table
from eigenphase._io.text import decode
from eigenphase._model import checks
from eigenphase._model.limits import MAX_QFT_BITS
from eigenphase._model.shots import Shots

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_FOREIGN = {
    b"\x93NUMPY": "is one unnamed array: write k, beta and m by name with numpy.savez",
    b"\x1f\x8b": "is compressed: unpack it first",
    b"\xd0\xcf\x11\xe0": "is a workbook: save the data as CSV",
    b"\x80\x04": "is a pickle, which is never loaded: save the data as JSON or NPZ",
    b"\x80\x05": "is a pickle, which is never loaded: save the data as JSON or NPZ",
}
# A table may start with a title in square brackets, so a bracket alone does not make JSON.
_JSON = re.compile(r"""\s*(\{|\[\s*[\[\]{"']|Counter\()""")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # Left over from copying out of Markdown.


def read_shots(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    bit_order: str | None = None,
    bits: int | None = None,
) -> Shots:
    """Read measured data from a CSV, JSON or NPZ file. docs/measured-data.md lists the layouts.

    Args:
        unit: Of β: "radians", "turns", "half-turns" or "degrees". The default is the unit that
            the file names, or else radians.
        bit_order: "msb-first" or "lsb-first": which bit of an outcome is on the left. The first
            round gives the least significant bit. QFT outcomes are "msb-first" unless stated,
            and the bit strings of other multi-round experiments have no default.
        bits: The width of QFT outcomes that do not show it, such as integers.

    Raises:
        ValueError: The file is malformed or ambiguous, or contradicts an option.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, not be a {type(path).__name__}")
    conventions = Conventions(
        None if unit is None else checks.choice("unit", unit, RADIANS_PER),
        None if bit_order is None else checks.choice("bit_order", bit_order, BIT_ORDERS),
        None if bits is None else checks.integer("bits", bits, 1, MAX_QFT_BITS),
    )
    name = os.fspath(path)
    try:
        return interpret(*_table(Path(path).read_bytes(), name, conventions))
    except RecursionError:
        raise ValueError(f"{name} is nested too deeply to be measured data") from None


def _table(data: bytes, name: str, conventions: Conventions) -> tuple[Table, Conventions]:
    if data.startswith(_ZIP):
        return read_archive(data, name, conventions)
    for signature, problem in _FOREIGN.items():
        if data.startswith(signature):
            raise ValueError(f"{name} {problem}")
    text = _FENCE.sub("", decode(data, name))
    if not text.strip():
        raise ValueError(f"{name} is empty: there must be at least one shot")
    if _JSON.match(text) or name.lower().endswith((".json", ".jsonl")):
        return find_table(parse_json(text, name), name, conventions)
    return read_delimited(text, name, conventions), conventions
