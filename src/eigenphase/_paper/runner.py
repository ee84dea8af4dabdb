"""Making, from their records, the items that a folder does not hold yet."""

import time
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name

from eigenphase._paper.catalogue import record_of
from eigenphase._paper.folder import Folder, Outcome
from eigenphase._paper.lab import Lab, Scale
from eigenphase._paper.report import tally, write_report
from eigenphase._paper.sheet import Sheet
from eigenphase._study.store.lock import locked


def reproduce(path: Path, items: Iterable[str], scale: Scale, threads: int | None) -> Path:
    """Make the items, printing a line for each, and give the path of the report."""
    path.mkdir(parents=True, exist_ok=True)
    folder = Folder(path, scale)
    with locked(path.resolve()):
        for item in items:
            if folder.finished(item):
                print(f"{item}: finished already", flush=True)
                continue
            print(f"{item}: running", flush=True)
            outcome = _make(item, folder, threads)
            tested, differing = tally(outcome.comparisons)
            verdict = f"; {differing} of {tested} tested figures differ" if tested else ""
            print(f"{item}: {outcome.seconds:,.0f} s{verdict}", flush=True)
            write_report(folder)
        return write_report(folder)


def _make(item: str, folder: Folder, threads: int | None) -> Outcome:
    lab, start = Lab(folder.path("studies"), folder.scale, threads), time.perf_counter()
    panels = record_of(item)["panels"]
    sheet = Sheet("".join(panels))
    for letters, own in panels.items():
        # A panel that is `like` another has that one's keys, unless it gives its own.
        arguments = panels.get(own.pop("like", None), {}) | own
        resolve_name(f"{__package__}.{arguments.pop('kind')}")(lab, sheet, letters, **arguments)
    outcome = Outcome(time.perf_counter() - start, lab.reused, sheet.text, sheet.comparisons)
    folder.save(item, sheet, outcome)
    return outcome
