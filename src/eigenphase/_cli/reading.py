"""The options of `eigenphase fit` that say how its files are read."""

import argparse
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eigenphase._io.readers.cells import BIT_ORDERS, RADIANS_PER

if TYPE_CHECKING:
    from eigenphase._io.readers.reading import Reading
    from eigenphase._model.averages import Averages
    from eigenphase._model.shots import Shots

_CONVENTIONS = ("unit", "bit_order", "bits", "base", "keep_bits", "taper")


def describe(group: argparse._ArgumentGroup) -> None:
    """Add the options."""
    pairs: dict[str, Any] = {"type": _pairs, "action": "extend", "default": []}
    group.add_argument(
        "--columns",
        metavar="ROLE=TITLE,...",
        help="what columns hold, such as k=reps,ones=bright,ignore=N; beta=0 holds for all rows",
        **pairs,
    )
    group.add_argument(
        "--where", metavar="TITLE=VALUE,...", help="read only these rows, such as qubit=q1", **pairs
    )
    group.add_argument(
        "--unit", choices=RADIANS_PER, help="of beta (default: as the file says, or else radians)"
    )
    group.add_argument(
        "--bit-order",
        choices=BIT_ORDERS,
        help="which bit of an outcome is on the left (default for a QFT: msb-first)",
    )
    group.add_argument(
        "--bits", type=int, metavar="N", help="width of QFT outcomes that are written as numbers"
    )
    group.add_argument(
        "--base",
        type=int,
        choices=(2, 10),
        help="of outcomes such as 11 (default: as the digits show)",
    )
    group.add_argument(
        "--keep-bits",
        metavar="BITS",
        help="the bits to use, from 0 on the left, such as 0-2 or 0,2,4; or a register's name",
    )
    group.add_argument(
        "--taper",
        type=_taper,
        metavar="NAME",
        help="the state in which a QFT's register began: sine, cosine, or its amplitudes, as "
        "1,2,2,1 or in a text file",
    )


def read(arguments: argparse.Namespace) -> "tuple[Shots | Averages, list[Reading]]":
    """The shots of all the files, and how each was read."""
    from eigenphase._io.readers.files import read_all

    return read_all(
        [sys.stdin.buffer if name == "-" else name for name in arguments.files],
        columns=_grouped(arguments.columns),
        where=_grouped(arguments.where),
        **{name: vars(arguments)[name] for name in _CONVENTIONS},
    )


def _taper(text: str) -> str | list[float]:
    if text.isalpha() and not os.path.isfile(text):
        return text
    try:
        listed = text if "," in text else Path(text).read_text("utf-8-sig")
        return [float(word) for word in re.findall(r"[^\s,\[\]]+", listed)]
    except (OSError, ValueError) as error:
        raise argparse.ArgumentTypeError(
            f"give a name, numbers or a file of them: {error}"
        ) from None


def _pairs(text: str) -> list[tuple[str, str]]:
    # A comma starts a new pair only before a name and "=", so that a title may hold one.
    pairs = [pair.partition("=") for pair in re.split(r",(?=[^,=]+=)", text)]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise argparse.ArgumentTypeError(f"write pairs such as a=b,c=d, not {text!r}")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def _grouped(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    return {key: [value for name, value in pairs if name == key] for key, _ in pairs}
