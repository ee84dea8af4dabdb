"""A candidate answer: a record whose parameters can be read by name, or as one vector θ."""

from typing import Any, TypeAlias

import numpy as np

from eigenphase._model.limits import MAX_COMPONENTS, MAX_NOISY_QFT_BITS
from eigenphase._model.terms import OWN, SCALARS
from eigenphase._simd.compiler import inline, routine

Model: TypeAlias = Any  # One record of type MODEL.

SPARE_PHASES = 8  # Fitted beyond those reported, so that they do not bias the reported ones.
_ROOM = MAX_COMPONENTS + SPARE_PHASES

# The weight that no phase takes, and then the terms of noise. In a register, bit r flips up and
# down at the rates flips[r]·(1 ∓ asymmetry).
_SCALARS = ("unresolved", "chirp", *(term.inner for term in SCALARS))
PLACES = {term.name: _SCALARS.index(term.inner) for term in SCALARS}  # In θ.
UNRESOLVED, NOISE, CHIRP, FLIPS = 0, 1, 1, len(_SCALARS)
DECAY, POWER, VISIBILITY = PLACES["k_err"], PLACES["decay_power"], PLACES["visibility"]
OFFSET, DRIFT, RELAXATION = PLACES["offset"], PLACES["drift"], PLACES["k_drift"]
BIAS, ASYMMETRY = PLACES["readout_bias"], PLACES["readout_asymmetry"]
DELAY, SCATTER, TILT = PLACES["delay"], PLACES["scatter"], PLACES["quadrature_bias"]
FRINGE, FRINGES = PLACES[OWN[0]], len(OWN)
PHASES = FLIPS + MAX_NOISY_QFT_BITS
WEIGHTS = PHASES + _ROOM
PARAMETERS = WEIGHTS + _ROOM
NONE = -1
SPREADS = PARAMETERS  # Stands for the variance of a cluster that the first phase may be, and so on.

_FIELDS = [
    ("theta", ("f8", PARAMETERS), 0),
    *((name, "f8", place) for place, name in enumerate(_SCALARS)),
    ("flips", ("f8", MAX_NOISY_QFT_BITS), FLIPS),
    ("phases", ("f8", _ROOM), PHASES),
    ("weights", ("f8", _ROOM), WEIGHTS),
    ("variance", ("f8", PARAMETERS), PARAMETERS),  # Of each of θ.
    ("log_likelihood", "f8", 2 * PARAMETERS),
    ("n_phases", "i8", 2 * PARAMETERS + 1),  # The number of phases.
    ("terms", "i8", 2 * PARAMETERS + 2),  # Bit a is set if θ[a] is fitted, for a < PHASES.
    ("moves_made", "i8", 2 * PARAMETERS + 3),
    ("log_evidence", "f8", 2 * PARAMETERS + 4),
    ("completeness", "f8", 2 * PARAMETERS + 5),  # The chance that no weight is unresolved.
    ("score", "f8", 2 * PARAMETERS + 6),  # The log-evidence, less the risk of its light phases.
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
    for a in range(PHASES + source.n_phases):
        target.theta[a], target.variance[a] = source.theta[a], source.variance[a]
    for a in range(WEIGHTS, WEIGHTS + source.n_phases):
        target.theta[a], target.variance[a] = source.theta[a], source.variance[a]
    target.n_phases, target.terms = source.n_phases, source.terms
    target.log_likelihood, target.log_evidence = source.log_likelihood, source.log_evidence
    target.completeness, target.score = source.completeness, source.score


@routine
def normalise(model: Model) -> None:
    """Make the weights and the unresolved one sum to one."""
    held = model.unresolved
    for j in range(model.n_phases):
        held += model.weights[j]
    model.unresolved /= held
    for j in range(model.n_phases):
        model.weights[j] /= held


@routine
def append(model: Model, phase: float, weight: float) -> None:
    """Add a phase, taking its weight from the unresolved one and then from the others."""
    if weight > model.unresolved:
        for j in range(model.n_phases):
            model.weights[j] *= (1.0 - weight) / (1.0 - model.unresolved)
    model.unresolved = max(model.unresolved - weight, 0.0)
    model.phases[model.n_phases], model.weights[model.n_phases] = phase, weight
    model.n_phases += 1


@routine
def remove(model: Model, j: int) -> None:
    """Take out phase j, whose weight becomes unresolved."""
    model.unresolved += model.weights[j]
    model.n_phases -= 1
    for i in range(j, model.n_phases):
        model.phases[i], model.weights[i] = model.phases[i + 1], model.weights[i + 1]


@routine
def sort(model: Model) -> None:
    """Put the heaviest phase first."""
    theta, variance = model.theta, model.variance
    for j in range(1, model.n_phases):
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
    for j in range(model.n_phases):
        apart = abs(gap(model.phases[j], phase, period))
        if apart < distance:
            found, distance = j, apart
    return found, distance
