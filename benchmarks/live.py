"""The live posterior of one phase, against a device in plain NumPy."""

import argparse
import time

import numpy as np

import eigenphase as ep


def measure(rng, k, beta, phi, readout=0.0, k_err=np.inf):
    contrast = (1 - 2 * readout) * np.exp(-k / k_err)
    return (rng.random(np.shape(phi)) > (1 + contrast * np.cos(k * phi + beta)) / 2) * 1


def steered(rng, design, phi, shots, method=None, told=None, **noise):
    """The errors, the error bars and the mean k of live loops, a few hundred at a time."""
    found = []
    for part in np.array_split(phi, -(-len(phi) // 250)):
        estimator = ep.Estimator(method, told, trials=len(part), seed=int(rng.integers(2**32)))
        depth = 0.0
        for _ in range(shots):
            k, beta = estimator.next_setting(design)
            if np.isnan(k).all():
                break
            k = np.nan_to_num(k)
            estimator.update(k, beta, measure(rng, k, beta, part, **noise))
            depth += k / shots
        errors = np.abs(np.angle(np.exp(1j * (estimator.mean[:, 0] - part))))
        found.append([errors, estimator.std[:, 0], depth])
    return np.concatenate(found, axis=1)


def kept(rng, trials):
    print("| Read-out errors | Lost or stalled | In the 95% interval | RMS error |")
    for readout in (0, 0.02, 0.05, 0.1):
        phi, told = rng.uniform(0, 2 * np.pi, trials), ep.Noise(readout=readout)
        errors, std, k = steered(rng, ep.Optimal(4096), phi, 300, None, told, readout=readout)
        lost, held = np.mean((errors > 5 * std) | (k < 50)), np.mean(errors < 1.96 * std)
        print(f"| {readout:.0%} | {lost:.2%} | {held:.1%} | {np.sqrt(np.mean(errors**2)):.1e} |")


def orders(rng, trials):
    print("| Order of the shots | Over 5σ off, fed singly | read after each | fed at once |")
    for name in ("shuffled", "by outcome", "by depth and outcome", "deepest first"):
        off = np.zeros(3)
        for phi in rng.uniform(0, 2 * np.pi, trials):
            n, readout = rng.integers(30, 400), rng.choice([0, 0.03])
            k = rng.choice(rng.integers(1, 501, rng.choice([6, 400])), n)
            beta = rng.choice([0, np.pi / 2], n) if rng.random() < 0.5 else rng.uniform(0, 6.28, n)
            m = measure(rng, k, beta, np.full(n, phi), readout)
            keys = {"shuffled": [np.arange(n)], "by outcome": [m], "deepest first": [m, -k]}
            order = np.lexsort(keys.get(name, [m, k]))
            shots = k[order], beta[order], m[order]
            for way in range(3):
                estimator = ep.Estimator(noise=ep.Noise(readout=readout))
                for shot in [shots] if way == 2 else zip(*shots, strict=True):
                    estimator.update(*shot)
                    assert way != 1 or estimator.std[0] > 0
                error = abs(np.angle(np.exp(1j * (estimator.mean[0] - phi))))
                off[way] += error > 5 * estimator.std[0]
        print(f"| {name} |", " | ".join(f"{each / trials:.2%}" for each in off), "|")


def learning(rng, trials):
    method = ep.Method(learn={"k_err": (20, 5000)})
    print("| k_err | Median error, learned over known | In the 95% interval |")
    for k_err in (50, 300, 2000):
        phi, design = rng.uniform(0, 2 * np.pi, trials), ep.Optimal(4096)
        known = steered(rng, design, phi, 300, None, ep.Noise(k_err=k_err), k_err=k_err)[0]
        errors, std, _ = steered(rng, design, phi, 300, method, k_err=k_err)
        ratio = np.median(errors) / np.median(known)
        print(f"| {k_err} | {ratio:.2f} | {np.mean(errors < 1.96 * std):.1%} |")
    phi = 2 * np.arcsin(rng.uniform(0.1, 0.9, trials))
    errors = steered(rng, ep.Amplitude(1000, 8000), phi, 8000, method, k_err=200)[0]
    print(f"Amplitude(1000, 8000), k_err=200 learned: RMS error {np.sqrt(np.mean(errors**2)):.4f}")


def steps(rng, trials):
    for name, learn in {"": None, ", learning k_err": ["k_err"]}.items():
        design, spent, loops = ep.Optimal(4096), 0.0, max(trials // 50, 1)
        for phi in rng.uniform(0, 2 * np.pi, loops):
            noise = ep.Noise(readout=0.02, k_err=None if learn else 1000)
            estimator = ep.Estimator(ep.Method(learn=learn), noise)
            for _ in range(300):
                spent -= time.perf_counter()
                k, beta = estimator.next_setting(design)
                spent += time.perf_counter()
                m = int(measure(rng, k, beta, phi, 0.02, 1000))
                spent -= time.perf_counter()
                estimator.update(k, beta, m)
                spent += time.perf_counter()
        print(f"one step from Python{name}: {spent / loops / 300 * 1e6:.1f} µs")


def main():
    parts = {each.__name__: each for each in (kept, orders, learning, steps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    parser.add_argument("--trials", type=int, default=2000)
    options = parser.parse_args()
    steered(np.random.default_rng(0), ep.Optimal(4), np.ones(1), 2)  # Loads the kernels.
    for name in options.parts or parts:
        parts[name](np.random.default_rng(1), options.trials)


if __name__ == "__main__":
    main()
