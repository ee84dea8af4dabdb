"""What the user knows: `learn`, `prior`, `window` and `exactly`."""

import json
import math

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, kinds

import eigenphase as ep
from eigenphase._cli.main import main

CYCLE = grid(np.arange(1, 21), 2)
FADING = ep.Noise(k_err=30, visibility=0.8, offset=0.3)


def test_only_the_named_terms_are_learned_and_the_others_are_as_stated():
    shots = draw(np.random.default_rng(0), CYCLE, [2.0], [1], 10**5, FADING)
    estimate = ep.fit(shots, ep.Noise(k_err=30, visibility=0.8), learn=["offset"])
    assert_recovers(estimate, [2.0])
    assert list(estimate.learned) == ["offset"] and not estimate.warnings
    value, error = estimate.learned["offset"]
    assert abs(value - 0.3) < 4 * error < 0.1
    assert "misfit" in kinds(ep.fit(shots, ep.Noise(k_err=5), learn=["offset"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"learn": ["ofset"]}, "learn.*ofset"),
        ({"learn": 3}, "learn"),
        ({"prior": ep.Prior(3.0, 0.1), "window": (0, 1)}, "prior.*outside the window"),
        ({"prior": (3.0, 0.1)}, "prior"),
        ({"exactly": "no"}, "exactly"),
    ],
)
def test_bad_knowledge_is_refused(options, words):
    shots = draw(np.random.default_rng(0), CYCLE, [2.0], [1], 1000)
    with pytest.raises(ValueError, match=words):
        ep.fit(shots, **options)
    with pytest.raises(ValueError, match=words):
        ep.Study(ep.Spectrum(2.0), ep.Cyclic(3), ep.Method(**options), experiments=50).run()


def test_a_prior_and_the_data_combine_as_two_normals():
    shots = draw(np.random.default_rng(1), CYCLE, [2.0], [1], 10**4, FADING)
    plain = ep.fit(shots, FADING)
    (phase,), (std,) = plain.phases, plain.std
    both = ep.fit(shots, FADING, prior=ep.Prior(phase + std, std))
    assert both.phases[0] == pytest.approx(phase + std / 2, abs=0.05 * std)
    assert both.std[0] == pytest.approx(std / math.sqrt(2), rel=0.05)
    assert not both.warnings


def test_a_prior_that_the_data_contradict_warns_and_does_not_pull():
    shots = draw(np.random.default_rng(2), CYCLE, [2.0], [1], 10**4)
    estimate = ep.fit(shots, prior=ep.Prior(2.5, 0.001))
    assert_recovers(estimate, [2.0])
    assert any("prior" in warning.message for warning in estimate.warnings)


def test_a_prior_picks_the_fringe_of_one_depth():
    shots = draw(np.random.default_rng(3), grid([256], 2), [2.001], [1], 1000)
    assert_recovers(ep.fit(shots, prior=ep.Prior(2.0, 0.002)), [2.001])


@pytest.mark.parametrize(
    "known", [{"prior": ep.Prior(2.0, 0.002)}, {"window": (1.99, 2.01)}], ids=["prior", "window"]
)
def test_a_study_s_estimate_uses_what_is_known(known):
    study = ep.Study(
        ep.Spectrum(2.0), ep.Fixed([256]), ep.Method(1, **known), trials=40, experiments=300
    )
    found = study.run().estimates
    assert np.all(np.abs(found.phases[:, 0] - 2) < 4.5 * found.std[:, 0])
    assert found.std.max() < 0.001


def test_too_many_components_always_warn_unless_they_are_only_the_most():
    rng = np.random.default_rng(4)
    data = [draw(rng, CYCLE, [2.0, 4.0], [0.6, 0.4], 10**4) for _ in range(200)]
    assert all(len(each.phases) == 3 and each.warnings for each in ep.fit(data, components=3))
    at_most = ep.fit(data, components=3, exactly=False)
    assert np.mean([len(each.phases) == 2 and not each.warnings for each in at_most]) > 0.97


def test_a_study_file_says_what_a_method_does(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        "trials = 4\nexperiments = 2000\n"
        "[truth]\nphases = [2.0]\n"
        '[design]\nkind = "cyclic"\nc_max = 10\n'
        "[noise]\noffset = 0.2\n"
        '[method]\ncomponents = 2\nexactly = true\nwindow = [1, 3]\nlearn = ["offset"]\n'
        "prior = {mean = [2.0, 2.8], std = [0.3, 0.3]}\n"
    )
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 0
    result = ep.load(tmp_path / "out")
    prior = ep.Prior([2.0, 2.8], [0.3, 0.3])
    known = {"exactly": True, "window": (1, 3), "learn": ["offset"], "prior": prior}
    assert result.study.method == ep.Method(2, **known)
    for estimate in result.estimates:
        assert len(estimate.phases) == 2 and list(estimate.learned) == ["offset"]
        assert estimate.window == (1, 3)


def test_the_shell_takes_the_same_and_prints_all_of_the_answer(tmp_path, capsys):
    shots, path = (
        draw(np.random.default_rng(5), CYCLE, [2.0], [1], 10**4, FADING),
        tmp_path / "s.csv",
    )
    table = np.column_stack([shots.k, shots.beta, shots.m, shots.count])
    np.savetxt(path, table, "%.17g", ",", header="k,beta,m,count", comments="")
    options = "--learn offset,k_err --visibility 0.8 --prior 2 0.01 --window 1 3 --components 2"
    assert main(["fit", str(path), *options.split(), "--no-exactly", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    known = {"learn": ["offset", "k_err"], "prior": ep.Prior(2, 0.01), "exactly": False}
    estimate = ep.fit(shots, ep.Noise(visibility=0.8), 2, (1, 3), **known)
    for name in ("phases", "resolution", "weakest", "covariance", "log_likelihood", "window"):
        np.testing.assert_allclose(printed[name], getattr(estimate, name))
    assert printed["strays"] == [] and set(printed["learned"]) == {"offset", "k_err"}


def test_a_prior_widens_the_default_window_of_real_times():
    rng = np.random.default_rng(8)
    shots = draw(rng, grid(rng.uniform(0, 30, 60), 2), [40.0], [1], 10**5)
    estimate = ep.fit(shots, prior=ep.Prior(40.01, 0.02))
    assert estimate.phases == pytest.approx([40.0], abs=5 * estimate.std[0])
    assert estimate.window[1] > 40.01 and not estimate.warnings
