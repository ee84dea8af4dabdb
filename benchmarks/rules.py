"""A rule against the built-in, `cheapest`, and the baselines: `python -m benchmarks.rules`."""

import argparse
import math
import time
from functools import partial

import numpy as np

import eigenphase as ep

from .timing import in_turns, machine, study_cost

# The levels that ESPRIT and QMEGS found at T = 200, 400 and 800 in TFIM-8.ipynb, of
# github.com/zhiyanding/phase_estimation_methods, had these errors × T. Each is a single draw.
NOTEBOOK = {"esprit": (0.54, 0.18, 0.11), "qmegs": (0.18, 0.21, 0.27)}


def adaptive(trial, parameters):
    depth = 0.0
    for j in range(len(trial.std)):
        depth += trial.weight[j] / trial.std[j]
    k = min(max(np.ceil(parameters[0] * depth), 1.0), parameters[1])
    return k, math.tau * trial.uniform


def rules(scale):
    factor = ep.Method().depth_factor
    ep.Study(ep.Spectrum(1), ep.Adaptive(2), experiments=10).run(progress=False)
    start = time.perf_counter()
    ep.Study(ep.Spectrum(1), ep.Rule(adaptive, (factor, 2)), experiments=10).run(progress=False)
    print(f"The first study of a rule, with its compiling: {time.perf_counter() - start:.1f} s")
    print("| Phases | k_max | Experiments | Estimate | Adaptive, ns | Rule, ns | Ratio |")
    for phases in ([2.0], [2.0, 4.0, 5.0]):
        for k_max, experiments in ((1024, 100), (4096, 10_000), (64, 10_000), (4096, 60_000)):
            sizes = {"experiments": experiments, "trials": max(int(1e6 * scale) // experiments, 16)}
            for estimate in ("fit", "filter"):
                method = ep.Method(len(phases), estimate=estimate)
                designs = ep.Adaptive(k_max), ep.Rule(adaptive, (factor, k_max))
                studies = (ep.Study(ep.Spectrum(phases), d, method, **sizes) for d in designs)
                built_in, own = in_turns(3, *(partial(study_cost, each, 1) for each in studies))
                print(
                    f"| {len(phases)} | {k_max} | {experiments:,} | {estimate} | {built_in:.0f} |",
                    f"{own:.0f} | {own / built_in:.2f} |",
                    flush=True,
                )


def cheapest(scale):
    """The lowest of four levels to 10⁻³, among five depths and six numbers of shots."""
    for overlap in (0.5, 0.1, 0.01):
        truth = ep.Spectrum([0.5, 1.3, 2.1, 3.4], [overlap, *[(1 - overlap) / 3] * 3])
        shots = [round(n / overlap**2) for n in (25, 50, 100, 200, 400, 800)]
        designs = [ep.Schedule.deep(k, n) for k in (64, 128, 256, 512, 1024) for n in shots]
        study, start = ep.Study(truth, designs[0], ep.Method(4, filter=False)), time.perf_counter()
        best = ep.cheapest(study, designs, 1e-3, min(0.01 / scale, 0.2), phase=0, threads=2)
        print(
            f"overlap {overlap}: {best.design}, depth {best.depth:.3g}, {best.summary.failures} of",
            f"{best.summary.trials} fail; {time.perf_counter() - start:.1f} s on two threads",
            flush=True,
        )


def largest_errors(truth, design, baseline, levels):
    """For each trial, the baseline's largest error among the first `levels`."""
    options = {"estimators": {"it": baseline}, "checkpoints_per_decade": 0}
    result = ep.Study(truth, design, ep.Method(levels, filter=False), **options).run(threads=1)
    return result.to_xarray()["estimator_errors"].values[:, 0, :levels].max(axis=1)


def baselines(scale):
    trials = max(int(200 * scale), 2)
    truth = ep.problems.ising(trials)
    print("| Baseline | T | Mean error × T | Middle 90% | The authors' one draw |")
    for i, longest in enumerate((200, 400, 800)):
        every = ep.Schedule(np.arange(longest).repeat(2), np.tile([0, -math.pi / 2], longest))
        designs = {"esprit": every, "qmegs": ep.problems.ising_schedule(longest, trials)}
        for name, design in designs.items():
            baseline = partial(getattr(ep.baselines, name), components=2)
            errors = longest * largest_errors(truth, design, baseline, 2)
            low, high = np.quantile(errors, [0.05, 0.95])
            spread = f"{errors.mean():.3f} | {low:.2f} to {high:.2f}"
            print(f"| {name} | {longest} | {spread} | {NOTEBOOK[name][i]} |", flush=True)
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, math.tau, (100 * trials, 1)))
    for k_max in (16, 256):
        k = 2 ** np.arange(k_max.bit_length())
        shots = np.ceil(2.5 * np.log2(k_max / k) + 0.5)  # 5j/2 + ½, j halvings below k_max.
        design = ep.Schedule(k.repeat(2), np.tile([0, -math.pi / 2], k.size), shots.repeat(2))
        error = np.sqrt(np.mean(largest_errors(truth, design, ep.baselines.robust, 1) ** 2))
        product = error * 2 * (k @ shots) / math.pi
        print(f"robust at k_max = {k_max}: RMS error × depth {product:.1f}π; published bound 10.7π")


def main():
    parts = {"rules": rules, "cheapest": cheapest, "baselines": baselines}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--scale", type=float, default=1.0, help="of the numbers of trials")
    arguments = parser.parse_args()
    print(machine())
    for name in arguments.only:
        parts[name](arguments.scale)


if __name__ == "__main__":
    main()
