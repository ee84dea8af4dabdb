"""Machine code on disk that is never stale.

Numba's own cache misses edits to callees in other files, and raises at import where nothing is
writable. This one is stamped with the source of every kernel module that a function can reach,
touches the disk only when a kernel is first called, and does without where it cannot write.
Installs of different versions can share a folder, which sheds what was used longest ago.
"""

import contextlib
import hashlib
import logging
import os
import re
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from eigenphase._version import IMPORTED

# Only an import at the top level can give a kernel a global.
_FROM = re.compile(r"^from (eigenphase[\w.]*|\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^import (eigenphase\.[\w.]+)", re.MULTILINE)
_DIGEST_BYTES = 32
_FOLDER_BYTES = 2**27  # Room for all the kernels of over ten versions or kinds of processor.

UNSAVED: set[str] = set()  # The built-in kernels that this process compiled, and could not keep.


class KernelCache:
    """The machine code of one function: a file for each source, `target`, compiler and options."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Taken at import, so that it describes the code that was imported.
        self._stamp = _stamp(function.__module__)
        self.before_reading: Callable[[], None] | None = None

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
        """Keep the code for `target`, which names a signature and a processor."""
        for folder in _folders() if self._stamp else ():
            if _write(folder / self._file_name(target), self._seal(payload) + payload):
                _trim(folder)
                return
        if self._name.startswith("eigenphase."):
            UNSAVED.add(self._name)

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256((self._stamp or b"") + payload).digest()

    def _prefix(self) -> str:
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        processor = numba.config.CPU_NAME or get_host_cpu_name()
        return f"{self._name}-{_digest(repr((self._stamp, tools, options, processor)))}"

    def _file_name(self, target: str) -> str:
        return f"{self._prefix()}-{_digest(target)}.kernel"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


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
        return OSError(
            f"compiled code could not be kept in {folder}: its disk is full, or the source of "
            "eigenphase is missing or has changed since it was imported"
        )
    return OSError(
        f"compiled code cannot be written to {' or '.join(map(str, _folders()))}: set "
        "NUMBA_CACHE_DIR to a folder that can be written, now and for later runs"
    )


def _folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "eigenphase"
        return
    yield Path(__file__).parent / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "eigenphase"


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


def _stamp(module: str) -> bytes | None:
    """A digest of `module` and all that it imports from the package.

    It is None where the source is missing, or may not be the one that this process imported.
    """
    sources: dict[str, bytes] = {}
    pending = {module}
    try:
        while pending:
            name = pending.pop()
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and name.startswith("eigenphase."):
                path = f"{os.path.splitext(file)[0]}.py"
                sources[name], imports = _read(path, sys.modules[name].__package__)
                if _changed_since_import(path):
                    return None
                pending |= imports - sources.keys()
    except (OSError, ImportError):
        return None
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest() if sources else None


def _changed_since_import(path: str) -> bool:
    # An installer may set the time of modification back, but not the time of change.
    status = os.stat(path)
    return any(IMPORTED <= t <= time.time() for t in (status.st_mtime, status.st_ctime))


@cache
def _read(path: str, package: str | None) -> tuple[bytes, set[str]]:
    """A source's digest, and every name in its imports that could be a module of the package."""
    source = Path(path).read_text("utf-8")
    imports = set(_IMPORT.findall(source))
    for parent, names in _FROM.findall(source):
        parent = resolve_name(parent, package)
        imports |= {parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", names))}
    return hashlib.sha256(source.encode()).digest(), imports
