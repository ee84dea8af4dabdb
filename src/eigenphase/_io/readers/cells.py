"""Numbers and units as people and spreadsheets write them. What is no number gives NaN."""

import math
import re
import unicodedata
from typing import Any

RADIANS_PER = {"radians": 1.0, "turns": math.tau, "half-turns": math.pi, "degrees": math.pi / 180}
BIT_ORDERS = ("msb-first", "lsb-first")
SECONDS = r"(?:(micro|[uμ])|(m|n|p|f)(?:illi|ano|ico|emto)?)?s(?:ecs?|econds?)?"
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")  # Perhaps by thousands.

_SPELLINGS = ("rad(ian)?s?", "turns?|cycles?|2pi", "halfturns?|pi(rad)?", "deg(ree)?s?|°")
_OTHER_TIMES = r"dt|a\.?u\.?|min\w*|h|hours|1/\w+|\w+\^?-1|[\d.]+ ?\w?s"
_ANGLE = re.compile(r"([+-]?)([\d.,]*)\*?(pi)?(?:/([\d.,]+))?(°|[a-z-]*)")
# The last two are ° and µ as the bytes of a code page, in a file that began as ASCII.
_SIGNS = str.maketrans("−–×·’º\udcb0\udcb5", "--**'°°μ", "\u200b\u200e\u200f\ufeff")


def plain(cell: Any) -> str:
    """The text with plain digits, signs and spaces, and without a spreadsheet's quoting."""
    text = str(cell)
    # Normalising would turn 2² into 22 and 1½ into 11/2, so those are left to be refused.
    if not text.isascii() and "No" not in map(unicodedata.category, text):
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    return text.strip().removeprefix("=").strip("\"' ")


def number(cell: Any, mark: str | None = None) -> float:
    """A number with either decimal mark. Given the file's `mark`, thousands may be set apart."""
    text = plain(cell)
    if mark and isinstance(cell, str) and (match := GROUPED.fullmatch(text)) and match[1] != mark:
        text = text.replace(match[1], "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:  # A time that is stacked beside a complex signal is complex too.
        whole = complex_number(text) if "j" in text or "i" in text else complex(math.nan)
        value = math.nan if whole.imag else whole.real
    return value if math.isfinite(value) and "_" not in text else math.nan  # Python reads 1_0.


def complex_number(cell: Any) -> complex:
    """A number that may have an imaginary part, also as NumPy and MATLAB print one."""
    try:
        return complex(re.sub(r"(?<=\d)i", "j", plain(cell).replace(" ", "").replace("+-", "-")))
    except ValueError:
        return complex(math.nan)


def angle(cell: Any) -> tuple[float, str | None]:
    """A number such as 0.5, "0,5", "3pi/4" or "90°", and the unit that it implies, if any."""
    if not math.isnan(value := number(cell)):
        return value, None
    text = re.sub(r"(np\.|math\.)?pi(\(\))?|π", "pi", plain(cell).lower())
    match = _ANGLE.fullmatch(re.sub(r" +(?!\d)|(?<!\d) +", "", text[:100]))
    sign, factor, pi, over, word = match.groups("") if match else [""] * 5
    unit = angle_unit(word or "rad" * bool(pi))
    wrong_unit = "pi" in word or (word and not unit) or (pi and unit != "radians")
    if wrong_unit or not (factor or pi) or number(over) == 0:
        return math.nan, None
    return number(sign + (factor or "1")) * (math.pi if pi else 1) / number(over or 1), unit


def items(cell: Any) -> list[Any]:
    """The values in a cell that lists several, as in "[1, 2]" or "1 2"."""
    if isinstance(cell, str):
        return re.findall(r"[^\s,;|'\"()\[\]]+", cell)
    return cell if isinstance(cell, list) else [cell]


def angle_unit(text: Any) -> str | None:
    """The unit that `text` spells, as in "(deg)", "/ 2π" or "in units of pi"."""
    word = re.sub(r"\b(in|units?|of)\b|[^\w°\ufffd]|_", "", plain(text).lower().replace("π", "pi"))
    spelt = zip(RADIANS_PER, _SPELLINGS, strict=True)
    return next((unit for unit, pattern in spelt if re.fullmatch(pattern, word)), None)


def time_unit(text: Any) -> str | None:
    """The unit of k, such as "us" for "(µsec)". Others, such as dt or 1/Ha, stay as written."""
    word = plain(text).strip("()[]-#_/ ").removeprefix("in ")
    if seconds := re.fullmatch(SECONDS, word.lower()):
        return "us" if seconds[1] else f"{seconds[2] or ''}s"
    return word if re.fullmatch(_OTHER_TIMES, word) else None


def last_digit(values: Any) -> float:
    """The size of the last decimal place that an array of numbers has."""
    return next((10.0**-n for n in range(9) if abs(values - values.round(n)).max() < 1e-12), 1e-9)
