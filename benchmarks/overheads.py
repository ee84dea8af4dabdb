"""Scaling, small jobs, start-up and memory: python -m benchmarks.overheads."""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import eigenphase as ep

from . import probes
from .timing import author_cost, in_turns, machine, seconds, study_cost
from .workloads import WORKLOADS

Rows = Iterator[tuple[str, str]]

_PEAK = """
import eigenphase as ep
truth = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
ep.Study(truth, ep.Cyclic(20), trials={}, experiments={}).run(threads=2, progress=False)
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def _python(*arguments: str, python: str | Path = sys.executable) -> str:
    return subprocess.run([python, *arguments], check=True, capture_output=True, text=True).stdout


def _scaling(author: Path | None) -> Rows:
    three = WORKLOADS["three"]
    on_threads = partial(study_cost, three.study(trials=32), 1)
    base, both = in_turns(8, partial(on_threads, 1), partial(on_threads, 2))
    yield "two threads against one", f"{base / both:.2f}×"
    sizes = (three.study(trials=16), three.study(trials=160), three.study(10**7, 16))
    base, wide, long = in_turns(3, *(partial(study_cost, study, 1) for study in sizes))
    yield "time for 10× the trials", f"{10 * wide / base:.1f}×"
    yield "time for 10× the experiments", f"{10 * long / base:.1f}×"
    alone = study_cost(three.study(trials=1))
    ratio = f", {author_cost(author, three.run) / alone:.1f}× the author's C" if author else ""
    yield "one trial alone", f"{alone:.0f} ns an experiment{ratio}"


def _short_trials(phayes: Path | None) -> Rows:
    ours, ratio = study_cost(WORKLOADS["one"].study(1000, 10_000)), ""
    if phayes:
        theirs = float(_python(str(Path(__file__).with_name("phayes_peer.py")), python=phayes))
        ratio = f", {theirs / ours:.0f}× phayes ({theirs:,.0f} ns)"
    yield "10,000 one-phase trials of 1,000", f"{ours:.1f} ns an experiment{ratio}"


def _estimator(name: str) -> Rows:
    study = WORKLOADS[name].study(200_000)
    shots, listed = probes.shots_of(study), probes.listed_shots(WORKLOADS[name].study(20_000, 1))
    single = seconds(lambda: probes.one_by_one(study.method, listed)) / len(listed)
    yield f'one `update` from Python, "{name}"', f"{1e6 * single:.1f} µs"
    batch = seconds(lambda: ep.Estimator(study.method, trials=study.trials).update(*shots))
    ratio = 1e9 * batch / shots[0].size / study_cost(study)
    yield f'batched `Estimator` against a study, "{name}"', f"{ratio:.2f}× the time"
    jobs = [make(WORKLOADS[name].study(500, 256)) for make in (probes.hosted, probes.stepped)]
    host, own = in_turns(50, *(partial(seconds, job, 1) for job in jobs))
    cost = f"{1e9 * host / (500 * 256):.1f} ns, {host / own:.2f}× a study's step"
    yield f'`update_filters` from a compiled loop, "{name}"', cost


def _processes() -> Rows:
    yield (
        "small study, from process start",
        f"{seconds(lambda: _python('-c', probes.SMALL_STUDY)):.2f} s",
    )
    if sys.platform == "linux":
        for trials, power in ((32, 6), (32, 7), (1000, 6)):
            kilobytes = int(_python("-c", _PEAK.format(trials, 10**power)))
            yield f"peak memory, {trials:,} trials of 10^{power}", f"{kilobytes / 1024:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--author", type=Path, help="the paper's run_experiment_hybrid, built")
    parser.add_argument("--phayes", type=Path, help="the Python of an environment with phayes")
    options = parser.parse_args()
    print(f"{machine()}\n\n| measure | value |\n|---|---|")
    parts = [_scaling(options.author), _short_trials(options.phayes)]
    for rows in (*parts, _estimator("one"), _estimator("three"), _processes()):
        for measure, value in rows:
            print(f"| {measure} | {value} |", flush=True)


if __name__ == "__main__":
    main()
