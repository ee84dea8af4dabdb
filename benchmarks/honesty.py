"""Whether the fit admits what it does not know: `python -m benchmarks.honesty [PART ...]`."""

import argparse
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import eigenphase as ep

from . import devices, problems
from .devices import XY


def fitted(drawn):
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda problem: ep.fit(problem.shots, **problem.options), drawn))


def warnings(rng, draws):
    drawn = [problems.draw(rng) for _ in range(draws)]
    found = fitted(drawn)
    wrong = np.array([*map(problems.wrong, drawn, found)])
    right = np.array([*map(problems.complete, drawn, found)]) & ~wrong
    warned = np.array([bool(estimate.warnings) for estimate in found])
    schedule, noise = np.array([(each.schedule, each.noise) for each in drawn]).T
    groups = {"all": schedule != "", "rounds": schedule != "qft"}
    groups |= {name: schedule == name for name in problems.SCHEDULES}
    groups |= {f"noise {name}": noise == name for name in problems.NOISES}
    print(
        "| Problems | Number | Wrong | Wrong with no warning | Right, warned | Not wrong, warned |"
    )
    for name, own in groups.items():
        shares = [wrong[own].mean(), (wrong & ~warned)[own].mean()]
        shares += [warned[own & right].mean(), warned[own & ~wrong].mean()]
        print(f"| {name} | {own.sum():,} |", " | ".join(f"{x:.2%}" for x in shares), "|")


def one_phase(rng, draws):
    print("| One phase | Noise | In 95% | Median resolution × k_max/2π |")
    for schedule in problems.SCHEDULES:
        for noise in ("absent", "stated"):
            drawn = [problems.draw(rng, schedule, noise, 1) for _ in range(draws // 3)]
            pairs = list(zip(drawn, fitted(drawn), strict=True))
            held = np.mean([problems.distances(p, e)[0, 0] < 1.96 * e.std[0] for p, e in pairs])
            fringes = np.median([e.resolution[0] * p.deepest / math.tau for p, e in pairs])
            print(f"| {schedule} | {noise} | {held:.1%} | {fringes:.2f} |")


def weakest(rng, draws):
    """Each problem is drawn again with a further phase, over a fringe away from its own."""
    print("| A further phase | Found at `weakest` | At half of it |")
    for schedule in problems.SCHEDULES:
        found = {1.0: [], 0.5: []}
        for seed in rng.integers(2**62, size=draws // 8):
            arguments, place = (schedule, None, 1 + seed % 3), rng.uniform(-math.pi, math.pi)
            plain = problems.draw(np.random.default_rng(seed), *arguments)
            least, fringe = ep.fit(plain.shots, **plain.options).weakest, math.tau / plain.deepest
            if least > 0.5 or np.cos(plain.phases - place).max() > np.cos(2 * fringe):
                continue
            for share, hits in found.items():
                more = problems.draw(
                    np.random.default_rng(seed), *arguments, (place, share * least)
                )
                estimate = ep.fit(more.shots, **more.options)
                apart = problems.distances(more, estimate)[:, -1]
                hits.append((apart < np.fmax(fringe, 3 * estimate.std)).any())
        print(f"| {schedule} | {np.mean(found[1.0]):.1%} | {np.mean(found[0.5]):.1%} |")


SIZES = {
    "offset": (0, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 1, 3),
    "delay": (0.02, 0.05, 0.1, 0.2, 0.5, 1.5),
    "readout": tuple((0.02, 0.02 + bias) for bias in (0.005, 0.01, 0.02, 0.04, 0.08, 0.2)),
    "drift": (1e-4, 3e-4, 1e-3, 3e-3),
    "k_drift": (3, 10, 30),
    "decay_power": (0.5, 0.8, 1.2, 1.5, 2, 3),
    "scatter": (0.003, 0.007, 0.015, 0.03, 0.05, 0.1),
    "strays": (1, 2, 4),
}
# The depths, shifts and shots, the range of the first phase, and the weights.
SWEEPS = {
    "X and Y": (np.arange(1, 41), XY, 500, (0.4, 2.7), (1.0,)),
    "few shots": (np.arange(1, 21), XY, 30, (0.4, 2.7), (1.0,)),
    "X only": (np.arange(40), [0.0], 1000, (0.4, 2.7), (1.0,)),
    "half a period": (np.arange(45), [0.0], 1000, (0.06, 0.1), (1.0,)),
    "two phases": (np.arange(1, 41), XY, 500, (0.4, 1.5), (0.6, 0.4)),
}


def terms(rng, draws):
    print('| Worst coverage under noise="fit" |', " | ".join(SWEEPS), "|")
    for term, sizes in SIZES.items():
        cells = []
        for k, shifts, shots, span, weights in SWEEPS.values():
            held = []
            for size in sizes:
                noise = {"k_err": 60, "visibility": 0.8, "drift": 0.004 * (term == "k_drift")}
                noise[term], count = size, max(draws // 10, 2)
                phases = rng.uniform(*span, (count, 1)) + np.arange(len(weights))
                data = [devices.series(rng, k, shifts, shots, p, weights, **noise) for p in phases]
                found = ep.fit(data, "fit", window=(0, math.pi) if len(shifts) == 1 else None)
                held.append(
                    np.mean(np.abs(found.phases - phases[:, :1])[:, 0] < 1.96 * found.std[:, 0])
                )
            cells.append(f"{min(held):.1%} at {sizes[np.argmin(held)]}")
        print(f"| {term} |", " | ".join(cells), "|", flush=True)


PARTS = {"warnings": warnings, "one-phase": one_phase, "weakest": weakest, "terms": terms}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--draws", type=int, default=6000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](np.random.default_rng(arguments.seed), arguments.draws)


if __name__ == "__main__":
    main()
