"""The probability of data under a spectrum and noise: known ones, or those of an estimate."""

import math

import numpy as np

from eigenphase._fit.kernels import model
from eigenphase._fit.kernels.batch import predict
from eigenphase._fit.kernels.records import Request, workspace
from eigenphase._fit.trials import request_for, stated_noise, trials_of
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import NOISE_NAMES
from eigenphase._model.noise import Noise
from eigenphase._model.shots import qft_rows
from eigenphase._model.tally import Tally
from eigenphase._simd.lanes import Array

_GRID = np.linspace(-1, 1, 17)
_ZOOMS = (1 / 2, 1 / 16, 1 / 128)  # In bins: each grid spans two steps of the one before.


def probabilities(rows: Tally, phases: Array, weights: Array, noise: Noise) -> Array:
    """Shape (trials, rows), for phases and weights of shape (trials, n). No count is read."""
    request = request_for(noise, rows.qft, rows.k.shape[2], 1, 1)
    return _predict(rows, phases, weights, request, stated_noise(noise, request.mixing))


def of_qft(estimate: Estimate, outcomes: Array, bits: int, shares: Array) -> Array:
    """The probability of each of these outcomes, which had these `shares` of the shots.

    Under learned noise a phase close to a bin is reported on it, but the noise is still that of the
    maximum beside the bin. So such a phase is put back where the shares are most likely.
    """
    m = outcomes[:, None] >> np.arange(bits) & 1
    k, beta = qft_rows(m)
    rows = Tally(k[None], beta[None], m[None], np.empty(0), 1.0, bits > 1)
    noise = "fit" if estimate.learned else estimate.noise or Noise()
    request = request_for(noise, rows.qft, bits, 1, 1)
    theta = _fitted_noise(estimate, bits * request.mixing)
    blind = np.where(np.arange(len(theta)) == model.VISIBILITY, 0.0, theta)

    def responses(phases: Array, weight: float, theta: Array = theta) -> Array:
        return _predict(rows, phases[:, None], np.full((len(phases), 1), weight), request, theta)

    p, step = responses(np.zeros(1), estimate.unresolved, blind)[0], math.tau / 2**bits
    p += _predict(rows, estimate.phases[None], estimate.weights[None], request, theta)[0]
    for phase, weight in zip(estimate.phases, estimate.weights, strict=True):
        if estimate.learned and rows.qft and abs(math.remainder(phase, step)) < 1e-6 * step:
            others = p - responses(np.array([phase]), weight)
            for zoom in _ZOOMS:
                grid = phase + step * zoom * _GRID
                tried = others + responses(grid, weight)
                logs = np.log(np.fmax(np.column_stack([tried, 1 - tried.sum(axis=1)]), 1e-300))
                best = (logs @ np.append(shares, 1 - shares.sum())).argmax()
                phase, p = grid[best], tried[best]
    return p


def of_zero(estimate: Estimate, k: Array, beta: Array, m: Array) -> Array:
    """P(a round reads 0 | the earlier rounds of its row). All have shape (rows, rounds).

    The model is that of `Rows`, whose kernel gives only the product over all rounds.
    """
    theta, depth = _fitted_noise(estimate, 0), np.abs(k)
    rate, sign = theta[model.RELAXATION], 1 - 2 * m
    baseline = -np.expm1(-rate * depth) / rate if rate else depth
    level = 0.5 + theta[model.BIAS] / 2 + theta[model.DRIFT] * baseline
    exponent = (theta[model.DECAY] * depth.sum(axis=1, keepdims=True)) ** theta[model.POWER]
    coherence, shift = np.exp(-exponent), beta + math.tau * theta[model.OFFSET]
    earlier, joint = np.zeros((2, *k.shape))

    def add(share: Array, fringe: Array) -> None:
        zero, likelihood = level + theta[model.VISIBILITY] * fringe / 2, share * np.ones(k.shape)
        likelihood[:, 1:] *= np.cumprod((m + sign * zero)[:, :-1], axis=1)
        earlier[:] += likelihood
        joint[:] += likelihood * zero

    add(1 - coherence, np.zeros(1))
    add(coherence * estimate.unresolved, np.cos(shift) * (k == 0))
    for phase, weight in zip(estimate.phases, estimate.weights, strict=True):
        add(coherence * weight, np.cos(k * phase + shift))
    # After an outcome that the model forbids, it predicts nothing.
    return np.divide(joint, earlier, out=np.full(k.shape, 0.5), where=earlier > 0).clip(0, 1)


def _fitted_noise(estimate: Estimate, mixed_bits: int) -> Array:
    """The kernels' θ of the noise, stated or learned. `Noise` cannot hold all that is learned."""
    theta = stated_noise(estimate.noise or Noise(), mixed_bits > 0)
    for name, (value, _) in estimate.learned.items():
        place = model.DECAY + NOISE_NAMES.index(name)
        if place >= model.FLIPS:  # The names count bits from the left, and θ from the right.
            place = 2 * model.FLIPS + mixed_bits - 1 - place
        theta[place] = 1 / value if name in ("k_err", "k_drift") else value
    if "offset" in estimate.learned:
        theta[model.OFFSET] /= math.tau
    return theta


def _predict(rows: Tally, phases: Array, weights: Array, request: Request, theta: Array) -> Array:
    out, rounds = np.zeros((len(phases), rows.k.shape[1])), rows.k.shape[2]
    data = trials_of(rows._replace(counts=np.ones(out.shape)), np.empty((0, 0)))
    request = request._replace(contrast=float(rows.contrast))
    space = workspace(out.shape[1], rounds, 0, request, theta)
    predict(space, data, phases / math.tau, np.array(weights, np.float64, order="C"), out)
    return out
