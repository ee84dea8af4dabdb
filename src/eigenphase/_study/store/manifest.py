"""The files of a store that say which study it holds."""

import contextlib
import hashlib
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from eigenphase import _files
from eigenphase._design.schedule import Schedule, digest_of
from eigenphase._filter.scope import allows_points
from eigenphase._model.angles import difference
from eigenphase._model.spectrum import Spectrum
from eigenphase._specification.plain import fields_of, study_from, to_plain
from eigenphase._specification.study import (
    Specification,
    checkpoints_of,
    compared,
    rows_of,
    with_phases,
)

T = TypeVar("T")

MANIFEST, SWEEP_MANIFEST = "study.json", "sweep.json"
BY_TRIAL = re.compile(r"(?:truth|schedule-[0-9a-f]{12})-(\d+)\.npz")

# Where a problem or a schedule per trial is kept. The name changes with the trials, to switch
# atomically. A sweep may have several schedules, so theirs begins with a digest.
_TRUTH_FILE, _SCHEDULE_FILE = "truth-{}.npz", "schedule-{}-{}.npz"
_SHOWN = 100  # Characters of a value, in a message.


class FormerDefault(str):
    """The representation of a store whose script may have named "mixed", or none."""


class Manifest(NamedTuple):
    """A stored study, the identity that its blocks carry, and the library that wrote it."""

    study: Specification
    identity: str
    library: str
    end: int | None = None  # The trials that are wanted, if a run stopped short of the study's.
    criterion: dict[str, Any] | None = None  # The tolerance and the phase by which it stopped.


def outline(study: Specification) -> dict[str, Any]:
    """The study as plain values, but with "truth" None where each trial has its own."""
    bulky = "truth" if study.truth.phases.ndim > 1 else None
    names = [name for name in fields_of(Specification) if name != "estimators" or study.estimators]
    return {name: None if name == bulky else in_brief(getattr(study, name)) for name in names}


def in_brief(value: Any) -> Any:
    """`to_plain`, but a schedule for each trial is only named, by its first trial's."""
    return {"kind": "schedule", "first": digest_of(value)} if _by_trial(value) else to_plain(value)


def write_part(folder: Path, value: Any) -> Any:
    """`in_brief`, after writing the arrays that it leaves out."""
    if _by_trial(value):
        name = _SCHEDULE_FILE.format(digest_of(value), len(value.k))
        _files.write_sealed(folder / name, vars(value))
    return in_brief(value)


def read_part(folder: Path, plain: Any, trials: int) -> Any:
    """The schedule that `write_part` wrote; or any other plain value, as it is."""
    if isinstance(plain, dict) and "first" in plain:
        return _read_record(Schedule, folder / _SCHEDULE_FILE.format(plain["first"], trials))
    return plain


def schedules_in(folder: Path) -> Iterator[Schedule]:
    """Those that `write_part` wrote, and that are still intact."""
    for path in folder.glob("schedule-*.npz"):
        with contextlib.suppress(_files.DamagedError):
            yield _read_record(Schedule, path)


def identity_of(plain: dict[str, Any]) -> str:
    """A digest of an outline that the number of trials does not change."""
    text = json.dumps(plain | {"trials": None}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def write_manifest(folder: Path, study: Specification, identity: str) -> None:
    """Describe `study` in `folder`."""
    write_header(folder / MANIFEST, "study", {"identity": identity} | write_study(folder, study))


def read_manifest(folder: Path) -> Manifest:
    """What `write_manifest` wrote."""
    header = read_header(folder / MANIFEST, "study")
    study = read_study(folder, header)
    return Manifest(
        study, header["identity"], header["library"], *map(header.get, ("end", "criterion"))
    )


def write_study(folder: Path, study: Specification) -> dict[str, Any]:
    """Write what each trial has of its own, and give the rest as fields of a header."""
    plain = outline(study) | {"design": write_part(folder, study.design)}
    if plain["truth"] is None:
        _files.write_sealed(folder / _TRUTH_FILE.format(study.trials), vars(study.truth))
    marks = {"wrapped": False, "auto": not isinstance(study.method.representation, FormerDefault)}
    return {"study": plain, "checkpoints": checkpoints_of(study).tolist()} | marks


def read_study(folder: Path, header: dict[str, Any]) -> Specification:
    """The study that `write_study` was given."""
    plain = dict(header["study"])
    plain["design"] = read_part(folder, plain["design"], plain["trials"])
    if plain["truth"] is None:
        plain["truth"] = _read_record(Spectrum, folder / _TRUTH_FILE.format(plain["trials"]))
    study = study_from(plain, Specification)
    return unwrapped(study, header) if study.design._timed() else study


def unwrapped(part: T, header: dict[str, Any]) -> T:
    """A study of real times or a part of one. Wrapped phases stood for those within ±π."""
    return with_phases(part, lambda x: difference(x, 0)) if header.get("wrapped", True) else part


def write_header(path: Path, kind: str, content: dict[str, Any]) -> None:
    """Write a JSON file with a version and a checksum."""
    header = _files.stamp(kind) | content
    with _files.replacing(path, "x", encoding="utf-8") as file:
        print(json.dumps(header | {"checksum": _checksum(header)}, indent=1), file=file)


def read_header(path: Path, kind: str) -> dict[str, Any]:
    """What `write_header` wrote."""
    try:
        header = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict):
        raise damaged(path, "is damaged, or is not eigenphase's")
    # A later format may have another checksum, and must not be taken for damage and repaired.
    later = isinstance(version := header.get("version"), int) and version > _files.FORMAT_VERSION
    if not later and header.pop("checksum", None) != _checksum(header):
        raise damaged(path, "is damaged or was edited")
    _files.check_stamp(header, kind, path)
    return header


def damaged(path: Path, fault: str) -> _files.DamagedError:
    """The error for a file that describes a store."""
    return _files.DamagedError(
        f"{path} {fault}. If this folder is a store, run its study again from the file or script, "
        "with the same out folder: that repairs it, and keeps its finished trials"
    )


def differences(stored: Specification, asked: Specification) -> list[str]:
    """How two studies differ, apart from their numbers of trials."""

    def unequal(*both: Specification) -> list[str]:
        old, new = (outline(s) | {"estimators": to_plain(s.estimators), "trials": 0} for s in both)
        return list(_unequal(old, new))

    found = unequal(compared(stored), compared(asked))
    found = found and (unequal(stored, asked) or found)  # In the phases as they were given.
    if allows_points(stored.method) != allows_points(asked.method):
        found = found or unequal(stored, asked)
    shared = range(min(stored.trials, asked.trials))
    for name, own in (("truth", stored.truth.phases.ndim > 1), ("design", stored.design._trials())):
        if own and not found:
            old, new = (rows_of(getattr(compared(s), name), shared) for s in (stored, asked))
            if old != new:
                found.append(f"{name} differs within the first {len(shared):,} trials")
    return found


def _by_trial(value: Any) -> bool:
    return isinstance(value, Schedule) and bool(value._trials())


def _unequal(old: Any, new: Any, name: str = "") -> Iterator[str]:
    """A phrase for each field in which two plain values differ."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from _unequal(old[key], new[key], f"{name}.{key}".lstrip("."))
    elif old != new:
        absent = "one for each trial" if name == "truth" else None
        there, here = (absent if value is None else value for value in (old, new))
        there, here = (textwrap.shorten(str(value), _SHOWN) for value in (there, here))
        yield f"{name} is {there} there and {here} here"


def _read_record(kind: type[T], path: Path) -> T:
    try:
        return kind(**_files.read_sealed(path))
    except (FileNotFoundError, _files.DamagedError):
        raise damaged(path, "is damaged or missing") from None


def _checksum(header: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(header, sort_keys=True).encode()).hexdigest()
