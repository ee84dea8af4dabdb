"""Studies that draw counts, beside the filtered one: `python -m benchmarks.counts [--million]`."""

import argparse
import resource
import sys
import tempfile
import time

import numpy as np

import eigenphase as ep

from . import timing

THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])


def study(trials, experiments=10**6, density=0, filtered=False):
    method, sizes = ep.Method(3, filter=filtered), {"trials": trials, "experiments": experiments}
    return ep.Study(THREE, ep.Cyclic(20), method, **sizes, checkpoints_per_decade=density)


def quality(result):
    """RMS error over the bound, and the share inside the 95% interval."""
    bound = ep.cramer_rao(THREE, ep.Cyclic(20), experiments=result.study.experiments)
    summary = result.summary()
    return f"{np.mean(summary.rms_error / bound):.3f} | {summary.coverage.mean():.1%}"


def compare(trials):
    cases = [(10**6, 0, True), (10**6, 1, True), (10**6, 0), (10**6, 1), (10**9, 0), (10**12, 0)]
    timed = [study(64 if len(case) > 2 else 2048, *case) for case in cases]
    costs = timing.in_turns(
        5, *(lambda each=each: timing.study_cost(each, 1) * each.experiments for each in timed)
    )
    print("| Filter | Experiments | Checkpoints | ms a trial | Ratio | RMS / bound | In 95% |")
    for case, each, cost in zip(cases, timed, costs, strict=True):
        judged = quality(study(trials, *case).run(progress=False)) if case[1] == 0 else " | "
        print(
            f"| {each.method.filter} | {case[0]:.0e} | {case[1]} | {cost / 1e6:.3f} |",
            f"{costs[case[1]] / cost:.0f} | {judged} |",
            flush=True,
        )


def million():
    """Run this with a warm cache, as the compiler would set the peak."""
    for trials in (10**5, 10**6):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            result = study(trials).run(threads=2, out=folder, progress=False)
            elapsed, judged = time.perf_counter() - start, quality(result)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
        print(
            f"| {trials:,} trials | {elapsed:.1f} s | {megabytes:.0f} MB | {judged} |", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="trials, on two threads")
    parser.add_argument("--trials", type=int, default=4000, help="for the errors")
    arguments = parser.parse_args()
    print(timing.machine())
    million() if arguments.million else compare(arguments.trials)


if __name__ == "__main__":
    main()
