"""Figure 3: the three representations, on three rounds with k = 1, 2, 5."""

import math
from functools import partial
from typing import Any

import numpy as np

import eigenphase as ep
from eigenphase._paper import comparison
from eigenphase._paper.curves import (
    THREE,
    TWO,
    Curve,
    compare,
    first_time,
    mixed,
    normal,
    run_curve,
    run_curves,
    worst_error,
)
from eigenphase._paper.lab import MILLION, Lab
from eigenphase._paper.sheet import BLUE, GREEN, ORANGE, PURPLE, RED, SKY, Sheet

_ROUNDS = ep.Fixed([1, 2, 5])
_TRIALS = 20
_LOGARITHMIC = {"xscale": "log", "yscale": "log"}
_fourier = partial(mixed, 2, representation="fourier")

_TRUNCATED = (
    Curve("Fourier, 200 terms", _ROUNDS, _fourier(terms=200), (1.1, 1.1, 0), ORANGE),
    Curve("Fourier, 1,000 terms", _ROUNDS, _fourier(terms=1000), (4.1e-3, 0.63, 1), GREEN),
    Curve("Fourier, 5,000 terms", _ROUNDS, _fourier(terms=5000), (4.1e-3, 0.89, 0), PURPLE),
)
_RESCUED = Curve("Mixed, 200 terms", _ROUNDS, mixed(2), (3.9e-3, 4.3e-4, 20), BLUE)
_BREAKDOWNS = (2_800, 19_000, 130_000)  # The median experiment at which each series fails.
_SETTLED, _BROKEN = 1000, 0.1  # It has failed if, after this experiment, an error exceeds this.
_FOURIER_SECONDS = (68, 323, 1552)

_LONG, _MATCH = 10 * MILLION, 200_000
_RIVALS = (
    Curve("Normal", _ROUNDS, normal(5), (0.87, 1.2e-3, 13), ORANGE, experiments=_LONG),
    Curve("Mixed", _ROUNDS, mixed(5), (9.7e-3, 9.4e-4, 20), BLUE, experiments=_LONG),
)
_RIVAL_ENDS = ((4.8e-4, 122), (2.4e-4, 610))  # The error at 10⁷, and the seconds a trial.
_SWITCHES = {"first": 282, "second": 533, "third": 1111}

_DRAWN = 2 * MILLION  # Panel (f) ends here.


def _schedule(first: int, published: tuple[float, float, int], colour: str, **more: Any) -> Curve:
    method = ep.Method.paper(5, solve_first=first, **more)
    label = f"{method.representation.title()}, T = {first:,}"
    label += ", project once" if method.line_search == "project-once" else ""
    return Curve(label, _ROUNDS, method, published, colour, experiments=_DRAWN)


_NORMAL, _ONCE = {"representation": "normal"}, {"line_search": "project-once"}
# Each with its median error in the weights after 10⁶ experiments.
_SCHEDULES = (
    (_schedule(2, (0.98, 0.21, 9), RED, **_NORMAL), 0.13),
    (_schedule(64, (1.0, 1.9e-3, 13), GREEN, **_NORMAL), 3.7e-3),
    (_RIVALS[0]._replace(label="Normal, T = 512", colour=BLUE), 2.3e-3),
    (_schedule(512, (0.87, 1.2e-3, 13), SKY, **_NORMAL, **_ONCE), 2.3e-3),
    (_schedule(100_000, (0.96, 1.2e-3, 16), PURPLE, **_NORMAL), 3.1e-3),
    (_schedule(2, (1.1e-2, 1.1e-3, 20), RED), 8.8e-4),
    (_schedule(64, (9.9e-3, 9.4e-4, 20), GREEN), 9.0e-4),
    (_RIVALS[1]._replace(label="Mixed, T = 512"), 9.3e-4),
    (_schedule(512, (9.7e-3, 9.4e-4, 20), SKY, **_ONCE), 9.4e-4),
    (_schedule(100_000, (9.6e-3, 8.1e-4, 20), PURPLE), 9.3e-4),
)


def fig3abc(lab: Lab) -> Sheet:
    sheet, curves = Sheet("abc"), (*_TRUNCATED, _RESCUED)
    results = run_curves(lab, sheet, "a", TWO, curves, trials=_TRIALS, at=100)
    for curve, result, breakdown, seconds in zip(
        _TRUNCATED, results, _BREAKDOWNS, _FOURIER_SECONDS, strict=False
    ):
        critical = ep.critical_sigma(curve.method.terms)
        sheet.axes["b"].axhline(critical, color=curve.colour, linestyle=":", linewidth=1)
        if result.study.experiments == MILLION:
            broken = (worst_error(result) > _BROKEN) & (result.checkpoints > _SETTLED)
            name, times = f"(a) {curve.label}", first_time(result, broken)
            sheet.comparisons += [
                comparison.median(f"{name}: fails at experiment", times, breakdown),
                lab.timing(name, result.study, seconds),
            ]
    sheet.axes["b"].plot([], [], color="0.25", linestyle=":", linewidth=1, label="Critical σ")
    _widths(sheet, "b", curves, results, at=100)
    _truncation(sheet, "c")
    return sheet


def fig3def(lab: Lab) -> Sheet:
    sheet = Sheet("def")
    results = run_curves(lab, sheet, "d", THREE, _RIVALS, trials=_TRIALS, at=_MATCH)
    for curve, result, (error, seconds) in zip(_RIVALS, results, _RIVAL_ENDS, strict=True):
        if result.study.experiments == _LONG:
            name, last = f"(d) {curve.label}", worst_error(result)[:, -1]
            sheet.comparisons += [
                comparison.median(f"{name}: error at 10⁷", last, error),
                lab.timing(name, result.study, seconds),
            ]
    for (place, published), times in zip(
        _SWITCHES.items(), np.sort(results[1].switched).T, strict=False
    ):
        name = f"(d) Mixed: mean experiment of the {place} switch"
        sheet.comparisons.append(comparison.mean(name, times, published))
    _widths(sheet, "e", _RIVALS, results, at=_MATCH)
    _weight_errors(lab, sheet, "f")
    return sheet


def _widths(
    sheet: Sheet, panel: str, curves: tuple[Curve, ...], results: list[ep.Result], at: int
) -> None:
    for curve, result in zip(curves, results, strict=True):
        match = result.matched(min(at, result.study.experiments))
        # As in the paper, a phase without weight counts as unknown.
        widths = np.median(np.where(match.weight > 0, match.std, 20), axis=0)
        sheet.draw(panel, curve.label, "median std", result.checkpoints, widths, **curve.style)
    sheet.frame(panel, xlabel="Experiments", ylabel="Median σ (rad)", **_LOGARITHMIC)


def _truncation(sheet: Sheet, panel: str) -> None:
    """The bound, and the sum that it bounds: term by term, with the bound for the far tail."""
    sigma, summed = np.logspace(-6, 0, 241), 100_000
    for terms, colour in ((10, RED), (50, SKY), (200, ORANGE), (1000, GREEN), (5000, PURPLE)):
        bound, k = ep.truncation_bound(sigma, terms), np.arange(terms + 1, summed + 1)
        error = np.array([np.exp(-0.5 * (width * k) ** 2).sum() / math.pi for width in sigma])
        error += ep.truncation_bound(sigma, summed)
        sheet.draw(panel, f"{terms:,} terms", "bound", sigma, bound, color=colour, linewidth=2)
        sheet.record(panel, f"{terms:,} terms", "summed error", sigma, error)
        sheet.axes[panel].plot(sigma, error, "k:", linewidth=1, label="Summed")
    labels = {"xlabel": "σ (rad)", "ylabel": "Truncation error"}
    sheet.frame(panel, ylim=(1e-10, 1e6), **labels, **_LOGARITHMIC)


def _weight_errors(lab: Lab, sheet: Sheet, panel: str) -> None:
    for curve, published in _SCHEDULES:
        name, result = f"({panel}) {curve.label}", run_curve(lab, THREE, curve, _TRIALS)
        found = result.matched(min(_MATCH, result.study.experiments)).weight
        errors, counts = np.abs(found - THREE.weights).max(axis=2), result.checkpoints
        middle = np.median(errors, axis=0)
        sheet.draw(panel, curve.label, "median weight error", counts, middle, **curve.style)
        if curve.experiments == _DRAWN:
            sheet.comparisons += compare(name, result, curve.published)
        if MILLION in counts:
            late, quantity = errors[:, counts == MILLION], f"{name}: weight error at 10⁶"
            sheet.comparisons.append(comparison.median(quantity, late, published))
    labels = {"xlabel": "Experiments", "ylabel": "Median error of the worst weight"}
    span = (1, lab.experiments(_DRAWN))
    sheet.frame(panel, xlim=span, ylim=(1e-4, 1), **labels, **_LOGARITHMIC)
