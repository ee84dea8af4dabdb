"""The error of a study against its cost."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._design.bound import cramer_rao
from eigenphase._model import checks
from eigenphase._plot import canvas
from eigenphase._specification.study import excerpt, moves
from eigenphase._study.result import Result
from eigenphase._study.summary import number_of, prominent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COSTS = {"experiments": "Experiments", "depth": r"Total depth $\Sigma k$"}
_MEDIAN_OF_SIGMA = 0.6744897501960817  # The median of |x| for a standard normal x.
_BOUND_PROBLEMS = 64  # Of a truth with a problem per trial: enough for the median of their bounds.
_NAMED_PHASES = 6  # A legend with more would hide the curves.


def error(
    result: Result,
    *,
    ax: "Axes | None" = None,
    against: str = "experiments",
    phase: int | str | None = None,
    at: int | None = None,
    band: float | None = 0.5,
    bound: bool | None = None,
    label: str | None = None,
    **style: Any,
) -> "Axes":
    """Draw the trajectory's median error for each true phase, on logarithmic axes.

    Args:
        result: From `Study.run` or `load`.
        ax: By default, a new figure.
        against: "experiments", or "depth" for the median total depth Σk.
        phase: The number of one true phase to draw, or "ground". By default, all, or
            the heaviest twelve.
        at: The experiment at which components are matched to phases, as in `Result.matched`.
        band: The central share of trials to shade: 0.5 lies between the quartiles. None for none.
        bound: Whether to draw the Cramér-Rao bound. By default, if the design is not adaptive
            and the phases are fixed. It is drawn as 0.674σ, the median error of an estimator that
            attains it.
        label: Names the study in the legend, and gives all its phases one colour.
        style: For the lines, as in matplotlib's `plot`.
    """
    checks.instance("result", result, Result)
    checks.choice("against", against, COSTS)
    number = number_of(result.study, phase)
    shown = prominent(result.study.truth.weights).tolist() if number is None else [number]
    half = 0.0 if band is None else checks.real("band", band, 0, 1) / 2
    if bound is None:
        bound = not (result.study.design._adapts or moves(result.study))
    least = _least_error(result) if bound else None
    distance = np.nan_to_num(np.abs(result.matched(at).error), nan=np.pi)
    low, median, high = np.quantile(distance, [0.5 - half, 0.5, 0.5 + half], axis=0)
    cost = result.checkpoints if against == "experiments" else np.median(result.depth, axis=0)

    ax, lone = canvas.axes_for(ax), len(cost) == 1
    style = ({"marker": "o"} if lone else {}) | style
    for j in shown:
        name = _name(result, j) if label is None and len(shown) <= _NAMED_PHASES else label
        (line,) = ax.plot(cost, median[:, j], label=canvas.literal(name), **style)
        colour = line.get_color()
        if label is not None:
            style = {key: value for key, value in style.items() if key != "c"} | {"color": colour}
        if half:
            ax.fill_between(cost, low[:, j], high[:, j], color=colour, alpha=0.18, linewidth=0)
        if least is not None:
            ax.plot(
                cost, least[:, j], color=colour, linestyle=":", linewidth=1.2, marker="_" * lone
            )
    if least is not None:
        ax.plot([], [], color="0.25", linestyle=":", linewidth=1.2, label=canvas.BOUND_LABEL)
    ax.set(xscale="log", yscale="log", xlabel=COSTS[against], ylabel="Median phase error (rad)")
    ax.set_xmargin(0)
    canvas.legend(ax, loc="lower left")
    return ax


def _least_error(result: Result) -> NDArray[np.float64]:
    """Shape (C, true phases), and NaN where the bound says nothing about an angle."""
    study = excerpt(result.study, range(min(result.study.trials, _BOUND_PROBLEMS)))
    sigma = cramer_rao(study.truth, study.design, study.noise, experiments=result.checkpoints)
    least = _MEDIAN_OF_SIGMA * np.median(sigma.reshape(-1, *sigma.shape[-2:]), axis=0)
    return np.where(least < np.pi / 2, least, np.nan)


def _name(result: Result, j: int) -> str:
    values = np.unique(result.study.truth.phases[..., j])
    return f"φ = {values[0]:.4g}" if values.size == 1 else f"phase {j}"
