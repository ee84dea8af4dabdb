"""The final error at each point of a sweep."""

import math
from collections import defaultdict
from numbers import Real
from typing import TYPE_CHECKING, Any

from eigenphase._model import checks
from eigenphase._plot import canvas
from eigenphase._plot.errors import COSTS
from eigenphase._specification.axes import label_of
from eigenphase._study.result import Result
from eigenphase._study.summary import AS_RUN, Summary, interval_of
from eigenphase._study.summary import name_of as estimator_name
from eigenphase._study.sweep import SweepResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERRORS = {
    "median": "Median phase error (rad)",
    "rms": "RMS phase error (rad)",
}
_RATES = {"failure": "Failure rate", "spurious": "Share of trials with a false phase"}
_LABELS = _ERRORS | _RATES
_WIDE = 10  # The ratio of values from which an axis is logarithmic.


def sweep(
    results: SweepResult,
    *,
    ax: "Axes | None" = None,
    against: str | None = None,
    error: str = "median",
    tolerance: float = AS_RUN,
    phase: int | str | None = None,
    label: str | None = None,
    **style: Any,
) -> "Axes":
    """Draw the final estimates' error or failure rate at each point, for each estimator.

    Args:
        results: From `Sweep.run` or `load_sweep`.
        ax: By default, a new figure.
        against: An axis, or the cost "experiments" or "depth". A line runs along that axis, or for
            a cost along the default: the last axis that holds numbers, or else the last.
        error: "median" or "rms", over the trials; or "failure" or "spurious", a rate with its 95%
            interval.
        tolerance, phase: As in `Result.summary`. Without a phase, the error is the worst one's.
        label: Names the sweep in the legend.
        style: For the lines, as in matplotlib's `plot`.
    """
    axes = checks.instance("results", results, SweepResult).sweep.axes
    checks.choice("error", error, _LABELS)
    numeric = [name for name, values in axes.items() if all(map(_is_number, values))]
    along = against if against in axes else [*axes, *numeric][-1]
    against = checks.choice("against", against or along, dict.fromkeys([*axes, *COSTS]))
    lines: dict[str, list[tuple[Any, Summary]]] = defaultdict(list)
    for point, result in zip(results.sweep.points, results, strict=True):
        x = _cost(result, against) if against in COSTS else point[against]
        x = x if against in (*COSTS, *numeric) else canvas.literal(label_of(x))
        for summary in result._summaries(tolerance, phase):
            whose = estimator_name(summary.estimator) if result.study.estimators else None
            name = ", ".join(filter(None, [label, name_of(point, but=along), whose]))
            lines[name].append((x, summary))

    ax, places = canvas.axes_for(ax), [x for line in lines.values() for x, _ in line]
    named, style = isinstance(places[0], str), {"marker": "o"} | style
    for name, line in lines.items():
        xs, summaries = zip(*(line if named else sorted(line, key=lambda p: p[0])), strict=True)
        ys = [s._worst(error) if error in _ERRORS else _rate(s, error) for s in summaries]
        (drawn,) = ax.plot(xs, ys, label=canvas.literal(name or None), **style)
        if error in _RATES:
            counts = ((y * each.trials, each.trials) for y, each in zip(ys, summaries, strict=True))
            low, high = zip(*(interval_of(*pair) for pair in counts), strict=True)
            ax.fill_between(xs, low, high, color=drawn.get_color(), alpha=0.18, linewidth=0)
    ax.set(yscale="log", xlabel=COSTS.get(against, against), ylabel=_LABELS[error])
    if error in _RATES:  # Linear below one failure, so that a rate of zero has its place.
        least = 10.0 ** -math.ceil(math.log10(max(each.study.trials for each in results)))
        ax.set_yscale("symlog", linthresh=least, linscale=0.5)
        ax.set_ylim(-0.1 * least, 1.2)
    if named:
        ax.tick_params(axis="x", labelrotation=20, labelsize="small")
    elif 0 < _WIDE * min(places) <= max(places):
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)  # They would overlap.
    canvas.legend(ax)
    return ax


def mark_estimators(result: Result, ax: "Axes", against: str, phase: Any) -> None:
    """Add the final median error of each of a user's estimators to a picture of the trajectory."""
    for name in result.study.estimators:
        error = result.summary(phase=phase, estimator=name)._worst()
        ax.plot(
            _cost(result, against),
            error,
            "D",
            label=canvas.literal(estimator_name(name)),
            clip_on=False,
        )
        canvas.legend(ax, loc="lower left")


def name_of(point: dict[str, Any], but: str = "") -> str:
    """The values of a point, for a legend."""
    return ", ".join(
        f"{name} = {label_of(value)}" if isinstance(value, Real) else str(label_of(value))
        for name, value in point.items()
        if name != but
    )


def _rate(summary: Summary, name: str) -> float:
    return summary.spurious if name == "spurious" else summary.failures / summary.trials


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _cost(result: Result, name: str) -> float:
    return result.study.experiments if name == "experiments" else float(result.depth[:, -1].mean())
