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
from eigenphase._cli import reading
from eigenphase._cli.wording import in_words
from eigenphase._io.readers.cells import RADIANS_PER, angle
from eigenphase._model import terms

if TYPE_CHECKING:
    from eigenphase._model.noise import Noise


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
    reading.describe(parser.add_argument_group("reading the file"))
    _describe_model(parser.add_argument_group("the model"))
    _describe_output(parser.add_argument_group("output"))


def _describe_model(group: argparse._ArgumentGroup) -> None:
    readers: dict[str, Any] = {terms.RATES: _rates, terms.ANGLE: _angle}
    for term in terms.STATED:
        group.add_argument(
            f"--{term.name.replace('_', '-')}",
            type=readers.get(term.form, float),
            metavar="P[,Q]" if term.form == terms.RATES else term.form.upper(),
            help=term.meaning,
        )
    group.add_argument(
        "--noise",
        choices=["fit", "none"],
        help="learn all the noise, or state an ideal device (default: allow for the usual faults)",
    )
    group.add_argument(
        "--learn",
        type=lambda text: [name.strip().replace("-", "_") for name in text.split(",")],
        action="extend",
        metavar="TERM,...",
        help=f"learn only these terms, of: {', '.join(terms.BY_NAME)}",
    )
    group.add_argument(
        "--prior",
        type=_angle,
        nargs=2,
        action="append",
        metavar=("MEAN", "STD"),
        help="a phase that is known from elsewhere, in radians; may be repeated",
    )
    group.add_argument(
        "--exactly",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether --components is the number of phases, or only the most",
    )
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
        "--time",
        type=_angle,
        metavar="T",
        help="report the energies and ground energy of H, for U = exp(-iHT)",
    )
    group.add_argument(
        "--near", type=float, metavar="E", help="take the energies nearest to E (default: 0)"
    )
    group.add_argument("--json", action="store_true", help="print JSON instead of a table")
    group.add_argument("--plot", metavar="FILE", help="also draw the fit, as PNG, PDF or SVG")


def execute(arguments: argparse.Namespace) -> None:
    """Read, fit and report."""
    from eigenphase._cli.estimate_report import as_json, as_table

    _check_output(arguments)
    noise, prior = _noise(arguments), _prior(arguments.prior)
    shots, readings = reading.read(arguments)
    print(*readings, sep="\n\n", end="\n\n", file=sys.stderr, flush=True)
    window = None if arguments.window is None else tuple(arguments.window)
    estimate = ep.fit(
        shots,
        noise=noise,
        components=arguments.components,
        window=window,
        learn=arguments.learn,
        prior=prior,
        exactly=arguments.exactly,
    )
    doubts = [ep.Caveat("reading", doubt) for each in readings for doubt in each.warnings()]
    estimate = in_words(replace(estimate, warnings=doubts + estimate.warnings), arguments)
    asked = {"time": arguments.time, "near": arguments.near, "grover": shots._grover}
    if arguments.json:
        fields = as_json(estimate, **asked)
        print(json.dumps(fields | {"read": [each.summary() for each in readings]}, indent=2))
    else:
        print(as_table(estimate, **asked))
    if arguments.plot is not None:
        from eigenphase._plot.fit import draw

        draw(shots, estimate, arguments.plot)


def _rates(text: str) -> float | tuple[float, ...]:
    try:
        if re.fullmatch(r"0,\d*[1-9]\d*", text):  # A decimal comma, and no pair.
            raise ValueError
        rates = tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 0.02 or 0.01,0.03, not {text!r}") from None
    return rates[0] if len(rates) == 1 else rates


def _angle(text: str) -> float:
    value, unit = angle(text)
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"write 1.57 or pi/2, not {text!r}")
    return value * RADIANS_PER[unit or "radians"]


def _noise(arguments: argparse.Namespace) -> "Noise | str | None":
    given = {term.name: vars(arguments)[term.name] for term in terms.STATED}
    given = {name: value for name, value in given.items() if value is not None}
    if arguments.noise is None:
        return ep.Noise(**given) if given else None
    option = next(iter(given), "").replace("_", "-")
    if given and arguments.noise == "none":
        raise ValueError(f"--noise none states an ideal device, and --{option} a fault: use one")
    if given:
        raise ValueError(
            f"--noise fit learns the noise and --{option} states it: use one of them, "
            "or name the terms to learn with --learn"
        )
    return ep.Noise() if arguments.noise == "none" else arguments.noise


def _prior(pairs: list[list[float]] | None) -> "ep.Prior | None":
    try:
        return None if pairs is None else ep.Prior(*zip(*pairs, strict=True))
    except ValueError as error:
        raise ValueError(f"--prior: {error}") from None


def _check_output(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    if arguments.time == 0:
        raise ValueError("--time must not be zero")
    if arguments.near is not None and (arguments.time is None or not math.isfinite(arguments.near)):
        raise ValueError("--near chooses among energies: it needs a finite value, and --time")
    if arguments.plot is not None:
        from eigenphase._plot.canvas import check_image_path

        check_image_path("--plot", Path(arguments.plot))
