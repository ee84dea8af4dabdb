"""Averages are fitted as single rounds of small contrast, whose likelihood is normal.

A value y ± σ becomes n = (1 − c²y²)/(cσ)² shots, of which (1 + cy)/2 are zeros. Near y, their
log-likelihood for a fringe μ of contrast c is −(y − μ)²/2σ². The visibility and the read-out bias
are then the scale and the baseline, and the scatter is the part of the error that is learned.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._fit import predicted
from eigenphase._fit.kernels.model import BIAS, VISIBILITY
from eigenphase._fit.knowledge import Knowledge
from eigenphase._measurement import of_rounds
from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.averages import Averages
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import NOISE_NAMES, Estimates
from eigenphase._model.noise import flip_rates
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

Examine = Callable[[Shots, Knowledge], Estimates]

_CONTRAST = 0.1  # Over a whole fringe, the variance of such shots changes by 1%.
_APART = 1e-12  # In β: it keeps repeats of a setting from being pooled, so that each can scatter.
# A free scale may be so many times half the range of the values. The second serves where a short
# or late sweep shows little of the fringe.
_HEADROOMS = (1.5, 8.0)
# An unknown error is a scatter on top of a floor, which is this share of the residuals. The floor
# is lowered until the scatter is most of the variance.
_FLOOR, _SETTLED, _LOWERINGS = 0.3, 0.6, 6
_FINEST = 1e-6  # Of a fringe. Smaller errors would be lost in the rounding of the log-likelihood.
_SPARE_POINTS, _ENOUGH_POINTS = 5, 11  # Beside the terms, to leave three degrees of freedom.
_UNSCALED = 2.0  # A signal that is so many times too weak or too strong is in another unit.
_LEVELS = ("visibility", "readout_bias", "drift", "scatter")  # The terms in the unit of the values.


def fit_averages(data: Averages, known: Knowledge, examine: Examine) -> Estimates:
    """The estimate of one data set, given the fit of shots."""
    if data.std is None:
        known = _learning_scatter(data, known)
    learned = of_rounds(1).traits(known.noise, known.learn).learned
    if not learned >> VISIBILITY & learned >> BIAS & 1:
        found = _fit_scaled(data, known, examine, 0.0, 1.0)
        excess = (np.abs(data.value) - 3 * (0 if data.std is None else data.std)).max()
        weak = np.ptp(data.value) < 1 and found[0].unresolved > 1 / _UNSCALED
        found.flags[:] |= int(Flag.UNSCALED) * (weak or excess > _UNSCALED)
        return found
    half = np.ptp(data.value) / 2 or 1.0
    for room in _HEADROOMS:
        found = _fit_scaled(data, known, examine, data.value.min() + half, room * half)
        scale, error = found[0].learned["visibility"]
        if scale + 2 * error < room * half:
            break
    return found


def _learning_scatter(data: Averages, known: Knowledge) -> Knowledge:
    needed = _ENOUGH_POINTS
    if known.learn is not None:
        known = replace(known, learn=tuple(dict.fromkeys([*known.learn, "scatter"])))
        needed = min(needed, _SPARE_POINTS + len(known.learn or ()))
    if len(data) < needed:
        raise bad_input(
            f"{len(data)} averages are too few to learn their error from, which takes {needed}",
            "give their std",
            ("name fewer terms with ", Name("learn")),
        )
    return known


def _fit_scaled(
    data: Averages, known: Knowledge, examine: Examine, centre: float, unit: float
) -> Estimates:
    """Fit (value − centre)/unit, and give the answer in the unit of the values."""
    y, beta = (data.value - centre) / unit, wrap(data.beta + _APART * np.arange(len(data)))
    contrast, (up, down) = _CONTRAST / max(np.abs(y).max(), 1.0), flip_rates(known.noise)
    # Stated noise must move the baseline only as much as the values move it.
    terms = {
        "readout": (contrast * up, contrast * down),
        "drift": contrast * known.noise.drift / unit,
    }
    dimmed = replace(known, noise=replace(known.noise, **terms))
    fringe = contrast * (1 - up - down) / (1 - contrast * (up + down))
    floor = _FLOOR * np.std(data.value)
    for _ in range(_LOWERINGS):
        std = np.maximum(floor if data.std is None else data.std, _FINEST * unit)
        shots = _as_shots(data, beta, contrast * y, contrast * std / unit, fringe)
        found = replace(examine(shots, dimmed), _noise=known.stated)
        if found.learned is not None:
            places = [NOISE_NAMES.index(name) for name in _LEVELS]
            found.learned[0, places] *= unit / np.array(
                [[1], [contrast], [contrast], [contrast / 2]]
            )
            found.learned[0, places[1], 0] += centre
        estimate = found[0]
        residuals = data.value - predicted.of_averages(estimate, data.k, data.beta)
        kept = ~np.isin(data.k + 1j * beta, estimate.strays @ [1, 1j])
        spread = math.sqrt(np.mean(residuals[kept] ** 2))
        if data.std is not None or std < _SETTLED * spread or std > floor:
            break
        floor = _FLOOR * spread
    assert found._extras is not None and found.log_likelihood is not None
    scatter, error = estimate.learned.get("scatter", (0.0, 0.0))
    std = np.hypot(std, scatter)
    if data.std is None and found.learned is not None:
        found.learned[0, NOISE_NAMES.index("scatter")] = std, error * scatter / std
    density = -0.5 * (residuals / std) ** 2 - np.log(std * math.sqrt(math.tau))
    found.log_likelihood[0] = density[kept].sum()
    strays = np.unique(np.column_stack([data.k, wrap(data.beta)])[~kept], axis=0)
    found._extras[0] = {**(found._extras[0] or {}), "strays": strays}
    return found


def _as_shots(data: Averages, beta: Array, mean: Array, std: Array, contrast: float) -> Shots:
    """Rows whose P(0) − P(1) is `mean` ± `std`. Their counts are not whole."""
    shots = Shots(data.k.repeat(2), beta.repeat(2), [0, 1] * len(data), k_unit=data.k_unit)
    counts = (1 - mean**2) / std**2 * np.array([1 + mean, 1 - mean]) / 2
    checks.settle(shots, count=counts.T.ravel(), _contrast=contrast)
    return shots
