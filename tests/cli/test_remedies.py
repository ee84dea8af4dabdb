"""At the shell, a remedy is a flag or a key of the study file, and one that exists."""

import ast
import json
import re
from pathlib import Path

import pytest

import eigenphase as ep
from eigenphase._cli.main import _parser, main
from eigenphase._cli.remedies import PHRASES, reworded
from eigenphase._model.caveats import Flag, caveats
from eigenphase._specification.plain import KEYS

ROOT = Path(ep.__file__).parent
COMMANDS = _parser()._subparsers._group_actions[0].choices
# The parts of the library whose messages each command can print. A reader's name both forms.
SOURCES = {
    "fit": "_fit/measured.py _fit/trials.py _model/noise.py _model/shots.py",
    "run": "_model/*.py _specification/*.py _study/**/*.py _filter/workspace.py _io/study_file.py",
    "plot": "_plot/*.py _study/store/*.py _files.py",
    "reproduce": "_paper/driver.py _paper/catalogue.py _study/store/*.py",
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
    "7 must be an eigenphase Noise",
    "<Schedule",
)


def sentences(node):
    """Every string of several words but docstrings, with 7 for each value put into it."""
    if isinstance(node, ast.JoinedStr | ast.Constant):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(p.value) if isinstance(p, ast.Constant) else "7" for p in parts)
        yield from [text] * (text.count(" ") > 2)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)


def messages(command):
    paths = {path for pattern in SOURCES[command].split() for path in ROOT.glob(pattern)}
    trees = [ast.parse(path.read_text("utf-8")) for path in paths if path.name != "caveats.py"]
    found = [text for tree in trees for text in sentences(tree)]
    warnings = caveats(~Flag(0)) if command in ("fit", "run") else []
    return found + [each.message for each in warnings]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_message_speaks_python_or_names_what_the_command_lacks(command):
    said = [reworded(text, command) for text in messages(command)]
    assert [text for text in said if PYTHON.search(text) and not text.startswith(UNREACHABLE)] == []
    own = ast.parse((ROOT / "_cli" / f"{command}.py").read_text("utf-8"))
    for text in [*said, *sentences(own)]:
        owner = COMMANDS["run" if "eigenphase run" in text else command]
        assert set(re.findall(r"--[a-z][a-z-]+", text)) <= set(owner._option_string_actions), text
        for table, key in re.findall(r"\b(design|method|noise)\.([a-z_]+)", text):
            assert key in KEYS[table], text


@pytest.mark.parametrize("command", ["fit", "run"])
def test_every_phrase_is_still_said(command):
    said = messages(command)
    assert [p for p in PHRASES[command] if not any(re.search(p, text) for text in said)] == []


def test_each_warning_of_a_fit_offers_flags_and_each_of_a_study_keys():
    for warning in caveats(~Flag(0)):
        fit, run = (reworded(warning.message, command) for command in ("fit", "run"))
        assert not re.search(r"(give a (narrower )?|raise |leave )(window|components)", fit)
        assert reworded(run, "fit") == run or "edge" in run  # No study has a window to reach.
        assert not re.search(r"give a.*window|raise components", run)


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
    flag, *values = re.search(r"(--\w+) such as (\S+) (\S+)", warning["message"]).groups()
    assert json.loads(shell("fit", "data.csv", "--json", flag, *values))["warnings"] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit data.csv --k-err -5", ": --k-err must be"),
        ("fit data.csv --readout 0.6,0.7", ": --readout (0.6, 0.7) flips"),
        ("fit data.csv --components 0", ": --components must be"),
        ("fit data.csv --window 2 1", "across zero as -0.5 0.5"),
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


@pytest.mark.parametrize("options", [{}, {"bits": 99}])
def test_a_readers_message_stays_as_it_is(shell, options):
    Path("give a window.csv").write_text("k,beta,m\n1,0,give a narrower window\n")
    with pytest.raises(ValueError) as error:
        ep.read_shots("give a window.csv", **options)
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert shell("fit", "give a window.csv", *flags, status=2) == f"eigenphase fit: {error.value}\n"
