"""Tables in text: values parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

from eigenphase._io.readers.conventions import k_unit_named, unit_named
from eigenphase._io.readers.distinct import DistinctRows
from eigenphase._io.readers.header import HEAD, Header, find_header, is_comment, is_decoration
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Table
from eigenphase._model.shots import TIME_UNITS


def read_delimited(blocks: Iterator[str], reading: Reading) -> Table:
    """The table under the header, which captions and comments may precede."""
    head = ""
    while head.count("\n") < 2 * HEAD and (block := next(blocks, None)) is not None:
        head += block
    if not head.strip():
        raise ValueError(f"{reading.name} is empty: there must be at least one shot")
    lines = head.split("\n")
    header = find_header(lines, reading)

    def place(number: int) -> str:
        return f"{reading.name}, line {number}"

    for number, line in enumerate(lines[: header.line - 1], 1):
        reading.remark(line, place(number))
    reading.remark(lines[header.line - 1], place(header.line), ["bit_order"])
    body = chain(["\n".join(lines[header.line :])], blocks)
    width = len(header.titles)
    # A first column without a title is an index, as pandas and R write it.
    first = next(i for i, title in enumerate(header.titles) if title)
    untitled = [i for i in range(first, width) if not header.titles[i]]
    index = [f"column {i + 1}" for i in range(first)]
    rows = DistinctRows(index + header.titles[first:], reading, place)
    records = _records(body, header, lines[header.line - 1], rows, reading)
    for count, (number, row) in enumerate(records):
        row += [""] * (width - len(row))
        spare = row[width:] + [row[i] for i in untitled] if untitled else row[width:]
        if spare and "".join(spare).strip():
            raise ValueError(
                f"{place(number)}: there are more values than titles on line {header.line}: "
                "give every column a title, and put values that hold the delimiter in quotes"
            )
        if count or not _takes_units(row, header.titles, reading):
            rows.add(row, number)
    return rows.table(place(header.line), "." if header.delimiter == "," else None)


def _takes_units(row: list[str], titles: list[str], reading: Reading) -> bool:
    """Whether `row` is one of units, which are then noted."""
    units = {title: cell.strip("()[]-–—# ") for title, cell in zip(titles, row, strict=False)}
    roles = {title: meaning.role for title, meaning in reading.headings(titles).items()}
    angles = [units[title] for title in roles if roles[title] == "beta"]
    timed = any(k_unit_named(units[title]) in TIME_UNITS for title in roles if roles[title] == "k")
    # The unit of a pure number is 1, but only another unit shows that it is no value.
    known = all(unit_named(unit) and unit not in ("pi", "π") for unit in angles if unit)
    digits = {unit for unit in units.values() if re.search(r"\d", unit)}
    if not (angles or timed) or not known or digits - ({"1"} if any(angles) or timed else set()):
        return False
    reading.units = units
    return True


def _records(
    blocks: Iterator[str], header: Header, repeated: str, rows: DistinctRows, reading: Reading
) -> Iterator[tuple[int, list[str]]]:
    """The rows with their line numbers, apart from blocks of known rows, which go to `rows`.

    Files that were joined have their header `repeated`.
    """
    number = done = header.line  # The last line that was read, and the last that ended a row.
    # A value of several lines that holds what were meant as further rows.
    swallowed = re.compile(rf"\n.*\d *{re.escape(header.delimiter)} *[-\d]")

    def lines() -> Iterator[str]:
        nonlocal number, done
        captioned = False
        for block in blocks:
            if number == done and _add_known(block, header, rows):
                number = done = number + block.count("\n")
                continue
            for line in block.removesuffix("\n").split("\n") if block else ():
                number += 1
                if "#" in line and is_comment(line):
                    reading.remark(line, f"{reading.name}, line {number}")
                    captioned = True
                if line == repeated and captioned:
                    reading.doubts.append(
                        f"the table from line {number} on has its own caption, but was pooled: "
                        "keep one in a file"
                    )
                    captioned = False
                if line == repeated or is_decoration(line):
                    line = ""
                yield (" ".join(line.split()) if header.delimiter == " " else line) + "\n"

    try:
        for row in csv.reader(lines(), delimiter=header.delimiter, skipinitialspace=True):
            if number > done + 1 and any(map(swallowed.search, row)):
                raise csv.Error
            if "".join(row).strip():
                yield done + 1, row
            done = number
    except csv.Error:
        raise ValueError(
            f"{reading.name}, line {done + 1}: a value runs on too far: close its quotation mark"
        ) from None


def _add_known(block: str, header: Header, rows: DistinctRows) -> bool:
    """Split a whole block in one call, which is ten times as fast, if that gives the same rows."""
    delimiter, step = header.delimiter, len(header.titles) + 1
    if '"' in block:
        parts = block.split('"')
        quoted = "".join(parts[1::2])
        if len(parts) % 2 == 0 or delimiter in quoted or "\n" in quoted:
            return False
        block = "".join(parts)
    if "#" in block or not block.endswith("\n"):
        return False
    if delimiter != " " and " " in block:
        block = block.replace(f"{delimiter} ", delimiter)
    # Text holds no zero, so one can stand as a cell for the end of each line.
    cells = block.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter.strip(" ") or None)
    lines = block.count("\n")
    if cells[step - 1 :: step] != ["\0"] * lines:
        return False
    return rows.add_known(lambda i: cells[i : lines * step : step])
