"""The paper's solves in singles, against the whole history in doubles."""

import numba
import numpy as np
import pytest

import eigenphase as ep
from eigenphase._filter import posterior, weights_taylor, workspace
from eigenphase._specification.study import excerpt
from eigenphase._study.cancel import CancelToken
from eigenphase._study.simulate import run_trials


def objective(overlaps, w):
    return -np.log(abs(w @ overlaps)).mean(), -(overlaps / (w @ overlaps)).mean(axis=1)


@numba.njit
def expanded(model, scratch, history, start, value, gradient, count, w):
    near = weights_taylor.Expansion(model, 5, scratch, 0)
    weights_taylor.expand(near, history, start, value, gradient)
    for done in range(start + 1, count + 1):
        weights_taylor.extend(near, history, done)
    found = np.empty(w.size)
    return weights_taylor.evaluate(near, count, w, found), found


@pytest.mark.parametrize("n", [2, 5, 18])
@pytest.mark.parametrize(("start", "count"), [(100, 100), (1000, 1037), (50_000, 50_001)])
def test_an_expansion_is_right_as_far_as_it_reaches(n, start, count):
    rng, method = np.random.default_rng(n), ep.Method.paper(n)
    state = posterior.new_filter(method, 1, count, np.float32)
    scratch = workspace.new_run(state, method, ep.Noise(), workspace.expansion_for(1, 1), 1).scratch
    history, centre = state.history[0], rng.dirichlet(np.full(n, 9))
    history[:] = np.sin(rng.uniform(0, 7, history.shape)) ** 2
    scratch.vectors[0, :n], reached = centre, []
    there = objective(history[:, :start].astype(float), centre)
    for distance in np.logspace(-5, -1, 17):
        w = centre + distance * (rng.dirichlet(np.ones(n)) - centre)
        value, gradient = expanded(state.model[0], scratch, history, start, *there, count, w)
        reached.append(np.isfinite(value))
        if reached[-1]:
            exact = objective(history[:, :count].astype(float), w)
            assert value == pytest.approx(exact[0], abs=1e-9)
            np.testing.assert_allclose(gradient, exact[1], 0, 3e-6)
    assert reached[0] and not reached[-1]


@pytest.mark.parametrize("first", [512, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("design", [ep.Cyclic(20), ep.Fixed([1, 2, 5])])
def test_a_study_ends_its_solves_by_the_authors_rule(design, first):
    truth, method = ep.problems.ladder(3, 32), ep.Method.paper(5, solve_first=first)
    study = ep.Study(truth, design, method, experiments=20_000)
    steps = []
    for group in (range(16), range(16, 32)):  # A run keeps the history of only its last group.
        state = run_trials(excerpt(study, group), group, np.array([20_000]), CancelToken())[0]
        for history, w in zip(state.history, posterior.from_lanes(state.weight, 16), strict=True):
            target = w - objective(history[:, :20_000].astype(float), w)[1]
            falling = np.sort(target)[::-1]
            level = ((falling.cumsum() - 1) / np.arange(1, 6)).max()
            steps.append(np.linalg.norm(np.maximum(target - level, 0) - w))
    assert np.mean(np.array(steps) < 1.03e-4) > 0.9  # A line search can also give up.
