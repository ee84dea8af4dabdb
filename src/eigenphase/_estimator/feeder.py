"""Feeding experiments to a filter: all of them, or after an error none."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from eigenphase._estimator.record import Record
from eigenphase._estimator.staging import Experiments, one_by_one
from eigenphase._filter import hooks, points_step, posterior, workspace
from eigenphase._filter.channel import check_noise
from eigenphase._filter.feed import ACCEPTED, MALFORMED, call_feed, feed
from eigenphase._filter.scope import Scope, scope_of
from eigenphase._filter.state import BROKEN, DONE, LAST_K, LOG_EVIDENCE, PANELS, Filter, Run
from eigenphase._measurement import of_rounds
from eigenphase._model.limits import MAX_K
from eigenphase._model.machine import require_memory
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.function_pointers import address_of, pinned
from eigenphase._simd.lanes import LANES, Array, aligned, padded

# Rounds copied for one call of the kernel: few enough to stay in the L2 cache, and to
# let Ctrl-C through.
_CHUNK = 2**14
_HEAD = 2**11  # Of many shuffled shots, those that are absorbed at once.
_NARROW = 0.01  # A normal whose k²σ² is less cannot be split by a shot.
_SINGLE = workspace.expansion_for(1, MAX_K)
_REMEDY = "give the shots to ep.fit"
_SMALL_ARRAYS = (
    "mean",
    "variance",
    "weight",
    "switched",
    "model",
    "status",
    "clock",
    "lock",
    "sheet",
)
# The posterior is rebuilt once the rows in a doubtful order are this share of all: for a caller who
# looks after every shot and gets no long run of one outcome, and so is steering; and for any other.
_STEERED, _UNSTEERED, _FEW_ROWS = 1 / 2, 1 / 32, 16


class Linked(NamedTuple):
    """The working memory for experiments of one form."""

    run: Run
    pinned: Any
    feed: Callable[[Array, int], int]  # The function pointer of that name, on this run.


class Feeder:
    """A filter's state, with the memory that it takes to update it, and the record of its shots.

    Points drop what the shots so far rule out, which is safe only if their order says nothing of
    their outcomes. So unless a design `asked` for them, they are absorbed again, all at once.

    Attributes:
        stale: The rows in such an order. `seen` is their number when the posterior was last read,
            and `rebuilt` the experiments when it was last rebuilt.
        skipped: The shots that only the record has, since the paper's filter took a sample.
    """

    def __init__(
        self, method: Method, noise: Noise, scope: Scope | None, trials: int, room: int = 1
    ) -> None:
        self.method, self.noise, self.record = method, noise, Record(trials)
        self.asked, self.stale, self.seen, self.rebuilt, self.skipped = False, 0, 0, 0, 0
        self._outcome, self._alike = None, 0  # The last of a lone trial, and how often it repeated.
        self._shot = np.zeros((3, 1, 1, 1))
        self._shot_cells = self._shot.reshape(3).data
        if scope is None:
            check_noise(noise, _REMEDY)
        size = trials * posterior.filter_bytes(method, room, scope)
        require_memory(size, "the estimator", "use fewer trials, terms or components")
        self.scope, self.rules = scope, posterior.rules_of(method, 0, True, scope)
        self.state: Filter = posterior.new_filter(method, trials, room, scope=scope)
        self._prior = self._small_arrays()
        self._runs: dict[workspace.Expansion, Linked] = {}  # For single rounds, and the last other.
        self._single: Linked | None = None  # The first of those, to spare each shot the look-up.
        self._make_room(0)

    def linked(self, expansion: workspace.Expansion = _SINGLE) -> Linked:
        """The working memory for experiments of one form, whose code is compiled or loaded now."""
        if expansion not in self._runs:
            length = workspace.batch_length(expansion)
            run = workspace.new_run(
                self.state, self.method, self.noise, expansion, length, self.rules
            )
            run = workspace.linked(run)
            code, held = address_of(feed, (run, self._shot, 0), None), pinned(run)
            self._runs = {form: each for form, each in self._runs.items() if form == _SINGLE}
            self._runs[expansion] = Linked(run, held, partial(call_feed, code, held))
        return self._runs[expansion]

    def absorb_shot(self, k: Any, beta: Any, m: Any) -> bool:
        """Absorb one round into a lone trial, the quick way; or change nothing and say False."""
        cells, recent = self._shot_cells, self.record.recent
        try:
            cells[0], cells[1], cells[2] = k, beta, m
        except (OverflowError, ValueError):
            return False
        if k == 0 and (self.scope or self.noise.diffusion):  # They change it, and then may refuse.
            return False
        if self.state.clock[0, DONE] >= self._room:
            self._make_room(1)
        self._single = self._single or self.linked()
        if self._single.feed(self._shot, 0) != ACCEPTED:
            return False
        self._alike = self._alike + 1 if m == self._outcome else 0
        self._outcome = m
        recent.append((k, beta, m))
        if len(recent) > _CHUNK:
            self.record.flush()
        self.stale, self.asked = self.stale + (not self.asked), False
        return True

    def absorb(self, data: Experiments) -> None:
        """Absorb experiments into every trial."""
        if data.m.size == 0:
            return
        lone, first = len(data.counts) == data.counts[0] == 1, not self.state.clock[0, DONE]
        if self.scope and data.kind.rounds > 1:
            paper = replace(self.method, representation="mixed")
            return self.restart(scope_of(paper, self.noise, {}), data)
        with self._all_or_nothing():
            if self.scope and not (lone or self.noise.diffusion):
                data.check(self.rules.whole)
                self._in_no_order(data)
            else:
                self._in_order(taken := one_by_one(data))
                if skipped := int(data.counts.sum()) - len(taken.counts):
                    self.state.status[:, LOG_EVIDENCE], self.skipped = (
                        math.nan,
                        self.skipped + skipped,
                    )
        self.record.add(data)
        # A row of counts can outweigh any number of others.
        rows = len(data.counts) if data.counts.max() == 1 else len(self.record) + _FEW_ROWS
        self.stale, self.asked = self.stale + rows * (not (first or (lone and self.asked))), False

    def restart(self, scope: Scope | None, more: Experiments | None = None) -> None:
        """Go on in another scope, with the shots so far and `more`."""
        new = Feeder(self.method, self.noise, scope, self.record.trials)
        self.record.flush()
        if not self.record.whole:
            raise ValueError("this needs all the shots so far, which were not kept: start anew")
        if len(self.record):
            new.absorb(self._recorded(spelt_out=scope is None))
        if more is not None:
            new.absorb(more)
        vars(self).update(vars(new))

    def current(self) -> Filter:
        """The state, to be read. If the order of the shots may have misled it, it is rebuilt."""
        state, stale, unseen = self.state, self.stale, self.stale - self.seen
        self.seen, broken = stale, state.status[:, BROKEN]
        alarm = (broken[0, 0] if len(state.series) == 1 else broken.max()) > self.rebuilt
        if not ((stale or alarm) and self.scope and self.record.whole) or self.noise.diffusion:
            return state
        rows, done = len(self.record), int(state.clock[0, DONE])
        steers = unseen <= 1 and self._alike < _FEW_ROWS
        due = stale >= (max(rows * _STEERED, _FEW_ROWS) if steers else rows * _UNSTEERED)
        if not (due or (alarm and done - self.rebuilt >= rows * _UNSTEERED / 8)):
            return state
        self.record.flush()
        if self.record.whole:
            with self._all_or_nothing():
                kept = state.status[:, [LAST_K] if stale else [LAST_K, BROKEN]]
                chosen = (broken > self.rebuilt) | bool(stale)  # An alarm concerns one trial.
                trials = posterior.from_lanes(chosen, len(state.series))
                masks = {"clock": True, "sheet": trials[:, None], "lock": chosen[:, None, None]}
                for name, values in self._prior.items():
                    np.copyto(getattr(state, name), values, where=masks.get(name, chosen[:, None]))
                self._at_once(self._recorded(), None if stale else np.flatnonzero(trials))
                state.status[:, LAST_K] = kept[:, 0]
                np.maximum(broken, kept[:, -1] * (not stale), out=broken)
            self.stale, self.seen, self.rebuilt = 0, 0, done
        return state

    def check_fringe(self) -> None:
        """Raise the error that the kernels could only note."""
        if self.noise.fringe:
            hooks.check_fringe(self.noise, self.linked().run.hook.cells)

    def _recorded(self, spelt_out: bool = False) -> Experiments:
        k, beta, m, count = self.record.table()
        if (count != count[:1]).any() and spelt_out:
            raise ValueError(
                "this needs the shots so far one by one, which were merged: start anew"
            )
        counts = count[0, :, 0].astype(np.int64) if (count == count[:1]).all() else count[..., 0]
        return Experiments(k, beta, m, counts, of_rounds(1), (k, beta, m))

    def _in_no_order(self, data: Experiments) -> None:
        """Many single shots are shuffled. If the first leave a narrow normal, it takes the rest."""
        rows = len(data.counts)
        if rows < 2 * _HEAD or (data.counts != 1).any() or not data.k.all():  # k = 0 may fail.
            return self._at_once(data)
        head, rest = (
            Experiments._make([*(x.take(part, 1) for x in data[:3]), data.counts[part], *data[4:]])
            for part in np.split(np.random.default_rng(0).permutation(rows), [_HEAD])
        )
        self._at_once(head)
        switched, variance = (
            posterior.from_lanes(x, len(data.m)) for x in (self.state.switched, self.state.variance)
        )
        narrow = (
            np.isfinite(switched).all() and np.abs(data.k).max() ** 2 * variance.max() < _NARROW
        )
        (self._in_order if narrow else self._at_once)(rest)
        self.state.status[:, LAST_K] = posterior.to_lanes(data.k[:, -1])[:, 0]

    def _at_once(self, data: Experiments, only: Array | None = None) -> None:
        (run, held, _), (trials, rows, _) = self.linked(), data.m.shape
        self.state.clock[:, DONE] += int(np.atleast_2d(data.counts)[0].sum())
        self.state.status[:, LAST_K] = posterior.to_lanes(data.k[:, -1])[:, 0]
        logs, width = np.empty_like(self.state.panels[0]), max(_CHUNK // rows * (only is None), 1)
        code = address_of(points_step.absorb_rows, (run, self._shot[0], logs, 0), None)
        for first in range(0, trials, width) if only is None else only.tolist():
            columns = (*(x[..., 0] for x in data[:3]), np.broadcast_to(data.counts, (trials, rows)))
            table = points_step.table_of(*(each[first : first + width] for each in columns))
            if (fault := points_step.call_rows(code, held, table, logs, first)) != ACCEPTED:
                self.check_fringe()
                raise _impossible(data, *divmod(fault, rows))

    def _in_order(self, data: Experiments) -> None:
        trials, experiments, rounds = data.m.shape
        if not self.scope:
            data.kind.check_for_filter(self.noise, _REMEDY)
        expansion = self._expansion(data)
        self._make_room(experiments)
        run, cells = self.linked(expansion), _CHUNK // max(rounds, expansion.harmonics // LANES)
        length = max(min(experiments, cells // LANES), 1)
        width = padded(max(cells // length, 1))
        for first, start in product(range(0, trials, width), range(0, experiments, length)):
            chunk = np.s_[first : first + width, start : start + length]
            shots = np.array([values[chunk] for values in data[:3]], np.float64, order="C")
            code = run.feed(shots, first // LANES)
            if code == MALFORMED:
                data.check(self.rules.whole)
            if code != ACCEPTED:
                self.check_fringe()
                trial, e = divmod(code, shots.shape[2])
                raise _impossible(data, first + trial, start + e)

    def _expansion(self, data: Experiments) -> workspace.Expansion:
        rounds = data.m.shape[2]
        if rounds == 1:
            return _SINGLE
        distinct = data.k[tuple(slice(None if step else 1) for step in data.k.strides[:2])]
        depth = np.einsum("ter->te", distinct, dtype=np.float64).max()
        if not (distinct.min() >= 0 and depth <= MAX_K * rounds):
            data.check(True)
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

    def _small_arrays(self) -> dict[str, Array]:
        return {name: getattr(self.state, name).copy() for name in _SMALL_ARRAYS}

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Undo every change if an error, or Ctrl-C, ends the block. The history only grows."""
        state, saved = self.state, self._small_arrays()
        counts = state.sheet[:, PANELS, None]
        used = np.nonzero(np.arange(counts.max(initial=0)) < counts)
        panels = state.panels[used]
        fourier = posterior.from_lanes(np.isinf(state.switched), len(state.series))
        series = state.series[fourier]
        try:
            yield
        except BaseException:
            state.series[fourier], state.panels[used] = series, panels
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
