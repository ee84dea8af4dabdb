"""Machine code on disk that is never stale.

Numba's own cache misses edits to callees in other files, and raises at import where nothing is
writable. This one is stamped with the source of every kernel module that a function can reach,
touches the disk only when a kernel is first called, and does without where it cannot write.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import re
import sys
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
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

import eigenphase

_PACKAGE = Path(__file__).parent.parent
# Only an import at the top level can give a kernel a global.
_FROM = re.compile(r"^from (eigenphase[\w.]*|\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^import (eigenphase\.[\w.]+)", re.MULTILINE)
_DIGEST_BYTES = 32


class KernelCache(NullCache):
    """The cache of one function: a file for each signature, compiler and processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Taken at import, so that it describes the code that was imported.
        self._stamp = _stamp(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        _guard_forks()
        # All that loaded code needs. Numba's `context.refresh()` would import SciPy as well.
        rtsys.initialize(context)
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                seal, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
                if seal == self._seal(payload):
                    return CompileResultCacheImpl.rebuild(None, context, pickle.loads(payload))
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._stamp is None or compiled.library.has_dynamic_globals:
            return
        payload = serialize.dumps(CompileResultCacheImpl.reduce(None, compiled))
        name = self._file_name(signature, compiled.codegen)
        for folder in _folders():
            if _write(folder / name, self._seal(payload) + payload):
                return

    def _seal(self, payload: bytes) -> bytes:
        """A digest that matches only an undamaged file from the same source."""
        return hashlib.sha256((self._stamp or b"") + payload).digest()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = (numba.config.BOUNDSCHECK, int(numba.config.OPT))
        key = repr((str(signature), codegen.magic_tuple(), tools, options))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.kernel"


def _folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "eigenphase"
        return
    yield _PACKAGE / "_simd" / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "eigenphase"


def _write(path: Path, content: bytes) -> bool:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


@cache
def _announce() -> None:
    logging.getLogger("eigenphase").warning(
        "eigenphase: compiling kernels for this machine (once, in under a minute)"
    )


@cache
def _guard_forks() -> None:
    """Make `fork` wait for a thread that is compiling, whose lock the child could never take."""
    if hasattr(os, "register_at_fork"):
        take, release = global_compiler_lock.acquire, global_compiler_lock.release
        os.register_at_fork(before=take, after_in_parent=release, after_in_child=release)


def _stamp(module: str) -> bytes | None:
    """A digest of `module` and all that it imports from the package.

    It is None where the source is missing, or may not be the one that this process imported.
    """
    sources: dict[str, str] = {}
    pending = [module]
    try:
        while pending:
            name = pending.pop()
            if name not in sources and (path := _source_file(name)):
                sources[name] = path.read_text("utf-8")
                if _changed_since_import(path):
                    return None
                pending += _imports(sources[name], sys.modules[name].__package__)
    except (OSError, ImportError):
        return None
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest() if sources else None


def _source_file(name: str) -> Path | None:
    """The source of an imported module of the package; None if `name` is anything else."""
    file = getattr(sys.modules.get(name), "__file__", None)
    return Path(file).with_suffix(".py") if file and name.startswith("eigenphase.") else None


def _changed_since_import(path: Path) -> bool:
    # An installer may set the time of modification back, but not the time of change.
    status = path.stat()
    return any(eigenphase._IMPORTED <= t <= time.time() for t in (status.st_mtime, status.st_ctime))


def _imports(source: str, package: str | None) -> Iterator[str]:
    """Every name in the imports of `source` that could be a module of the package."""
    yield from _IMPORT.findall(source)
    for parent, names in _FROM.findall(source):
        parent = resolve_name(parent, package)
        yield parent
        yield from (f"{parent}.{word}" for word in re.findall(r"\w+", names))
