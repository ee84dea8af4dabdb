"""How the components of one trial moved."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._filter import postprocess
from eigenphase._model import checks
from eigenphase._model.angles import difference
from eigenphase._plot import canvas
from eigenphase._specification.study import filters, follows, moves, truth_of, window_of
from eigenphase._study.matching import Floats
from eigenphase._study.result import Result
from eigenphase._study.summary import prominent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIGHT: dict[str, Any] = {"color": "0.8", "linewidth": 0.9, "zorder": 1}


def phases(result: Result, *, ax: "Axes | None" = None, trial: int = 0) -> "Axes":
    """Draw the mean of each component of one trial, with the true phases dashed.

    A dot marks a switch from Fourier series to normal. Components that end light or still
    wandering, which the paper's post-processing drops, are grey. Without the filter, each
    checkpoint's fit is drawn as dots. Under a diffusion the dashed lines are the phases' paths.
    """
    trial = _trial(result, trial)
    ax, counts = canvas.axes_for(ax), result.checkpoints
    for j, style in enumerate(_styles(result, trial)):
        mean, switch = result.mean[trial, :, j], result.switched[trial, j]
        ax.plot(
            *(round_the_seam(counts, mean) if filters(result.study) else (counts, mean)), **style
        )
        if 0 < switch < math.inf:
            place = counts.searchsorted(switch)
            ax.plot(counts[place], mean[place], "o", markersize=5, markeredgecolor="w", **style)
    (fixed,), (shares,) = truth_of(result.study, range(trial, trial + 1))
    if moves(result.study):
        _, (moved,) = next(result._source.pieces("moved_phases", first=trial))
        for path in moved[0].T:
            ax.plot(*round_the_seam(counts, path), zorder=1.5, **canvas.TRUTH)
    _frame(ax, fixed[:0] if moves(result.study) else fixed[prominent(shares)], canvas.PHASE)
    if result.study.design._timed():
        ax.set_ylim(window_of(result.study))
    else:
        canvas.whole_circle(ax.yaxis)
        ax.set_ylim(0, math.tau)
    return ax


def weights(result: Result, *, ax: "Axes | None" = None, trial: int = 0) -> "Axes":
    """Draw the weight of each component of one trial, in the colours of `phases`."""
    trial = _trial(result, trial)
    ax = canvas.axes_for(ax)
    for j, style in enumerate(_styles(result, trial)):
        ax.plot(result.checkpoints, result.weight[trial, :, j], **style)
    _frame(ax, truth_of(result.study, range(trial, trial + 1))[1][0], "Weight")
    ax.set_ylim(-0.02, 1.02)
    return ax


def round_the_seam(counts: NDArray[np.int64], angles: Floats) -> tuple[Floats, Floats]:
    """A line that leaves by one edge of [0, 2π) and returns by the other, instead of across."""
    step = difference(angles[1:], angles[:-1])
    before = np.flatnonzero(np.abs(np.diff(angles)) > math.pi)
    gap, places = np.full(before.size, np.nan), np.repeat(before + 1, 3)
    x = np.column_stack([counts[before + 1], gap, counts[before]])
    y = np.column_stack([angles[before] + step[before], gap, angles[before + 1] - step[before]])
    return np.insert(1.0 * counts, places, x.ravel()), np.insert(angles, places, y.ravel())


def lasting(result: Result) -> NDArray[np.bool_]:
    """Shape (trials, components): which end heavy and, as far as the checkpoints show, settled."""
    late = result.checkpoints >= postprocess.drift_window(result.study.experiments)[0]
    settled = postprocess.settled(postprocess.drift(result.mean[:, late])) | follows(result.study)
    return postprocess.heavy(result.weight[:, -1]) & settled


def _trial(result: Result, trial: int) -> int:
    checks.instance("result", result, Result)
    return checks.integer("trial", trial, 0, result.study.trials - 1)


def _styles(result: Result, trial: int) -> list[dict[str, Any]]:
    """A style for each component: the colour cycle from the heaviest down, then grey."""
    if not filters(result.study):  # The first is on top of its weightless copies.
        ranks = np.arange(result.study.method.components)
        return [
            {"color": f"C{j}", "linestyle": "", "marker": ".", "zorder": 2 + (j == 0)}
            for j in ranks
        ]
    coloured = lasting(result)[trial]
    ranks = np.argsort(np.argsort(-result.weight[trial, -1] * coloured, kind="stable"))
    return [
        {"color": f"C{rank}", "linewidth": 1.4} if kept else _LIGHT
        for rank, kept in zip(ranks, coloured, strict=True)
    ]


def _frame(ax: "Axes", truth: Floats, quantity: str) -> None:
    for value in truth:
        ax.axhline(value, zorder=1.5, **canvas.TRUTH)
    ax.set(xscale="log", xlabel="Experiments", ylabel=quantity)
    ax.set_xmargin(0)
