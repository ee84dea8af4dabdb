"""At the shell, a remedy is a flag or a key of the study file, and one that exists."""

import ast
import contextlib
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._advice import Name, advice_of
from eigenphase._cli.main import _parser, main
from eigenphase._cli.wording import wording_of
from eigenphase._model.caveats import Flag, caveats
from eigenphase._specification.plain import KEYS

ROOT = Path(ep.__file__).parent
COMMANDS = _parser()._subparsers._group_actions[0].choices
# The parts of the library whose messages each command can print. A reader's name both forms.
SOURCES = {
    "fit": "_fit/measured.py _fit/trials.py _measurement/*.py _model/noise.py _model/shots.py",
    "run": "_model/*.py _specification/*.py _design/[!b]*.py "
    "_measurement/*.py _study/**/*.py _filter/workspace.py _io/study_file.py",
    "plot": "_plot/*.py _study/store/*.py _files.py",
    "reproduce": "_paper/runner.py _paper/catalogue.py _study/store/*.py",
    "compile": "_compile.py _simd/cache.py",
}
PYTHON = re.compile(
    r"\bep\.\w|\w=(?!=)|\w\(\)|\b(load_sweep|read_\w+|True|False|None|Prior|Noise|Schedule)\b"
    r"|\b\w*Cyclic\b|\b(give|pass|with an?|^)\s*(out|executor|threads)\b"
)
# The openings of strings that are no messages, or that only a caller in Python can get.
UNREACHABLE = (
    "shots must be an eigenphase Shots",
    "truth must be one problem",
    "residuals must be",
    "executor must be",
    "design QFT has no setting",
    "design must have whole k",
    "<Schedule",
)


WORDS = {"fit": ["x"], "run": ["x"], "plot": ["x"], "reproduce": ["--out", "x"], "compile": []}


def wording(command):
    return wording_of(_parser().parse_args([command, *WORDS[command]]))


def sentences(node, word):
    """Every string of several words but docstrings, with 7 for each value put into it, and what
    `word` makes of each name."""
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Name":
        with contextlib.suppress(ValueError):
            yield word(Name(*map(ast.literal_eval, node.args))) or ""
    elif isinstance(node, ast.JoinedStr | ast.Constant):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(p.value) if isinstance(p, ast.Constant) else "7" for p in parts)
        yield from [text] * (text.count(" ") > 2)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from sentences(child, word)


def messages(command):
    paths = {path for pattern in SOURCES[command].split() for path in ROOT.glob(pattern)}
    trees = [ast.parse(path.read_text("utf-8")) for path in paths if path.name != "caveats.py"]
    found = [text for tree in trees for text in sentences(tree, wording(command))]
    warnings = caveats(~Flag(0), ep.Estimate(*np.ones((4, 1)))) if command in ("fit", "run") else []
    return found + [each._worded(wording(command)).message for each in warnings]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_message_speaks_python_or_names_what_the_command_lacks(command):
    said = messages(command)
    assert [text for text in said if PYTHON.search(text) and not text.startswith(UNREACHABLE)] == []
    own = ast.parse((ROOT / "_cli" / f"{command}.py").read_text("utf-8"))
    for text in [*said, *sentences(own, wording(command))]:
        owner = COMMANDS["run" if "eigenphase run" in text else command]
        assert set(re.findall(r"--[a-z][a-z-]+", text)) <= set(owner._option_string_actions), text
        for table, key in re.findall(r"\b(design|method|noise)\.([a-z_]+)", text):
            assert key in KEYS[table], text


def test_each_warning_of_a_fit_offers_flags_and_each_of_a_study_keys():
    for warning in caveats(~Flag(0), ep.Estimate(*np.ones((4, 1)))):
        fit, run = (warning._worded(wording(command)).message for command in ("fit", "run"))
        assert not re.search(r"(give a (narrower )?|raise |lower )(window|components)", fit + run)
        assert "--" not in run and "method." not in fit and ": " in fit


def test_an_error_carries_its_argument_and_remedy_even_through_a_pickle():
    with pytest.raises(ValueError) as error:
        ep.fit(ep.Shots(1, 0, [0, 1]), window=(2, 1))
    copy = pickle.loads(pickle.dumps(error.value))
    assert str(copy) == str(error.value) and str(copy).endswith("zero as window=(-0.5, 0.5)")
    assert advice_of(copy).argument == "window"
    assert Name("window", (-0.5, 0.5)) in advice_of(copy).remedies[0]


@pytest.fixture
def shell(capsys, tmp_path, monkeypatch):
    def shell(*words, status=0):
        assert main(words) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("k,beta,zeros,ones\n1,0,7702,2298\n2,0,2919,7081\n3,0,50,9950\n")
    return shell


def test_the_remedy_that_a_fit_prints_works(shell):
    (warning,) = json.loads(shell("fit", "data.csv", "--json"))["warnings"]
    assert warning["message"] in " ".join(shell("fit", "data.csv").split())
    flag, *values = re.search(r"(--\w+) from (\S+) to (\S+)", warning["message"]).groups()
    assert json.loads(shell("fit", "data.csv", "--json", flag, *values))["warnings"] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit data.csv --k-err -5", ": --k-err must be"),
        ("fit data.csv --readout 0.6,0.7", ": --readout (0.6, 0.7) flips"),
        ("fit data.csv --bits 99", ": --bits must be"),
        ("fit data.csv --components 0", ": --components must be"),
        ("fit data.csv --window 2 1", "across zero as --window -0.5 0.5"),
        ("fit data.csv --window 0 9", ": --window is in radians"),
        ("run --example demo --trials 0", ": --trials must be"),
        ("run --example demo --out data.csv", ": --out must be a folder, but"),
        ("plot .", "made by eigenphase run --out"),
    ],
)
def test_an_error_names_the_flag(shell, words, message):
    assert message in shell(*words.split(), status=2)


def test_a_studys_remedy_is_a_key_of_its_file(shell):
    study = "experiments = 1e5\ntruth.phases = [2]\ndesign = { kind = 'cyclic', c_max = 20 }\n"
    Path("a.toml").write_text(f"{study}noise.k_err = 10\nassumed = {{}}")
    report = json.loads(shell("run", "a.toml", "--json"))
    (message,) = [each["message"] for each in report["warnings"] if each["kind"] == "misfit"]
    assert message in " ".join(shell("run", "a.toml").split())
    Path("a.toml").write_text(f"{study}noise.k_err = 10\n{message.split('learn it with ')[1]}")
    assert json.loads(shell("run", "a.toml", "--json"))["warnings"] == []


@pytest.mark.parametrize("name", ["out", "partial=True", "give out a path", "load_sweep"])
def test_a_path_stays_as_it_is(shell, name):
    ep.Study(ep.Spectrum([2]), ep.Cyclic(2), trials=1, experiments=9).run(out=name)
    kept = set(Path(name).glob("block-*"))
    ep.Study(ep.Spectrum([2]), ep.Cyclic(2), trials=2, experiments=9).run(out=name)
    for block in set(Path(name).glob("block-*")) - kept:
        block.unlink()
    said = shell("plot", f"./{name}/", status=2)
    assert f"{name} is unfinished" in said and "--out" not in said
    assert said.endswith("run the study again (eigenphase run FOLDER) to finish it\n")


def test_a_readers_message_stays_as_it_is(shell):
    Path("give a window.csv").write_text("k,beta,m\n1,0,give a narrower window\n")
    with pytest.raises(ValueError) as error:
        ep.read_shots("give a window.csv")
    assert shell("fit", "give a window.csv", status=2) == f"eigenphase fit: {error.value}\n"
