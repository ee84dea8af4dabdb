"""A trial's shots, and the estimators that get them."""

import csv
import math
from functools import partial

import numpy as np
import pytest
from study_tools import assert_same, tiny, use_blocks_of

import eigenphase as ep
from eigenphase import _files

ONE = {"truth": ep.Spectrum(2.0), "method": ep.Method()}
COUNTS = ep.Method(2, filter=False)
FILTERED = [
    {},
    {"experiments": 3000},
    {"design": ep.Fixed([1, 2])},
    {"design": ep.QFT(3)},
    {"design": ep.Adaptive(16)},
    {"design": ep.Optimal(16), **ONE},
    {"design": ep.Schedule.robust(8), "experiments": None},
]
OTHERS = [
    {"design": ep.Heisenberg(16), "experiments": None, **ONE},
    {"method": COUNTS},
    {"method": COUNTS, "experiments": 10**5},
    {"method": COUNTS, "design": ep.QFT(3)},
    {"design": ep.Schedule([-0.5, 1.5, 1.0], [0.0, 1.0, 2.0], 20), **ONE},
]


def fingerprint(shots):
    return [float(shots.count @ (shots.k + shots.beta * shots.m).sum(axis=1)) % 6]


@pytest.mark.parametrize("changes", FILTERED + OTHERS)
def test_shots_are_the_trials_own_and_the_estimators_too(changes, tmp_path):
    plain = tiny(trials=18, **changes).run()
    study = tiny(trials=18, estimators={"print": fingerprint}, **changes)
    study.run(out=tmp_path)
    stored = ep.load(tmp_path)
    np.testing.assert_array_equal(stored.estimates.phases, plain.estimates.phases)
    seen = stored.to_xarray()["estimator_phases"].sel(estimator="print").values
    for i in (0, 17):
        shots = plain.shots(i)
        assert shots == stored.shots(i) and fingerprint(shots) == [seen[i, 0]]
        assert shots.count.sum() == study.experiments
        assert shots.count @ np.abs(shots.k).sum(axis=1) == pytest.approx(plain.depth[i, -1])


@pytest.mark.parametrize("changes", FILTERED)
def test_shots_take_a_filter_along_the_trajectory(changes):
    study = tiny(**{"method": ep.Method(2)} | changes)
    result, estimator = study.run(), ep.Estimator(study.method)
    estimator.update(result.shots(3))
    np.testing.assert_allclose(np.cos(estimator.mean - result.mean[3, -1]), 1, atol=1e-4)


def test_a_trial_that_comes_out_otherwise_is_refused(tmp_path):
    tiny().run(out=tmp_path, threads=1)
    (path,) = tmp_path.glob("block-*")
    arrays = _files.read_sealed(path)
    arrays["mean"][2] += 1e-9
    arrays["estimate_phases"][3] += 1e-9
    _files.write_sealed(path, arrays)
    with pytest.raises(ValueError, match=r"trial 2 does not come out the same.*processor"):
        ep.load(tmp_path).shots(2)
    with pytest.warns(RuntimeWarning, match="another estimate"):
        ep.load(tmp_path).shots(3)


def test_estimators_stand_beside_the_fit(tmp_path):
    estimators = {"near": lambda shots: [4.5, 2.01 + math.tau], "mute": lambda shots: []}
    result = tiny(estimators=estimators).run()
    assert result.summary(estimator="near").failures == 12
    assert result.summary(phase=0, estimator="near").failures == 0
    assert result.summary(10, estimator="mute").failures == 12
    np.testing.assert_allclose(result.summary(estimator="near").rms_error, [0.01, 0.5])
    assert "near" in repr(result.summary()) and "mute" in repr(result.summary())
    result.to_csv(tmp_path / "trials.csv")
    row = next(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert (row["phase_near_1"], row["error_near_1"], row["phase_mute_0"]) == ("4.5", "0.5", "")
    with pytest.raises(ValueError, match="estimator must be one of 'mute', 'near'"):
        result.summary(estimator="far")


def test_an_estimator_that_raises_is_named_and_finished_blocks_are_kept(tmp_path, monkeypatch):
    use_blocks_of(monkeypatch, 4)
    fatal = fingerprint(tiny().run().shots(9))
    study = tiny(estimators={"mine": lambda shots: [1 / (fingerprint(shots) != fatal)]})
    with pytest.raises(ValueError, match=r"'mine' raised ZeroDivisionError.* in trial 9"):
        study.run(out=tmp_path, threads=1)
    assert ep.load(tmp_path, partial=True).study.trials == 8
    with pytest.raises(ValueError, match="'mine' returned 'two' in trial 0"):
        tiny(estimators={"mine": lambda shots: "two"}).run(threads=1)


def test_a_store_tells_estimators_apart(tmp_path):
    def study(source, components=1):
        names = {"baseline": partial(ep.baselines.esprit, components=components)}
        exec(f"def helper(): return {source}\ndef mine(s): return baseline(s) + helper()", names)
        return tiny(estimators={"mine": names["mine"]})

    assert_same(study("0.1").run(out=tmp_path), study("0.1  # the same").run(out=tmp_path))
    for other in (study("0.2"), study("0.1", components=2), tiny()):
        with pytest.raises(ValueError, match=r"different study \(estimators"):
            other.run(out=tmp_path)
