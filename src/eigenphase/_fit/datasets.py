"""Data sets end to end, in a form that neither the order nor the grouping of rows affects."""

import math
from collections.abc import Sequence

import numpy as np

from eigenphase._fit.kernels.records import TRIAL_RECORD, Trials
from eigenphase._fit.trials import plain_trials
from eigenphase._measurement import Measurement
from eigenphase._model.angles import wrap
from eigenphase._model.shots import Shots


def joined(datasets: Sequence[Shots], kind: Measurement) -> Trials:
    """The distinct rows that occurred in each, by depth. All are of this `kind`."""
    counts = np.concatenate([shots.count for shots in datasets])
    seen = np.flatnonzero(counts)
    owner = np.repeat(np.arange(len(datasets)), [len(shots.count) for shots in datasets])[seen]
    k = np.concatenate([shots.k for shots in datasets])[seen]
    m = np.concatenate([shots.m for shots in datasets])[seen]
    beta = np.concatenate([shots.beta for shots in datasets])[seen]
    beta = beta if beta.min() >= 0 and beta.max() < math.tau else wrap(beta)
    keys = np.vstack([kind.keys(k, beta, m), owner])
    order = np.lexsort(keys)
    firsts = np.flatnonzero(np.append(True, np.diff(keys[:, order]).any(axis=0)))
    rows = order[firsts]
    trials = np.zeros(len(datasets), TRIAL_RECORD).view(np.recarray)
    sizes = np.bincount(owner[rows])
    starts = sizes.cumsum() - sizes
    trials["rows"], trials["first_row"], trials["first_count"] = sizes, starts, starts
    own = np.arange(len(rows)) - starts.repeat(sizes)
    totals = np.add.reduceat(counts[seen][order], firsts)
    return plain_trials(k[rows], beta[rows], m[rows], own, totals, trials)
