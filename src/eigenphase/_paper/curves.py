"""The paper's usual experiment: a study whose median error is drawn and compared."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import eigenphase as ep
from eigenphase._design.base import Design
from eigenphase._model.angles import difference
from eigenphase._paper import comparison
from eigenphase._paper.lab import MILLION, Lab
from eigenphase._paper.sheet import Sheet

ONE = ep.Spectrum([5])
TWO = ep.Spectrum([2, 4], [0.7, 0.3])
THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])

EARLY = 10_000  # The first point of comparison, which a quick run reaches too.
CONVERGED = 0.05  # Radians.
_KINDS = {ep.Cyclic: "Cyclic", ep.Adaptive: "Adaptive", ep.AdaptiveCyclic: "Adaptive cyclic"}

mixed = ep.Method.paper
normal = partial(ep.Method.paper, representation="normal")


class Curve(NamedTuple):
    """One configuration.

    Attributes:
        published: The median error after 10⁴ and after 10⁶ experiments, and how many of the 20
            trials had converged by then. A trial's error is that of its worst phase.
        colour: None for a configuration that the paper describes but does not draw.
        trials: By default, as many as `run_curves` is told.
    """

    label: str
    design: Design
    method: ep.Method
    published: tuple[float, float, int]
    colour: str | None = None
    noise: ep.Noise | None = None
    trials: int | None = None
    experiments: int = MILLION

    @property
    def style(self) -> dict[str, Any]:
        """The normal representation is dashed, so that it can share a colour with the mixed."""
        dashes = (0, (3, 1.5)) if self.method.representation == "normal" else "-"
        return {"color": self.colour, "linestyle": dashes, "linewidth": 1.2}


def single(
    design: ep.Cyclic | ep.Adaptive | ep.AdaptiveCyclic,
    method: ep.Method,
    published: tuple[float, float, int],
    colour: str | None = None,
) -> Curve:
    """A curve of single rounds, labelled with its design and what is unusual in its method."""
    depth = design.c_max if isinstance(design, ep.Cyclic) else design.k_max
    label = "k = 1" if depth == 1 else f"{_KINDS[type(design)]} {depth:,}"
    label = f"Normal, {label.lower()}" if method.representation == "normal" else label
    label += f", {method.components} components" if method.components > THREE.phases.size else ""
    return Curve(label + terms_of(method), design, method, published, colour)


def terms_of(method: ep.Method) -> str:
    """The end of a label: the terms of the series, unless they are the default."""
    return "" if method.terms == ep.Method().terms else f", {method.terms:,} terms"


def run_curves(
    lab: Lab,
    sheet: Sheet,
    panel: str,
    truth: ep.Spectrum,
    curves: Iterable[Curve],
    *,
    trials: int,
    at: int | None = None,
) -> list[ep.Result]:
    """Run, compare and draw each curve, with components matched to phases at experiment `at`."""
    results = []
    for curve in curves:
        result = run_curve(lab, truth, curve, trials)
        results.append(result)
        sheet.comparisons += compare(f"({panel}) {curve.label}", result, curve.published)
        reference = min(at or curve.experiments, result.study.experiments)
        errors = np.median(np.abs(result.matched(reference).error), axis=0)
        sheet.record(panel, curve.label, "median error", result.checkpoints, errors)
        if curve.colour:
            options = {"at": reference, "band": None, "bound": False, **curve.style}
            ep.plot.error(result, ax=sheet.axes[panel], label=curve.label, **options)
    sheet.frame(panel)
    return results


def run_curve(lab: Lab, truth: ep.Spectrum, curve: Curve, trials: int) -> ep.Result:
    """The study of one curve."""
    trials, experiments = lab.trials(curve.trials or trials), lab.experiments(curve.experiments)
    model = truth, curve.design, curve.method, curve.noise
    study = ep.Study(*model, trials=trials, experiments=experiments, checkpoints_per_decade=20)
    return lab.run_all([study])[0]


def compare(
    name: str, result: ep.Result, published: tuple[float, float, int]
) -> list[comparison.Comparison]:
    """A curve's published figures beside ours, as far as the study ran."""
    early, late, converged = published
    errors = dict(zip(result.checkpoints.tolist(), worst_error(result).T, strict=True))
    found = [
        comparison.median(f"{name}: error at {power}", errors[count], value)
        for power, count, value in (("10⁴", EARLY, early), ("10⁶", MILLION, late))
        if count in errors
    ]
    if MILLION in errors:
        hits = errors[MILLION] < CONVERGED
        found.append(comparison.count(f"{name}: % converged", hits, converged))
    return found


def worst_error(result: ep.Result) -> NDArray[np.float64]:
    """Shape (trials, C): the largest distance from a true phase to its nearest component."""
    phases = np.atleast_2d(result.study.truth.phases)[:, None, :, None]
    gaps = np.abs(difference(result.mean[:, :, None, :], phases))
    return np.nan_to_num(gaps, nan=np.pi).min(axis=3).max(axis=2)


def first_time(result: ep.Result, happened: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The experiment at which `happened` (trials, C) first holds in each trial, or inf.

    It is placed midway between two checkpoints, on their logarithmic scale.
    """
    counts = result.checkpoints
    between = np.sqrt(counts * np.append(1.0, counts[:-1]))
    return np.where(happened, between, np.inf).min(axis=1)
