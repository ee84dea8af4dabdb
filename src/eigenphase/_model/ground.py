"""The lowest energy of an estimate, with an interval that can be quoted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import Name, bad_input
from eigenphase._model.tables import Block, Tabular, with_error

_MISS = 0.05  # The chance that the interval may leave out.
# One false level below the rest spoils the answer, so one that is lighter than `weakest` must have
# a weight of this many standard errors. The noise beside a band reaches five.
_CLEAR = 6.0
# A level that was not found pulls this one either way through a side lobe or, at few times, an
# alias. In benchmarks/ground.py that reaches three tenths of the resolution.
_SIDE_LOBE = 1 / 3


@dataclass(frozen=True, repr=False)
class Ground(Tabular):
    """The lowest level that is not in doubt.

    Attributes:
        energy, std, weight: Of that level. `std` holds only if no other level is near.
        interval: (low, high), at 95%. It allows for a neighbour within the resolution, and reaches
            down to any lower level that is in doubt.
        warnings: Those of the estimate.
    """

    energy: float
    std: float
    weight: float
    interval: tuple[float, float]
    warnings: list[Any]

    def _blocks(self) -> list[Block]:
        low, energy, high = (
            with_error(x, self.std).split()[0] for x in sorted([self.energy, *self.interval])
        )
        kinds = ", ".join(dict.fromkeys(warning.kind for warning in self.warnings))
        text = f"ground energy: {energy}, 95% interval {low} to {high}"
        return [text + (kinds and f" (warnings: {kinds})")]


def ground_of(found: Any, time: float, near: float | None, walk: float | None) -> Ground:
    """`ground` of the `Estimate` that was `found`."""
    energies, weights, std = found.energies(time, near, walk), found.weights, found.std
    real = np.nan_to_num(1 - found.doubt, nan=1) * _images(found, walk is not None)
    faint = (weights < found.weakest) & (weights < _CLEAR * found.weight_std)
    if not (sure := (real >= 1 - _MISS) & ~faint).any():
        remedy = "give the fit a ", Name("window"), " or what else its warnings ask for"
        raise bad_input("no level is free of doubt", "take more shots", remedy)
    j = np.where(sure, energies, np.inf).argmin()
    if walk is None:
        places, scale = energies * abs(time), 1 / abs(time)
    else:  # The angle from −1, which rises with the energy.
        places, scale = np.arccos(-np.cos(found.phases)), walk
    resolution = np.nan_to_num(found.resolution)
    place, error, weight = places[j], std[j], weights[j]
    if walk is not None:  # A level has the two phases ±φ.
        opposite = np.sin(found.phases) * np.sin(found.phases[j]) < 0
        twins = opposite & (
            np.abs(places - place) < np.maximum(5 * np.hypot(std, error), resolution)
        )
        shares = (twins | (np.arange(len(std)) == j)) * 1.0
        weight, shares = weights @ shares, shares / std**2 / (shares @ std**-2)
        place, error = places @ shares, math.hypot(*shares * std)
    low = (places - 1.96 * std - resolution)[(real > _MISS) & (places <= places[j])].min()
    high = place + 1.96 * error + _SIDE_LOBE * resolution[j]
    values = np.array([min(low, place), place, high])
    if walk is not None:
        values = -np.cos(np.clip(values, 0, math.pi))
        error *= math.hypot(math.sin(place), error * math.cos(place))
    low, energy, high = (scale * values).tolist()
    return Ground(energy, float(scale * error), float(weight), (low, high), found.warnings)


def _images(found: Any, even: bool) -> NDArray[np.float64]:
    """How many places share the probability of each phase, and give one energy on one branch.

    They are its aliases in the window; and if the energy is `even` in φ, its mirror image, which
    leaves a doubt of a half or just over.
    """
    (low, high), period = found.window, found.period or math.inf
    aliases = 1 + (high - found.phases) // period + (found.phases - low) // period
    return np.maximum(aliases, 1) * (1 + even * (found.doubt >= 0.5))
