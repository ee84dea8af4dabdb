"""Other ways to fit the same data, which are tried where the first leaves a doubt."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eigenphase._fit import band
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import Domain
from eigenphase._measurement import of_shots
from eigenphase._model.angles import difference
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import NOISE_NAMES, Estimates
from eigenphase._model.limits import MAX_COMPONENTS
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

Refit = Callable[[Shots, Knowledge], Estimates]

_FAR_BETTER = 10.0  # In log-likelihood, after the price of the parameters: odds of 20,000.
# Close phases can mimic a taper exactly, which then leads by no more than the price of one.
_BETTER = 2.0
_NEEDED = {Flag.REVERSED: _FAR_BETTER, Flag.TAPERED: _BETTER}
_AS_WELL = 5.0  # An assumed bit order must lead by odds of 150 to go unquestioned.
_WIDER = 8.0  # Than a window of irregular times, which then passes their mean Nyquist frequency.
_MUCH = 1 / 3  # So much missing weight is sought even if a phase of it might not be found.
_DIM = 0.75  # A learned visibility below this may be weight outside the window.
_UNEXPLAINED = int(Flag.MISFIT | Flag.UNLEARNED | Flag.FAINT | Flag.ON_EDGE)


def if_misread(
    datasets: Sequence[Shots], found: Estimates, known: Knowledge, refit: Refit
) -> tuple[Array, Array]:
    """The warning and heaviest phase of each set's best other reading, if it is far better.

    A bit order that was only assumed is doubted if the opposite one gives another phase as well.
    """
    flags, phases = np.zeros(len(datasets), np.int64), np.full(len(datasets), np.nan)
    leads = np.full(len(datasets), -_AS_WELL)
    for i, flag, other in of_shots(datasets[0]).other_readings(datasets, found.phases):
        with suppress(ValueError):  # That reading cannot have the noise that was stated or learned.
            lead = _lead(again := refit(other, known), found, i)
            if lead > max(leads[i], _NEEDED.get(flag, math.inf)):
                flags[i], phases[i], leads[i] = flag, again.phases[0, 0], lead
            elif lead > leads[i] and flag != Flag.TAPERED and other._order_assumed:
                half_a_bin = math.pi / 2 ** other.m.shape[1]
                if new := _new_phases(again[0].phases, found[i].phases, half_a_bin):
                    flags[i], phases[i], leads[i] = Flag.UNORDERED, new[0], lead
    return flags, phases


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
        if (offsets > width[i]).any() and _lead(again, found, i) > _FAR_BETTER:
            better[i] = again, float(again.phases[0, offsets > width[i]][0])
    return better


def beside_a_band(
    datasets: Sequence[Shots], found: Estimates, known: Knowledge, refit: Refit
) -> dict[int, Estimates]:
    """By data set, the levels that stand clear of a dense spectrum, where that was the trouble."""
    assert found._plain_std is not None
    better, rough = {}, np.flatnonzero(np.isfinite(found._plain_std[:, 0])).tolist()
    for i in rough if known.learn == () else []:
        if band.could_show(shots := datasets[i], known.noise):
            free = replace(known, least=1, most=MAX_COMPONENTS)
            whole = (
                found[i : i + 1]
                if (known.least, known.most) == (1, free.most)
                else refit(shots, free)
            )
            if (clear := band.clear_levels(shots, whole, known)) is not None:
                better[i] = clear
    return better


def _new_phases(phases: Array, known: Array, reach: float) -> list[float]:
    return [phase for phase in phases if np.all(np.abs(difference(phase, known)) > reach)]


def _lacking(found: Estimates) -> Array:
    """Whether there is room in each estimate for a phase that the window has kept out."""
    assert found.weakest is not None
    missing = 1 - np.nansum(found.weights, axis=1)
    lacking = (missing > np.minimum(found.weakest, _MUCH)) | (found.flags & _UNEXPLAINED != 0)
    if found.learned is not None:
        visibility, scatter = (
            found.learned[:, NOISE_NAMES.index(n)].T for n in ("visibility", "scatter")
        )
        lacking |= (visibility[0] < _DIM) | (scatter[0] > 3 * scatter[1])
    return lacking


def _lead(again: Estimates, found: Estimates, i: int) -> float:
    assert again._merits is not None and found._merits is not None
    return float(again._merits[0] - found._merits[i])
