"""`eigenphase plot RESULT`: pictures of a stored study."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import eigenphase as ep
from eigenphase._plot import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ("error", "spectrum", "phases", "weights")
_DOTS_AN_INCH = 150


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="where a study stored its result")
    parser.add_argument(
        "--out", metavar="FILE", help="a PNG, PDF or SVG (default: RESULT's name with .png added)"
    )
    parser.add_argument(
        "--kind", choices=_KINDS, action="append", help="a panel; may be repeated (default: all)"
    )
    parser.add_argument(
        "--trial", type=int, default=0, help="for spectrum, phases and weights (default: 0)"
    )
    parser.add_argument(
        "--against",
        choices=("experiments", "depth"),
        default="experiments",
        help="the cost that the error is drawn against (default: experiments)",
    )


def execute(arguments: argparse.Namespace) -> None:
    path = Path(arguments.out or f"{Path(arguments.result).resolve().name}.png")
    canvas.check_image_path("--out", path)
    result = ep.load(arguments.result)
    if not 0 <= arguments.trial < result.study.trials:
        raise ValueError(
            f"--trial must be from 0 to {result.study.trials - 1}, not {arguments.trial}"
        )
    kinds = arguments.kind or _KINDS
    figure, axes = canvas.panels(len(kinds), columns=2)
    for kind, ax in zip(kinds, axes, strict=True):
        _draw(kind, result, arguments, ax)
    figure.savefig(path, dpi=_DOTS_AN_INCH)
    print(f"Wrote {path}")


def _draw(kind: str, result: "ep.Result", arguments: argparse.Namespace, ax: "Axes") -> None:
    trial, truth = arguments.trial, result.study.truth
    if kind == "error":
        ep.plot.error(result, ax=ax, against=arguments.against)
    elif kind == "spectrum":
        if truth.phases.ndim > 1:
            truth = ep.Spectrum(truth.phases[trial], truth.weights[trial])
        ep.plot.spectrum(result.estimates[trial], ax=ax, truth=truth)
    else:
        getattr(ep.plot, kind)(result, ax=ax, trial=trial)
    subject = f"{result.study.trials:,} trials" if kind == "error" else f"Trial {trial}"
    ax.set_title(subject, loc="left", fontsize="medium")
