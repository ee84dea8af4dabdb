"""Opening a store: to go on with a study, or to read it."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from eigenphase import _files
from eigenphase._model.excerpt import excerpt
from eigenphase._model.study import Specification
from eigenphase._study.store import manifest
from eigenphase._study.store.blocks import BLOCK, Blocks, ForeignError, span
from eigenphase._study.store.lock import LOCK, locked
from eigenphase._study.store.manifest import BY_TRIAL, MANIFEST, SWEEP_MANIFEST, Manifest
from eigenphase._version import VERSION

_STORED = re.compile(rf"{re.escape(MANIFEST)}|{BY_TRIAL.pattern}|{BLOCK.pattern}(\.damaged)?")
_LITTER = (LOCK, ".DS_Store", "Thumbs.db", "lost+found")  # What an empty folder may hold.


@contextlib.contextmanager
def writing(folder: Path, study: Specification) -> Iterator[Blocks]:
    """Create, resume or extend the store of `study`. Every block in it has been checked."""
    _claim(folder, study)  # Refuse before waiting for the lock, or leaving any file.
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder) as alone:
        stored = _claim(folder, study)
        identity = stored.identity if stored else manifest.identity_of(manifest.outline(study))
        if stored is None or stored.study.trials < study.trials:
            manifest.write_manifest(folder, study, identity)
        if alone:
            _tidy(folder, max(study.trials, stored.study.trials if stored else 0))
        blocks = Blocks(folder, study, identity)
        _set_aside_faults(blocks)
        if stored and stored.library != VERSION and blocks.gaps():
            _warn(
                f"{folder} was written by eigenphase {stored.library} and goes on with {VERSION}, "
                "whose trials may differ from that version's"
            )
        yield blocks


def reading(folder: Path, partial: bool) -> Blocks:
    """The checked blocks of a store. If `partial`, those before the first missing trial."""
    study, identity, _ = stored_study(folder)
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
    choice = f", or load the first {finished:,} with partial=True" if finished else ""
    if fault:
        raise ValueError(f"{fault[1]}. Run the study again to redo {span(fault[0])}{choice}")
    raise ValueError(
        f"{folder} is unfinished, with {sum(map(len, gaps)):,} of {study.trials:,} trials missing: "
        f"run the study again to finish it{choice}"
    )


def stored_study(folder: Path) -> Manifest:
    """The manifest of a store, or an error that says what the path is instead."""
    if (folder / MANIFEST).is_file():
        return manifest.read_manifest(folder)
    if (folder / SWEEP_MANIFEST).is_file():
        raise ValueError(
            f"{folder} holds a sweep: read it with load_sweep, or name one of the folders in it"
        )
    if not folder.exists():
        raise FileNotFoundError(f"there is no store at {folder}")
    raise ValueError(f"{folder} is not a store: that is a folder with a {MANIFEST}, made by out=")


def require_only(folder: Path, ours: re.Pattern[str]) -> None:
    """Refuse a path that holds anything but files whose names match `ours`."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise ValueError(f"out must be a folder, but {folder} is a file: choose another path")
    for name in sorted(os.listdir(folder)):
        if not (name in _LITTER or ours.fullmatch(name) or _files.DRAFT.fullmatch(name)):
            raise ValueError(
                f"out must be a new or empty folder, or this study's own, but {folder} holds "
                f"{name}: choose another path"
            )


def _claim(folder: Path, study: Specification) -> Manifest | None:
    """The manifest, if there is one, provided that the folder holds no other study."""
    if (folder / MANIFEST).is_file():
        stored = manifest.read_manifest(folder)
        if found := manifest.differences(stored.study, study):
            raise different(folder, found)
        return stored
    require_only(folder, _STORED)
    if folder.exists():
        blocks = Blocks(folder, study, manifest.identity_of(manifest.outline(study)))
        if any(isinstance(error, ForeignError) for _, error in blocks.faults()):
            raise different(folder, ["its blocks are not this study's"])
    return None


def different(folder: Path, reasons: list[str]) -> ValueError:
    """The refusal of a folder that holds another study."""
    return ValueError(
        f"out {folder} holds a different study ({'; '.join(reasons)}): choose another path, or "
        "delete that one"
    )


def _tidy(folder: Path, trials: int) -> None:
    """Delete what a killed run left half written, and arrays by trial that were extended."""
    for name in os.listdir(folder):
        outdated = (match := BY_TRIAL.fullmatch(name)) and int(match[1]) != trials
        if outdated or _files.DRAFT.fullmatch(name):
            (folder / name).unlink(missing_ok=True)


def _set_aside_faults(blocks: Blocks) -> None:
    for trials, error in blocks.faults():
        path = blocks.path(trials)
        _warn(f"{error}. It is kept as {path.name}.damaged, and {span(trials)} will be redone")
        path.replace(f"{path}.damaged")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
