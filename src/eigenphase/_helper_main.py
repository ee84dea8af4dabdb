"""The program of the process that `_helper.py` starts. Python gives it the standard library alone.

Its one argument, in JSON, names its job and says where the other libraries are.
"""

import gc
import json
import os
import sys
import threading
import time
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder

_PULSE = 0.2  # Seconds


class _Libraries(dict[str, str]):
    """Finds each package in its own folder, and nothing else that lies there."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self[name]]) if name in self else None


def _end_with_parent(pipe: int) -> None:
    """A write fails once the parent has ended, in whatever way.

    Waiting in a read would hang Windows: a library that loads asks about the standard handles,
    and its question queues behind the read (numpy/numpy#24290).
    """
    try:
        while True:
            os.write(pipe, b".")
            time.sleep(_PULSE)
    finally:
        os._exit(1)


def _main(module: str, job: str, homes: dict[str, str], installed: list[str]) -> None:
    pipe = os.dup(1)
    os.dup2(2, 1)  # Nobody empties the pipe, so nothing else may fill it.
    threading.Thread(target=_end_with_parent, args=(pipe,), daemon=True).start()
    gc.disable()  # Its life is short.
    sys.meta_path.insert(0, _Libraries(homes))
    sys.path += installed
    getattr(import_module(module), job)()
    os._exit(0)


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
