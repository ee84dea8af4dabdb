"""What a study computes."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import oracle
import pytest

import eigenphase as ep
from eigenphase._specification.study import excerpt
from eigenphase._study import block, tallies
from eigenphase._study.cancel import CancelToken
from eigenphase._study.simulate import run_trials

THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
DESIGNS = [
    ep.Fixed([1, 2, 5]),
    ep.Cyclic(20),
    ep.Adaptive(50),
    ep.AdaptiveCyclic(50),
    ep.Optimal(50),
    ep.QFT(4),
]


def anywhere(trials):
    return ep.Spectrum(np.random.default_rng(0).uniform(0, 2 * np.pi, (trials, 1)))


def kinds(estimate):
    return {warning.kind for warning in estimate.warnings}


def run_block(study, trials, token=None):
    return block.run_block(excerpt(study, trials), trials, token)


@pytest.mark.parametrize("make", [ep.Method, ep.Method.paper])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_trial_depends_only_on_the_seed_and_its_number(design, make):
    study = ep.Study(THREE, design, make(4), ep.Noise(k_err=200), trials=21, experiments=1300)
    together = run_block(study, range(21))
    for trials in (range(1), range(7, 10), range(19, 21)):
        for whole, part in zip(together, run_block(study, trials), strict=True):
            assert np.array_equal(whole[trials], part, equal_nan=True)
    assert len(np.unique(together.mean[:, -1], axis=0)) == 21


def test_threads_change_nothing_and_seeds_do():
    study = ep.Study(THREE, ep.Cyclic(20), trials=37, experiments=500)
    first = study.run(threads=1)
    assert np.array_equal(first.mean, study.run(threads=5).mean)
    assert not np.array_equal(first.mean, dataclasses.replace(study, seed=1).run().mean)


def test_memory_passes_from_block_to_block_but_is_never_shared():
    study = ep.Study(THREE, ep.Cyclic(20), ep.Method.paper(3), trials=40, experiments=2000)
    first, shared = CancelToken(), CancelToken()
    alone = run_block(study, range(16, 40))
    run_block(study, range(32), first)
    spare = first.release()
    spare[:] = np.nan
    second = CancelToken(spare)
    assert np.array_equal(run_block(study, range(16, 40), second).mean, alone.mean)
    assert second.release() is spare
    states = [run_trials(study, range(2), np.array([9]), shared)[0] for _ in range(2)]
    assert not np.shares_memory(states[0].history, states[1].history)


def test_singles_leave_a_series_positive():
    """A component that leaves its peak amplifies whatever rounding left elsewhere."""
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (500, 3))
    truth, method = ep.Spectrum(phases, THREE.weights), ep.Method(3, estimate="filter")
    result = ep.Study(truth, ep.Fixed([1, 2, 5]), method, experiments=1000).run()
    assert result.diverged.mean() < 0.012 and np.isfinite(result.std).all()


@pytest.mark.parametrize("design", [ep.Cyclic(20), ep.AdaptiveCyclic(50), ep.Optimal(50)])
def test_estimates_do_not_depend_on_the_checkpoints(design):
    common = {"method": ep.Method.paper(5), "trials": 16, "experiments": 3000}
    sparse = ep.Study(THREE, design, **common, checkpoints_per_decade=1).run()
    dense = ep.Study(THREE, design, **common, checkpoints_per_decade=300).run()
    assert sparse.checkpoints.tolist() == [1, 10, 100, 1000, 3000]
    assert np.array_equal(
        sparse.mean, dense.mean[:, dense.checkpoints.searchsorted(sparse.checkpoints)]
    )
    assert np.array_equal(sparse.estimates.phases, dense.estimates.phases, equal_nan=True)


@pytest.mark.parametrize("design", [ep.Fixed([1, 2, 5]), ep.AdaptiveCyclic(4096)])
@pytest.mark.parametrize("singles", [False, True])
def test_an_estimator_retraces_a_study(design, singles):
    method, assumed = ep.Method(2, terms=200 if singles else 1000), ep.Noise(readout=0.1)
    study = ep.Study(THREE, design, method, assumed=assumed, experiments=30, seed=4)
    log = tallies.rows_of(run_trials(study, range(1), np.array([30]), CancelToken())[2], design, 1)
    estimator = ep.Estimator(method, assumed, seed=4)
    for k, beta, m in zip(*(each[0] for each in log[:3]), strict=True):
        np.testing.assert_allclose(np.ravel(estimator.next_setting(design)), [*k, *beta])
        estimator.update([k], [beta], [m])
    result = study.run()
    apart = np.abs(estimator.mean - result.mean[0, -1])
    assert np.all(apart < (1e-5 * estimator.std if singles else 1e-12))
    assert result.depth[0, -1] == log[0].sum()


@pytest.mark.parametrize("make", [ep.Method, ep.Method.paper])
@pytest.mark.parametrize(
    ("design", "noise"),
    [
        (ep.Fixed([1, 2, 5]), ep.Noise()),
        (ep.Cyclic(20), ep.Noise(k_err=100, visibility=0.95, readout=(0.01, 0.04))),
        (ep.AdaptiveCyclic(20), ep.Noise()),
        pytest.param(ep.QFT(5), ep.Noise(readout=0.05), marks=pytest.mark.slow),
    ],
)
def test_three_phases_are_recovered(design, noise, make):
    # The paper reports medians, since its filter loses a phase in some trials: in a QFT, in so
    # many that the median of a few trials would be a matter of luck.
    trials = 96 if make == ep.Method.paper and isinstance(design, ep.QFT) else 16
    result = ep.Study(THREE, design, make(5), noise, trials=trials, experiments=30_000).run()
    errors = np.median(result.errors, axis=0) if make == ep.Method.paper else result.errors
    assert errors.max() < 0.02
    np.testing.assert_allclose(
        np.median(result.matched().weight[:, -1], 0), THREE.weights, atol=0.03
    )


@pytest.mark.parametrize("phase", [1.0, 0.0, 1e-9, -1e-9])
def test_the_error_keeps_falling_at_great_depth_and_at_the_seam(phase):
    method = ep.Method(estimate="filter")
    study = ep.Study(ep.Spectrum(phase), ep.Adaptive(2**20), method, trials=64, experiments=10**5)
    result = study.run()
    assert ((result.mean >= 0) & (result.mean < 2 * np.pi)).all()
    for count in (10**4, 10**5):
        errors = oracle.gap(result.mean[:, result.checkpoints == count], phase)
        assert 0.4 < np.median(abs(errors)) * 2**20 * np.sqrt(count) < 1.1


def test_the_safer_depth_loses_fewer_trials_than_the_papers():
    def lost(method):
        result = ep.Study(anywhere(2000), ep.Adaptive(4096), method, experiments=300).run()
        return (abs(result.matched().error) > 5 * result.std)[:, -1].mean()

    assert lost(ep.Method(estimate="filter")) < 0.003 and lost(ep.Method.paper()) > 0.02


def test_optimal_reaches_the_depth_limit_quickly():
    result = ep.Study(anywhere(2000), ep.Optimal(4096), experiments=100).run()
    assert np.median(result.errors) < 2.5e-5


def test_the_holevo_variance_diverges_where_the_damped_one_converges():
    def width(make):
        method = make(prior=ep.Prior(1, 0.02), estimate="filter")
        noise = ep.Noise(visibility=0.7)
        study = ep.Study(ep.Spectrum(1), ep.Fixed(1), method, noise, trials=16, experiments=10**5)
        return np.median(study.run().std[:, -1])

    assert width(ep.Method) < 0.01 and width(ep.Method.paper) > 0.05


def test_a_diverged_trial_is_flagged_and_harms_no_other():
    truth = ep.Spectrum(np.linspace(1, 2, 32)[:, None])
    method = ep.Method.paper(representation="fourier", terms=60)
    study = ep.Study(truth, ep.Cyclic(3), method, experiments=700)
    result = study.run()
    assert result.diverged.any() and not result.diverged.all()
    assert ["diverged" in kinds(each) for each in result.estimates] == result.diverged.tolist()
    sound = int(result.diverged.argmin())
    assert np.array_equal(run_block(study, range(sound, sound + 1)).mean[0], result.mean[sound])


def test_assumed_noise_reaches_the_likelihood():
    study = ep.Study(ep.Spectrum(1), ep.Cyclic(20), noise=ep.Noise(k_err=10), experiments=20_000)
    right, wrong = study.run(), dataclasses.replace(study, assumed=ep.Noise()).run()
    assert not right.estimates[0].warnings and "misfit" in kinds(wrong.estimates[0])


def test_data_that_cannot_be_tallied_are_estimated_by_the_filter():
    study = ep.Study(
        ep.Spectrum(1),
        ep.Adaptive(2**20),
        ep.Method(representation="mixed"),
        experiments=tallies.MAX_LOG + 1,
    )
    estimate = study.run().estimates[0]
    assert estimate.source == "filter" and kinds(estimate) == {"filter"}
    assert abs(estimate.phases[0] - 1) < 1e-7


def test_memory_does_not_grow_with_the_experiments():
    def working(experiments):
        study = ep.Study(THREE, ep.Cyclic(20), experiments=experiments)
        return block.trial_bytes(study) - 4 * block.result_bytes(study)

    assert working(10**6) == working(10**12)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"truth": [1.0]}, "truth"),
        ({"design": ep.Cyclic}, "design"),
        ({"noise": 0.1}, "noise"),
        ({"experiments": 0}, "experiments"),
        ({"seed": -1}, "seed"),
        ({"truth": anywhere(3), "trials": 4}, "trials"),
        ({"design": ep.QFT(21)}, "bits"),
        ({"design": ep.Fixed([2**20] * 14)}, "harmonics"),
        ({"method": ep.Method.paper(3), "experiments": 10**12}, "memory"),
        ({"trials": 10**9, "experiments": 10**9}, "memory"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(ValueError, match=message):
        ep.Study(**{"truth": THREE, "design": ep.Cyclic(5), "experiments": 10} | fields).run()


EDGES = """
import eigenphase as ep
truth = ep.Spectrum([1, 3])
for terms in (1, 15, 16, 33):
    for design in (
        ep.Cyclic(70), ep.Fixed([2**32]), ep.Fixed([5, 5, 5]), ep.Fixed([11, 11, 11]),
        ep.Fixed([40, 1]), ep.QFT(7), ep.Optimal(99), ep.AdaptiveCyclic(99),
    ):
        for form in ("mixed", "fourier", "normal"):
            method = ep.Method(2, terms=terms, representation=form, history=17)
            ep.Study(truth, design, method, trials=17, experiments=90).run()
for design in (ep.Heisenberg(64), ep.Schedule.robust(8), ep.problems.ising_schedule(9, 17)):
    ep.Study(ep.Spectrum(2), design, trials=17, experiments=99).run()
for design in (ep.Cyclic(2), ep.Fixed([1, 2]), ep.Adaptive(3), ep.Fixed([1])):
    ep.Study(truth, design, noise=ep.Noise(readout=(0, 0.1)), trials=3, experiments=5000).run()
for design in (ep.Cyclic(17), ep.Fixed([1, 2]), ep.QFT(1), ep.QFT(4), ep.QFT(5), ep.Adaptive(99)):
    ep.Study(truth, design, noise=ep.Noise(readout=0.1), assumed="fit", experiments=300).run()
schedule = ep.problems.ising_schedule(300, 1)
for noise in (ep.Noise(), "fit"):
    for rows in (1, 15, 16, 17, 513):
        k, beta = schedule.k.ravel()[:rows], schedule.beta.ravel()[:rows]
        ep.fit(ep.Shots(k, beta, (k * 7 // 1 % 2).astype(int), 50), noise, window=(-3, 40))
"""


@pytest.mark.slow
def test_no_kernel_reads_out_of_bounds():
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-c", EDGES], env=checked, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "IndexError" not in done.stderr  # A function pointer can only print what it raises.


def test_a_flag_is_rare_in_trials_that_went_well():
    truth = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
    result = ep.Study(truth, ep.AdaptiveCyclic(4096), trials=200, experiments=3000).run()
    assert result.diverged[result.errors.max(axis=1) < 0.02].mean() < 0.05
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, 6, (1000, 1)))
    found = ep.Study(truth, ep.Optimal(4096), experiments=60).run().estimates
    assert np.mean([bool(each.warnings) for each in found]) < 0.04
