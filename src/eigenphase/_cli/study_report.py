"""The result of a study as JSON for programs and as tables for people."""

import math
import textwrap
from argparse import Namespace
from typing import Any

import numpy as np

from eigenphase._cli import estimate_report
from eigenphase._cli.wording import in_words
from eigenphase._model.estimate import Estimate
from eigenphase._model.tables import Table, as_text, counted
from eigenphase._specification.axes import label_of
from eigenphase._specification.plain import to_plain, unbounded
from eigenphase._study.result import Result
from eigenphase._study.runner import Run
from eigenphase._study.sources import final_pieces
from eigenphase._study.store.manifest import in_brief, outline
from eigenphase._study.summary import success_of, warnings_of
from eigenphase._study.sweep import SweepResult


def as_json(result: Result | SweepResult, run: Run, arguments: Namespace) -> dict[str, Any]:
    """The fields of trial 0's estimate, the summary and the speed. A sweep lists its points."""
    speed = {"experiments": run.experiments, "seconds": run.seconds, "per_second": _rate(run)}
    if isinstance(result, Result):
        return _fields(result, arguments) | {"throughput": speed}
    points = [
        {"point": {name: in_brief(unbounded(value)) for name, value in point.items()}}
        | _fields(each, arguments)
        for point, each in zip(result.sweep.points, result, strict=True)
    ]
    return {"points": points, "throughput": speed}


def as_table(result: Result | SweepResult, run: Run, arguments: Namespace) -> str:
    """The same for people, in ASCII."""
    study, *others = [result.study] if isinstance(result, Result) else result.sweep.studies
    size = counted(study.trials, "trial")
    if all(other.experiments == study.experiments for other in others):
        size += f" of {counted(study.experiments, 'experiment')}"
    if isinstance(result, SweepResult):
        title = f"{counted(len(result), 'point')}, each {size}, seed {study.seed}"
        return "\n\n".join([title, _points(result, arguments.tolerance), _speed(run)])
    phases, totals = result.summary(arguments.tolerance)._blocks(_truth(result))
    parts = ", ".join(str(label_of(part)) for part in (study.design, study.method, study.noise))
    assumed = "" if study.assumed is None else f", assuming {label_of(study.assumed)}"
    blocks = [
        f"{size}, seed {study.seed}\n{parts}{assumed}",
        "Trial 0:\n" + textwrap.indent(estimate_report.as_table(_first(result, arguments)), "  "),
        "All trials:\n" + textwrap.indent(as_text([phases]), "  "),
        f"{totals}\n{_speed(run)}",
    ]
    return "\n\n".join(blocks)


def _first(result: Result, arguments: Namespace) -> Estimate:
    estimates = next(final_pieces(result.study, result._source))[1]
    return in_words(estimates[0], arguments)


def _fields(result: Result, arguments: Namespace) -> dict[str, Any]:
    figures = vars(result.summary(arguments.tolerance))
    summary = {name: to_plain(value) for name, value in figures.items()}
    estimate = estimate_report.as_json(_first(result, arguments))
    return estimate | {"summary": summary, "study": outline(result.study)}


def _truth(result: Result) -> Table:
    truth = result.study.truth
    weights = {"true weight": [f"{w:.4f}" for w in np.atleast_2d(truth.weights).mean(axis=0)]}
    if truth.phases.ndim > 1:
        return {"true phase": [f"number {j}" for j in range(truth.phases.shape[1])]} | weights
    return {"true phase": [f"{phase:.6f}" for phase in truth.phases]} | weights


def _points(results: SweepResult, tolerance: float) -> str:
    summaries, points = [result.summary(tolerance) for result in results], results.sweep.points
    columns = {name: [str(label_of(point[name])) for point in points] for name in points[0]}
    columns |= {
        "success rate": [success_of(each) for each in summaries],
        "median error": [f"{each.median_error.max():.2e}" for each in summaries],
        "in 95% interval": [f"{each.coverage.mean():.1%}" for each in summaries],
        "warnings": [warnings_of(each) for each in summaries],
    }
    return (
        f"{as_text([columns])}\n\nA success has every phase within {tolerance:g} rad. "
        "The median error is the worst phase's."
    )


def _rate(run: Run) -> float | None:
    return run.experiments / run.seconds if run.experiments else None


def _speed(run: Run) -> str:
    if (rate := _rate(run)) is None:
        return "throughput: nothing was run, as every trial was stored already"
    digits = 2 - math.floor(math.log10(rate))
    return (
        f"throughput: {round(rate, digits):,.0f} experiments a second "
        f"({run.experiments:,} in {run.seconds:.2f} s)"
    )
