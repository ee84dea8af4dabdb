"""The figures of docs/accuracy.md: `python -m benchmarks.accuracy [PART ...] [--threads N]`.

Every study uses the default method and seed 0.
"""

import argparse
import math

import numpy as np

import eigenphase as ep

EXPERIMENTS = 10**6
THREE_PHASES, THREE_WEIGHTS = (2.0, 4.0, 5.0), (0.5, 0.3, 0.2)
NINETY_FIVE = 1.96


def run(threads, truth, design, components, trials, experiments=EXPERIMENTS, **noise):
    """The final estimates of a study."""
    study = ep.Study(
        truth=truth,
        design=design,
        method=ep.Method(components=components),
        noise=ep.Noise(**noise),
        trials=trials,
        experiments=experiments,
        seed=0,
    )
    return study.run(threads=threads, progress=False).estimates


def compare(estimates, phases, heaviest=None):
    """The distance from each true phase to the nearest of the `heaviest` found, and its std."""
    offsets = estimates.phases[:, None, :heaviest] - np.atleast_2d(phases)[:, :, None]
    distances = np.nan_to_num(np.abs((offsets + math.pi) % math.tau - math.pi), nan=math.pi)
    return distances.min(axis=2), np.take_along_axis(estimates.std, distances.argmin(axis=2), 1)


def found(estimates):
    """How many phases each trial reports."""
    return np.isfinite(estimates.phases).sum(axis=1)


def warned(estimates, *kinds):
    """Whether each trial has a warning of one of these kinds."""
    return np.array([any(w.kind in kinds for w in estimate.warnings) for estimate in estimates])


def one_phase(trials):
    """A random phase for each trial."""
    return ep.Spectrum(np.random.default_rng(0).uniform(0, math.tau, (trials, 1)))


def table_2(threads):
    print("Table 2: problems of 100 with every phase within 0.005 and no other reported")
    for n in range(1, 13):
        truth = ep.problems.ladder(n, 100, 0)
        estimates = run(threads, truth, ep.Cyclic(20), n + 3, 100)
        errors, std = compare(estimates, truth.phases)
        right = (errors < 0.005).all(axis=1) & (found(estimates) == n)
        held = np.mean(errors < NINETY_FIVE * std)
        print(f"  {n:2} phases: {right.sum():3}, inside the 95% interval {held:.1%}")


def table_1(threads):
    print("Table 1: problems of 100 whose three heaviest phases are right within 0.03")
    for count in (2, 5, 10, 20):
        truth = ep.problems.spurious(count, 100, 0)
        for additional in range(1, 6):
            estimates = run(threads, truth, ep.Cyclic(20), 3 + additional, 100)
            errors, std = compare(estimates, THREE_PHASES, heaviest=3)
            held, doubted = errors < NINETY_FIVE * std, warned(estimates, "misfit", "ambiguous")
            print(
                f"  {count:2} spurious, {additional} additional: "
                f"{(errors < 0.03).all(axis=1).sum():3}, median error {np.median(errors):.5f}, "
                f"largest {errors.max():.4f}, inside the 95% interval {held.mean():.0%}, "
                f"warned {doubted.mean():.0%}, "
                f"inside or warned {(held | doubted[:, None]).mean():.0%}"
            )


def three_phases(threads, design, components, trials, **noise):
    truth = ep.Spectrum(THREE_PHASES, THREE_WEIGHTS)
    estimates = run(threads, truth, design, components, trials, **noise)
    errors, std = compare(estimates, THREE_PHASES)
    right = (errors < 0.02).all(axis=1) & (found(estimates) == 3)
    bound = ep.cramer_rao(truth, design, ep.Noise(**noise), experiments=EXPERIMENTS)
    print(
        f"  {design}, {components} components, {noise or 'no noise'}: {right.sum()} of {trials}, "
        f"inside the 95% interval {np.mean(errors < NINETY_FIVE * std):.1%}, "
        f"RMS/bound {np.sqrt(np.mean((errors / bound) ** 2)):.3f}, "
        f"warned {warned(estimates, 'misfit', 'ambiguous').sum()}, "
        f"wrong without `ambiguous` {np.sum(~right & ~warned(estimates, 'ambiguous'))}"
    )


def three(threads):
    print("Three phases: all within 0.02 and no other reported")
    three_phases(threads, ep.Cyclic(5), 3, 400)
    three_phases(threads, ep.Cyclic(20), 3, 400)
    three_phases(threads, ep.Cyclic(20), 5, 400)
    three_phases(threads, ep.Cyclic(50), 5, 400, k_err=100)
    three_phases(threads, ep.Fixed([1, 2, 5]), 5, 400)


def qft(threads):
    print("Three phases from a QFT: all within 0.02 and no other reported")
    for readout in (0.35, 0.4):
        three_phases(threads, ep.QFT(5), 3, 100, readout=readout)


def adaptive(threads):
    print("One phase, 10,000 trials")
    truth = one_phase(10_000)
    for design in (ep.Adaptive(4096), ep.Optimal(4096)):
        for experiments in (100, 1000):
            errors, std = compare(run(threads, truth, design, 1, 10_000, experiments), truth.phases)
            print(
                f"  {design}, {experiments} experiments: median error {np.median(errors):.2e}, "
                f"over five sigma {np.mean(errors > 5 * std):.2%}, "
                f"inside the 95% interval {np.mean(errors < NINETY_FIVE * std):.1%}"
            )


def long_runs(threads):
    print("The filter alone, where rounding could show")
    three = ep.Spectrum(THREE_PHASES, THREE_WEIGHTS)
    for truth, design, experiments, trials in (
        (three, ep.Cyclic(20), 10**8, 64),
        (three, ep.Fixed([1, 2, 5]), 10**8, 32),
        (ep.Spectrum(5.0), ep.QFT(5), 10**8, 32),
        (ep.Spectrum(5.0), ep.Adaptive(2**20), 10**6, 512),
        (ep.Spectrum(5.0), ep.Adaptive(2**20), 10**8, 32),
    ):
        method = ep.Method(truth.phases.size, estimate="filter")
        study = ep.Study(truth, design, method, trials=trials, experiments=experiments)
        errors = study.run(threads=threads, progress=False).matched().error[:, -1]
        limit = ep.Fixed(2**20) if isinstance(design, ep.Adaptive) else design
        scores = errors / ep.cramer_rao(truth, limit, experiments=experiments)
        kept = scores[np.abs(scores).max(axis=1) < 10]
        print(
            f"  {design}, {experiments:.0e} experiments: {len(kept)} of {trials} recovered, "
            f"within 1.96 bounds {np.mean(np.abs(kept) < NINETY_FIVE):.1%}, "
            f"RMS/bound {np.sqrt(np.mean(kept**2)):.3f}, "
            f"mean/bound {np.round(kept.mean(axis=0), 2)} ± {len(kept) ** -0.5:.2f}"
        )


PARTS = {
    "table-2": table_2,
    "table-1": table_1,
    "three": three,
    "qft": qft,
    "adaptive": adaptive,
    "long": long_runs,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(PARTS):
        parser.error(f"PART must be one of {', '.join(PARTS)}, not {name!r}")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.threads)


if __name__ == "__main__":
    main()
