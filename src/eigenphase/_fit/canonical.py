"""Shots in one canonical form, so that neither their order nor their grouping affects a fit."""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.angles import wrap
from eigenphase._model.shots import Shots
from eigenphase._model.tally import Tally

MAX_NOISY_QFT_BITS = 20  # Read-out errors mix all 2^bits outcomes, so all must be in memory.


def tally_of(shots: Shots, *, complete: bool) -> Tally:
    """The distinct rows that occurred, sorted; or if `complete`, every outcome of a QFT."""
    if shots.qft and shots.m.shape[1] > 1:  # One bit is a plain round, with nothing fed forward.
        return _histogram(shots, complete)
    seen = shots.count > 0
    k, beta, m = shots.k[seen], wrap(shots.beta[seen]), shots.m[seen]
    order = np.lexsort([*m.T, *beta.T, *k.T])
    k, beta, m = k[order], beta[order], m[order]
    firsts = np.flatnonzero(_changes(k) | _changes(beta) | _changes(m))
    counts = np.add.reduceat(shots.count[seen][order], firsts)
    return Tally(k[None, firsts], beta[None, firsts], m[None, firsts], counts[None], 1.0, False)


def _changes(rows: NDArray[np.int64] | NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before it."""
    return np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])


def _qft_tally(outcomes: NDArray[np.int64], counts: NDArray[np.int64], bits: int) -> Tally:
    """The rows of these outcomes t: round r has k = 2^(bits−1−r), and gives bit r of t."""
    rounds = np.arange(bits)
    m = (outcomes[:, None] >> rounds) & 1
    beta = (outcomes[:, None] & (2**rounds - 1)) * (-math.pi / 2**rounds)
    k = np.broadcast_to(2 ** rounds[::-1], m.shape)
    return Tally(k[None], beta[None], m[None], counts[None], 1.0, True)


def _histogram(shots: Shots, complete: bool) -> Tally:
    bits, seen = shots.m.shape[1], shots.count > 0
    outcomes = shots.m[seen] @ 2 ** np.arange(bits)
    if not complete:
        listed, outcomes = np.unique(outcomes, return_inverse=True)
    elif bits <= MAX_NOISY_QFT_BITS:
        listed = np.arange(2**bits)
    else:
        raise ValueError(
            f"noise can have read-out errors for a QFT of up to {MAX_NOISY_QFT_BITS} bits, not "
            f"{bits}: describe the noise by visibility and k_err instead"
        )
    counts = np.zeros(len(listed), np.int64)
    np.add.at(counts, outcomes, shots.count[seen])
    return _qft_tally(listed, counts, bits)
