"""The items that can be asked for. The command's help reads this, so it imports nothing heavy."""

from collections.abc import Sequence
from typing import NamedTuple


class Item(NamedTuple):
    """The function `name` of `module` makes one picture and one CSV file."""

    name: str
    module: str
    title: str


ITEMS = (
    Item("fig2", "figure2", "Figure 2: ringing and its bound"),
    Item("fig3abc", "figure3", "Figure 3a–c: a truncated Fourier series diverges"),
    Item("fig3def", "figure3", "Figure 3d–f: normal against mixed, and the weight schedules"),
    Item("fig4abc", "figure4", "Figure 4a–c: cyclic designs and the bias transition"),
    Item("fig4def", "figure4", "Figure 4d–f: adaptive designs"),
    Item("fig5ab", "figure5", "Figure 5a–b: decoherence"),
    Item("fig5de", "figure5", "Figure 5d–e: read-out errors in the QFT"),
    Item("fig6", "figure6", "Figure 6: trajectories among spurious phases"),
    Item("table1", "table1", "Table 1: spurious phases"),
    Item("table2", "table2", "Table 2: up to twelve phases"),
)
NAMES = ", ".join(item.name for item in ITEMS)


def select(names: Sequence[str]) -> list[Item]:
    """The items that hold these figures, panels or tables, in the paper's order; all if none."""
    for name in names:
        if not any(_holds(item, name) for item in ITEMS):
            raise ValueError(
                f"ITEM must be one of {NAMES}, a figure such as fig4, or a panel such as fig4b, "
                f"not {name!r}"
            )
    return [item for item in ITEMS if not names or any(_holds(item, name) for name in names)]


def _holds(item: Item, name: str) -> bool:
    number = item.name.rstrip("abcdef")
    panels = {"fig2": "ab", "fig6": "abc"}.get(item.name, item.name.removeprefix(number))
    return name.lower().rstrip(panels) == number
