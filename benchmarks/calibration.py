"""Whether error bars hold, on each kind of device: `python -m benchmarks.calibration [ROW ...]`.

Every draw has phases of its own. A row's name may be shortened to any part of it.
"""

import argparse
import math
import time

import numpy as np

import eigenphase as ep

from . import devices
from .devices import XY

DEPTHS = np.arange(1, 41)
FADING = {"k_err": 30, "visibility": 0.9}


def ramsey(lines=1, shifts=XY, learn=True, k=DEPTHS, span=(0.4, 2.7), **noise):
    """500 shots at each setting. A second line lies 0.2 to 0.4 above the first."""
    noise, weights = FADING | noise, ((1.0,), (0.6, 0.4))[lines - 1]

    def draw(rng):
        phases = (rng.uniform(*span) + np.array([0, rng.uniform(0.2, 0.4)]))[:lines]
        return phases, devices.series(rng, k, shifts, 500, phases, weights, **noise)

    window = (0, math.pi) if len(shifts) == 1 else None
    return draw, {"noise": "fit" if learn else ep.Noise(**noise), "window": window}, noise


def near_zero():
    def draw(rng):
        phase = rng.uniform(0, 0.3, 1)
        return phase, devices.series(rng, [2, 4, 6, 8], [0], 500, phase, k_err=6, visibility=0.95)

    return draw, {"noise": "fit", "window": (0, math.pi / 2)}, {}


def fine_amplitude():
    def draw(rng):
        phase = math.pi + rng.uniform(-0.02, 0.02, 1)
        k = np.arange(1, 15)
        return phase, devices.series(rng, k, [math.pi / 2], 1000, phase, visibility=0.92)

    return draw, {"noise": ep.Noise(visibility=0.92), "window": (2.64, 3.64)}, {}


def qft(bits, shots, up, down, weights=(1.0,)):
    def draw(rng):
        phases = rng.uniform(0, math.tau) + np.array([0, rng.uniform(2, 4)])[: len(weights)]
        return phases, devices.histogram(rng, bits, shots, phases, weights, up, down)

    rates = np.broadcast_to(np.add(up, down) / 2, bits)
    return draw, {"noise": "fit"}, {f"readout[{i}]": rate for i, rate in enumerate(rates)}


def ising(longest):
    def draw(rng):
        levels, data = devices.ising(longest, 1, int(rng.integers(2**62)))
        return levels[0], data[0]

    return draw, {"noise": ep.Noise()}, {}


def weak(count):
    """The paper's Table 1, with a million shots."""

    def draw(rng):
        truth = ep.problems.spurious(count, 1, int(rng.integers(2**62)))
        phases, weights = truth.phases[0], truth.weights[0]
        return phases[:3], devices.series(rng, np.arange(1, 21), XY, 25_000, phases, weights)

    return draw, {"noise": ep.Noise()}, {}


RATES = np.array([0.02, 0.1, 0.05])
ROWS = {
    "clean": ramsey(k_err=math.inf, visibility=1.0),
    "exponential decay": ramsey(),
    "offset": ramsey(offset=0.7),
    "offset, X only": ramsey(shifts=[0], offset=0.7),
    "inverted": ramsey(offset=math.pi),
    "Gaussian decay": ramsey(decay_power=2),
    "stretched decay": ramsey(decay_power=0.5),
    "drift, X only": ramsey(shifts=[0], drift=-0.003),
    "relaxing baseline": ramsey(drift=0.01, k_drift=12),
    "unequal read-out": ramsey(readout=(0.02, 0.12), visibility=1.0),
    "two lines": ramsey(2),
    "two lines, offset": ramsey(2, offset=-0.7),
    "two lines, Gaussian": ramsey(2, decay_power=2),
    "all at once": ramsey(offset=2.0, decay_power=2, drift=-0.002, readout=(0.02, 0.1)),
    "all at once, stated": ramsey(
        learn=False, offset=2.0, decay_power=2, drift=-0.002, readout=(0.02, 0.1)
    ),
    "signed real times": ramsey(2, k=(-1) ** DEPTHS * DEPTHS * 0.713),
    "near zero": near_zero(),
    "fine amplitude": fine_amplitude(),
    "3-bit QFT": qft(3, 3000, RATES, RATES),
    "5-bit QFT, two lines, unequal": qft(5, 30_000, 0.02, 0.08, (0.6, 0.4)),
    "Ising, T = 200": ising(200),
    **{f"{count} weak phases": weak(count) for count in (2, 5, 10, 20)},
}


def report(name, draws, threads):
    draw, options, noise = ROWS[name]
    rng = np.random.default_rng(0)
    truths, data = zip(*(draw(rng) for _ in range(draws)), strict=True)
    start = time.perf_counter()
    found = ep.fit(data, threads=threads, **options)
    seconds = time.perf_counter() - start
    offsets = found.phases[:, None, :] - np.array(truths)[:, :, None]
    errors = np.nan_to_num(np.abs((offsets + math.pi) % math.tau - math.pi), nan=math.pi)
    scores = errors.min(axis=2) / np.take_along_axis(found.std, errors.argmin(axis=2), 1)
    warned, right = found.flags != 0, np.isfinite(found.phases).sum(axis=1) == len(truths[0])
    right = right if "weak" not in name else errors.min(axis=2).max(axis=1) < 0.03
    stated = {n: v for n, v in noise.items() if n != "visibility" or "readout" not in noise}
    pairs = [(e.learned[n], v) for e in found for n, v in stated.items() if n in e.learned]
    learned = np.array([_score(*pair, truth) for pair, truth in pairs])
    cells = (
        name,
        f"{right.mean():.1%}",
        f"{np.mean(scores < 1.96):.1%}",
        f"{np.mean((scores > 5) & ~warned[:, None]):.2%}",
        f"{warned.mean():.1%}",
        f"{np.mean(learned < 1.96):.1%}, {learned.max():.1f}σ" if pairs else "",
        f"{1e3 * seconds / draws:.2f}",
    )
    print("|", " | ".join(cells), "|", flush=True)


def _score(value, error, truth):
    if math.isinf(value) or math.isinf(truth):  # A length is judged by its rate.
        return 0.0 if math.isinf(value) else value / error
    return abs(value - (truth if truth != math.pi else math.copysign(truth, value))) / error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    ep.fit(ep.Shots(1, 0.0, [0, 1]))
    print(
        "| Model | Right count | In 95% | Over 5σ, unwarned | Warned | Noise in 95%, worst | ms |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in ROWS:
        if any(part in name for part in arguments.rows or [""]):
            report(name, arguments.draws, arguments.threads)


if __name__ == "__main__":
    main()
