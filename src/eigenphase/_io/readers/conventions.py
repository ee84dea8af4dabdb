"""What a file may leave unsaid: its angle unit, its bit order and its number of bits."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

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


class Conventions(NamedTuple):
    """Each is None until the caller or the file states it."""

    unit: str | None = None
    bit_order: str | None = None
    bits: int | None = None

    def stating(self, name: str, value: Any, where: str) -> "Conventions":
        """These conventions with one more, which the file states at `where`."""
        known = getattr(self, name)
        if known is not None and known != value:
            raise ValueError(
                f"{where} says that {name} is {value!r}, but it is also given as {known!r}: "
                "leave out the wrong one"
            )
        return self._replace(**{name: value})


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
