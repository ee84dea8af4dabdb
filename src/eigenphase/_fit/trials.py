"""Between the records of the model layer and the kernels: many trials in one compiled call."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._filter import hooks
from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._fit.kernels.search import QUICK
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.noise import learned_of, theta_of
from eigenphase._fit.symmetry import Domain, confine, place
from eigenphase._measurement import Measurement
from eigenphase._measurement.likelihood import model
from eigenphase._measurement.likelihood.beam import FINENESS
from eigenphase._measurement.likelihood.evaluate import shared_evaluate
from eigenphase._measurement.likelihood.noise import shared_apply_noise
from eigenphase._measurement.likelihood.prior import table_of
from eigenphase._measurement.likelihood.records import (
    TRIAL_RECORD,
    Answers,
    Effort,
    Fit,
    Request,
    Shared,
    Trials,
    workspace,
)
from eigenphase._measurement.likelihood.rows import shared_gather
from eigenphase._model.angles import wrap
from eigenphase._model.caveats import DOUBTFUL, HEAVY, Flag
from eigenphase._model.estimates import NOISE_NAMES, RIVALS, Estimates
from eigenphase._model.terms import OWN
from eigenphase._simd.function_pointers import address_of
from eigenphase._simd.lanes import Array

_SCORES = 2**25  # Doubles for the derivatives of a register, beyond those of the phases reported.
# A kind's functions, and their arguments after (fit, model). All but the first serve a search.
_ARGUMENTS = {
    "respond": (0, 0, 0),
    "propose": (0.0, 0),
    "residuals": (),
    "sensitivity": (0.0,),
    "condense": (0, 0),
    "weigh": (0.0,),
}


def fit_trials(
    data: Trials,
    kind: Measurement,
    known: Knowledge,
    domain: Domain,
    effort: Effort,
    halt: Array,
    strays: Array | None = None,
) -> Estimates:
    """The estimate of each trial. Thread-safe, and blind to the rest of the batch.

    Settings may be set aside only if there are `strays`, one for each count, to mark them in.
    Setting `halt[0]` from another thread ends the fit with InterruptedError.
    """
    confine(data, domain)
    count, most = len(data.trials), known.most
    needed = FINENESS * kind.rounds * np.abs(data.k).max() * data.trials["span"].max()
    cells = int(min(needed + QUICK.cells, effort.cells))
    fit = prepared(data, kind, known, cells, effort, domain.timed, strays is not None)._replace(
        halt=halt
    )
    learns = known.learn != () or fit.kind.learned != 0
    answers = Answers(
        np.full((7, count, most if strays is None else min(most, fit.request.capacity)), np.nan),
        np.full((count, model.PHASES * learns, 2), np.nan),
        np.zeros(count, np.int64),
        np.empty((4, count)),
        np.full((count, RIVALS), np.nan),
        np.empty(count * (2 * min(most, fit.request.capacity)) ** 2),
        np.zeros(0, bool) if strays is None else strays,
    )
    fit_batch(fit, data, answers)
    if halt[0]:
        raise InterruptedError("the fit was cancelled")
    learned = learned_of(answers.noise, kind.rounds * fit.kind.mixing) if learns else None
    if learned is not None and fit.kind.hook.code:
        for name, stated, unit in zip(OWN, *fit.kind.fringe, strict=False):
            learned[:, NOISE_NAMES.index(name)] *= unit
            learned[:, NOISE_NAMES.index(name), 0] += stated
    return _estimates(answers, learned, known, domain, trimmed=strays is not None)


def _estimates(
    answers: Answers, learned: Array | None, known: Knowledge, domain: Domain, trimmed: bool
) -> Estimates:
    """The kernel's answers within the window. If `trimmed`, they keep only the columns in use."""
    found = np.isfinite(answers.values[0])
    width = max(found.sum(axis=1).max(), known.least) if trimmed else known.most
    phases, std, weights, weight_std, resolution, doubt, plain = answers.values[..., :width].copy()
    weakest, missing, log_likelihood, log_evidence = answers.totals
    flip = learned is None or np.isnan(learned[:, NOISE_NAMES.index("offset"), :1])
    symmetries, images = place(phases, std, domain, flip)
    both = np.concatenate([found[:, :width]] * 2, axis=1)
    covariance, pairs = np.zeros((*both.shape, 2 * width)), both[:, None] & both[..., None]
    covariance[pairs] = answers.correlations[: pairs.sum()]
    np.einsum("taa->ta", covariance)[:] = 1.0
    if known.least > 1 and (absent := np.isnan(phases)).any():
        middle, span = domain.low + domain.width / 2, domain.width if domain.timed else math.tau
        widest = np.nanmax(weight_std, axis=1, keepdims=True)
        blanks = middle if domain.timed else wrap(middle), span / math.sqrt(12), 0, widest, span / 2
        fields = phases, std, weights, weight_std, resolution, doubt
        for values, blank in zip(fields, (*blanks, 1), strict=True):
            np.copyto(values, blank, where=absent)
        answers.flags[:] |= int(Flag.PADDED) * absent.any(axis=1)
    flags: Array = judged(answers.flags, doubt, missing) | symmetries
    if symmetries.any():  # Of the images of a phase, any may be the true one.
        doubt += (1 - doubt) * (1 - 1 / images)
        missing += (1 - missing) * (1 - 1 / np.where(weights >= HEAVY, images, 1).max(axis=1))
    errors = np.concatenate([std, weight_std], axis=1)
    return Estimates(
        phases,
        std,
        weights,
        weight_std,
        flags,
        learned,
        (domain.step[:, 0] * (not domain.timed)).astype(np.int64),
        resolution=resolution,
        weakest=weakest,
        covariance=covariance * errors[:, None] * errors[..., None],
        log_likelihood=log_likelihood,
        doubt=doubt,
        missing=missing,
        _noise=known.stated,
        _rivals=answers.rivals if domain.timed else wrap(answers.rivals),
        _windows=np.hstack([domain.low, domain.low + domain.width]),
        _log_evidence=log_evidence,
        _plain_std=plain,
    )


def judged(flags: Array, doubt: Array, missing: Array) -> Array:
    """`flags`, with one warning of ambiguity wherever a doubt is too great, and none elsewhere."""
    false = (doubt > DOUBTFUL).any(axis=1)
    flags = flags & ~int(Flag.AMBIGUOUS) & ~(int(Flag.PADDED) * ~false)
    unexplained = flags & int(Flag.FAINT | Flag.PADDED | Flag.UNORDERED) == 0
    return np.asarray(flags | int(Flag.AMBIGUOUS) * (unexplained & (false | (missing > DOUBTFUL))))


def trials_of(k: Array, beta: Array, m: Array, counts: Array) -> Trials:
    """Rows of shape (1 or trials, rows, rounds), with counts (1 or trials, rows), maybe zero."""
    k, beta, m = np.broadcast_arrays(k, beta, m)
    count, rows = max(len(k), len(counts)), counts.shape[1]
    trials = np.zeros(count, TRIAL_RECORD)
    starts, trials["rows"] = rows * np.arange(count), rows
    trials["first_row"], trials["first_count"] = starts * (len(k) > 1), starts * (len(counts) > 1)
    depths = k[..., 0] if k.shape[2] == 1 and k.min() >= 0 else np.einsum("tir->ti", np.abs(k))
    return plain_trials(k, beta, m, _by_depth(depths), counts, trials)


def _by_depth(depths: Array) -> Array:
    """The stable order of each row. Whole numbers that carry their places sort far faster."""
    bits = depths.shape[1].bit_length()
    if depths.max() >= 2 ** (31 - bits) or ((keys := depths.astype(np.int32)) != depths).any():
        return np.argsort(depths, axis=1, kind="stable")
    keys <<= bits
    keys |= np.arange(depths.shape[1], dtype=np.int32)
    keys.sort(axis=1)
    return keys & (1 << bits) - 1


def plain_trials(
    k: Array, beta: Array, m: Array, order: Array, counts: Array, trials: Array
) -> Trials:
    """The arrays in the kernels' shapes and types, since any others would compile them again."""
    flat = (-1, k.shape[-1])
    return Trials(
        _plain(k, np.float64).reshape(flat),
        _plain(beta, np.float64).reshape(flat),
        _plain(m, np.float64).reshape(flat),
        _plain(order, np.int64).ravel(),
        _plain(counts, np.float64).ravel(),
        trials,
        _plain(np.empty((len(trials), 0)), np.float64),
    )


def with_hints(data: Trials, hints: Array) -> Trials:
    """`data` with phases worth trying: shape (trials, any), in radians, or NaN."""
    return data._replace(hints=_plain(hints, np.float64))


def prepared(
    data: Trials,
    kind: Measurement,
    known: Knowledge,
    cells: int = 0,
    effort: Effort = QUICK,
    timed: bool = False,
    strays: bool = False,
) -> Fit:
    """The workspace for `data`. It can search only if its scans have some `cells`."""
    traits = kind.traits(None if known.unstated else known.noise, known.learn)
    traits = traits._replace(terms=table_of(traits.normal, known.unstated), unstated=known.unstated)
    if fringe := known.noise.fringe:
        if kind.rounds > 1:
            raise ValueError("noise has a fringe, which is for experiments of a single round")
        hook = hooks.checked_hook(known.noise, data.k)
        traits = traits._replace(
            hook=hook, fringe=np.array([[*fringe.values.values()], fringe._units()])
        )
    capacity = known.most + model.SPARE_PHASES
    if cells:  # No more phases can pay than there are rows.
        rows = int(data.trials["rows"].max())
        room = min(rows, _SCORES // (3 * rows)) if traits.mixing else rows
        capacity = min(capacity, max(room, known.least + model.SPARE_PHASES))
    pointers = kind.pointers()
    if known.dense:
        pointers, traits = pointers._replace(weigh=None), traits._replace(suspects=0)
        effort = effort._replace(climbs=0, tolerance=1.0)
    request = Request(known.least, known.most, capacity, strays, known.dense)
    theta, prior = theta_of(known.noise, traits.mixing), known.known_phases(timed) / math.tau
    fit = workspace(data, 1 if traits.bin else cells, request, effort, traits, theta, prior)
    addresses = {
        name: address_of(pointer, (fit, fit.models[0], *_ARGUMENTS[name]), None)
        for name in (_ARGUMENTS if cells else ["respond"])
        if (pointer := getattr(pointers, name))
    }
    return fit._replace(kind=traits._replace(**addresses), shared=shared_of(fit, data))


def shared_of(fit: Fit, data: Trials) -> Shared:
    """The function pointers that all kinds use, which are compiled or loaded now."""
    return Shared(
        address_of(shared_gather, (fit, data, 0, 0.0), None),
        address_of(shared_apply_noise, (fit, fit.models[0]), None),
        address_of(shared_evaluate, (fit, fit.models[0], 0, True), None),
    )


def _plain(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    view: NDArray[Any] = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view
