"""A candidate answer: a record whose parameters can be read by name, or as one vector θ."""

from typing import Any, TypeAlias

import numpy as np

from eigenphase._model.limits import MAX_COMPONENTS, MAX_NOISY_QFT_BITS
from eigenphase._model.terms import SCALARS
from eigenphase._simd.compiler import inline, routine

Model: TypeAlias = Any  # One record of type MODEL.

SPARE_PHASES = 8  # Fitted beyond those reported, so that they do not bias the reported ones.
_ROOM = MAX_COMPONENTS + SPARE_PHASES

# The weight that no phase takes, and then the terms of noise. In a register, bit r flips up and
# down at the rates flips[r]·(1 ∓ asymmetry).
_SCALARS = ("slack", *(term.inner for term in SCALARS))
PLACES = {term.name: _SCALARS.index(term.inner) for term in SCALARS}  # In θ.
SLACK, NOISE, FLIPS = 0, 1, len(_SCALARS)
DECAY, POWER, VISIBILITY = PLACES["k_err"], PLACES["decay_power"], PLACES["visibility"]
OFFSET, DRIFT, RELAXATION = PLACES["offset"], PLACES["drift"], PLACES["k_drift"]
BIAS, ASYMMETRY = PLACES["readout_bias"], PLACES["readout_asymmetry"]
DELAY, SCATTER = PLACES["delay"], PLACES["scatter"]
PHASES = FLIPS + MAX_NOISY_QFT_BITS
WEIGHTS = PHASES + _ROOM
PARAMETERS = WEIGHTS + _ROOM
NONE = -1
SPREADS = PARAMETERS  # Stands for the variance of a cluster that the first phase may be, and so on.

# Why no more phases were added: none pays; other causes of a misfit are tried first; no number of
# them explains the data; or they lie as close together as the data can tell phases apart.
COMPLETE, PAUSED, HOPELESS, SATURATED = range(4)

# The terms that have a prior. They refine a signal that has been found, and seldom hide it.
REFINEMENTS = sum(1 << PLACES[term.name] for term in SCALARS if term.prior)

_FIELDS = [
    ("theta", ("f8", PARAMETERS), 0),
    *((name, "f8", place) for place, name in enumerate(_SCALARS)),
    ("flips", ("f8", MAX_NOISY_QFT_BITS), FLIPS),
    ("phases", ("f8", _ROOM), PHASES),
    ("weights", ("f8", _ROOM), WEIGHTS),
    ("variance", ("f8", PARAMETERS), PARAMETERS),  # Of each of θ.
    ("log_likelihood", "f8", 2 * PARAMETERS),
    ("lines", "i8", 2 * PARAMETERS + 1),  # The number of phases.
    ("terms", "i8", 2 * PARAMETERS + 2),  # Bit a is set if θ[a] is fitted, for a < PHASES.
    ("stage", "i8", 2 * PARAMETERS + 3),
]
_LAYOUT: Any = {name: (kind, 8 * place) for name, kind, place in _FIELDS}
MODEL = np.dtype((np.record, _LAYOUT))


@inline
def has(terms: int, a: int) -> bool:
    """Whether parameter a is among `terms`."""
    return terms >> a & 1 == 1


@routine
def copy(source: Model, target: Model) -> None:
    """Make `target` the same model as `source`."""
    for a in range(PHASES + source.lines):
        target.theta[a], target.variance[a] = source.theta[a], source.variance[a]
    for a in range(WEIGHTS, WEIGHTS + source.lines):
        target.theta[a], target.variance[a] = source.theta[a], source.variance[a]
    target.lines, target.terms = source.lines, source.terms
    target.log_likelihood, target.stage = source.log_likelihood, source.stage


@routine
def normalise(model: Model) -> None:
    """Make the weights and the slack sum to one."""
    held = model.slack
    for j in range(model.lines):
        held += model.weights[j]
    model.slack /= held
    for j in range(model.lines):
        model.weights[j] /= held


@routine
def append(model: Model, phase: float, weight: float) -> None:
    """Add a phase, taking its weight from the slack and then from the others in proportion."""
    if weight > model.slack:
        for j in range(model.lines):
            model.weights[j] *= (1.0 - weight) / (1.0 - model.slack)
    model.slack = max(model.slack - weight, 0.0)
    model.phases[model.lines], model.weights[model.lines] = phase, weight
    model.lines += 1


@routine
def remove(model: Model, j: int) -> None:
    """Take out phase j, whose weight becomes slack."""
    model.slack += model.weights[j]
    model.lines -= 1
    for i in range(j, model.lines):
        model.phases[i], model.weights[i] = model.phases[i + 1], model.weights[i + 1]


@routine
def sort(model: Model) -> None:
    """Put the heaviest phase first."""
    theta, variance = model.theta, model.variance
    for j in range(1, model.lines):
        while j > 0 and model.weights[j] > model.weights[j - 1]:
            for a in range(PHASES + j, PARAMETERS, _ROOM):
                theta[a], theta[a - 1] = theta[a - 1], theta[a]
                variance[a], variance[a - 1] = variance[a - 1], variance[a]
            j -= 1


@inline
def gap(a: float, b: float, period: float) -> float:
    """a − b, the short way round."""
    return (a - b) - period * np.rint((a - b) / period)


@routine
def nearest(model: Model, phase: float, period: float) -> tuple[int, float]:
    """Which phase of `model` is nearest to `phase`, and how far away it is."""
    found, distance = NONE, np.inf
    for j in range(model.lines):
        apart = abs(gap(model.phases[j], phase, period))
        if apart < distance:
            found, distance = j, apart
    return found, distance
