"""A Dask cluster across hosts, with a worker's link cut in mid-run. It needs Linux, ip and root.

    python tests/study/across_hosts.py

Each host is a network namespace, joined by a veth pair to a bridge in one more. None has a route
to the outside, and all are removed at the end. The test suite does not run this.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eigenphase as ep

sys.path.insert(0, str(Path(__file__).parent.parent))
from study_tools import assert_same

HOSTS = {name: f"10.77.0.{n}" for n, name in enumerate(["scheduler", "client", "kept", "cut"], 1)}
SCHEDULER, PREFIX = f"tcp://{HOSTS['scheduler']}:8786", f"eigenphase-{os.getpid()}-"
PATIENCE = 150  # Seconds for the whole run.
STUDY = """
trials = 640
experiments = 200_000
truth = { phases = [2.0, 4.0], weights = [0.6, 0.4] }
design = { kind = "cyclic", c_max = 20 }
"""


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def build_network(stack):
    for name in ("switch", *HOSTS):
        ip(f"netns add {PREFIX}{name}")
        stack.callback(ip, f"netns delete {PREFIX}{name}")
    ip(f"-n {PREFIX}switch link add name lan up type bridge")
    for name, address in HOSTS.items():
        ip(f"-n {PREFIX}switch link add {name} type veth peer name eth0 netns {PREFIX}{name}")
        ip(f"-n {PREFIX}switch link set {name} master lan up")
        for words in (f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
            ip(f"-n {PREFIX}{name} {words}")


def start(stack, host, words, **options):
    command = ["ip", "netns", "exec", PREFIX + host, sys.executable, "-m", *words]
    process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.kill)
    return process


def main(stack):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    file, out = folder / "study.toml", folder / "store"
    file.write_text(STUDY)
    expected = ep.read_study(file).run(threads=1)
    build_network(stack)
    deadline = time.monotonic() + PATIENCE

    def wait_until(condition):
        while not condition():
            assert time.monotonic() < deadline, logs("scheduler")
            time.sleep(0.05)

    def logs(host):
        return (folder / f"{host}.log").read_text()

    def stored():
        return len(list(out.glob("*.npz")))

    worker = ["worker", SCHEDULER, "--no-nanny", "--nthreads", "1"]
    for host, role in {"scheduler": ["scheduler"], "kept": worker, "cut": worker}.items():
        place = ["--host", HOSTS[host], "--no-dashboard", "--dashboard-address", f"{HOSTS[host]}:0"]
        log = stack.enter_context((folder / f"{host}.log").open("w"))
        start(stack, host, ["dask", *role, *place], stderr=log)
    wait_until(lambda: all("Registered to" in logs(host) for host in ("kept", "cut")))
    words = ["eigenphase", "run", file, "--scheduler", SCHEDULER, "--out", out]
    run = start(stack, "client", words, stdout=subprocess.DEVNULL)
    wait_until(lambda: stored() >= 10 or run.poll() is not None)
    ip(f"-n {PREFIX}switch link set cut nomaster")  # Its packets vanish, and neither end is told.
    before, cut_at = stored(), time.monotonic()
    wait_until(lambda: run.poll() is not None)
    print(f"Cut after {before} of {stored()} blocks; ended {time.monotonic() - cut_at:.0f} s later")
    assert run.returncode == 0 and before < stored()
    removals = [line for line in logs("scheduler").splitlines() if "Remove worker" in line]
    assert any(HOSTS["cut"] in line for line in removals), logs("scheduler")
    assert_same(ep.load(out), expected)
    print(*removals, "Every array has the bits of a local run", sep="\n")


if __name__ == "__main__":
    with contextlib.ExitStack() as stack:
        main(stack)
