"""Stored trials that are run again, to see whether a user's code still gives their results."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eigenphase._files import Arrays, DamagedError
from eigenphase._model.functions import Function
from eigenphase._simd.lanes import LANES
from eigenphase._specification.study import Specification
from eigenphase._study.executors import Job
from eigenphase._study.matching import metric_of
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.store.claim import claim, different

_ROUNDING = 1e-9  # Relative. Linear algebra does not repeat to the bit on other threads.
_FILTER_ROUNDING = 1e-3  # Radians. The filter works in single precision.


def functions_in(*parts: object) -> list[Function]:
    """The user's functions in these parts of a study, however deep."""
    fields = [vars(each).values() for each in parts if hasattr(each, "__dataclass_fields__")]
    own = [each for each in parts if isinstance(each, Function)]
    return own + [function for values in fields for function in functions_in(*values)]


def recheck_jobs(folder: Path, study: Specification) -> Iterator[Job]:
    """Jobs that refuse the store if they disagree with it.

    They are its first trials, its last, and among the blocks of those the worst of each estimator,
    since that is what an edit most often mends.
    """
    blocks = Blocks(folder, study, claim(folder, study)[0].identity)
    listed = blocks.listed() if folder.is_dir() else []
    for held, end in zip(listed[:1] + listed[-1:], (np.s_[:LANES], np.s_[-LANES:]), strict=False):
        with contextlib.suppress(DamagedError, FileNotFoundError):  # The run will redo it.
            names = ["depth", "mean", "true_phases", *["estimator_phases"] * bool(study.estimators)]
            stored, own = blocks.read(held, names), held[: study.trials - held.start]
            chosen = {own[end]}
            if study.estimators:
                found, truth = stored["estimator_phases"], stored["true_phases"][:, None]
                errors = np.abs(metric_of(study).error(found, truth)).max(axis=2)[: len(own)]
                chosen |= {own[i : i + 1] for i in errors.argmax(axis=0) if own[i] not in own[end]}
            keep = partial(_compare, folder, study, stored, held.start)
            yield from (Job(study, trials, keep) for trials in chosen)


def _compare(
    folder: Path, study: Specification, stored: Arrays, first: int, trials: range, again: Arrays
) -> None:
    def same(name: str, within: float = _ROUNDING) -> Any:
        old = stored[name][trials.start - first : trials.stop - first]
        return np.isclose(again[name], old, _ROUNDING, within, equal_nan=True).all(axis=-1)

    # Another version of the library may steer one of its own designs to other shots.
    repeated, reasons = same("depth"), []
    steered = repeated & same("mean", _FILTER_ROUNDING).all(axis=1)
    if functions_in(study) and not steered.all():
        names = " or ".join(each.name for each in functions_in(study))
        reasons.append(f"{names} now gives trial {trials[steered.argmin()]} other shots")
    for e, name in enumerate(study.estimators):
        if (changed := repeated & ~same("estimator_phases")[:, e]).any():
            reasons.append(
                f"the estimator {name!r} now gives another answer in trial "
                f"{trials[changed.argmax()]}, as it was edited, draws random numbers, or was "
                "stored when more of its phases counted"
            )
    if reasons:
        raise different(folder, reasons)
