"""The one place that turns the bytes of a text file into a string."""

import codecs
import os
from pathlib import Path

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_SAMPLE = 4096  # Bytes enough to see a pattern of zeros, and a multiple of four.


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, without a byte-order mark and with "\\n" ending every line."""
    return decode(Path(path).read_bytes(), os.fspath(path))


def decode(data: bytes, name: str) -> str:
    """`data` as text. `name` is the file's, for errors.

    Bytes that are not Unicode are read as Windows-1252. A file does not say which code page it
    is in, but they all agree on ASCII, so a wrong guess can garble a title and never a number.
    """
    encoding = _marked(data) or _wide(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = data[: error.start].decode(encoding).count("\n") + 1
            raise ValueError(
                f"{name}, line {line}: the file starts as {encoding.upper()} but does not go on "
                "so: it is damaged or not text. Save it as UTF-8"
            ) from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{name} is not a text file, as line {line} holds a zero byte: save it as UTF-8"
        )
    # Joining files leaves marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where mostly ASCII text leaves its zero bytes."""
    sample = data[:_SAMPLE]
    lanes = (sample[i::4] for i in range(4))
    return _ZEROS.get("".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes))
