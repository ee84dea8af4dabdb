"""Monte Carlo studies: many simulated trials of one design and method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._drivers import block
from eigenphase._drivers.memory import machine_memory, require_memory
from eigenphase._drivers.progress import Progress
from eigenphase._drivers.result import InMemory, Result
from eigenphase._drivers.threads import core_count, run_on_threads
from eigenphase._model import checks
from eigenphase._model.study import Specification

_MAX_THREADS = 4096


class Study(Specification):
    """Independent trials, each of which simulates a device and estimates its phases.

    Trial i depends only on the seed and i: not on the threads, nor on the number of trials.

    Args:
        truth: The phases and weights, the same in every trial or one row for each.
        design: How k and β are chosen.
        method: The filter. By default, `Method` with one component for each true phase.
        noise: The device's noise. By default there is none.
        assumed: The noise that the likelihood assumes, if it is not the true one.
        trials: By default, one for each problem in `truth`.
        experiments: The experiments in each trial.
        seed: A whole number that fixes all random draws.
        checkpoints_per_decade: How densely the filter is recorded. It changes no estimate.
    """

    def run(self, *, threads: int | None = None, progress: bool | None = None) -> Result:
        """Run every trial.

        Args:
            threads: By default, one for each core.
            progress: Whether to draw a bar. By default, on a terminal or in a notebook.
        """
        threads = self._threads(threads)
        size = self.trials * block.result_bytes(self)
        require_memory(size, "the result", "use fewer trials or checkpoints_per_decade")
        arrays: dict[str, NDArray[Any]] = {}

        def keep(trials: range, results: block.Block) -> None:
            for name, rows in results._asdict().items():
                if name not in arrays:
                    arrays[name] = np.empty((self.trials, *rows.shape[1:]), rows.dtype)
                arrays[name][trials.start : trials.stop] = rows

        step = min(block.block_trials(self), -(-self.trials // threads))
        blocks = (range(self.trials)[first : first + step] for first in range(0, self.trials, step))
        with Progress(self.trials * self.experiments, progress) as bar:
            run_on_threads(self, blocks, threads, bar, keep)
        return Result(self, InMemory(arrays))

    def _threads(self, asked: int | None) -> int:
        """The threads asked for, or as many as can work in half of memory."""
        wanted = (
            core_count() if asked is None else checks.integer("threads", asked, 1, _MAX_THREADS)
        )
        size = block.trial_bytes(self)
        require_memory(size, "one trial", "use a bounded history, or fewer terms or components")
        return max(min(wanted, machine_memory() // (2 * size * block.block_trials(self))), 1)
