"""A second process, which fills the kernel cache while this one compiles something else.

Nothing depends on it. Whatever it has not written by the time it is needed is compiled here.
"""

import contextlib
import gc
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

import numba

from eigenphase._model.machine import core_count, machine_memory
from eigenphase._simd.cache import KernelCache, writable_folder

_LEAST_MEMORY = 2**31  # Each of the two takes up to 0.6 GB.
_PATIENCE = 120.0  # Seconds after which a helper is taken to be stuck. A kernel takes about 15.
_POLL = 0.05
_ONLY_ONE = threading.Lock()


@contextlib.contextmanager
def meanwhile(job: Callable[[], None], kept: KernelCache) -> Iterator[None]:
    """Have a helper call `job`, a function of this package, until the block ends.

    The job compiles the kernel of `kept`, for which the block waits when it comes to need that.
    """
    with contextlib.ExitStack() as stack:
        if _may_start() and _ONLY_ONE.acquire(blocking=False):
            stack.callback(_ONLY_ONE.release)
            if helper := _start(job):
                stack.enter_context(helper)
                stack.callback(helper.kill)
                stack.callback(setattr, kept, "before_reading", None)
                kept.before_reading = partial(_wait, helper, kept)
        yield


def _wait(helper: subprocess.Popen[bytes], kept: KernelCache) -> None:
    end = time.monotonic() + _PATIENCE
    while helper.poll() is None and kept.folder() is None and time.monotonic() < end:
        time.sleep(_POLL)


def _may_start() -> bool:
    """A pool has a use for its other cores, and an application's executable may not be Python."""
    plain = Path(sys.executable or "").name.lower().startswith("python")
    alone = multiprocessing.parent_process() is None and not getattr(sys, "frozen", False)
    room = core_count() > 1 and machine_memory() >= _LEAST_MEMORY
    return plain and alone and room and writable_folder() is not None


def _start(job: Callable[[], None]) -> subprocess.Popen[bytes] | None:
    command = [sys.executable, "-P", "-m", __name__, job.__module__, job.__name__]
    settings = {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
    }
    quiet = subprocess.DEVNULL
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=os.environ | settings
        )
    except (OSError, ValueError):
        return None


def _end_with_parent() -> None:
    os.read(0, 1)  # The pipe closes however the parent ends.
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # Its life is short.
    getattr(import_module(sys.argv[1]), sys.argv[2])()
    os._exit(0)
