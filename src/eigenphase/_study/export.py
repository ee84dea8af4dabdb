"""Results as CSV and as xarray datasets."""

import csv
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase import _files
from eigenphase._extras import require
from eigenphase._model.caveats import Flag, kinds_of
from eigenphase._model.estimates import NOISE_NAMES
from eigenphase._specification.axes import label_of
from eigenphase._specification.study import Specification, checkpoints_of, learns, truth_of
from eigenphase._study.matching import metric_of
from eigenphase._study.sources import ESTIMATE, Source, estimator_pieces, final_pieces, truth_names
from eigenphase._study.store.claim import path_beside
from eigenphase._study.store.manifest import outline
from eigenphase._version import VERSION

_PER_ESTIMATE = ("phase", "std", "weight", "weight_std")
_PER_TRUTH = ("true_phase", "true_weight", "error")


def write_csv(
    path: _files.PathLike, results: Sequence[tuple[Mapping[str, str], Specification, Source]]
) -> None:
    """A row for each trial of each result, after that result's labels."""
    labels, first, _ = results[0]
    width = max(study.method.components for _, study, _ in results)
    heading = [*labels, "trial", "source", "warnings", "flags"]
    heading += [f"{name}_{j}" for name in _PER_ESTIMATE for j in range(width)]
    count = max(study.truth.phases.shape[-1] for _, study, _ in results)
    others = [f"{part}_{name}" for name in first.estimators for part in ("phase", "error")]
    heading += [f"{name}_{j}" for name in (*_PER_TRUTH, *others) for j in range(count)]
    heading += ["farthest", *(f"farthest_{name}" for name in first.estimators)]
    noise = np.array([[name, f"{name}_std"] for name in NOISE_NAMES])
    filled = np.zeros(noise.shape, bool)
    for _, study, source in results:
        for _, (learned,) in source.pieces("learned") if learns(study) else ():
            filled |= ~np.isnan(learned).all(axis=0)
    heading += noise[filled].tolist()
    with _files.replacing(path_beside("path", path), "x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(heading)
        for labels, study, source in results:
            rows = _rows(study, source, width, count, filled)
            writer.writerows([*labels.values(), *row] for row in rows)


def _rows(
    study: Specification, source: Source, width: int, count: int, filled: NDArray[np.bool_]
) -> Iterator[list[Any]]:
    others, metric = estimator_pieces(study, source), metric_of(study)
    for trials, found, truth, match in final_pieces(study, source):
        estimated = (found.phases, found.std, found.weights, found.weight_std)
        judged = [truth, truth_of(study, trials)[1], np.abs(match.error)]
        farthest = [metric.farthest(found.phases, truth)[:, None]]
        if study.estimators:
            *both, far = next(others)
            farthest.append(far)
            judged += [part[:, e] for e in range(len(study.estimators)) for part in both]
        columns = [_padded(x, width) for x in estimated] + [_padded(x, count) for x in judged]
        absent = np.full((len(trials), filled.sum()), np.nan)
        learned = absent if found.learned is None else found.learned[:, filled]
        numbers = np.hstack([*columns, *farthest, learned])
        cells = np.where(np.isnan(numbers), "", numbers.astype(object)).tolist()
        for trial, flags, row in zip(trials, found.flags.tolist(), cells, strict=True):
            yield [trial, *_meaning(flags), flags, *row]


def _padded(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=np.nan)


@cache
def _meaning(flags: int) -> tuple[str, str]:
    """The source of an estimate, and the kinds of its warnings."""
    kinds = kinds_of(flags)
    return "filter" if flags & Flag.FILTER else "fit", " ".join(kinds)


def dataset(study: Specification, source: Source) -> Any:
    """All arrays of a result, with the study as JSON in the attribute "study"."""
    xarray, flags = require("xarray", "xarray"), source.whole("flags")
    judged = (
        (truth, np.abs(match.error), metric_of(study).farthest(found.phases, truth))
        for _, found, truth, match in final_pieces(study, source)
    )
    phases, errors, farthest = map(np.concatenate, zip(*judged, strict=True))
    weights = truth_of(study, range(study.trials))[1]
    groups: dict[tuple[str, ...], dict[str, Any]] = {
        ("experiments", "component"): {n: source.whole(n) for n in ("mean", "std", "weight")},
        ("experiments",): {"depth": source.whole("depth")},
        ("experiments", "phase"): {n: source.whole(n) for n in truth_names(study)},
        ("component",): {"switched": source.whole("switched")},
        ("rank",): {name: source.whole(name) for name in ESTIMATE if name != "flags"}
        | {"resolution": source.whole("resolution")},
        ("phase",): {"true_phases": phases, "true_weights": weights, "errors": errors},
        (): {
            **{name: source.whole(name) for name in ("weakest", "log_likelihood")},
            "farthest": farthest,
            "flags": flags,
            "diverged": flags & int(Flag.DIVERGED) != 0,
        },
    }
    labels: dict[str, Any] = {"experiments": checkpoints_of(study)}
    if learns(study):
        values, errors = source.whole("learned").transpose(2, 0, 1)
        groups["parameter",] = {"learned": values, "learned_std": errors}
        labels["parameter"] = list(NOISE_NAMES)
    if study.estimators:
        found, missed, far = map(np.concatenate, zip(*estimator_pieces(study, source), strict=True))
        groups["estimator", "phase"] = {"estimator_phases": found, "estimator_errors": missed}
        groups["estimator",] = {"estimator_farthest": far}
        labels["estimator"] = list(study.estimators)
    data = xarray.Dataset(
        {
            name: (("trial", *dimensions), np.array(values))
            for dimensions, arrays in groups.items()
            for name, values in arrays.items()
        },
        attrs={"library": VERSION, "study": json.dumps(outline(study)), **_settings(study)},
    )
    numbered = {dimension: np.arange(size) for dimension, size in data.sizes.items()}
    return portable(data.assign_coords(numbered | labels))


def portable(data: Any) -> Any:
    """Have a dataset write as doubles the integers that exceed the 32 bits of NetCDF 3."""
    for variable in data.variables.values():
        if variable.dtype.kind == "i" and (abs(variable.values) >= 2**31).any():
            variable.encoding["dtype"] = "float64"
    return data


def _settings(study: Specification) -> dict[str, Any]:
    """The study in attributes that NetCDF can hold. A sweep keeps those that its points share."""
    parts = {name: label_of(getattr(study, name)) for name in ("design", "method", "noise")}
    seed = study.seed if study.seed < 2**31 else str(study.seed)
    return parts | {"assumed": label_of(study.assumed or study.noise), "seed": seed}
