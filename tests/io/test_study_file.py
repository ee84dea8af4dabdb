import json
import math

import pytest
from study_tools import problems, tiny

import eigenphase as ep
from eigenphase._cli.examples import examples
from eigenphase._io.study_file import parse_study
from eigenphase._specification.plain import study_from, to_plain

BASE = """experiments = 1e3
[truth]
phases = [2, 4]
[design]
kind = "cyclic"
c_max = 5
"""
STUDY = ep.Study(ep.Spectrum([2, 4]), ep.Cyclic(5), experiments=1000)


def test_the_demo_is_the_promised_study():
    truth = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
    promised = ep.Study(truth, ep.Cyclic(20), ep.Method(3), trials=1000, experiments=10**6)
    assert parse_study(examples()["demo"], "demo") == promised


@pytest.mark.parametrize(
    "changes",
    [
        {"design": ep.Fixed([1, 2, 5]), "truth": problems(12)},
        {"design": ep.Adaptive(9), "method": ep.Method.paper(3), "seed": 2**128 - 1},
        {"design": ep.AdaptiveCyclic(9), "assumed": ep.Noise()},
        {"design": ep.Optimal(9), "method": ep.Method(1, prior=ep.Prior(-1, 0.1))},
        {"design": ep.QFT(3), "noise": ep.Noise(k_err=5, readout=(0.1, 0.2), visibility=0.9)},
    ],
)
def test_a_study_survives_plain_values(changes):
    study = tiny(**changes)
    assert study_from(json.loads(json.dumps(to_plain(study), allow_nan=False)), ep.Study) == study


@pytest.mark.parametrize(
    ("table", "method"),
    [
        ("", ep.Method(2)),
        ('preset = "paper"', ep.Method.paper(2)),
        ('preset = "paper"\nhistory = 50\ncomponents = 4', ep.Method.paper(4, history=50)),
        ("history = inf", ep.Method(2, history=None)),
        ("prior = {mean = [1, 3], std = 0.5}", ep.Method(2, prior=ep.Prior([1, 3], 0.5))),
    ],
)
def test_methods(table, method):
    assert parse_study(f"{BASE}[method]\n{table}", "file").method == method


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = "# résumé\n" + BASE.replace('"cyclic"', "“Cyclic”").replace("c_max ", "c_max\xa0")
    (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ep.read_study(tmp_path / "study.toml") == STUDY


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trails = 3\n" + BASE, "unknown key 'trails': did you mean 'trials'?"),
        ("Seed = 3\n" + BASE, "did you mean 'seed'?"),
        (BASE + "[metod]", "unknown key 'metod': did you mean 'method'?"),
        (BASE + "[swep]", "did you mean 'sweep'?"),
        (BASE.replace("c_max", "cmax"), "unknown key 'design.cmax': did you mean 'c_max'?"),
        (BASE.replace("phases", "phase"), "'truth.phase': did you mean 'phases'?"),
        (BASE + "[noise]\nkerr = 3", "'noise.kerr': did you mean 'k_err'?"),
        (BASE + "[method.prior]\nmeans = 3", "'method.prior.means': did you mean 'mean'?"),
        (BASE + "[noise]\nxyz = 3", "use one of 'k_err', 'readout', 'visibility'"),
        (BASE + "trials = 3", "'trials' belongs at the top"),
        ("k_err = 3\n" + BASE, "'k_err' belongs under [noise]"),
        (BASE.replace("cyclic", "ciclic"), "design.kind cannot be 'ciclic': did you mean 'cyclic'"),
        (BASE.replace("cyclic", "adaptive"), "design.c_max does not go with kind 'adaptive'"),
        (BASE.replace("c_max = 5", ""), "design.c_max is missing"),
        (BASE.replace("experiments = 1e3", ""), "experiments is missing"),
        (BASE.replace("= 5", '= "5"'), "design.c_max must be a whole number"),
        (BASE.replace("1e3", "1.5"), "experiments must be a whole number"),
        (BASE.replace("[2, 4]", '["pi"]'), "truth.phases must hold real numbers"),
        (BASE.replace("[2, 4]", "[2, true]"), "truth.phases takes no true or false"),
        (BASE + "[noise]\nreadout = false", "noise.readout takes no true or false"),
        ("noise = 0.1\n" + BASE, "noise must be a table with keys k_err"),
        (BASE + '[method]\npreset = "papr"', "did you mean 'paper'?"),
        (BASE + '[method]\nterms = "many"', "method.terms must be a whole number"),
        (BASE.replace("1e3", "1,000"), "(at line 1, column 16): experiments = 1,000"),
        (BASE + "[sweep]\nk_err = [1]", "no axis 'k_err': did you mean 'noise.k_err'"),
        (BASE + "[sweep]\nnoise.kerr = [1]", "did you mean 'noise.k_err'?"),
        (BASE + "[sweep]\nnoise.k_err = 1", "axis noise.k_err must be a list"),
        (BASE + "[sweep]\nnoise.readout = [false]", "axis noise.readout takes no true or false"),
        (BASE + "[sweep]\nnoise = [{kerr = 1}]", "did you mean 'k_err'?"),
        (BASE + "[sweep]", "at least one axis"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ValueError, match=r"^my\.toml: ") as caught:
        parse_study(text, "my.toml")
    assert message in str(caught.value)


def test_a_sweep_over_fields():
    text = BASE + '[sweep]\nnoise.k_err = [10, inf]\n"method.history" = [8, inf]'
    sweep = parse_study(text, "file")
    assert sweep.axes == {"noise.k_err": [10, math.inf], "method.history": [8, math.inf]}
    found = [(study.noise.k_err, study.method.history) for study in sweep.studies]
    assert found == [(10, 8), (10, None), (None, 8), (None, None)]


def test_a_sweep_over_whole_parts_needs_no_design_of_its_own():
    text = BASE.split("[design]")[0] + (
        '[sweep]\ndesign = [{kind = "qft", bits = 3}, {kind = "AdaptiveCyclic", k_max = 9}]\n'
        'method = [{}, {preset = "paper"}]'
    )
    assert parse_study(text, "file").axes == {
        "design": [ep.QFT(3), ep.AdaptiveCyclic(9)],
        "method": [ep.Method(2), ep.Method.paper(2)],
    }


def test_a_file_can_ask_for_the_noise_to_be_learned():
    assert parse_study('assumed = "fit"\n' + BASE, "x").assumed == "fit"
    sweep = parse_study(BASE + '[sweep]\nassumed = ["fit", {k_err = 50}]', "x")
    assert [study.assumed for study in sweep.studies] == ["fit", ep.Noise(k_err=50)]
