"""The probability of data under a spectrum and noise: known ones, or those of an estimate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._fit.averaged import LEVELS
from eigenphase._fit.kernels.batch import at_spectra
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.noise import with_learned
from eigenphase._fit.trials import prepared, trials_of
from eigenphase._measurement import Measurement, of_rounds
from eigenphase._measurement.likelihood.evaluate import evaluate_rows
from eigenphase._measurement.likelihood.records import STATED, Fit, Trials
from eigenphase._measurement.likelihood.rows import gather
from eigenphase._measurement.rounds import earlier_rounds
from eigenphase._model.angles import difference
from eigenphase._model.estimate import Estimate
from eigenphase._model.fringe import Fringe
from eigenphase._model.noise import Noise
from eigenphase._model.shots import qft_rows
from eigenphase._simd.compiler import kernel
from eigenphase._simd.lanes import Array
from eigenphase._simd.reference import by_reference

_FORBIDDEN = 1e-17  # The kernels keep a probability of zero just above it.


def probabilities(
    rows: Sequence[Array], kind: Measurement, phases: Array, weights: Array, noise: Noise
) -> Array:
    """Shape (trials, rows), for k, β and m as `trials_of` takes them, and spectra (trials, n)."""
    out = np.zeros((len(phases), rows[0].shape[1]))
    data = trials_of(rows[0], rows[1], rows[2], np.ones(out.shape))
    shares = np.array(weights, np.float64, order="C")
    space = prepared(data, kind, Knowledge(noise, most=1))
    at_spectra(space, data, phases / math.tau, shares, out, np.empty((0, 0, 0)))
    return out.clip(0, 1)


def of_rows(estimate: Estimate, kind: Measurement, k: Array, beta: Array, m: Array) -> Array:
    """Column r is the probability of each row's first r outcomes; the last, that of the row.

    The others hold only where β is fixed. The arguments have shape (rows, rounds).
    """
    data = trials_of(k[None], beta[None], m[None], np.ones((1, len(k))))
    count = len(estimate.phases)
    noise, dimmed = estimate.noise or Noise(), "visibility" in estimate.learned
    learned = dict(estimate.learned)
    if noise.fringe:
        values = {name: learned.pop(name, [x])[0] for name, x in noise.fringe.values.items()}
        noise = replace(noise, fringe=Fringe(noise.fringe.shape, **values))
    fit = prepared(data, kind, Knowledge(noise, ("visibility",) * dimmed, most=count))
    model, joint = fit.models[STATED], np.empty((len(k), k.shape[1] + 1))
    with_learned(model.theta, learned, kind.rounds * fit.kind.mixing)
    model.n_phases, model.unresolved = count, estimate.unresolved
    model.phases[:count], model.weights[:count] = _turns(estimate), estimate.weights
    _first_rounds(fit, data, joint)
    return joint


def of_qft(estimate: Estimate, kind: Measurement, outcomes: Array) -> Array:
    """The probability of each of these outcomes."""
    m = outcomes[:, None] >> np.arange(kind.rounds) & 1
    return of_rows(estimate, kind, *qft_rows(m), m)[:, -1]


def of_zero(estimate: Estimate, kind: Measurement, k: Array, beta: Array, m: Array) -> Array:
    """P(a round reads 0 | the earlier rounds of its row). All have shape (rows, rounds)."""
    joint = of_rows(estimate, kind, k, beta, m)
    # After an outcome that the model forbids, it predicts nothing.
    earlier = joint[:, :-1]
    seen = np.divide(joint[:, 1:], earlier, out=np.full(k.shape, 0.5), where=earlier > _FORBIDDEN)
    return np.abs(m - seen.clip(0, 1))


def of_averages(estimate: Estimate, k: Array, beta: Array) -> Array:
    """The mean of P(0) − P(1) at each setting, in the unit of a scale that was learned."""
    learned, unit = dict(estimate.learned), 1.0
    if {"visibility", "readout_bias"} <= learned.keys():
        levels = {name: learned[name][0] for name in LEVELS if name in learned}
        drift = 2 * abs(levels.get("drift", 0.0)) * np.abs(k).max()
        unit = sum(map(abs, levels.values())) + drift  # So that 0 ≤ P ≤ 1.
        learned |= {name: (level / unit, 0.0) for name, level in levels.items()}
    stated: Any = estimate.noise
    noise = stated and replace(stated, drift=stated.drift / unit)
    settings = (each[:, None] for each in np.broadcast_arrays(k, beta, 0))
    scaled = replace(estimate, learned=learned, noise=noise)
    return unit * (2 * of_zero(scaled, of_rounds(1), *settings)[:, 0] - 1)


def _turns(estimate: Estimate) -> Array:
    """The phases as the fit had them, which matters only under a delay."""
    low, high = estimate.window
    middle = 0.0 if high - low >= math.tau else float(difference((low + high) / 2, 0))
    phases = middle + difference(estimate.phases, middle) if estimate.periodic else estimate.phases
    return phases / math.tau


@kernel
def _first_rounds(space: Fit, given: Trials, out: Array) -> None:
    """out[row, r] = the probability of the row's first r outcomes, under the model STATED."""
    fit, data = by_reference(space), by_reference(given)
    gather(fit, data, 0, 1.0)
    evaluate_rows(fit, fit.models[STATED], 0)
    for r in range(out.shape[1]):
        if r < len(fit.rows.k):
            earlier_rounds(fit, fit.models[STATED], r)
        found = fit.rows.earlier if r < len(fit.rows.k) else fit.rows.probability
        for i in range(len(out)):
            out[data.order[i], r] = found[i]
