"""Studies, sweeps and estimators of a `Schedule`."""

import dataclasses
from collections import namedtuple

import numpy as np
import oracle
import pytest
import study_tools as tools

import eigenphase as ep
from eigenphase._study import tallies
from eigenphase._study.cancel import CancelToken
from eigenphase._study.simulate import run_trials

Rows = namedtuple("Rows", "k beta m counts")

ONE = ep.Spectrum([2.2])
UNEVEN = ep.Schedule([4, 1, 9, 2, 3], [0.1, 0.2, 0.3, 0.4, 0.5], [50, 3, 17, 0, 33])


def own(trials, seed=0, rounds=1, scale=1):
    """A schedule for each trial. Fewer trials give the first rows of more."""
    k, beta, order = np.random.default_rng(seed).random((trials, 3, 6, rounds)).swapaxes(0, 1)
    shots = np.array([40, 30, 20, 10, 5, 0])[order[..., 0].argsort(axis=1)]
    return ep.Schedule(scale * np.ceil(8 * k), 6 * beta, shots)


def data(study):
    stops = np.array([study.experiments])
    kept = run_trials(study, range(study.trials), stops, CancelToken())[2]
    return Rows(*tallies.rows_of(kept, study.design, study.trials))


@pytest.mark.parametrize("design", [UNEVEN, own(19), own(19, rounds=2)])
@pytest.mark.parametrize("experiments", [9, 70, 250])
def test_a_study_is_an_estimator_that_steers_a_device(design, experiments):
    noise, method = ep.Noise(readout=0.05), ep.Method(terms=1000)
    study = ep.Study(ONE, design, method, noise, trials=19, experiments=experiments, seed=3)
    estimator = ep.Estimator(method, noise, trials=19)
    device, depth = ep.Device(ONE, noise, trials=19, seed=3), 0
    for _ in range(experiments):
        k, beta = estimator.next_setting(design)
        estimator.update(k, beta, device.measure(k, beta))
        depth += k.reshape(19, -1).sum(axis=1)
    result = study.run()
    assert np.array_equal(result.depth[:, -1], depth)
    assert np.all(np.abs(oracle.gap(result.mean[:, -1], estimator.mean)) < 1e-7)


@pytest.mark.parametrize("repeats", [1, 3])
def test_every_setting_gets_its_shots_and_each_pass_begins_shallow(repeats):
    study = ep.Study(ONE, UNEVEN, experiments=103 * repeats)
    tally = data(study)
    assert tally.k[0, ::2, 0].tolist() == [1, 2, 3, 4, 9]
    assert tally.counts.reshape(-1, 2).sum(axis=1).tolist() == [
        repeats * n for n in (3, 0, 33, 50, 17)
    ]
    assert data(dataclasses.replace(study, experiments=10)).k.ravel().tolist() == [1] + [3] * 9


def test_negative_k_go_through_the_filter():
    k, noise = np.arange(-8, 9).repeat(2), ep.Noise(offset=0.7)
    result = ep.Study(ONE, ep.Schedule(k, [0, 1.5] * 17, 40), noise=noise, trials=16).run()
    assert (
        np.all(np.abs(result.mean[:, -1] - 2.2) < 5 * result.std[:, -1])
        and result.std[:, -1].max() < 0.01
    )
    assert result.depth[0, -1] == 40 * np.abs(k).sum()


def test_real_times_give_frequencies():
    schedule = ep.Schedule(np.linspace(0.3, 20, 30).repeat(2), [0, 1.5] * 30, 100)
    study = ep.Study(ep.Spectrum([-1.0, 0.4], [0.7, 0.3]), schedule, checkpoints_per_decade=2)
    result = study.run()
    estimate = result.estimates[0]
    assert study.experiments == 6000 and not estimate.periodic
    assert np.all(np.abs(estimate.phases - [-1, 0.4]) < 4 * estimate.std)
    np.testing.assert_allclose(estimate.std, ep.cramer_rao(study.truth, schedule), rtol=0.15)
    np.testing.assert_allclose(result.errors[0], np.abs(estimate.phases - [-1, 0.4]))


@pytest.mark.parametrize("filtered", [True, False])
@pytest.mark.parametrize(
    "schedule",
    [
        ep.Schedule([1, 2, 4, 8], 0, 500),
        ep.Schedule([2, 2, 4, 4], [0, 1.5] * 2, 500),
        ep.Schedule([0, 0], [0, 1], 500),
    ],
)
def test_settings_that_cannot_decide_say_so(schedule, filtered):
    result = ep.Study(ONE, schedule, ep.Method(filter=filtered), trials=20).run()
    assert result.summary().warnings.get("ambiguous") == 20


def test_a_search_that_cannot_cover_the_window_says_so():
    study = ep.Study(ep.problems.ising(2), ep.Schedule.deep(2**22, 300), ep.Method(2, filter=False))
    result = dataclasses.replace(study, checkpoints_per_decade=0).run()
    for errors, estimate in zip(result.errors, result.estimates, strict=True):
        assert estimate.warnings or errors[:2].max() < 1e-6


@pytest.mark.parametrize("scale", [1, 0.37])
def test_a_schedule_for_each_trial_is_stored_and_extended(scale, tmp_path, monkeypatch):
    study = ep.Study(ONE, own(21, scale=scale), checkpoints_per_decade=1)
    whole = study.run()
    tools.use_blocks_of(monkeypatch, 4)
    dataclasses.replace(study, design=own(6, scale=scale), trials=6).run(out=tmp_path)
    tools.assert_same(study.run(out=tmp_path), whole)
    tools.assert_same(ep.load(tmp_path), whole)
    assert len(list(tmp_path.glob("schedule-*"))) == 1
    beta = study.design.beta + (np.arange(21) == 5)[:, None, None]
    other = dataclasses.replace(study, design=dataclasses.replace(study.design, beta=beta))
    with pytest.raises(ValueError, match="design differs within the first 21 trials"):
        other.run(out=tmp_path)


def test_a_sweep_runs_each_design_for_its_own_length(tmp_path):
    designs = [ep.Schedule.robust(8), ep.Heisenberg(8), own(3), own(3, seed=1), ep.Cyclic(3)]
    study = ep.Study(ONE, designs[0], trials=3, checkpoints_per_decade=1)
    results = ep.Sweep(study, design=designs).run(out=tmp_path)
    assert [each.study.experiments for each in results] == [56, 16, 105, 105, 56]
    for stored, result in zip(ep.load_sweep(tmp_path), results, strict=True):
        tools.assert_same(stored, result)
    assert len(set(results.to_xarray()["design"].values)) == 5
    longer = ep.Sweep(dataclasses.replace(study, experiments=50), design=designs)
    assert {each.experiments for each in longer.studies} == {50}


def test_robust():
    schedule = ep.Schedule.robust(9)
    assert schedule.k.tolist() == [1, 1, 2, 2, 4, 4, 8, 8]
    assert schedule.shots.tolist() == [10, 10, 8, 8, 6, 6, 4, 4]
    np.testing.assert_allclose(np.cos(schedule.beta + 1), [np.cos(1), np.sin(1)] * 4)
    assert set(ep.Schedule.robust(9, shots=7).shots) == {7}


@pytest.mark.parametrize("k_max", [1, 7, 800, 2.5])
@pytest.mark.parametrize("shots", [2, 7, 1000, 10**12 - 1])
def test_deep_keeps_to_its_budget(k_max, shots):
    schedule = ep.Schedule.deep(k_max, shots, seed=4)
    assert schedule.shots.sum() == shots and 0 < schedule.k.min() <= schedule.k.max() <= k_max
    assert (schedule.k.dtype.kind == "i") == isinstance(k_max, int)
    assert schedule == ep.Schedule.deep(k_max, shots, seed=4)


@pytest.mark.slow
def test_deep_beats_gaussian_times_on_the_ising_benchmark():
    def errors(design):
        method = ep.Method(2, filter=False)
        study = ep.Study(ep.problems.ising(150), design, method, checkpoints_per_decade=0)
        return 800 * study.run().errors[:, :2].max(axis=1)

    deep, gaussian = (
        errors(ep.Schedule.deep(800, 1000)),
        errors(ep.problems.ising_schedule(800, 150)),
    )
    assert deep.mean() < 0.14 + 3 * 0.07 / np.sqrt(150) < 0.19 < gaussian.mean() < 0.25


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ep.Study(ONE, ep.Cyclic(3)), "experiments is missing"),
        (lambda: ep.Study(ONE, own(3), trials=4), "schedule for 3"),
        (lambda: ep.Study(tools.problems(4), own(3)), "schedule for 3"),
        (lambda: ep.Estimator().next_setting(own(3)), "for 3 trials"),
        (lambda: ep.Estimator().next_setting(ep.Schedule(0.5, 0)), "whole k"),
        (lambda: ep.Schedule.deep(10, 1), "shots must"),
        (lambda: ep.Schedule.robust(0), "k_max must"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
