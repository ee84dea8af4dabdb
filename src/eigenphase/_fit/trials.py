"""Between the records of the model layer and the kernels: many trials in one compiled call."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._fit.kernels import model
from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._fit.kernels.records import (
    ENDLESS,
    TRIAL_RECORD,
    Answers,
    Request,
    Trials,
    workspace,
)
from eigenphase._fit.kernels.scan import FINENESS
from eigenphase._fit.kernels.verdict import WIDEST
from eigenphase._model.angles import difference, wrap
from eigenphase._model.estimates import Estimates
from eigenphase._model.limits import MAX_NOISY_QFT_BITS
from eigenphase._model.noise import Noise, check_for_qft, decay_rate, flip_rates, relaxation_rate
from eigenphase._model.tally import Tally
from eigenphase._simd.lanes import Array

_CELLS = {True: 2**20, False: 2**11}  # The most that a scan holds, if thorough and if not.
_SCORES = 2**25  # Doubles for the derivatives of a noisy QFT, beyond those of the phases reported.


def fit_trials(
    tally: Tally, noise: Noise | str, most: int, starts: Array, thorough: bool = False
) -> Estimates:
    """The `most` heaviest phases of each trial. Thread-safe, and blind to the rest of the batch.

    `starts` (trials, any) are phases worth trying, in radians, or NaN. Real times are searched for
    frequencies within ±π. Settings that no built-in design would choose need a `thorough` search.
    """
    data, timed = trials_of(tally, starts), tally.k.dtype.kind == "f"
    data.trials["low"], data.trials["span"] = -0.5 * timed, 1.0
    data.trials["period"] = ENDLESS if timed else 1.0
    request = request_for(noise, tally.qft, tally.k.shape[-1], 1, most)
    request = request._replace(thorough=thorough or timed, contrast=float(tally.contrast))
    estimates = run_fit(data, noise, request)
    if not timed:
        estimates.phases[:] = wrap(estimates.phases)
    return estimates


def trials_of(tally: Tally, starts: Array) -> Trials:
    """A tally for the kernels, with the range of the phases yet to be filled in."""
    k, beta, m = np.broadcast_arrays(tally.k, tally.beta, tally.m)
    count, rows = tally.counts.shape
    trials = np.zeros(count, TRIAL_RECORD).view(np.recarray)
    trials["first_count"], trials["rows"] = rows * np.arange(count), rows
    trials["first_row"] = trials["first_count"] * (len(k) > 1)
    depths = np.einsum("tir->ti", np.abs(k))
    if depths.dtype.kind == "i" and depths.max() < 2**16:  # NumPy sorts these by radix.
        depths = depths.astype(np.uint16)
    order = np.argsort(depths, axis=1, kind="stable")
    return plain_trials(k, beta, m, order, tally.counts, trials, starts)


def plain_trials(
    k: Array, beta: Array, m: Array, order: Array, counts: Array, trials: Array, hints: Array
) -> Trials:
    """The arrays in the kernels' shapes and types, since any others would compile them again."""
    flat = (-1, k.shape[-1])
    return Trials(
        _plain(k, np.float64).reshape(flat),
        _plain(beta, np.float64).reshape(flat),
        _plain(m, np.int64).reshape(flat),
        _plain(order, np.int64).ravel(),
        _plain(counts, np.float64).ravel(),
        trials,
        _plain(hints, np.float64),
    )


def request_for(noise: Noise | str, qft: bool, rounds: int, least: int, most: int) -> Request:
    """A thorough fit of data of this kind; ValueError if they cannot have this noise."""
    mixing = qft and rounds <= MAX_NOISY_QFT_BITS
    if isinstance(noise, Noise) and qft:
        check_for_qft("noise", noise)
        if any(flip_rates(noise)) and not mixing:
            raise ValueError(
                f"noise can have read-out errors for a QFT of up to {MAX_NOISY_QFT_BITS} bits, not "
                f"{rounds}: describe the noise by visibility and k_err instead"
            )
        mixing = any(flip_rates(noise))
    learns, capacity = not isinstance(noise, Noise), int(most) + model.SPARE_PHASES
    return Request(int(least), int(most), capacity, True, learns, bool(qft), bool(mixing), 1.0)


def stated_noise(noise: Noise | str, mixing: bool) -> Array:
    """The first part of the kernels' θ."""
    noise = noise if isinstance(noise, Noise) else Noise()
    theta, (up, down) = np.zeros(model.PHASES), flip_rates(noise)
    theta[model.DECAY], theta[model.POWER] = decay_rate(noise), noise.decay_power
    theta[model.DRIFT], theta[model.RELAXATION] = noise.drift, relaxation_rate(noise)
    theta[model.VISIBILITY], theta[model.OFFSET] = noise.visibility, noise.offset / math.tau
    if not mixing:
        theta[model.VISIBILITY] *= 1 - up - down
        theta[model.BIAS] = down - up
    elif up + down > 0:
        theta[model.FLIPS :], theta[model.ASYMMETRY] = (up + down) / 2, (down - up) / (up + down)
    return theta


def run_fit(data: Trials, noise: Noise | str, request: Request) -> Estimates:
    """Run the kernel. The phases are not wrapped."""
    count, rows, rounds = len(data.trials), int(data.trials["rows"].max()), data.k.shape[1]
    if request.mixing:
        room = max(request.least + model.SPARE_PHASES, _SCORES // (3 * rows))
        request = request._replace(capacity=min(request.capacity, room))
    cells = _CELLS[request.thorough]
    if request.thorough and not request.qft:
        needed = FINENESS * rounds * np.abs(data.k).max() * data.trials["span"].max()
        cells = int(min(needed + _CELLS[False], cells))
    answers = Answers(
        np.full((4, count, request.most), np.nan),
        np.full((count, model.PHASES * request.learns, 2), np.nan),
        np.zeros(count, np.int64),
    )
    space = workspace(rows, rounds, cells, request, stated_noise(noise, request.mixing))
    fit_batch(space, data, answers)
    learned = _learned(answers.noise, rounds * request.mixing) if request.learns else None
    phases, std, weights, weight_std = answers.values
    return Estimates(phases, std, weights, weight_std, answers.flags, learned)


def _learned(noise: Array, bits: int) -> Array:
    """The kernels' noise in the units of `Noise`, and in the order of `NOISE_NAMES`."""
    rates = noise[:, (model.DECAY, model.RELAXATION)]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        lengths = 1 / rates[..., 0]
        errors = np.where(np.isinf(lengths), np.inf, rates[..., 1] * lengths**2)
    noise[:, (model.DECAY, model.RELAXATION)] = np.stack([lengths, errors], axis=-1)
    noise[:, model.OFFSET] *= math.tau
    noise[:, model.OFFSET, 0] = difference(noise[:, model.OFFSET, 0], 0)
    noise[:, model.FLIPS : model.FLIPS + bits] = noise[:, model.FLIPS : model.FLIPS + bits][:, ::-1]
    for errors in (noise[:, model.VISIBILITY, 1], noise[:, model.FLIPS :, 1]):
        np.minimum(errors, WIDEST, out=errors)
    return noise[:, model.DECAY :]


def _plain(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    view: NDArray[Any] = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view
