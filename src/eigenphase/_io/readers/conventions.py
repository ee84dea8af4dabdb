"""The units, bit orders and bases of numbers that a file can have."""

import math
import re
import unicodedata

RADIANS_PER = {"radians": 1.0, "turns": math.tau, "half-turns": math.pi, "degrees": math.pi / 180}
BIT_ORDERS = ("msb-first", "lsb-first")
BASES = (2, 10)
SECONDS = r"(?:(micro|[uμ])|(m|n|p|f)(?:illi|ano|ico|emto)?)?s(?:ecs?|econds?)?"

_SPELLINGS = {
    "radians": "rad rads radian radians",
    "turns": "turn turns cycle cycles rev revs revolutions 2pi tau",
    "half-turns": "halfturn halfturns pi pirad piradians",
    "degrees": "deg degs degree degrees",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_OTHER_TIMES = re.compile(
    r"dt|a\.?u\.?|min\w*|h|hours|1/\w+|\w+\^?[-−]1|[\d.]+ ?\w?s|\w?[μ\ufffd]s"
)
_FILLERS = ("in", "unit", "units", "of", "multiples", "over", "x")


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, as in "(deg)", "/ 2π" or "in units of pi"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    text = text.lower().replace("π", "pi").replace("°", " deg ")
    words = re.findall(r"[^\W_]+|\ufffd", text)
    return _UNITS.get("".join(word for word in words if word not in _FILLERS))


def known_unit(text: str, where: str) -> str:
    """As `unit_named`, for a text that has to be a unit."""
    if unit := unit_named(text):
        return unit
    fault = f"{text.strip()!r} is not a known angle unit" if text.strip() else "unit has no value"
    raise ValueError(f"{where}: {fault}: use {', '.join(RADIANS_PER)}")


def k_unit_named(text: str) -> str | None:
    """The unit of k, such as "us" for "(µsec)". Others, such as dt or 1/Ha, stay as written."""
    text = unicodedata.normalize("NFKC", text).strip("()[]-–—#_/ ").removeprefix("in ")
    if seconds := re.fullmatch(SECONDS, text.lower()):
        return "us" if seconds[1] else f"{seconds[2] or ''}s"
    return text if _OTHER_TIMES.fullmatch(text) else None
