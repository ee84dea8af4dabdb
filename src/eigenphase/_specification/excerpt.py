"""Parts of a study, with only their own rows of whatever differs from trial to trial."""

from typing import TypeVar

from eigenphase._model.checks import changed
from eigenphase._specification.study import Specification

T = TypeVar("T")
S = TypeVar("S", bound=Specification)


def excerpt(study: S, trials: range) -> S:
    """A study of just these trials, which it numbers from zero."""
    truth = rows_of(study.truth, trials) if study.truth.phases.ndim > 1 else study.truth
    design = rows_of(study.design, trials) if study.design._trials() else study.design
    return changed(study, truth=truth, design=design, trials=len(trials))


def rows_of(record: T, trials: range) -> T:
    """A spectrum or schedule for these trials. It is not built anew, so real times stay real."""
    return changed(record, **{n: x[trials.start : trials.stop] for n, x in vars(record).items()})
