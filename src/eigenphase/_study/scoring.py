"""A block of trials, with what a user's estimators make of each trial's shots."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._advice import bad_input
from eigenphase._files import Arrays
from eigenphase._model import checks
from eigenphase._model.shots import Shots
from eigenphase._specification.study import Specification, unlimited
from eigenphase._study.block import block_and_shots
from eigenphase._study.cancel import CancelToken
from eigenphase._study.matching import Floats, metric_of
from eigenphase._study.sources import final_truth, truth_names


def run_block(part: Specification, trials: range, token: CancelToken | None = None) -> Arrays:
    """Run an `excerpt` of a study on the calling thread. `trials` are its numbers in the whole.

    Gives the fields of a `Block`, and for each trial and estimator the `reported_phases`, one for
    each component, and the `estimator_phases`, the nearest of those to each true phase.
    """
    token, functions = token or CancelToken(), {n: f.code() for n, f in part.estimators.items()}
    watched = part.truth.horizon is not None and unlimited(part.design)
    wanted = watched or bool(functions)
    block, shots_of = block_and_shots(replace(part, estimators={}), trials, token, wanted)
    reported = np.full((len(trials), len(functions), part.method.components), np.nan)
    for i, trial in enumerate(trials if wanted else ()):
        token.check()
        if (shots := shots_of(i)) is None:
            continue
        if watched:
            part.truth._require_horizon(np.abs(shots.k).sum(axis=1).max())
        for row, (name, function) in zip(reported[i], functions.items(), strict=True):
            found = _phases(name, function, shots, trial)[: len(row)]
            row[: len(found)] = found
    arrays = block._asdict()
    truth = final_truth(part, range(len(trials)), *(arrays[name] for name in truth_names(part)))
    closest = metric_of(part).closest(reported, truth[:, None])
    nearest = np.take_along_axis(reported, closest, axis=2)
    return arrays | {"reported_phases": reported, "estimator_phases": nearest}


def _phases(name: str, function: Callable[..., Any], shots: Shots, trial: int) -> Floats:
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
