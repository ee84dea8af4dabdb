"""The cores and the memory that this process may use."""

import contextlib
import os
from pathlib import Path

_UNKNOWN = 16 * 2**30  # Assumed where the system does not say.


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def machine_memory() -> int:
    """The bytes of memory in this machine, or in this container if that has less."""
    size = _UNKNOWN
    with contextlib.suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(ValueError, OSError):
        size = min(size, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return size


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise ValueError if `what`, of `size` bytes, would take over three quarters of memory."""
    if size > 0.75 * (available := machine_memory()):
        raise ValueError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{available / 1e9:,.1f} GB: {remedy}"
        )
