"""The side-by-side table: python -m benchmarks.compare [--author EXECUTABLE]."""

import argparse
from functools import partial
from pathlib import Path

from . import baseline, timing
from .workloads import WORKLOADS, Workload

_BASELINE_EXPERIMENTS = 1000  # Its cost an experiment is constant.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--author", type=Path, help="the paper's run_experiment_hybrid, built")
    parser.add_argument("--experiments", type=int, default=timing.AUTHOR_EXPERIMENTS)
    parser.add_argument(
        "--repeats", type=int, default=3, help="the median of this many, both sides"
    )
    parser.add_argument("--only", action="append", choices=list(WORKLOADS), metavar="WORKLOAD")
    options = parser.parse_args()
    if options.author and not options.author.is_file():
        parser.error(f"--author: {options.author} is not a file")
    if min(options.repeats, options.experiments) < 1:
        parser.error("--repeats and --experiments must be at least 1")
    peer = "author's C" if options.author else "plain NumPy"
    print(f"{timing.machine()}\nOne core, {options.experiments:,} experiments, ns an experiment.")
    print("" if options.author else baseline.__doc__)
    print(f"| workload | trials | {peer} | eigenphase | ratio | asked |\n|---|--:|--:|--:|--:|--:|")
    for name in options.only or WORKLOADS:
        workload = WORKLOADS[name]
        theirs, ours = timing.in_turns(
            options.repeats,
            partial(_peer_cost, workload, options.author),
            partial(timing.study_cost, workload.study(options.experiments), 1),
        )
        asked = workload.floor if options.author else "-"
        cells = (
            name,
            workload.trials,
            f"{theirs:,.0f}",
            f"{ours:,.1f}",
            f"{theirs / ours:.1f}",
            asked,
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def _peer_cost(workload: Workload, author: Path | None) -> float:
    if author:
        return timing.author_cost(author, workload.run, 1)
    study = workload.study(_BASELINE_EXPERIMENTS)
    elapsed = timing.seconds(lambda: baseline.run(study), 1)
    return 1e9 * elapsed / (study.trials * study.experiments)


if __name__ == "__main__":
    main()
