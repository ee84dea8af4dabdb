"""The options of a run, and where its blocks go until the trial that is its nth failure."""

from typing import Any, NamedTuple

import numpy as np

from eigenphase._files import Arrays
from eigenphase._model import checks
from eigenphase._model.limits import MAX_THREADS, MAX_TRIALS
from eigenphase._specification.study import Specification, excerpt
from eigenphase._study.matching import nearest
from eigenphase._study.sources import InMemory, Source, final_truth, truth_names
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.store.folder import note_end
from eigenphase._study.summary import TOLERANCE, criterion, failed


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
        tolerance, phase = criterion(study, self.tolerance, self.phase)
        return self._replace(max_failures=most, threads=threads, tolerance=tolerance, phase=phase)


class BlockSink:
    """Keeps the blocks of a study, in any order, in its store or else in memory.

    Attributes:
        end: No trial from here on is needed. It only falls, and once every trial before it has
            been run, it is the same whatever the order.
        experiments: Those that the blocks kept so far had room for.
    """

    def __init__(self, study: Specification, store: Blocks | None, options: Options) -> None:
        self.study, self.end, self.experiments = study, study.trials, 0
        self._options, self._failures = options, np.empty(0, np.int64)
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
        note_end(blocks.folder, self.end, stopped and bool(self._gaps))
        return study, Blocks(blocks.folder, study, blocks.identity)

    def _note(self, trials: range, arrays: Arrays) -> None:
        """Count the block's failures."""
        moved = (arrays[name] for name in truth_names(self.study))
        truth, options = final_truth(self.study, trials, *moved), self._options
        phases = arrays["estimate_phases"][: len(truth)]
        errors = nearest(phases, phases, phases, truth).error
        found = trials.start + np.flatnonzero(failed(errors, options.tolerance, options.phase))
        self._failures = np.union1d(self._failures, found)[: options.max_failures]
        if len(self._failures) == options.max_failures:
            self.end = int(self._failures[-1]) + 1
