"""What a summary counts, and what a store vouches for."""

import csv
import functools
import itertools
import json
import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from numba.extending import register_jitable
from scipy.interpolate import interp1d
from study_tools import contents, tiny, use_blocks_of

import eigenphase as ep
from eigenphase import _files

ONE = ep.Spectrum([2.0])


def test_only_the_first_phases_count_and_false_ones_are_reported(tmp_path):
    estimators = {
        "comb": lambda shots: np.linspace(0, math.tau, 5000),
        "late": lambda shots: [2.0, 1.0, 4.0],
        "right": lambda shots: [np.nan, 4.0, 2.0, 1.0],
        "short": lambda shots: [2.0],
        "mute": lambda shots: None,
    }
    tiny(estimators=estimators).run(out=tmp_path / "store")
    result = ep.load(tmp_path / "store")
    scores = [result.summary(estimator=name) for name in estimators]
    assert [each.success for each in scores] == [0, 0, 1, 0, 0]
    assert [each.spurious for each in scores] == [1, 1, 0, 0, 0]
    assert "spurious" in repr(result.summary())
    result.to_csv(tmp_path / "trials.csv")
    row = next(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert (row["farthest_late"], row["farthest_right"]) == ("1.0", "0.0")
    data = result.to_xarray()
    assert data["estimator_farthest"].sel(estimator="late").values.tolist() == [1] * 12
    assert float(row["farthest"]) == data["farthest"][0]


@pytest.mark.parametrize("tolerance", [0.05, 0.15, 0.4])
def test_our_own_false_phases_are_counted_as_a_plain_loop_counts_them(tolerance):
    result = tiny(trials=100).run()
    false = [
        any(all(abs(np.angle(np.exp(1j * (p - t)))) >= tolerance for t in (2, 4)) for p in e.phases)
        for e in result.estimates
    ]
    assert result.summary(tolerance).spurious == np.mean(false)


def test_a_summary_judges_as_its_run_did(tmp_path):
    result = tiny(trials=1000).run(tolerance=0.1, phase=1, max_failures=30, out=tmp_path)
    for summary in (result.summary(), ep.load(tmp_path).summary()):
        assert (summary.failures, summary.tolerance, summary.phase) == (30, 0.1, 1)
    assert result.summary(0.02).failures == (result.errors[:, 1] >= 0.02).sum() > 30
    assert result.summary(phase="all").failures == (result.errors.max(axis=1) >= 0.1).sum() > 30
    (point,) = ep.Sweep(tiny(), experiments=[50]).run(tolerance=0.3)
    assert point.summary().tolerance == 0.3


def test_many_levels_are_summed_up_briefly_and_the_ground_state_has_a_name():
    weights = np.append(np.full(298, 0.02 / 298), [0.6, 0.38])
    truth = ep.Spectrum(np.append(np.linspace(-2, 0, 298), [1.0, 2.5]), weights)
    summary = tiny(truth=truth, experiments=2000).run(phase="ground").summary(0.2)
    assert summary.phase == 299 and summary.success == 1
    assert len(repr(summary).splitlines()) < 22 and "number 298" in repr(summary)
    with pytest.raises(ValueError, match="another column of the truth in each trial"):
        tiny(truth=ep.Spectrum([[1, 2], [2, 1]]), trials=2).run(phase="ground")


def cached(value):
    helper = functools.cache(lambda: value)
    return lambda shots: [helper()]


def attribute(value):
    class Estimator:
        __slots__ = ()
        phase = property(lambda self: self.find())
        find = staticmethod(lambda: value)

        def __call__(self, shots):
            return [self.phase]

    return Estimator()


def vectorised(value):
    helper = np.vectorize(lambda x: value)
    return lambda shots: helper([0.0])


def interpolated(value):
    helper = interp1d([0, 1], [value, value])
    return lambda shots: helper([0.5])


@pytest.mark.parametrize("make", [cached, attribute, vectorised, interpolated])
def test_a_store_refuses_an_estimator_that_now_answers_otherwise(make, tmp_path):
    tiny(estimators={"mine": make(2.0)}).run(out=tmp_path)
    before = contents(tmp_path)
    for trials in (12, 20):
        with pytest.raises(ValueError, match="'mine' now gives another answer in trial"):
            tiny(estimators={"mine": make(2.000001)}, trials=trials).run(out=tmp_path)
    assert contents(tmp_path) == before
    assert tiny(estimators={"mine": make(2.0)}, trials=20).run(out=tmp_path).study.trials == 20


def test_an_edit_that_mends_one_rare_trial_is_seen_in_a_sweep_too(tmp_path, monkeypatch):
    use_blocks_of(monkeypatch, 50)
    rare, answers = tiny(truth=ONE, trials=50).run().shots(25), {True: 5.0, False: 2.0}
    study = tiny(truth=ONE, trials=50, estimators={"mine": lambda s: [answers[s == rare]]})
    sweep = ep.Sweep(study, experiments=[60])
    sweep.run(out=tmp_path, threads=1)
    answers[True] = 2.0
    with pytest.raises(ValueError, match="another answer in trial 25"):
        sweep.run(out=tmp_path)


def test_a_store_redoes_only_a_few_trials_and_ignores_a_cache(tmp_path):
    calls = []
    for _ in range(2):
        estimators = {"mine": lambda shots: calls.append(0) or [2.0]}
        tiny(trials=200, estimators=estimators).run(out=tmp_path)
    assert 200 < len(calls) <= 240


DEPTH = 2


@numba.njit
def inner():
    return DEPTH


@numba.njit
def outer():
    return inner()


@register_jitable
def frozen():
    return DEPTH


def test_a_rule_that_is_made_again_runs_its_helpers_new_value(monkeypatch):
    for depth in (2, 3, 2):
        monkeypatch.setitem(globals(), "DEPTH", depth)
        rule = ep.Rule(lambda trial, parameters: (outer(), 0.0))
        assert ep.Estimator().next_setting(rule)[0] == depth
    assert ep.Estimator().next_setting(ep.Rule(lambda t, p: (frozen(), 0.0)))[0] == 2
    monkeypatch.setitem(globals(), "DEPTH", 3)
    with pytest.raises(ValueError, match="a value that frozen reads has changed"):
        ep.Estimator().next_setting(ep.Rule(lambda t, p: (frozen(), 0.0)))


def until(trial, parameters):
    return (1 if trial.depth < parameters[0] else math.nan), math.tau * trial.uniform


def test_a_rule_does_not_inherit_the_length_of_another_design():
    study, designs = ep.Study(ONE, ep.Heisenberg(8)), [ep.Heisenberg(8), ep.Rule(until, 40)]
    for attempt in (ep.Sweep(study, design=designs).run, lambda: ep.cheapest(study, designs)):
        with pytest.raises(ValueError, match=r"until.*no length of its own.*16 experiments"):
            attempt()
    results = ep.Sweep(replace(study, experiments=50), design=designs).run()
    assert results[1].depth[0, -1] == 40


def test_a_budget_may_be_infinite_in_a_store_too(tmp_path):
    study = tiny(design=ep.Rule(until, math.inf))
    sweep = ep.Sweep(study, {"design.parameters": [[math.inf, -math.inf], math.inf, [7]]})
    sweep.run(out=tmp_path)
    for path in tmp_path.rglob("*.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    results = ep.load_sweep(tmp_path)
    assert results.sweep.studies == sweep.studies
    assert [each.depth[0, -1] for each in results] == [60, 60, 7]
    with pytest.raises(ValueError, match="parameters must be numbers"):
        ep.Rule(until, math.nan)


@pytest.mark.parametrize("values", [range(1, 10**9), itertools.count(1)])
def test_a_huge_axis_is_refused_unread(values):
    with pytest.raises(ValueError, match="axis experiments has too many values"):
        ep.Sweep(tiny(), experiments=values)
    with pytest.raises(ValueError, match="at most 10,000"):
        ep.cheapest(tiny(), map(ep.Cyclic, values))


@pytest.mark.parametrize("name", ["depth", "mean"])
def test_a_store_whose_rule_steered_otherwise_is_refused(name, tmp_path):
    study = tiny(design=ep.Rule(until, 40))
    study.run(out=tmp_path, threads=1)
    (path,) = tmp_path.glob("block-*")
    arrays = _files.read_sealed(path)
    arrays[name][5, -1] += 1
    _files.write_sealed(path, arrays)
    with pytest.raises(ValueError, match="until now gives trial 5 other shots"):
        study.run(out=tmp_path)
