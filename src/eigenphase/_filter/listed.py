"""The settings of a `Schedule`, one experiment after another, in the order of `shots_within`."""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter.state import Batch, Channel
from eigenphase._model.schedule import Schedule, passes_of, settings_of
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Array, absolute, aligned, load, store, where

PASS, SETTING, LEFT = range(3)  # Columns of Listed.cursor.


class Listed(NamedTuple):
    """S settings, for all trials or for each of T, and how far each has come."""

    k: Array  # (T, S, R)
    beta: Array  # (T, S, R), in turns
    shots: Array  # (T, S)
    passes: Array  # (T,)
    cursor: Array  # (T, 3), integers
    chosen: Array  # (batch, L): the number of each experiment's setting


def new_listed(schedule: Schedule, batch: int) -> Listed:
    """A schedule about to begin."""
    k, beta, shots = settings_of(schedule)
    cursor, turns = np.zeros((len(k), 3), np.int64), beta / math.tau % 1
    return Listed(1.0 * k, turns, shots, passes_of(shots)[:, 0], cursor, aligned(batch, LANES))


UNLISTED = new_listed(Schedule(1, 0.0), 1)  # For the other designs, which never touch it.


@routine
def choose_listed(listed: Listed, group: int, done: int, batch: Batch, experiments: int) -> None:
    """Write the settings that follow the first `done` into a batch."""
    shared = len(listed.k) == 1
    for i in range(1 if shared else LANES):
        trial = 0 if shared else group * LANES + i
        if trial < len(listed.k):  # An unused lane keeps whatever settings it has.
            cursor = listed.cursor[trial]
            if done == 0:
                cursor[PASS], cursor[SETTING], cursor[LEFT] = 0, -1, 0
            for e in range(experiments):
                s = _advance(cursor, listed.shots[trial], listed.passes[trial])
                if shared:
                    store(listed.chosen, e, s)
                    for r in range(listed.k.shape[2]):
                        store(batch.k, e, r, listed.k[0, s, r])
                        store(batch.beta, e, r, listed.beta[0, s, r])
                else:
                    listed.chosen[e, i] = s
                    for r in range(listed.k.shape[2]):
                        batch.k[e, r, i] = listed.k[trial, s, r]
                        batch.beta[e, r, i] = listed.beta[trial, s, r]


@inline
def _advance(cursor: Array, shots: Array, passes: int) -> int:
    """Take one shot, and give the number of its setting."""
    turn, s, left = cursor[PASS], cursor[SETTING], cursor[LEFT]
    while left == 0:
        s += 1
        if s == len(shots):
            s, turn = 0, (turn + 1) % passes
        left = math.ceil(shots[s] * ((turn + 1) / passes)) - math.ceil(shots[s] * (turn / passes))
    cursor[PASS], cursor[SETTING], cursor[LEFT] = turn, s, left - 1
    return int(s)


@inline
def make_forward(batch: Batch, experiments: int, channel: Channel) -> None:
    """Turn negative k into positive ones for the filter, as the cosine is even."""
    for e in range(experiments):
        for r in range(batch.k.shape[1]):
            k, beta = load(batch.k, e, r), load(batch.beta, e, r)
            store(batch.k, e, r, absolute(k))
            store(batch.beta, e, r, where(k < 0.0, -beta - 2.0 * channel.offset, beta))
