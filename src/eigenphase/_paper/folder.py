"""The output folder: each item's files, and the JSON file that says it is finished."""

import csv
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from eigenphase._files import replacing
from eigenphase._paper.comparison import Comparison
from eigenphase._paper.lab import Scale
from eigenphase._paper.sheet import Sheet
from eigenphase._plot import canvas
from eigenphase._version import VERSION

_DOTS_AN_INCH = 110


class Outcome(NamedTuple):
    """What the report needs of a finished item. If `reused`, `seconds` is not its full cost."""

    seconds: float
    reused: bool
    text: str
    comparisons: list[Comparison]


class Folder:
    """The files of one scale in a folder. A smaller scale puts its label in their names."""

    def __init__(self, root: Path, scale: Scale) -> None:
        self.root, self.scale = root, scale
        self._stamp = {"library": VERSION, "scale": scale._asdict()}

    def path(self, name: str, suffix: str = "") -> Path:
        """Where a file goes."""
        return self.root / ("-".join(filter(None, (name, self.scale.label))) + suffix)

    def finished(self, name: str) -> Outcome | None:
        """An item's outcome, if this version made all its files at this scale."""
        try:
            stored = json.loads(self.path(name, ".json").read_bytes())
            stamp, rows = stored.pop("stamp"), stored.pop("comparisons")
            known = [{key: v for key, v in row.items() if v is not None} for row in rows]
            outcome = Outcome(**stored, comparisons=[Comparison(**row) for row in known])
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None
        whole = all(self.path(name, suffix).is_file() for suffix in (".png", ".csv"))
        return outcome if whole and stamp == self._stamp else None

    def save(self, name: str, sheet: Sheet, outcome: Outcome) -> None:
        """Write an item. The outcome goes last, so that an interrupted item has none."""
        self.path(name, ".json").unlink(missing_ok=True)
        if label := self.scale.label:
            warning = f"{label.title()} run: fewer trials and experiments than the paper's"
            sheet.figure.suptitle(warning, color="firebrick", fontsize="medium")
        canvas.save(sheet.figure, self.path(name, ".png"), _DOTS_AN_INCH)
        self.write_csv(name, sheet.rows)
        rows = [{key: _plain(v) for key, v in c._asdict().items()} for c in outcome.comparisons]
        content = outcome._asdict() | {"comparisons": rows, "stamp": self._stamp}
        self.write_text(name, ".json", json.dumps(content, indent=1))

    def write_csv(self, name: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Write rows that all have the same keys, with NaN as an empty cell."""
        with replacing(self.path(name, ".csv"), "x", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            for number, row in enumerate(rows):
                writer.writerows([row.keys()] if number == 0 else [])
                writer.writerow(map(_plain, row.values()))

    def write_text(self, name: str, suffix: str, text: str) -> None:
        """Write a file whole or not at all."""
        with replacing(self.path(name, suffix), "x", encoding="utf-8") as file:
            print(text, file=file)


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
