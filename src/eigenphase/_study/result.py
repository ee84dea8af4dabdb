"""What a study gives."""

import math
import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import bad_input, refused
from eigenphase._files import PathLike
from eigenphase._filter import postprocess
from eigenphase._model import checks
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import Estimates
from eigenphase._model.machine import require_memory
from eigenphase._model.shots import Shots
from eigenphase._specification.study import (
    Specification,
    checkpoints_of,
    excerpt,
    filter_noise,
    filters,
    moves,
    truth_of,
)
from eigenphase._study import block, export, matching
from eigenphase._study.cancel import CancelToken
from eigenphase._study.matching import Floats
from eigenphase._study.sources import (
    Source,
    estimate_names,
    estimates_of,
    estimator_pieces,
    final_pieces,
)
from eigenphase._study.summary import AS_RUN, TOLERANCE, Summary, criterion, summarise

S = TypeVar("S", bound=Specification)

_TRAJECTORY = ("mean", "std", "weight", "depth")


class Result(Generic[S]):
    """The trajectories and final estimates of a study, from `Study.run` or `load`.

    The result of a stored study reads each array from the store when it is first asked for.
    Without the filter, the trajectory holds the fit at each checkpoint, heaviest phase first; a
    spare component then repeats the first, with no weight and a σ of 20.

    Attributes:
        study: The study that was run.
        checkpoints: Shape (C,): the experiment counts at which the trajectory was recorded.
    """

    def __init__(self, study: S, source: Source, judged: dict[str, Any] | None = None) -> None:
        self.study = study
        self.checkpoints = checkpoints_of(study)
        self._source = source
        self._judged = judged or {"tolerance": TOLERANCE, "phase": None}  # As its run was.

    @cached_property
    def mean(self) -> Floats:
        """Shape (trials, C, components): each component's circular mean, in [0, 2π)."""
        return self._source.whole("mean")

    @cached_property
    def std(self) -> Floats:
        """Shape (trials, C, components): each component's σ, at most 20."""
        return self._source.whole("std")

    @cached_property
    def weight(self) -> Floats:
        """Shape (trials, C, components): each component's weight."""
        return self._source.whole("weight")

    @cached_property
    def depth(self) -> Floats:
        """Shape (trials, C): the total depth Σk spent so far."""
        return self._source.whole("depth")

    @cached_property
    def switched(self) -> Floats:
        """Shape (trials, components): the experiment at which each became a normal, or inf."""
        return self._source.whole("switched")

    @cached_property
    def diverged(self) -> NDArray[np.bool_]:
        """Shape (trials,): whether the filter broke down."""
        return self._source.whole("flags") & int(Flag.DIVERGED) != 0

    @cached_property
    def estimates(self) -> Estimates:
        """The final `Estimate` of each trial."""
        return estimates_of(self.study, map(self._source.whole, estimate_names(self.study)))

    @cached_property
    def errors(self) -> Floats:
        """Shape (trials, true phases): the distance to the nearest final estimate.

        With none it is π; or at real times half the window, if that is more.
        """
        return np.concatenate(
            [np.abs(match.error) for *_, match in final_pieces(self.study, self._source)]
        )

    def filtered(self, bundle: float = postprocess.BUNDLE) -> Estimates:
        """The paper's estimates: the filter's heavy, settled components, merged within `bundle`."""
        bundle = checks.real("bundle", bundle, 0, math.pi)
        if not filters(self.study):
            raise ValueError("this study ran without the filter: read its estimates instead")
        mean, std, weight = self.mean[:, -1], self.std[:, -1], self.weight[:, -1]
        drift = self._source.whole("drift")
        estimates = postprocess.filter_estimates(mean, std, weight, drift, bundle)
        estimates.flags[self.diverged] |= int(Flag.DIVERGED)
        return replace(estimates, _noise=filter_noise(self.study))

    def matched(self, at: int | None = None) -> matching.Match:
        """The trajectory's error, std and weight, each of shape (trials, C, true phases).

        A component belongs to the true phase nearest to it at the first checkpoint from
        experiment `at` on, by default the last. The components of one phase are averaged by weight.
        Without the filter, each checkpoint gives its phase that is nearest. Moving phases are taken
        where they were at each checkpoint.
        """
        last = self.study.experiments
        at = last if at is None else checks.integer("at", at, 1, last)
        fixed = truth_of(self.study, range(self.study.trials))[0][:, None]
        truth = self._source.whole("moved_phases") if moves(self.study) else fixed
        truth = np.broadcast_to(truth, (*self.mean.shape[:2], truth.shape[-1]))
        metric = matching.metric_of(self.study)
        if not filters(self.study):
            return metric.nearest(self.mean, self.std, self.weight, truth)
        reference = int(self.checkpoints.searchsorted(at))
        return matching.collate(self.mean, self.std, self.weight, truth, reference, metric.error)

    def summary(
        self,
        tolerance: float = AS_RUN,
        phase: int | str | None = None,
        estimator: str | None = None,
    ) -> Summary:
        """Success rate, errors, coverage and warnings of the final estimates.

        Args:
            tolerance: The error, in radians, that counts as a miss. By default, that of the run.
            phase: The number of the one true phase that a success needs; "ground" for that of the
                least energy; or "all". By default, that of the run, or else all.
            estimator: The name of one of the study's `estimators`, in place of our estimate.
        """
        if estimator is not None:
            if not self.study.estimators:
                raise refused("estimator", f"is {estimator!r}, but the study has no estimators")
            checks.choice("estimator", estimator, self.study.estimators)
            return self._summary(tolerance, phase, estimator)
        ours, *others = self._summaries(tolerance, phase)
        if not others:
            return ours
        rows = [each._row() for each in (ours, *others)]
        titles = "estimator", "median error", "failure rate", "spurious"
        return replace(ours, _beside={title: [row[title] for row in rows] for title in titles})

    def _summaries(self, tolerance: float, phase: Any) -> list[Summary]:
        """Ours, and then that of each estimator."""
        return [self._summary(tolerance, phase, name) for name in (None, *self.study.estimators)]

    def _summary(self, tolerance: float, phase: Any, estimator: str | None) -> Summary:
        study, metric = self.study, matching.metric_of(self.study)
        tolerance = self._judged["tolerance"] if tolerance is AS_RUN else tolerance
        judged = criterion(study, tolerance, self._judged["phase"] if phase is None else phase)
        pieces = (
            (match, metric.farthest(found.phases, truth), found.flags)
            for _, found, truth, match in final_pieces(study, self._source)
        )
        if estimator is not None:
            e = list(study.estimators).index(estimator)
            pieces = (
                (matching.Match(x[:, e], *[x[:, e] * np.nan] * 2), far[:, e], np.zeros(len(x), int))
                for _, x, far in estimator_pieces(study, self._source)
            )
        return summarise(pieces, study, *judged, estimator)

    def shots(self, trial: int) -> Shots:
        """The data of one trial, which is run again for them. A user's estimators got the same.

        With the filter they are its experiments in order, and without it the counts that were
        drawn. ValueError if the trial does not come out as it did.
        """
        count = self.study.trials
        trial = checks.integer("trial", trial, -count, count - 1) % count
        own = range(trial, trial + 1)
        part = replace(excerpt(self.study, own), estimators={})
        require_memory(4 * block.log_bytes(part), "the shots", "use fewer experiments")
        again, shots_of = block.block_and_shots(part, own, CancelToken(), wanted=True)
        names = (*_TRAJECTORY, "estimate_phases")
        _, stored = next(self._source.pieces(*names, first=trial))
        *same, same_estimate = (
            np.array_equal(getattr(again, name)[0], rows[0], equal_nan=True)
            for name, rows in zip(names, stored, strict=True)
        )
        cause = "another version of eigenphase or another kind of processor gave this result"
        if not all(same):
            raise bad_input(
                f"trial {trial} does not come out the same here, so its shots are lost: {cause}"
            )
        if not same_estimate:
            message = f"trial {trial} has the same trajectory here, but another estimate: {cause}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        if (shots := shots_of(0)) is None:
            raise bad_input(f"trial {trial} has no shots, as it ended before its first experiment")
        return shots

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each trial: its final estimate, its truth and its errors."""
        export.write_csv(path, [({}, self.study, self._source)])

    def to_xarray(self) -> Any:
        """Every array in an `xarray.Dataset`, with named dimensions. Needs the xarray extra."""
        return export.dataset(self.study, self._source)

    def __repr__(self) -> str:
        return f"<Result of {self.study.trials:,} trials of {self.study.experiments:,} experiments>"
