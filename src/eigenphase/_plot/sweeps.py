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
from eigenphase._study.sweep import SweepResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERRORS = {"median": "Median phase error (rad)", "rms": "RMS phase error (rad)"}
_WIDE = 10  # The ratio of values from which an axis is logarithmic.


def sweep(
    results: SweepResult,
    *,
    ax: "Axes | None" = None,
    against: str | None = None,
    error: str = "median",
    label: str | None = None,
    **style: Any,
) -> "Axes":
    """Draw the error of the final estimates at each point, for the true phase where it is worst.

    Args:
        results: From `Sweep.run` or `load_sweep`.
        ax: By default, a new figure.
        against: An axis, or the cost "experiments" or "depth". A line runs along that axis, or for
            a cost along the default: the last axis that holds numbers, or else the last.
        error: "median" or "rms", over the trials.
        label: Names the sweep in the legend.
        style: For the lines, as in matplotlib's `plot`.
    """
    axes = checks.instance("results", results, SweepResult).sweep.axes
    checks.choice("error", error, _ERRORS)
    numeric = [name for name, values in axes.items() if all(map(_is_number, values))]
    along = against if against in axes else [*axes, *numeric][-1]
    against = checks.choice("against", against or along, dict.fromkeys([*axes, *COSTS]))
    lines: dict[str, list[tuple[Any, float]]] = defaultdict(list)
    for point, result in zip(results.sweep.points, results, strict=True):
        x = _cost(result, against) if against in COSTS else point[against]
        x = x if against in (*COSTS, *numeric) else canvas.literal(label_of(x))
        name = ", ".join(filter(None, [label, name_of(point, but=along)]))
        lines[name].append((x, getattr(result.summary(), f"{error}_error").max()))

    ax, places = canvas.axes_for(ax), [x for line in lines.values() for x, _ in line]
    named, style = isinstance(places[0], str), {"marker": "o"} | style
    for name, line in lines.items():
        pairs = zip(*(line if named else sorted(line)), strict=True)
        ax.plot(*pairs, label=canvas.literal(name or None), **style)
    ax.set(yscale="log", xlabel=COSTS.get(against, against), ylabel=_ERRORS[error])
    if named:
        ax.tick_params(axis="x", labelrotation=20, labelsize="small")
    elif 0 < _WIDE * min(places) <= max(places):
        ax.set_xscale("log")
    canvas.legend(ax)
    return ax


def name_of(point: dict[str, Any], but: str = "") -> str:
    """The values of a point, for a legend."""
    return ", ".join(
        f"{name} = {label_of(value)}" if isinstance(value, Real) else str(label_of(value))
        for name, value in point.items()
        if name != but
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _cost(result: Result, name: str) -> float:
    return result.study.experiments if name == "experiments" else float(result.depth[:, -1].mean())
