"""Averages as rows of the fit: a value y ± σ is the probability (1 + y)/2, with the count 4/σ².

Where the scale and the baseline are free, they are the visibility and the read-out bias of values
that were first brought into the range ±1. An error that is not known is a scatter.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.trials import trials_of
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._model.angles import wrap
from eigenphase._model.averages import Averages
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import NOISE_NAMES, Estimates

_FINEST = 1e-6  # Of a fringe. Smaller errors would be lost in the rounding of the log-likelihood.
_SPARE_POINTS, _ENOUGH_POINTS = 6, 11  # Beside the terms, to leave three degrees of freedom.
_UNSCALED = 2.0  # A signal that is so many times too weak or too strong is in another unit.
LEVELS = ("visibility", "readout_bias", "quadrature_bias", "drift")  # In the unit of the values.


def _scale(data: Averages, known: Knowledge) -> tuple[float, float] | None:
    """The centre and the unit of the values, if those are free."""
    learn = {"readout"} if known.learn is None or known.unstated else set(known.learn)
    if "readout" not in learn and not {"visibility", "readout_bias"} <= learn:
        return None
    half = float(np.ptp(data.value)) / 2 or 1.0
    return float(data.value.min()) + half, half


def as_rows(data: Averages, known: Knowledge) -> tuple[Trials, Knowledge]:
    """One trial, and the knowledge in its unit."""
    needed = _ENOUGH_POINTS
    if known.learn is not None:
        needed = min(needed, _SPARE_POINTS + len({*known.learn} - {"scatter"}))
    if data.std is None and len(data) < needed:
        raise bad_input(
            f"{len(data)} averages are too few to learn their error from, which takes {needed}",
            "give their std",
            ("name fewer terms with ", Name("learn")),
        )
    centre, unit = _scale(data, known) or (0.0, 1.0)
    std = np.maximum(np.zeros(len(data)) if data.std is None else data.std / unit, _FINEST)
    columns = np.array(
        [data.k, wrap(data.beta), (1 - (data.value - centre) / unit) / 2, 4 / std**2]
    )
    k, beta, mean, counts = columns[:, None, np.lexsort([*columns[::-1], np.abs(data.k)])]
    stated: Any = known.noise
    noise = replace(stated, drift=stated.drift / unit)
    return trials_of(k[..., None], beta[..., None], mean[..., None], counts), replace(
        known, noise=noise
    )


def in_own_unit(found: Estimates, data: Averages, known: Knowledge, kept: int) -> Estimates:
    """The estimate of those rows, for the values. So many were `kept`, and are no strays."""
    assert found.log_likelihood is not None
    scale = _scale(data, known)
    centre, unit = scale or (0.0, 1.0)
    found.log_likelihood[:] -= kept * math.log(2 * unit)
    if found.learned is not None:
        found.learned[0, [NOISE_NAMES.index(name) for name in LEVELS]] *= unit
        found.learned[0, NOISE_NAMES.index("scatter")] *= 2 * unit
        found.learned[0, NOISE_NAMES.index("readout_bias"), 0] += centre
    if scale is None:
        excess = (np.abs(data.value) - 3 * (0 if data.std is None else data.std)).max()
        weak = np.ptp(data.value) < 1 and found[0].unresolved > 1 / _UNSCALED
        found.flags[:] |= int(Flag.UNSCALED) * (weak or excess > _UNSCALED)
    return replace(found, _noise=known.stated)
