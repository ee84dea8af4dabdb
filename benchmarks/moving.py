"""How well the filter follows a moving phase: python -m benchmarks.moving [--quick] [parts]."""

import argparse
import math

import numpy as np

import eigenphase as ep

READOUT = 0.02
OPTIMAL = ep.Optimal(2**20)
UNIFORM = ep.Method(prior="uniform")
SIZES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)


def distance(a, b):
    return np.abs((a - b + math.pi) % math.tau - math.pi)


def judged(name, design, step, trials, seed, assumed=None, experiments=1000):
    """Print a row for one study, whose phases start anywhere."""
    truth = ep.Spectrum(np.random.default_rng(seed).uniform(0, math.tau, (trials, 1)))
    noise = ep.Noise(readout=READOUT, diffusion=step)
    result = ep.Study(
        truth, design, UNIFORM, noise, assumed=assumed, experiments=experiments, seed=seed
    ).run(threads=1, progress=False)
    summary, errors = result.summary(), result.errors[:, 0]
    far = np.mean(errors > 5 * result.estimates.std[:, 0])
    print(
        f"{name:<28}{step:>8g}{summary.rms_error[0]:>11.3g}{summary.coverage[0]:>10.1%}"
        f"{far:>11.2%}{errors.max():>10.2g}"
    )


def accuracy(trials, seed):
    """The error after 1,000 experiments."""
    print(
        f"{'design':<28}{'step':>8}{'rms error':>11}{'coverage':>10}{'beyond 5σ':>11}{'worst':>10}"
    )
    for step in SIZES:
        judged("Optimal", OPTIMAL, step, trials // (10 if step > 0.01 else 1), seed)
    judged("Optimal, 10,000 experiments", OPTIMAL, 1e-3, trials, seed, experiments=10_000)
    judged("Optimal(50)", ep.Optimal(50), 1e-3, trials, seed)
    judged("Adaptive", ep.Adaptive(2**20), 1e-3, trials, seed)
    judged("Cyclic(50)", ep.Cyclic(50), 1e-3, trials, seed)
    judged("Optimal, assumed fixed", OPTIMAL, 1e-3, trials, seed, ep.Noise(readout=READOUT))


def steer(estimators, phases, step, experiments, rng):
    """The first estimator chooses the settings, and all get the outcomes. Moves `phases`."""
    for _ in range(experiments):
        k, beta = estimators[0].next_setting(OPTIMAL)
        phases += step * rng.standard_normal(phases.size)
        m = rng.random(phases.size) > 0.5 + (0.5 - READOUT) * np.cos(k * phases + beta)
        for estimator in estimators:
            estimator.update(k, beta, m)


def estimator_for(step, trials, seed):
    return ep.Estimator(
        UNIFORM, ep.Noise(readout=READOUT, diffusion=step), trials=trials, seed=seed
    )


def recovery(trials, seed):
    """The share of trials within 5σ and 10 steps of a phase that has jumped."""
    waits = (100, 200, 400, 800)
    print(f"{'jump':<8}" + "".join(f"{f'after {n}':>11}" for n in waits))
    for jump in (0.02, 0.2, 3.0):
        rng = np.random.default_rng(seed)
        phases, estimator = rng.uniform(0, math.tau, trials), estimator_for(1e-3, trials, seed)
        steer([estimator], phases, 1e-3, 200, rng)
        phases += jump
        found = []
        for experiments in np.diff((0, *waits)):
            steer([estimator], phases, 1e-3, experiments, rng)
            error = distance(estimator.mean[:, 0], phases)
            found.append(np.mean(error < np.minimum(5 * estimator.std[:, 0], 1e-2)))
        print(f"{jump:<8}" + "".join(f"{share:>11.1%}" for share in found))


def evidence(trials, seed):
    """How often each of five diffusions has the greatest evidence, after 1,000 experiments."""
    factors = (1 / 9, 1 / 3, 1, 3, 9)
    print(f"{'step':<8}{'steered by':>11}" + "".join(f"{f'× {f:.2g}':>9}" for f in factors))
    for step, steering in ((1e-4, 2), (1e-3, 2), (1e-2, 2), (1e-3, 1), (1e-3, 3)):
        rng = np.random.default_rng(seed)
        each = [estimator_for(f * step, trials, seed) for f in factors]
        order = [each[steering], *each[:steering], *each[steering + 1 :]]
        steer(order, rng.uniform(0, math.tau, trials), step, 1000, rng)
        wins = np.bincount(np.argmax([e.log_evidence for e in each], axis=0), minlength=5) / trials
        print(f"{step:<8g}{f'× {factors[steering]:.2g}':>11}" + "".join(f"{w:>9.1%}" for w in wins))


PARTS = {"accuracy": (accuracy, 20_000), "recovery": (recovery, 2000), "evidence": (evidence, 1000)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="few trials, to see that it runs")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in arguments.parts or PARTS:
        part, trials = PARTS[name]
        print(f"\n{part.__doc__}")
        part(16 if arguments.quick else trials, arguments.seed)


if __name__ == "__main__":
    main()
