"""The items that can be asked for. The command's help reads this, so it imports nothing heavy."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

_RECORDS = Path(__file__).with_name("records")
ITEMS = sorted(path.stem for path in _RECORDS.glob("*.toml"))  # Which is the paper's order.
NAMES = ", ".join(ITEMS)


def record_of(item: str) -> dict[str, Any]:
    """An item's title and panels."""
    import tomllib

    return tomllib.loads((_RECORDS / f"{item}.toml").read_text("utf-8"))


def select(names: Sequence[str]) -> list[str]:
    """The items that hold these figures, panels or tables, in the paper's order; all if none."""
    for name in names:
        if not any(_holds(item, name) for item in ITEMS):
            raise ValueError(
                f"ITEM must be one of {NAMES}, a figure such as fig4, or a panel such as fig4b, "
                f"not {name!r}"
            )
    return [item for item in ITEMS if not names or any(_holds(item, name) for name in names)]


def _holds(item: str, name: str) -> bool:
    # The panels of a table are ours, and so are not known by their letters.
    panels = "".join(record_of(item)["panels"]) if item.startswith("fig") else ""
    return name.lower().rstrip(panels) == item.rstrip(panels)
