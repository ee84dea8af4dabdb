"""The density that an estimator holds."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._estimator.estimator import Estimator
from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.spectrum import Spectrum
from eigenphase._plot import canvas
from eigenphase._plot.spectrum import one_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 2001  # Over the window: ten for each ripple of a 200-term series.
_PEAK = np.linspace(-6, 6, 121)  # More points, in σ about each mean, so no narrow peak is missed.
_NAMED_COMPONENTS = 8  # A legend with more would hide the curves.


def posterior(
    estimator: Estimator,
    *,
    ax: "Axes | None" = None,
    trial: int = 0,
    window: ArrayLike | None = None,
    truth: Spectrum | None = None,
    label: str | None = None,
) -> "Axes":
    """Draw the density of each component of an estimator, heaviest first.

    Args:
        estimator: The filter, in its present state.
        ax: By default, a new figure.
        trial: Which one, if the estimator has several.
        window: The (low, high) angles to show, which may straddle 0. By default, the circle, or
            the window of real times.
        truth: Phases to mark.
        label: Names the estimator in the legend, and gives all its components one colour.
    """
    checks.instance("estimator", estimator, Estimator)
    means, widths, shares = np.atleast_2d(estimator.mean, estimator.std, estimator.weight)
    trial = checks.integer("trial", trial, 0, len(means) - 1)
    own = None if estimator._feeder.rules.whole else estimator.method.window
    low, high = (own or (0, math.tau)) if window is None else checks.window(window)
    if high - low > math.tau and not own:
        raise ValueError(f"window must be (low, high), at most 2π apart, not {window!r}")
    marks = np.empty(0) if truth is None else one_problem(truth).phases
    peaks = means[trial, :, None] + widths[trial, :, None] * _PEAK
    marks, peaks = (each if own else low + wrap(each - low) for each in (marks, peaks))
    peaks = peaks[peaks > low]
    angles: NDArray[np.float64] = np.union1d(np.linspace(low, high, _POINTS), peaks[peaks < high])
    densities = estimator.pdf(angles).reshape(*means.shape, -1)[trial]

    ax = canvas.axes_for(ax)
    named, colour = label is None and 1 < len(densities) <= _NAMED_COMPONENTS, None
    for j in np.argsort(-shares[trial], kind="stable"):
        name = f"weight {shares[trial, j]:.2f}" if named else canvas.literal(label)
        (line,) = ax.plot(angles, densities[j], linewidth=1.4, label=name, color=colour)
        colour = None if label is None else line.get_color()
        ax.fill_between(angles, densities[j], color=line.get_color(), alpha=0.18, linewidth=0)
    for phase in marks:
        ax.axvline(phase, label=canvas.TRUTH_LABEL, zorder=1, **canvas.TRUTH)
    if window is None and not own:
        canvas.whole_circle(ax.xaxis)
    ax.set(xlim=(low, high), xlabel=canvas.PHASE, ylabel="Posterior density (1/rad)")
    canvas.legend(ax)
    return ax
