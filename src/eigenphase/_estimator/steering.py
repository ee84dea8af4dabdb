"""An estimator's side of the designs that keep a place: `Schedule` and `Heisenberg`."""

import math

import numpy as np

from eigenphase._estimator.staging import Experiments
from eigenphase._filter import posterior
from eigenphase._filter.descent import Descent, descend_all
from eigenphase._filter.state import Batch, Channel, Filter
from eigenphase._model.angles import wrap
from eigenphase._model.schedule import Schedule, by_trial, settings_of, shots_within, timed
from eigenphase._simd.lanes import Array


def next_listed(schedule: Schedule, done: int, trials: int) -> tuple[Array, Array]:
    """k and β of the experiment after the first `done`, with shape (trials, rounds)."""
    if timed(schedule) or schedule.k.min() < 0:
        raise ValueError("design must have whole k ≥ 0 to go through an estimator: use ep.fit")
    if by_trial(schedule) and len(schedule.k) != trials:
        raise ValueError(f"design is for {len(schedule.k)} trials, but the estimator has {trials}")
    k, beta, shots = settings_of(schedule)
    chosen = (shots_within(shots, done + 1) - shots_within(shots, done)).argmax(axis=1)
    own = np.arange(trials) % len(k)
    return k[own, chosen[own]], wrap(beta[own, chosen[own]])


def follows(descent: Descent, data: Experiments) -> bool:
    """Whether `data` are one experiment at the depths that the descent asked for."""
    asked = posterior.from_lanes(descent.k, len(data.m))
    return data.m.shape[1:] == (1, 1) and np.array_equal(data.k[:, 0, 0], asked)


def absorb_descending(state: Filter, descent: Descent, channel: Channel, data: Experiments) -> None:
    """Absorb the experiment that `follows` the descent."""
    data.check()
    rows = (data.k[:, 0], data.beta[:, 0] / math.tau % 1, data.m[:, 0])
    descend_all(state, descent, channel, Batch(*map(posterior.to_lanes, rows)))
