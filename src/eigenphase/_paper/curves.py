"""Figures 3 to 5: panels with a study for each curve."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import eigenphase as ep
from eigenphase._paper.comparison import count
from eigenphase._paper.lab import MILLION, Lab
from eigenphase._paper.quantities import COMPARED, SHOWN, SWITCH, Trials, worst_error
from eigenphase._paper.sheet import COLOURS, Sheet

_BIASES = np.r_[0:50:5, 50:100:10, 100:201:25] / 100
_BIAS_TRIALS, _BIAS_EXPERIMENTS, _FAILED = 1000, 100_000, 0.1
_DOTTED: dict[str, Any] = {"linestyle": ":", "linewidth": 1}


class Curve(NamedTuple):
    """One study, and what the paper found.

    Attributes:
        truth, noise: For `Spectrum` and `Noise`.
        design: The name of its class, and its one argument.
        components, method: For `Method.paper`. By default there is a component for each phase.
        matched_at: The experiment at which components are matched to phases. By default, the last.
        colour: None for a study that the paper describes but does not draw.
        published: The paper's values of what the panel `compares`, as far as it has them.
    """

    truth: Mapping[str, Any]
    design: Mapping[str, Any]
    trials: int
    experiments: int = MILLION
    components: int | None = None
    method: Mapping[str, Any] = {}
    noise: Mapping[str, Any] = {}
    matched_at: int | None = None
    colour: str | None = None
    published: Sequence[float] = ()

    def run(self, lab: Lab) -> Trials:
        ((kind, argument),) = self.design.items()
        truth = ep.Spectrum(**self.truth)
        method = ep.Method.paper(self.components or truth.phases.size, **self.method)
        model = truth, getattr(ep, kind)(argument), method, ep.Noise(**self.noise)
        trials, last = lab.size(self.trials, self.experiments)
        study = ep.Study(*model, trials=trials, experiments=last, checkpoints_per_decade=20)
        (result,) = lab.run_all([study])
        match = result.matched(min(self.matched_at or last, last))
        return Trials(result, match, lab.seconds.get(study, np.nan) / trials)


def medians(
    lab: Lab,
    sheet: Sheet,
    panel: str,
    curves: Mapping[str, dict[str, Any]],
    shows: str = "median error",
    compares: Sequence[str] = ("error at 10⁴", "error at 10⁶", "% converged"),
    ylim: Sequence[float] | None = None,
    **shared: Any,
) -> None:
    """A median against experiments for each `Curve`, by label. `shared` has their common fields."""
    ax, (values_of, title, scale) = sheet.axes[panel], SHOWN[shows]
    for label, own in curves.items():
        curve = Curve(**shared | own)
        trials, colour = curve.run(lab), curve.colour and COLOURS[curve.colour]
        study, counts = trials.result.study, trials.result.checkpoints
        if shows == "median std" and study.method.representation == "fourier":
            ax.axhline(ep.critical_sigma(study.method.terms), color=colour, **_DOTTED)
            ax.plot([], [], color="0.25", label="Critical σ", **_DOTTED)

        points = panel, label, shows, counts, np.median(values_of(trials), axis=0)
        if colour:
            # The normal representation is dashed, so that it can share a colour with the mixed.
            dashes = (0, (3, 1.5)) if study.method.representation == "normal" else "-"
            sheet.draw(*points, color=colour, linestyle=dashes)
        else:
            sheet.keep(*points)

        for quantity, published in zip(compares, curve.published, strict=False):
            test, least, take = COMPARED[quantity]
            if study.experiments < least:
                continue
            found = test(f"({panel}) {label}: {quantity}", take(trials), published=published)
            sheet.comparisons.append(found)
            if quantity == SWITCH:
                error = np.interp(found.ours, counts, np.median(worst_error(trials.result), axis=0))
                ax.plot(found.ours, error, "o", color=colour, markeredgecolor="w", zorder=3)
    end = min(shared.get("experiments", MILLION), lab.scale.experiments)
    ax.set(xscale="log", yscale=scale, xlabel="Experiments", ylabel=title)
    sheet.frame(panel, xlim=(1, end), ylim=ylim)


def transitions(lab: Lab, sheet: Sheet, panel: str, curves: list[dict], axes: dict) -> None:
    """Failures against a prior's bias. The truth moves instead, so one study holds every bias."""
    trials, last = lab.size(_BIAS_TRIALS, _BIAS_EXPERIMENTS)
    truth = ep.Spectrum(5 + np.outer(_BIASES, np.resize([1, -1], trials)).reshape(-1, 1))
    for curve in curves:
        design, prior = ep.Cyclic(curve["c_max"]), ep.Prior([5], ep.critical_sigma(curve["terms"]))
        label = f"Cyclic {design.c_max}, σ({curve['terms']:,} terms)"
        method = ep.Method.paper(representation="normal", prior=prior)
        study = ep.Study(truth, design, method, experiments=last, checkpoints_per_decade=1)
        # Not stored: so many short trials would make thousands of files.
        failed = worst_error(study.run(threads=lab.threads))[:, -1].reshape(-1, trials) > _FAILED
        share = 100 * failed.mean(axis=1)
        sheet.draw(panel, label, "% failed", _BIASES, share, c=COLOURS[curve["colour"]], marker=".")
        for bias, failures in curve["published"] if last == _BIAS_EXPERIMENTS else ():
            name = f"({panel}) {label}: % failed at bias {bias}"
            sheet.comparisons.append(count(name, failed[bias == _BIASES], failures, 100))
    sheet.frame(panel, **axes)
