"""Trials without the filter: their data at each checkpoint."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from eigenphase._filter import workspace
from eigenphase._filter.settings import SETTINGS_STREAM
from eigenphase._fit.predicted import probabilities
from eigenphase._model.angles import difference
from eigenphase._model.design import Cyclic, Design
from eigenphase._model.schedule import Schedule, by_trial, settings_of, shots_within
from eigenphase._model.tally import Tally
from eigenphase._simd.lanes import LANES, Array, aligned
from eigenphase._simd.random import seed_streams
from eigenphase._specification.study import Specification, checkpoints_of, truth_of
from eigenphase._study import counting, tallies
from eigenphase._study.device import DEVICE_STREAM, new_hardware
from eigenphase._study.multinomial import add_counts
from eigenphase._study.simulate import simulate_unfiltered

COUNTS_STREAM = DEVICE_STREAM + 1
_BATCH = 16


def data_of(study: Specification, trials: range) -> Iterator[tuple[Tally, Array]]:
    """At each checkpoint, the data so far and their total depth. Each overwrites the one before.

    `study` is an excerpt, whose `trials` have these numbers in the whole.
    """
    layout = tallies.layout_of(study)
    return (_logged if layout.kind == counting.LOG else _counted)(study, trials, layout)


def _logged(
    study: Specification, trials: range, layout: tallies.Layout
) -> Iterator[tuple[Tally, Array]]:
    """With fewer shots than cells, the shots themselves are the cheaper to draw."""
    streams = seed_streams(study.seed, SETTINGS_STREAM, trials.start, len(trials))
    plan = workspace.plan_of(study.design, study.method, study.noise, streams, _BATCH)
    kept = tallies.new_buffer(layout, len(trials), plan.depths.size, _BATCH)
    device = new_hardware(study.truth, study.noise, study.seed, trials)
    batch = workspace.new_batch(_BATCH, plan.depths.size)
    simulate_unfiltered(plan, device, batch, kept, study.experiments)
    log = tallies.tally_of(kept, study.design, len(trials))
    depth = np.abs(log.k).sum(axis=2, dtype=float).cumsum(axis=1)
    for n in checkpoints_of(study):
        k, beta, m, counts = log.k[:, :n], log.beta[:, :n], log.m[:, :n], log.counts[:, :n]
        yield Tally(k, beta, m, counts, 1.0, False), depth[:, n - 1]


def _counted(
    study: Specification, trials: range, layout: tallies.Layout
) -> Iterator[tuple[Tally, Array]]:
    table = tallies.table_of(layout, study.design, np.zeros((len(trials), layout.rows)))
    alike = study.truth.phases.ndim == 1 and not by_trial(study.design)
    phases, weights = truth_of(study, range(1 if alike else len(trials)))
    chances = probabilities(table, difference(phases, 0), weights, study.noise)
    streams = seed_streams(study.seed, COUNTS_STREAM, LANES * trials.start, LANES * len(trials))
    scratch, shots_by = aligned(2, 2 * layout.rows + LANES), _shots_by(study.design)
    before = shots_by(0)
    depths = np.abs(table.k[:, :: layout.rows // before.shape[1]]).sum(axis=2, dtype=float)
    for n in checkpoints_of(study):
        shots = shots_by(int(n))
        add_counts(chances, shots - before, streams, scratch, table.counts)
        yield table, np.broadcast_to((shots * depths).sum(axis=1), len(trials))
        before = shots


def _shots_by(design: Design) -> Callable[[int], Array]:
    """n → how many of the first n experiments each setting has: shape (1 or trials, settings)."""
    if isinstance(design, Schedule):
        return partial(shots_within, settings_of(design)[2])
    settings = design.c_max if isinstance(design, Cyclic) else 1
    return lambda n: (n + np.arange(settings - 1, -1, -1))[None] // settings
