"""Whose a folder is: nobody's yet, this study's though its manifest be lost, or another's."""

import contextlib
import os
import re
from dataclasses import replace
from pathlib import Path

from eigenphase import _files
from eigenphase._advice import refused
from eigenphase._model import checks
from eigenphase._specification.study import (
    SHORT_DIGEST,
    S,
    Specification,
    compared,
    represented,
    rows_of,
)
from eigenphase._study.store import manifest
from eigenphase._study.store.blocks import BLOCK, Blocks, ForeignError, block_files
from eigenphase._study.store.lock import LOCK
from eigenphase._study.store.manifest import BY_TRIAL, MANIFEST, SWEEP_MANIFEST, Manifest
from eigenphase._version import VERSION

POINT = re.compile(r"point-[0-9a-f]{12}")

_PLACED = "|".join([re.escape(MANIFEST), re.escape(SWEEP_MANIFEST), BLOCK.pattern, POINT.pattern])
# What a run may leave in a folder that has no manifest yet.
_BEGUN = re.compile(
    rf"{re.escape(LOCK)}|{BY_TRIAL.pattern}|{_files.DRAFT.pattern}|(?:{_PLACED})\.damaged"
)
_RESERVED = re.compile(f"{_PLACED}|{_BEGUN.pattern}", re.IGNORECASE)  # Some disks ignore case.
_LITTER = (".DS_Store", "Thumbs.db", "lost+found")  # What an empty folder may hold.


def claim(folder: Path, study: Specification) -> tuple[Manifest, bool]:
    """The folder's manifest, or else the one that it should have, and whether it has it.

    Raises ValueError unless the folder is free or holds this study. Nothing is touched.
    """
    try:
        stored = manifest.read_manifest(folder)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, _files.DamagedError):
        require_store(folder, MANIFEST, BLOCK)
        return _recovered(folder, study), False
    if found := manifest.differences(stored.study, study):
        raise different(folder, found)
    return stored, True


def with_stored_digests(study: S, folder: Path) -> S:
    """`study`, whose estimators take any digests of an earlier kind that the folder has for them.

    Those cannot be computed now, so only the trials that are run again vouch for such a store.
    A store that began when the default filter was the paper's goes on with that.
    """
    estimators = dict(study.estimators)
    for name, kind in ((MANIFEST, "study"), (SWEEP_MANIFEST, "sweep")):
        with contextlib.suppress(OSError, ValueError, KeyError):
            if not manifest.read_header(folder / name, kind).get("auto"):
                study = represented(study, manifest.FormerDefault("mixed"))
            for key, old in manifest.read_header(folder / name, kind)["study"][
                "estimators"
            ].items():
                if len(old["digest"]) > SHORT_DIGEST:
                    estimators[key] = checks.changed(estimators[key], digest=old["digest"])
    return checks.changed(study, estimators=estimators)


def require_store(folder: Path, header: str, part: re.Pattern[str]) -> None:
    """Refuse a path without a sound `header`, unless it is empty or was plainly a store.

    The names of its `part`s show that, or a lock beside the header. Other files may lie with them.
    """
    if folder.exists() and not folder.is_dir():
        raise refused("out", f"must be a folder, but {folder} is a file", "choose another path")
    names = sorted(os.listdir(folder)) if folder.exists() else []
    if any(map(part.fullmatch, names)) or (LOCK in names and (folder / header).is_file()):
        return
    for name in names:
        if not (name in _LITTER or _BEGUN.fullmatch(name)):
            raise refused(
                "out",
                f"must be a new or empty folder, or this study's own, but {folder} holds {name}",
                "choose another path",
            )


def different(folder: Path, reasons: list[str]) -> ValueError:
    """The refusal of a folder that holds another study."""
    return refused(
        "out",
        f"{folder} holds a different study ({'; '.join(reasons)})",
        "choose another path",
        "delete that one",
    )


def path_beside(name: str, value: _files.PathLike) -> Path:
    """`path_of`, for a file that must not take the place of any store's, present or to come."""
    path = _files.path_of(name, value)
    for each in (Path(value), path):  # Either end of a link may be the store's.
        if _RESERVED.fullmatch(each.name):
            raise ValueError(
                f"{name} would write {each}, but stores keep that name for a file of their own: "
                "choose another, such as trials.csv"
            )
    return path


def _recovered(folder: Path, study: Specification) -> Manifest:
    """The manifest of `study` that covers the folder's blocks, if each intact one is its own."""
    identity = manifest.identity_of(manifest.outline(compared(study)))
    with contextlib.suppress(FileNotFoundError, _files.DamagedError):
        if manifest.read_header(folder / MANIFEST, "study")["identity"] != identity:
            raise different(folder, [f"its {MANIFEST} is not this study's"])
    blocks, reached, library = Blocks(folder, study, identity), 0, VERSION
    for trials in block_files(folder) if folder.exists() else []:
        try:
            library = str(blocks.read(trials, ["library"])["library"])
        except ForeignError:
            raise different(folder, ["its blocks are not this study's"]) from None
        except (_files.DamagedError, FileNotFoundError):
            continue
        reached = max(reached, trials.stop)
    if reached > study.trials and (study.truth.phases.ndim > 1 or study.design._trials()):
        raise ValueError(
            f"{folder} holds {reached:,} trials, and its {MANIFEST} can be repaired only by a "
            f"study that describes them all: give at least that many, not {study.trials:,}"
        )
    if reached and study.design._trials():
        _require_schedules(folder, study, range(reached))
    return Manifest(replace(study, trials=max(study.trials, reached)), identity, library)


def _require_schedules(folder: Path, study: Specification, trials: range) -> None:
    """A block holds its truth, but its identity vouches only for the first trial's schedule."""
    stored = [each for each in manifest.schedules_in(folder) if len(each.k) >= len(trials)]
    if not stored:
        raise ValueError(
            f"{folder} has lost its file of schedules, so its blocks may be another study's: "
            "delete its block files to run them again, or choose another path"
        )
    if any(rows_of(each, trials) != rows_of(study.design, trials) for each in stored):
        raise different(folder, [f"design differs within the first {len(trials):,} trials"])
