"""An estimate as lines on the circle, or on an axis of frequency."""

import math
from typing import TYPE_CHECKING

import numpy as np

from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.estimate import Estimate
from eigenphase._model.spectrum import Spectrum
from eigenphase._plot import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 0.12  # Radians beyond the circle, so that a line at the seam clears the frame.
_FREQUENCY = "Frequency (rad per unit k)"
_HEADROOM = 1.3  # Over the tallest line, for the legend.


def spectrum(
    estimate: Estimate, *, ax: "Axes | None" = None, truth: Spectrum | None = None
) -> "Axes":
    """Draw each phase as a line as tall as its weight, with bars of one standard error.

    `truth`, a single problem, is drawn as open circles. The kinds of any warnings are named.
    """
    checks.instance("estimate", estimate, Estimate)
    truth = None if truth is None else one_problem(truth)
    ax = canvas.axes_for(ax)
    phases, weights = estimate.phases, estimate.weights
    weight_std = np.nan_to_num(estimate.weight_std, nan=0, posinf=1)
    label = None if truth is None else "estimate"
    (dots,) = ax.plot(phases, weights, "o", markersize=4.5, zorder=3, label=label)
    colour = dots.get_color()
    ax.vlines(phases, 0, weights, color=colour, linewidth=1.4)
    if phases.size:
        reach = np.fmin(estimate.std, math.pi if estimate.periodic else math.inf)
        ax.errorbar(phases, weights, weight_std, reach, "none", ecolor=colour, capsize=2.5)
    tops = [*(weights + weight_std)]
    if truth is not None:
        ax.plot(
            wrap(truth.phases) if estimate.periodic else truth.phases,
            truth.weights,
            "o",
            ms=10,
            mfc="none",
            mec="0.25",
            label=canvas.TRUTH_LABEL,
        )
        tops.extend(truth.weights)
    canvas.name_warnings(ax, estimate)
    ax.set(xlabel=canvas.PHASE if estimate.periodic else _FREQUENCY, ylabel="Weight")
    if estimate.periodic:
        canvas.whole_circle(ax.xaxis)
        ax.set_xlim(-_MARGIN, math.tau + _MARGIN)
    ax.set_ylim(0, min(_HEADROOM * max(tops, default=1), _HEADROOM))
    canvas.legend(ax, loc="upper right", ncols=2)
    return ax


def one_problem(truth: Spectrum) -> Spectrum:
    """`truth` with shape (n,)."""
    phases = checks.instance("truth", truth, Spectrum).phases
    if phases.size > phases.shape[-1]:
        raise ValueError(
            f"truth must be one problem, not {len(phases)}: for trial i, pass "
            "Spectrum(truth.phases[i], truth.weights[i])"
        )
    return Spectrum(phases.ravel(), truth.weights.ravel())
