"""Tables in text: values parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator

from eigenphase._io.readers.conventions import Conventions, unit_named
from eigenphase._io.readers.header import (
    Header,
    find_header,
    is_comment,
    is_decoration,
    split_line,
)
from eigenphase._io.readers.headings import heading, role
from eigenphase._io.readers.remarks import refuse_order_remark, refuse_unit_remark
from eigenphase._io.readers.table import Column, Table

_NUMBER = re.compile(r"[-+.,\deEpi/*π]*[\diπ]")


def read_delimited(text: str, name: str, conventions: Conventions) -> Table:
    """The table under the header, which captions and comments may precede."""
    lines = text.split("\n")
    header = find_header(lines, name)
    _refuse_data_above(lines, header, name)
    numbers, rows = [], []
    for number, row in _rows(lines, header, name):
        numbers.append(number)
        rows.append(row)
    if rows and (titles := _with_units(header.titles, rows[0])):
        header = header._replace(titles=titles)
        del numbers[0], rows[0]
    _check_remarks(lines, header, name, conventions)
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


def _with_units(titles: list[str], row: list[str]) -> list[str] | None:
    """The titles with the unit of β added, if `row` is a row of units and not of data."""
    units = {i: row[i].strip("()[] ") for i, title in enumerate(titles) if role(title) == "beta"}
    named = all(unit_named(unit) and not _NUMBER.fullmatch(unit) for unit in units.values())
    if not units or not named or re.search(r"\d", "".join(row)):
        return None
    return [f"{title} ({units[i]})" if i in units else title for i, title in enumerate(titles)]


def _refuse_data_above(lines: list[str], header: Header, name: str) -> None:
    # One number may be a caption, such as a year, unless a row holds no more than that.
    least = min(2, sum(role(title) is not None for title in header.titles))
    for number, line in enumerate(lines[: header.line - 1], 1):
        cells = [cell for cell in split_line(line, header.delimiter) if cell]
        numeric = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
        if not is_comment(line) and numeric >= least and 2 * numeric > len(cells):
            raise ValueError(
                f"{name}, line {number}: these data stand above the header, which is on line "
                f"{header.line}: move the header up, and keep one table in a file"
            )


def _check_remarks(lines: list[str], header: Header, name: str, conventions: Conventions) -> None:
    meanings = [meaning for meaning in map(heading, header.titles) if meaning]
    betas = [meaning for meaning in meanings if meaning.role == "beta"]
    unit_open = not all(beta.unit for beta in betas) and "unit" not in map(role, header.titles)
    for number, line in enumerate(lines, 1):
        if number > header.line and not is_comment(line):
            continue
        if not betas:
            refuse_order_remark(line, f"{name}, line {number}", conventions)
        elif unit_open and number != header.line:
            refuse_unit_remark(line, f"{name}, line {number}", conventions)


def _rows(lines: list[str], header: Header, name: str) -> Iterator[tuple[int, list[str]]]:
    """The rows of data with their line numbers, each as long as the header."""
    width = len(header.titles)
    # A first column without a title is an index, as pandas and R write it.
    first = next(i for i, title in enumerate(header.titles) if title)
    untitled = [i for i in range(first, width) if not header.titles[i]]
    for number, row in _records(lines, header, name):
        if not "".join(row).strip():
            continue
        row += [""] * (width - len(row))
        spare = row[width:] + [row[i] for i in untitled] if untitled else row[width:]
        if "".join(spare).strip():
            raise ValueError(
                f"{name}, line {number}: there are more values than titles on line {header.line}: "
                "give every column a title, and put values that hold the delimiter in quotes"
            )
        yield number, row


def _records(lines: list[str], header: Header, name: str) -> Iterator[tuple[int, list[str]]]:
    repeated = lines[header.line - 1]  # Files that were joined repeat their header.
    body = (
        "" if line == repeated or is_decoration(line) else line for line in lines[header.line :]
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


def _swallows_rows(row: list[str], header: Header) -> bool:
    """Whether a value of several lines holds what were meant as further rows."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    return any(re.search(rf"\d *{re.escape(header.delimiter)} *[-\d]", line) for line in later)
