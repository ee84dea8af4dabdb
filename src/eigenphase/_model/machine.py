"""The cores and the memory that this process may use."""

import contextlib
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_UNKNOWN = 16 * 2**30  # Assumed where the system does not say.
_PROCESS = Path("/proc/self")
# By kind of file system. Version 1's statistics count the parents that a container cannot see.
_LIMIT_FILES = {"cgroup2": ["memory.max"], "cgroup": ["memory.limit_in_bytes", "memory.stat"]}
_LIMIT = re.compile(r"^(?:hierarchical_memory_limit )?(\d+)$", re.MULTILINE)
_GROUP = re.compile(r"^\d+:((?:.*,)?memory(?:,.*?)?|):(.*)$", re.MULTILINE)
_MOUNT = re.compile(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2|cgroup(?= .*\bmemory\b))", re.MULTILINE)


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def machine_memory() -> int:
    """The bytes of memory in this machine, or fewer if a container, a job or `ulimit` says so."""
    size = _UNKNOWN
    with contextlib.suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([size, *_cgroup_limits(_PROCESS), *_unmapped()])


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise ValueError if `what`, of `size` bytes, would take over three quarters of memory."""
    if size > 0.75 * (available := machine_memory()):
        raise ValueError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, over three quarters of the "
            f"{available / 1e9:,.1f} GB that this process may use: {remedy}"
        )


@cache
def _cgroup_limits(process: Path) -> list[int]:
    """Those of the process's control groups and their parents: SLURM limits a job, not its task."""
    groups = _GROUP.findall(_text(process / "cgroup"))
    own = {"cgroup" if controllers else "cgroup2": Path(group) for controllers, group in groups}
    files = []
    for root, mount, kind in _MOUNT.findall(_text(process / "mountinfo")):
        # A container's mount may begin part of the way down, or at the group itself.
        inside = kind in own and own[kind].is_relative_to(root)
        group = own[kind].relative_to(root) if inside else Path()
        files += [Path(mount, g, n) for g in (group, *group.parents) for n in _LIMIT_FILES[kind]]
    return [int(limit) for file in files for limit in _LIMIT.findall(_text(file))]


def _unmapped() -> Iterator[int]:
    """What is left of `ulimit -v` and `-d`, which count the libraries and stacks already mapped."""
    with contextlib.suppress(ImportError):
        import resource

        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                used = re.search(rf"{field}:\s*(\d+) kB", _text(_PROCESS / "status"))
                yield max(limit - (1024 * int(used[1]) if used else 0), 0)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
