"""Between the records of the model layer and the kernels: many trials in one compiled call."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._fit.kernels import model
from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._fit.kernels.beam import FINENESS
from eigenphase._fit.kernels.records import (
    ENDLESS,
    TRIAL_RECORD,
    Answers,
    Fit,
    Request,
    Trials,
    workspace,
)
from eigenphase._fit.noise import learned_of, theta_of
from eigenphase._measurement import Measurement
from eigenphase._model.angles import wrap
from eigenphase._model.estimates import Estimates
from eigenphase._model.noise import Noise
from eigenphase._simd.lanes import Array
from eigenphase._simd.plugs import address_of

_CELLS = {True: 2**20, False: 2**11}  # The most that a scan holds, if thorough and if not.
_SCORES = 2**25  # Doubles for the derivatives of a noisy QFT, beyond those of the phases reported.


def fit_trials(
    data: Trials,
    kind: Measurement,
    noise: Noise | str,
    most: int,
    thorough: bool = False,
    timed: bool = False,
) -> Estimates:
    """The `most` heaviest phases of each trial. Thread-safe, and blind to the rest of the batch.

    If `timed`, the phases are frequencies within ±π. Settings that no built-in design would choose
    need a `thorough` search.
    """
    data.trials["low"], data.trials["span"] = -0.5 * timed, 1.0
    data.trials["period"] = ENDLESS if timed else 1.0
    estimates = run_fit(data, kind, noise, request_for(noise, 1, most, thorough or timed))
    if not timed:
        estimates.phases[:] = wrap(estimates.phases)
    return estimates


def trials_of(k: Array, beta: Array, m: Array, counts: Array) -> Trials:
    """Rows of shape (1 or trials, rows, rounds), with counts (trials, rows) that may be zero."""
    k, beta, m = np.broadcast_arrays(k, beta, m)
    count, rows = counts.shape
    trials = np.zeros(count, TRIAL_RECORD).view(np.recarray)
    trials["first_count"], trials["rows"] = rows * np.arange(count), rows
    trials["first_row"] = trials["first_count"] * (len(k) > 1)
    depths = np.einsum("tir->ti", np.abs(k))
    if depths.dtype.kind == "i" and depths.max() < 2**16:  # NumPy sorts these by radix.
        depths = depths.astype(np.uint16)
    order = np.argsort(depths, axis=1, kind="stable")
    return plain_trials(k, beta, m, order, counts, trials)


def plain_trials(
    k: Array, beta: Array, m: Array, order: Array, counts: Array, trials: Array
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
        _plain(np.empty((len(trials), 0)), np.float64),
    )


def with_hints(data: Trials, hints: Array) -> Trials:
    """`data` with phases worth trying: shape (trials, any), in radians, or NaN."""
    return data._replace(hints=_plain(hints, np.float64))


def request_for(noise: Noise | str, least: int, most: int, thorough: bool = True) -> Request:
    """A fit of `least` to `most` phases."""
    learns = not isinstance(noise, Noise)
    return Request(int(least), int(most), int(most) + model.SPARE_PHASES, bool(thorough), learns)


def prepared(
    data: Trials, kind: Measurement, noise: Noise | str, request: Request, cells: int = 0
) -> Fit:
    """The workspace for `data`. It can search only if its scans have some `cells`."""
    rows, traits, plugs = int(data.trials["rows"].max()), kind.traits(noise), kind.plugs(noise)
    if traits.mixing and cells:
        room = max(request.least + model.SPARE_PHASES, _SCORES // (3 * rows))
        request = request._replace(capacity=min(request.capacity, room))
    fit = workspace(rows, kind.rounds, cells, request, traits, theta_of(noise, traits.mixing))
    arguments = {"respond": (0, 0, 0)} | ({"propose": (0.0, 0), "residuals": ()} if cells else {})
    addresses = {
        name: address_of(getattr(plugs, name), (fit, fit.models[0], *rest), None)
        for name, rest in arguments.items()
    }
    return fit._replace(kind=traits._replace(**addresses))


def run_fit(data: Trials, kind: Measurement, noise: Noise | str, request: Request) -> Estimates:
    """Run the kernel. The phases are not wrapped."""
    count, cells = len(data.trials), _CELLS[request.thorough]
    if request.thorough:
        needed = FINENESS * kind.rounds * np.abs(data.k).max() * data.trials["span"].max()
        cells = 1 if kind.traits(noise).bin else int(min(needed + _CELLS[False], cells))
    answers = Answers(
        np.full((4, count, request.most), np.nan),
        np.full((count, model.PHASES * request.learns, 2), np.nan),
        np.zeros(count, np.int64),
    )
    fit = prepared(data, kind, noise, request, cells)
    fit_batch(fit, data, answers)
    learned = learned_of(answers.noise, kind.rounds * fit.kind.mixing) if request.learns else None
    phases, std, weights, weight_std = answers.values
    return Estimates(phases, std, weights, weight_std, answers.flags, learned)


def _plain(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    view: NDArray[Any] = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view
