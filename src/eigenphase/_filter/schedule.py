"""When the weights are solved, and from what (section 3.4 of the paper)."""

import math

import numpy as np

from eigenphase._filter import nearby, running, weights
from eigenphase._filter.state import NEXT_SOLVE, OVERLAP, UNBOUNDED, Filter, Rules, Scratch
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Array, by_precision, prefetch

_RUNNING_SPACING = 1.5
_PATIENCE = 6  # Most solves end within so many steps, and the next is too far off to share work.
# Noise alone gives a spare component a weight of about 2/√N. Until the experiment below, that is
# also the weight of a phase worth finding.
_NOISE_WEIGHT, _REST_FROM = 4.0, 2**14


@inline
def live_lanes(state: Filter, group: int) -> int:
    """How many lanes of a group hold trials."""
    return min(LANES, state.series.shape[0] - group * LANES)


@inline
def keep_overlaps(state: Filter, group: int, done: int, sums: Array) -> None:
    """Write the C values of experiment number `done` into the history of each trial."""
    history, lanes = state.history[group * LANES :], np.uint64(live_lanes(state, group))
    for j in range(np.uint64(len(sums))):  # Unsigned indices need no test of their sign.
        for i in range(lanes):
            history[i, j, np.uint64(done - 1)] = sums[j, OVERLAP, i]
        # The rows are too many for the processor to foresee, so each experiment fetches for one.
        if done % LANES < lanes and done + 3 * LANES <= history.shape[2]:
            prefetch(history, done % LANES, j, done + 2 * LANES)


@routine
def solve_weights(state: Filter, group: int, done: int, rules: Rules, scratch: Scratch) -> None:
    """Solve the weights of a group after `done` experiments, and set the time of the next solve."""
    n, vectors, model = state.weight.shape[1], scratch.vectors, state.model[group]
    for i in range(live_lanes(state, group)):
        history = state.history[group * LANES + i]
        for j in range(n):
            vectors[weights.WEIGHTS, j] = state.weight[group, j, i]
        if rules.history >= UNBOUNDED:
            _solve_as_published(history, done, rules, model, i, scratch)
        elif done <= rules.history:
            running.solve(model, i, history, done, scratch)
        else:
            running.minimise(model, i, n, vectors, running.FINE)
            if done >= _REST_FROM:
                _rest_spares(vectors[weights.WEIGHTS, :n], state.switched[group], i, done)
        for j in range(n):
            state.weight[group, j, i] = vectors[weights.WEIGHTS, j]
    spacing = rules.solve_spacing if done < rules.history else _RUNNING_SPACING
    due = done + 1 if done < rules.solve_first else max(done + 1, int(done * spacing))
    state.clock[group, NEXT_SOLVE] = min(due, rules.history) if done < rules.history else due


@inline
def _solve_as_published(
    history: Array, done: int, rules: Rules, model: Array, i: int, scratch: Scratch
) -> None:
    """An expansion is for singles only. Doubles read their history at every step."""
    patience = 0 if done < rules.solve_first else _PATIENCE
    near = nearby.Expansion(model, i, scratch, patience)
    if by_precision(history, (True, False)):
        nearby.extend(near, history, done)
    room, chosen = scratch.overlaps, by_precision(history, (near, None))
    weights.solve(history, done, rules.curvilinear, scratch.vectors, room, scratch.halt, chosen)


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
    """Turn the full history into the running model."""
    for i in range(live_lanes(state, group)):
        for j in range(state.weight.shape[1]):
            scratch.vectors[weights.WEIGHTS, j] = state.weight[group, j, i]
        running.rebuild(state.model[group], i, state.history[group * LANES + i], done, scratch)
