"""Sweeps: one study under every combination of some designs, noise models or methods."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, overload

from eigenphase._extras import require
from eigenphase._files import PathLike, path_of
from eigenphase._model import checks
from eigenphase._specification.axes import MAX_POINTS, axes_of, changed, label_of, require_lengths
from eigenphase._specification.study import Specification, represented
from eigenphase._study import export
from eigenphase._study.result import Result
from eigenphase._study.runner import Run, run_studies
from eigenphase._study.stopping import Options
from eigenphase._study.store import sweeps
from eigenphase._study.store.claim import with_stored_digests
from eigenphase._study.store.folder import stored_study
from eigenphase._study.store.manifest import MANIFEST, SWEEP_MANIFEST, FormerDefault, outline
from eigenphase._study.study import Study, load
from eigenphase._study.summary import TOLERANCE


class Sweep:
    """A study at every combination of the values of some axes. The last axis varies fastest.

    An axis is "experiments", "truth", "design", "noise", "assumed" or "method", or one field of
    those, such as "noise.k_err". Axes are given as to `dict`: in a mapping, as keywords, or both.
    All points share the study's seed and trials. If it runs its design's own length, so do they,
    and a `Rule`, which has none, is refused.

    Attributes:
        study: The study that the axes change.
        axes: The values of each axis.
        points: For each combination, the value of each axis.
        studies: For each combination, its `Study`.
    """

    def __init__(
        self,
        study: Study,
        axes: Mapping[str, Iterable[Any]] | None = None,
        /,
        **more: Iterable[Any],
    ) -> None:
        self.study = checks.instance("study", study, Study)
        self.axes = axes_of(axes, more, study)
        if (count := math.prod(map(len, self.axes.values()))) > MAX_POINTS:
            raise ValueError(f"axes give {count:,} points, and a sweep has at most {MAX_POINTS:,}")
        combinations = itertools.product(*self.axes.values())
        self.points = [dict(zip(self.axes, values, strict=True)) for values in combinations]
        self.studies = [changed(study, point) for point in self.points]
        if len(set(self.studies)) < count:
            raise ValueError("axes give the same study twice: list each value once")

    def run(
        self,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        out: PathLike | None = None,
        executor: Any = None,
        max_failures: int | None = None,
        tolerance: float = TOLERANCE,
        phase: int | str | None = None,
    ) -> "SweepResult":
        """Run every point, with the arguments of `Study.run`.

        `out` gets a store for each point. A later run may add trials, and values to the axes.
        With `max_failures`, each point stops by itself.
        """
        options = Options(max_failures, tolerance, phase, threads, progress, executor)
        return self._run(out, options)[0]

    def _run(self, out: PathLike | None, options: Options) -> "tuple[SweepResult, Run]":
        """The result, and what it took."""
        if out is None:
            self._require_lengths(self.studies)
            run = run_studies([(study, None) for study in self.studies], options)
        else:
            study = with_stored_digests(self.study, folder := path_of("out", out))
            studies = [checks.changed(each, estimators=study.estimators) for each in self.studies]
            if isinstance(former := study.method.representation, FormerDefault):
                studies = [represented(each, former) for each in studies]
            points = sweeps.points_of(studies, self.axes)
            self._require_lengths([each for n, each in points.items() if not (folder / n).exists()])
            claim = sweeps.claimed(folder, study, self.axes, points)
            run = run_studies([(each, folder / n) for n, each in points.items()], options, claim)
        pairs = zip(run.studies, run.sources, strict=True)
        return SweepResult(self, [Result(*pair, options.criterion()) for pair in pairs]), run

    def _require_lengths(self, studies: Sequence[Specification]) -> None:
        if "experiments" not in self.axes:
            require_lengths(self.study, studies)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.points):,} points over {', '.join(self.axes)}>"


class SweepResult(Sequence[Result]):
    """A `Result` for each of `sweep.points`."""

    def __init__(self, sweep: Sweep, results: list[Result]) -> None:
        self.sweep, self._results = sweep, results

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, point: int) -> Result: ...
    @overload
    def __getitem__(self, point: slice) -> list[Result]: ...
    def __getitem__(self, point: int | slice) -> Result | list[Result]:
        return self._results[point]

    def to_csv(self, path: PathLike) -> None:
        """As `Result.to_csv`, with a first column for each axis."""
        labels = [{n: str(label_of(v)) for n, v in point.items()} for point in self.sweep.points]
        pairs = zip(labels, self, strict=True)
        export.write_csv(path, [(label, each.study, each._source) for label, each in pairs])

    def to_xarray(self) -> Any:
        """As `Result.to_xarray`, with a first dimension for each axis.

        If "experiments" is an axis, the trajectory runs along "checkpoint" instead.
        """
        xarray, parts = require("xarray", "xarray"), [result.to_xarray() for result in self]
        if "experiments" in self.sweep.axes:
            parts = [part.rename(experiments="checkpoint") for part in parts]
        for name, values in reversed(self.sweep.axes.items()):
            labels = [label_of(value) for value in values]
            if any(isinstance(label, str) for label in labels):
                labels = list(map(str, labels))
            axis = xarray.DataArray(labels, dims=name, name=name)
            rows = (parts[i : i + len(values)] for i in range(0, len(parts), len(values)))
            options = {"data_vars": "all", "join": "outer", "combine_attrs": "drop_conflicts"}
            parts = [xarray.concat(row, axis, **options) for row in rows]
        study = json.dumps(outline(self.sweep.study))
        return export.portable(parts[0].assign_attrs(study=study, axes=" ".join(self.sweep.axes)))

    def __repr__(self) -> str:
        return f"<SweepResult of {len(self):,} points over {', '.join(self.sweep.axes)}>"


def stored_work(path: PathLike) -> Study | Sweep:
    """The study or sweep that a folder holds, finished or not."""
    folder = path_of("path", path)
    if not (folder / SWEEP_MANIFEST).is_file():
        return Study(**vars(stored_study(folder).study))
    study, axes, _ = sweeps.read(folder)
    return Sweep(Study(**vars(study)), axes)


def stored_criterion(path: PathLike) -> dict[str, Any] | None:
    """The tolerance and phase by which a stored study stopped, or the first point that did."""
    folder = path_of("path", path)
    stores = [
        each for each in (folder, *sorted(folder.glob("point-*"))) if (each / MANIFEST).exists()
    ]
    return next(filter(None, (stored_study(each).criterion for each in stores)), None)


def load_sweep(path: PathLike) -> SweepResult:
    """The results that `Sweep.run(out=path)` stored."""
    study, axes, folders = sweeps.read(path_of("path", path))
    results, judged = [load(folder) for folder in folders], stored_criterion(path)
    results = [Result(each.study, each._source, judged) for each in results]
    return SweepResult(Sweep(Study(**vars(study)), axes), results)
