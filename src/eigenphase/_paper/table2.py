"""Table 2: recovering up to twelve phases."""

import math

import numpy as np
from numpy.typing import NDArray

import eigenphase as ep
from eigenphase._model.estimates import Estimates
from eigenphase._paper.comparison import Comparison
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

_SIZES = range(1, 13)
_TOLERANCE = 0.005  # Radians.
_COLOURS = {0: ORANGE, 1: GREEN, 2: PURPLE, 3: BLUE}  # By the number of spare components.

# (τ in degrees, spare components): the successes for each number of phases.
_PUBLISHED = {
    (0.01, 0): (100, 96, 90, 85, 78, 66, 70, 39, 9, 0, 0, 0),
    (0.01, 1): (97, 87, 89, 83, 89, 85, 77, 52, 11, 0, 0, 0),
    (0.01, 2): (98, 85, 82, 89, 85, 87, 84, 61, 17, 0, 0, 0),
    (0.01, 3): (99, 86, 74, 81, 81, 89, 81, 64, 13, 3, 0, 0),
    (1, 0): (100, 96, 90, 85, 78, 66, 70, 39, 9, 0, 0, 0),
    (1, 1): (100, 91, 93, 88, 90, 85, 77, 52, 11, 0, 0, 0),
    (1, 2): (100, 91, 84, 91, 87, 87, 84, 61, 17, 0, 0, 0),
    (1, 3): (100, 90, 82, 83, 81, 89, 81, 64, 13, 3, 0, 0),
    (3, 0): (100, 96, 90, 85, 78, 66, 70, 39, 9, 0, 0, 0),
    (3, 1): (100, 100, 99, 97, 94, 90, 79, 52, 11, 0, 0, 0),
    (3, 2): (100, 100, 99, 99, 98, 91, 87, 62, 17, 0, 0, 0),
    (3, 3): (100, 100, 100, 99, 98, 95, 82, 64, 13, 3, 0, 0),
    (5, 0): (100, 96, 90, 85, 78, 66, 70, 39, 9, 0, 0, 0),
    (5, 1): (100, 100, 100, 99, 98, 92, 79, 52, 11, 0, 0, 0),
    (5, 2): (100, 100, 100, 100, 99, 92, 87, 62, 17, 0, 0, 0),
    (5, 3): (100, 100, 100, 99, 99, 95, 82, 64, 13, 3, 0, 0),
}

_NOTE = f"""\
The percentage of problems for which exactly n phases are reported, all within {_TOLERANCE} rad.
Each cell is ours, then the paper's in brackets. `Method` ends with the joint fit, and has no τ."""


def table2(lab: Lab) -> Sheet:
    problems = {n: ep.problems.ladder(n, lab.trials(PROBLEMS)) for n in _SIZES}
    methods = {(n, spare): ep.Method.paper(n + spare) for n in _SIZES for spare in _COLOURS}
    studies = [study_of(lab, problems[n], method) for (n, _), method in methods.items()]
    studies += [study_of(lab, problems[n], ep.Method(n + SPARE)) for n in _SIZES]
    results, sheet = iter(lab.run_all(studies)), Sheet("ab")
    paper = {key: next(results) for key in methods}

    table: dict[tuple[float, int], list[Comparison]] = {}
    for (bundle, spare), counts in _PUBLISHED.items():
        table[bundle, spare] = row = []
        for n, published in zip(_SIZES, counts, strict=True):
            result, place = paper[n, spare], {"phases": n, "spare": spare, "tau": bundle}
            good = recovered(result.filtered(math.radians(bundle)), problems[n])
            cell = percentage("% recovered", good, published)
            row.append(enter(sheet, result, cell, method="paper", **place))
    default = []
    for n, result in zip(_SIZES, results, strict=True):
        cell = percentage("% recovered", recovered(result.estimates, problems[n]))
        default.append(enter(sheet, result, cell, method="default", phases=n, spare=SPARE, tau=""))

    for panel, bundle in (("a", 0.01), ("b", 5)):
        ax = sheet.axes[panel]
        for spare, colour in _COLOURS.items():
            label = f"Method.paper(n + {spare})"
            draw_counts(ax, _SIZES, table[bundle, spare], label, colour, rank=spare)
        draw_counts(ax, _SIZES, default, f"Method(n + {SPARE})", "black", rank=len(_COLOURS))
        labels = {"xlabel": "Phases n", "ylabel": "Recovered problems (%)"}
        sheet.frame(panel, title=f"τ = {bundle}°", xmargin=0.03, **labels)
    rows = [(f"`Method.paper(n+{spare})`", f"{t}°", cells) for (t, spare), cells in table.items()]
    rows.append((f"`Method(n+{SPARE})`", "", default))
    lines = [[name, bundle, *(beside(c, ".0f") for c in cells)] for name, bundle, cells in rows]
    headings = ["method", "τ", "n = 1", *map(str, _SIZES[1:])]
    sheet.text = f"{_NOTE}\n\n{markdown_table(headings, lines)}"
    return sheet


def recovered(estimates: Estimates, truth: ep.Spectrum) -> NDArray[np.bool_]:
    """Whether each trial reports every phase to within the tolerance, and no other."""
    n = truth.phases.shape[-1]
    close = errors_in_order(estimates, truth, n)[0] < _TOLERANCE
    return (found(estimates) == n) & close.all(axis=1)
