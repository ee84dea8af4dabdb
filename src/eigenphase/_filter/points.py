"""The posterior of one phase, with all its peaks, as masses on points.

The points come in panels of one width, each with the sixteen nodes of Gauss and Legendre. Sums over
them are the posterior's integrals, and the polynomial through them is its density. Before the shots
could make a peak too narrow for that, every panel splits in two. Panels without mass are dropped,
and account is kept of what they held.

A panel is an array (rows, L). Row 0 has its centre and its share of the mass, and row 1 the masses.
While noise is learned, these are the sums of further rows: one *layer* for each value of the noise.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from eigenphase._filter.normal import MAX_VARIANCE
from eigenphase._filter.state import (
    DEEPEST,
    DOUBT,
    DROPPED,
    HALF,
    INFORMATION,
    PANELS,
    WALK,
    Rules,
)
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import TAU, exp_parts, sincos
from eigenphase._simd.lanes import LANES, Array, Lanes, absolute, broadcast, load, store, total

CENTRE, SHARE = range(2)
NODES, WEIGHTS = legendre.leggauss(LANES)
LEAST = 1e-100  # Every mass gets at least this, lest it become a slow denormal.
_HEAVY, _FAR = 1e-4, 20.0  # A lighter panel, so many σ away, counts as doubt and not as variance.
_NEGLIGIBLE = 1e-8  # A lighter panel is dropped. That is the chance that it held the phase.
_WIDTH = 5.0  # Of a panel, in σ of the narrowest peak. Its polynomial is then good to 1e-6.
_REACH, _FIRST_PANELS = 7.0, 6  # A normal is laid out over so many σ each way, in so many panels.


def interpolation(x: Array) -> Array:
    """Shape (*x.shape, L): from a panel's masses to its density at x, which runs from −1 to 1."""
    series = legendre.legvander(NODES, LANES - 1) * (np.arange(LANES) + 0.5)
    return np.asarray(legendre.legvander(x, LANES - 1) @ series.T)


# Shape (2, L, L): what the mass of each node adds to the masses of each half.
_HALVES = np.array([interpolation((NODES + side) / 2).T * WEIGHTS / 2 for side in (-1, 1)]).copy()


@inline
def apart(turns: float, rules: Rules) -> float:
    """A difference of phases: on the circle, the short way round."""
    return turns - np.rint(turns) if rules.circle else turns


@inline
def positions(centre: float, sheet: Array) -> Lanes:
    """The points of a panel."""
    return centre + sheet[HALF] * load(NODES, 0)


@routine
def lay_out(panels: Array, sheet: Array, mean: float, variance: float, rules: Rules) -> None:
    """Start from a normal, which is wrapped round the circle or cut off by the window."""
    sigma = math.sqrt(variance) / TAU
    low, high = mean - min(_REACH * sigma, 0.5), mean + min(_REACH * sigma, 0.5)
    if not rules.circle:
        within = min(max(mean, rules.low), rules.high)
        low = max(within - _REACH * sigma, rules.low)
        high = min(within + _REACH * sigma, rules.high)
    sheet[PANELS], sheet[HALF] = _FIRST_PANELS, (high - low) / (2 * _FIRST_PANELS)
    sheet[INFORMATION], sheet[WALK] = 1.0 / min(variance, (TAU * (high - low)) ** 2), 0.0
    images = int(min(_REACH * sigma + 0.5, 50.0)) * rules.circle
    for p in range(_FIRST_PANELS):
        panels[p, 0, CENTRE] = low + (2 * p + 1) * sheet[HALF]
        mass = broadcast(LEAST)
        for image in range(-images, images + 1):
            z = (positions(panels[p, 0, CENTRE], sheet) - mean + image) * (1.0 / sigma)
            mass += load(WEIGHTS, 0) * exp_parts(-0.5 * z * z)[0]
        for row in range(1, panels.shape[1]):
            store(panels, p, row, mass)
    normalise(panels, sheet)


@routine
def normalise(panels: Array, sheet: Array) -> float:
    """Make the masses of the layers sum to one, and prune. The result is what they summed to."""
    rows, count, whole, lightest = panels.shape[1], int(sheet[PANELS]), 0.0, math.inf
    for p in range(count):
        mass = load(panels, p, rows - 1)
        for row in range(2, rows - 1):
            mass += load(panels, p, row)
        store(panels, p, 1, mass)
        panels[p, 0, SHARE] = total(mass)
        whole += panels[p, 0, SHARE]
        lightest = min(lightest, panels[p, 0, SHARE])
    for p in range(count):
        panels[p, 0, SHARE] *= 1.0 / whole
        store(panels, p, 1, load(panels, p, 1) * (1.0 / whole) + LEAST)
    for p in range(count if rows > 2 else 0):
        for row in range(2, rows):
            store(panels, p, row, load(panels, p, row) * (1.0 / whole) + LEAST)
    if lightest < _NEGLIGIBLE * whole:
        _prune(panels, sheet, _NEGLIGIBLE, 1)
    return whole


@routine
def _prune(panels: Array, sheet: Array, least: float, fewest: int) -> None:
    """Drop panels with a share under `least`, while more than the `fewest` are left."""
    count = int(sheet[PANELS])
    for p in range(count - 1, -1, -1):
        if panels[p, 0, SHARE] < least and count > fewest:
            sheet[DROPPED] += (1.0 - sheet[DROPPED]) * panels[p, 0, SHARE]
            count -= 1
            for row in range(panels.shape[1]):
                store(panels, p, row, load(panels, count, row))
    sheet[PANELS] = count


@routine
def resolve(panels: Array, sheet: Array) -> None:
    """Split the panels until they can hold a peak of the trial's information and deepest k."""
    while 2 * TAU * sheet[HALF] * math.sqrt(sheet[INFORMATION] + sheet[DEEPEST] ** 2) > _WIDTH:
        least = _NEGLIGIBLE
        while 2 * sheet[PANELS] > len(panels):
            least *= 2.0
            _prune(panels, sheet, least, len(panels) // 2)
        count = int(sheet[PANELS])
        sheet[PANELS], sheet[HALF] = 2 * count, 0.5 * sheet[HALF]
        for p in range(count):
            panels[count + p, 0, CENTRE] = panels[p, 0, CENTRE] + sheet[HALF]
            panels[p, 0, CENTRE] -= sheet[HALF]
            for row in range(1, panels.shape[1]):
                left = right = broadcast(0.0)
                for j in range(LANES):
                    left += panels[p, row, j] * load(_HALVES, 0, j)
                    right += panels[p, row, j] * load(_HALVES, 1, j)
                store(panels, p, row, absolute(left))
                store(panels, count + p, row, absolute(right))
        normalise(panels, sheet)


@routine
def moments(panels: Array, sheet: Array, rules: Rules) -> tuple[float, float, bool]:
    """The mean and variance without the far, light peaks, and whether there is no other peak.

    On the circle they come from ⟨e^(iφ)⟩, as in `normal.py`. This also notes the trial's doubt.
    """
    count, top = int(sheet[PANELS]), 0
    for p in range(count):
        top = p if panels[p, 0, SHARE] > panels[top, 0, SHARE] else top
    peak, spread = panels[top, 0, CENTRE], sheet[HALF] ** 2 / 3
    least = min(_HEAVY, 0.1 / count)
    for p in range(count):
        share = panels[p, 0, SHARE]
        spread += (share > least) * share * apart(panels[p, 0, CENTRE] - peak, rules) ** 2
    first = second = broadcast(0.0)
    held, reach = 0.0, _FAR * math.sqrt(spread)
    for p in range(count):
        offset = apart(panels[p, 0, CENTRE] - peak, rules)
        if panels[p, 0, SHARE] > least or abs(offset) < reach:
            x = positions(offset, sheet)
            sine, cosine = sincos(0.5 * x) if rules.circle else (math.pi * x, broadcast(1.0))
            mass = 2.0 * sine * load(panels, p, 1)
            first, second = first + mass * cosine, second + mass * sine
            held += panels[p, 0, SHARE]
    y, fall = total(first) / held, total(second) / held  # ⟨sin x⟩ and ⟨1 − cos x⟩, or their limits.
    mean, variance = peak + y / TAU, 2.0 * fall - y * y
    if rules.circle:
        mean = peak + math.atan2(y, 1.0 - fall) / TAU
        variance = min(-math.log1p(max(fall * fall - variance, -1.0)), MAX_VARIANCE)
    doubt, alone, sigma = sheet[DROPPED], True, math.sqrt(variance) / TAU
    for p in range(count):
        gap = abs(apart(panels[p, 0, CENTRE] - mean, rules)) - sheet[HALF]
        doubt += (gap > 5.0 * sigma) * panels[p, 0, SHARE]
        alone &= gap < _REACH * sigma
    sheet[DOUBT] = min(doubt, 1.0)
    return mean, variance, alone
