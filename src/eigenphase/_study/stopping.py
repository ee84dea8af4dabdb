"""The options of a run, and where its blocks go until the trial that is its nth failure."""

from typing import Any, NamedTuple

import numpy as np

from eigenphase._files import Arrays
from eigenphase._model import checks
from eigenphase._model.limits import MAX_THREADS, MAX_TRIALS
from eigenphase._specification.study import Specification, excerpt
from eigenphase._study.matching import metric_of
from eigenphase._study.sources import InMemory, Source, final_truth, truth_names
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.store.folder import note_end
from eigenphase._study.summary import TOLERANCE, criterion


class Options(NamedTuple):
    """The arguments of `Study.run`, but for its store."""

    max_failures: Any = None
    tolerance: Any = TOLERANCE
    phase: Any = None
    threads: int | None = None
    progress: bool | None = None
    executor: Any = None

    def checked(self, study: Specification) -> "Options":
        """The same, if they suit `study`."""
        most, threads = self.max_failures, self.threads
        most = None if most is None else checks.integer("max_failures", most, 1, MAX_TRIALS)
        threads = None if threads is None else checks.integer("threads", threads, 1, MAX_THREADS)
        tolerance, _ = criterion(study, self.tolerance, self.phase)
        return self._replace(max_failures=most, threads=threads, tolerance=tolerance)

    def criterion(self) -> dict[str, Any]:
        """What counts as a failure, as arguments of `Result.summary`."""
        named = self.phase is None or isinstance(self.phase, str)
        return {"tolerance": self.tolerance, "phase": self.phase if named else int(self.phase)}


class BlockSink:
    """Keeps the blocks of a study, in any order, in its store or else in memory.

    Attributes:
        end: No trial from here on is needed. It only falls, and once every trial before it has
            been run, it is the same whatever the order.
        experiments: Those that the blocks kept so far had room for.
    """

    def __init__(self, study: Specification, store: Blocks | None, options: Options) -> None:
        self.study, self.end, self.experiments = study, study.trials, 0
        self._options, self._criterion = options, criterion(study, **options.criterion())
        self._failures: set[int] = set()
        self._blocks = store or InMemory(1 if options.max_failures else study.trials)
        self._gaps = store.gaps() if store else [range(study.trials)]
        if store and options.max_failures:
            for trials in store.listed():
                if trials.start < self.end:
                    self._note(trials, store.read(trials, ["estimate_phases", *truth_names(study)]))

    def missing(self) -> list[range]:
        """The trials that were lacking at the start, and may be needed."""
        return [gap for gap in self._gaps if gap.start < self.end]

    def keep(self, trials: range, arrays: Arrays) -> None:
        """Take in a finished block."""
        self._blocks.write(trials, arrays)
        self.experiments += len(trials) * self.study.experiments
        if self._options.max_failures:
            self._note(trials, arrays)

    def finish(self) -> tuple[Specification, Source]:
        """The study and its results, up to where it stopped."""
        stopped, blocks = self.end < self.study.trials, self._blocks
        study = excerpt(self.study, range(self.end)) if stopped else self.study
        if isinstance(blocks, InMemory):
            blocks.resize(self.end)
            return study, blocks
        note_end(blocks.folder, self.end, stopped and bool(self._gaps), self._options.criterion())
        return study, Blocks(blocks.folder, study, blocks.identity)

    def _note(self, trials: range, arrays: Arrays) -> None:
        """Count the block's failures."""
        moved = (arrays[name] for name in truth_names(self.study))
        truth, metric = final_truth(self.study, trials, *moved), metric_of(self.study)
        phases = arrays["estimate_phases"][: len(truth)]
        failed = metric.failed(
            metric.nearest(phases, phases, phases, truth).error, *self._criterion
        )
        self._failures.update((trials.start + np.flatnonzero(failed)).tolist())
        if len(self._failures) >= (most := self._options.max_failures) and trials.start < self.end:
            self.end = sorted(self._failures)[most - 1] + 1
