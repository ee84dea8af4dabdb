"""A user's functions, failure rates and the cheapest design, from the shell."""

import json
import sys

import pytest

from eigenphase._cli.main import main

MODULE = """
def deepen(trial, parameters):
    return min(1 + trial.experiments // 8, parameters[0]), 6.283 * trial.uniform

def guess(shots):
    return [2.0]
"""
STUDY = """
trials = 400
experiments = 100
truth.phases = [2.0]
design = { kind = "rule", choose = "functions_of_mine:deepen" }
estimators.guess = "functions_of_mine:guess"
sweep.design.parameters = [[1], [8], [12]]
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "functions_of_mine.py").write_text(MODULE)
    (tmp_path / "study.toml").write_text(STUDY)
    yield tmp_path / "study.toml"
    sys.modules.pop("functions_of_mine", None)


def test_a_file_imports_its_functions_and_a_store_does_not(file, capsys, monkeypatch):
    store = str(file.with_name("store"))
    assert main(["run", str(file), "--out", store, "--json", "--max-failures", "5"]) == 0
    for point in json.loads(capsys.readouterr().out)["points"]:
        assert point["summary"]["failures"] == 5
        assert point["estimators"]["guess"]["failures"] == 0
    del sys.modules["functions_of_mine"]
    monkeypatch.syspath_prepend(file.parent)
    assert main(["run", store, "--max-failures", "5", "--phase", "0"]) == 0
    assert "guess" in capsys.readouterr().out
    assert main(["run", store, "--trials", "500"]) == 2
    assert "a store holds no code" in capsys.readouterr().err
    pytest.importorskip("matplotlib")
    assert main(["plot", store, "--kind", "failure", "--out", f"{store}.png"]) == 0
    point = str(next(file.with_name("store").glob("point-*")))
    assert main(["plot", point, "--out", f"{store}.png"]) == 0
    assert "functions_of_mine" not in sys.modules


def test_the_cheapest_point_is_reported(file, capsys):
    assert main(["run", str(file), "--cheapest", "0.1", "--tolerance", "0.07", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["point"] == {"design.parameters": [8]}
    assert main(["run", str(file), "--cheapest", "0.1", "--tolerance", "1e-6"]) == 2
    assert "none of the 3 designs qualifies" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["functions_of_mine:absent", "absent:guess", "guess"])
def test_a_function_that_cannot_be_found_is_named(file, name, capsys):
    file.write_text(STUDY.replace("functions_of_mine:guess", name))
    assert main(["run", str(file)]) == 2
    error = capsys.readouterr().err
    assert "estimators.guess" in error and name in error
