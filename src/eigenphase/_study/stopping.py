"""Ending a run at the trial that is its nth failure."""

from typing import Any, NamedTuple

import numpy as np

from eigenphase._files import Arrays
from eigenphase._model import checks
from eigenphase._model.limits import MAX_THREADS, MAX_TRIALS
from eigenphase._specification.study import Specification
from eigenphase._study.matching import nearest
from eigenphase._study.sources import InMemory
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.summary import TOLERANCE, criterion, failed
from eigenphase._study.truth import final_truth, truth_names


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
        return Options(most, *criterion(study, self.tolerance, self.phase), threads, *self[4:])


class Keeper:
    """Keeps the blocks of a study, in any order, and notes its first failures.

    Attributes:
        end: No trial from here on is needed. It only falls, and once every trial before it has
            been run, it is the same whatever the order.
        unfinished: Whether any trial was missing at the start.
        experiments: Those that the blocks kept so far had room for.
    """

    def __init__(self, study: Specification, sink: InMemory | Blocks, options: Options) -> None:
        self.study, self.sink, self.end = study, sink, study.trials
        self.unfinished, self.experiments = not isinstance(sink, Blocks) or bool(sink.gaps()), 0
        self._options, self._failures = options, np.empty(0, np.int64)
        if options.max_failures and isinstance(sink, Blocks):
            for trials in sink.listed():
                if trials.start < self.end:
                    self._note(trials, sink.read(trials, ["estimate_phases", *truth_names(study)]))

    def keep(self, trials: range, arrays: Arrays) -> None:
        """Take in a finished block."""
        self.sink.write(trials, arrays)
        self.experiments += len(trials) * self.study.experiments
        if self._options.max_failures:
            self._note(trials, arrays)

    def _note(self, trials: range, arrays: Arrays) -> None:
        moved = (arrays[name] for name in truth_names(self.study))
        truth, (most, tolerance, phase) = final_truth(self.study, trials, *moved), self._options[:3]
        phases = arrays["estimate_phases"][: len(truth)]
        missed = failed(nearest(phases, phases, phases, truth).error, tolerance, phase)
        self._failures = np.union1d(self._failures, trials.start + np.flatnonzero(missed))[:most]
        if len(self._failures) == most:
            self.end = int(self._failures[-1]) + 1
