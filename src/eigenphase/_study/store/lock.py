"""One writer at a time in a folder.

The system drops the lock when its process dies, so none is ever stale, and forked workers do not
inherit it. The lock only saves work: there may be none, or one for each node, as on some NFS
mounts. So nothing that a writer does may harm another.
"""

import contextlib
import errno
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

LOCK = ".lock"

_RETRY = 0.1  # Seconds between attempts.
# The system's lock belongs to a process, so threads take turns here: (process, folder) → thread.
_holders: dict[tuple[int, Path], int] = {}


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other run writes to `folder`, as far as the system can tell."""
    key, thread, told = (os.getpid(), folder), threading.get_ident(), False
    with contextlib.ExitStack() as cleanup:

        def wait() -> None:
            nonlocal told
            if not told:
                message = "eigenphase: waiting for another run that is writing to %s"
                logging.getLogger("eigenphase").warning(message, folder)
            told = True
            time.sleep(_RETRY)

        while _holders.setdefault(key, thread) != thread:
            wait()
        cleanup.callback(_holders.pop, key)
        with contextlib.suppress(OSError):  # A read-only folder, or a file system without locks.
            descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
            cleanup.callback(os.close, descriptor)
            while not _acquire(descriptor):
                wait()
        yield


def _acquire(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True
