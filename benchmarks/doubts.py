"""Whether the fit's doubts are probabilities: `python -m benchmarks.doubts [PART ...]`.

An answer is *silent* if it draws no warning, and yet a phase of it is beyond 5σ and its resolution
from every true one, or a true one of weight 0.2 is that far from all of it. It is *right* if it has
every phase within a quarter of a fringe, and no other. `held-out` has the families that no constant
of the fit was tuned on.
"""

import argparse
import math
import time

import numpy as np

import eigenphase as ep

from . import devices
from .devices import XY

BANDS = (0.01, 0.03, 0.1, 0.25, 0.5)


def spectra(rng, draws, weights):
    """Phases anywhere. A number of `weights` stands for so many, at random."""
    if isinstance(weights, int):
        weights = 0.03 + (1 - 0.03 * weights) * rng.dirichlet(np.ones(weights), draws)
    weights = np.broadcast_to(weights, (draws, np.shape(weights)[-1]))
    return rng.uniform(0, math.tau, weights.shape), weights


def measured(k, shots, weights, shifts=XY, **noise):
    """`ep.fit` of so many shots at each depth and shift, under stated noise."""

    def run(rng, draws):
        phases, shares = spectra(rng, draws, weights)
        counts = np.broadcast_to(shots, np.shape(k)).repeat(len(shifts))
        data = [
            devices.series(rng, k, shifts, counts, *truth, **noise)
            for truth in zip(phases, shares, strict=True)
        ]
        return phases, shares, ep.fit(data, ep.Noise(**noise)), max(k)

    return run


def studied(design, deepest, weights, experiments=None, **noise):
    def run(rng, draws):
        phases, shares = spectra(rng, draws, weights)
        method = ep.Method(phases.shape[1] + 1, exactly=False)
        size = {} if experiments is None else {"experiments": experiments}
        truth, seed = ep.Spectrum(phases, shares), int(rng.integers(2**31))
        study = ep.Study(truth, design, method, ep.Noise(**noise), seed=seed, **size)
        return phases, shares, study.run(progress=False).estimates, deepest

    return run


def deep(k_max, shots, n):
    return studied(ep.Schedule.deep(k_max, shots), k_max, np.full(n, 1 / n))


DOUBLING = 2 ** np.arange(11)
PRIMES = np.array([1, 2, 3, 5, 7, 11, 17, 29, 47, 79, 127, 211])
TUNED = {
    "deep(4096, 400), 2 equal": deep(4096, 400, 2),
    "deep(1024, 600), 3 equal": deep(1024, 600, 3),
    "deep(4096, 800), 4 equal": deep(4096, 800, 4),
    "k to 20, 200 shots, 3": measured(np.arange(1, 21), 200, [0.5, 0.3, 0.2]),
    "k to 20, 10 shots, 5": measured(np.arange(1, 21), 10, 5),
    "doubling to 128, 300 shots, 3": measured(DOUBLING[:8], 300, [0.5, 0.3, 0.2]),
    "doubling to 1024, 30 shots, 2": measured(DOUBLING, 30, 2),
    "10^4 shots at 1 and 5 deeper, 2": measured(DOUBLING, [10**4] + [5] * 10, [0.7, 0.3]),
    "Cyclic(20), 1,000, 3": studied(ep.Cyclic(20), 20, 3, 1000),
    "Adaptive(4096), 100, 1": studied(ep.Adaptive(4096), 100, 1, 100),
    "Adaptive(4096), 1,000, 2": studied(ep.Adaptive(4096), 100, 2, 1000),
    "AdaptiveCyclic(256), 3,000, 4": studied(ep.AdaptiveCyclic(256), 100, 4, 3000),
    "Fixed(1, 2, 5), 2,000, 3": studied(ep.Fixed([1, 2, 5]), 8, 3, 2000),
    "QFT(6), 300, 3": studied(ep.QFT(6), 64, 3, 300, readout=0.02),
    "robust(1024), 1": studied(ep.Schedule.robust(1024), 1024, 1),
    "robust(256), 2": studied(ep.Schedule.robust(256), 256, 2),
    "beta = 0, 1": studied(ep.Schedule(np.arange(1, 21), 0.0, 50), 20, 1),
    "deep(256, 3,000), 6": studied(ep.Schedule.deep(256, 3000), 256, 6),
    "deep(2048, 150), 2, decay": studied(ep.Schedule.deep(2048, 150), 2048, 2, k_err=4000),
    "primes, 50 shots, 3": measured(PRIMES, 50, 3),
    "primes, 5,000 shots, 5": measured(PRIMES, 5000, 5, readout=0.03),
    "tripling, 1,000 shots, 2": measured(3 ** np.arange(6), 1000, 2),
    "falling shots, 3": measured(DOUBLING[:9], 4096 // DOUBLING[:9] // 2, 3),
    "one deep setting of 10^4, 2": measured(np.r_[1:9, 300], [20] * 8 + [10**4], 2),
    "k from 30 to 60, 100 shots, 4": measured(np.arange(30, 61), 100, 4),
    "three depths, 10^4 shots, 2": measured(np.array([1, 3, 8]), 10**4, 2),
    "Cyclic(50), 10^5, 6": studied(ep.Cyclic(50), 50, 6, 10**5, k_err=40),
    "Cyclic(8), 60, 2": studied(ep.Cyclic(8), 8, 2, 60),
    "Optimal(512), 200, 1": studied(ep.Optimal(512), 100, 1, 200, readout=0.02),
    "Optimal(512), 400, 2": studied(ep.Optimal(512), 100, 2, 400),
    "Fixed(1, 3, 9, 27), 200, 2": studied(ep.Fixed([1, 3, 9, 27]), 40, 2, 200),
    "QFT(4), 5,000, 4": studied(ep.QFT(4), 16, 4, 5000),
    "QFT(7, sine), 60, 2": studied(ep.QFT(7, taper="sine"), 128, 2, 60),
}
FIBONACCI = np.array([1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377])
HELD_OUT = {
    "deep(512, 1,500), 5": studied(ep.Schedule.deep(512, 1500), 512, 5),
    "deep(8192, 700), 3, flips": studied(ep.Schedule.deep(8192, 700), 8192, 3, readout=0.03),
    "Fibonacci, 12 shots, 2": measured(FIBONACCI, 12, 2),
    "Fibonacci, 800 shots, 6": measured(FIBONACCI, 800, 6, k_err=500),
    "quadrupling, 200 shots, 3": measured(4 ** np.arange(5), 200, 3),
    "rising shots, 2": measured(DOUBLING[:8], 4 * DOUBLING[:8], 2),
    "3,000 shots at 2 and 8 elsewhere, 3": measured(PRIMES, [8, 3000] + [8] * 10, 3),
    "two bands, 40 shots, 4": measured(np.r_[1:7, 90:100], 40, 4),
    "k to 6, 25 shots, 2": measured(np.arange(1, 7), 25, 2),
    "Cyclic(12), 250, 3": studied(ep.Cyclic(12), 12, 3, 250),
    "Cyclic(100), 20,000, 5": studied(ep.Cyclic(100), 100, 5, 20_000, readout=0.05),
    "Adaptive(256), 300, 3": studied(ep.Adaptive(256), 100, 3, 300),
    "AdaptiveCyclic(64), 500, 2": studied(ep.AdaptiveCyclic(64), 64, 2, 500, k_err=80),
    "Optimal(64), 1,500, 2": studied(ep.Optimal(64), 64, 2, 1500),
    "Fixed(2, 3, 11), 400, 4": studied(ep.Fixed([2, 3, 11]), 16, 4, 400),
    "robust(64), 3": studied(ep.Schedule.robust(64), 64, 3),
    "QFT(5), 800, 5": studied(ep.QFT(5), 32, 5, 800, readout=0.01),
    "QFT(9), 40, 2": studied(ep.QFT(9), 512, 2, 40),
    "QFT(6, cosine), 500, 4": studied(ep.QFT(6, taper="cosine"), 64, 4, 500),
}


def judged(phases, weights, found, deepest):
    """Which phases are false; and which answers have lost one, are right, and warn."""
    apart = np.abs((found.phases[:, :, None] - phases[:, None] + math.pi) % math.tau - math.pi)
    near = apart <= np.fmax(5 * found.std, found.resolution)[:, :, None]
    reported, close = np.isfinite(found.phases), apart < math.tau / deepest / 4
    false, lost = reported & ~near.any(axis=2), (~near.any(axis=1) & (weights >= 0.2)).any(axis=1)
    right = close.any(axis=1).all(axis=1) & (close.any(axis=2) | ~reported).all(axis=1)
    return false, lost, right, np.array([bool(each.warnings) for each in found])


def families(table, rng, draws, only):
    print("| Family | Right | Silent | Right, but warned | Lost | Mean `missing` | ms a fit |")
    pairs = []
    for name, run in table.items():
        if only and not any(word in name for word in only):
            continue
        start = time.process_time()
        phases, weights, found, deepest = run(rng, draws)
        taken = 1e3 * (time.process_time() - start) / draws
        false, lost, right, warned = judged(phases, weights, found, deepest)
        silent = (false.any(axis=1) | lost) & ~warned
        shares = [right, silent, warned[right] if right.any() else math.nan, lost]
        shares.append(getattr(found, "missing", math.nan))
        cells = " | ".join(f"{np.mean(each):.1%}" for each in shares)
        print(f"| {name} | {cells} | {taken:.2f} |", flush=True)
        pairs.append([getattr(found, "doubt", found.std * math.nan).ravel(), false.ravel()])
    doubt, false = np.hstack(pairs)
    print("| Stated doubt | Phases | Mean doubt | False |")
    for low, high in zip((0, *BANDS), BANDS, strict=False):
        if (own := (doubt >= low) & (doubt < high)).any():
            cells = f"{own.sum():,} | {doubt[own].mean():.2%} | {false[own].mean():.2%}"
            print(f"| {low:.0%} to {high:.0%} | {cells} |")


FAULTS = {
    "offset": (0.005, 0.02, 0.05, 0.1, 0.3, math.pi),
    "delay": (0.01, 0.03, 0.1, 0.3),
    "k_err": (3000, 500, 100, 30),
    "readout": ((0.002, 0.005), (0.01, 0.04), (0.02, 0.1), (0.05, 0.05)),
}
# The depths, shifts and shots, and the weights.
SWEEPS = {
    "X and Y": (np.arange(1, 41), XY, 500, (1.0,)),
    "few shots": (np.arange(1, 21), XY, 30, (1.0,)),
    "X only": (np.arange(40), [0.0], 1000, (1.0,)),
    "doubling": (DOUBLING[:7], XY, 200, (1.0,)),
    "two phases": (np.arange(1, 31), XY, 2000, (0.6, 0.4)),
}


def unstated(rng, draws, only):
    """With no noise stated. On the ideal device, the median bar over the bound."""
    print("| Worst coverage; silent; warned |", " | ".join(SWEEPS), "|")
    for term, sizes in ({"ideal": (None,)} | FAULTS).items():
        cells = []
        for k, shifts, shots, weights in SWEEPS.values():
            rows = []
            for size in sizes:
                noise = {} if size is None else {term: size}
                phases = rng.uniform(0.4, 1.6, (draws, 1)) + np.arange(len(weights))
                data = [devices.series(rng, k, shifts, shots, p, weights, **noise) for p in phases]
                found = ep.fit(data, window=(0, math.pi) if len(shifts) == 1 else None)
                false, lost, _, warned = judged(phases, np.array(weights), found, max(k))
                held = np.abs(found.phases - phases[:, :1])[:, 0] < 1.96 * found.std[:, 0]
                rows.append(np.mean([held, (false.any(axis=1) | lost) & ~warned, warned], axis=1))
            held, silent, warned = np.transpose(rows)
            cells.append(f"{held.min():.1%}; {silent.max():.1%}; {warned.max():.1%}")
            if term == "ideal":
                bound = ep.cramer_rao(ep.Spectrum(phases, weights), data[0])[:, 0]
                cells[-1] += f"; {np.median(found.std[:, 0] / bound):.2f} bounds"
        print(f"| {term} |", " | ".join(cells), "|", flush=True)


PARTS = {
    "tuned": lambda *given: families(TUNED, *given),
    "held-out": lambda *given: families(HELD_OUT, *given),
    "unstated": unstated,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", help="the families with one of these in their name")
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](np.random.default_rng(arguments.seed), arguments.draws, arguments.only)


if __name__ == "__main__":
    main()
