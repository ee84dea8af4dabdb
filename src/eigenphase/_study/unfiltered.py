"""Trials without the filter: their data at each checkpoint."""

from collections.abc import Iterator

import numpy as np

from eigenphase._filter.posterior import from_lanes
from eigenphase._fit.predicted import probabilities
from eigenphase._fit.trials import trials_of
from eigenphase._measurement.device import DEVICE_STREAM
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._model.angles import difference
from eigenphase._simd.lanes import LANES, Array, aligned
from eigenphase._simd.random import seed_streams
from eigenphase._specification.study import Specification, checkpoints_of, truth_of
from eigenphase._study import counting, tallies
from eigenphase._study.cancel import CancelToken
from eigenphase._study.equivalent import equivalent
from eigenphase._study.multinomial import add_counts
from eigenphase._study.simulate import run_trials

COUNTS_STREAM = DEVICE_STREAM + 1


def data_of(
    study: Specification, trials: range, token: CancelToken
) -> Iterator[tuple[Trials, Array]]:
    """At each checkpoint, the data so far and their total depth. Each overwrites the one before.

    `study` is an excerpt, whose `trials` have these numbers in the whole.
    """
    layout, design, checkpoints = tallies.layout_of(study), study.design, checkpoints_of(study)
    if layout.kind == counting.LOG:  # With fewer shots than cells, they are the cheaper to draw.
        _, records, kept = run_trials(study, trials, checkpoints, token)
        for n, depth in zip(checkpoints, from_lanes(records.depth, len(trials)).T, strict=True):
            yield trials_of(*design._measurement().logged(*kept.log[:, :, :n])), depth
        return
    table, counts = tallies.table_of(layout, design), np.zeros((len(trials), layout.rows))
    alike = study.truth.phases.ndim == 1 and not design._trials()
    phases, weights = truth_of(study, range(1 if alike else len(trials)))
    kind = tallies.measurement_of(layout, design)
    phases = phases if design._timed() else difference(phases, 0)
    chances = probabilities(table, kind, phases, weights, study.noise)
    streams = seed_streams(study.seed, COUNTS_STREAM, LANES * trials.start, LANES * len(trials))
    scratch, depths = aligned(2, 2 * layout.rows + LANES), np.abs(design._settings()[0])
    data, before = trials_of(*table, counts), design._shots(0)  # The data are a view of the counts.
    for n in checkpoints:
        shots = design._shots(int(n))
        add_counts(chances, shots - before, streams, scratch, counts)
        yield (
            data,
            np.broadcast_to((shots * depths.sum(axis=2, dtype=float)).sum(axis=1), len(trials)),
        )
        before = shots


def in_brief(study: Specification, data: Trials) -> tuple[Trials, Array]:
    """`equivalent`, if these are single rounds in bins of β, whose noise favours no outcome."""
    layout = tallies.layout_of(study)
    if data.k.shape[1] == 1 and layout.cells == layout.bins > 0:
        return equivalent(data, layout.cells)
    return data, np.zeros(len(data.trials))
