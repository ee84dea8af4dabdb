"""Parts of a study, with only their own rows of whatever differs from trial to trial."""

import copy
from typing import TypeVar

from eigenphase._model import checks
from eigenphase._specification.study import Specification

T = TypeVar("T")
S = TypeVar("S", bound=Specification)


def excerpt(study: S, trials: range) -> S:
    """A study of just these trials, which it numbers from zero."""
    part = copy.copy(study)  # It needs no checking again.
    checks.settle(
        part,
        truth=rows_of(study.truth, trials) if study.truth.phases.ndim > 1 else study.truth,
        design=rows_of(study.design, trials) if study.design._trials() else study.design,
        trials=len(trials),
    )
    return part


def rows_of(record: T, trials: range) -> T:
    """A spectrum or schedule for these trials. It is not built anew, so real times stay real."""
    part = copy.copy(record)
    checks.settle(part, **{n: rows[trials.start : trials.stop] for n, rows in vars(record).items()})
    return part
