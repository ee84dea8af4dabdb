"""Files that appear whole or not at all, and that show any later damage."""

import contextlib
import hashlib
import io
import os
import platform
import re
import time
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import refused
from eigenphase._version import VERSION

Arrays = dict[str, NDArray[Any]]
PathLike = str | os.PathLike[str]

FORMAT_VERSION = 4  # Of all the formats. Each only adds to the one before it.
DRAFT = re.compile(r"\.draft-([0-9a-f]{12})([0-9a-f]{8})[0-9a-f]{12}")  # Host, process, chance.

_SEAL_BYTES = 64  # A SHA-256 digest in hexadecimal.
_ABANDONED = 7 * 86_400  # Seconds untouched: far beyond any write, or any difference of clocks.
_HELD = (5, 32, 33)  # Windows's errors for a file in use: access, sharing and lock violations.
_PAUSES = [0.01 * 2**n for n in range(9)]  # Five seconds in all, for a virus scanner to finish.


class DamagedError(ValueError):
    """A file is not as it was written."""


def path_of(name: str, value: Any) -> Path:
    """The argument `name` as an absolute path, which a change of directory leaves valid."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise refused(name, f"must be a path, not {value!r}")
    return Path(os.path.realpath(os.path.expanduser(value)))


@contextlib.contextmanager
def replacing(path: Path, mode: str = "xb", **options: Any) -> Iterator[IO[Any]]:
    """A new file that takes the place of `path` once it is complete and on the disk.

    If another program will not let go of either file, the complete one is kept under its own name.
    """
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not an ordinary file, so it cannot be written: name a file")
    draft = path.with_name(f".draft-{_host()}{os.getpid():08x}{uuid.uuid4().hex[:12]}")
    kept = False
    try:
        with open(draft, mode, **options) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        rename(draft, path)
    except OSError as error:
        if error.errno is None:
            raise
        reason = error.strerror
        if kept := _held(error):
            reason = f"{reason} (close what has the file open, and rename {draft} to it)"
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        if not kept:
            with contextlib.suppress(OSError):
                draft.unlink()


def rename(source: Path, target: Path) -> Path:
    """Replace `target`. Windows refuses that while a program has either file open, so persist."""
    for pause in _PAUSES:
        try:
            return source.replace(target)
        except OSError as error:
            if not _held(error):
                raise
        time.sleep(pause)
    return source.replace(target)


def abandoned(path: Path) -> bool:
    """Whether `path` is a draft whose writer has died. Of another host's, only age tells that."""
    if not (name := DRAFT.fullmatch(path.name)):
        return False
    if name[1] != _host() or os.name != "posix":
        return time.time() - path.stat().st_mtime > _ABANDONED
    try:
        os.kill(int(name[2], 16), 0)  # Signal 0 only asks.
    except (OSError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False


def write_sealed(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write an NPZ file that ends, as its ZIP comment, in the digest of all the bytes before."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = bytes(_SEAL_BYTES)
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, np.asarray(values, order="C"), allow_pickle=False)
    content = buffer.getbuffer()[:-_SEAL_BYTES]
    with replacing(path) as file:
        file.write(content)
        file.write(_seal(content))


def read_sealed(
    path: Path, names: Iterable[str] | None = None, optional: Iterable[str] = ()
) -> Arrays:
    """From a file of `write_sealed`, these arrays or else all, and the `optional` that it has."""
    content = path.read_bytes()
    if content[-_SEAL_BYTES:] != _seal(memoryview(content)[:-_SEAL_BYTES]):
        raise DamagedError(f"{path} is damaged: its checksum is wrong")
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            wanted = archive.files if names is None else {*names, *archive.keys() & optional}
            return {name: archive[name] for name in wanted}
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise DamagedError(f"{path} is damaged: {error}") from None


def stamp(kind: str) -> dict[str, Any]:
    """The fields that begin every header."""
    return {"format": f"eigenphase-{kind}", "version": FORMAT_VERSION, "library": VERSION}


def check_stamp(header: Any, kind: str, source: object) -> None:
    """Refuse a header of another kind, or of a version that this library does not know."""
    if not isinstance(header, dict) or header.get("format") != f"eigenphase-{kind}":
        raise ValueError(f"{source} is not a saved eigenphase {kind}")
    if header.get("version") not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{source} has format version {header.get('version')}, from eigenphase "
            f"{header.get('library')}, but eigenphase {VERSION} reads versions up to "
            f"{FORMAT_VERSION}: upgrade"
        )


def _held(error: OSError) -> bool:
    """Whether Windows refused a rename, the one call here with two paths, for a file in use."""
    return getattr(error, "winerror", None) in _HELD and error.filename2 is not None


def _host() -> str:
    """A digest that processes share only if they know each other by their numbers."""
    marks = [platform.node()]
    with contextlib.suppress(OSError):  # Containers, and machines from one image, share names.
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]


def _seal(content: memoryview) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
