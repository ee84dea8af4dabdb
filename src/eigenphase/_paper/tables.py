"""Tables 1 and 2: cyclic k up to 20 on random problems. A row's `method` is paper or default."""

import math
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

import eigenphase as ep
from eigenphase._model.angles import difference
from eigenphase._model.estimates import Estimates
from eigenphase._paper.comparison import Comparison, count, maximum, median
from eigenphase._paper.lab import MILLION, Lab
from eigenphase._paper.quantities import CONVERGED, Floats
from eigenphase._paper.sheet import COLOURS, Sheet, markdown_table

_PROBLEMS = 100  # In each cell.
_NAMES = {"paper": "Method.paper", "default": "Method"}
_MAIN = 3  # The phases sought in Table 1.
_BUNDLES, _ERROR_BUNDLE = (1, 3, 5), 3  # Its τ in degrees: for the failures, and for the errors.
_SIZES, _TOLERANCE = range(1, 13), 0.005  # The phases sought in Table 2, and to how many radians.
_DODGE = 0.011  # Of a panel's width: curves are moved apart, so that intervals do not overlap.


def spurious(lab: Lab, sheet: Sheet, panels: str, rows: list[dict], note: str, **look: Any) -> None:
    """Table 1. A row's `failed` has the paper's count at each τ, and `errors` its four errors."""
    problems = partial(ep.problems.spurious, trials=min(_PROBLEMS, lab.scale.trials))
    studies = [study_of(lab, problems(row["spurious"]), _method(row, _MAIN)) for row in rows]
    lines = []
    for row, result in zip(rows, lab.run_all(studies), strict=True):
        place = {key: row[key] for key in ("method", "spurious", "spare")}
        enter, paper = partial(_enter, sheet, result), row["method"] == "paper"
        failures: dict = (
            dict(zip(_BUNDLES, row["failed"], strict=True)) if paper else {"": math.nan}
        )
        counts = []
        for tau, published in failures.items():
            cell = count("% failed", _failed(result, tau), published, _PROBLEMS)
            counts.append(enter(cell, ".0f", **place, tau=tau))
        tau = _ERROR_BUNDLE if paper else ""
        errors = _errors(result, tau, row.get("errors", [math.nan] * 4), _PROBLEMS - failures[tau])
        cells = [" / ".join(counts), *(enter(cell, "#.2g", **place, tau=tau) for cell in errors)]
        lines.append([f"`{_NAMES[row['method']]}`", row["spurious"], row["spare"], *cells])
    failed = f"% failed at τ = {' / '.join(f'{tau}°' for tau in _BUNDLES)}"
    headings = ["method", "spurious", "spare", failed, *(cell.quantity for cell in errors)]
    sheet.text = f"{note}\n{markdown_table(headings, lines)}"
    _draw(sheet, panels, **look)


def ladder(lab: Lab, sheet: Sheet, panels: str, rows: list[dict], note: str, **look: Any) -> None:
    """Table 2. A row's `recovered` has the paper's count for each number of phases."""
    problems = {n: ep.problems.ladder(n, min(_PROBLEMS, lab.scale.trials)) for n in _SIZES}
    # Rows that differ only in τ share their studies.
    keys = list(dict.fromkeys((n, _method(row, n)) for n in _SIZES for row in rows))
    studies = [study_of(lab, problems[n], method) for n, method in keys]
    results, lines = dict(zip(keys, lab.run_all(studies), strict=True)), []
    for row in rows:
        method, spare, tau = row["method"], row["spare"], row.get("tau", "")
        lines.append([f"`{_NAMES[method]}(n+{spare})`", tau and f"{tau}°"])
        for n, published in zip(_SIZES, row.get("recovered", [math.nan] * 12), strict=True):
            result = results[n, _method(row, n)]
            good = recovered(_estimates(result, tau), problems[n])
            cell = count("% recovered", good, published, _PROBLEMS)
            place = {"method": method, "phases": n, "spare": spare, "tau": tau}
            lines[-1].append(_enter(sheet, result, cell, ".0f", **place))
    headings = ["method", "τ", "n = 1", *map(str, _SIZES[1:])]
    sheet.text = f"{note}\n{markdown_table(headings, lines)}"
    _draw(sheet, panels, **look)


def study_of(lab: Lab, truth: ep.Spectrum, method: ep.Method, density: int = 1) -> ep.Study:
    """The study behind one cell."""
    last = min(MILLION, lab.scale.table_experiments)
    return ep.Study(truth, ep.Cyclic(20), method, experiments=last, checkpoints_per_decade=density)


def found(estimates: Estimates) -> NDArray[np.int64]:
    """How many phases each trial reports."""
    return np.count_nonzero(~np.isnan(estimates.phases), axis=1)


def recovered(estimates: Estimates, truth: ep.Spectrum) -> NDArray[np.bool_]:
    """Whether each trial reports every phase to within the tolerance, and no other."""
    n = truth.phases.shape[-1]
    return (found(estimates) == n) & (_gaps(estimates, truth, n)[0] < _TOLERANCE).all(axis=1)


def _method(row: dict, sought: int) -> ep.Method:
    return (ep.Method.paper if row["method"] == "paper" else ep.Method)(sought + row["spare"])


def _estimates(result: ep.Result, tau: Any) -> Estimates:
    """The paper's, merged within `tau` degrees; or if that is empty, the default method's."""
    return result.filtered(math.radians(tau)) if tau else result.estimates


def _failed(result: ep.Result, tau: Any) -> NDArray[np.bool_]:
    """The default method also reports the spurious phases, so its heaviest are judged instead."""
    if tau:
        return found(_estimates(result, tau)) != _MAIN
    return ~(_gaps(result.estimates, result.study.truth, _MAIN)[0].max(axis=1) <= CONVERGED)


def _gaps(estimates: Estimates, truth: ep.Spectrum, n: int) -> tuple[Floats, Floats]:
    """The phase and weight errors (trials, n) of the n heaviest estimates; NaN where too few.

    As in the paper, they are paired in order of phase with the first n true phases, which ascend.
    """
    order = np.argsort(estimates.phases[:, :n], axis=1)
    phases = np.take_along_axis(estimates.phases, order, axis=1)
    weights = np.take_along_axis(estimates.weights, order, axis=1)
    return np.abs(difference(phases, truth.phases[:, :n])), np.abs(weights - truth.weights[:, :n])


def _errors(result: ep.Result, tau: Any, published: list[float], theirs: int) -> list[Comparison]:
    """The errors of the problems that did not fail, of which the paper had `theirs`."""
    gaps, good = _gaps(_estimates(result, tau), result.study.truth, _MAIN), ~_failed(result, tau)
    phase, weight = (each[good] for each in gaps)
    return [
        maximum("largest phase error", phase.max(axis=1), published[0], theirs),
        median("median phase error", phase, published[1], _MAIN * theirs),
        maximum("largest weight error", weight.max(axis=1), published[2], theirs),
        median("median weight error", weight, published[3], _MAIN * theirs),
    ]


def _enter(sheet: Sheet, result: ep.Result, cell: Comparison, form: str, **place: Any) -> str:
    """Keep a cell, and give it as "ours (published)". A shortened run is not tested."""
    cell = cell if result.study.experiments == MILLION else cell._replace(p=np.nan)
    sheet.rows.append(place | cell._asdict())
    where = ", ".join(f"{name} {value}" for name, value in place.items() if value != "")
    sheet.comparisons.append(cell._replace(quantity=f"{where}: {cell.quantity}"))
    ours = "–" if np.isnan(cell.ours) else format(cell.ours, form)
    text = ours if np.isnan(cell.published) else f"{ours} ({cell.published:{form}})"
    return f"**{text}**" if cell.verdict == "differs" else text


def _draw(sheet: Sheet, panels: str, taus: list, x: str, curves: dict, axes: dict) -> None:
    """A panel for each τ: our counts with their 95% intervals, and the published as open circles.

    A curve has the cells whose row of the CSV file has the values in its `cells`.
    """
    for panel, tau in zip(panels, taus, strict=True):
        ax = sheet.axes[panel]
        for rank, (label, curve) in enumerate(curves.items()):
            wanted, colour = {"tau": tau} | curve["cells"], COLOURS[curve["colour"]]
            cells = [row for row in sheet.rows if wanted.items() <= row.items()]
            columns = itemgetter(x, "ours", "low", "high", "published")
            across, ours, low, high, published = zip(*map(columns, cells), strict=True)
            moved = np.add(across, _DODGE * len(cells) * (rank - 1.5))
            ax.plot(moved, ours, color=colour, marker=".", linewidth=1.2, label=label)
            ax.vlines(moved, low, high, color=colour, alpha=0.5, linewidth=0.8)
            ax.plot(moved, published, "o", color=colour, markersize=5, markerfacecolor="none")
        ax.plot([], [], "o", color="0.25", markerfacecolor="none", label="published")
        sheet.frame(panel, title=f"τ = {tau}°", xticks=across, **axes)
