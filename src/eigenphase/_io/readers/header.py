"""Finds the titles of a table in text, and with them its delimiter.

Sniffers of dialects are misled by captions, and by decimal commas in short files.
"""

import cmath
import csv
import re
from bisect import bisect
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.roles import LAYOUTS

# A comment, a rule or a blank. A spreadsheet's #N/A or #REF! is none: it stands for a lost value.
NO_DATA = re.compile(r"\s*[#%](?!N/A|[A-Z/0]+[!?])|[-–—=+:|,;`\s\x1a]*$")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]j]*[)\]])?')  # Keeps "beta (deg)" whole.
_VALUE = re.compile(r"""[-+−.'"=(\[|]*(\d|pi\b|π)""")


class Header(NamedTuple):
    """A way to read the head of a file, whose data follow so many `lines`."""

    merit: tuple[int, ...]
    lines: int
    delimiter: str
    titles: list[str]
    units: list[str]

    @property
    def longest(self) -> str:
        """A line without this title cannot repeat the titles, which is quick to see."""
        return max(self.titles, key=len, default="")


def find_header(head: list[str], reading: Reading) -> Header:
    """The titles are blank if the data begin with none."""
    header = max(_headers(head, reading))
    for number, line in enumerate(head[: header.lines], 1):
        reading.remarks[line] = f"line {number}"
        if not NO_DATA.match(line) and _is_data(split_titles(line, header.delimiter)):
            raise ValueError(f"line {number}: these data stand above the titles: keep one table")
    at = header.lines - bool(header.units)
    reading.header = f"line {at}: " if any(header.titles) else f"line {at + 1}: no header, and "
    return header


def split_titles(line: str, delimiter: str) -> list[str]:
    """The cells of a line that may hold titles, which NumPy writes behind a #."""
    line = line[:10_000].lstrip(" \ufeff#%").rstrip(f"{delimiter} \n")
    parted = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [x.strip('" \t') for x in (_WORD.findall(line) if delimiter == " " else next(parted))]


def _headers(head: list[str], reading: Reading) -> Iterator[Header]:
    """Every line with every delimiter. Among equals, that nearest to the first data is best."""
    filled = [n for n, line in enumerate(head) if not NO_DATA.match(line)]
    for delimiter in ",;\t| ":
        rows = [split_titles(line, delimiter) for line in head]
        untitled = [(n, [""] * len(rows[n])) for n in filled[:1] if _is_data(rows[n])]
        for end, titles in [*enumerate(rows, 1), *untitled]:
            roles = ["" if _VALUE.match(title) else reading.meaning(title).role for title in titles]
            below, comment, units = filled[bisect(filled, end - 1) :][:2], end - 1 not in filled, []
            if below and _are_units(rows[below[0]], roles):
                end, units = below[0] + 1, rows[below.pop(0)]
            merit = _merit(titles, set(roles) - {""}, rows[below[0]] if below else [], comment)
            form = delimiter != " ", len(titles), any(titles)
            place = -min(below, default=0), not comment, end
            yield Header(merit + form + place, end, delimiter, titles, units)


def _merit(titles: list[str], roles: set[str], row: list[str], comment: bool) -> tuple[int, ...]:
    """A caption may name more roles than the titles do, but does not match the `row` below it."""
    values, aligned = len([*filter(_VALUE.match, row)]), len(row) == len(titles)
    readable = LAYOUTS.keys() & roles and 2 * len(roles) > len(titles)
    if len(roles) >= min(2, len([*filter(None, titles)]) or 1) and (readable or not comment):
        heads = values > 0 and (aligned or not comment)
        return heads, min(len(roles), 2), aligned, len(roles)
    heads = values > 1 and aligned and not _is_data(titles)  # Only its place speaks for it.
    return heads, 0, aligned and len(row) > 1, 2 * values - len(row)


def _is_data(row: list[str]) -> bool:
    """Whether numbers are most of it. One alone may be a caption, such as a year."""
    numbers = sum(cmath.isfinite(cells.complex_number(x.replace(",", "."))) for x in row)
    return numbers > max(1, len([*filter(None, row)]) / 2)


def _are_units(row: list[str], roles: list[str]) -> bool:
    """The unit of a pure number is 1, but only a unit of k or β shows that it is no value."""
    values = {cell.strip("()[]") for cell in row if _VALUE.match(cell)}
    spelt = [not _VALUE.match(x) and (cells.angle_unit(x) or cells.time_unit(x)) for x in row]
    units = set(compress(roles, spelt))
    return values <= {"1"} if units & {"k", "beta"} else not values and bool(units or "-" in row)
