"""The shots that an estimator has had, in bounded memory."""

import math
from typing import Any

import numpy as np

from eigenphase._estimator.staging import Experiments
from eigenphase._measurement import Register
from eigenphase._model.limits import MAX_KEPT_ROWS
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

_SHARED, _FEWEST = 2**23, 2**10  # Many trials share so many rows, and each has at least so many.
_BINS = (256, 64, 16)  # Of β. The last costs the fringes 0.6% of their contrast.
_MIXER = np.uint64(0xBF58476D1CE4E5B9)


class Record:
    """Rows of k, β, m and a count. When they are too many, those with nearly one β are merged.

    Attributes:
        recent: Single shots of a lone trial, as (k, β, m), which follow the others.
        form: The rounds of the rows, and whether they are a register's; None at first.
        whole: False once there were too many settings, or two forms. Nothing is kept then.
    """

    def __init__(self, trials: int) -> None:
        self.recent: list[tuple[Any, Any, Any]] = []
        self.form: tuple[int, bool] | None = None
        self.whole, self.trials = True, trials
        self._blocks: list[Array] = []
        self._rows, self._limit = 0, min(max(_SHARED // trials, _FEWEST), MAX_KEPT_ROWS)

    def __len__(self) -> int:
        return self._rows + len(self.recent)

    def add(self, data: Experiments) -> None:
        """Keep experiments that have been checked."""
        self.flush()
        form = data.m.shape[2], isinstance(data.kind, Register)
        for start in range(0, data.m.shape[1], self._limit):
            if self.whole:
                part = np.s_[:, start : start + self._limit]
                columns = (*(each[part] for each in data[:3]), data.counts[None, :, None][part])
                self.keep(np.array(np.broadcast_arrays(*columns), np.float64), form)

    def flush(self) -> None:
        """Move the `recent` shots into the rows."""
        if self.recent:
            shots, self.recent = np.array(self.recent, np.float64).T, []
            self.keep(np.vstack([shots, np.ones(shots.shape[1])])[:, None, :, None], (1, False))

    def keep(self, block: Array, form: tuple[int, bool]) -> None:
        """Add rows of the shape that `table` has."""
        self.whole &= self.form in (None, form)
        self.form = form
        self._blocks.append(block)
        self._rows += block.shape[2]
        if self.whole and self._rows > self._limit:
            self._merge(self.table())
        if not self.whole:
            self._blocks, self._rows = [], 0

    def table(self) -> Array:
        """Shape (4, trials, rows, rounds): k, β, m and the count, which may be zero."""
        self.flush()
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, axis=2)]
        return self._blocks[0] if self._blocks else np.empty((4, self.trials, 0, 1))

    def shots(self) -> list[Shots]:
        """Those of each trial."""
        table, found = self.table(), []
        for rows in table.swapaxes(0, 1):
            k, beta, m, count = rows[:, rows[3, :, 0] > 0]
            if self.form and self.form[1]:
                found.append(Shots._from_qft(m[:, ::-1].astype(np.int64), count[:, 0], None))
            else:
                found.append(Shots(k, beta, m, count[:, 0]))
        return found

    def _merge(self, table: Array) -> None:
        merged = np.zeros_like(table[:, :, : self._limit * 3 // 4])
        self._rows = 0
        for trial in range(self.trials):
            attempts = (_merged(table[:, trial], bins) for bins in _BINS)
            rows = next((each for each in attempts if each.shape[1] <= merged.shape[2]), None)
            if rows is None:
                self.whole = False
                return
            merged[:, trial, : rows.shape[1]], self._rows = rows, max(self._rows, rows.shape[1])
        self._blocks = [merged[:, :, : self._rows].copy()]


def _merged(rows: Array, bins: int) -> Array:
    """One row for each k, bin of β and m. All outcomes of a setting get its mean β."""
    k, beta, m, count = rows[:, rows[3, :, 0] > 0]
    beta = beta % math.tau
    setting = _groups(*(k + 0.0).T, *np.floor(beta * (bins / math.tau)).T)
    sums = np.transpose([np.bincount(setting, each) for each in (count * beta).T])
    beta = (sums / np.bincount(setting, count[:, 0])[:, None])[setting]
    group = _groups(setting + 0.0, *m.T)
    merged = np.empty((4, group.max() + 1, k.shape[1]))
    merged[:3, group], merged[3] = (k, beta, m), np.bincount(group, count[:, 0])[:, None]
    return merged


def _groups(*columns: Array) -> Array:
    """The number of each row among the distinct ones. A hash sorts far faster than the rows."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys ^ np.ascontiguousarray(column).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    return np.unique(keys, return_inverse=True)[1]
