"""Studies and devices whose phases walk."""

import csv
import json
from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy import stats
from study_tools import assert_same, use_blocks_of

import eigenphase as ep
from eigenphase._cli.main import main
from eigenphase._specification.plain import to_plain

ONE, NOISE = ep.Spectrum([2.0]), ep.Noise(readout=0.02, diffusion=1e-3)
STUDY = ep.Study(ONE, ep.Optimal(4096), noise=NOISE, trials=40, experiments=300)


def run(study, **more):
    return study.run(threads=1, **more)


def path_of(result):
    return result._source.whole("moved_phases")


def test_the_steps_are_independent_normals():
    study = ep.Study(
        ep.Spectrum([0.01, 4.0]), ep.Cyclic(4), noise=ep.Noise(diffusion=0.02), trials=4000,
        experiments=100,
    )  # fmt: skip
    result = run(study)
    path = np.concatenate([np.tile([0.01, 4.0], (4000, 1, 1)), path_of(result)], axis=1)
    spans = np.diff(result.checkpoints, prepend=0)[:, None]
    scores = (oracle.gap(path[:, 1:], path[:, :-1]) / (0.02 * np.sqrt(spans))).reshape(4000, -1)
    assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-4
    np.testing.assert_allclose(np.cov(scores.T), np.eye(scores.shape[1]), atol=0.11)


def test_a_device_s_fringe_fades_as_its_phase_walks():
    device = ep.Device(ONE, ep.Noise(diffusion=0.05), trials=20_000)
    m = np.hstack([device.measure(np.full((1, 15), 5), -10.0) for _ in range(2)])
    expected = np.exp(-0.5 * (5 * 0.05) ** 2 * np.arange(1, 31))
    np.testing.assert_allclose(1 - 2 * m.mean(axis=0), expected, atol=0.03)


def test_optimal_follows_a_phase_with_honest_error_bars():
    truth = ep.Spectrum(np.random.default_rng(0).uniform(0, 2 * np.pi, (4000, 1)))
    study = ep.Study(truth, ep.Optimal(4096), ep.Method(prior="uniform"), NOISE, experiments=1000)
    summary = run(study).summary()
    assert summary.rms_error[0] <= 0.0025
    assert 0.93 <= summary.coverage[0] <= 0.97


@pytest.mark.parametrize("design", [ep.Cyclic(20), ep.Fixed([1, 2, 5]), ep.QFT(4)], ids=repr)
def test_other_designs_follow_two_phases(design):
    method = ep.Method(2, prior=ep.Prior([1.0, 4.0], 0.05))
    noise = ep.Noise(readout=0.02, diffusion=5e-3)
    study = ep.Study(ep.Spectrum([1.0, 4.0]), design, method, noise, trials=400, experiments=1000)
    summary = run(study).summary()
    assert (summary.median_error < 0.04).all()  # The phases have moved by 0.16.
    assert (summary.coverage > 0.89).all()


def test_every_error_is_against_the_truth_of_its_moment(tmp_path):
    result = run(replace(STUDY, estimators={"start": lambda shots: [2.0]}))
    path = path_of(result)
    np.testing.assert_allclose(result.matched().error, oracle.gap(result.mean, path), atol=1e-12)
    errors = np.abs(oracle.gap(result.mean[:, -1], path[:, -1]))
    np.testing.assert_allclose(result.errors, errors, atol=1e-12)
    moved = np.sqrt(np.mean((path[:, -1] - 2.0) ** 2))
    assert result.summary(estimator="start").rms_error[0] == pytest.approx(moved)
    result.to_csv(tmp_path / "trials.csv")
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert [float(row["true_phase_0"]) for row in rows] == path[:, -1, 0].tolist()
    assert {(row["source"], row["warnings"]) for row in rows} == {("filter", "")}
    data = result.to_xarray()
    np.testing.assert_array_equal(data.moved_phases, path)
    np.testing.assert_array_equal(data.true_phases, path[:, -1])


def test_a_trial_s_shots_give_an_estimator_its_estimate():
    result, estimator = run(STUDY), ep.Estimator(noise=NOISE)
    estimator.update(result.shots(7))
    assert estimator.mean == pytest.approx(result.mean[7, -1], abs=1e-5)


def test_a_trial_that_ends_is_judged_where_it_ended():
    def choose(trial, parameters):
        return (np.nan if trial.experiments == 10 else 1.0), 6.0 * trial.uniform

    ended, whole = run(replace(STUDY, design=ep.Rule(choose))), run(STUDY)
    then = path_of(whole)[:, whole.checkpoints.searchsorted(10)]
    np.testing.assert_array_equal(path_of(ended)[:, -1], then)


def test_blocks_and_stores_change_nothing(tmp_path, monkeypatch):
    whole = run(STUDY)
    use_blocks_of(monkeypatch, 7)
    run(STUDY, out=tmp_path / "store")
    assert_same(ep.load(tmp_path / "store"), whole)
    third = np.flatnonzero(whole.errors[:, 0] >= 1e-3)[2]
    for out in (None, tmp_path / "store"):
        assert run(STUDY, out=out, max_failures=3, tolerance=1e-3).study.trials == third + 1


def test_a_filter_that_assumes_a_fixed_phase_falls_behind():
    result = run(replace(STUDY, assumed=ep.Noise(readout=0.02), experiments=1000))
    assert result.summary().coverage[0] < 0.5


def test_noise_without_a_diffusion_is_stored_as_before():
    assert "diffusion" not in to_plain(ep.Noise(readout=0.02))


@pytest.mark.parametrize("value", [-1e-3, np.nan, np.inf, "fast"])
def test_a_bad_diffusion_is_refused(value):
    with pytest.raises(ValueError, match="diffusion"):
        ep.Noise(diffusion=value)


@pytest.mark.parametrize(
    "change",
    [
        {"design": ep.Cyclic(4), "method": ep.Method(filter=False)},
        {"design": ep.Schedule([0.5, 1.5], 0.0, 150)},
        {"design": ep.Heisenberg(64)},
        {"design": ep.Amplitude(10, 100), "experiments": None},
        {"design": ep.QFT(4, "sine")},
        {"assumed": "fit"},
        {"method": ep.Method(learn=["offset"])},
        {"method": ep.Method(window=(0, 3))},
    ],
)
def test_a_study_refuses_what_assumes_fixed_phases(change):
    with pytest.raises(ValueError, match=r"diffusion.*fixed phase"):
        replace(STUDY, **change)


def test_the_fit_and_the_bound_refuse_a_diffusion():
    shots = ep.Shots([1, 2], [0.0, 1.0], [0, 1])
    with pytest.raises(ValueError, match="assume fixed phases"):
        ep.fit(shots, noise=NOISE)
    with pytest.raises(ValueError, match="assume fixed phases"):
        ep.cramer_rao(ONE, ep.Cyclic(4), NOISE, experiments=100)
    with pytest.raises(ValueError, match="cannot learn"):
        ep.fit(shots, learn=["diffusion"])


def test_the_shell_runs_a_study_file_and_refuses_a_fit(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(
        'trials = 40\nexperiments = 300\n[truth]\nphases = [2.0]\n[design]\nkind = "optimal"\n'
        "k_max = 4096\n[noise]\nreadout = 0.02\ndiffusion = 1e-3\n"
    )
    assert main(["run", str(tmp_path / "study.toml"), "--json", "--threads", "1"]) == 0
    figures = json.loads(capsys.readouterr().out)["summary"]
    assert figures["rms_error"] == run(STUDY).summary().rms_error.tolist()
    (tmp_path / "shots.csv").write_text("k,beta,m\n1,0,0\n2,1,1\n")
    assert main(["fit", str(tmp_path / "shots.csv"), "--diffusion", "0.001"]) == 2
    assert "assume fixed phases" in capsys.readouterr().err


def test_the_pictures_show_the_path_and_no_bound():
    from matplotlib.figure import Figure

    result = run(replace(STUDY, design=ep.Cyclic(20)))
    lines = ep.plot.phases(result, ax=Figure().subplots(), trial=3).lines
    (dashed,) = (line for line in lines if line.get_linestyle() == "--")
    np.testing.assert_array_equal(dashed.get_ydata(), path_of(result)[3, :, 0])
    assert len(ep.plot.error(result, ax=Figure().subplots()).lines) == 1
