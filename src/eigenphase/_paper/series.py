"""Figures 2 and 3c: the error of a wrapped normal as a truncated Fourier series."""

import math

import numpy as np

import eigenphase as ep
from eigenphase._paper.comparison import Comparison, exact
from eigenphase._paper.lab import Lab
from eigenphase._paper.sheet import COLOURS, Sheet
from eigenphase._plot import canvas


def ringing(
    lab: Lab, sheet: Sheet, panels: str, sigma: float, terms: list[int], critical: dict, axes: dict
) -> None:
    """A panel for each number of `terms`. `critical` is a critical σ that the paper quotes."""
    phi, prior = np.linspace(0, math.tau, 801), ep.Prior([math.pi], sigma)
    whole = ep.Estimator(ep.Method(representation="normal", prior=prior)).pdf(phi)[0]
    for panel, n in zip(panels, terms, strict=True):
        series = ep.Estimator(ep.Method(representation="fourier", terms=n, prior=prior)).pdf(phi)[0]
        error, bound = whole - series, float(ep.truncation_bound(sigma, n))
        sheet.draw(panel, "Wrapped normal", "density", phi, whole, c=COLOURS["orange"], linewidth=3)
        sheet.draw(panel, f"{n} terms", "density", phi, series, c=COLOURS["blue"])
        sheet.draw(panel, "Error", "density", phi, error, c=COLOURS["green"], linestyle=":")
        sheet.draw(panel, "Bound", "density", [0, math.tau], [[bound, -bound]] * 2, **canvas.TRUTH)
        sheet.frame(panel, **axes)
        canvas.whole_circle(sheet.axes[panel].xaxis)
        sheet.comparisons.append(Comparison(f"({panel}) largest error", float(abs(error).max())))
        sheet.comparisons.append(Comparison(f"({panel}) its bound", bound))
    name, ours = f"Critical σ for {critical['terms']} terms", ep.critical_sigma(critical["terms"])
    sheet.comparisons.append(exact(name, ours, critical["published"]))


def truncation(lab: Lab, sheet: Sheet, panel: str, terms: dict[str, int], axes: dict) -> None:
    """The bound, and the sum that it bounds: term by term, with the bound for the far tail."""
    sigma, summed = np.logspace(-6, 0, 241), 100_000
    for colour, n in terms.items():
        label, bound, k = f"{n:,} terms", ep.truncation_bound(sigma, n), np.arange(n, summed) + 1
        error = np.array([np.exp(-0.5 * (width * k) ** 2).sum() / math.pi for width in sigma])
        error += ep.truncation_bound(sigma, summed)
        sheet.draw(panel, label, "bound", sigma, bound, color=COLOURS[colour], linewidth=2)
        sheet.keep(panel, label, "summed error", sigma, error)
        sheet.axes[panel].plot(sigma, error, "k:", linewidth=1, label="Summed")
    sheet.frame(panel, **axes)
