"""Figure 4: the design of single-round experiments."""

import numpy as np

import eigenphase as ep
from eigenphase import Adaptive, AdaptiveCyclic, Cyclic
from eigenphase._paper import comparison
from eigenphase._paper.curves import (
    ONE,
    THREE,
    Curve,
    first_time,
    mixed,
    normal,
    run_curve,
    run_curves,
    single,
    worst_error,
)
from eigenphase._paper.lab import Lab
from eigenphase._paper.sheet import BLUE, GREEN, ORANGE, PURPLE, RED, SKY, Sheet

_ONE_TRIALS, _THREE_TRIALS = 64, 32

_FIXED_MIXED = Curve("Mixed, k = 1", Cyclic(1), mixed(1), (1.0e-2, 8.8e-4, 20), GREEN)
_FIXED_NORMAL = single(Cyclic(1), normal(1), (1.0e-2, 8.8e-4, 20), GREEN)
_CYCLIC_ONE = (
    _FIXED_MIXED,
    Curve("Mixed, cyclic 5", Cyclic(5), mixed(1), (1.8e-3, 1.2e-4, 20), ORANGE),
    Curve("Mixed, cyclic 20", Cyclic(20), mixed(1), (4.6e-4, 7.4e-5, 20), BLUE),
    _FIXED_NORMAL,
    single(Cyclic(2), normal(1), (0.55, 1.3, 0)),
    single(Cyclic(3), normal(1), (0.72, 0.89, 0)),
    single(Cyclic(5), normal(1), (0.61, 0.64, 0), ORANGE),
)
_SWITCHES = (2062, 190, 30)  # The mean experiment at which each of the first three switches.

# The terms whose critical σ is the prior's, c_max, and the failures in 100 trials at some biases.
_TRANSITIONS = (
    (200, 1, {0.5: 0, 1.0: 40, 2.0: 89}, GREEN),
    (200, 2, {0.5: 12, 1.0: 72, 2.0: 99}, SKY),
    (200, 5, {0.3: 1, 0.5: 52, 1.0: 98}, ORANGE),
    (200, 10, {0.2: 1, 0.3: 24, 0.5: 93}, BLUE),
    (1000, 10, {0.15: 4, 0.2: 52, 0.3: 82}, PURPLE),
    (5000, 10, {0.1: 0, 0.15: 79, 0.25: 99}, RED),
)
_BIASES = np.r_[0:50:5, 50:100:10, 100:201:25] / 100
_BIAS_TRIALS, _BIAS_EXPERIMENTS, _FAILED = 1000, 100_000, 0.1

_CYCLIC_THREE = (
    single(Cyclic(5), mixed(3), (3.7e-2, 1.9, 0), ORANGE),
    single(Cyclic(10), mixed(3), (8.7e-3, 1.0e-3, 19), GREEN),
    single(Cyclic(20), mixed(3), (5.2e-3, 6.5e-4, 15), BLUE),
    single(Cyclic(5), mixed(3, terms=5000), (3.8e-2, 5.3e-3, 19), PURPLE)._replace(trials=20),
    single(Cyclic(20), mixed(5), (5.0e-3, 5.1e-4, 20)),
    Curve("Mixed, k = 1", Cyclic(1), mixed(3), (0.83, 2.5, 0)),
    single(Cyclic(5), normal(3), (1.4, 1.8, 0)),
)

_GROWING = single(AdaptiveCyclic(50), mixed(1), (1.3e-4, 2.0e-5, 20), BLUE)
_ADAPTIVE_ONE = (
    _FIXED_MIXED._replace(label="k = 1"),
    single(Cyclic(50), mixed(1), (3.1e-4, 3.0e-5, 20), SKY),
    _GROWING,
    single(Adaptive(50), mixed(1), (2.1e-4, 1.5e-5, 19), ORANGE),
    single(Cyclic(4096), mixed(1), (2.5e-6, 5.9e-6, 20), "0.3"),
    single(AdaptiveCyclic(4096), mixed(1), (3.5e-6, 3.3e-6, 20), PURPLE),
    single(Adaptive(4096), mixed(1), (2.3e-6, 5.6e-7, 19), RED),
    _FIXED_NORMAL,
    single(Cyclic(50), normal(1), (0.58, 0.54, 1)),
    single(AdaptiveCyclic(50), normal(1), (2.3e-4, 2.3e-5, 20), BLUE),
    single(Adaptive(50), normal(1), (1.6e-4, 1.5e-5, 20), ORANGE),
    single(AdaptiveCyclic(4096), normal(1), (4.3e-6, 2.2e-6, 20), PURPLE),
    single(Adaptive(4096), normal(1), (2.3e-6, 5.5e-7, 20), RED),
)
_ADAPTIVE_THREE = (
    single(AdaptiveCyclic(50), mixed(3), (1.7e-3, 2.0e-4, 18), RED),
    single(AdaptiveCyclic(50), mixed(5), (1.8e-3, 2.1e-4, 20), ORANGE),
    single(Cyclic(50), mixed(3), (1.6e-3, 3.4e-4, 14), BLUE),
    single(Cyclic(50), mixed(5), (1.3e-3, 1.9e-4, 19), SKY),
    single(Adaptive(50), mixed(3), (1.1, 0.92, 1)),
    single(AdaptiveCyclic(50), normal(3), (2.0, 2.3, 0)),
)
_CAP = 50
# Each with the median experiment at which its c_max reaches the cap.
_DEPTHS = (
    ("One phase", ONE, _GROWING, _ONE_TRIALS, 30),
    ("Three phases", THREE, _ADAPTIVE_THREE[0], _THREE_TRIALS, 180),
    ("Three phases, 5 components", THREE, _ADAPTIVE_THREE[1], _THREE_TRIALS, 180),
)


def fig4abc(lab: Lab) -> Sheet:
    sheet = Sheet("abc")
    results = run_curves(lab, sheet, "a", ONE, _CYCLIC_ONE, trials=_ONE_TRIALS)
    for curve, result, published in zip(_CYCLIC_ONE, results, _SWITCHES, strict=False):
        name = f"(a) {curve.label}: mean experiment of the switch"
        switch = comparison.mean(name, result.switched, published)
        error = np.interp(switch.ours, result.checkpoints, np.median(worst_error(result), axis=0))
        sheet.axes["a"].plot(switch.ours, error, "o", color=curve.colour, markeredgecolor="w")
        sheet.comparisons.append(switch)
    _transitions(lab, sheet, "b")
    run_curves(lab, sheet, "c", THREE, _CYCLIC_THREE, trials=_THREE_TRIALS, at=1000)
    return sheet


def fig4def(lab: Lab) -> Sheet:
    sheet = Sheet("def")
    run_curves(lab, sheet, "d", ONE, _ADAPTIVE_ONE, trials=_ONE_TRIALS)
    run_curves(lab, sheet, "e", THREE, _ADAPTIVE_THREE, trials=_THREE_TRIALS)
    for label, truth, curve, trials, published in _DEPTHS:
        result = run_curve(lab, truth, curve, trials)
        depth = np.ceil((curve.method.depth_factor * result.weight / result.std).sum(axis=2))
        middle = np.median(np.minimum(depth, _CAP), axis=0)
        sheet.draw("f", label, "median c_max", result.checkpoints, middle, **curve.style)
        name, times = f"(f) {label}: c_max reaches 50 at", first_time(result, depth >= _CAP)
        sheet.comparisons.append(comparison.median(name, times, published))
    sheet.frame("f", xscale="log", xlabel="Experiments", ylabel=r"Median $c_\max$")
    return sheet


def _transitions(lab: Lab, sheet: Sheet, panel: str) -> None:
    """A prior that is off by a bias: the truth moves instead, so one study holds every bias."""
    trials, experiments = lab.trials(_BIAS_TRIALS), lab.experiments(_BIAS_EXPERIMENTS)
    truth = ep.Spectrum(5 + np.outer(_BIASES, np.resize([1, -1], trials)).reshape(-1, 1))
    for terms, c_max, published, colour in _TRANSITIONS:
        label = f"Cyclic {c_max}, σ({terms:,} terms)"
        method = normal(1, prior=ep.Prior([5], ep.critical_sigma(terms)))
        study = ep.Study(
            truth, Cyclic(c_max), method, experiments=experiments, checkpoints_per_decade=1
        )
        # Not stored: so many short trials would make thousands of files.
        result = study.run(threads=lab.threads)
        failed = worst_error(result)[:, -1].reshape(-1, trials) > _FAILED
        share = 100 * failed.mean(axis=1)
        sheet.draw(panel, label, "% failed", _BIASES, share, color=colour, marker=".")
        for bias, failures in published.items() if experiments == _BIAS_EXPERIMENTS else ():
            name = f"({panel}) {label}: % failed at bias {bias}"
            sheet.comparisons.append(comparison.count(name, failed[bias == _BIASES], failures, 100))
    sheet.frame(panel, xlabel="Bias of the prior (rad)", ylabel="Failed trials (%)")
