"""Monte Carlo studies: many simulated trials of one design and method."""

from typing import Any

from eigenphase._files import PathLike, path_of
from eigenphase._specification.study import Specification
from eigenphase._study.result import Result
from eigenphase._study.runner import Run, run_studies
from eigenphase._study.stopping import Options
from eigenphase._study.store.claim import with_stored_digests
from eigenphase._study.store.folder import reading, stored_study
from eigenphase._study.summary import TOLERANCE


class Study(Specification):
    """Independent trials, each of which simulates a device and estimates its phases.

    Trial i depends only on the seed and i: not on the threads, nor on the number of trials.

    Args:
        truth: The phases and weights, the same in every trial or one row for each.
        design: How k and β are chosen.
        method: The filter. By default, `Method` with one component for each true phase, or
            32 for more than 256. Real times go without the filter, whatever the method says.
        noise: The device's noise. By default there is none.
        assumed: The noise that the likelihood assumes, if it is not the true one; or "fit", for
            the fit to learn it in each trial, while the filter assumes none.
        trials: By default, one for each problem in `truth`, or each schedule in `design`.
        experiments: The experiments in each trial. By default, the design's own length.
        seed: A whole number that fixes all random draws.
        checkpoints_per_decade: How densely the trajectory is recorded; 0 for the end only. It
            changes no estimate, unless counts are drawn from one checkpoint to the next.
        estimators: Functions by name. Each gets every trial's `Shots`, and returns phases. The
            first of those, one for each of the method's components, are judged beside our estimate.
    """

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
    ) -> "Result[Study]":
        """Run every trial.

        Args:
            threads: By default, one for each core, up to NUMBA_NUM_THREADS. With an executor, how
                many tasks it runs at once, which by default it is asked.
            progress: Whether to draw a bar. By default, on a terminal or in a notebook.
            out: A folder that stores blocks of trials as they finish. Trials that it holds
                already are not run again, so the same call resumes or extends a study.
            executor: A `concurrent.futures.Executor` or a Dask client to run the blocks.
            max_failures: End at the trial in which our estimate fails for this many times, if
                there is one. The result has the trials up to that one.
            tolerance, phase: What counts as a failure, as in `Result.summary`, whose defaults
                they become.
        """
        options = Options(max_failures, tolerance, phase, threads, progress, executor)
        return self._run(out, options)[0]

    def _run(self, out: PathLike | None, options: Options) -> tuple[Result, Run]:
        """The result, and what it took."""
        folder = None if out is None else path_of("out", out)
        run = run_studies(
            [(with_stored_digests(self, folder) if folder else self, folder)], options
        )
        return Result(run.studies[0], run.sources[0], options.criterion()), run


def load(path: PathLike, *, partial: bool = False) -> Result[Study]:
    """The result that `Study.run(out=path)` stored. Every block is checked, and none is kept.

    Args:
        partial: Accept an unfinished store, and give the trials before the first missing one.
    """
    blocks = reading(path_of("path", path), partial)
    return Result(Study(**vars(blocks.study)), blocks, stored_study(blocks.folder).criterion)
