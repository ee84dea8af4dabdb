"""The joint fit of a batch of trials, in one compiled call."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._fit.kernels.records import Answers, Channel, Request, Trials, workspace
from eigenphase._model.estimates import Estimates
from eigenphase._model.noise import Noise, decay_rate, flip_rates
from eigenphase._model.tally import Tally

# Phases that are fitted beyond those reported, so that they do not bias the reported ones.
SPARE_PHASES = 8


def fit_trials(tally: Tally, noise: Noise, most: int, starts: NDArray[np.float64]) -> Estimates:
    """The `most` heaviest phases of each trial. Thread-safe, and blind to the rest of the batch.

    `starts` (trials, most) are phases worth trying, in radians, or NaN.
    """
    request = Request(1, int(most), int(most) + SPARE_PHASES, 0.0, 1.0, False)
    return estimates_of(run_fit(tally, channel_of(noise, tally), request, starts))


def channel_of(noise: Noise, tally: Tally) -> Channel:
    """`noise` as it acts on the rows of `tally`."""
    flips = np.tile(np.array(flip_rates(noise), dtype=np.float64), (tally.k.shape[-1], 1))
    contrast, qft = float(noise.visibility * tally.contrast), bool(tally.qft)
    return Channel(contrast, decay_rate(noise), flips, qft, qft and bool(flips.any()))


def run_fit(
    tally: Tally, channel: Channel, request: Request, starts: NDArray[np.float64]
) -> Answers:
    """Run the kernel. If the channel is `mixing`, the tally must list all 2^R outcomes."""
    k, beta, m = np.broadcast_arrays(tally.k, tally.beta, tally.m)
    trials, rows = tally.counts.shape
    data = Trials(
        k=_plain(k, np.int64),
        beta=_plain(beta, np.float64),
        m=_plain(m, np.int64),
        order=_plain(_by_depth(k), np.int64),
        counts=_plain(tally.counts, np.int64),
        hints=_plain(starts[:, : request.capacity], np.float64),
    )
    values = np.full((4, trials, request.most), np.nan)
    answers = Answers(values, np.zeros(trials, np.int64), np.ones(trials))
    fit_batch(data, channel, request, *workspace(rows, k.shape[-1], channel, request), answers)
    return answers


def estimates_of(answers: Answers) -> Estimates:
    """The kernel's answers as a record of the model layer."""
    phases, std, weights, weight_std = answers.values
    return Estimates(phases, std, weights, weight_std, answers.flags)


def _by_depth(k: NDArray[np.int64]) -> NDArray[np.int64]:
    depths = np.einsum("tir->ti", k)
    if depths.max(initial=0) < 2**16:  # NumPy sorts short integers by radix, many times faster.
        depths = depths.astype(np.uint16)
    return np.argsort(depths, axis=1, kind="stable")


def _plain(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A contiguous read-only view, since any other kind of array would compile the fit again."""
    view: NDArray[Any] = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view
