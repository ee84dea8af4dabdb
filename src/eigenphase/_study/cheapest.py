"""The design of least total depth that fails rarely enough."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from eigenphase._advice import bad_input, refused
from eigenphase._design.base import Design
from eigenphase._model import checks
from eigenphase._model.limits import MAX_TRIALS
from eigenphase._model.tables import Block, Tabular
from eigenphase._specification.axes import MAX_POINTS, require_lengths
from eigenphase._specification.study import excerpt, own_length, require_truth_in_reach
from eigenphase._study.study import Study
from eigenphase._study.summary import TOLERANCE, Summary, criterion, interval_of

# A candidate gets the trials in which one at the target would fail this often. One at half the
# target then qualifies seven times in ten, and one at a quarter almost always.
_FAILURES_AT_TARGET = 20
_PILOT, _MARGIN = 32, 4.0  # Trials that gauge an adaptive design's depth; in standard errors.


@dataclass(frozen=True, repr=False)
class Cheapest(Tabular):
    """What `cheapest` found.

    Attributes:
        design: The candidate.
        depth: Its total depth Σk, as a mean over the trials.
        summary: Of the trials by which it qualified.
    """

    design: Design
    depth: float
    summary: Summary

    def _blocks(self) -> list[Block]:
        title = f"{self.design._label()}, at a total depth of {self.depth:,.0f}"
        return [title, *self.summary._blocks()]


def cheapest(
    study: Study,
    designs: Iterable[Design],
    tolerance: float = TOLERANCE,
    failure: float = 0.01,
    phase: int | str | None = None,
    *,
    threads: int | None = None,
    executor: Any = None,
) -> Cheapest:
    """The design of least total depth whose `failure_interval` lies within `failure`.

    Each takes the place of the study's design, for its own length if it has one. They are tried
    from the cheapest up, each only until it has failed too often. ValueError if none qualifies.

    Args:
        study: Gives the truth, method, noise and seed. A candidate gets its trials, or 20/`failure`
            if those are more and all trials share their truth and design.
        tolerance, phase: What counts as a failure, as in `Result.summary`.
        threads, executor: As in `Study.run`.
    """
    checks.instance("study", study, Study)
    listed = list(islice(designs, MAX_POINTS + 1)) if isinstance(designs, Iterable) else []
    if not 0 < len(listed) <= MAX_POINTS:
        raise refused("designs", f"must list at least one design, and at most {MAX_POINTS:,}")
    moved = [replace(study, design=design) for design in listed]
    require_lengths(study, moved)
    studies = [replace(each, experiments=own_length(each) or each.experiments) for each in moved]
    return cheapest_of(studies, tolerance, failure, phase, threads=threads, executor=executor)[1]


def cheapest_of(
    studies: Sequence[Study], tolerance: float, failure: float, phase: Any, **options: Any
) -> tuple[int, Cheapest]:
    """The same among whole studies, and the number of the one chosen. `options` are for `run`."""
    failure = checks.real("failure", failure, _FAILURES_AT_TARGET / MAX_TRIALS, 1)
    for study in studies:
        criterion(study, tolerance, phase)
        require_truth_in_reach(study)
    studies, options = [_candidate(s, failure) for s in studies], options | {"progress": False}
    floors = [_least_depth(study, options) for study in studies]
    qualified: list[tuple[int, Cheapest]] = []
    others: list[Cheapest] = []
    for i in sorted(range(len(studies)), key=floors.__getitem__):
        if any(each.depth <= floors[i] for _, each in qualified):
            break
        most = _too_many(studies[i].trials, failure)
        result = studies[i].run(max_failures=most, tolerance=tolerance, phase=phase, **options)
        summary = result.summary()
        found = Cheapest(studies[i].design, float(result.depth.mean()), summary)
        if summary.failures < most:
            qualified.append((i, found))
        else:
            others.append(found)
    if qualified:
        return min(qualified, key=lambda pair: pair[1].depth)
    best = max(others, key=lambda each: each.summary.success)
    raise bad_input(
        f"none of the {len(studies)} designs qualifies for a failure rate within {failure:g}. The "
        f"best, {best.design._label()}, fails in {best.summary._row()['failure rate']}",
        "add deeper or longer designs",
        "give more trials if that rate is within the target",
    )


def _candidate(study: Study, failure: float) -> Study:
    """The study with enough trials, and with nothing that only costs time."""
    fixed = study.truth.phases.ndim > 1 or study.design._trials()
    trials = study.trials if fixed else max(study.trials, math.ceil(_FAILURES_AT_TARGET / failure))
    if not _too_many(trials, failure):
        fault = f"is {trials:,}, too few to show a failure rate within {failure:g}"
        raise refused("trials", fault, f"give {math.ceil(4 / failure):,} or more")
    return replace(study, trials=trials, checkpoints_per_decade=0, estimators=None)  # type: ignore[arg-type]


def _too_many(trials: int, failure: float) -> int:
    """The fewest failures that carry the interval beyond the target."""
    return bisect.bisect(range(trials + 1), failure, key=lambda n: interval_of(n, trials)[1])


def _least_depth(study: Study, options: dict[str, Any]) -> float:
    """The mean total depth; or a little less, where only trials can tell it."""
    design = study.design
    if not design._adapts:
        depths = np.abs(design._settings()[0]).sum(axis=2, dtype=float)
        return float((design._shots(study.experiments) * depths).sum(axis=1).mean())
    depths = excerpt(study, range(min(_PILOT, study.trials))).run(**options).depth
    return float(depths.mean() - _MARGIN * depths.std() / math.sqrt(depths.size))
