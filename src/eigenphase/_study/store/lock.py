"""One writer at a time in a folder.

The system drops the lock when its process dies, so none is ever stale, and forked workers do not
inherit it. The lock only saves work: there may be none, or one for each node, as on some NFS
mounts. So nothing that a writer does may harm another.
"""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

LOCK = ".lock"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make `folder`, and wait until no other run writes to it, as far as the system can tell."""
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock could outlive its writer, and the file is a sign that the folder is a store.
    lock = filelock.FileLock(folder / LOCK, fallback_to_soft=False, preserve_lock_file=True)
    try:
        with contextlib.suppress(OSError):  # A read-only folder, or a file system without locks.
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                message = "eigenphase: waiting for another run that is writing to %s"
                logging.getLogger("eigenphase").warning(message, folder)
                lock.acquire()
        yield
    finally:
        lock.release()
