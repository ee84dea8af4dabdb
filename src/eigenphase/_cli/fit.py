"""`eigenphase fit`: phases and energies from a file of measured data."""

import argparse
import json
import math
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import eigenphase as ep
from eigenphase._io.readers.conventions import BIT_ORDERS, RADIANS_PER

if TYPE_CHECKING:
    from eigenphase._model.noise import Noise

_NOISE_OPTIONS = ("k_err", "readout", "visibility", "offset", "decay_power", "drift", "k_drift")


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the command."""
    # Otherwise argparse takes values such as -pi/2 and -1e-3 for options.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|pi|π)")
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="measured data as CSV, JSON, NPZ or XLSX, or - for standard input; several are joined",
    )
    _describe_reading(parser.add_argument_group("reading the file"))
    _describe_model(parser.add_argument_group("the model"))
    _describe_output(parser.add_argument_group("output"))


def _describe_reading(group: argparse._ArgumentGroup) -> None:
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
        "--keep-bits",
        metavar="BITS",
        help="the bits to use, from 0 on the left, such as 0-2 or 0,2,4; or a register's name",
    )


def _describe_model(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--k-err", type=float, metavar="K", help="decoherence length")
    group.add_argument(
        "--readout",
        type=_rates,
        metavar="P[,Q]",
        help="probability that a bit is flipped, or that of 0 to 1 and that of 1 to 0",
    )
    group.add_argument("--visibility", type=float, metavar="V", help="contrast of every round")
    group.add_argument("--offset", type=_angle, metavar="B", help="radians added to every beta")
    group.add_argument("--decay-power", type=float, metavar="N", help="2 for a Gaussian decay")
    group.add_argument("--drift", type=float, metavar="D", help="slope of the baseline in k")
    group.add_argument(
        "--k-drift", type=float, metavar="K", help="length over which the baseline levels off"
    )
    group.add_argument("--noise", choices=["fit"], help="learn the noise from the data")
    group.add_argument(
        "--components", type=int, metavar="N", help="number of phases (default: as the data show)"
    )
    group.add_argument(
        "--window",
        type=_angle,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="look for phases in this range only, in radians, such as 0 pi",
    )


def _describe_output(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--time", type=_angle, metavar="T", help="report the energies of H for U = exp(-iHT)"
    )
    group.add_argument(
        "--near", type=float, metavar="E", help="take the energies nearest to E (default: 0)"
    )
    group.add_argument("--json", action="store_true", help="print JSON instead of a table")
    group.add_argument("--plot", metavar="FILE", help="also draw the fit, as PNG, PDF or SVG")


def execute(arguments: argparse.Namespace) -> None:
    """Read, fit and report."""
    from eigenphase._cli.estimate_report import as_json, as_table
    from eigenphase._io.readers.files import read_all

    _check_output(arguments)
    noise = _noise(arguments)
    shots, readings = read_all(
        [sys.stdin.buffer if name == "-" else name for name in arguments.files],
        columns=_grouped(arguments.columns),
        where=_grouped(arguments.where),
        **{name: vars(arguments)[name] for name in ("unit", "bit_order", "bits", "keep_bits")},
    )
    print(*readings, sep="\n\n", end="\n\n", file=sys.stderr, flush=True)
    window = None if arguments.window is None else tuple(arguments.window)
    estimate = ep.fit(shots, noise=noise, components=arguments.components, window=window)
    doubts = [ep.Caveat("reading", doubt) for reading in readings for doubt in reading.warnings()]
    estimate = replace(estimate, warnings=doubts + estimate.warnings)
    if arguments.json:
        fields = as_json(estimate, time=arguments.time, near=arguments.near)
        print(json.dumps(fields | {"read": [each.summary() for each in readings]}, indent=2))
    else:
        print(as_table(estimate, time=arguments.time, near=arguments.near))
    if arguments.plot is not None:
        from eigenphase._cli.fit_picture import draw

        draw(shots, estimate, arguments.plot)


def _pairs(text: str) -> list[tuple[str, str]]:
    # A comma starts a new pair only before a name and "=", so that a title may hold one.
    pairs = [pair.partition("=") for pair in re.split(r",(?=[^,=]+=)", text)]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise argparse.ArgumentTypeError(f"write pairs such as a=b,c=d, not {text!r}")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def _grouped(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    return {key: [value for name, value in pairs if name == key] for key, _ in pairs}


def _rates(text: str) -> float | tuple[float, ...]:
    try:
        if re.fullmatch(r"0,\d*[1-9]\d*", text):  # A decimal comma, and no pair.
            raise ValueError
        rates = tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 0.02 or 0.01,0.03, not {text!r}") from None
    return rates[0] if len(rates) == 1 else rates


def _angle(text: str) -> float:
    from eigenphase._io.readers.cells import angle

    try:
        value, unit = angle(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 1.57 or pi/2, not {text!r}") from None
    return value * RADIANS_PER[unit or "radians"]


def _noise(arguments: argparse.Namespace) -> "Noise | str":
    given = {name: vars(arguments)[name] for name in _NOISE_OPTIONS}
    given = {name: value for name, value in given.items() if value is not None}
    if arguments.noise is None:
        return ep.Noise(**given)
    if given:
        option = next(iter(given)).replace("_", "-")
        raise ValueError(f"--noise fit learns the noise and --{option} states it: use one of them")
    return arguments.noise


def _check_output(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    if arguments.time == 0:
        raise ValueError("--time must not be zero")
    if arguments.near is not None and (arguments.time is None or not math.isfinite(arguments.near)):
        raise ValueError("--near chooses among energies: it needs a finite value, and --time")
    if arguments.plot is not None:
        from eigenphase._plot.canvas import check_image_path

        check_image_path("--plot", Path(arguments.plot))
