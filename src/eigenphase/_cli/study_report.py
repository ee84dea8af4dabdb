"""The result of a study as JSON for programs and as tables for people."""

import json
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
from eigenphase._study.cheapest import Cheapest
from eigenphase._study.result import Result
from eigenphase._study.runner import Run
from eigenphase._study.sources import final_pieces
from eigenphase._study.store.manifest import in_brief, outline
from eigenphase._study.summary import Summary
from eigenphase._study.sweep import SweepResult


def as_json(result: Result | SweepResult, run: Run, arguments: Namespace) -> dict[str, Any]:
    """The fields of trial 0's estimate, the summary and the speed. A sweep lists its points."""
    speed = {"experiments": run.experiments, "seconds": run.seconds, "per_second": _rate(run)}
    if isinstance(result, Result):
        return _fields(result, arguments) | {"throughput": speed}
    points = [
        _point(point) | _fields(each, arguments)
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
        size = size if arguments.max_failures is None else f"up to {size}"
        title = f"{counted(len(result), 'point')}, each {size}, seed {study.seed}"
        return "\n\n".join([title, _points(result, arguments), _speed(run)])
    *tables, totals = result.summary(arguments.tolerance, arguments.phase)._blocks(_truth(result))
    parts = ", ".join(str(label_of(part)) for part in (study.design, study.method, study.noise))
    assumed = "" if study.assumed is None else f", assuming {label_of(study.assumed)}"
    blocks = [
        f"{size}, seed {study.seed}\n{parts}{assumed}",
        "Trial 0:\n" + textwrap.indent(estimate_report.as_table(_first(result, arguments)), "  "),
        "All trials:\n" + textwrap.indent(as_text(tables), "  "),
        f"{totals}\n{_speed(run)}",
    ]
    return "\n\n".join(blocks)


def cheapest_report(point: dict[str, Any], best: Cheapest, arguments: Namespace) -> str:
    """The point of a sweep that `cheapest` chose, as JSON or for people."""
    if arguments.json:
        found = {"depth": best.depth, "summary": _figures(best.summary)}
        return json.dumps(_point(point) | found, indent=2)
    values = ", ".join(f"{name} = {label_of(value)}" for name, value in point.items())
    return f"cheapest: {values}\n{as_text(best._blocks())}"


def _point(point: dict[str, Any]) -> dict[str, Any]:
    return {"point": {name: in_brief(unbounded(value)) for name, value in point.items()}}


def _figures(summary: Summary) -> dict[str, Any]:
    hidden = {"estimator", *(("coverage", "weight") if summary.estimator else ())}
    fields = vars(summary) | {n: getattr(summary, n) for n in ("failures", "failure_interval")}
    shown = {n: to_plain(x) for n, x in fields.items() if n not in hidden and n[0] != "_"}
    return shown | {"spurious": None if math.isnan(summary.spurious) else summary.spurious}


def _first(result: Result, arguments: Namespace) -> Estimate:
    estimates = next(final_pieces(result.study, result._source))[1]
    return in_words(estimates[0], arguments)


def _fields(result: Result, arguments: Namespace) -> dict[str, Any]:
    ours, *others = result._summaries(arguments.tolerance, arguments.phase)
    estimate = estimate_report.as_json(_first(result, arguments))
    beside = {"estimators": {each.estimator: _figures(each) for each in others}} if others else {}
    return estimate | beside | {"summary": _figures(ours), "study": outline(result.study)}


def _truth(result: Result) -> Table:
    truth = result.study.truth
    columns = {"true phase": [f"{x:.6f}" for x in truth.phases]} if truth.phases.ndim == 1 else {}
    return columns | {"true weight": [f"{w:.4f}" for w in np.atleast_2d(truth.weights).mean(0)]}


def _points(results: SweepResult, arguments: Namespace) -> str:
    rows = []
    for point, result in zip(results.sweep.points, results, strict=True):
        labels = {name: label_of(value) for name, value in point.items()}
        summaries = result._summaries(arguments.tolerance, arguments.phase)
        rows += [labels | summary._row() for summary in summaries]
    columns = {title: [row[title] for row in rows] for title in rows[0]}
    if not results.sweep.study.estimators:
        del columns["estimator"]
    whose = "the worst" if arguments.phase is None else "that"
    return (
        f"{as_text([columns])}\n\nA success has {summaries[0]._goal()}. "
        f"The median error is {whose} phase's."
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
