"""A second process, which fills the kernel cache while this one compiles something else.

Nothing depends on it. Whatever it has not written by the time it is needed is compiled here.
"""

import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numba

from eigenphase import _helper_main
from eigenphase._model.machine import core_count, machine_memory
from eigenphase._simd.cache import KernelCache, writable_folder

_LEAST_MEMORY = 2**31  # Each of the two takes up to 0.6 GB.
_PATIENCE = 120.0  # Seconds after which a helper is taken to be stuck. A kernel takes about 15.
_POLL = 0.05
_ONLY_ONE = threading.Lock()
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "platformdirs", "filelock", "tqdm", "tabulate")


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
    """None of `sys.path` is handed on, since any folder of it may hold the user's own files."""
    homes = dict(_homes("eigenphase", job.__module__.partition(".")[0], *_LIBRARIES))
    installed = [sysconfig.get_path(name) for name in ("purelib", "platlib")]
    task = json.dumps([job.__module__, job.__name__, homes, installed])
    command = [sys.executable, "-P", "-S", _helper_main.__file__, task]
    settings = {
        "PYTHONPATH": "",
        "PYTHONOPTIMIZE": str(sys.flags.optimize),  # It changes the bytecode, and so the stamps.
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
    }
    quiet = subprocess.DEVNULL
    try:
        return subprocess.Popen(
            command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet, env=os.environ | settings
        )
    except (OSError, ValueError):
        return None


def _homes(*packages: str) -> Iterator[tuple[str, str]]:
    """Each package, with the folder in which this process finds it."""
    for name in packages:
        if (spec := find_spec(name)) and spec.origin and spec.submodule_search_locations:
            yield name, str(Path(spec.origin).parents[1])
