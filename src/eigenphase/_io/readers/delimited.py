"""Tables in text: values parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from typing import IO

from eigenphase._io.readers.distinct import Block, collect
from eigenphase._io.readers.header import NO_DATA, Header, find_header, split_titles
from eigenphase._io.readers.reading import Reading
from eigenphase._io.readers.table import Table

_HEAD = 500  # The lines in which to look for the titles.
_BLOCK = 2**14  # Characters, whose cells stay in the processor's cache.


def read_delimited(text: IO[str], reading: Reading, tick: Callable[[], object] = tuple) -> Table:
    """The table under the titles, which captions may precede. `tick` follows each block."""
    head = list(islice(iter(text.readline, ""), _HEAD))
    if not "".join(head).strip():
        raise ValueError("is empty: there must be at least one shot")
    header = find_header(head, reading)
    titles = [title or f"column {i}" for i, title in enumerate(header.titles, 1)]
    reading.units = {x: y.strip("()[]-–—# ") for x, y in zip(titles, header.units, strict=False)}

    def blocks() -> Iterator[Block]:
        text.seek(0)
        done = len([text.readline() for _ in range(header.lines)])
        while block := text.read(_BLOCK) + text.readline():
            found = _split(block, done, header) or _parse(block, text, done, header, reading)
            done = found[1][-1] - 1
            tick()
            yield found

    reading.marks = "." if header.delimiter == "," else ".,"
    return collect(dict(enumerate(titles)), blocks, "line", reading)


def _split(block: str, done: int, header: Header) -> Block | None:
    """The same as `_parse` in half the time, if all the lines are plain and full."""
    delimiter, step, rows = header.delimiter, len(header.titles) + 1, block.count("\n")
    parts, title = block.split('"'), header.longest
    quoted, block = "".join(parts[1::2]), "".join(parts)
    may_skip = "#" in block or "%" in block or (title and title in block)
    if may_skip or delimiter in quoted or "\n" in quoted:
        return None
    while delimiter != " " and " " in block and f"{delimiter} " in block:
        block = block.replace(f"{delimiter} ", delimiter)
    # Text holds no zero, so one can stand as a cell for the end of each line.
    cells = block.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter.strip(" ") or None)
    if cells[step - 1 :: step] != ["\0"] * rows or not block.endswith("\n"):
        return None
    columns = [cells[i : rows * step : step] for i in range(step - 1)]
    return columns, range(done + 1, done + rows + 2)


def _parse(block: str, rest: IO[str], done: int, header: Header, reading: Reading) -> Block:
    """The cells by column; and the line on which each row begins, and then the next block."""
    lines, width, caption = re.findall(".*\n|.+", block), len(header.titles), False
    title = header.longest
    for i, line in enumerate(lines):
        repeated = title in line and split_titles(line, header.delimiter) == header.titles
        if repeated and caption:  # Files were joined.
            fault = f"the table from line {done + i + 1} on has its own caption, but was pooled"
            reading.doubts.append(f"{fault}: keep one in a file")
        if skipped := repeated or NO_DATA.match(line):
            reading.remarks.setdefault(line, f"line {done + i + 1}")
        caption = bool(skipped and not repeated and (caption or "#" in line))
        lines[i] = "\n" if skipped else line.expandtabs() if header.delimiter == " " else line
    source = chain(lines, iter(rest.readline, ""))  # A value in quotes may run past the block.
    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
    rows, numbers = [], [done + 1]
    while reader.line_num < len(lines):
        rows.append(row := next(reader))
        if len(row) > width and "".join(row[width:]).strip():
            raise ValueError(f"line {numbers[-1]}: there are more values than titles")
        several = done + reader.line_num > numbers[-1]
        if several and re.search(rf"\n.*\d *[{header.delimiter}] *[-\d]", "\0".join(row)):
            raise ValueError(f"line {numbers[-1]}: a value runs on: close its quotation mark")
        numbers.append(done + reader.line_num + 1)
    columns = list(zip_longest(*rows, fillvalue=""))
    return columns + [[""] * len(rows)] * (width - len(columns)), numbers
