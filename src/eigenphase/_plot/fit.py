"""Measured data beside the fitted model, and the residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from eigenphase._extras import require
from eigenphase._files import PathLike
from eigenphase._model import checks
from eigenphase._model.averages import Averages
from eigenphase._model.estimate import Estimate
from eigenphase._model.shots import Shots
from eigenphase._plot import canvas
from eigenphase._plot.points import ALL_BITS, Points, histogram, series
from eigenphase._plot.spectrum import spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGAINST = {"k": "k", "beta": "β (rad)", "angle": "kφ + β of the heaviest phase (rad)"}
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"}
_NAMED_OUTCOMES = 32  # More bit strings would overlap.
_HEADROOM = 1.2  # Over the highest point, for the legend.


def fit(
    shots: Shots | Averages,
    estimate: Estimate,
    *,
    ax: "Axes | None" = None,
    residuals: "Axes | bool" = True,
    against: str | None = None,
) -> "Axes":
    """Draw the data with bars of one standard error, the fitted model, and the residuals in σ.

    Settings that the fit set aside are crossed out.

    Args:
        shots: The data. They need not be those that were fitted.
        estimate: From `fit`. It knows its noise, whether stated or learned.
        ax: By default, a new figure.
        residuals: Axes for them; True to take a strip from the bottom of `ax`; or False.
        against: "k", "beta", or "angle" for kφ + β of the heaviest phase. By default, what shows
            the fringes best. A QFT is drawn against its outcomes.
    """
    qft = not isinstance(shots, Averages) and checks.instance("shots", shots, Shots).qft
    checks.instance("estimate", estimate, Estimate)
    if against is not None:
        checks.choice("against", against, _AGAINST)
        if qft:
            raise ValueError("against must be left out for a QFT, which is drawn by its outcomes")
    if not isinstance(residuals, bool | require("matplotlib.axes", "plot").Axes):
        raise ValueError(f"residuals must be one matplotlib Axes, True or False, not {residuals!r}")
    if qft and isinstance(shots, Shots):
        found = [histogram(shots, estimate)]
    else:
        against, found = series(shots, estimate, against)

    ax = canvas.axes_for(ax)
    below = _strip(ax) if residuals is True else residuals or None
    panels = [ax] if below is None else [ax, below]
    if against is None:
        found, title = [_draw_histogram(panels, found[0], shots.k.shape[1])], "Outcome"
    else:
        title = _AGAINST[against]
        _frame_series(panels, found, against)
    for points in found:
        colour = _draw_points(ax, points, joined=against is not None)
        if below is not None:
            below.plot(points.x, points.residuals(), color=colour, **_DOTS)
    strays = _mark_strays(panels, found)
    if below is not None:
        _frame_residuals(below, max(np.abs(points.residuals()).max() for points in found))
    panels[-1].set_xlabel(title)
    canvas.name_warnings(ax, estimate)
    canvas.legend(
        ax, ncols=len(found) + 1 + strays, loc="upper right", columnspacing=1, handletextpad=0.3
    )
    return ax


def draw(shots: Shots | Averages, estimate: Estimate, path: PathLike) -> None:
    """Write the image of `eigenphase fit --plot`: the fit and its residuals, and the spectrum."""
    # A bare Figure needs no display and leaves pyplot's state alone.
    figure = require("matplotlib.figure", "plot").Figure((11, 5), layout="constrained")
    axes = figure.subplot_mosaic("FS;RS", width_ratios=(2, 1), height_ratios=(3, 1))
    axes["R"].sharex(axes["F"])
    axes["F"].tick_params(labelbottom=False)
    fit(shots, estimate, ax=axes["F"], residuals=axes["R"])
    spectrum(estimate, ax=axes["S"]).set_title("", loc="right")  # Warn once.
    canvas.save(figure, path)


def _strip(ax: "Axes") -> "Axes":
    """Axes in the lower quarter of the place of `ax`: new ones, or those of an earlier call."""
    for other in ax.get_shared_x_axes().get_siblings(ax):
        if other.get_label() == f"residuals of {id(ax)}":
            return other
    figure: Any = ax.figure
    edges = dict(zip(("left", "bottom", "right", "top"), ax.get_position().extents, strict=True))
    place = ax.get_subplotspec() or figure.add_gridspec(**edges)[0]
    grid = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(grid[0])
    ax.tick_params(axis="x", which="both", labelbottom=False)
    return figure.add_subplot(grid[1], sharex=ax, label=f"residuals of {id(ax)}")


def _draw_points(ax: "Axes", points: Points, joined: bool) -> Any:
    (dots,) = ax.plot(points.x, points.measured, label=points.label or "data", zorder=3, **_DOTS)
    colour = dots.get_color()
    ax.errorbar(points.x, points.measured, points.errors(), fmt="none", ecolor=colour, lw=0.8)
    if joined:
        marker = "" if points.curve else "_"
        curve = points.curve or (points.x, points.fitted)
        ax.plot(*curve, color=colour, linewidth=1, alpha=0.7, marker=marker)
    return colour


def _mark_strays(panels: "list[Axes]", found: list[Points]) -> bool:
    """Cross out the points that were set aside, and say whether there are any."""
    marked = [
        np.array([p.x, p.measured, p.residuals()])[:, p.stray] for p in found if np.any(p.stray)
    ]
    if marked:
        x, *heights = np.hstack(marked)
        for ax, y in zip(panels, heights, strict=False):
            ax.plot(x, y, "kx", markersize=7, label="set aside", zorder=4)
    return bool(marked)


def _frame_series(panels: "list[Axes]", found: list[Points], against: str) -> None:
    places = np.unique(np.concatenate([points.x for points in found]))
    for ax in panels:
        if against != "k":
            canvas.whole_circle(ax.xaxis)
        elif places[0] >= 0 and 0 < 10 * np.median(places) < places[-1]:  # As where k doubles.
            ax.set_xscale("symlog", linthresh=places[places > 0][0], linscale=0.3)
    panels[0].plot([], [], color="0.25", linewidth=1, label=canvas.FIT_LABEL)
    if found[0].normal:
        panels[0].set(ylabel="Value", ymargin=_HEADROOM - 1)
    else:
        panels[0].set(ylabel="P(0)", ylim=(-0.04, _HEADROOM), yticks=np.linspace(0, 1, 5))


def _draw_histogram(panels: "list[Axes]", points: Points, bits: int) -> Points:
    """Draw the model as bars, side by side, and give the points at those places."""
    places = np.arange(len(points.x))
    panels[0].bar(places, points.fitted, color="0.8", label=canvas.FIT_LABEL)
    top = max(points.fitted.max(), (points.measured + points.errors()[1]).max())
    panels[0].set(ylabel="Probability", ylim=(0, _HEADROOM * top))
    if len(places) <= _NAMED_OUTCOMES:
        names = [f"{t:0{bits}b}" if bits <= ALL_BITS else str(t) for t in points.x]
        for ax in panels:
            ax.set_xticks(places, [name.replace("-1", "others") for name in names])
            ax.tick_params(axis="x", labelrotation=90 * (bits > 3), labelsize="small")
    return points._replace(x=places)


def _frame_residuals(ax: "Axes", largest: float) -> None:
    ax.axhspan(-2, 2, color="0.92", linewidth=0, zorder=0)
    ax.axhline(0, color="0.25", linewidth=0.6, zorder=1)
    reach = max(3.5, 1.15 * largest)
    ax.set(ylabel="Residual (σ)", ylim=(-reach, reach))
    ax.locator_params(axis="y", nbins=4, integer=True)
