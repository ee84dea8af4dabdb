"""A trial's data as `Shots`, and what a user's estimators make of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eigenphase._advice import bad_input
from eigenphase._design.base import Design
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._model import checks
from eigenphase._model.angles import difference
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array
from eigenphase._specification.study import Specification
from eigenphase._study.cancel import CancelToken
from eigenphase._study.counting import TallyBuffer

ShotsOf = Callable[[int], Shots | None]  # By a trial's place in its block. None if it took none.


def from_log(kept: TallyBuffer, design: Design, i: int) -> Shots | None:
    """The experiments of a trial, one by one and in their order."""
    k, beta, m = kept.log[:, i, : int(kept.lengths[i])]
    return design._as_shots(k, beta, m, None) if len(m) else None


def from_rows(data: Trials, design: Design, i: int) -> Shots:
    """The rows of a trial that occurred, with their counts."""
    own = data.trials[i]
    counts = data.counts[own["first_count"] :][: own["rows"]]
    rows = own["first_row"] + np.flatnonzero(counts)
    return design._as_shots(data.k[rows], data.beta[rows], data.m[rows], counts[counts > 0])


def estimator_phases(
    study: Specification, trials: range, truth: Array, shots_of: ShotsOf, token: CancelToken
) -> Array:
    """Shape (trials, estimators, true phases): the nearest that each estimator gives, or NaN."""
    nearest = np.full((len(trials), len(study.estimators), truth.shape[1]), np.nan)
    functions = {name: function.code() for name, function in study.estimators.items()}
    for i, trial in enumerate(trials if functions else ()):
        token.check()
        if (shots := shots_of(i)) is None:
            continue
        for e, (name, function) in enumerate(functions.items()):
            if (found := _phases(name, function, shots, trial)).size:
                nearest[i, e] = found[np.abs(difference(found, truth[i, :, None])).argmin(axis=1)]
    return nearest


def _phases(name: str, function: Callable[..., Any], shots: Shots, trial: int) -> Array:
    try:
        answer = function(shots)
    except (Exception, SystemExit) as error:
        raise bad_input(f"the estimator {name!r} raised {error!r} in trial {trial}") from error
    try:
        given = [] if answer is None else getattr(answer, "phases", answer)
        phases = checks.numbers("phases", given).astype(np.float64).ravel()
    except ValueError:
        fault = f"the estimator {name!r} returned {answer!r:.200} in trial {trial}"
        raise bad_input(fault, "return phases in radians, as real numbers") from None
    return phases[np.isfinite(phases)]
