"""The folder of a sweep: a manifest of its axes, and an ordinary store for each point."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from eigenphase._files import DamagedError
from eigenphase._model import checks
from eigenphase._model.spectrum import Spectrum
from eigenphase._specification.axes import Axes, axes_from, truth_digest
from eigenphase._specification.plain import unbounded
from eigenphase._specification.study import Specification, compared
from eigenphase._study.store import manifest
from eigenphase._study.store.claim import POINT, claim, different, require_store
from eigenphase._study.store.folder import set_aside_header
from eigenphase._study.store.lock import locked
from eigenphase._study.store.manifest import SWEEP_MANIFEST

Points = dict[str, Specification]  # By the names of their stores.


def points_of(studies: Sequence[Specification], axes: Axes) -> Points:
    """A point's store is named for its study, so it keeps its name when an axis gains values."""
    points = {}
    for study in studies:
        plain = manifest.outline(same := compared(study))
        if plain["truth"] is None and _varies_truth(axes):
            plain["truth"] = truth_digest(same.truth)
        if study.method.representation == "auto" and {"method", "method.representation"} & {*axes}:
            plain["method"] = manifest.outline(study)["method"]  # Another point may be "mixed".
        points[f"point-{manifest.identity_of(plain)[:12]}"] = study
    if len(points) < len(studies):
        raise ValueError("a stored sweep tells its points apart by their first trials, which agree")
    return points


def _varies_truth(axes: Axes) -> bool:
    return any(name.startswith("truth") for name in axes)


@contextlib.contextmanager
def claimed(folder: Path, study: Specification, axes: Axes, points: Points) -> Iterator[None]:
    """Create, repair or extend the manifest of a sweep, and keep other runs out."""
    _covered(folder, study, points)  # Refuse before leaving any file.
    with locked(folder):
        if not _covered(folder, study, points):
            set_aside_header(folder / SWEEP_MANIFEST, "sweep")
            values = [
                [name, [manifest.write_part(folder, unbounded(value)) for value in each]]
                for name, each in axes.items()
            ]
            content = manifest.write_study(folder, study) | {"axes": values, "points": list(points)}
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
    axes = axes_from(axes, study)
    if any(design._timed() for design in axes.get("design", [study.design])):
        study = study if study.design._timed() else manifest.unwrapped(study, header)
        axes = {n: [_unwrapped(n, value, header) for value in each] for n, each in axes.items()}
    return study, axes, [folder / n for n in header["points"]]


def _unwrapped(name: str, value: Any, header: dict[str, Any]) -> Any:
    if name == "truth.phases":
        return manifest.unwrapped(Spectrum(value), header).phases.tolist()
    return manifest.unwrapped(value, header)


def _covered(folder: Path, study: Specification, points: Points) -> bool:
    """Whether the folder has a sound manifest that covers this sweep. Refuses another's folder."""
    try:
        found = read(folder) if (folder / SWEEP_MANIFEST).is_file() else None
    except DamagedError:
        found = None
    if found is None:
        _require_own_points(folder, points)
        return False
    stored, axes, folders = found
    old, new = {path.name for path in folders}, set(points)
    nested = old <= new or new <= old
    # The points vouch for the parts that an axis can change.
    varied = ["design", "method", "noise", "assumed", "experiments"]
    varied += ["truth"] if _varies_truth(axes) else []
    alike = checks.changed(stored, **{name: getattr(study, name) for name in varied})
    if not nested or manifest.differences(alike, study):
        raise different(folder, manifest.differences(stored, study) or ["its axes differ"])
    if new <= old and study.trials <= stored.trials:
        return True
    if new < old or study.trials < stored.trials:
        raise different(folder, ["a sweep may gain points or trials, but not while losing others"])
    return False


def _require_own_points(folder: Path, points: Points) -> None:
    """Without a manifest, the stores of the points say whose the folder is."""
    require_store(folder, SWEEP_MANIFEST, POINT)
    for path in sorted(folder.glob("point-*")):
        if path.name in points:
            claim(path, points[path.name])
        elif POINT.fullmatch(path.name):
            raise different(folder, [f"{path.name} is no point of this sweep"])
