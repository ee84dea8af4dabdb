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
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from eigenphase\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_BYTES = 32


class KernelCache(NullCache):
    """The cache of one function: a file for each signature, compiler and processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Taken at import, so that it describes the code that was imported.
        self._stamp = _stamp(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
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
    yield _PACKAGE / "_kernels" / "__pycache__"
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
def _source(module: str) -> str | None:
    try:
        return _PACKAGE.joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")
    except OSError:
        return None


@cache
def _stamp(module: str) -> bytes | None:
    """A digest of `module` and all that it imports from the package; None if it has no source."""
    root = module.removeprefix("eigenphase.")
    if _source(root) is None:
        return None
    sources: dict[str, str] = {}
    pending = [root]
    while pending:
        name = pending.pop()
        if name not in sources and (text := _source(name)) is not None:
            sources[name] = text
            for parent, names in _IMPORT.findall(text):
                pending += [parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest()
