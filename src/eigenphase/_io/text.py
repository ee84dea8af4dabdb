"""The one place that turns the bytes of a text file into strings."""

import codecs
import os
import re
from collections.abc import Iterator
from typing import IO

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_ESCAPED = re.compile("[\udc80-\udcff]+")  # Bytes that are not UTF-8.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_BLOCK = 2**14  # Bytes. The cells of one block stay in the processor's cache.
_SAMPLE = 4096  # Bytes enough to see a pattern of zeros, and a multiple of four.


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, without a byte-order mark and with "\\n" ending every line."""
    with open(path, "rb") as stream:
        return "".join(text_blocks(stream, os.fspath(path)))


def text_blocks(stream: IO[bytes], name: str) -> Iterator[str]:
    """The text in blocks of whole lines. `name` is the file's, for errors.

    Bytes that are not Unicode are read as Windows-1252. A file does not say which code page it
    is in, but they all agree on ASCII, so a wrong guess can garble a title and never a number.
    """
    data = stream.read(_BLOCK)
    encoding = _marked(data) or _wide(data)
    errors = "strict" if encoding else "surrogateescape"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
    line = 1
    begun: list[str] = []
    while data:
        following = stream.read(_BLOCK)
        try:
            text = decoder.decode(data, final=not following)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
            raise ValueError(
                f"{name}, line {line}: the file starts as {error.encoding.upper()} but does not "
                "go on so: it is damaged or not text. Save it as UTF-8"
            ) from None
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise ValueError(
                f"{name} is not a text file, as line {line} holds a zero byte: save it as UTF-8"
            )
        end = text.rfind("\n") + 1 if following else len(text)
        if end or not following:
            yield _plain("".join([*begun, text[:end]]))
            begun.clear()
        begun.append(text[end:])
        line, data = line + text.count("\n"), following


def printable(text: str) -> str:
    """`text` with escapes for the characters that would steer a terminal."""
    return _CONTROL.sub(lambda control: repr(control[0])[1:-1], text)


def _plain(text: str) -> str:
    if not text.isascii():
        text = _ESCAPED.sub(lambda run: _western(run[0]), text)
    # Joining files leaves marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _western(escaped: str) -> str:
    return escaped.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where mostly ASCII text leaves its zero bytes."""
    sample = data[:_SAMPLE]
    lanes = (sample[i::4] for i in range(4))
    return _ZEROS.get("".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes))
