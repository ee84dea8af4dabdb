"""The picture of `eigenphase fit --plot`."""

from typing import TYPE_CHECKING

import eigenphase as ep
from eigenphase._extras import require
from eigenphase._plot import canvas

if TYPE_CHECKING:
    from eigenphase._files import PathLike


def draw(shots: "ep.Shots | ep.Averages", estimate: "ep.Estimate", path: "PathLike") -> None:
    """Write an image of the data and the fit over the residuals, beside the spectrum."""
    # A bare Figure needs no display and leaves pyplot's state alone.
    figure = require("matplotlib.figure", "plot").Figure((11, 5), layout="constrained")
    axes = figure.subplot_mosaic("FS;RS", width_ratios=(2, 1), height_ratios=(3, 1))
    axes["R"].sharex(axes["F"])
    axes["F"].tick_params(labelbottom=False)
    ep.plot.fit(shots, estimate, ax=axes["F"], residuals=axes["R"])
    ep.plot.spectrum(estimate, ax=axes["S"]).set_title("", loc="right")  # Warn once.
    canvas.save(figure, path)
