"""Where the arrays of a result are."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from eigenphase._model.estimates import Estimates
from eigenphase._specification.study import Specification, filter_noise, learns, truth_of
from eigenphase._study.matching import Match, nearest

Piece = tuple[range, list[NDArray[Any]]]

ESTIMATE = ("estimate_phases", "estimate_std", "estimate_weights", "estimate_weight_std", "flags")
_PIECE_TRIALS = 2048


class Source(Protocol):
    """The arrays of all trials, named as the fields of a `Block`."""

    def whole(self, name: str) -> NDArray[Any]:
        """One array for all trials."""

    def pieces(self, *names: str) -> Iterator[Piece]:
        """Consecutive trials and their rows of these arrays, in pieces that fit in memory."""


class InMemory:
    """A `Source` that holds all its arrays."""

    def __init__(self, trials: int) -> None:
        self._trials = trials
        self._arrays: dict[str, NDArray[Any]] = {}

    def write(self, trials: range, arrays: dict[str, NDArray[Any]]) -> None:
        """Keep finished trials."""
        for name, rows in arrays.items():
            if name not in self._arrays:
                self._arrays[name] = np.empty((self._trials, *rows.shape[1:]), rows.dtype)
            self._arrays[name][trials.start : trials.stop] = rows

    def whole(self, name: str) -> NDArray[Any]:
        return self._arrays[name]

    def pieces(self, *names: str) -> Iterator[Piece]:
        yield range(self._trials), [self._arrays[name] for name in names]


def estimate_names(study: Specification) -> tuple[str, ...]:
    """The arrays that make up the `Estimates` of a study."""
    return (*ESTIMATE, "learned") if learns(study) else ESTIMATE


def estimates_of(study: Specification, arrays: Iterable[NDArray[Any]]) -> Estimates:
    """The estimates in the arrays of `estimate_names`."""
    found = Estimates(*arrays, _noise=None if learns(study) else filter_noise(study))
    return replace(found, factors=np.zeros_like(found.flags)) if study.design._timed() else found


def final_pieces(study: Specification, source: Source) -> Iterator[tuple[range, Estimates, Match]]:
    """Consecutive trials, their estimates, and the nearest of those to each true phase."""
    for trials, arrays in even_pieces(source, estimate_names(study)):
        found, truth = estimates_of(study, arrays), truth_of(study, trials)[0]
        yield trials, found, nearest(found.phases, found.std, found.weights, truth)


def even_pieces(source: Source, names: Sequence[str]) -> Iterator[Piece]:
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
