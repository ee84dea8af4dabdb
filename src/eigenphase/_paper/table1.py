"""Table 1: three main phases among spurious ones."""

import math

import numpy as np

import eigenphase as ep
from eigenphase._paper import comparison
from eigenphase._paper.comparison import Comparison
from eigenphase._paper.curves import CONVERGED
from eigenphase._paper.lab import Lab
from eigenphase._paper.sheet import BLUE, GREEN, ORANGE, PURPLE, Sheet, beside, markdown_table
from eigenphase._paper.tables import (
    PROBLEMS,
    SPARE,
    draw_counts,
    enter,
    errors_in_order,
    found,
    percentage,
    study_of,
)

_MAIN = 3
_BUNDLES, _ERROR_BUNDLE = (1, 3, 5), 3  # τ in degrees: for the failures, and for the errors.
_ERRORS = (
    "largest phase error",
    "median phase error",
    "largest weight error",
    "median weight error",
)
_COLOURS = {2: BLUE, 5: ORANGE, 10: GREEN, 20: PURPLE}

# (spurious phases, spare components): the failures at each τ, and the four errors.
_PUBLISHED = {
    (2, 1): ((35, 34, 26), (0.02072, 0.00090, 0.12520, 0.00458)),
    (2, 2): ((32, 25, 20), (0.01896, 0.00086, 0.08319, 0.00373)),
    (2, 3): ((32, 21, 19), (0.01968, 0.00085, 0.08277, 0.00339)),
    (2, 4): ((35, 24, 21), (0.01968, 0.00081, 0.08212, 0.00308)),
    (2, 5): ((33, 25, 24), (0.02093, 0.00083, 0.08175, 0.00293)),
    (5, 1): ((19, 18, 9), (0.01100, 0.00077, 0.06490, 0.00310)),
    (5, 2): ((19, 7, 2), (0.01119, 0.00076, 0.06445, 0.00279)),
    (5, 3): ((15, 8, 1), (0.01087, 0.00079, 0.06374, 0.00284)),
    (5, 4): ((15, 3, 0), (0.01083, 0.00081, 0.06421, 0.00261)),
    (5, 5): ((22, 4, 0), (0.01044, 0.00077, 0.06395, 0.00285)),
    (10, 1): ((18, 18, 8), (0.01260, 0.00085, 0.08789, 0.00267)),
    (10, 2): ((26, 15, 1), (0.01232, 0.00085, 0.05039, 0.00276)),
    (10, 3): ((22, 9, 1), (0.01276, 0.00085, 0.03364, 0.00272)),
    (10, 4): ((18, 4, 0), (0.01225, 0.00078, 0.03106, 0.00262)),
    (10, 5): ((16, 1, 0), (0.01174, 0.00086, 0.05797, 0.00272)),
    (20, 1): ((25, 25, 8), (1.95686, 0.00082, 0.14688, 0.00315)),
    (20, 2): ((22, 16, 0), (0.00644, 0.00082, 0.03081, 0.00262)),
    (20, 3): ((20, 8, 0), (0.00607, 0.00076, 0.02692, 0.00263)),
    (20, 4): ((18, 8, 0), (0.00645, 0.00076, 0.02183, 0.00248)),
    (20, 5): ((28, 8, 0), (0.00668, 0.00076, 0.02404, 0.00269)),
}

_NOTE = f"""\
Each cell is ours, then the paper's in brackets. `Method.paper` fails where its filtered estimates
are not exactly three, and the errors are those of the other problems at τ = {_ERROR_BUNDLE}°.
`Method` also reports the spurious phases that it resolves, so its three heaviest are judged, and it
fails where one is over {CONVERGED} rad out. It has no τ.

The author's problems are not quite those that the paper describes, which are the ones run here: in
99 of each 100 the first spurious phase is under 0.005, far from the main ones. So our median errors
are larger where there are few spurious phases."""


def table1(lab: Lab) -> Sheet:
    problems = {count: ep.problems.spurious(count, lab.trials(PROBLEMS)) for count in _COLOURS}
    studies = [study_of(lab, problems[c], ep.Method.paper(_MAIN + s)) for c, s in _PUBLISHED]
    studies += [study_of(lab, truth, ep.Method(_MAIN + SPARE)) for truth in problems.values()]
    results, sheet = iter(lab.run_all(studies)), Sheet("abc")
    paper = {key: _paper_row(sheet, next(results), *key) for key in _PUBLISHED}
    default = {count: _default_row(sheet, next(results), count) for count in problems}

    for column, (panel, bundle) in enumerate(zip("abc", _BUNDLES, strict=True)):
        for rank, (count, colour) in enumerate(_COLOURS.items()):
            row = {spare: cells[column] for (c, spare), cells in paper.items() if c == count}
            label = f"{count} spurious"
            draw_counts(sheet.axes[panel], [*row], [*row.values()], label, colour, rank)
        labels = {"xlabel": "Spare components", "ylabel": "Failed problems (%)"}
        sheet.frame(panel, title=f"τ = {bundle}°", ylim=(-2, 60), xmargin=0.04, **labels)
    rows = [["`Method.paper`", *key, *_cells(cells)] for key, cells in paper.items()]
    rows += [["`Method`", count, SPARE, *_cells(cells)] for count, cells in default.items()]
    failures = f"% failed at τ = {' / '.join(f'{bundle}°' for bundle in _BUNDLES)}"
    table = markdown_table(["method", "spurious", "spare", failures, *_ERRORS], rows)
    sheet.text = f"{_NOTE}\n\n{table}"
    return sheet


def _paper_row(sheet: Sheet, result: ep.Result, count: int, spare: int) -> list[Comparison]:
    failures, published = _PUBLISHED[count, spare]
    place, cells = {"method": "paper", "spurious": count, "spare": spare}, []
    for bundle, failed in zip(_BUNDLES, failures, strict=True):
        wrong = found(result.filtered(math.radians(bundle))) != _MAIN
        cells.append(
            enter(sheet, result, percentage("% failed", wrong, failed), **place, tau=bundle)
        )
    estimates = result.filtered(math.radians(_ERROR_BUNDLE))
    good, theirs = found(estimates) == _MAIN, PROBLEMS - failures[_BUNDLES.index(_ERROR_BUNDLE)]
    phase, weight = errors_in_order(estimates, result.study.truth, _MAIN)
    errors = _errors(phase[good], weight[good], published, theirs)
    return cells + [enter(sheet, result, cell, **place, tau=_ERROR_BUNDLE) for cell in errors]


def _default_row(sheet: Sheet, result: ep.Result, count: int) -> list[Comparison]:
    phase, weight = errors_in_order(result.estimates, result.study.truth, _MAIN)
    good = (phase <= CONVERGED).all(axis=1)
    errors = _errors(phase[good], weight[good], (math.nan,) * len(_ERRORS), 0)
    place = {"method": "default", "spurious": count, "spare": SPARE, "tau": ""}
    return [
        enter(sheet, result, cell, **place) for cell in [percentage("% failed", ~good), *errors]
    ]


def _errors(
    phase: np.ndarray, weight: np.ndarray, published: tuple[float, ...], problems: int
) -> list[Comparison]:
    """The errors of the problems that succeeded, of which the paper had so many."""
    return [
        comparison.maximum(_ERRORS[0], phase.max(axis=1), published[0], problems),
        comparison.median(_ERRORS[1], phase, published[1], _MAIN * problems),
        comparison.maximum(_ERRORS[2], weight.max(axis=1), published[2], problems),
        comparison.median(_ERRORS[3], weight, published[3], _MAIN * problems),
    ]


def _cells(row: list[Comparison]) -> list[str]:
    failures, errors = row[: -len(_ERRORS)], row[-len(_ERRORS) :]
    return [" / ".join(beside(c, ".0f") for c in failures), *(beside(c, "#.2g") for c in errors)]
