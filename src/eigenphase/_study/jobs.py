"""The unit of work of a run."""

from collections.abc import Callable
from typing import NamedTuple

from eigenphase._files import Arrays
from eigenphase._specification.study import Specification

POLL = 0.1  # Seconds between looks at running jobs.


class Job(NamedTuple):
    """A block of trials to run, and what to do with its arrays."""

    study: Specification
    trials: range
    keep: Callable[[range, Arrays], None]

    @property
    def experiments(self) -> int:
        """The experiments in all its trials."""
        return len(self.trials) * self.study.experiments
