"""The lowest level of a dense spectrum: `python -m benchmarks.molecules [--odmd FOLDER]`.

FOLDER is `matlab` in github.com/QuantumComputingLab/odmd, which holds the levels of H6, LiH and
Cr2. They are scaled as there. Beside the fit runs ODMD (Y. Shen and others, arXiv:2306.01858),
with the threshold that turns out best for each row.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg

import eigenphase as ep

from . import devices

STEPS = np.arange(200)
THRESHOLDS = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)


def spectra(folder, rng):
    """By name, the phases, lowest first, and their weights."""
    phases, weights = devices.band(rng)
    made = {"bell": (phases, weights)}
    made["flat"] = np.append(-2.35, rng.uniform(-2.0, 2.35, 3000)), weights
    made["even"] = np.append(-2.35, np.linspace(-2.2, 1.0, 3000)), weights
    for path in sorted(folder.glob("*.mat")) if folder else ():
        content, name = scipy.io.loadmat(path), path.stem.partition("_")[0]
        levels = content["E"].ravel()
        phases = 1.5 * math.pi * ((levels - levels[0]) / np.ptp(levels) - 0.5)
        made[f"{name}, Hartree-Fock"] = phases, np.abs(content["psiHF"].ravel()) ** 2
        for weight in (0.2, 0.05):
            rest = np.full(len(levels) - 1, (1 - weight) / (len(levels) - 1))
            made[f"{name}, {weight}"] = phases, np.append(weight, rest)
    return made


def odmd(signal):
    """The least phase of the linear map that takes each stretch to the next, by threshold."""
    rows = len(signal) // 3 + 1
    hankel = scipy.linalg.hankel(signal[:rows], signal[rows - 1 :])
    left, values, right = scipy.linalg.svd(hankel[:, :-1], False, lapack_driver="gesvd")
    step = left.conj().T @ hankel[:, 1:] @ right.conj().T / values
    ranks = [np.sum(values > threshold * values[0]) for threshold in THRESHOLDS]
    return [np.angle(np.linalg.eigvals(step[:rank, :rank])).min() for rank in ranks]


def row(rng, phases, weights, shots, draws):
    exact = np.exp(1j * np.outer(STEPS, phases)) @ weights
    chances = np.clip([1 + exact.real, 1 + exact.imag], 0, 2) / 2
    signals = [[1, 1j] @ (2 * rng.binomial(shots, chances) / shots - 1) for _ in range(draws)]
    start = time.process_time()
    found = [ep.fit(ep.Shots.from_signal(STEPS, signal, shots), ep.Noise()) for signal in signals]
    seconds = (time.process_time() - start) / draws
    errors = np.array([-each.energies(1).max() for each in found]) - phases[0]
    std = np.array([each.std[each.energies(1).argmax()] for each in found])
    theirs = np.array([odmd(signal) for signal in signals]) - phases[0]
    ours, theirs = np.median(np.abs(errors)), np.median(np.abs(theirs), axis=0).min()
    misfits = np.mean([any(w.kind == "misfit" for w in each.warnings) for each in found])
    return (
        f"{ours:.1e} | {theirs / ours:.1f} | {np.mean(np.abs(errors) < 1.96 * std):.0%} | "
        f"{misfits:.0%} | {np.median([len(each.phases) for each in found]):.0f} | "
        f"{1e3 * seconds:,.1f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--odmd", metavar="FOLDER", type=Path)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--shots", type=int, nargs="+", default=(10**4, 10**6))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    row(rng, *devices.band(rng), 10**4, 1)
    print("| Spectrum | Shots | Median error | ODMD's over ours | In 95% | Misfit | Levels | ms |")
    for name, spectrum in spectra(arguments.odmd, rng).items():
        for shots in arguments.shots:
            print(
                f"| {name} | {shots:,} |", row(rng, *spectrum, shots, arguments.draws), flush=True
            )


if __name__ == "__main__":
    main()
