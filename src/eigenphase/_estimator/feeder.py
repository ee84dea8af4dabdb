"""Feeding experiments to a filter: all of them, or after an error none."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from eigenphase._estimator.staging import Experiments
from eigenphase._filter import posterior, workspace
from eigenphase._filter.channel import check_noise
from eigenphase._filter.feed import ACCEPTED, MALFORMED, call_feed, feed
from eigenphase._filter.state import DONE, Filter, Run
from eigenphase._model.limits import MAX_K
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.function_pointers import address_of, pinned
from eigenphase._simd.lanes import LANES, Array, aligned, padded

# Rounds copied for one call of the kernel: few enough to stay in the L2 cache, and to
# let Ctrl-C through.
_CHUNK = 2**14
_SINGLE = workspace.expansion_for(1, MAX_K)
_REMEDY = "leave it out here, or give the shots to ep.fit"
_SMALL_ARRAYS = ("mean", "variance", "weight", "switched", "model", "status", "clock", "lock")


class Linked(NamedTuple):
    """The working memory for experiments of one form."""

    run: Run
    pinned: Any
    feed: Callable[[Array, int], int]  # The function pointer of that name, on this run.


class Feeder:
    """A filter's state, with the memory that it takes to update it."""

    def __init__(self, method: Method, noise: Noise, state: Filter) -> None:
        check_noise(noise, _REMEDY)
        self.method, self.noise, self.state = method, noise, state
        self._runs: dict[workspace.Expansion, Linked] = {}  # For single rounds, and the last other.
        self._single: Linked | None = None  # The first of those, to spare each shot the look-up.
        self._shot = np.zeros((3, 1, 1, 1))
        self._shot_cells = self._shot.reshape(3).data
        self._make_room(0)

    def linked(self, expansion: workspace.Expansion = _SINGLE) -> Linked:
        """The working memory for experiments of one form, whose code is compiled or loaded now."""
        if expansion not in self._runs:
            length = workspace.batch_length(expansion)
            rules = posterior.rules_of(self.method, 0, True)
            run = workspace.new_run(self.state, self.method, self.noise, expansion, length, rules)
            run = workspace.linked(run)
            code, held = address_of(feed, (run, self._shot, 0), None), pinned(run)
            self._runs = {form: each for form, each in self._runs.items() if form == _SINGLE}
            self._runs[expansion] = Linked(run, held, partial(call_feed, code, held))
        return self._runs[expansion]

    def absorb_shot(self, k: Any, beta: Any, m: Any) -> bool:
        """Absorb one round into a lone trial, the quick way; or change nothing and say False."""
        cells = self._shot_cells
        try:
            cells[0], cells[1], cells[2] = k, beta, m
        except (OverflowError, ValueError):
            return False
        if self.state.clock[0, DONE] >= self._room:
            self._make_room(1)
        self._single = self._single or self.linked()
        if not self.noise.diffusion:
            return self._single.feed(self._shot, 0) == ACCEPTED
        # The step comes before the outcome is judged.
        variance, series = self.state.variance.copy(), self.state.series.copy()
        if not (accepted := self._single.feed(self._shot, 0) == ACCEPTED):
            self.state.variance[:], self.state.series[:] = variance, series
        return accepted

    def absorb(self, data: Experiments) -> None:
        """Absorb experiments into every trial."""
        trials, experiments, rounds = data.m.shape
        if experiments == 0:
            return
        data.kind.check_for_filter(self.noise, _REMEDY)
        expansion = self._expansion(data)
        self._make_room(experiments)
        run, cells = self.linked(expansion), _CHUNK // max(rounds, expansion.harmonics // LANES)
        length = max(min(experiments, cells // LANES), 1)
        width = padded(max(cells // length, 1))
        with self._all_or_nothing():
            for first, start in product(range(0, trials, width), range(0, experiments, length)):
                chunk = np.s_[first : first + width, start : start + length]
                shots = np.array([values[chunk] for values in data[:3]], np.float64, order="C")
                code = run.feed(shots, first // LANES)
                if code == MALFORMED:
                    data.check()
                if code != ACCEPTED:
                    trial, e = divmod(code, shots.shape[2])
                    raise _impossible(data, first + trial, start + e)

    def _expansion(self, data: Experiments) -> workspace.Expansion:
        rounds = data.m.shape[2]
        if rounds == 1:
            return _SINGLE
        distinct = data.k[tuple(slice(None if step else 1) for step in data.k.strides[:2])]
        depth = np.einsum("ter->te", distinct, dtype=np.float64).max()
        if not (distinct.min() >= 0 and depth <= MAX_K * rounds):
            data.check()
        return data.kind.expansion(int(depth))

    def _make_room(self, more: int) -> None:
        """Grow the history, if need be, to take `more` experiments."""
        old, wanted = self.state.history, int(self.state.clock[0, DONE]) + more
        if posterior.history_length(self.method, wanted) > old.shape[2]:
            wanted = max(wanted, 2 * old.shape[2])
            size = len(old) * posterior.filter_bytes(self.method, wanted)
            require_memory(size, "the history", "use a Method with a bounded history")
            history = aligned(*old.shape[:2], posterior.history_length(self.method, wanted))
            history[..., : old.shape[2]] = old
            self.state = self.state._replace(history=history)
            self._runs, self._single = {}, None
        length = self.state.history.shape[2]
        self._room = (
            length if 0 < length < (self.method.history or math.inf) else np.iinfo(np.int64).max
        )

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Undo every change if an error, or Ctrl-C, ends the block. The history only grows."""
        state = self.state
        saved = {name: getattr(state, name).copy() for name in _SMALL_ARRAYS}
        fourier = posterior.from_lanes(np.isinf(state.switched), len(state.series))
        series = state.series[fourier]
        try:
            yield
        except BaseException:
            state.series[fourier] = series
            for name, values in saved.items():
                getattr(state, name)[:] = values
            raise


def _impossible(data: Experiments, trial: int, experiment: int) -> ValueError:
    k, beta, m = (np.squeeze(values[trial, experiment]).tolist() for values in data[:3])
    place = f"experiment {experiment}" + (f" of trial {trial}" if len(data.m) > 1 else "")
    return ValueError(
        f"m = {m} is an impossible outcome for k = {k}, beta = {beta} ({place}): it has "
        "probability zero, so check the data or give the estimator a noise model"
    )
