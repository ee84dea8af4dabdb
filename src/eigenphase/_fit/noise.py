"""The noise as the first part of the kernels' θ, and back."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from eigenphase._advice import bad_input
from eigenphase._fit.kernels.verdict import WIDEST
from eigenphase._measurement.likelihood.model import (
    ASYMMETRY,
    BIAS,
    FLIPS,
    PHASES,
    PLACES,
    VISIBILITY,
)
from eigenphase._model.angles import difference
from eigenphase._model.estimates import NOISE_NAMES
from eigenphase._model.limits import MAX_NOISY_QFT_BITS
from eigenphase._model.noise import Noise, inner_values
from eigenphase._model.terms import ANGLE, BY_NAME, LENGTH, SCALARS
from eigenphase._simd.lanes import Array

_LENGTHS = np.array([PLACES[term.name] for term in SCALARS if term.form == LENGTH])
_ANGLES = np.array([PLACES[term.name] for term in SCALARS if term.form == ANGLE])


def theta_of(noise: Noise, mixing: bool) -> Array:
    """θ of the stated noise. Flips that mix no outcomes add a bias, and cost `Kind.contrast`."""
    if noise.diffusion:
        raise bad_input(
            "noise has a diffusion, but the joint fit and its bound assume fixed phases",
            "leave it out",
            "follow moving phases with the filter, in a study or an Estimator",
        )
    values = inner_values(noise)
    theta, up, down = np.zeros(PHASES), values["up"], values["down"]
    for term in SCALARS:
        theta[PLACES[term.name]] = values.get(term.inner, term.default)
    if not mixing:
        theta[BIAS] = down - up
    elif up + down > 0:
        theta[FLIPS:], theta[ASYMMETRY] = (up + down) / 2, (down - up) / (up + down)
    return theta


def with_learned(theta: Array, learned: Mapping[str, tuple[float, float]], bits: int) -> Array:
    """`theta` with what was learned from a register of so many `bits`, or from any other data."""
    places = _places(bits)
    for name, (value, _) in learned.items():
        theta[places[name]] = BY_NAME[name].to_inner(value) if name in BY_NAME else value
    return theta


def learned_of(found: Array, bits: int) -> Array:
    """Values and errors of θ, shape (trials, PHASES, 2), as `Estimates.learned` holds them."""
    value, error = found.T
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        value[_LENGTHS] = lengths = 1 / value[_LENGTHS]
        error[_LENGTHS] = np.where(np.isinf(lengths), np.inf, error[_LENGTHS] * lengths**2)
    value[_ANGLES] = difference(math.tau * value[_ANGLES], 0)
    error[_ANGLES] *= math.tau
    for errors in (error[VISIBILITY], error[FLIPS:]):
        np.minimum(errors, WIDEST, out=errors)
    return found.take(list(_places(bits).values()), axis=1)


@cache
def _places(bits: int) -> dict[str, int]:
    """Those in θ of the `NOISE_NAMES`. They count a register's bits from the left, unlike θ."""
    order = [*reversed(range(bits)), *range(bits, MAX_NOISY_QFT_BITS)]
    places = PLACES | {f"readout[{name}]": FLIPS + bit for name, bit in enumerate(order)}
    return {name: places[name] for name in NOISE_NAMES}
