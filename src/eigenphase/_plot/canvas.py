"""What all pictures share: figures, axes, legends and image files. No global setting is changed."""

import io
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eigenphase._extras import require
from eigenphase._model.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from eigenphase._files import PathLike
    from eigenphase._model.estimate import Estimate

PANEL = (4.8, 3.6)  # Inches: the default fonts stay legible at the width of a journal's column.
PHASE, BOUND_LABEL, TRUTH_LABEL, FIT_LABEL = "Phase (rad)", "Cramér-Rao bound", "truth", "fit"
TRUTH: dict[str, Any] = {"color": "0.25", "linestyle": (0, (4, 3)), "linewidth": 0.8}
_REFERENCES = (BOUND_LABEL, TRUTH_LABEL, FIT_LABEL, "published")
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


def literal(label: object) -> str | None:
    """A label that matplotlib will neither hide for its leading _ nor read as mathematics."""
    if label is None:
        return None
    lines = map(printable, str(label).split("\n"))  # A control character would break an SVG.
    return re.sub("^_", " _", "\n".join(lines)).replace("$", r"\$")


def legend(ax: "Axes", **options: Any) -> None:
    """A legend with each label once, and the references last, if anything is labelled."""
    handles, labels = ax.get_legend_handles_labels()
    pairs = zip(labels, handles, strict=True)
    entries = dict(sorted(pairs, key=lambda pair: pair[0] in _REFERENCES))
    if entries:
        style: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "loc": "best"}
        for text in ax.legend(entries.values(), entries.keys(), **(style | options)).get_texts():
            if "$" not in (label := text.get_text()).replace(r"\$", ""):  # Undo `literal`.
                text.set(text=re.sub("^ _", "_", label).replace(r"\$", "$"), parse_math=False)


def name_warnings(ax: "Axes", estimate: "Estimate") -> None:
    """Put the kinds of the estimate's warnings, if it has any, over the axes."""
    if kinds := ", ".join(dict.fromkeys(warning.kind for warning in estimate.warnings)):
        ax.set_title(f"Warnings: {kinds}", loc="right", fontsize="small", parse_math=False)


def save(figure: "Figure", path: "PathLike", dots_an_inch: int = 150) -> None:
    """Write an image whole or not at all, in the format that its name ends in."""
    from eigenphase._files import path_of, replacing  # It loads NumPy, which --help does without.

    image = io.BytesIO()  # Some of the encoders would hide why a write failed.
    figure.savefig(image, format=Path(path).suffix[1:], dpi=dots_an_inch)
    with replacing(path_of("path", path)) as file:
        file.write(image.getbuffer())


def check_image_path(option: str, path: Path) -> None:
    """Refuse, before any work is done, a path that no image could be written to."""
    formats = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{option} must end in .png, .pdf, .svg or another image type, not {path}")
    if not path.parent.is_dir():
        raise ValueError(f"{option} cannot be written, as there is no directory {path.parent}")
