"""Watching a Dask cluster, which by itself waits in silence for what may never come."""

import contextlib
import logging
import pkgutil
from concurrent.futures import Future
from typing import Any

from eigenphase._extras import require
from eigenphase._version import VERSION

_PATIENCE = 5.0  # Seconds that an answer is waited for, before asking again.


class LostClusterError(ConnectionError):
    """The scheduler is gone or has dropped the run, or its workers die without finishing."""


def unfit(worker: str, fault: str, wanted: str = VERSION) -> ValueError:
    """The refusal of a worker that cannot run the blocks of the `wanted` version."""
    return ValueError(
        f"{worker} {fault}: install the same version, eigenphase {wanted}, in the Python "
        "environment of every worker, and restart them"
    )


class Cluster:
    """What a Dask client can find out about its scheduler and workers.

    Attributes:
        threads: Those of all the workers, at the last `check`.
    """

    def __init__(self, client: Any, every_worker: bool) -> None:
        """Unless `every_worker` may be given blocks, each is checked only by those it gets."""
        self._client, self._every_worker, self.threads = client, every_worker, 0
        self._name = f"the Dask scheduler at {getattr(client.scheduler, 'address', 'no address')}"
        self._checked: set[str] = set()
        self._awaited = self._told = ""

    def check(self) -> None:
        """Raise if the scheduler is lost, or if a worker lacks this version of eigenphase."""
        self.require_connection()
        try:
            workers = self._client.nthreads(callback_timeout=_PATIENCE)
        except TimeoutError:
            self._awaited = f"{self._name}, which does not answer"
        except OSError:
            pass  # One connection broke. The client's status will show if all did.
        else:
            self.threads = sum(workers.values())
            self._awaited = "" if workers else f"workers, as {self._name} has none"
            self._checked &= workers.keys()  # Another may come to the address of one that left.
            if self._every_worker and (joined := sorted(workers.keys() - self._checked)):
                self._check_workers(joined)
        self.require_connection()

    def tell(self) -> None:
        """Say what the run is waiting for, once each time that it begins to."""
        if self._awaited not in ("", self._told):
            logging.getLogger("eigenphase").warning("eigenphase: waiting for %s", self._awaited)
        self._told = self._awaited

    def dropped(self) -> LostClusterError:
        """The error for a block that was cancelled, though not by the run."""
        return LostClusterError(f"{self._name} cancelled the run, as it does when it restarts")

    def gave_up(self, future: Future[Any]) -> bool:
        """Whether Dask dropped a block because too many workers died with it, for any reason."""
        killed = require("distributed", "dask").KilledWorker
        return not future.cancelled() and isinstance(future.exception(), killed)

    def stalled(self) -> LostClusterError:
        """The error for a run in which Dask gives up block after block."""
        return LostClusterError(
            f"the workers of {self._name} keep dying before they finish a block: see in their "
            "logs whether they run out of memory or of time"
        )

    def require_connection(self) -> None:
        """Raise if the scheduler is lost. Dask would go on taking tasks while it looked for it."""
        if self._client.status != "running":
            raise LostClusterError(f"lost {self._name}: it stopped, or the connection was closed")

    def _check_workers(self, workers: list[str]) -> None:
        # The question is a function of the standard library, which any worker can unpickle.
        question, answers = (pkgutil.resolve_name, "eigenphase:__version__"), {}
        with contextlib.suppress(OSError):
            answers = self._client.run(
                *question, workers=workers, on_error="return", callback_timeout=_PATIENCE
            )
        self._checked.update(workers)  # One that is slow to answer is checked by its first block.
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError):
                raise unfit(f"the Dask worker at {worker}", f"cannot import eigenphase ({answer})")
            if isinstance(answer, str) and answer != VERSION:
                raise unfit(f"the Dask worker at {worker}", f"has eigenphase {answer}")
