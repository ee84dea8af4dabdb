"""When the weights are solved, and from what (section 3.4 of the paper)."""

import math

from eigenphase._filter import running, weights
from eigenphase._filter.state import NEXT_SOLVE, Filter, Rules, Scratch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Array, broadcast, load, store, where

_RUNNING_SPACING = 1.5
# Noise alone gives a spare component a weight of about 2/√N. Until the experiment below, that is
# also the weight of a phase worth finding.
_NOISE_WEIGHT, _REST_FROM = 4.0, 2**14


@inline
def live_lanes(state: Filter, group: int) -> int:
    """How many lanes of a group hold trials."""
    return min(LANES, state.series.shape[0] - group * LANES)


@routine
def solve_weights(state: Filter, group: int, done: int, rules: Rules, scratch: Scratch) -> None:
    """Solve the weights of a group after `done` experiments, and set the time of the next solve."""
    n, vectors, exact = state.weight.shape[1], scratch.vectors, done <= rules.history
    for i in range(live_lanes(state, group)):
        for j in range(n):
            vectors[weights.WEIGHTS, j] = state.weight[group, j, i]
        if exact:
            history = state.history[group * LANES + i]
            weights.solve(history, done, rules.curvilinear, vectors, scratch.halt)
        else:
            running.minimise(state.model[group], i, n, vectors)
            if done >= _REST_FROM:
                _rest_spares(vectors[weights.WEIGHTS, :n], state.switched[group], i, done)
        for j in range(n):
            state.weight[group, j, i] = vectors[weights.WEIGHTS, j]
    spacing = rules.solve_spacing if done < rules.history else _RUNNING_SPACING
    due = done + 1 if done < rules.solve_first else max(done + 1, int(done * spacing))
    state.clock[group, NEXT_SOLVE] = min(due, rules.history) if done < rules.history else due


@inline
def _rest_spares(w: Array, switched: Array, i: int, done: int) -> None:
    """Zero the weights of Fourier components that cannot be told from zero.

    They would cost most of the time and learn nothing. A later solve can bring them back.
    """
    heaviest = kept = 0.0
    for j in range(w.size):
        heaviest = max(heaviest, w[j])
    least = min(_NOISE_WEIGHT / math.sqrt(done), heaviest)
    for j in range(w.size):
        if switched[j, i] == math.inf and w[j] < least:
            w[j] = 0.0
        kept += w[j]
    for j in range(w.size):
        w[j] /= kept


@routine
def start_model(state: Filter, group: int, done: int, scratch: Scratch) -> None:
    """Turn the full history into the running model. It leaves the last C in `scratch.sums`."""
    sums = scratch.sums
    for e in range(done):
        mixture = broadcast(0.0)
        for j in range(sums.shape[0]):
            store(sums, j, 0, 1.0)
            for i in range(live_lanes(state, group)):
                sums[j, 0, i] = state.history[group * LANES + i, j, e]
            mixture += load(state.weight, group, j) * load(sums, j, 0)
        running.accumulate(state.model, group, sums, where(mixture > 0.0, 1.0 / mixture, 0.0))
