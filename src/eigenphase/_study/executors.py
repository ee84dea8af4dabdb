"""Blocks of trials on someone else's executor, which does all the scheduling.

A worker gets a study and returns arrays, so it needs neither the store nor any shared disk.
"""

import os
from collections.abc import Iterable
from concurrent import futures
from typing import Any

from eigenphase._model.excerpt import excerpt
from eigenphase._model.study import Specification
from eigenphase._progress import Progress
from eigenphase._study.block import Block, Watch, run_block
from eigenphase._study.jobs import POLL, Job
from eigenphase._version import VERSION

_TASKS_A_WORKER = 3  # One running, and enough queued to hide the trips to the scheduler.
_FEWEST_TASKS = 16  # So that a cluster which scales with its load sees a queue.
_UNKNOWN_WORKERS = 64


class Pool:
    """An executor or a Dask client, and how many tasks it runs at once."""

    def __init__(self, executor: Any, workers: int | None) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        # Dask would otherwise share one task among all runs that ask for the same block.
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        if isinstance(executor, type) or not hasattr(self._executor, "submit"):
            raise ValueError(
                f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
            )
        self._workers = workers

    def workers(self) -> int:
        """How many tasks can run now. A cluster may grow, or be empty while its jobs queue."""
        if self._workers is not None:
            return self._workers
        if self._client is not None:
            return max(sum(self._client.nthreads().values()), 1)
        return getattr(self._executor, "_max_workers", None) or _UNKNOWN_WORKERS

    def run(self, jobs: Iterable[Job], progress: Progress) -> None:
        """Run the jobs, a bounded number at a time, and keep each block on the calling thread."""
        waiting, done, watches = iter(jobs), 0, []
        running: dict[futures.Future[Block], Job] = {}
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            watches.append(Watch())  # Threads of this process can be stopped in mid-block.
        try:
            while True:
                room = max(_TASKS_A_WORKER * self.workers(), _FEWEST_TASKS)
                while len(running) < room and (job := next(waiting, None)) is not None:
                    task = (VERSION, excerpt(job.study, job.trials), job.trials, *watches)
                    running[self._executor.submit(eigenphase_block, *task)] = job
                progress.update(done)
                if not running:
                    return
                finished = futures.wait(running, POLL, futures.FIRST_COMPLETED).done
                # Failures come last, so that no finished block is lost to them.
                for future in sorted(finished, key=_failed):
                    job = running.pop(future)
                    job.keep(job.trials, future.result()._asdict())
                    done += job.experiments
        finally:
            for future in running:
                future.cancel()
            for watch in watches:
                watch.stop()


def eigenphase_block(
    version: str, part: Specification, trials: range, watch: Watch | None = None
) -> Block:
    """What a worker runs. Its name is the one that a dashboard shows."""
    if version != VERSION:
        raise ValueError(
            f"executor has a worker (process {os.getpid()}) with eigenphase {VERSION}, but the "
            f"study was sent by {version}: install the same version everywhere"
        )
    return run_block(part, trials, watch)


def _failed(future: futures.Future[Block]) -> bool:
    return future.cancelled() or future.exception() is not None
