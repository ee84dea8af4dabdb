"""Tables in text: values parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from eigenphase._edges.readers.conventions import Conventions
from eigenphase._edges.readers.headings import heading, role
from eigenphase._edges.readers.table import LAYOUTS, Column, Table

_DELIMITERS = ",;\t| "
_HEAD = 200  # The lines in which to look for the header.
_LONGEST_HEADER = 10_000
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # Keeps "beta (deg)" whole.
_NUMBERS = re.compile(
    r"""[\s"]*[-+.]?\d[-+.\deE"]*(?:[,;|\s]+[-+.\d"pi/*][-+.\deE"pi/*]*)+[,;\s]*"""
)
_RULE = re.compile(r"[-=+:|\s]{3,}")
_UNIT_REMARK = re.compile(r"(?:beta|β|angle|unit).*\b(degrees|turns|of pi)\b", re.IGNORECASE)


class _Header(NamedTuple):
    line: int  # Counted from one, so it is also the index of the line below.
    delimiter: str
    titles: list[str]


def read_delimited(text: str, name: str, conventions: Conventions) -> Table:
    """The table under the header, which titles and comments may precede."""
    lines = text.split("\n")
    header = _find_header(lines, name)
    _check_preamble(lines, header, name, conventions)
    numbers, rows = [], []
    for number, row in _rows(lines, header, name):
        numbers.append(number)
        rows.append(row)
    where = f"{name}, line {header.line}"
    if not rows:
        raise ValueError(f"{where}: there are no data under the header")

    def place(row: int) -> str:
        return f"{name}, line {numbers[row]}"

    columns = (
        Column(title, [row[i] for row in rows], place)
        for i, title in enumerate(header.titles)
        if title
    )
    return Table(columns, where, "." if header.delimiter == "," else None)


def _find_header(lines: list[str], name: str) -> _Header:
    """The line, and the delimiter, that give the most titles a meaning."""
    candidates = [
        _Header(number, delimiter, _titles(line, delimiter))
        for number, line in enumerate(lines[:_HEAD], 1)
        if len(line) < _LONGEST_HEADER
        for delimiter in _DELIMITERS
    ]

    def merit(header: _Header) -> tuple[int, bool, int]:
        # "0" and "1" can be titles, but alone they are data.
        roles = [role(title) for title in header.titles if title and not title.isdigit()]
        return len(set(roles) - {None}), not _is_comment(lines[header.line - 1]), -roles.count(None)

    best = max(candidates, key=merit, default=None)
    if best is None or merit(best)[0] == 0:
        first = next(number for number, line in enumerate(lines, 1) if line.strip())
        raise ValueError(f"{name}, line {first}: no header names the columns. Expected {LAYOUTS}")
    return best


def _titles(line: str, delimiter: str) -> list[str]:
    line = line.lstrip(" ").lstrip("#")  # NumPy's savetxt writes the header as a comment.
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    titles = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [title.strip() for title in titles]


def _check_preamble(lines: list[str], header: _Header, name: str, conventions: Conventions) -> None:
    """What stands above the header is skipped, so it must not be something that matters."""
    betas = [
        meaning for meaning in map(heading, header.titles) if meaning and meaning.role == "beta"
    ]
    unit_open = conventions.unit is None and any(not meaning.unit for meaning in betas)
    width = sum(map(bool, header.titles))
    for number, line in enumerate(lines[: header.line - 1], 1):
        if sum(map(bool, _titles(line[:_LONGEST_HEADER], header.delimiter))) >= width and (
            _NUMBERS.fullmatch(line)
        ):
            raise ValueError(
                f"{name}, line {number}: these data stand above the header, which is on line "
                f"{header.line}: move the header up"
            )
        if unit_open and (remark := _UNIT_REMARK.search(line)):
            raise ValueError(
                f"{name}, line {number}: {remark[0]!r} speaks of a unit: set unit (--unit), or "
                "name it in the header, as in 'beta (deg)'"
            )


def _rows(lines: list[str], header: _Header, name: str) -> Iterator[tuple[int, list[str]]]:
    """The rows of data with their line numbers, each as long as the header."""
    width = len(header.titles)
    # A first column without a title is an index, as pandas and R write it.
    first = next(i for i, title in enumerate(header.titles) if title)
    untitled = [i for i in range(first, width) if not header.titles[i]]
    for number, row in _records(lines, header, name):
        if not "".join(row).strip():
            continue
        row += [""] * (width - len(row))
        if any(cell.strip() for cell in (*row[width:], *(row[i] for i in untitled))):
            raise ValueError(
                f"{name}, line {number}: there are more values than titles on line {header.line}: "
                "give every column a title, and put values that hold the delimiter in quotes"
            )
        yield number, row


def _records(lines: list[str], header: _Header, name: str) -> Iterator[tuple[int, list[str]]]:
    repeated = lines[header.line - 1]  # Files that were joined repeat their header.
    body = (
        "" if line == repeated or _is_comment(line) or _RULE.fullmatch(line) else line
        for line in lines[header.line :]
    )
    if header.delimiter == " ":
        body = (" ".join(line.split()) for line in body)
    reader = csv.reader(
        (f"{line}\n" for line in body), delimiter=header.delimiter, skipinitialspace=True
    )
    number = header.line + 1
    try:
        for row in reader:
            if header.line + reader.line_num > number and _swallows_rows(row, header):
                raise csv.Error
            yield number, row
            number = header.line + reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{name}, line {number}: a value runs on too far: close its quotation mark"
        ) from None


def _swallows_rows(row: list[str], header: _Header) -> bool:
    """Whether a value of several lines holds what were meant as further rows."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    return any(re.search(rf"\d *{re.escape(header.delimiter)} *[-\d]", line) for line in later)


def _is_comment(line: str) -> bool:
    # A spreadsheet's #N/A or #REF! stands for a lost value, which has to be reported.
    return line.lstrip().startswith("#") and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)
