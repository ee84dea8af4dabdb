"""Finds the titles of a table in text, and with them its delimiter.

Sniffers of dialects are misled by captions, and by decimal commas in short files.
"""

import csv
import math
import re
from collections.abc import Iterator
from itertools import compress, islice
from typing import NamedTuple

from eigenphase._io.readers import cells
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.roles import LAYOUTS

# A comment, a rule or a blank. A spreadsheet's #N/A or #REF! is none: it stands for a lost value.
NO_DATA = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])|[-–—=+:|,;`\s\x1a]*$")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # Keeps "beta (deg)" whole.
_VALUE = re.compile(r"""[-+−.'"=(\[|]*(\d|pi\b|π)""")


class Header(NamedTuple):
    """A way to read the head of a file, whose data follow so many `lines`."""

    merit: tuple[int, ...]
    lines: int
    delimiter: str
    titles: list[str]
    units: list[str]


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
    line = line[:10_000].lstrip(" \ufeff#").rstrip(f"{delimiter} \n")
    parted = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [x.strip('" \t') for x in (_WORD.findall(line) if delimiter == " " else next(parted))]


def _headers(head: list[str], reading: Reading) -> Iterator[Header]:
    """A caption may name more roles than the titles do, but does not match the values below it."""
    filled = [n for n, line in enumerate(head) if not NO_DATA.match(line)]
    for delimiter in ",;\t| ":
        rows = [split_titles(line, delimiter) for line in head]
        untitled = [(n, [""] * len(rows[n])) for n in filled[:1] if _is_data(rows[n])]
        for end, titles in [*enumerate(rows, 1), *untitled]:
            below, units, plain = (
                [*islice((n for n in filled if n >= end), 2)],
                [],
                end - 1 in filled,
            )
            roles = [reading.meaning(title).role * (not _VALUE.match(title)) for title in titles]
            if below and _are_units(rows[below[0]], roles):
                end, units = below[0] + 1, rows[below.pop(0)]
            row, known = rows[below[0]] if below else [], len(set(roles) - {""})
            values, aligned = len([*filter(_VALUE.match, row)]), len(row) == len(titles) > 1
            if known >= min(2, len(titles)) and (plain or LAYOUTS.keys() & roles):
                heads = values > 0 and (plain or len(row) == len(titles))
            else:  # Then only its place speaks for it.
                heads, known = values > 1 and aligned and not _is_data(titles), 0
            merit = heads, min(known, 2), aligned, known, 2 * values - len(row), any(titles)
            place = -min(below, default=0), plain, end  # Nearest to the first data.
            yield Header(merit + place, end, delimiter, titles, units)


def _is_data(row: list[str]) -> bool:
    """Whether numbers are most of it. One alone may be a caption, such as a year."""
    numbers = sum(not math.isnan(cells.angle(cell)[0]) for cell in row)
    return numbers > max(1, len([*filter(None, row)]) / 2)


def _are_units(row: list[str], roles: list[str]) -> bool:
    """The unit of a pure number is 1, but only a unit of k or β shows that it is no value."""
    values = {cell.strip("()[]") for cell in row if _VALUE.match(cell)}
    spelt = [not _VALUE.match(x) and (cells.angle_unit(x) or cells.time_unit(x)) for x in row]
    units = set(compress(roles, spelt))
    return values <= {"1"} if units & {"k", "beta"} else not values and bool(units or "-" in row)
