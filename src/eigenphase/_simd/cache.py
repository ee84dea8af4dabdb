"""Machine code on disk that is never stale.

Numba's own cache misses edits to callees in other files, and raises at import where nothing is
writable. This one is stamped with all that a function can reach, touches the disk only when a
kernel is first called, and does without where it cannot write.
Installs of different versions can share a folder, which sheds what was used longest ago.
"""

import contextlib
import hashlib
import logging
import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from eigenphase._simd.stamp import stamp

_DIGEST_BYTES = 32
_FOLDER_BYTES = 2**27  # Room for all the kernels of over ten versions or kinds of processor.

UNSAVED: set[str] = set()  # The built-in kernels that this process compiled, and could not keep.


class KernelCache:
    """The machine code of one function: a file for each stamp, `target`, compiler and options."""

    def __init__(self, function: Callable[..., Any], *compiler: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._roots = function, *compiler
        self.before_reading: Callable[[], None] | None = None

    @cached_property
    def _stamp(self) -> str:
        """Taken at the first use, since a function may precede the globals that it reads."""
        return stamp(*self._roots)

    def folder(self) -> Path | None:
        """Where there is code from this source for this kind of processor, if there is any."""
        return next((f for f in _folders() if any(f.glob(f"{self._prefix()}-*.kernel"))), None)

    def read(self, target: str) -> bytes | None:
        """What `write` kept, if it is undamaged and from the same source."""
        if wait := self.before_reading:
            wait()
        for folder in _folders():
            path = folder / self._file_name(target)
            with contextlib.suppress(OSError):
                content = path.read_bytes()
                seal, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
                if seal == self._seal(payload):
                    with contextlib.suppress(OSError):  # The folder may be read-only.
                        os.utime(path)
                    return payload
        _announce()
        return None

    def write(self, target: str, payload: bytes) -> None:
        """Keep the code for `target`, the stamp of a signature and a processor."""
        if not self._name.startswith("eigenphase."):  # Only our own code has a whole stamp.
            return
        unchanged = self._stamp == stamp(*self._roots, afresh=True)  # A global may have been set.
        for folder in _folders() if unchanged else ():
            if _write(folder / self._file_name(target), self._seal(payload) + payload):
                _trim(folder)
                return
        UNSAVED.add(self._name)

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp.encode() + payload).digest()

    def _prefix(self) -> str:
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        processor = numba.config.CPU_NAME or get_host_cpu_name()
        return f"{self._name}-{stamp(self._stamp, tools, options, processor)[:12]}"

    def _file_name(self, target: str) -> str:
        return f"{self._prefix()}-{target[:12]}.kernel"


def writable_folder() -> Path | None:
    """Where new kernels would go."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder):
                return folder
    return None


def unwritable() -> OSError:
    """The error for whoever needs the kernels to be kept."""
    if folder := writable_folder():
        return OSError(f"compiled code could not be kept in {folder}: its disk may be full")
    return OSError(
        f"compiled code cannot be written to {' or '.join(map(str, _folders()))}: set "
        "NUMBA_CACHE_DIR to a folder that can be written, now and for later runs"
    )


def _folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "eigenphase"
        return
    yield Path(__file__).parent / "__pycache__"
    from platformdirs import user_cache_path

    if (home := user_cache_path("eigenphase", appauthor=False)).is_absolute():
        yield home


def _write(path: Path, content: bytes) -> bool:
    draft = path.with_stem(uuid.uuid4().hex)  # If its writer dies, it is trimmed as any kernel.
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


def _trim(folder: Path) -> None:
    """Delete the kernels that do not fit in `_FOLDER_BYTES`, least recently used first."""
    kernels, room = [], _FOLDER_BYTES
    for path in folder.glob("*.kernel"):
        with contextlib.suppress(OSError):  # Another process may be trimming too.
            status = path.stat()
            kernels.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(kernels, reverse=True):
        room -= size
        if room < 0:
            with contextlib.suppress(OSError):
                path.unlink()


@cache
def _announce() -> None:
    logging.getLogger("eigenphase").warning(
        "eigenphase: compiling kernels for this machine (once, in under a minute)"
    )
