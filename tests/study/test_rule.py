"""A user's rule, against the built-in design and against a plain loop over its shots."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from study_tools import assert_same, contents, posix, tiny, use_blocks_of

import eigenphase as ep


@numba.njit
def adaptive(trial, parameters):
    k = np.ceil(parameters[0] * np.sum(trial.weight / trial.std))
    return min(max(k, 1), parameters[1]), math.tau * trial.uniform


def by_the_past(trial, parameters):
    """Uses every field that needs no filter, and ends at a total depth."""
    trial.memory[0] += trial.m
    if trial.depth >= parameters[0]:
        return math.nan, 0.0
    return 1 + (trial.k + trial.memory[0]) % 5, trial.beta + 0.7 * trial.experiments


def faulty(trial, parameters):
    if trial.experiments == 3 and trial.uniform < parameters[3]:
        return parameters[0], parameters[1] + trial.mean[int(parameters[2])]
    return 1.0, math.tau * trial.uniform


def budget(depth=60):
    return ep.Rule(by_the_past, [depth], memory=1)


def test_a_rule_equal_to_adaptive_gives_its_trials():
    built_in = tiny(design=ep.Adaptive(50), trials=20).run()
    own = tiny(design=ep.Rule(adaptive, (ep.Method().depth_factor, 50)), trials=20).run()
    np.testing.assert_array_equal(own.depth, built_in.depth)
    np.testing.assert_allclose(own.mean, built_in.mean, atol=1e-4)
    np.testing.assert_allclose(own.errors, built_in.errors, atol=1e-4)


def test_trials_end_where_a_plain_loop_ends_them():
    method = ep.Method(terms=200)
    result = tiny(truth=ep.Spectrum(2.0), design=budget(), method=method, trials=20).run()
    lengths = set()
    for i in range(20):
        shots, filter_ = result.shots(i), ep.Estimator(method)
        k = beta = ones = depth = 0
        for e, m in enumerate(shots.m[:, 0]):
            assert depth < 60
            k, beta = 1 + (k + ones) % 5, (beta + 0.7 * e) % math.tau
            assert shots.k[e, 0] == k and np.cos(shots.beta[e, 0] - beta) == pytest.approx(1)
            asked = filter_.next_setting(budget())
            assert asked[0] == k and np.cos(asked[1] - beta) == pytest.approx(1)
            filter_.update(k, beta, m)
            ones, depth = ones + m, depth + k
        assert depth >= 60 and math.isnan(filter_.next_setting(budget())[0])
        spent = shots.k.cumsum()[np.minimum(result.checkpoints, len(shots)) - 1]
        np.testing.assert_array_equal(result.depth[i], spent)
        np.testing.assert_allclose(result.std[i, -1], filter_.std, rtol=1e-2)
        assert np.cos(result.mean[i, -1] - filter_.mean) == pytest.approx(1, abs=1e-5)
        found = result.estimates[i]
        chances = 1 + np.cos(shots.k * found.phases[0] + shots.beta - np.pi * shots.m)
        assert found.log_likelihood == pytest.approx(np.log(chances / 2).sum(), abs=1)
        lengths.add(len(shots))
    assert len(lengths) > 1


def test_a_trial_that_ends_does_not_depend_on_the_others(monkeypatch):
    study = tiny(design=budget(100), trials=21)
    together = study.run(threads=1)
    use_blocks_of(monkeypatch, 1)
    assert_same(study.run(), together)


def test_a_trial_may_end_before_it_begins():
    result = tiny(design=budget(0), estimators={"robust": ep.baselines.robust}).run()
    assert not result.depth.any() and result.summary().failures == 12
    with pytest.raises(ValueError, match="trial 1 has no shots"):
        result.shots(1)


def test_an_estimator_keeps_a_rules_memory_when_it_is_copied():
    estimator, device = ep.Estimator(trials=20), ep.Device(ep.Spectrum(2.0), trials=20)
    for _ in range(8):
        k, beta = estimator.next_setting(budget())
        estimator.update(k, beta, device.measure(k, beta))
    copy = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(copy.next_setting(budget()), estimator.next_setting(budget()))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ((-1, 0, 0), "returned k = -1 "),
        ((2.5, 0, 0), "returned k = 2.5 "),
        ((1e300, 0, 0), r"returned k = 1e\+300 "),
        ((1, 0, 7), "raised IndexError"),
    ],
)
def test_a_fault_names_the_rule_the_trial_and_the_value(parameters, message):
    rule = ep.Rule(faulty, (*parameters, 1))
    with pytest.raises(ValueError, match=f"faulty.*{message}.*in trial 0, after 3 experiments"):
        tiny(design=rule).run(threads=1)
    estimator = ep.Estimator()
    estimator.update(1, 0.3, [0, 1, 0])
    with pytest.raises(ValueError, match=message):
        estimator.next_setting(rule)


def test_a_shift_must_be_finite():
    with pytest.raises(ValueError, match="beta = inf in trial"):
        tiny(design=ep.Rule(lambda trial, parameters: (1, math.inf))).run()


def test_blocks_before_a_fault_are_kept(tmp_path, monkeypatch):
    use_blocks_of(monkeypatch, 1)
    draws = tiny(design=ep.Rule(faulty, (1, 0, 0, 0)), trials=40).run()
    fourth = np.array([draws.shots(i).beta[3, 0] / math.tau for i in range(40)])
    first = 1 + int(np.argmax(fourth[1:] < fourth[0]))
    rule = ep.Rule(faulty, (-1, 0, 0, (fourth[0] + fourth[first]) / 2))
    with pytest.raises(ValueError, match=f"in trial {first},"):
        tiny(design=rule, trials=40).run(out=tmp_path, threads=1)
    assert ep.load(tmp_path, partial=True).study.trials == first


@pytest.mark.parametrize("choose", [lambda t, p: (t.sigma, 0), lambda t, p: 1, lambda t: (1, 0)])
def test_a_rule_that_does_not_compile_leaves_no_store(choose, tmp_path):
    with pytest.raises(ValueError, match="the rule <lambda> does not compile"):
        tiny(design=ep.Rule(choose)).run(out=tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_store_knows_its_rule_and_never_runs_it(tmp_path):
    def at(k):
        return ep.Rule(lambda trial, parameters: (k, math.tau * trial.uniform))

    result = tiny(design=at(1)).run(out=tmp_path)
    before, stored = contents(tmp_path), ep.load(tmp_path)
    assert_same(tiny(design=at(1)).run(out=tmp_path), stored)
    assert stored.shots(5) == result.shots(5)
    for other in (at(2), replace(at(1), parameters=[3])):
        with pytest.raises(ValueError, match=r"different study \(design"):
            tiny(design=other).run(out=tmp_path)
    with pytest.raises(ValueError, match="a store holds no code"):
        replace(stored.study, trials=13).run(out=tmp_path)
    assert contents(tmp_path) == before


def test_a_sweep_over_parameters_is_stored(tmp_path):
    sweep = ep.Sweep(tiny(design=budget()), {"design.parameters": [[20], [40]]})
    sweep.run(out=tmp_path)
    depths = [each.depth[:, -1] for each in ep.load_sweep(tmp_path)]
    assert 20 <= depths[0].min() <= depths[0].max() < 25 < 40 <= depths[1].min()


@posix
@pytest.mark.slow
def test_functions_that_pickle_refuses_reach_other_processes():
    rule = ep.Rule(lambda trial, parameters: (1 + trial.m, math.tau * trial.uniform))
    study = tiny(design=rule, estimators={"first": lambda shots: shots.beta[0]})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(study.run(executor=pool), study.run())
