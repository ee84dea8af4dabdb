"""The report: our figures beside the published ones, for every finished item."""

import math
from collections.abc import Iterable
from pathlib import Path

from eigenphase._paper.catalogue import ITEMS, record_of
from eigenphase._paper.comparison import LEVEL, Comparison
from eigenphase._paper.folder import Folder, Outcome
from eigenphase._paper.lab import Scale
from eigenphase._paper.quantities import CONVERGED
from eigenphase._paper.sheet import markdown_table
from eigenphase._version import VERSION

_PREFACE = f"""\
eigenphase {VERSION}, against E. van den Berg, "Efficient Bayesian phase estimation using mixed
priors", Quantum 5, 469 (2021). Where the paper only draws a figure, the published value comes from
the trials stored with the author's program.

An error is the median over trials of the largest distance, in radians, from a true phase to its
nearest component. A trial has converged if that is under {CONVERGED} after 10⁶ experiments. p is
the chance of so large a gap from the sampling error of both sides. Figures with p < {LEVEL} are
**bold**, and chance alone marks up to one in {1 / LEVEL:.0f}."""


def write_report(folder: Folder) -> Path:
    """Write the report and the CSV file of all comparisons, and give the report's path."""
    outcomes = {item: outcome for item in ITEMS if (outcome := folder.finished(item))}
    parts = [_heading(folder.scale), _PREFACE, _overview(outcomes)]
    parts += [_section(folder, item, outcome) for item, outcome in outcomes.items()]
    every = [(item, found) for item, outcome in outcomes.items() for found in outcome.comparisons]
    rows = ({"item": item, **found._asdict(), "verdict": found.verdict} for item, found in every)
    folder.write_csv("comparisons", rows)
    folder.write_text("report", ".md", "\n\n".join(parts))
    return folder.path("report", ".md")


def tally(comparisons: Iterable[Comparison]) -> tuple[int, int]:
    """How many figures were tested, and how many of those differ."""
    verdicts = [found.verdict for found in comparisons if found.verdict]
    return len(verdicts), verdicts.count("differs")


def _heading(scale: Scale) -> str:
    if not scale.label:
        return "# Reproduction of the paper"
    return (
        f"# {scale.label.title()} run: not the full reproduction\n\n"
        f"Studies were cut to {scale.trials} trials and {scale.experiments:,} experiments "
        f"({scale.table_experiments:,} in the tables). Only figures that so short a run reaches "
        "are tested. The tables are not, and fall short of the paper's."
    )


def _overview(outcomes: dict[str, Outcome]) -> str:
    rows: dict[str, list[object]] = {item: [item, "not run", "", ""] for item in ITEMS}
    for item, outcome in outcomes.items():
        seconds = f"{outcome.seconds:,.0f}{' †' if outcome.reused else ''}"
        rows[item] = [item, seconds, *tally(outcome.comparisons)]
    everything = [found for outcome in outcomes.values() for found in outcome.comparisons]
    total = sum(outcome.seconds for outcome in outcomes.values())
    rows["together"] = ["together", f"{total:,.0f}", *tally(everything)]
    table = markdown_table(["item", "seconds", "figures tested", "differ"], rows.values())
    if any(outcome.reused for outcome in outcomes.values()):
        table += "\n\n† Without the trials that another item or an interrupted run had stored."
    return table


def _section(folder: Folder, item: str, outcome: Outcome) -> str:
    """An item with its own text, such as a table, lists only the figures that differ."""
    listed = [c for c in outcome.comparisons if not outcome.text or c.verdict == "differs"]
    headings = ["figure", "ours", "95% interval", "published", "p"]
    title = record_of(item)["title"]
    picture = f"![{title}]({folder.path(item, '.png').name})"
    table = markdown_table(headings, map(_row, listed)) if listed else ""
    return "\n\n".join(filter(None, [f"## {title}", picture, outcome.text, table]))


def _row(found: Comparison) -> list[str]:
    interval = "" if math.isnan(found.low) else f"{_number(found.low)} to {_number(found.high)}"
    p = "" if math.isnan(found.p) else f"{found.p:.2g}"
    cells = [found.quantity, _number(found.ours), interval, _number(found.published), p]
    return [f"**{cell}**" if cell and found.verdict == "differs" else cell for cell in cells]


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2g}"
