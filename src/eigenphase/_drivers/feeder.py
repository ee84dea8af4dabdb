"""Feeding experiments to a filter: all of them, or after an error none."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from eigenphase._drivers import posterior, workspace
from eigenphase._drivers.memory import require_memory
from eigenphase._drivers.staging import Experiments
from eigenphase._kernels.feed import ACCEPTED, MALFORMED, feed
from eigenphase._kernels.lanes import LANES, aligned, padded
from eigenphase._kernels.state import DONE, Batch, Filter, Likelihood, Scratch
from eigenphase._model.limits import MAX_K
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise

# Rounds copied into lanes for one call of the kernel: few enough to stay in the L2 cache, and to
# let Ctrl-C through.
_CHUNK = 2**14
_SINGLE = workspace.expansion_for(1, MAX_K)
_SMALL_ARRAYS = ("mean", "variance", "weight", "switched", "model", "ledger", "clock")


class Feeder:
    """A filter's state, with the memory that it takes to update it."""

    def __init__(self, method: Method, noise: Noise, state: Filter) -> None:
        self.method, self.noise, self.state = method, noise, state
        self.channel, self._rules = workspace.channel_of(noise), posterior.rules_of(method)
        self._workspaces = {_SINGLE: workspace.new_workspace(method, self.channel, _SINGLE)}
        self._shot = workspace.new_batch(1, 1)
        self._shot_cells = [values.reshape(-1).data for values in self._shot]
        self._make_room(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return Feeder, (self.method, self.noise, self.state)

    def absorb_shot(self, k: Any, beta: Any, m: Any) -> bool:
        """Absorb one round into a lone trial, the quick way; or change nothing and say False."""
        depths, shifts, bits = self._shot_cells
        try:
            depths[0], shifts[0], bits[0] = k, beta, m
        except (OverflowError, ValueError):
            return False
        if self.state.clock[0, DONE] >= self._room:
            self._make_room(1)
        likelihood, scratch = self._workspaces[_SINGLE]
        return ACCEPTED == feed(
            self.state, self._rules, self.channel, self._shot, likelihood, scratch, 0
        )

    def absorb(self, data: Experiments) -> None:
        """Absorb experiments into every trial."""
        trials, experiments, rounds = data.m.shape
        if experiments == 0:
            return
        expansion = self._expansion(data)
        likelihood, scratch = self._workspace(expansion)
        self._make_room(experiments)
        cells = _CHUNK // max(rounds, expansion.harmonics // LANES)
        length = max(min(experiments, cells // LANES), 1)
        width = padded(max(min(trials, cells // length), 1))
        with self._all_or_nothing():
            batch = workspace.new_batch(length, rounds, width)
            for first in range(0, trials, width):
                if trials - first < width:
                    batch = workspace.new_batch(length, rounds, padded(trials - first))
                for start in range(0, experiments, length):
                    chunk = _stage(data, first, start, batch)
                    rules, group = self._rules, first // LANES
                    code = feed(self.state, rules, self.channel, chunk, likelihood, scratch, group)
                    if code == MALFORMED:
                        data.check()
                    if code != ACCEPTED:
                        e, column = divmod(code, chunk.k.shape[2])
                        raise _impossible(data, first + column, start + e)

    def _expansion(self, data: Experiments) -> workspace.Expansion:
        rounds = data.m.shape[2]
        if rounds == 1 and not data.qft:
            return _SINGLE
        distinct = data.k[tuple(slice(None if step else 1) for step in data.k.strides[:2])]
        depth = np.einsum("ter->te", distinct, dtype=np.float64).max()
        if not (distinct.min() >= 0 and depth <= MAX_K * rounds):
            data.check()
        return workspace.expansion_for(rounds, int(depth), data.qft)

    def _workspace(self, expansion: workspace.Expansion) -> tuple[Likelihood, Scratch]:
        if expansion not in self._workspaces:
            self._workspaces = {
                _SINGLE: self._workspaces[_SINGLE],
                expansion: workspace.new_workspace(self.method, self.channel, expansion),
            }
        return self._workspaces[expansion]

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
        length = self.state.history.shape[2]
        self._room = length if 0 < length < self._rules.history else np.iinfo(np.int64).max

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


def _stage(data: Experiments, first: int, start: int, batch: Batch) -> Batch:
    """Copy what fits in `batch`, from trial `first` and experiment `start` on."""
    length, _, width = batch.k.shape
    for lanes, values in zip(batch, (data.k, data.beta, data.m), strict=True):
        part = values[first : first + width, start : start + length].transpose(1, 2, 0)
        lanes[: len(part), :, : part.shape[2]] = part
    live = part.shape[2]
    if live < width and batch.k.shape[1] > 1:
        batch.k[:, :, live:] = batch.k[:, :, live - 1, None]  # Lanes that share k go faster.
    return Batch(*(lanes[: len(part)] for lanes in batch))


def _impossible(data: Experiments, trial: int, experiment: int) -> ValueError:
    k, beta, m = (np.squeeze(values[trial, experiment]).tolist() for values in data[:3])
    place = f"experiment {experiment}" + (f" of trial {trial}" if len(data.m) > 1 else "")
    return ValueError(
        f"m = {m} is an impossible outcome for k = {k}, beta = {beta} ({place}): it has "
        "probability zero, so check the data or give the estimator a noise model"
    )
