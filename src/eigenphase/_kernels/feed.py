"""The way into the filter for a caller's own shots."""

import math

from eigenphase._kernels.compiler import inline, kernel
from eigenphase._kernels.elementary import TAU
from eigenphase._kernels.filter import absorb
from eigenphase._kernels.fourier_stage import refresh
from eigenphase._kernels.lanes import LANES, absolute, any_lane, floor, load, rint, store
from eigenphase._kernels.state import Batch, Channel, Filter, Likelihood, Rules, Scratch
from eigenphase._model.limits import MAX_K

ACCEPTED, MALFORMED = -1, -2


@kernel
def feed(
    state: Filter,
    rules: Rules,
    channel: Channel,
    batch: Batch,
    likelihood: Likelihood,
    scratch: Scratch,
    first_group: int,
) -> int:
    """Check a batch with β in radians, and absorb it into the groups from `first_group` on.

    Returns ACCEPTED; or MALFORMED, with nothing changed; or e·columns + column for an impossible
    outcome, with the experiments before it applied.
    """
    experiments, _, columns = batch.k.shape
    if not _normalise(batch):
        return MALFORMED
    for column in range(0, columns, LANES):
        group = first_group + column // LANES
        stop = absorb(
            state, group, rules, channel, batch, column, experiments, likelihood, scratch, True
        )
        if stop >= 0:
            return stop // LANES * columns + column + stop % LANES
        refresh(state, group, rules.holevo)
    return ACCEPTED


@inline
def _normalise(batch: Batch) -> bool:
    """Bring β to turns in [−1/2, 1/2]; say whether all values are in their domains."""
    experiments, rounds, columns = batch.k.shape
    for e in range(experiments):
        for r in range(rounds):
            for column in range(0, columns, LANES):
                k, m = load(batch.k, e, r, column), load(batch.m, e, r, column)
                turns = load(batch.beta, e, r, column) * (1 / TAU)
                good = (k >= 0.0) & (k <= MAX_K) & (k == floor(k)) & ((m == 0.0) | (m == 1.0))
                if any_lane(~(good & (absolute(turns) < math.inf))):
                    return False
                store(batch.beta, e, r, column, turns - rint(turns))
    return True
