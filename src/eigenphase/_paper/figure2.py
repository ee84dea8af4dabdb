"""Figure 2: a wrapped normal as a truncated Fourier series."""

import math

import numpy as np

import eigenphase as ep
from eigenphase._paper.comparison import Comparison, exact
from eigenphase._paper.lab import Lab
from eigenphase._paper.sheet import BLUE, GREEN, ORANGE, Sheet
from eigenphase._plot import canvas

_SIGMA = 0.1


def fig2(lab: Lab) -> Sheet:
    sheet, phi = Sheet("ab"), np.linspace(0, math.tau, 801)
    prior = ep.Prior([math.pi], _SIGMA)
    whole = ep.Estimator(ep.Method(representation="normal", prior=prior)).pdf(phi)[0]
    for panel, terms in (("a", 20), ("b", 50)):
        method = ep.Method(representation="fourier", terms=terms, prior=prior)
        series = ep.Estimator(method).pdf(phi)[0]
        bound = float(ep.truncation_bound(_SIGMA, terms))
        sheet.draw(panel, "Wrapped normal", "density", phi, whole, color=ORANGE, linewidth=3)
        sheet.draw(panel, f"{terms} terms", "density", phi, series, color=BLUE)
        sheet.draw(panel, "Error", "density", phi, whole - series, color=GREEN, linestyle=":")
        sheet.draw(panel, "Bound", "density", [0, math.tau], [[bound, -bound]] * 2, **canvas.TRUTH)
        sheet.frame(panel, xlabel=canvas.PHASE, ylabel="Density", ylim=(-0.4, 4.2))
        canvas.whole_circle(sheet.axes[panel].xaxis)
        sheet.comparisons += [
            Comparison(f"({panel}) largest error", float(np.abs(whole - series).max())),
            Comparison(f"({panel}) its bound", bound),
        ]
    sheet.comparisons.append(exact("Critical σ for 200 terms", ep.critical_sigma(200), 0.023))
    return sheet
