"""Limits on memory and cores. Control groups are mock trees, laid out as the kernel has them."""

import ctypes
import os
import struct
import sys
from types import SimpleNamespace

import numba
import pytest
from study_tools import output_of

from eigenphase._model import machine

GB, MB, NONE = 10**9, 10**6, "9223372036854771712\n"
V1 = "40 36 0:36 {root} {mount}/memory rw,relatime shared:9 - cgroup cgroup rw,memory\n"
V2 = "46 36 0:42 {root} {mount}/unified rw,relatime - cgroup2 cgroup2 rw,nsdelegate\n"
CPU = "37 36 0:33 {root} {mount}/cpu rw,relatime - cgroup cgroup rw,cpu,cpuacct\n"

LAYOUTS = {
    "container": ("0::/", V2, "/", {"unified/memory.max": f"{MB}\n"}),
    "throttled below its limit": (
        "0::/user",
        V2,
        "/",
        {"unified/user/memory.max": f"{2 * MB}\n", "unified/user/memory.high": f"{MB}\n"},
    ),
    "SLURM": (
        "0::/slurm/job_7/step_0",
        V2,
        "/",
        {
            "unified/slurm/memory.max": f"{2 * MB}\n",
            "unified/slurm/job_7/memory.max": f"{MB}\n",
            "unified/slurm/job_7/step_0/memory.max": "max\n",
            "unified/slurm/job_8/memory.max": "1\n",
        },
    ),
    "SLURM on version 1": (
        "4:memory:/job_7/step_0\n2:cpu,cpuacct:/other\n0::/",
        CPU + V1 + V2,
        "/",
        {
            "memory/job_7/memory.limit_in_bytes": f"{MB}\n",
            "memory/job_7/step_0/memory.limit_in_bytes": NONE,
            "memory/other/memory.limit_in_bytes": "1\n",
        },
    ),
    "mounted part of the way down": (
        "4:cpu,memory:/docker/1f/inner",
        V1,
        "/docker/1f",
        {"memory/memory.limit_in_bytes": NONE, "memory/inner/memory.limit_in_bytes": f"{MB}\n"},
    ),
    "a parent out of sight": (
        "4:memory:/",
        V1,
        "/..",
        {"memory/memory.stat": f"cache 5\nhierarchical_memory_limit {MB}\ntotal_rss 9\n"},
    ),
}


def quota(folder, microseconds):
    """The files of version 1."""
    files = {"cpu.cfs_quota_us": microseconds, "cpu.cfs_period_us": 100_000}
    return {f"{folder}/{name}": f"{value}\n" for name, value in files.items()}


QUOTAS = {
    "container": (2, "0::/", V2, "/", {"unified/cpu.max": "200000 100000\n"}),
    "no quota": (64, "0::/", V2, "/", {"unified/cpu.max": "max 100000\n"}),
    "more than there are": (64, "0::/", V2, "/", {"unified/cpu.max": "9900000 100000\n"}),
    "part of a core": (1, "0::/", V2, "/", {"unified/cpu.max": "10000 100000\n"}),
    "a parent's, rounded up": (
        3,
        "0::/pod/box",
        V2,
        "/",
        {"unified/pod/cpu.max": "125000 50000\n", "unified/pod/box/cpu.max": "800000 100000\n"},
    ),
    "version 1": (
        4,
        "4:memory:/other\n3:cpuset:/other\n2:cpu,cpuacct:/job/step\n0::/",
        CPU + V1 + V2,
        "/",
        quota("cpu/job", 400_000) | quota("cpu/job/step", -1) | quota("cpu/other", 100_000),
    ),
    "version 1 in a container": (2, "2:cpu:/docker/1f", CPU, "/docker/1f", quota("cpu", 150_000)),
    "version 1 without a quota": (64, "2:cpu,cpuacct:/", CPU, "/", quota("cpu", -1)),
}


@pytest.fixture
def enter(tmp_path, monkeypatch):
    if sys.platform == "win32":
        pytest.skip("has no such paths")

    def enter(groups, mounts, root, files):
        own = {"cgroup": f"{groups}\n", "mountinfo": mounts.format(root=root, mount=tmp_path)}
        for name, text in (files | own).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(machine, "_PROCESS", tmp_path)

    return enter


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_least_limit_above_a_process_holds(enter, name):
    enter(*LAYOUTS[name])
    assert machine.machine_memory() == MB


@pytest.mark.parametrize("name", QUOTAS)
def test_a_quota_of_cpu_time_limits_the_cores(enter, monkeypatch, name):
    cores, *layout = QUOTAS[name]
    enter(*layout)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    for allowed in (1, 3, 1000):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", allowed)
        assert machine.core_count() == min(cores, allowed)


def test_windows_is_asked_for_its_memory(tmp_path, monkeypatch):
    def fill(status):
        """MEMORYSTATUSEX: its length, the load in percent, then total and free of each kind."""
        layout = struct.Struct("<2I7Q")
        assert layout.unpack(status)[0] == layout.size
        layout.pack_into(status, 0, layout.size, 40, 5 * GB, 3 * GB, 9 * GB, 7 * GB, 2**47, 1, 0)
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    assert machine.machine_memory() == 5 * GB


def test_a_system_without_control_groups_has_its_own_memory(tmp_path, monkeypatch):
    limited = machine.machine_memory()
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    assert machine.machine_memory() >= limited > 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what is mapped")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_ulimit_leaves_can_be_had_and_more_is_refused(limit):
    script = f"""
import mmap, resource
from eigenphase._model.machine import machine_memory, require_memory
held = mmap.mmap(-1, {GB // 2}, mmap.MAP_PRIVATE)
resource.setrlimit(resource.{limit}, ({GB}, {GB}))
mmap.mmap(-1, machine_memory() * 3 // 4, mmap.MAP_PRIVATE).close()
try:
    require_memory({GB // 2}, "it", "ask for less")
except ValueError as error:
    print(error)
"""
    assert "this process may use: ask for less" in output_of(sys.executable, "-c", script).stdout
