"""Opening a store: to go on with a study, or to read it."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eigenphase import _files
from eigenphase._advice import RERUN, Name, bad_input
from eigenphase._specification.study import Specification, excerpt
from eigenphase._study.store import manifest
from eigenphase._study.store.blocks import Blocks, block_files, span
from eigenphase._study.store.claim import claim
from eigenphase._study.store.lock import locked
from eigenphase._study.store.manifest import BY_TRIAL, MANIFEST, SWEEP_MANIFEST, Manifest
from eigenphase._version import VERSION


@contextlib.contextmanager
def writing(folder: Path, study: Specification) -> Iterator[Blocks]:
    """Create, repair, resume or extend the store of `study`. Every block has been checked."""
    claim(folder, study)  # Refuse before waiting for the lock, or leaving any file.
    with locked(folder):
        stored, written = _describe(folder, study)
        _tidy(folder, max(study.trials, stored.study.trials))
        blocks = Blocks(folder, study, stored.identity)
        for trials, error in blocks.faults():
            _set_aside(blocks.path(trials), str(error), f"{span(trials)} will be redone")
        if stored.library != VERSION and blocks.gaps():
            _warn(
                f"{folder} was written by eigenphase {stored.library} and goes on with {VERSION}, "
                "whose trials may differ from that version's"
            )
        yield blocks
        if written:  # A run that the lock did not stop may have written one for fewer trials since.
            _describe(folder, study)


def note_end(folder: Path, end: int, stopped: bool, criterion: dict[str, Any]) -> None:
    """Record that a run `stopped` at trial `end`, or went beyond where an earlier one did."""
    with contextlib.suppress(FileNotFoundError, _files.DamagedError):  # The next run repairs it.
        header = manifest.read_header(folder / MANIFEST, "study")
        if end > header.get("end", 0 if stopped else end):
            ending = {"end": end, "criterion": criterion}
            manifest.write_header(folder / MANIFEST, "study", header | ending)


def reading(folder: Path, partial: bool) -> Blocks:
    """The checked blocks of a store. If `partial`, those before the first missing trial."""
    study, identity, *_ = stored_study(folder)
    blocks = Blocks(folder, study, identity)
    gaps, fault = blocks.gaps(), next(blocks.faults(), None)
    finished = min(
        gaps[0].start if gaps else study.trials, fault[0].start if fault else study.trials
    )
    if finished == study.trials:
        return blocks
    if partial and finished:
        if fault:
            _warn(str(fault[1]))
        return Blocks(folder, excerpt(study, range(finished)), identity)
    choice = [(f"load the first {finished:,} with ", Name("partial", True))] if finished else []
    if fault:
        raise bad_input(str(fault[1]), (RERUN, f" to redo {span(fault[0])}"), *choice)
    raise bad_input(
        f"{folder} is unfinished, with {sum(map(len, gaps)):,} of {study.trials:,} trials missing",
        (RERUN, " to finish it"),
        *choice,
    )


def stored_study(folder: Path) -> Manifest:
    """The manifest of a store, up to its `end`; or an error that says what the path is instead."""
    if (folder / MANIFEST).is_file():
        found = manifest.read_manifest(folder)
        return found._replace(study=excerpt(found.study, range(found.end))) if found.end else found
    if (folder / SWEEP_MANIFEST).is_file():
        raise bad_input(
            f"{folder} holds a sweep",
            ("read it with ", Name("load_sweep")),
            "name one of the folders in it",
        )
    if not folder.exists():
        raise FileNotFoundError(f"there is no store at {folder}")
    if folder.is_dir() and block_files(folder):
        raise manifest.damaged(folder / MANIFEST, "is missing")
    raise bad_input(
        (
            f"{folder} is not a store: that is a folder with a {MANIFEST}, made by ",
            Name("run(out=path)"),
        )
    )


def set_aside_header(path: Path, kind: str) -> None:
    """Make way for a new manifest. One that is intact may be another run's, written just now."""
    try:
        manifest.read_header(path, kind)
    except _files.DamagedError:
        _set_aside(path, f"{path} is damaged or was edited", "is written anew")
    except FileNotFoundError:
        pass


def _describe(folder: Path, study: Specification) -> tuple[Manifest, bool]:
    """Have the manifest cover `study`. Gives the one that was found, and whether it was renewed."""
    stored, sound = claim(folder, study)
    if sound and stored.study.trials >= study.trials:
        return stored, False
    set_aside_header(folder / MANIFEST, "study")
    manifest.write_manifest(folder, study if sound else stored.study, stored.identity)
    return stored, True


def _tidy(folder: Path, trials: int) -> None:
    """Delete what a dead run left half written, and arrays by trial that were extended."""
    for name in os.listdir(folder):
        with contextlib.suppress(OSError):  # The folder may be read-only, or another run quicker.
            # Arrays for more trials may be those of a run that is extending the store right now.
            outdated = (match := BY_TRIAL.fullmatch(name)) and int(match[1]) < trials
            if outdated or _files.abandoned(folder / name):
                (folder / name).unlink()


def _set_aside(path: Path, fault: str, remedy: str) -> None:
    with contextlib.suppress(FileNotFoundError):  # Another run may be quicker.
        _files.rename(path, Path(f"{path}.damaged"))
        _warn(f"{fault}. It is kept as {path.name}.damaged, and {remedy}")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
