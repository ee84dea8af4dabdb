"""The angle units and bit orders that a file can have."""

import math
import re
import unicodedata

RADIANS_PER = {"radians": 1.0, "turns": math.tau, "half-turns": math.pi, "degrees": math.pi / 180}
BIT_ORDERS = ("msb-first", "lsb-first")

_SPELLINGS = {
    "radians": "rad rads radian radians",
    "turns": "turn turns cycle cycles rev revs revolutions 2pi tau",
    "half-turns": "halfturn halfturns pi pirad piradians",
    "degrees": "deg degs degree degrees",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_FILLERS = ("in", "unit", "units", "of", "multiples", "over", "x")


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, as in "(deg)", "/ 2π" or "in units of pi"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    text = text.lower().replace("π", "pi").replace("°", " deg ")
    words = re.findall(r"[^\W_]+|\ufffd", text)
    return _UNITS.get("".join(word for word in words if word not in _FILLERS))


def known_unit(text: str, where: str) -> str:
    """As `unit_named`, for a text that has to be a unit."""
    unit = unit_named(text)
    if unit is None:
        raise ValueError(
            f"{where}: {text.strip()!r} is not a known angle unit: use {', '.join(RADIANS_PER)}"
        )
    return unit
