"""The baselines, on exact signals, against plain formulas and against their papers' figures."""

import math

import numpy as np
import pytest

import eigenphase as ep


def exact(k, phases, weights):
    return ep.Shots.from_signal(k, np.exp(1j * np.outer(k, phases)) @ weights, 10**12)


def test_exact_signals_give_their_phases():
    assert ep.baselines.robust(exact([1, 2, 4, -8], [5.0], [1])) == pytest.approx([5.0])
    three = exact(np.arange(1, 12), [1.0, 1.2, 5.0], [0.5, 0.3, 0.2])
    assert ep.baselines.esprit(three) == pytest.approx([1.0, 1.2, 5.0])
    assert ep.baselines.esprit(exact(0.5 * np.arange(8), [-2.0], [1]), 1) == pytest.approx([-2.0])
    two = exact(np.arange(-200, 201), [1.0, 5.0], [0.6, 0.4])
    assert ep.baselines.qmegs(two) == pytest.approx([1.0, 5.0], abs=3e-4)


def test_random_shifts_serve_as_well_as_quadratures():
    estimators = {name: getattr(ep.baselines, name) for name in ("esprit", "qmegs")}
    study = ep.Study(
        ep.Spectrum([2, 4]), ep.Cyclic(30), trials=20, experiments=6000, estimators=estimators
    )
    result = study.run()
    assert [result.summary(estimator=name).failures for name in estimators] == [0, 0]


def test_qmegs_takes_the_highest_point_of_its_filter():
    rng = np.random.default_rng(0)
    k, signal = rng.uniform(-10, 10, 40), rng.choice([-1, 1], (40, 2)) @ [1, 1j]
    grid = np.arange(-math.pi, math.pi, 0.05 / np.abs(k).max())
    best = max(grid, key=lambda theta: abs(np.sum(signal * np.exp(-1j * theta * k))))
    assert ep.baselines.qmegs(ep.Shots.from_signal(k, signal, 1), 1) == pytest.approx([best])


def test_qmegs_errs_as_its_authors_program_does():
    """That has a mean error × T of 0.254 here, and one trial's has a deviation of about 0.13."""
    design, two = ep.problems.ising_schedule(200, 100), lambda shots: ep.baselines.qmegs(shots, 2)
    options = {"estimators": {"qmegs": two}, "checkpoints_per_decade": 0}
    data = ep.Study(ep.problems.ising(100), design, ep.Method(2), **options).run().to_xarray()
    errors = data["estimator_errors"].values[:, 0, :2].max(axis=1)
    assert 200 * errors.mean() == pytest.approx(0.254, abs=0.05)


def test_robust_is_within_its_papers_bound():
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, math.tau, (2000, 1)))
    options = {"estimators": {"robust": ep.baselines.robust}, "checkpoints_per_decade": 0}
    result = ep.Study(truth, ep.Schedule.robust(64), ep.Method(filter=False), **options).run()
    assert 1 < result.summary(estimator="robust").rms_error[0] * result.depth.mean() / np.pi < 10.7


def test_unsuitable_shots_are_refused():
    with pytest.raises(ValueError, match="evenly spaced"):
        ep.baselines.esprit(exact([1, 2, 4], [1.0], [1]))
    with pytest.raises(ValueError, match="single rounds"):
        ep.baselines.robust(ep.Shots.from_qft_counts({"01": 3}))


@pytest.mark.parametrize("k", [[2, 4, 8], [1, 2, 8], [0], [0.5, 1.5]])
def test_robust_refuses_depths_that_skip_a_branch(k):
    with pytest.raises(ValueError, match="start at 1 or below and at most double"):
        ep.baselines.robust(exact(k, [1.0], [1]))


def test_the_heaviest_comes_first_and_a_frequency_keeps_its_turns():
    three = exact(np.arange(1, 12), [1.0, 1.2, 5.0], [0.2, 0.3, 0.5])
    assert ep.baselines.esprit(three) == pytest.approx([5.0, 1.2, 1.0])
    two = exact(np.arange(-200, 201) / 4, [1.6, 7.88], [0.4, 0.6])
    assert ep.baselines.qmegs(two, window=(0, 10)) == pytest.approx([7.88, 1.6], abs=2e-3)
