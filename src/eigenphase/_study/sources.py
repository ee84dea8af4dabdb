"""Where the arrays of a result are."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import Name
from eigenphase._fit.symmetry import plain_domain
from eigenphase._model.estimates import NOISE_NAMES, RIVALS, Estimates
from eigenphase._model.machine import require_memory
from eigenphase._specification.study import Specification, knowledge_of, learns, moves, truth_of
from eigenphase._study.matching import Floats, Match, metric_of

Piece = tuple[range, list[NDArray[Any]]]

ESTIMATE = ("estimate_phases", "estimate_std", "estimate_weights", "estimate_weight_std", "flags")
# The arrays of a block that are fields of its `Estimates`.
ESTIMATE_FIELDS = {
    **{name: name.removeprefix("estimate_") for name in ESTIMATE},
    **{name: name for name in ("learned", "resolution", "weakest", "log_likelihood", "covariance")},
    **{name: name for name in ("doubt", "missing")},
    "rivals": "_rivals",
}
_PIECE_TRIALS = 2048


class Source(Protocol):
    """The arrays of all trials, named as the fields of a `Block`."""

    def whole(self, name: str) -> NDArray[Any]:
        """One array for all trials."""

    def pieces(self, *names: str, first: int = 0) -> Iterator[Piece]:
        """Trials from `first` on and their rows of these arrays, in pieces that fit in memory."""


class InMemory:
    """A `Source` that holds all its arrays."""

    def __init__(self, trials: int) -> None:
        """It has room for so many `trials`, and makes more as they come."""
        self._trials = trials
        self._arrays: dict[str, NDArray[Any]] = {}

    def write(self, trials: range, arrays: dict[str, NDArray[Any]]) -> None:
        """Keep finished trials."""
        if trials.stop > self._trials:
            self.resize(2 * trials.stop)
        for name, rows in arrays.items():
            if name not in self._arrays:
                self._arrays[name] = np.empty((self._trials, *rows.shape[1:]), rows.dtype)
            self._arrays[name][trials.start : trials.stop] = rows

    def resize(self, trials: int) -> None:
        """Make room for more trials, or drop those from this number on."""
        if trials != self._trials:
            kept, each = min(trials, self._trials), sum(x[0].nbytes for x in self._arrays.values())
            if trials > kept:  # The old arrays are there beside the new ones.
                remedies = ("give ", Name("out"), " a folder"), "use fewer trials"
                require_memory((kept + trials) * each, "the result", *remedies)
            for name, old in self._arrays.items():
                self._arrays[name] = np.empty((trials, *old.shape[1:]), old.dtype)
                self._arrays[name][:kept] = old[:kept]
            self._trials = trials

    def whole(self, name: str) -> NDArray[Any]:
        return self._arrays[name]

    def pieces(self, *names: str, first: int = 0) -> Iterator[Piece]:
        yield range(first, self._trials), [self._arrays[name][first:] for name in names]


def unknown(name: str, study: Specification, trials: int) -> Floats:
    """An array of the estimates that the filter, or an older version, does not give: all NaN."""
    n, terms = study.method.components, len(NOISE_NAMES) * learns(study)
    shapes = {
        "learned": (terms, 2),
        "resolution": (n,),
        "doubt": (n,),
        "covariance": (2 * n,) * 2,
        "rivals": (RIVALS,),
        "reported_phases": (len(study.estimators), n),
    }
    return np.full((trials, *shapes.get(name, ())), np.nan)


def estimate_names(study: Specification) -> tuple[str, ...]:
    """The arrays that make up the `Estimates` of a study."""
    return tuple(name for name in ESTIMATE_FIELDS if name != "learned" or learns(study))


def estimates_of(study: Specification, arrays: Iterable[NDArray[Any]]) -> Estimates:
    """The estimates in the arrays of `estimate_names`."""
    pairs, known = zip(estimate_names(study), arrays, strict=True), knowledge_of(study)
    fields: dict[str, Any] = {ESTIMATE_FIELDS[name]: rows for name, rows in pairs}
    domain = plain_domain(len(fields["flags"]), known.window, study.design._timed())
    factors = np.zeros_like(fields["flags"]) if domain.timed else None
    windows = np.hstack([domain.low, domain.low + domain.width])
    return Estimates(**fields, factors=factors, _noise=known.stated, _windows=windows)


def truth_names(study: Specification) -> tuple[str, ...]:
    """The arrays of a block that `final_truth` needs."""
    return ("moved_phases",) if moves(study) else ()


def final_truth(study: Specification, trials: range, moved: Floats | None = None) -> Floats:
    """Shape (trials, true phases): at the last experiment. A block may hold too many trials."""
    start = truth_of(study, trials)[0]
    return start if moved is None else moved[: len(start), -1]


def final_pieces(
    study: Specification, source: Source
) -> Iterator[tuple[range, Estimates, Floats, Match]]:
    """Consecutive trials, their estimates, their true phases, and the nearest estimate to each."""
    names, metric = estimate_names(study), metric_of(study)
    for trials, arrays in _even_pieces(source, [*names, *truth_names(study)]):
        found = estimates_of(study, arrays[: len(names)])
        truth = final_truth(study, trials, *arrays[len(names) :])
        yield trials, found, truth, metric.nearest(found.phases, found.std, found.weights, truth)


def estimator_pieces(study: Specification, source: Source) -> Iterator[tuple[Any, Any, Any]]:
    """For the user's estimators: the phase nearest each true one, its error, and the `farthest`.

    The first two have shape (trials, estimators, true phases). The third has no last axis, and is
    NaN where the store does not say what else was reported.
    """
    names, metric = ["estimator_phases", "reported_phases", *truth_names(study)], metric_of(study)
    for trials, (phases, reported, *moved) in _even_pieces(source, names):
        truth = final_truth(study, trials, *moved)[:, None]
        lost = np.isnan(reported[..., 0]) & ~np.isnan(phases[..., 0])
        farthest = np.where(lost, np.nan, metric.farthest(reported, truth))
        yield phases, np.abs(metric.error(phases, truth)), farthest


def _even_pieces(source: Source, names: Sequence[str]) -> Iterator[Piece]:
    """Pieces of one fixed size, so that sums round alike however the trials were run or stored."""
    held: list[list[NDArray[Any]]] = []
    first = reached = 0
    for trials, arrays in source.pieces(*names):
        while reached < trials.stop:
            stop = min(first + _PIECE_TRIALS, trials.stop)
            held.append([rows[reached - trials.start : stop - trials.start] for rows in arrays])
            reached = stop
            if reached - first == _PIECE_TRIALS:
                yield range(first, reached), _joined(held)
                held, first = [], reached
    if held:
        yield range(first, reached), _joined(held)


def _joined(parts: list[list[NDArray[Any]]]) -> list[NDArray[Any]]:
    return [np.concatenate(rows) for rows in zip(*parts, strict=True)]
