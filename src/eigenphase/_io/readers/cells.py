"""Single values as people and spreadsheets write them. Nothing here evaluates text.

An error's message continues a sentence that starts with the value and its place.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from eigenphase._io.readers.conventions import unit_named
from eigenphase._model.limits import MAX_COUNT, MAX_K

_DECIMAL = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_ANGLE = re.compile(
    rf"""(?P<sign>[+-]?)\ *
    (?:(?P<factor>{_DECIMAL})\ *(?:/\ *(?P<under>{_DECIMAL})(?![\d.,]|pi))?)?\ *
    (?P<pi>(?:\*\ *)?pi(?:\ *\*\ *(?P<times>{_DECIMAL}))?(?:\ */\ *(?P<over>{_DECIMAL}))?)?\ *
    (?P<unit>[a-z°][a-z\ -]*)?""",
    re.VERBOSE,
)
_PI = re.compile(r"(?:np\.|numpy\.|math\.|\\)?pi(?:\(\))?|π")
_SIGNS = str.maketrans({"−": "-", "–": "-", "⁄": "/", "×": "*", "·": "*", "’": "'"})
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")
_LONGEST = 100  # Characters in a number; it bounds the backtracking of the patterns above.
BASES = {"x": 0.0, "y": -math.pi / 2}  # β for ⟨X⟩ = cos kφ and ⟨Y⟩ = sin kφ.
_TRUTH = {"false": 0, "true": 1}


def tidy(text: str) -> str:
    """`text` in lower case, with plain digits, signs and spaces and no spreadsheet quoting."""
    if not text.isascii():
        # Normalising would turn 2² into 22 and 1½ into 11/2, so those are left to be refused.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
            for c in text.replace("º", "°")
            if unicodedata.category(c) != "Cf"
        ).translate(_SIGNS)
    return text.strip().removeprefix("=").strip("\"' ").lower()


def angle(cell: Any) -> tuple[float, str | None]:
    """A number such as 0.5, "0,5", "3pi/4" or "90°", and the unit that it implies, if any."""
    try:
        value, unit = float(cell), None
    except (ValueError, TypeError, OverflowError):
        value, unit = _written_angle(tidy(cell)) if isinstance(cell, str) else (math.nan, None)
    # Python alone reads 1_0 as ten and True as one.
    misread = isinstance(cell, bool) or (isinstance(cell, str) and "_" in cell)
    if misread or not math.isfinite(value):
        raise ValueError("is not an angle: write a number, or a multiple of pi such as 3pi/4")
    return value, unit


def basis(cell: Any) -> float:
    """The β of a measurement in the basis X or Y."""
    if (name := tidy(str(cell))) not in BASES:
        raise ValueError("is not a basis: write X or Y, or give beta as an angle in every row")
    return BASES[name]


def bit(cell: Any) -> int:
    """An outcome, 0 or 1."""
    value = _TRUTH.get(tidy(cell), _number(tidy(cell))) if isinstance(cell, str) else cell
    if value not in (0, 1):
        raise ValueError("is not an outcome: write 0 or 1 (for ±1 outcomes, +1 is 0 and -1 is 1)")
    return int(value)


def depth(cell: Any, mark: str | None) -> float:
    """A value of k. `mark` is the file's decimal mark, where that is known."""
    value = _ungrouped(cell, mark)
    if not abs(value) <= MAX_K:
        raise ValueError(f"is not a depth or a time: write a number of at most {MAX_K} in size")
    return value


def real(cell: Any, mark: str | None) -> float:
    """Any finite number. `mark` is its decimal mark, where that is known."""
    value = _ungrouped(cell, mark)
    if not math.isfinite(value):
        raise ValueError("is not a number")
    return float(value)


def mark_in(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell in which it cannot set thousands apart."""
    texts = (tidy(cell) for cell in cells if isinstance(cell, str))
    marks = (
        re.search(r"[.,](?=[^.,]*$)", text)
        for text in texts
        if not _GROUPED.fullmatch(text.lstrip("+-"))
    )
    return next((mark[0] for mark in marks if mark), None)


def count(cell: Any, mark: str | None) -> int:
    """A number of shots. `mark` is the file's decimal mark, where that is known."""
    value = _ungrouped(cell, mark)
    if str(cell).rstrip().endswith("%") or (abs(value) < MAX_COUNT and value != int(value)):
        raise ValueError(
            "is not a whole number of shots: give the raw counts, or probabilities and their shots "
            "with columns (--columns probability=TITLE,shots=1000)"
        )
    if not 0 <= value <= MAX_COUNT:
        raise ValueError(f"is not a count: write a whole number from 0 to {MAX_COUNT}")
    return int(value)


def fraction(cell: Any, least: float, most: float, percent: bool, margin: float = 0.0) -> float:
    """A probability or an expectation, from `least` to `most` or within a `margin` of that."""
    text = tidy(str(cell))
    value = _number(text.removesuffix("%").strip()) / (100 if percent or "%" in text else 1)
    if not (math.isfinite(value) and least - margin - 1e-9 <= value <= most + margin + 1e-9):
        raise ValueError(
            f"is not a number from {least} to {most}: give values as measured, or call an analogue "
            "signal value with columns (--columns value=TITLE)"
        )
    inside = min(max(value, least), most)
    return inside if abs(value - inside) <= 1e-9 else value


def numbers_rows(values: list[int]) -> bool:
    """Whether the values count up from 0 or 1."""
    return values[0] <= 1 and values == [*range(values[0], values[0] + len(values))]


def _written_angle(text: str) -> tuple[float, str | None]:
    match = _ANGLE.fullmatch(_PI.sub("pi", text)) if len(text) <= _LONGEST else None
    if match is None or not (match["factor"] or match["pi"]):
        return math.nan, None
    unit = unit_named(match["unit"]) if match["unit"] else None
    factor, times, under, over = (
        _number(match[name] or "1") for name in ("factor", "times", "under", "over")
    )
    wrong_unit = match["unit"] and (not unit or (match["pi"] and unit != "radians"))
    if wrong_unit or under * over == 0:
        return math.nan, None
    value = factor * times * (math.pi if match["pi"] else 1) / (under * over)
    return -value if match["sign"] == "-" else value, "radians" if match["pi"] else unit


def _ungrouped(cell: Any, mark: str | None) -> float:
    """A number that may have its thousands set apart, or NaN."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else math.nan
    text = tidy(cell)
    grouped = _GROUPED.fullmatch(text)
    if grouped is None or grouped[1] == mark:
        return _number(text)
    if mark is None and grouped[1] in ".," and text.count(grouped[1]) == 1:
        raise ValueError(
            f"is ambiguous, as {grouped[1]!r} may mark decimals or thousands: write digits only"
        )
    return _number(text.replace(grouped[1], ""))


def _number(text: str) -> float:
    plain = len(text) <= _LONGEST and re.fullmatch(rf"[+-]?{_DECIMAL}", text)
    return float(text.replace(",", ".")) if plain else math.nan
