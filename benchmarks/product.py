"""The whole product, timed on one core: `python -m benchmarks.product [WORD ...]`.

A cell is a design, a state of the noise, an interface and a size. Its *neighbour* is the same cell
at a tenth of the size; or else with no noise; or else with the nearest plain design. The ratio
allows for the size, so 1 is as fast as the neighbour. A WORD chooses the cells that have it.
"""

import argparse
import contextlib
import io
import itertools
import math
import tempfile
import time
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import eigenphase as ep
from eigenphase._cli.main import main as shell

from . import timing

TRIALS = 16
NOISES = ("absent", "stated", "learned", "unstated")
INTERFACES = ("study", "fit", "estimator", "backend", "shell")
SIZES = (1, 10)


class Kind(NamedTuple):
    """`design(size)` has so many `experiments` for each of the size, unless it sets its own."""

    design: object
    phases: int
    deepest: int
    neighbour: str | None
    experiments: int | None = 1000


def _times(size):
    times = np.random.default_rng(0).uniform(0, 20, 40).repeat(2)
    return ep.Schedule(times, [0, math.pi / 2] * 40, 12 * size)


def _steps(size):
    return ep.Schedule(np.arange(1, 21).repeat(2), [0, math.pi / 2] * 20, 25 * size)


KINDS = {
    "cyclic": Kind(lambda size: ep.Cyclic(20), 3, 20, None),
    "cyclic, one phase": Kind(lambda size: ep.Cyclic(20), 1, 20, None),
    "rounds": Kind(lambda size: ep.Fixed([1, 2, 5]), 3, 8, "cyclic"),
    "adaptive cyclic": Kind(lambda size: ep.AdaptiveCyclic(256), 3, 256, "cyclic"),
    "schedule": Kind(_steps, 3, 20, "cyclic", None),
    "real times": Kind(_times, 3, 20, "schedule", None),
    "averages": Kind(_steps, 3, 20, "schedule", None),
    "deep": Kind(lambda size: ep.Schedule.deep(1024, 1000 * size), 3, 1024, "schedule", None),
    "adaptive": Kind(lambda size: ep.Adaptive(4096), 1, 4096, "cyclic, one phase"),
    "optimal": Kind(lambda size: ep.Optimal(4096), 1, 4096, "adaptive"),
    "robust": Kind(lambda size: ep.Schedule.robust(400 * size), 1, 400, "adaptive", None),
    "heisenberg": Kind(lambda size: ep.Heisenberg(400 * size), 1, 400, "robust", None),
    "amplitude": Kind(lambda size: ep.Amplitude(125, 1000 * size), 1, 125, "adaptive", None),
    "qft": Kind(lambda size: ep.QFT(6), 3, 64, "rounds"),
    "tapered": Kind(lambda size: ep.QFT(6, taper="sine"), 3, 64, "qft"),
}


class Cell(NamedTuple):
    kind: str
    noise: str
    interface: str
    size: int

    def __str__(self):
        return f"{self.kind} | {self.noise} | {self.interface} | {self.size}"

    def neighbour(self):
        if self.size > 1:
            return self._replace(size=1)
        if self.noise != "absent":
            return self._replace(noise="absent")
        plain = KINDS[self.kind].neighbour
        return self._replace(kind=plain) if plain else self


CELLS = [
    cell
    for cell in itertools.starmap(Cell, itertools.product(KINDS, NOISES, INTERFACES, SIZES))
    if (cell.noise != "unstated" or cell.interface in ("fit", "shell"))
    and (cell.kind != "averages" or cell.interface == "fit")
]


def _noise(cell):
    length = 4 * KINDS[cell.kind].deepest
    return ep.Noise() if cell.noise == "absent" else ep.Noise(k_err=length, readout=0.02)


def _study(cell, assumed=None):
    kind, rng = KINDS[cell.kind], np.random.default_rng(0)
    phases = rng.uniform(0.3, 0.8, (TRIALS, kind.phases)) + np.arange(kind.phases)
    truth = ep.Spectrum(phases, [0.5, 0.3, 0.2] if kind.phases > 1 else None)
    length = kind.experiments and kind.experiments * cell.size
    design, noise = kind.design(cell.size), _noise(cell)
    return ep.Study(truth, design, noise=noise, assumed=assumed, experiments=length)


@cache
def _data(kind, noisy, size):
    result = _study(Cell(kind, NOISES[noisy], "study", size)).run(threads=1, progress=False)
    data = [result.shots(trial) for trial in range(TRIALS)]
    return [*map(_averaged, data)] if kind == "averages" else data


def _averaged(shots):
    settings, place = np.unique(np.hstack([shots.k, shots.beta]), axis=0, return_inverse=True)
    counts = np.bincount(place.ravel(), shots.count)
    values = np.bincount(place.ravel(), shots.count * (1 - 2 * shots.m[:, 0])) / counts
    return ep.Averages(*settings.T, values, counts**-0.5)


def _shell(cell, shots, folder):
    path = folder / "shots.npz"
    np.savez(path, k=shots.k, beta=shots.beta, m=shots.m, count=shots.count)
    if shots.qft:
        path, bits = folder / "shots.csv", ["".join(map(str, row[::-1])) for row in shots.m]
        rows = (f"{each},{count}" for each, count in zip(bits, shots.count, strict=True))
        path.write_text("\n".join(["bitstring,count", *rows]))
    stated = f"--k-err {_noise(cell).k_err} --readout 0.02"
    flags = dict(zip(NOISES, ("--noise none", stated, "--noise fit", ""), strict=True))[cell.noise]
    flags += " --bit-order msb-first" * shots.qft + " --taper sine" * bool(shots.taper)

    def run():
        with contextlib.redirect_stdout(io.StringIO()):
            if shell(["fit", str(path), *flags.split()]):
                raise ValueError("the shell refused it")

    return run


def job(cell, folder):
    """The work, and the trials that it has. A cell that the product refuses is a ValueError."""
    learns = cell.noise == "learned"
    if cell.interface == "study":
        study = _study(cell, "fit" if learns else None)
        return partial(study.run, threads=1, progress=False), TRIALS
    data = _data(cell.kind, cell.noise != "absent", cell.size)
    if cell.interface == "shell":
        return _shell(cell, data[0], folder), 1
    if cell.interface == "fit":
        noise = "fit" if learns else None if cell.noise == "unstated" else _noise(cell)
        return partial(ep.fit, data, noise, threads=1), TRIALS
    window = (-math.pi, math.pi) if cell.kind == "real times" else None
    method = ep.Method(KINDS[cell.kind].phases, window=window, learn=["k_err"] * learns)
    if cell.interface == "estimator":
        return lambda: ep.Estimator(method, _noise(cell)).update(data[0]), 1
    if data[0].m.shape[1] > 1:
        raise ValueError("only single rounds are timed through the backend")
    columns = (data[0].k, data[0].beta, data[0].m)
    rows = [np.tile(each.repeat(data[0].count, axis=0), TRIALS) for each in columns]

    def run():
        filters = ep.kernels.new_filters(TRIALS, method, _noise(cell))
        for row in zip(*rows, strict=True):
            ep.kernels.update_filters(filters, *row)

    return run, TRIALS


@cache
def cost(cell, repeats):
    """The median milliseconds a trial, or NaN if the cell is refused."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            run, trials = job(cell, Path(folder))
            run()
        except ValueError:
            return math.nan
        times = []
        while len(times) < repeats and sum(times) < 1:
            start = time.process_time()
            run()
            times.append(time.process_time() - start)
    return 1e3 * median(times) / trials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--over", type=float, default=0, help="show only the greater ratios")
    arguments = parser.parse_args()
    print(f"{timing.machine()}\n| Design | Noise | Interface | Size | ms a trial | Ratio |")
    for cell in CELLS:
        if all(word in str(cell) for word in arguments.words):
            own, other = (cost(each, arguments.repeats) for each in (cell, cell.neighbour()))
            if math.isnan(own) and not arguments.over:
                print(f"| {cell} | refused | |")
            elif not (ratio := own / other / cell.size) <= arguments.over and not math.isnan(own):
                print(f"| {cell} | {own:,.3f} | {ratio:.1f} |", flush=True)


if __name__ == "__main__":
    main()
