"""Studies off the paper's path, timed: `python -m benchmarks.studies [CASE ...]`."""

import sys

import numpy as np

import eigenphase as ep

from . import timing

_THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])


def _three(design, trials, experiments, components=3, **noise):
    method, sizes = ep.Method(components), {"trials": trials, "experiments": experiments}
    return ep.Study(_THREE, design, method, ep.Noise(**noise), **sizes)


def _adaptive(trials):
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, 2 * np.pi, (trials, 1)))
    return ep.Study(truth, ep.Adaptive(4096), experiments=100)


STUDIES = {
    "short": _three(ep.Cyclic(20), 512, 1000),
    "spare": _three(ep.Cyclic(20), 64, 10**5, components=10),
    "adaptive": _adaptive(4096),
    "adaptive cyclic": _three(ep.AdaptiveCyclic(4096), 64, 10**4),
    "long qft": _three(ep.QFT(12), 32, 1000, readout=0.02),
    "noisy qft": _three(ep.QFT(5), 16, 30_000, components=5, readout=0.3),
}


def main():
    print(f"{timing.machine()}\nOne core, ns an experiment.")
    for name in sys.argv[1:] or STUDIES:
        print(f"{name}: {timing.study_cost(STUDIES[name]):,.1f}", flush=True)


if __name__ == "__main__":
    main()
