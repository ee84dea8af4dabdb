"""Finds the header of a table in text, and with it the delimiter."""

import csv
import re
from typing import NamedTuple

from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import EXPECTED

_DELIMITERS = ",;\t| "
HEAD = 200  # The lines in which to look for the header.
_LONGEST = 10_000  # Characters in a header.
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # Keeps "beta (deg)" whole.
_VALUE = re.compile(r"""[-+.'"=(\[|]*\d""")
_NUMBER = re.compile(r"[-+.,\deEpi/*π]*[\diπ]")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")
_RULE = re.compile(r"[-–—=+:|,;()\[\]\s]{3,}|```\w* *")


class Header(NamedTuple):
    """`line` counts from one, so it is also the index of the line below."""

    line: int
    delimiter: str
    titles: list[str]


def find_header(lines: list[str], reading: Reading) -> Header:
    """The line, and the delimiter, that give the most titles a meaning."""
    candidates = [
        Header(number, delimiter, split_line(line, delimiter))
        for number, line in enumerate(lines[:HEAD], 1)
        for delimiter in _DELIMITERS
    ]

    def merit(header: Header) -> tuple[int, bool, int, bool, int]:
        # "0" and "1" can be titles, but alone they are data.
        titles = [title for title in header.titles if title and not title.isdigit()]
        meanings = reading.headings(titles)
        known = len({meaning.role for meaning in meanings.values()})
        plain = not is_comment(lines[header.line - 1])
        # A caption may name more columns than the header does, but has no values under it.
        heads = _heads_values(header, lines, reading)
        return min(known, 2), heads, known, plain, len(meanings) - len(titles)

    best = max(candidates, key=merit)
    if merit(best)[0] == 0:
        first = next((number for number, line in enumerate(lines, 1) if line.strip()), 1)
        raise ValueError(
            f"{reading.name}, line {first}: no header names the columns: add a line of titles if "
            f"there is none. {EXPECTED}"
        )
    _refuse_data_above(lines, best, reading)
    return best


def _refuse_data_above(lines: list[str], header: Header, reading: Reading) -> None:
    # One number may be a caption, such as a year, unless a row holds no more than that.
    least = min(2, len(reading.headings(header.titles)))
    for number, line in enumerate(lines[: header.line - 1], 1):
        cells = [cell for cell in split_line(line, header.delimiter) if cell]
        numeric = len(list(filter(_NUMBER.fullmatch, cells)))
        if not is_comment(line) and numeric >= least and 2 * numeric > len(cells):
            raise ValueError(
                f"{reading.name}, line {number}: these data stand above the header, which is on "
                f"line {header.line}: move the header up, and keep one table in a file"
            )


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of a line that may be a header."""
    line = line[:_LONGEST].lstrip(" ").lstrip("#")  # NumPy's savetxt writes it as a comment.
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #REF! is no comment: it stands for a lost value."""
    return "#" in line and _COMMENT.match(line) is not None


def is_decoration(line: str) -> bool:
    """Whether a line is a comment, a rule such as |---|---| or -,-,-, or Markdown's fence."""
    return is_comment(line) or _RULE.fullmatch(line) is not None


def _heads_values(header: Header, lines: list[str], reading: Reading) -> bool:
    below = lines[header.line : header.line + HEAD]
    first = next((line for line in below if line.strip() and not is_decoration(line)), "")
    pairs = zip(header.titles, split_line(first, header.delimiter), strict=False)
    return any(reading.role(title) and _VALUE.match(cell) for title, cell in pairs)
