"""Tapers and averages on random problems: `python -m benchmarks.experiments [PART ...]`."""

import argparse
import itertools
import math

import numpy as np

import eigenphase as ep


def apart(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b))))


def register(rng, kind, readout):
    """A random phase, the taper, and the counts of 300 to 10,000 shots of 4 to 8 bits."""
    bits, phase = int(rng.integers(4, 9)), rng.uniform(0, math.tau)
    j = np.arange(2**bits)
    w = {
        "flat": np.ones(j.size),
        "sine": np.sin(np.pi * (j + 1) / (j.size + 1)),
        "kaiser": np.kaiser(j.size, rng.uniform(2, 8)),
    }[kind]
    p = np.abs(np.fft.fft(w * np.exp(1j * j * phase))) ** 2
    outcomes = rng.choice(j, int(300 * 33 ** rng.random()), p=p / p.sum())
    outcomes ^= (rng.random((outcomes.size, bits)) < readout) @ 2 ** np.arange(bits)
    return phase, w, {f"{t:0{bits}b}": n for t, n in enumerate(np.bincount(outcomes)) if n}


def tapers(rng, draws):
    print("| Taper | Noise | RMS error / bound | In 95% | Beyond 5σ | Warned |")
    for kind in ("sine", "kaiser"):
        for name, readout in (("none", 0.0), ("stated", 0.03), ("learned", 0.03)):
            noise, rows = ep.Noise(readout=readout), []
            for _ in range(draws):
                phase, w, counts = register(rng, kind, readout)
                shots = ep.Shots.from_qft_counts(counts, taper=w)
                found = ep.fit(shots, "fit" if name == "learned" else noise)
                error = apart(found.phases[0], phase)
                bound = ep.cramer_rao(ep.Spectrum([phase]), shots, noise)[0]
                rows.append((error / bound, error / found.std[0], bool(found.warnings)))
            ratio, z, warned = np.transpose(rows)
            print(
                f"| {kind} | {name} | {np.sqrt(np.mean(ratio**2)):.3f} | {np.mean(z < 1.96):.1%} | "
                f"{np.mean(z > 5):.2%} | {warned.mean():.1%} |"
            )


def misread(rng, draws):
    print("| Read as flat | Read-out errors | Names the taper | Beyond 5σ with no warning |")
    for kind in ("flat", "sine", "kaiser"):
        for readout in (0.0, 0.03):
            drawn = [register(rng, kind, readout) for _ in range(draws // 4)]
            sets = [ep.Shots.from_qft_counts(counts) for _, _, counts in drawn]
            found = ep.fit(sets, ep.Noise(readout=readout))
            wrong = apart(found.phases[:, 0], [each[0] for each in drawn]) > 5 * found.std[:, 0]
            named = np.mean(["taper" in str(each.warnings) for each in found])
            print(
                f"| {kind} | {readout} | {named:.1%} | {np.mean(wrong & (found.flags == 0)):.1%} |"
            )


def single_shots(rng, draws):
    print("| One shot of 8 bits | RMS error × depth |")
    truth = ep.Spectrum(rng.uniform(0, math.tau, (10 * draws, 1)))
    for taper in ("flat", "sine"):
        study = ep.Study(truth, ep.QFT(8, taper), ep.Method(filter=False), experiments=1)
        errors = apart(study.run().estimates.phases, truth.phases)
        print(f"| {taper} | {255 * np.sqrt(np.mean(errors**2)):.2f} |")


def signal(rng, volts):
    """One or two phases, and their fringes at 25 to 120 depths with normal errors."""
    count, two = int(rng.integers(25, 121)), rng.random() < 0.3
    k, std = np.arange(count) + int(rng.integers(2)), 0.01 * 15 ** rng.random()
    phases = rng.uniform(0.3, 1.3) + np.array([0, rng.uniform(0.6, 1.5)])
    weights = np.array([0.65, 0.35] if two else [1, 0])
    if not volts:
        beta = rng.choice([0, -math.pi / 2], count)
        return phases[0], k, beta, np.cos(np.outer(k, phases) + beta[:, None]) @ weights, std
    decay = np.exp(-((k / (count * rng.uniform(0.4, 3))) ** rng.choice([1, 2])))
    fringe = decay * (np.cos(np.outer(k, phases) + rng.normal(0, 0.2)) @ weights)
    scale = rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 2)
    return phases[0], k, 0, scale * (fringe + rng.normal(0, 5)), abs(scale) * std


def averages(rng, draws):
    print("| Values | Errors | In 95% | Beyond 5σ | Warned | Median learned / true error |")
    for volts, stated in itertools.product((False, True), (True, False)):
        rows = []
        for _ in range(draws):
            phase, k, beta, mean, std = signal(rng, volts)
            errors = std * rng.uniform(0.5, 1.5, len(k)) if stated else std
            data = ep.Averages(k, beta, rng.normal(mean, errors), errors if stated else None)
            found = ep.fit(data, "fit", window=(0, math.pi)) if volts else ep.fit(data, ep.Noise())
            own = apart(found.phases, phase).argmin()
            z = apart(found.phases[own], phase) / found.std[own]
            rows.append(
                (z, bool(found.warnings), 1 if stated else found.learned["scatter"][0] / std)
            )
        z, warned, ratio = np.transpose(rows)
        print(
            f"| {'volts' if volts else 'P(0) − P(1)'} | {'stated' if stated else 'learned'} | "
            f"{np.mean(z < 1.96):.1%} | {np.mean(z > 5):.2%} | {warned.mean():.1%} | "
            f"{np.median(ratio):.2f} |"
        )


PARTS = {part.__name__: part for part in (tapers, misread, single_shots, averages)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](np.random.default_rng(arguments.seed), arguments.draws)
        print()


if __name__ == "__main__":
    main()
