"""The Newton step and the covariance, where the information is of no use."""

import numba
import numpy as np
import pytest

import eigenphase as ep
from eigenphase._fit.datasets import joined
from eigenphase._fit.kernels.newton import list_free
from eigenphase._fit.kernels.step import STEP, newton_step, record_variances
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.trials import prepared
from eigenphase._measurement import of_rounds
from eigenphase._measurement.likelihood.evaluate import evaluate
from eigenphase._measurement.likelihood.model import NONE, PHASES
from eigenphase._measurement.likelihood.records import STATED
from eigenphase._measurement.likelihood.rows import gather
from eigenphase._simd.reference import by_reference


@numba.njit
def _spoilt(space, data, entry):
    fit = by_reference(space)
    model = fit.models[STATED]
    gather(fit, by_reference(data), 0, 1.0)
    n = list_free(fit, model, NONE)
    evaluate(fit, model, n)
    fit.information[2, 0] = entry
    newton_step(fit, model, n)
    record_variances(fit, model, n, False)
    return n


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e200])
def test_a_failed_factorisation_gives_an_uphill_step_and_no_error_bar(entry):
    kind, noise = of_rounds(1), ep.Noise()
    data = joined([ep.Shots([1, 2, 3, 4], 0.5, [0, 1, 1, 0], 50)], kind)
    fit = prepared(data, kind, Knowledge(noise, most=2))
    model = fit.models[STATED]
    model.n_phases, model.phases[:2], model.weights[:2] = 2, (0.1, 0.4), 0.5
    n = _spoilt(fit, data, entry)
    assert 0 < fit.vectors[STEP, :n] @ fit.gradient[:n] < np.inf
    assert np.all(model.variance[PHASES : PHASES + 2] > 1)
