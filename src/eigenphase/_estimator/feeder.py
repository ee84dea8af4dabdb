"""Feeding experiments to a filter: all of them, or after an error none."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from eigenphase._estimator import steering
from eigenphase._estimator.staging import Experiments
from eigenphase._filter import posterior, workspace
from eigenphase._filter.descent import Descent
from eigenphase._filter.feed import ACCEPTED, MALFORMED, feed
from eigenphase._filter.settings import Plan, next_settings
from eigenphase._filter.state import DONE, Batch, Channel, Filter, Likelihood, Scratch
from eigenphase._model.design import Heisenberg
from eigenphase._model.limits import MAX_K
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._model.stages import check_descent
from eigenphase._simd.compiler import entry_point
from eigenphase._simd.lanes import LANES, Array, aligned, padded

# Rounds copied for one call of the kernel: few enough to stay in the L2 cache, and to
# let Ctrl-C through.
_CHUNK = 2**14
_SINGLE = workspace.expansion_for(1, MAX_K)
_REMEDY = "leave it out here, or give the shots to ep.fit"
_SMALL_ARRAYS = ("mean", "variance", "weight", "switched", "model", "status", "clock")


class _Tools(NamedTuple):
    """The working memory for experiments of one form."""

    expansion: workspace.Expansion
    batch: Batch
    likelihood: Likelihood
    scratch: Scratch

    @classmethod
    def of(cls, method: Method, channel: Channel, expansion: workspace.Expansion) -> "_Tools":
        batch = workspace.new_batch(workspace.batch_length(expansion), expansion.rounds)
        return cls(expansion, batch, *workspace.new_workspace(method, channel, expansion))


class Feeder:
    """A filter's state, with the memory that it takes to update it."""

    def __init__(self, method: Method, noise: Noise, state: Filter) -> None:
        workspace.check_noise(noise, False, _REMEDY)
        self.method, self.noise, self.state = method, noise, state
        self.channel, self._rules = workspace.channel_of(noise), posterior.rules_of(method)
        self._single = self._latest = _Tools.of(method, self.channel, _SINGLE)
        self._shot = np.zeros((3, 1, 1, 1))
        self._shot_cells = self._shot.reshape(3).data
        self._feed: Callable[..., int] | None = None
        self._choose: Callable[..., None] | None = None
        self.steering: tuple[Heisenberg, Descent] | None = None  # Until its own length.
        self._make_room(0)

    def steer(self, design: Heisenberg, fresh: Descent) -> Descent:
        """The descent of `design`, which takes the place of the filter while it lasts."""
        check_descent(self.method)
        done = self.state.clock[0, DONE]
        if done == 0:
            self.steering = design, fresh
        if self.steering is not None and self.steering[0] == design:
            return self.steering[1]
        if self.steering is not None or done < fresh.length:
            raise ValueError(
                f"design {design!r} must steer from the first experiment on, but this estimator "
                f"has had {done:,} others: start a new one"
            )
        return fresh

    def choose(self, plan: Plan) -> Array:
        """k and β of every trial's next experiment, with shape (G, 2, R, L)."""
        rounds = plan.depths.size
        settings = aligned(len(self.state.mean), 2, rounds, LANES)
        arguments = self.state, plan, self.channel, workspace.new_batch(1, rounds), settings
        if self._choose is None:
            self._choose = entry_point(next_settings, *arguments)
        self._choose(*arguments)
        return settings

    def absorb_shot(self, k: Any, beta: Any, m: Any) -> bool:
        """Absorb one round into a lone trial, the quick way; or change nothing and say False."""
        if self.steering is not None:
            return False
        cells = self._shot_cells
        try:
            cells[0], cells[1], cells[2] = k, beta, m
        except (OverflowError, ValueError):
            return False
        if self.state.clock[0, DONE] >= self._room:
            self._make_room(1)
        return self._call(self._single, self._shot, 0) == ACCEPTED

    def absorb(self, data: Experiments) -> None:
        """Absorb experiments into every trial."""
        trials, experiments, rounds = data.m.shape
        if experiments == 0:
            return
        if self.steering is not None and self._descend(*self.steering, data):
            return
        workspace.check_noise(self.noise, data.qft, _REMEDY)
        tools = self._tools(self._expansion(data))
        self._make_room(experiments)
        cells = _CHUNK // max(rounds, tools.expansion.harmonics // LANES)
        length = max(min(experiments, cells // LANES), 1)
        width = padded(max(cells // length, 1))
        with self._all_or_nothing():
            for first, start in product(range(0, trials, width), range(0, experiments, length)):
                shots = _stage(data, slice(first, first + width), slice(start, start + length))
                code = self._call(tools, shots, first // LANES)
                if code == MALFORMED:
                    data.check()
                if code != ACCEPTED:
                    trial, e = divmod(code, shots.shape[2])
                    raise _impossible(data, first + trial, start + e)
        self.steering = None

    def _descend(self, design: Heisenberg, descent: Descent, data: Experiments) -> bool:
        """Absorb the experiment that was asked for. Only the first may be another instead."""
        if not steering.follows(descent, data):
            if self.state.clock[0, DONE] == 0:
                return False
            raise ValueError(
                f"k must be that of next_setting, one experiment at a time, until {design!r} has "
                f"had its {descent.length} experiments: give any other shots to ep.fit"
            )
        steering.absorb_descending(self.state, descent, self.channel, data)
        if self.state.clock[0, DONE] == descent.length:
            self.steering = None
        return True

    def _call(self, tools: _Tools, shots: Array, group: int) -> int:
        _, batch, likelihood, scratch = tools
        arguments = self.state, self._rules, self.channel, batch, likelihood, scratch, shots, group
        if self._feed is None:
            self._feed = entry_point(feed, *arguments)
        return self._feed(*arguments)

    def _expansion(self, data: Experiments) -> workspace.Expansion:
        rounds = data.m.shape[2]
        if rounds == 1 and not data.qft:
            return _SINGLE
        distinct = data.k[tuple(slice(None if step else 1) for step in data.k.strides[:2])]
        depth = np.einsum("ter->te", distinct, dtype=np.float64).max()
        if not (distinct.min() >= 0 and depth <= MAX_K * rounds):
            data.check()
        return workspace.expansion_for(rounds, int(depth), data.qft)

    def _tools(self, expansion: workspace.Expansion) -> _Tools:
        if expansion == _SINGLE:
            return self._single
        if expansion != self._latest.expansion:
            self._latest = _Tools.of(self.method, self.channel, expansion)
        return self._latest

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


def _stage(data: Experiments, trials: slice, experiments: slice) -> Array:
    """These trials and experiments as one new array of floats, the form that `feed` takes."""
    parts = [values[trials, experiments] for values in (data.k, data.beta, data.m)]
    return np.array(parts, np.float64, order="C")


def _impossible(data: Experiments, trial: int, experiment: int) -> ValueError:
    k, beta, m = (np.squeeze(values[trial, experiment]).tolist() for values in data[:3])
    place = f"experiment {experiment}" + (f" of trial {trial}" if len(data.m) > 1 else "")
    return ValueError(
        f"m = {m} is an impossible outcome for k = {k}, beta = {beta} ({place}): it has "
        "probability zero, so check the data or give the estimator a noise model"
    )
