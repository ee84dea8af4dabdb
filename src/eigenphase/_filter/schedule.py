"""When the weights are solved, and from what (section 3.4 of the paper)."""

import math

import numpy as np

from eigenphase._filter import running, weights, weights_taylor
from eigenphase._filter.state import DONE, NEXT_SOLVE, OVERLAP, Filter, Run
from eigenphase._simd.compiler import inline
from eigenphase._simd.function_pointers import function_pointer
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
def _first_row(state: Filter, group: int) -> int:
    """That of a group in the history. The groups may take turns in the same rows."""
    return group * LANES if len(state.history) > LANES else 0


@inline
def keep_overlaps(state: Filter, group: int, done: int, sums: Array) -> None:
    """Write the C values of experiment number `done` into the history of each trial."""
    history, lanes = state.history[_first_row(state, group) :], np.uint64(live_lanes(state, group))
    for j in range(np.uint64(len(sums))):  # Unsigned indices need no test of their sign.
        for i in range(lanes):
            history[i, j, np.uint64(done - 1)] = sums[j, OVERLAP, i]
        # The rows are too many for the processor to foresee, so each experiment fetches for one.
        if done % LANES < lanes and done + 3 * LANES <= history.shape[2]:
            prefetch(history, done % LANES, j, done + 2 * LANES)


@function_pointer
def solve_history(run: Run, group: int, due: bool) -> None:
    """Solve the weights of a group from all its experiments, as the paper does."""
    state, scratch, done = run.state, run.scratch, run.state.clock[group, DONE]
    w, curvilinear = scratch.vectors[weights.WEIGHTS], run.rules.curvilinear
    vectors, patience = scratch.vectors, 0 if done < run.rules.solve_first else _PATIENCE
    for i in range(live_lanes(state, group)):
        history = state.history[_first_row(state, group) + i]
        _copy(state.weight[group, :, i], w, len(history))
        expansion = weights_taylor.Expansion(state.model[group], i, scratch, patience)
        near = by_precision(history, (expansion, None))  # Doubles read the history at every step.
        if by_precision(history, (True, False)):
            weights_taylor.extend(expansion, history, done)
        weights.solve(history, done, curvilinear, vectors, scratch.overlaps, scratch.halt, near)
        _copy(w, state.weight[group, :, i], len(history))
    _set_next_solve(run, group, done)


@function_pointer
def solve_running(run: Run, group: int, due: bool) -> None:
    """Solve the weights of a group if `due`. A full history then turns into the running model."""
    state, scratch, done = run.state, run.scratch, run.state.clock[group, DONE]
    n, w, model = state.weight.shape[1], scratch.vectors[weights.WEIGHTS], state.model[group]
    for i in range(live_lanes(state, group)):
        history = state.history[_first_row(state, group) + i]
        _copy(state.weight[group, :, i], w, n)
        if done > run.rules.history:
            running.minimise(model, i, n, scratch.vectors, running.FINE)
            if done >= _REST_FROM:
                _rest_spares(w[:n], state.switched[group], i, done)
        elif due:
            running.solve(model, i, history, done, scratch)
        _copy(w, state.weight[group, :, i], n)
        if done == run.rules.history:
            running.rebuild(model, i, history, done, scratch)
    if due:
        _set_next_solve(run, group, done)


@inline
def _copy(source: Array, target: Array, n: int) -> None:
    for j in range(n):
        target[j] = source[j]


@inline
def _set_next_solve(run: Run, group: int, done: int) -> None:
    state, rules = run.state, run.rules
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
