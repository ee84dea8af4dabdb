"""RMS error × total depth for one random phase: `python -m benchmarks.designs [--trials N]`.

An adaptive design's total depth varies, so it is charged both for its mean over the trials and for
its costliest trial. The Heisenberg limit, π, is for a fixed total depth.
"""

import argparse
import math
import time

import numpy as np

import eigenphase as ep

DEPTHS = (64, 256, 1024, 4096)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20_000)
    trials = parser.parse_args().trials
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, math.tau, (trials, 1)))
    noise = ep.Noise(readout=0.02)
    cases = {
        "Heisenberg": lambda k: {"design": ep.Heisenberg(k)},
        "robust": lambda k: {"design": ep.Schedule.robust(k), "method": ep.Method(filter=False)},
        "Optimal, 60 experiments": lambda k: {"design": ep.Optimal(k), "experiments": 60},
        "Heisenberg, noisy": lambda k: {"design": ep.Heisenberg(k), "noise": noise},
        "robust, noisy": lambda k: cases["robust"](k) | {"noise": noise},
    }
    ep.Study(ep.Spectrum(1), ep.Cyclic(2), experiments=10).run(progress=False)
    print(
        "| Design | k_max | Experiments | × mean depth | × costliest trial's |",
        "In 95% | Warned | µs a trial |",
    )
    for name, case in cases.items():
        for k in DEPTHS:
            study, start = ep.Study(truth, **case(k), checkpoints_per_decade=0), time.perf_counter()
            result = study.run(threads=1, progress=False)
            cost, summary = 1e6 * (time.perf_counter() - start) / trials, result.summary()
            products = summary.rms_error[0] * np.array([result.depth.mean(), result.depth.max()])
            print(
                f"| {name} | {k} | {study.experiments} | {products[0]:.2f} | {products[1]:.2f} |",
                f"{summary.coverage[0]:.1%} | {sum(summary.warnings.values())} | {cost:.0f} |",
                flush=True,
            )
    for k in DEPTHS:
        schedule = ep.Schedule.robust(k)
        own = {"estimators": {"robust": ep.baselines.robust}, "checkpoints_per_decade": 0}
        result = ep.Study(truth, **cases["robust"](k), **own).run(threads=1, progress=False)
        product = result.summary(estimator="robust").rms_error[0] * result.depth.mean()
        print(f"| robust, with its own estimate | {k} | {schedule.shots.sum()} | {product:.2f} |")


if __name__ == "__main__":
    main()
