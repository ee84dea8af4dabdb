"""Prose is never interpreted, but it must not be passed over where it would change the data."""

import re

from eigenphase._io.readers.conventions import Conventions

_UNIT = re.compile(
    r"(?:beta|β|angle|unit|shift).*(?:\b(?:deg|degrees?|turns|half.?turns?|of 2? ?(?:pi|π))\b|°$)"
    r"|\bin (?:degrees|(?:half.?)?turns)\b",
    re.IGNORECASE,
)
_BIT_ORDER = re.compile(
    r"\blsb(?:\b|_)|endian\w*|least.significant|reversed?.bit\w*|bit.?order", re.IGNORECASE
)
_LONGEST = 1000  # Characters of a remark to look at; it bounds the backtracking above.


def refuse_unit_remark(text: str, where: str, conventions: Conventions) -> None:
    """Stop where `text` speaks of an angle unit and none has been stated."""
    if conventions.unit is None and (remark := _UNIT.search(text[:_LONGEST].strip())):
        raise ValueError(
            f"{where}: {remark[0]!r} speaks of a unit: set unit (--unit), or name it in the "
            "header, as in 'beta (deg)'"
        )


def refuse_order_remark(text: str, where: str, conventions: Conventions) -> None:
    """Stop where `text` speaks of a bit order and none has been stated."""
    if conventions.bit_order is None and (remark := _BIT_ORDER.search(text[:_LONGEST])):
        raise ValueError(
            f"{where}: {remark[0]!r} speaks of a bit order: set bit_order (--bit-order) to "
            "msb-first or lsb-first, for the bit that is on the left"
        )
