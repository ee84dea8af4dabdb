"""Making the items that a folder does not hold yet."""

import time
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from eigenphase._paper.catalogue import Item
from eigenphase._paper.lab import Lab, Scale
from eigenphase._paper.output import Output, Record
from eigenphase._paper.report import tally, write_report
from eigenphase._study.store.lock import locked


def reproduce(folder: Path, items: Iterable[Item], scale: Scale, threads: int | None) -> Path:
    """Make the items, printing a line for each, and give the path of the report."""
    folder.mkdir(parents=True, exist_ok=True)
    output = Output(folder, scale)
    with locked(folder.resolve()):
        for item in items:
            if output.finished(item.name):
                print(f"{item.name}: finished already", flush=True)
                continue
            print(f"{item.name}: running", flush=True)
            record = _make(item, output, threads)
            tested, differing = tally(record.comparisons)
            outcome = f"; {differing} of {tested} tested figures differ" if tested else ""
            print(f"{item.name}: {record.seconds:,.0f} s{outcome}", flush=True)
            write_report(output)
        return write_report(output)


def _make(item: Item, output: Output, threads: int | None) -> Record:
    lab, start = Lab(output.path("studies"), output.scale, threads), time.perf_counter()
    sheet = getattr(import_module(f"{__package__}.{item.module}"), item.name)(lab)
    record = Record(time.perf_counter() - start, lab.reused, sheet.text, sheet.comparisons)
    output.save(item.name, sheet, record)
    return record
