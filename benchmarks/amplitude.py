"""Amplitude estimation, as the leaderboard of unitaryfoundation/csAE judges it.

    python -m benchmarks.amplitude [--quick] [--readout P] [--k-err K]

The amplitude a is uniform on 0.1 to 0.9, and a shot of n iterations costs max(n, 1) queries. C95 is
the 95th percentile of |â − a| times the mean queries. A far trial is beyond ten times that error.
"""

import argparse
import time

import numpy as np

import eigenphase as ep

SCALES = (125, 260, 540, 1000)
QUERIES = 8  # For each unit of n_max.
COUNTED = 1000  # The trials whose queries are counted, shot by shot.


def measure(n_max, trials, noise, seed):
    """C95, C95 for the whole budget, mean queries, far trials, coverage, and seconds a trial."""
    a = np.random.default_rng([seed, n_max]).uniform(0.1, 0.9, trials)
    design, truth = ep.Amplitude(n_max, QUERIES * n_max), ep.Spectrum(2 * np.arcsin(a)[:, None])
    study = ep.Study(truth, design, noise=noise, seed=seed + n_max, checkpoints_per_decade=0)
    start = time.process_time()
    result = study.run(threads=1, progress=False)
    seconds = (time.process_time() - start) / trials

    # Σk is twice the queries and a little more, whose mean a sample of the trials gives closely.
    depth = result.depth[:, -1]
    sample = range(min(trials, COUNTED))
    excess = [depth[i] / 2 - np.maximum(result.shots(i).k // 2, 1).sum() for i in sample]
    queries = depth.mean() / 2 - np.mean(excess)
    errors = np.abs(np.sin(result.estimates.phases[:, 0] / 2) - a)
    e95 = np.quantile(errors, 0.95)
    far, coverage = np.mean(errors > 10 * e95), result.summary().coverage[0]
    return e95 * queries, e95 * design.queries, queries, far, coverage, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="64 trials in place of 20,000")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--readout", type=float, default=0.0)
    parser.add_argument("--k-err", type=float)
    given = parser.parse_args()
    noise = ep.Noise(readout=given.readout, k_err=given.k_err)
    measure(1, 1, noise, given.seed)  # Compiles or loads the kernels.

    print("| n_max | C95 | For the whole budget | Mean queries | Far | In 95% | µs a trial |")
    line = "| {} | {:.3f} | {:.3f} | {:.0f} | {:.3%} | {:.1%} | {:.0f} |"
    rows = []
    for n_max in SCALES:
        *figures, seconds = measure(n_max, 64 if given.quick else 20_000, noise, given.seed)
        rows.append([*figures, 1e6 * seconds])
        print(line.format(n_max, *rows[-1]), flush=True)
    print(line.format("mean", *np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
