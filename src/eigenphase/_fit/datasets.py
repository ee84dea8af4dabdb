"""Data sets end to end, in a form that neither the order nor the grouping of rows affects."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from eigenphase._fit.trials import plain_trials
from eigenphase._measurement import Measurement, of_shots
from eigenphase._measurement.likelihood.records import TRIAL_RECORD, Trials
from eigenphase._model.angles import wrap
from eigenphase._model.averages import Averages
from eigenphase._model.shots import Shots, ShotsBatch
from eigenphase._simd.lanes import Array

Share = tuple[Sequence[int], Sequence[Any]]  # The numbers of some data sets of one kind, and those.

_SHARE_ROWS = 2**15  # In one call of the kernel: enough to dwarf its Python, and to let Ctrl-C in.
_SHARES_A_THREAD = 4  # So that the threads end together.


def listed(shots: Any) -> Sequence[Any]:
    """The data sets that `fit` was given. A batch stays whole if they must be of one kind."""
    if isinstance(shots, ShotsBatch) and len(shots) and (len(shots.k) == 1 or _whole(shots.k)):
        return shots
    several = isinstance(shots, Iterable) and not isinstance(shots, str | dict)
    datasets = list(shots) if several else [shots]
    for each in datasets or [shots]:
        if not isinstance(each, Shots | Averages):
            raise ValueError(f"shots must be an eigenphase Shots or a list of them, not {each!r}")
    return datasets


def _whole(k: Array) -> bool:
    return k.dtype.kind == "i"


def shares(datasets: Sequence[Any], threads: int) -> Iterator[Share]:
    """Runs of one kind, each worth a call of the kernel."""
    count, batch = len(datasets), isinstance(datasets, ShotsBatch)
    rows = len(datasets[0]) if batch else sum(map(len, datasets)) / count
    step = math.ceil(min(_SHARE_ROWS / rows, count / (_SHARES_A_THREAD * threads)))
    if batch:
        yield from (
            (range(count)[i : i + step], datasets[i : i + step]) for i in range(0, count, step)
        )
        return
    kinds: dict[Any, list[int]] = defaultdict(list)
    for i, shots in enumerate(datasets):
        kinds[(of_shots(shots), _whole(shots.k)) if isinstance(shots, Shots) else i].append(i)
    for each in kinds.values():
        for i in range(0, len(each), step):
            yield each[i : i + step], [datasets[j] for j in each[i : i + step]]


def units(datasets: Sequence[Shots]) -> list[str | None]:
    """The `k_unit` of each."""
    if isinstance(datasets, ShotsBatch):
        return [datasets.k_unit] * len(datasets)
    return [shots.k_unit for shots in datasets]


def joined(datasets: Sequence[Shots], kind: Measurement) -> Trials:
    """The distinct rows that occurred in each, by depth. All are of this `kind`."""
    k, beta, m, counts, owner = (
        _rows_of_batch(datasets) if isinstance(datasets, ShotsBatch) else _rows(datasets, kind)
    )
    new = np.arange(len(owner)) == 0
    for column in (owner, *k.T, *beta.T, *m.T):
        new[1:] |= column[1:] != column[:-1]
    (firsts,) = new.nonzero()
    trials = np.zeros(len(datasets), TRIAL_RECORD)
    sizes = np.bincount(owner[firsts])
    starts = sizes.cumsum() - sizes
    trials["rows"], trials["first_row"], trials["first_count"] = sizes, starts, starts
    own = np.arange(len(firsts)) - starts.repeat(sizes)
    if len(firsts) < len(counts):
        k, beta, m, counts = k[firsts], beta[firsts], m[firsts], np.add.reduceat(counts, firsts)
    return plain_trials(k, beta, m, own, counts, trials)


def _rows(datasets: Sequence[Shots], kind: Measurement) -> tuple[Array, ...]:
    """k, β, m, the count and the data set of each row that occurred, in order."""
    counts = np.concatenate([shots.count for shots in datasets])
    seen = np.flatnonzero(counts)
    owner = np.repeat(np.arange(len(datasets)), [len(shots.count) for shots in datasets])[seen]
    k = np.concatenate([shots.k for shots in datasets])[seen]
    m = np.concatenate([shots.m for shots in datasets])[seen]
    beta = np.concatenate([shots.beta for shots in datasets])[seen]
    beta = beta if beta.min() >= 0 and beta.max() < math.tau else wrap(beta)
    order = np.lexsort([*kind.keys(k, beta, m), owner])
    return k[order], beta[order], m[order], counts[seen][order], owner[order]


def _rows_of_batch(batch: ShotsBatch) -> tuple[Array, ...]:
    """`_rows`, where settings that all sets share are sorted only once."""
    k, beta = (each.repeat(2, axis=1) for each in np.broadcast_arrays(batch.k, wrap(batch.beta)))
    m = np.resize([0, 1], k.shape)
    counts = np.stack([batch.zeros, batch.ones], axis=2).reshape(len(batch), -1)
    order = np.lexsort([m, beta, k, np.abs(k)])
    counts = np.take_along_axis(counts, order, axis=1)
    seen = counts > 0
    rows = (np.take_along_axis(each, order, axis=1) for each in (k, beta, m))
    k, beta, m = (np.broadcast_to(each, seen.shape)[seen][:, None] for each in rows)
    return k, beta, m, counts[seen], np.arange(len(batch)).repeat(seen.sum(axis=1))
