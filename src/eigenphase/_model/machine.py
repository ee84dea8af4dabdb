"""The cores and the memory that this process may use."""

import contextlib
import ctypes
import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from eigenphase._advice import Phrase, bad_input

_UNKNOWN = 16 * 2**30  # Assumed where the system does not say.
_PROCESS = Path("/proc/self")
# Version 1's statistics count the parents that a container cannot see.
_MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes", "memory.stat")
_MEMORY = re.compile(r"^(?:hierarchical_memory_limit )?(\d+)$", re.MULTILINE)
# Joined, those of either version give the CPU time allowed in a period, and then the period.
_QUOTA_FILES = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
_QUOTA = re.compile(r"([1-9]\d*)\s([1-9]\d*)")
_GROUP = re.compile(r"^\d+:(.*?):(.*)$", re.MULTILINE)
_MOUNT = re.compile(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) .* (\S+)$", re.MULTILINE)


def core_count() -> int:
    """The cores that this process may run on, or fewer by a CPU quota or NUMBA_NUM_THREADS.

    joblib shares the cores among its workers by that variable.
    """
    import numba  # Only its setting: `get_num_threads` starts a pool, which makes `fork` unsafe.

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, numba.config.NUMBA_NUM_THREADS, *_cgroup_cores(_PROCESS))


def machine_memory() -> int:
    """The bytes of memory in this machine, or fewer if a container, a job or `ulimit` says so."""
    return min([_physical_memory() or _UNKNOWN, *_cgroup_memory(_PROCESS), *_unmapped()])


def require_memory(size: float, what: str, *remedies: Phrase) -> None:
    """Raise ValueError if `what`, of `size` bytes, would take over three quarters of memory."""
    if size > 0.75 * (available := machine_memory()):
        raise bad_input(
            f"{what} would take {size / 1e9:,.1f} GB of memory, over three quarters of the "
            f"{available / 1e9:,.1f} GB that this process may use",
            *remedies,
        )


def _physical_memory() -> int:
    """In bytes, or 0 if the system does not say."""
    if windows := getattr(ctypes, "windll", None):
        # MEMORYSTATUSEX has eight words. The first holds its size, and the second the memory.
        status = (ctypes.c_uint64 * 8)(64)
        windows.kernel32.GlobalMemoryStatusEx(status)
        return status[1]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * max(os.sysconf("SC_PHYS_PAGES"), 0)
    return 0


@cache
def _cgroup_cores(process: Path) -> list[int]:
    groups = _cgroups(process, "cpu")
    quotas = (_QUOTA.match("".join(_text(g / name) for name in _QUOTA_FILES)) for g in groups)
    return [math.ceil(int(quota[1]) / int(quota[2])) for quota in quotas if quota]


@cache
def _cgroup_memory(process: Path) -> list[int]:
    files = (group / name for group in _cgroups(process, "memory") for name in _MEMORY_FILES)
    return [int(limit) for file in files for limit in _MEMORY.findall(_text(file))]


def _cgroups(process: Path, controller: str) -> Iterator[Path]:
    """The process's control groups and their parents: SLURM limits a job, not its task."""
    groups = _GROUP.findall(_text(process / "cgroup"))
    own = {name: Path(group) for names, group in groups for name in names.split(",")}
    for root, mount, kind, options in _MOUNT.findall(_text(process / "mountinfo")):
        # Version 1 has a tree for each controller. Version 2 has one for all, without a name.
        if kind == "cgroup2" or controller in options.split(","):
            group = own.get("" if kind == "cgroup2" else controller, Path())
            # A container's mount may begin part of the way down, or at the group itself.
            group = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (mount / each for each in (group, *group.parents))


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
