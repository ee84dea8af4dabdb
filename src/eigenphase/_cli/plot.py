"""`eigenphase plot RESULT`: pictures of a stored study or sweep."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import eigenphase as ep
from eigenphase._cli.flags import add_judging
from eigenphase._plot import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("error", "spectrum", "phases", "weights")
_SWEEP_KINDS = ("sweep", "error")
_ONLY_SWEEPS = ("sweep", "failure", "spurious")
_NAMED_POINTS = 10  # More would repeat the colours.


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", metavar="RESULT", help="where a study or a sweep stored its result"
    )
    parser.add_argument(
        "--out", metavar="FILE", help="a PNG, PDF or SVG (default: RESULT's name with .png added)"
    )
    parser.add_argument(
        "--kind",
        choices=(*_KINDS, *_ONLY_SWEEPS),
        action="append",
        help="a panel; may be repeated (default: all that apply, but for the rates)",
    )
    parser.add_argument(
        "--trial", type=int, default=0, help="for spectrum, phases and weights (default: 0)"
    )
    parser.add_argument(
        "--against",
        choices=("experiments", "depth"),
        help="the cost that the error is drawn against (default: experiments, or a sweep's axis)",
    )
    add_judging(parser)


def execute(arguments: argparse.Namespace) -> None:
    path = Path(arguments.out or f"{Path(arguments.result).resolve().name}.png")
    canvas.check_image_path("--out", path)
    from eigenphase._study.store.manifest import SWEEP_MANIFEST

    swept = Path(arguments.result, SWEEP_MANIFEST).expanduser().is_file()
    canvas.save(_of_sweep(arguments) if swept else _of_study(arguments), path)
    print(f"Wrote {path}")


def _of_sweep(arguments: argparse.Namespace) -> "Figure":
    from eigenphase._plot.sweeps import name_of

    kinds, against = arguments.kind or _SWEEP_KINDS, arguments.against
    if others := [kind for kind in kinds if kind not in (*_SWEEP_KINDS, *_ONLY_SWEEPS)]:
        raise ValueError(
            f"--kind {others[0]} draws one trial of one study: name one of the folders in "
            f"{arguments.result}, or use --kind sweep or --kind error"
        )
    results = ep.load_sweep(arguments.result)
    figure, axes = canvas.panels(len(kinds), columns=2)
    for kind, ax in zip(kinds, axes, strict=True):
        if kind in _ONLY_SWEEPS:
            error = "median" if kind == "sweep" else kind
            judged = {"tolerance": arguments.tolerance, "phase": arguments.phase}
            judged = {name: value for name, value in judged.items() if value is not None}
            ep.plot.sweep(results, ax=ax, against=against, error=error, **judged)
            ax.set_title("Final estimates", loc="left", fontsize="medium")
            continue
        cost = against or "experiments"
        most = max(results.sweep.axes.get("experiments", [0]))  # Shorter runs would add nothing.
        pairs = zip(results.sweep.points, results, strict=True)
        longest = [pair for pair in pairs if pair[0].get("experiments", 0) == most]
        for point, result in longest:
            name = name_of(point, but="experiments") if len(longest) <= _NAMED_POINTS else ""
            if (phase := arguments.phase) is None:
                phase = int(result.summary().median_error.argmax())
            ep.plot.error(result, ax=ax, against=cost, phase=phase, band=None, label=name)
        which = "the worst phase" if arguments.phase is None else f"phase {arguments.phase}"
        ax.set_title(f"On the way, for {which}", loc="left", fontsize="medium")
    return figure


def _of_study(arguments: argparse.Namespace) -> "Figure":
    from eigenphase._model import checks
    from eigenphase._plot.sweeps import mark_estimators

    kinds, result = arguments.kind or _KINDS, ep.load(arguments.result)
    if others := [kind for kind in kinds if kind in _ONLY_SWEEPS]:
        raise ValueError(
            f"--kind {others[0]} needs a sweep, but {arguments.result} holds one study"
        )
    trial = checks.integer("trial", arguments.trial, 0, result.study.trials - 1)
    against, truth = arguments.against or "experiments", result.study.truth
    if truth.phases.ndim > 1:
        truth = ep.Spectrum(truth.phases[trial], truth.weights[trial])
    figure, axes = canvas.panels(len(kinds), columns=2)
    for kind, ax in zip(kinds, axes, strict=True):
        if kind == "error":
            ep.plot.error(result, ax=ax, against=against, phase=arguments.phase)
            mark_estimators(result, ax, against, arguments.phase)
        elif kind == "spectrum":
            ep.plot.spectrum(result.estimates[trial], ax=ax, truth=truth)
        else:
            getattr(ep.plot, kind)(result, ax=ax, trial=trial)
        subject = f"{result.study.trials:,} trials" if kind == "error" else f"Trial {trial}"
        ax.set_title(subject, loc="left", fontsize="medium")
    return figure
