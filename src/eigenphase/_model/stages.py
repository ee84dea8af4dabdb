"""The stages of a `Heisenberg` design: their depths, and how long each may last."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.design import Heisenberg
from eigenphase._model.method import Method, Prior
from eigenphase._model.noise import Noise, decay_rate, flip_rates

MAX_LENGTH = 2**16

# Stage j ends once the wrong half of the circle holds about _DOUBT/8^j. An error there is 2^j times
# the final one and a shot costs 2^−j, so each stage then gains the same for its last shot's depth.
_DOUBT, _CHEAPER = 0.08, 8.0
_LEAST_DOUBT = 1e-14  # Rounding error.
_SPREAD = 0.6  # The final σ of the deepest fringe, in radians, which blurs the fringes after it.
# A stage may last _FIRST + j·_MORE Chernoff lengths, and up to two shots. These three, and _DOUBT,
# were tuned for the least error × depth, at contrasts from 0.5 to 1.
_FIRST, _MORE, _SPARE = 2.0, 1.8, 2.0


class Stages(NamedTuple):
    """Each array has an entry for each stage."""

    depths: NDArray[np.float64]  # Halving, down to 1
    contrasts: NDArray[np.float64]
    doubts: NDArray[np.float64]  # Below which the stage ends early
    ends: NDArray[np.int64]  # The experiment with which it ends at the latest


def check_descent(method: Method) -> None:
    """Refuse a method that `Heisenberg` cannot go with."""
    if method.components > 1 or isinstance(method.prior, Prior):
        raise ValueError(
            "design Heisenberg finds one phase from a uniform prior: give it a method with "
            "components=1 and no Prior, or use Schedule.deep for several phases"
        )


def stages_of(design: Heisenberg, noise: Noise) -> Stages:
    """The stages for a device with this noise; ValueError if it leaves too little contrast."""
    depths = 2.0 ** np.arange(design.k_max.bit_length())
    exponents = np.minimum(depths * decay_rate(noise), 1e9) ** noise.decay_power
    # The information for each unit of depth is k·contrast², and nothing is gained past its peak.
    deepest = np.argmax(np.log(depths) - 2 * exponents)
    visibility = noise.visibility * (1 - sum(flip_rates(noise)))
    depths, contrasts = depths[deepest::-1], visibility * np.exp(-exponents[deepest::-1])
    j = np.arange(depths.size)
    chernoff = -0.5 * np.log1p(-(contrasts**2) * (1 - (_SPREAD / 2.0**j) ** 2))
    shots = (_FIRST + _MORE * j) / np.maximum(chernoff, 1e-100) + np.minimum(j / 2, _SPARE)
    ends = np.rint(shots).cumsum()
    if ends[-1] > MAX_LENGTH:
        raise ValueError(
            f"noise leaves a contrast of {contrasts[0]:.2g}, for which {design!r} would take over "
            f"{MAX_LENGTH:,} experiments: use Cyclic or a Schedule"
        )
    doubts = np.maximum(_DOUBT / _CHEAPER**j, _LEAST_DOUBT)
    doubts[0] = doubts[-1] = -math.inf
    return Stages(depths.astype(np.float64), contrasts, doubts, ends.astype(np.int64))
