"""Every timed workload beside another release: `python -m benchmarks.against CHECKOUT [NAME ...]`.

Each side has a process of its own, on one core. They take turns, and the result is the median
of the ratios within a turn, which a slow spell of the machine moves least.
A NAME chooses the workloads whose names contain it.
"""

import argparse
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import eigenphase as ep

from . import counts, fits, probes, timing
from .studies import STUDIES
from .workloads import WORKLOADS


def _running(study):
    return partial(study.run, threads=1, progress=False)


def _designed(design, trials):
    return _running(ep.Study(ep.Spectrum([2.0]), design, trials=trials))


def _steered():
    estimator, design = ep.Estimator(), ep.Adaptive(64)
    for i in range(30):
        estimator.update(*estimator.next_setting(design), i % 3 == 0)


def jobs():
    """By name, a function that prepares the work."""
    three = WORKLOADS["three"].study(10_000)
    return {
        **{
            f"paper: {name}": partial(_running, w.study(trials=w.trials // 4))
            for name, w in WORKLOADS.items()
        },
        **{f"study: {name}": partial(_running, study) for name, study in STUDIES.items()},
        "study: counts": lambda: _running(counts.study(1024)),
        "study: short, one phase": lambda: _running(WORKLOADS["one"].study(1000, 4096)),
        "study: Heisenberg": lambda: _designed(ep.Heisenberg(4096), 8192),
        "study: Optimal": lambda: _running(replace(STUDIES["adaptive"], design=ep.Optimal(4096))),
        "study: robust": lambda: _designed(ep.Schedule.robust(4096), 2048),
        "update": lambda: partial(probes.one_by_one, three.method, probes.listed_shots(three)),
        "update: next setting": lambda: _steered,
        "update: batch": lambda: partial(
            lambda shots: ep.Estimator(three.method, trials=three.trials).update(*shots),
            probes.shots_of(three),
        ),
        "update: backend": lambda: probes.hosted(WORKLOADS["three"].study(500, 256)),
        **{f"fit: {name}": partial(fits.job, name) for name in fits.CASES},
    }


def serve():
    """Time each workload that is named on standard input."""
    makers, ready = jobs(), {}
    for name in map(str.strip, sys.stdin):
        if name not in ready:
            ready = {name: makers[name]()}
            ready[name]()
        start = time.process_time()
        ready[name]()
        print(time.process_time() - start, flush=True)


def side(checkout):
    path = os.pathsep.join([str(checkout.resolve() / "src"), str(Path(__file__).parents[1])])
    return subprocess.Popen(
        [sys.executable, "-c", "from benchmarks.against import serve; serve()"],
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seconds", type=float, default=3.0, help="for each workload, roughly")
    arguments = parser.parse_args()
    print(f"{timing.machine()}\n| Workload | That checkout, ms | This one, ms | Times as fast |")
    with side(arguments.checkout) as old, side(Path(__file__).parents[1]) as new:
        for name in jobs():
            if any(part in name for part in arguments.names or [""]):
                turns = [(ask(old, name), ask(new, name))]
                if more := min(int(arguments.seconds / sum(turns[0])), 401):
                    turns = [(ask(old, name), ask(new, name)) for _ in range(max(more, 3))]
                before, after = map(median, zip(*turns, strict=True))
                ratio = median(a / b for a, b in turns)
                cells = f"{1e3 * before:,.2f} | {1e3 * after:,.2f} | {ratio:.2f}"
                print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
