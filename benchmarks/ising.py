"""The Ising benchmark, on one core: `python -m benchmarks.ising [--qmegs FILE]`.

QMEGS is `ep.baselines.qmegs`, or else its authors' own program: FILE is then QMEGS.py from
github.com/zhiyanding/phase_estimation_methods, which needs Matplotlib. Either is told that there
are two levels, and has the grid and the interval of the authors' notebook.
"""

import argparse
import runpy
import time

import numpy as np

import eigenphase as ep

from . import devices

TIMES = (200, 400, 800, 1600, 3200, 6400, 12_800)


def distances(found, levels):
    """From each true level to each one found: shape (trials, 2, found)."""
    return np.nan_to_num(np.abs(found[:, None, :] - levels[:, :, None]), nan=np.inf)


def timed(estimator, data):
    """The answers, and the milliseconds for each."""
    start = time.perf_counter()
    answers = estimator(data)
    return answers, 1e3 * (time.perf_counter() - start) / len(data)


def qmegs_of(path, longest):
    if path is None:
        return lambda data: np.array([ep.baselines.qmegs(shots, 2) for shots in data])
    search = runpy.run_path(path)["QMEGS_new"]

    def one(shots):
        x, y = (1 - 2.0 * shots.m[:, 0]).reshape(-1, 2).T
        return search(x - 1j * y, 0.05 / longest, shots.k[::2, 0], 2, 5, longest)

    return lambda data: np.array([one(shots) for shots in data])


def scaled(errors, longest):
    """The mean error × T, and the trials on a wrong fringe, which lies 2π/T away."""
    return (
        f"{longest * errors.mean():.3f}, {np.sum(longest * errors > np.pi)} of {len(errors)} fail"
    )


def with_deep(longest, trials):
    """A line for `Schedule.deep`, whose times are drawn anew for each tenth of the problems."""
    errors, inside, warned, method = [], 0.0, 0, ep.Method(2, filter=False)
    for seed in range(10):
        truth, design = ep.problems.ising(trials // 10, seed), ep.Schedule.deep(longest, 1000, seed)
        result = ep.Study(truth, design, method, seed=seed, checkpoints_per_decade=0).run()
        errors += [result.errors[:, :2].max(axis=1)]
        inside += result.summary().coverage[:2].mean() / 10
        warned += np.count_nonzero(result.estimates.flags) / trials
    usual = np.abs(ep.problems.ising_schedule(longest, trials).k).sum() / trials
    return (
        f"Schedule.deep at T = {longest:,}: {scaled(np.concatenate(errors), longest)}, "
        f"{inside:.1%} in 95%, {warned:.1%} warned, "
        f"total time {result.depth.mean() / longest:.0f} T against {usual / longest:.0f} T"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qmegs", metavar="FILE")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--peer-trials", type=int, default=10, help="the first, for QMEGS")
    parser.add_argument("--times", type=int, nargs="+", default=TIMES)
    arguments = parser.parse_args()
    ep.fit(ep.Shots(1, 0.0, [0, 1]))
    print("| T | Mean error × T | In 95% | Warned | ms | QMEGS: mean error × T | ms | Ratio |")
    print("|--:" * 8 + "|")
    for longest in arguments.times:
        levels, data = devices.ising(longest, arguments.trials, seed=longest)
        found, ours = timed(lambda data: ep.fit(data, ep.Noise(), threads=1), data)
        apart = distances(found.phases[:, :2], levels)
        errors, std = apart.min(axis=2), np.take_along_axis(found.std, apart.argmin(axis=2), 1)
        cells = [f"{longest:,}", scaled(errors.max(axis=1), longest)]
        cells += [f"{np.mean(errors < 1.96 * std):.1%}", f"{np.mean(found.flags != 0):.1%}"]
        cells += [f"{ours:.1f}"]
        answers, theirs = timed(qmegs_of(arguments.qmegs, longest), data[: arguments.peer_trials])
        errors = distances(answers, levels[: len(answers)]).min(axis=2).max(axis=1)
        cells += [scaled(errors, longest), f"{theirs:,.0f}", f"{theirs / ours:.0f}"]
        print("|", " | ".join(cells), "|", flush=True)
    for longest in arguments.times:
        print(with_deep(longest, arguments.trials), flush=True)


if __name__ == "__main__":
    main()
