"""Fits of measured data, timed: `python -m benchmarks.fits [CASE ...]`."""

import math
import sys
from functools import partial

import numpy as np

import eigenphase as ep

from . import devices, timing
from .devices import XY


def many_phases(n):
    """10,000 shots for each of ⟨X⟩ and ⟨Y⟩, at k up to 5n."""

    def make(rng):
        phases, weights = devices.spread_lines(rng, n)
        return devices.series(rng, np.arange(1, 5 * n + 1), XY, 10_000, phases, weights), {}

    return make


def three_phases(rng, sets=None):
    k, noise = np.arange(1, 41), {"k_err": 50, "visibility": 0.9}
    draw = partial(devices.series, rng, k, XY, 1000, [2, 4, 5], [0.5, 0.3, 0.2], **noise)
    if sets:
        return [draw() for _ in range(sets)], {"noise": ep.Noise(**noise), "threads": 1}
    return draw(), {"noise": "fit"}


def long_qft(*weights):
    def make(rng):
        phases = rng.uniform(0, math.tau, len(weights))
        return devices.histogram(rng, 18, 10_000, phases, weights, 0.02, 0.02), {"noise": "fit"}

    return make


def nonsense(zero, noise):
    """10,000 shots for each of ⟨X⟩ and ⟨Y⟩ at k up to 250, with probabilities `zero(rng, 500)`."""

    def make(rng):
        k, beta = np.arange(1, 251).repeat(2), np.tile(XY, 250)
        return devices.counted(rng, k, beta, 10_000, zero(rng, k.size)), {"noise": noise}

    return make


def below_a_band(shots):
    return lambda rng: (devices.series(rng, np.arange(200), XY, shots, *devices.band(rng)), {})


def unstated_decay(depths):
    def make(rng):
        k, truth = np.arange(1, depths + 1), ([2, 4, 5], [0.5, 0.3, 0.2])
        return devices.series(rng, k, XY, 1000, *truth, k_err=depths / 2), {}

    return make


def robust_sets(rng, sets=10_000):
    """The arguments of `Shots.batch`."""
    plan = ep.Schedule.robust(1024)
    k, beta, shots = plan.k.ravel(), plan.beta.ravel(), plan.shots.ravel()
    zeros = rng.binomial(shots, 0.5 + 0.5 * np.cos(k * rng.uniform(0, math.tau, (sets, 1)) + beta))
    return k, beta, zeros, shots - zeros


def from_arrays(k, beta, zeros, ones):
    """Their estimates. An older release takes a list."""
    if hasattr(ep.Shots, "batch"):
        return ep.fit(ep.Shots.batch(k, beta, zeros, ones), ep.Noise(), threads=1)
    rows = k.repeat(2), beta.repeat(2), [0, 1] * len(k)
    counts = np.stack([zeros, ones], axis=2).reshape(len(zeros), -1)
    return ep.fit([ep.Shots(*rows, each) for each in counts], ep.Noise(), threads=1)


CASES = {
    "20 phases": many_phases(20),
    "40 phases": many_phases(40),
    "3 phases, learned": three_phases,
    "18-bit QFT, learned": long_qft(1.0),
    "18-bit QFT, 3 phases, learned": long_qft(0.5, 0.3, 0.2),
}
RECENT = {
    "100 phases": many_phases(100),
    "stuck detector, learned": nonsense(lambda rng, n: np.full(n, 0.005), "fit"),
    "random outcomes": nonsense(lambda rng, n: rng.random(n), ep.Noise()),
    "random outcomes, learned": nonsense(lambda rng, n: rng.random(n), "fit"),
    "1,000 data sets": partial(three_phases, sets=1000),
    "Ising, T = 800": lambda rng: (devices.ising(800, 1)[1][0], {}),
    "Ising, T = 12,800": lambda rng: (devices.ising(12_800, 1)[1][0], {}),
    "band, 10^4 shots": below_a_band(10**4),
    "band, 10^6 shots": below_a_band(10**6),
    "decay, 2,000 depths": unstated_decay(2000),
    "decay, 8,000 depths": unstated_decay(8000),
    "10,000 robust sets": lambda rng: (robust_sets(rng), None),
}
CASES |= RECENT


def job(name):
    """The fit of one case, with the kernels loaded."""
    ep.fit(ep.Shots(1, 0.0, [0, 1]))
    shots, options = CASES[name](np.random.default_rng(0))
    if options is None:
        return partial(from_arrays, *shots)
    return partial(ep.fit, shots, **{"noise": ep.Noise()} | options)


def main():
    for name in sys.argv[1:] or CASES:
        run, found = job(name), []
        seconds = timing.seconds(lambda: found.append(run()), 1)  # noqa: B023
        seconds = timing.seconds(run, 5 if seconds < 0.5 else 3)
        estimate = found[0] if isinstance(found[0], ep.Estimate) else found[0][0]
        kinds = " ".join(warning.kind for warning in estimate.warnings)
        print(f"{name}: {1e3 * seconds:,.1f} ms, {len(estimate.phases)} phases {kinds}", flush=True)


if __name__ == "__main__":
    main()
