"""The folder of a sweep: a manifest of its axes, and an ordinary store for each point."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from eigenphase._model.axes import Axes, axes_from
from eigenphase._model.design import Fixed
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._model.plain import unbounded
from eigenphase._model.study import Specification
from eigenphase._study.store import manifest
from eigenphase._study.store.folder import different, require_only
from eigenphase._study.store.lock import locked
from eigenphase._study.store.manifest import BY_TRIAL, SWEEP_MANIFEST

_STORED = re.compile(rf"{re.escape(SWEEP_MANIFEST)}|point-[0-9a-f]{{12}}|{BY_TRIAL.pattern}")


def point_name(study: Specification) -> str:
    """A point's store is named for its study, so it keeps its name when an axis gains values."""
    return f"point-{manifest.identity_of(manifest.outline(study))[:12]}"


@contextlib.contextmanager
def claimed(folder: Path, study: Specification, axes: Axes, names: list[str]) -> Iterator[None]:
    """Create or extend the manifest of a sweep with these points, and keep other runs out."""
    _extends(folder, study, names)  # Refuse before leaving any file.
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if larger := _extends(folder, study, names):
            values = [
                [name, [manifest.write_part(folder, unbounded(value)) for value in each]]
                for name, each in axes.items()
            ]
            content = manifest.write_study(folder, larger) | {"axes": values, "points": names}
            manifest.write_header(folder / SWEEP_MANIFEST, "sweep", content)
        yield


def read(folder: Path) -> tuple[Specification, Axes, list[Path]]:
    """The study, the axes and the store of each point."""
    if not (folder / SWEEP_MANIFEST).is_file():
        raise ValueError(f"{folder} holds no sweep, as it has no {SWEEP_MANIFEST}")
    header = manifest.read_header(folder / SWEEP_MANIFEST, "sweep")
    study = manifest.read_study(folder, header)
    axes = {
        name: [manifest.read_part(folder, value, study.trials) for value in each]
        for name, each in header["axes"]
    }
    return study, axes_from(axes, study), [folder / n for n in header["points"]]


def _extends(folder: Path, study: Specification, names: list[str]) -> Specification | None:
    """The study for a new manifest, or None if the stored one covers this sweep already."""
    if not (folder / SWEEP_MANIFEST).is_file():
        require_only(folder, _STORED)
        return study
    stored, _, folders = read(folder)
    old, new = {path.name for path in folders}, set(names)
    nested = old <= new or new <= old
    # The points vouch for the parts that an axis can change.
    same: dict[str, Any] = {
        "design": Fixed(1),
        "method": Method(),
        "noise": Noise(),
        "assumed": None,
    }
    alike = (replace(each, **same, experiments=1) for each in (stored, study))
    if not nested or manifest.differences(*alike):
        raise different(folder, manifest.differences(stored, study) or ["its axes differ"])
    if new <= old and study.trials <= stored.trials:
        return None
    if new < old or study.trials < stored.trials:
        raise different(folder, ["a sweep may gain points or trials, but not while losing others"])
    return study
