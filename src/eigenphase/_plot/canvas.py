"""What all pictures share: figures, axes, legends and image files. No global setting is changed."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eigenphase._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANEL = (4.8, 3.6)  # Inches: the default fonts stay legible at the width of a journal's column.
PHASE, BOUND_LABEL, TRUTH_LABEL = "Phase (rad)", "Cramér-Rao bound", "truth"
TRUTH: dict[str, Any] = {"color": "0.25", "linestyle": (0, (4, 3)), "linewidth": 0.8}
_REFERENCES = (BOUND_LABEL, TRUTH_LABEL, "published")
_QUARTERS = ("0", "π/2", "π", "3π/2", "2π")


def axes_for(ax: "Axes | None") -> "Axes":
    """The caller's axes, or those of a new pyplot figure."""
    if ax is None:
        return require("matplotlib.pyplot", "plot").subplots(figsize=PANEL, layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not {ax!r}")
    return ax


def panels(count: int, columns: int = 3) -> "tuple[Figure, list[Axes]]":
    """A figure of `count` panels. It needs no display, and leaves pyplot's state alone."""
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (PANEL[0] * columns, PANEL[1] * rows)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def whole_circle(axis: Any) -> None:
    """Mark the x or y axis of a phase in quarter turns."""
    axis.set_ticks([math.pi / 2 * i for i in range(len(_QUARTERS))], _QUARTERS)


def legend(ax: "Axes", **options: Any) -> None:
    """A legend with each label once, and the references last, if anything is labelled."""
    handles, labels = ax.get_legend_handles_labels()
    pairs = zip(labels, handles, strict=True)
    entries = dict(sorted(pairs, key=lambda pair: pair[0] in _REFERENCES))
    if entries:
        style: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "loc": "best"}
        ax.legend(entries.values(), entries.keys(), **(style | options))


def check_image_path(option: str, path: Path) -> None:
    """Refuse, before any work is done, a path that no image could be written to."""
    formats = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{option} must end in .png, .pdf, .svg or another image type, not {path}")
    if not path.parent.is_dir():
        raise ValueError(f"{option} cannot be written, as there is no directory {path.parent}")
