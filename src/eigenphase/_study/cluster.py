"""What the run loop adds for a Dask cluster, which waits in silence for what may never come."""

import contextlib
import itertools
import logging
import pickle
import pkgutil
import uuid
from concurrent.futures import Future
from typing import Any

from eigenphase._extras import require
from eigenphase._files import Arrays
from eigenphase._specification.study import Specification
from eigenphase._study.cancel import CancelToken
from eigenphase._study.executors import Job, Pool, eigenphase_block, failed, unfit
from eigenphase._version import VERSION

_PATIENCE = 5.0  # Seconds that an answer is waited for, before asking again.


class LostClusterError(ConnectionError):
    """The scheduler is gone or has dropped the run, or its workers die without finishing."""


class Cluster(Pool):
    """A Dask client, or an executor of one. It may grow, or be empty while its jobs queue."""

    def __init__(self, client: Any, executor: Any, workers: int | None) -> None:
        super().__init__(client.get_executor() if executor is client else executor, workers or 1)
        self._client, self._stated_workers = client, workers
        # An executor may be confined to some of the workers. Their blocks then check them.
        self._confined = executor is not client
        self._name = f"the Dask scheduler at {getattr(client.scheduler, 'address', 'no address')}"
        self._checked: set[str] = set()
        self._awaited, self._given_up, self._in_flight = "", 0, 0
        self._check()

    def _submit(self, part: Specification, trials: range, token: CancelToken) -> Any:
        self._require_connection()
        # The key is what a dashboard shows. An equal one would share a task between two runs.
        task, key = _Deferred((VERSION, part, trials)), f"eigenphase_block-{uuid.uuid4().hex}"
        return self._executor.submit(pickle.loads, pickle.dumps(task), key=key)

    def _wait(self) -> set[Future[Arrays]]:
        """Say what the run is waiting for, once each time that it begins to."""
        if (awaited := self._check()) not in ("", self._awaited):
            logging.getLogger("eigenphase").warning("eigenphase: waiting for %s", awaited)
        self._awaited, self._in_flight = awaited, len(self._running)
        return super()._wait()

    def _result(self, future: Future[Arrays], job: Job, token: CancelToken) -> Arrays | None:
        """Dask gives a block up when too many workers have died with it, for any reason.

        It goes to the back of the queue, where it can least hold up the others if it is to blame.
        """
        killed = require("distributed", "dask").KilledWorker
        if not future.cancelled() and isinstance(future.exception(), killed):
            self._waiting = itertools.chain(self._waiting, [job])
            self._given_up += 1
            if self._given_up <= self._in_flight:
                return None
            raise LostClusterError(
                f"the workers of {self._name} keep dying before they finish a block: see in their "
                "logs whether they run out of memory or of time"
            )
        if failed(future):
            self._check()  # It can name the cause.
        if future.cancelled():
            raise LostClusterError(f"{self._name} cancelled the run, as it does when it restarts")
        self._given_up = 0
        return super()._result(future, job, token)

    def _check(self) -> str:
        """What must be waited for, if anything. Raises for a lost scheduler or an unfit worker."""
        self._require_connection()
        try:
            workers = self._client.nthreads(callback_timeout=_PATIENCE)
        except OSError as error:
            self._require_connection()  # If that holds, one connection broke or was slow.
            slow = isinstance(error, TimeoutError)
            return f"{self._name}, which does not answer" if slow else self._awaited
        self.workers = self._stated_workers or max(sum(workers.values()), 1)
        if not self._confined and (joined := sorted(workers.keys() - self._checked)):
            self._check_versions(joined)
        self._checked = set(workers)  # Another may come to the address of one that left.
        return "" if workers else f"workers, as {self._name} has none"

    def _require_connection(self) -> None:
        """Raise if the scheduler is lost. Dask would go on taking tasks while it looked for it."""
        if self._client.status != "running":
            raise LostClusterError(f"lost {self._name}: it stopped, or the connection was closed")

    def _check_versions(self, workers: list[str]) -> None:
        # The question is a function of the standard library, which any worker can unpickle.
        question, answers = (pkgutil.resolve_name, "eigenphase:__version__"), {}
        with contextlib.suppress(OSError):  # A worker that is slow to answer is checked by a block.
            answers = self._client.run(
                *question, workers=workers, on_error="return", callback_timeout=_PATIENCE
            )
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError):
                raise unfit(f"the Dask worker at {worker}", f"cannot import eigenphase ({answer})")
            if isinstance(answer, str) and answer != VERSION:
                raise unfit(f"the Dask worker at {worker}", f"has eigenphase {answer}")


class _Deferred:
    """A block that runs when it is unpickled.

    Dask unpickles a task on the scheduler and on a worker, and a worker that cannot do so dies.
    As plain bytes, a block needs nothing of the scheduler, and can fail only as any task does.
    """

    def __init__(self, task: tuple[str, Specification, range]) -> None:
        self._task = task

    def __reduce__(self) -> tuple[Any, ...]:
        return eigenphase_block, self._task
