"""Jobs for the helper process, which is shown only packages."""

import json
import os
import sys
import time
from pathlib import Path

from eigenphase._simd import cache


def toy():
    return cache.KernelCache(cache.unwritable)


def write_toy():
    time.sleep(0.2)
    toy().write("target", b"code")


def hang():
    time.sleep(1200)  # Beyond the patience of any test.


def fail():
    raise RuntimeError("the job went wrong")


def report(**facts):
    draft = Path(os.environ["REPORT"] + ".draft")
    draft.write_text(json.dumps(facts))
    draft.replace(os.environ["REPORT"])


def import_everything():
    """What the real jobs import, and what Numba does when it first compiles."""
    import numba

    import eigenphase._compile  # noqa: F401

    numba.njit(lambda: 1)()
    report(
        **{name: sys.modules[name].__file__ for name in ("eigenphase", "numpy", "numba", "scipy")}
    )


def load_as_on_windows():
    """There, a library that loads waits for any read or write that is pending on a pipe."""
    import stat
    import threading

    def waits(thread):
        return "pipe" in Path(f"/proc/self/task/{thread.native_id}/wchan").read_text()

    time.sleep(0.3)
    pipes = [handle for handle in (0, 1, 2) if stat.S_ISFIFO(os.fstat(handle).st_mode)]
    report(pipes=pipes, waiting=[each.name for each in threading.enumerate() if waits(each)])


def hold_a_lock():
    """Until this process ends."""
    import fcntl

    with open(os.environ["REPORT"] + ".lock", "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        report()
        hang()
