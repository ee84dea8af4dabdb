"""The run loop: blocks of trials on an executor, or on threads of this process.

The calling thread only waits and stores, so it hears Ctrl-C at once. A worker gets a study and
returns arrays, so it needs neither the store nor any shared disk.
"""

import itertools
import os
import platform
import threading
from collections.abc import Callable, Iterable
from concurrent import futures
from typing import Any, NamedTuple
from weakref import WeakSet

from eigenphase._files import Arrays
from eigenphase._progress import ShowDone
from eigenphase._simd.lanes import Array
from eigenphase._specification.study import Specification, excerpt
from eigenphase._study.cancel import CancelToken
from eigenphase._study.scoring import run_block
from eigenphase._version import VERSION

THREAD_NAME = "eigenphase-block"

_POLL = 0.1  # Seconds between looks at running jobs.
_PATIENCE = 0.2  # Seconds that cancelled threads are waited for. One that compiles takes longer.
_TASKS_A_WORKER = 3  # One running, and enough queued to hide the trips to the scheduler.
_FEWEST_TASKS = 16  # So that a cluster which scales with its load sees a queue.
_UNKNOWN_WORKERS = 64


class Job(NamedTuple):
    """A block of trials to run, and what to do with its arrays."""

    study: Specification
    trials: range
    keep: Callable[[range, Arrays], None]


class Pool:
    """An executor, and how many `workers` it has, if that is known."""

    def __init__(self, executor: Any, workers: int | None) -> None:
        self.workers: int = workers or getattr(executor, "_max_workers", 0) or _UNKNOWN_WORKERS
        self._executor = executor
        self._running: dict[futures.Future[Arrays], tuple[Job, CancelToken]] = {}
        self._tokens: WeakSet[CancelToken] = WeakSet()

    def run(self, jobs: Iterable[Job], show_done: ShowDone) -> None:
        """Run the jobs, a bounded number at a time, and keep each block on the calling thread."""
        self._waiting, running, done = iter(jobs), self._running, 0
        try:
            while self._fill():
                show_done(done + sum(token.experiments() for _, token in running.values()))
                # Failures come last, so that no finished block is lost to them.
                for future in sorted(self._wait(), key=failed):
                    job, token = running.pop(future)
                    if block := self._result(future, job, token):
                        job.keep(job.trials, block)
                        done += len(job.trials) * job.study.experiments
            show_done(done)
        finally:
            for future in running:
                future.cancel()
            for token in list(self._tokens):
                token.cancel()

    def _fill(self, spare: Array | None = None) -> bool:
        """Submit jobs while there is room, and say whether any is running."""
        for job in itertools.islice(self._waiting, max(self._room() - len(self._running), 0)):
            token, spare = CancelToken(spare), None
            self._tokens.add(token)  # Ctrl-C may come once the job runs, but before it is listed.
            future = self._submit(excerpt(job.study, job.trials), job.trials, token)
            self._running[future] = job, token
        return bool(self._running)

    def _room(self) -> int:
        return max(_TASKS_A_WORKER * self.workers, _FEWEST_TASKS)

    def _submit(self, part: Specification, trials: range, token: CancelToken) -> Any:
        # Only a thread of this process can be followed, or stopped in mid-block.
        shared = token if isinstance(self._executor, futures.ThreadPoolExecutor) else None
        return self._executor.submit(eigenphase_block, VERSION, part, trials, shared)

    def _wait(self) -> set[futures.Future[Arrays]]:
        return futures.wait(self._running, _POLL, futures.FIRST_COMPLETED).done

    def _result(
        self, future: futures.Future[Arrays], job: Job, token: CancelToken
    ) -> Arrays | None:
        """The block of a finished job, or None if the job is to be run again."""
        try:
            return future.result()
        except ImportError as error:
            raise unfit("a worker", f"cannot import eigenphase ({error})") from error


class OwnThreads(Pool):
    """A thread for each running block. None outlives a run that ends normally, so `fork` is safe.

    They are daemons, since Python would not exit before those of a `ThreadPoolExecutor`, and one
    that is compiling cannot be stopped.
    """

    def __init__(self, workers: int) -> None:
        super().__init__(None, workers)
        self._threads: dict[CancelToken, threading.Thread] = {}

    def run(self, jobs: Iterable[Job], show_done: ShowDone) -> None:
        try:
            super().run(jobs, show_done)
        finally:
            for thread in self._threads.values():
                if thread.is_alive():
                    thread.join(_PATIENCE / len(self._threads))

    def _room(self) -> int:
        return self.workers

    def _submit(self, part: Specification, trials: range, token: CancelToken) -> Any:
        def work() -> None:
            try:
                future.set_result(run_block(part, trials, token))
            except BaseException as error:
                future.set_exception(error)

        future: futures.Future[Arrays] = futures.Future()
        future.set_running_or_notify_cancel()
        self._threads[token] = threading.Thread(target=work, name=THREAD_NAME, daemon=True)
        self._threads[token].start()
        return future

    def _result(self, future: futures.Future[Arrays], job: Job, token: CancelToken) -> Arrays:
        self._threads.pop(token).join()
        block = future.result()
        self._fill(token.release())  # Nothing is queued, and a core must not wait for the disk.
        return block


def eigenphase_block(
    version: str, part: Specification, trials: range, token: CancelToken | None = None
) -> Arrays:
    """What a worker runs."""
    if version != VERSION:
        worker = f"a worker (process {os.getpid()} on {platform.node()})"
        raise unfit(worker, f"has eigenphase {VERSION}", version)
    return run_block(part, trials, token)


def failed(future: futures.Future[Arrays]) -> bool:
    """Whether a finished task has no block."""
    return future.cancelled() or future.exception() is not None


def unfit(worker: str, fault: str, wanted: str = VERSION) -> ValueError:
    """The refusal of a worker that cannot run the blocks of the `wanted` version."""
    return ValueError(
        f"{worker} {fault}: install the same version, eigenphase {wanted}, in the Python "
        "environment of every worker, and restart them"
    )
