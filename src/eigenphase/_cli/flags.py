"""The flags that several commands share."""

import argparse
import contextlib
import decimal

_MOST_DIGITS = 40  # Of a whole number: a seed has up to 39.


def add_judging(parser: argparse._ActionsContainer) -> None:
    """Declare the flags that say which errors count."""
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="RAD",
        help="the error that counts as a miss (default: 0.02, or that of a stored result)",
    )
    parser.add_argument(
        "--phase",
        type=lambda text: text if text == "ground" else whole(text),
        metavar="N",
        help='take only this true phase, counted from 0, or "ground"',
    )


def whole(text: str) -> int:
    """A whole number, which may be written with an exponent."""
    with contextlib.suppress(ArithmeticError, ValueError):
        number = decimal.Decimal(text)
        if number.adjusted() < _MOST_DIGITS and number == int(number):
            return int(number)
    raise argparse.ArgumentTypeError(f"write a whole number, such as 1000 or 1e6, not {text!r}")
