"""The one place that turns the bytes of a text file into strings."""

import io
import math
import os
import re
from itertools import count
from pathlib import Path
from typing import IO

from charset_normalizer import from_bytes

# Given every encoding, the library takes short Western files for Asian ones. Code pages agree on
# ASCII, so a wrong one can garble a title and never a number.
_WIDE = [f"utf_{bits}{order}" for bits in (16, 32) for order in ("", "_le", "_be")]
_ENCODINGS = ["utf_8", *_WIDE, "cp1252", "latin_1"]
_SAMPLE = 2**14  # Bytes.


def as_text(stream: IO[bytes]) -> io.TextIOWrapper:
    """A stream of bytes, from its start, as text in which "\\n" ends every line."""
    head = stream.read(2 * _SAMPLE)
    stream.seek(0)
    whole = next(end for end in count(_SAMPLE, 4) if head[end : end + 1] < b"\x80")
    matches = from_bytes(head[:whole], cp_isolation=_ENCODINGS, threshold=math.inf)
    # Its own ranking is for prose. Data are mostly ASCII.
    best = min(matches, key=lambda match: len(re.findall("[^\t-~]", str(match))))
    return io.TextIOWrapper(stream, best.encoding, "surrogateescape")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, without a byte-order mark."""
    text = as_text(io.BytesIO(Path(path).read_bytes())).read()
    return text.lstrip("\ufeff")
