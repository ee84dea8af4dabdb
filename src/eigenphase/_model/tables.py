"""Records as tables and lines of text, for a terminal or a notebook."""

import html
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

# A column is a sequence of cells, or a function of the row's number. The first is a sequence.
Table = Mapping[str, Any]
Block = Table | str

_ENDS = 8  # The rows kept at each end of a long table, which then fits a terminal of 24 lines.
_LISTED = 4  # The values shown in one cell.
_PLAIN_DECIMALS = 6  # For a value with no error bar to set its precision.
_MOST_DECIMALS = 15
_AS_WRITTEN: dict[str, Any] = {"disable_numparse": True, "preserve_whitespace": True}


class Tabular:
    """A record that prints as its `_blocks`, with long tables cut."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._blocks(), cut=True)

    def _repr_html_(self) -> str:
        return "\n".join(map(_html, self._blocks()))


def as_text(blocks: Iterable[Block], cut: bool = False) -> str:
    """Paragraphs and aligned columns. The layout is ASCII, so that it prints on any console."""
    return "\n\n".join(_lines(b) if isinstance(b, str) else aligned(_rows(b, cut)) for b in blocks)


def aligned(rows: Iterable[Sequence[str]]) -> str:
    """Rows of cells as lines, with the columns three spaces apart."""
    from tabulate import simple_separated_format, tabulate

    return tabulate(rows, tablefmt=simple_separated_format("   "), **_AS_WRITTEN)


def with_error(value: float, error: float) -> str:
    """`value`, down to the second significant digit of its `error`."""
    if math.isnan(error) or error == 0:
        return f"{value:.{_PLAIN_DECIMALS}f}"
    decimals = 1 - math.floor(math.log10(error)) if error < math.inf else _PLAIN_DECIMALS
    decimals = min(max(decimals, 0), _MOST_DECIMALS)
    return f"{value:.{decimals}f} +/- {error:.{decimals}f}"


def listed(values: Any, show: Callable[[Any], str] = str, most: int = _LISTED) -> str:
    """The first few of `values`, for one cell."""
    return ", ".join([*map(show, values[:most]), *["..."] * (len(values) > most)])


def counted(number: int, noun: str) -> str:
    """Such as "1 trial" and "1,000 trials"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """`text` with escapes for what is invisible, or would steer a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _rows(table: Table, cut: bool) -> list[Sequence[str]]:
    """The titles and the cells. Only those that are shown are formatted."""
    titles, columns = list(map(printable, table)), table.values()
    size = len(next(iter(columns)))

    def cells(rows: range) -> list[list[str]]:
        return [[printable(str(c(i) if callable(c) else c[i])) for c in columns] for i in rows]

    if not cut or size <= 2 * _ENDS + 1:
        return [titles, *cells(range(size))]
    gap = [f"({size - 2 * _ENDS:,} more)", *["..."] * (len(table) - 1)]
    return [titles, *cells(range(_ENDS)), gap, *cells(range(size - _ENDS, size))]


def _html(block: Block) -> str:
    from tabulate import tabulate

    if isinstance(block, str):
        return f'<p style="white-space: pre-line">{html.escape(_lines(block))}</p>'
    return tabulate(_rows(block, cut=True), "firstrow", "html", stralign=None, **_AS_WRITTEN)
