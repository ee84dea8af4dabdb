"""What each departure from the paper buys the filter: python -m benchmarks.choices.

Every row changes one choice of the default `Method`, and no row uses the joint fit.
"""

import numpy as np

import eigenphase as ep

_VARIANCE = {
    "Holevo, as published": {"variance": "holevo", "damping": 1},
    "exact": {"damping": 1},
    "exact, damping 0.7 (default)": {},
}
_WEIGHTS = {
    "whole history, as published": {"history": None, "solve_first": 512, "solve_spacing": 1.5},
    "running model from the start": {"history": 1},
    "1,024 exact, then running (default)": {},
}
_DEPTH = {
    "1.25/σ, Holevo, as published": {"variance": "holevo", "damping": 1, "depth_factor": 1.25},
    "1.25/σ": {"depth_factor": 1.25},
    "0.5/σ (default)": {},
}


def _run(truth: ep.Spectrum, design, components: int, experiments: int, choices: dict) -> ep.Result:
    method = ep.Method(components, estimate="filter", **choices)
    return ep.Study(truth, design, method, experiments=experiments).run(progress=False)


def _variance_rule() -> None:
    print("| variance rule | 12 phases found | 6 phases found | 6 phases: 95% intervals hold |")
    for name, choices in _VARIANCE.items():
        twelve = _run(ep.problems.ladder(12, 96, 0), ep.Cyclic(20), 15, 10**6, choices)
        six = _run(ep.problems.ladder(6, 96, 0), ep.Cyclic(20), 8, 10**6, choices)
        found, held = six.summary(0.005).success, six.summary().coverage.mean()
        print(f"| {name} | {twelve.summary(0.005).success:.0%} | {found:.0%} | {held:.0%} |")


def _weights() -> None:
    print("| weights | 6 phases found | median weight error |")
    truth = ep.problems.ladder(6, 96, 0)
    for name, choices in _WEIGHTS.items():
        result = _run(truth, ep.Cyclic(20), 8, 10**6, choices)
        error = np.median(abs(result.matched().weight[:, -1] - truth.weights))
        print(f"| {name} | {result.summary(0.005).success:.0%} | {error:.4f} |")


def _depth() -> None:
    print("| adaptive depth | over 5σ from the truth | median error |")
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, 2 * np.pi, (20_000, 1)))
    for name, choices in _DEPTH.items():
        result = _run(truth, ep.Adaptive(4096), 1, 1000, choices)
        errors, std = abs(result.matched().error[:, -1]), result.std[:, -1]
        print(f"| {name} | {(errors > 5 * std).mean():.2%} | {np.median(errors):.1e} |")


def main() -> None:
    for table in (_variance_rule, _weights, _depth):
        table()
        print(flush=True)


if __name__ == "__main__":
    main()
