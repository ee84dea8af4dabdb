"""Ground energies from Hamiltonians: `python -m benchmarks.ground [PART ...] [--qcels FOLDER]`.

FOLDER holds github.com/zhiyanding/QCELS (Z. Ding and L. Lin, PRX Quantum 4, 020331), which needs
Matplotlib. As in its authors' notebook, the levels are scaled to within ±π/4, each level of times
has 5 steps of 100 shots a quadrature, and its search starts at the true energy. We fit its shots,
and also shots at random times that cost no more.
"""

import argparse
import importlib
import itertools
import math
import sys
import time

import numpy as np
from scipy.sparse.linalg import eigsh

import eigenphase as ep

from .hamiltonians import hydrogen_chain, ising_ring

TIMES = (10, 60, 110, 160, 210, 260, 310, 360, 410, 460)


def measured(rng, energies, weights, times, shots):
    exact = np.exp(-1j * np.outer(times, energies)) @ weights
    chances = np.clip([1 + exact.real, 1 + exact.imag], 0, 2) / 2
    return [1, 1j] @ (2 * rng.binomial(shots, chances) / shots - 1)


def grounds(data, lowest, noise, window=None):
    """For each data set: the error, whether the interval holds, and its width. NaN without one."""
    rows = np.full((len(data), 3), np.nan)
    for row, estimate in zip(rows, ep.fit(data, noise, window=window, threads=1), strict=True):
        try:
            ground = estimate.ground()
        except ValueError:
            continue
        low, high = ground.interval
        row[:] = ground.energy - lowest, low <= lowest <= high, high - low
    return rows.T


def qcels_of(folder):
    """A function that gives the error of QCELS on the signal of each time."""
    sys.path.insert(0, folder)
    np.sctypeDict["complex_"] = np.complex128  # NumPy 2 dropped this name.
    module = importlib.import_module("qcels")

    def error(energies, weights, longest, signal):
        values = iter(signal)
        module.generate_Z_est = lambda *_: (next(values), 0, 0)
        found = module.qcels_largeoverlap(energies, weights, longest, 5, 100, energies[0])[0]
        return abs(found.x[2] - energies[0])

    return error


def beside_qcels(rng, arguments):
    peer = arguments.qcels and qcels_of(arguments.qcels)
    ring = ising_ring(8, 4.0), eigsh(ising_ring(8, 1.0), 1, which="SA", v0=np.ones(256))[1]
    titles = "Median error | QCELS's over ours | Of the means | In 95%"
    print(f"| System | Overlap | T | On its shots: {titles} | At random times: {titles} |")
    for name, system in {"Ising": ring, "H6": hydrogen_chain(6, 1.0)}.items():
        truth = ep.Spectrum.from_hamiltonian(*system)
        energies = -truth.phases * (math.pi / 4) / np.abs(truth.phases).max()
        for overlap, longest in itertools.product((0.6, 0.8), arguments.times):
            weights = np.append(
                overlap, truth.weights[1:] * (1 - overlap) / truth.weights[1:].sum()
            )
            steps = longest / 5 / 2.0 ** np.arange(int(math.log2(longest / 5)), -1, -1)
            times = np.outer(steps, np.arange(5)).ravel()
            signals = [measured(rng, energies, weights, times, 100) for _ in range(arguments.draws)]
            data = [ep.Shots.from_signal(times, each, 100) for each in signals]
            theirs = [peer(energies, weights, longest, z) for z in signals] if peer else np.nan
            cells = []
            for each in (data, spent_anew(rng, energies, weights, times, len(data))):
                errors, held, _ = grounds(each, energies[0], ep.Noise(), (-1, 1))
                ours = np.nan_to_num(np.abs(errors), nan=1)
                ratios = np.median(theirs) / np.median(ours), np.mean(theirs) / ours.mean()
                cells += [f"{np.median(ours):.1e}", *map("{:.2f}".format, ratios)]
                cells.append(f"{np.mean(held == 1):.1%}")
            print("|", " | ".join([name, str(overlap), str(longest), *cells]), "|", flush=True)


def spent_anew(rng, energies, weights, times, count):
    """Data sets at random times, with no more shots, longest time or total time than QCELS has."""
    tests = 100 * np.count_nonzero(times)
    tests = min(tests, int(100 * times.sum() / (times.max() / 2)))
    data = []
    for _ in range(count):
        own = times.max() * (np.arange(tests // 5) + rng.random(tests // 5)) / (tests // 5)
        data.append(ep.Shots.from_signal(own, measured(rng, energies, weights, own, 5), 5))
    return data


def intervals(rng, arguments):
    """Stretched H6, whose second level is 0.006 above the first, and random spectra."""
    truth = ep.Spectrum.from_hamiltonian(*hydrogen_chain(6, 2.5))

    def random():
        n, weight = rng.integers(1, 60), rng.uniform(0.15, 0.9)
        rest = (1 - weight) * rng.dirichlet(np.full(n, 10 ** rng.uniform(-1, 0.5)))
        return np.append(-0.7, rng.uniform(-0.7, rng.uniform(0, 2), n)), np.append(weight, rest)

    spectra = {
        "H6": lambda: (truth.phases[0] - truth.phases - 0.7, truth.weights),
        "random": random,
    }
    plans = {
        "100 steps of 10,000 shots": lambda: (np.arange(100), 10**4),
        "200 random times of 10": lambda: (rng.normal(0, 50, 200), 10),
        "100 random times of 1,000": lambda: (rng.uniform(0, 100, 100), 1000),
    }
    print("| Spectrum | Times | Noise | In 95% | Median width | Below the ground | In doubt |")
    for name, plan, noise in itertools.product(spectra, plans, (ep.Noise(), None)):
        data = []
        for times, shots in (plans[plan]() for _ in range(arguments.draws)):
            signal = measured(rng, *spectra[name](), times, shots)
            data.append(ep.Shots.from_signal(times, signal, shots))
        errors, held, widths = grounds(data, -0.7, noise)
        print(
            f"| {name} | {plan} | {'stated' if noise else 'unstated'} | {np.mean(held == 1):.1%} | "
            f"{np.nanmedian(widths):.4f} | {np.mean(errors < -0.02):.1%} | "
            f"{np.isnan(errors).mean():.1%} |",
            flush=True,
        )


def lanczos(rng, arguments):
    matrix, start = ising_ring(arguments.spins, 1.2), time.process_time()
    truth = ep.Spectrum.from_hamiltonian(matrix, np.ones(2**arguments.spins))
    print(f"{arguments.spins} spins: {time.process_time() - start:.1f} s, horizon {truth.horizon}")


def main():
    parts = {"qcels": beside_qcels, "intervals": intervals, "lanczos": lanczos}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    parser.add_argument("--qcels", metavar="FOLDER")
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--times", type=int, nargs="+", default=TIMES)
    parser.add_argument("--spins", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](np.random.default_rng(arguments.seed), arguments)


if __name__ == "__main__":
    main()
