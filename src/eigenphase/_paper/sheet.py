"""What an item makes: a picture, the numbers behind it, and its part of the report."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tabulate import tabulate

from eigenphase._paper.comparison import Comparison
from eigenphase._plot import canvas

# The Okabe-Ito palette, which colour-blind readers can tell apart, and two neutral colours.
COLOURS = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "red": "#D55E00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "grey": "0.3",
    "black": "black",
}
_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 2, "fontsize": 8}
_HEIGHT_WITH_LEGEND = 4.4  # Inches.


class Sheet:
    """An item's output, with a panel for each letter of `panels`.

    Attributes:
        axes: The axes of each panel.
        rows: The CSV file.
        comparisons: Every figure that is set beside the paper's.
        text: Markdown for the report. If there is none, it lists the comparisons.
    """

    def __init__(self, panels: str) -> None:
        self.figure, axes = canvas.panels(len(panels))
        self.axes = dict(zip(panels, axes, strict=True))
        self.rows: list[dict[str, Any]] = []
        self.comparisons: list[Comparison] = []
        self.text = ""
        for letter, ax in self.axes.items():
            ax.set_title(f"({letter})", loc="left")

    def keep(self, panel: str, curve: str, quantity: str, x: ArrayLike, y: ArrayLike) -> None:
        """Keep the points of a curve. `y` may have a column for each phase."""
        for phase, column in enumerate(np.reshape(y, (np.size(x), -1)).T):
            labels = {"panel": panel, "curve": curve, "quantity": quantity, "phase": phase}
            points = zip(np.ravel(x).tolist(), column.tolist(), strict=True)
            self.rows += [labels | {"x": across, "y": up} for across, up in points]

    def draw(
        self, panel: str, curve: str, quantity: str, x: ArrayLike, y: ArrayLike, **style: Any
    ) -> None:
        """Plot a curve, and keep its points."""
        style.setdefault("linewidth", 1.2)
        for line in self.axes[panel].plot(x, y, **style):
            line.set_label(curve)
        self.keep(panel, curve, quantity, x, y)

    def frame(self, panel: str, **properties: Any) -> None:
        """Set a panel's labels, scales and limits. Its legend goes below, and so hides no curve."""
        ax = self.axes[panel]
        ax.set(**({"xmargin": 0} | properties))
        canvas.legend(ax, **_BELOW)
        if ax.get_legend():
            self.figure.set_figheight(_HEIGHT_WITH_LEGEND)


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table with its first column to the left and the others to the right."""
    sides = ["left"] + ["right"] * (len(headings) - 1)
    return tabulate(rows, headings, "pipe", disable_numparse=True, colalign=sides)
