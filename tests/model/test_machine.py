"""Memory limits. The control groups are mock trees, laid out as the kernel shows them."""

import sys

import pytest
from study_tools import output_of

from eigenphase._model import machine

GB, MB, NONE = 10**9, 10**6, "9223372036854771712\n"
V1 = "40 36 0:36 {root} {mount}/memory rw,relatime shared:9 - cgroup cgroup rw,memory\n"
V2 = "46 36 0:42 {root} {mount}/unified rw,relatime - cgroup2 cgroup2 rw,nsdelegate\n"
CPU = "37 36 0:33 {root} {mount}/cpu rw,relatime - cgroup cgroup rw,cpu,cpuacct\n"

LAYOUTS = {
    "container": ("0::/", V2, "/", {"unified/memory.max": f"{MB}\n"}),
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


@pytest.mark.skipif(sys.platform == "win32", reason="has no such paths")
@pytest.mark.parametrize(("groups", "mounts", "root", "files"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_least_limit_above_a_process_holds(tmp_path, monkeypatch, groups, mounts, root, files):
    own = {"cgroup": f"{groups}\n", "mountinfo": mounts.format(root=root, mount=tmp_path)}
    for name, text in (files | own).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    assert machine.machine_memory() == MB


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
