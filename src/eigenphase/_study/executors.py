"""Blocks of trials on someone else's executor, which does all the scheduling.

A worker gets a study and returns arrays, so it needs neither the store nor any shared disk.
"""

import itertools
import os
import pickle
import platform
import uuid
from collections.abc import Iterable
from concurrent import futures
from typing import Any

from eigenphase._progress import ShowDone
from eigenphase._specification.excerpt import excerpt
from eigenphase._specification.study import Specification
from eigenphase._study.block import Block, run_block
from eigenphase._study.cluster import Cluster, unfit
from eigenphase._study.jobs import POLL, Job
from eigenphase._study.watch import Watch
from eigenphase._version import VERSION

_TASKS_A_WORKER = 3  # One running, and enough queued to hide the trips to the scheduler.
_FEWEST_TASKS = 16  # So that a cluster which scales with its load sees a queue.
_UNKNOWN_WORKERS = 64


class Pool:
    """An executor or a Dask client, and how many tasks it runs at once."""

    def __init__(self, executor: Any, workers: int | None) -> None:
        is_client = hasattr(executor, "get_executor")
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise ValueError(
                f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
            )
        self._executor, self._workers = executor.get_executor() if is_client else executor, workers
        # An executor that the caller got from a client may be confined to some of its workers.
        client = executor if is_client else getattr(executor, "_client", None)
        self._cluster = Cluster(client, is_client) if hasattr(client, "nthreads") else None
        if self._cluster:
            self._cluster.check()

    def workers(self) -> int:
        """How many tasks can run now. A cluster may grow, or be empty while its jobs queue."""
        if self._workers is not None:
            return self._workers
        if self._cluster:
            return max(self._cluster.threads, 1)
        return getattr(self._executor, "_max_workers", None) or _UNKNOWN_WORKERS

    def run(self, jobs: Iterable[Job], show_done: ShowDone) -> None:
        """Run the jobs, a bounded number at a time, and keep each block on the calling thread.

        A block that Dask gives up goes to the back of the queue, where it can least hold up the
        others if it is what kills the workers. The run ends when more blocks than are in flight
        have been given up since one last finished.
        """
        waiting, done, given_up = iter(jobs), 0, 0
        running: dict[futures.Future[Block], Job] = {}
        # Threads of this process can be stopped in mid-block.
        watch = Watch() if isinstance(self._executor, futures.ThreadPoolExecutor) else None
        try:
            while True:
                room = max(_TASKS_A_WORKER * self.workers(), _FEWEST_TASKS)
                while len(running) < room and (job := next(waiting, None)) is not None:
                    running[self._submit(job, watch)] = job
                if self._cluster:
                    self._cluster.tell()
                show_done(done)
                if not running:
                    return
                finished = futures.wait(running, POLL, futures.FIRST_COMPLETED).done
                in_flight = len(running)
                # Failures come last, so that no finished block is lost to them.
                for future in sorted(finished, key=_failed):
                    job = running.pop(future)
                    if self._cluster and self._cluster.gave_up(future):
                        waiting, given_up = itertools.chain(waiting, [job]), given_up + 1
                        if given_up > in_flight:
                            raise self._cluster.stalled()
                    else:
                        job.keep(job.trials, self._result(future)._asdict())
                        done, given_up = done + job.experiments, 0
                if self._cluster and running:
                    self._cluster.check()
        finally:
            for future in running:
                future.cancel()
            if watch:
                watch.stop()

    def _submit(self, job: Job, watch: Watch | None) -> futures.Future[Block]:
        task = (VERSION, excerpt(job.study, job.trials), job.trials)
        if not self._cluster:
            return self._executor.submit(eigenphase_block, *task, watch)
        self._cluster.require_connection()
        # The key is what a dashboard shows. An equal one would share a task between two runs.
        key = f"eigenphase_block-{uuid.uuid4().hex}"
        return self._executor.submit(pickle.loads, pickle.dumps(_Deferred(task)), key=key)

    def _result(self, future: futures.Future[Block]) -> Block:
        if self._cluster and _failed(future):
            self._cluster.check()  # It can name the cause.
            if future.cancelled():
                raise self._cluster.dropped()
        try:
            return future.result()
        except ImportError as error:
            raise unfit("a worker", f"cannot import eigenphase ({error})") from error


class _Deferred:
    """A block that runs when it is unpickled.

    Dask unpickles a task on the scheduler and on a worker, and a worker that cannot do so dies.
    As plain bytes, a block needs nothing of the scheduler, and can fail only as any task does.
    """

    def __init__(self, task: tuple[str, Specification, range]) -> None:
        self._task = task

    def __reduce__(self) -> tuple[Any, ...]:
        return eigenphase_block, self._task


def eigenphase_block(
    version: str, part: Specification, trials: range, watch: Watch | None = None
) -> Block:
    """What a worker runs."""
    if version != VERSION:
        worker = f"a worker (process {os.getpid()} on {platform.node()})"
        raise unfit(worker, f"has eigenphase {VERSION}", version)
    return run_block(part, trials, watch)


def _failed(future: futures.Future[Block]) -> bool:
    return future.cancelled() or future.exception() is not None
