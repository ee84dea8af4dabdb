"""Figure 6: single trials from the two tables, chosen to show what can happen."""

import math

import numpy as np

import eigenphase as ep
from eigenphase._filter.postprocess import BUNDLE
from eigenphase._model.angles import difference, wrap
from eigenphase._paper.lab import Lab
from eigenphase._paper.sheet import Sheet
from eigenphase._paper.tables import found, study_of
from eigenphase._plot import canvas
from eigenphase._plot.trajectories import lasting, round_the_seam

_CANDIDATES, _DENSITY = 16, 100


def examples(lab: Lab, sheet: Sheet, panels: str, note: str) -> None:
    trials = min(_CANDIDATES, lab.scale.trials)
    cells = [(ep.problems.spurious(2, trials), 8), (ep.problems.ladder(9, trials), 12)]
    studies = [study_of(lab, truth, ep.Method.paper(n), _DENSITY) for truth, n in cells]
    three, nine = lab.run_all(studies)
    of_three, of_nine = (found(result.filtered(BUNDLE)) for result in (three, nine))
    # The trial in which most is bundled to leave three, and one that loses the fewest phases.
    crowded = int(np.argmax(lasting(three).sum(axis=1) * (of_three == 3)))
    lossy = int(np.argmax(np.where(of_nine < 9, of_nine, -1)))
    for panel, result, trial in ((panels[0], three, crowded), (panels[2], nine, lossy)):
        ep.plot.phases(result, ax=sheet.axes[panel], trial=trial)
        sheet.keep(panel, f"trial {trial}", "mean", result.checkpoints, result.mean[trial])
    _bundled(sheet, panels[1], three, crowded)
    left = {"of_three": of_three[crowded], "of_nine": of_nine[lossy]}
    sheet.text = note.format(crowded=crowded, lossy=lossy, **left)


def _bundled(sheet: Sheet, panel: str, result: ep.Result, trial: int) -> None:
    """Each final estimate, traced back as the weighted mean of the components that end in it."""
    means, weights = result.mean[trial], result.weight[trial, -1]
    ax, counts = sheet.axes[panel], result.checkpoints
    for phase in result.filtered(BUNDLE)[trial].phases:
        offsets = difference(means, phase)
        shares = weights * lasting(result)[trial] * (np.abs(offsets[-1]) <= BUNDLE)
        path = wrap(phase + np.average(offsets, axis=1, weights=shares))
        ax.plot(*round_the_seam(counts, path), linewidth=1.4)
        sheet.keep(panel, f"estimate {phase:.3f}", "mean", counts, path)
    for phase in result.study.truth.phases[trial, :3]:
        ax.axhline(phase, **canvas.TRUTH)
    canvas.whole_circle(ax.yaxis)
    labels = {"xlabel": "Experiments", "ylabel": canvas.PHASE}
    sheet.frame(panel, xscale="log", ylim=(0, math.tau), **labels)
