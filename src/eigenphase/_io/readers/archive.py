"""NumPy's NPZ archives, read without pickle."""

import io
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np

from eigenphase._io.readers import layouts
from eigenphase._io.readers.conventions import Conventions
from eigenphase._io.readers.headings import role
from eigenphase._io.readers.metadata import stated
from eigenphase._io.readers.table import Table

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError)


def read_archive(data: bytes, name: str, conventions: Conventions) -> tuple[Table, Conventions]:
    """The arrays as columns, and the conventions with those that the archive states added."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if not all(member.endswith(".npy") for member in archive.zip.namelist()):
                raise ValueError(
                    f"{name} is a workbook or another zip file, and not NPZ: save the data as CSV"
                )
            if len(archive.files) < _announced_members(data):
                raise zipfile.BadZipFile("arrays are missing from its directory")
            entries = {key: _values(archive, key, name) for key in archive.files}
    except _DAMAGE as error:
        raise ValueError(f"{name} is a damaged NPZ file ({error}): write it again") from None
    if entries.get("qft") is True and np.ndim(entries.get("m", 0)) == 2:
        # These are the fields of a `Shots`, whose first round is the least significant bit.
        entries = {key: value for key, value in entries.items() if key not in ("k", "beta")}
        entries |= {"bit_order": "lsb-first", "bits": len(entries["m"][0])}
    table = layouts.columns(entries, name)
    return table, stated([entries], table, name, conventions)


def _announced_members(data: bytes) -> int:
    """The number of members, from the zip's end record. `zipfile` does not check it."""
    start = data.rfind(b"PK\x05\x06") + 10
    return int.from_bytes(data[start : start + 2], "little")


def _values(archive: Any, key: str, name: str) -> Any:
    try:
        array = archive[key]
    except ValueError as error:
        if role(key) is None:
            return None
        raise ValueError(
            f"{name}: {key} cannot be read ({error}). Python objects are never unpickled: save "
            "plain arrays of numbers or strings"
        ) from None
    return (np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array).tolist()
