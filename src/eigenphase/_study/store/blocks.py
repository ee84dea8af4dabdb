"""The files of a store that hold finished trials.

A file holds any run of consecutive trials, and its name says which. So the layout depends on
neither the machine nor the threads, and files may even overlap.
"""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase import _files
from eigenphase._advice import RERUN, Name, bad_input
from eigenphase._model.angles import wrap
from eigenphase._model.estimates import FIRST_NAMES, NOISE_NAMES
from eigenphase._model.machine import require_memory
from eigenphase._specification.study import Specification, learns, truth_of
from eigenphase._study.sources import ESTIMATE, ESTIMATE_FIELDS, Piece, unknown
from eigenphase._version import VERSION

BLOCK = re.compile(r"block-(\d{10})-(\d{10})\.npz")

_TRUTH = ("true_phases", "true_weights")
_SINCE_VERSION_1 = frozenset([*ESTIMATE_FIELDS, "reported_phases"]) - {*ESTIMATE}
_LABELS = ("identity", "trial", *_TRUTH)


class ForeignError(_files.DamagedError):
    """A block is intact, but not this study's."""


def span(trials: range) -> str:
    """Trials as a message names them."""
    return f"trial {trials[0]}" if len(trials) == 1 else f"trials {trials[0]} to {trials[-1]}"


def block_files(folder: Path) -> list[range]:
    """The trials that each block in `folder` is named for, in order."""
    names = filter(None, map(BLOCK.fullmatch, sorted(os.listdir(folder))))
    return [trials for name in names if (trials := range(int(name[1]), int(name[2])))]


class Blocks:
    """The blocks of one study in a folder, and a `Source` that reads them on demand."""

    def __init__(self, folder: Path, study: Specification, identity: str) -> None:
        self.folder, self.study, self.identity = folder, study, identity

    def path(self, trials: range) -> Path:
        """The file of these trials."""
        return self.folder / f"block-{trials.start:010d}-{trials.stop:010d}.npz"

    def listed(self) -> list[range]:
        """The trials of each file that holds some of the study's, in order."""
        return [trials for trials in block_files(self.folder) if trials.start < self.study.trials]

    def gaps(self) -> list[range]:
        """The trials that no file holds."""
        found, reached = [], 0
        for trials in [*self.listed(), range(self.study.trials, self.study.trials)]:
            if trials.start > reached:
                found.append(range(reached, trials.start))
            reached = max(reached, trials.stop)
        return found

    def faults(self) -> Iterator[tuple[range, _files.DamagedError]]:
        """Check every file, and give those that cannot be used."""
        for trials in self.listed():
            try:
                self.read(trials, ())
            except FileNotFoundError:  # Another run has just set it aside.
                if self.path(trials).is_symlink():
                    raise
            except _files.DamagedError as error:
                yield trials, error

    def write(self, trials: range, arrays: _files.Arrays) -> None:
        """Store finished trials."""
        labels = {"identity": self.identity, "library": VERSION, "trial": _numbers(trials)}
        labels |= {"parameters": NOISE_NAMES} if learns(self.study) else {}
        truth = dict(zip(_TRUTH, truth_of(self.study, trials), strict=True))
        _files.write_sealed(self.path(trials), labels | truth | arrays)

    def whole(self, name: str) -> NDArray[Any]:
        result = np.empty(0)
        for trials, (rows,) in self.pieces(name):
            if trials.start == 0:
                size = self.study.trials * rows[0].nbytes
                require_memory(
                    size,
                    name,
                    ("use ", Name("summary()")),
                    ("use ", Name("to_csv()")),
                    "read single blocks",
                )
                result = np.empty((self.study.trials, *rows.shape[1:]), rows.dtype)
            result[trials.start : trials.stop] = rows
        return result

    def pieces(self, *names: str, first: int = 0) -> Iterator[Piece]:
        reached = first
        for trials in self.listed():
            wanted = range(reached, min(trials.stop, self.study.trials))
            if wanted and trials.start <= reached:
                rows = slice(reached - trials.start, wanted.stop - trials.start)
                arrays = self.read(trials, names)
                yield wanted, [arrays[name][rows] for name in names]
                reached = wanted.stop
        if reached < self.study.trials:
            raise bad_input(f"{self.folder} no longer holds trial {reached}", (RERUN,))

    def read(self, trials: range, names: Collection[str]) -> _files.Arrays:
        """These arrays of one file, once it is known to be intact and the study's own."""
        path = self.path(trials)
        later = _SINCE_VERSION_1.intersection(names)
        arrays = _files.read_sealed(
            path, {*_LABELS, *names} - later, later and {"parameters", *later}
        )
        if not np.array_equal(arrays["trial"], _numbers(trials)):
            raise _files.DamagedError(
                f"{path} is damaged: it holds other trials than its name says"
            )
        ours = range(trials.start, min(trials.stop, self.study.trials))
        phases, weights = truth_of(self.study, ours)
        held = [arrays[name][: len(ours)] for name in _TRUTH]  # The phases may be wrapped.
        same_truth = np.array_equal([wrap(held[0]), held[1]], [wrap(phases), weights])
        if str(arrays["identity"]) != self.identity or not same_truth:
            raise ForeignError(f"{path} belongs to a different study")
        filled = {name: unknown(name, self.study, len(trials)) for name in later}
        if "learned" in arrays and arrays["learned"].size:  # Its columns are the writer's.
            terms = arrays.get("parameters", FIRST_NAMES)
            filled["learned"][:, list(map(NOISE_NAMES.index, terms))] = arrays.pop("learned")
        return filled | arrays


def _numbers(trials: range) -> NDArray[np.int64]:
    return np.arange(trials.start, trials.stop, dtype=np.int64)
