"""Other ways to fit the same data, which are tried where the first leaves a doubt."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import Domain
from eigenphase._measurement import of_shots
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import NOISE_NAMES, Estimates
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

Refit = Callable[[Shots, Knowledge], Estimates]

_FAR_BETTER = 10.0  # In log-likelihood, after the price of the parameters: odds of 20,000.
_WIDER = 8.0  # Than a window of irregular times, which then passes their mean Nyquist frequency.
_MUCH = 0.75  # Of the weakest phase that would have been found inside the window.
_DIM = 0.75  # A learned visibility below this may be weight outside the window.
_UNEXPLAINED = int(Flag.MISFIT | Flag.UNLEARNED | Flag.FAINT | Flag.ON_EDGE)


def if_misread(
    datasets: Sequence[Shots], found: Estimates, known: Knowledge, refit: Refit
) -> Array:
    """The heaviest phase of another reading of each data set, if that fits far better; or NaN."""
    phases = np.full(len(datasets), np.nan)
    for i, other in of_shots(datasets[0]).other_readings(datasets).items():
        if _far_better(again := refit(other, known), found, i):
            phases[i] = again.phases[0, 0]
    return phases


def beyond_the_window(
    datasets: Sequence[Shots], found: Estimates, known: Knowledge, domain: Domain, refit: Refit
) -> dict[int, tuple[Estimates, float]]:
    """By data set, a far better estimate in a wider window, and its heaviest phase outside."""
    low, width, period = domain.low[:, 0], domain.width[:, 0], domain.period[:, 0]
    narrow = width * (1 + domain.mirrored[:, 0]) < 0.999 * period
    better = {}
    for i in np.flatnonzero(narrow & _lacking(found)).tolist() if narrow.any() else []:
        half = (period[i] if np.isfinite(period[i]) else _WIDER * width[i]) / 2
        wider = (low[i] + width[i] / 2 - half, low[i] + width[i] / 2 + half)
        again = refit(datasets[i], replace(known, window=wider if domain.timed else None))
        offsets = (again.phases[0] - low[i]) % (math.inf if domain.timed else math.tau)
        if (offsets > width[i]).any() and _far_better(again, found, i):
            better[i] = again, float(again.phases[0, offsets > width[i]][0])
    return better


def _lacking(found: Estimates) -> Array:
    """Whether there is room in each estimate for a phase that the window has kept out."""
    assert found.weakest is not None
    missing = 1 - np.nansum(found.weights, axis=1)
    lacking = (missing > _MUCH * found.weakest) | (found.flags & _UNEXPLAINED != 0)
    if found.learned is not None:
        visibility, scatter = (
            found.learned[:, NOISE_NAMES.index(n)].T for n in ("visibility", "scatter")
        )
        lacking |= (visibility[0] < _DIM) | (scatter[0] > 3 * scatter[1])
    return lacking


def _far_better(again: Estimates, found: Estimates, i: int) -> bool:
    assert again._merits is not None and found._merits is not None
    return bool(again._merits[0] - found._merits[i] > _FAR_BETTER)
