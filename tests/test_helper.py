"""The helper process runs none of the user's files, never blocks, and ends with its parent."""

import json
import os
import signal
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy
from helper_jobs import load_as_on_windows
from study_tools import PATIENCE, output_of, posix, start, wait_until

import eigenphase as ep
from eigenphase import _helper

TESTS = Path(__file__).parent
PARENT = f"""
import sys
sys.path.append({str(TESTS)!r})
import helper_jobs
from eigenphase import _helper
"""
# The user's files appear after the parent's imports, so only the helper could run them.
BESIDE_USERS_FILES = f"""{PARENT}
import pathlib
names = "sitecustomize usercustomize random json numpy numba scipy yaml cffi tqdm eigenphase"
for folder in ("..", ".", "scripts", "relative"):
    for name in names.split():
        pathlib.Path(folder, name + ".py").write_text("open(__file__ + '.ran', 'w')")
with _helper._start(helper_jobs.import_everything) as helper:
    assert helper.wait() == 0
"""


@pytest.fixture
def report(tmp_path, monkeypatch):
    """The file in which a job says what it found."""
    monkeypatch.setenv("REPORT", str(tmp_path / "report"))
    return tmp_path / "report"


@pytest.mark.parametrize(
    "words",
    [
        ["scripts/parent.py"],
        pytest.param(["-c", BESIDE_USERS_FILES], marks=pytest.mark.slow),  # As in a notebook.
        pytest.param(["-m", "scripts.parent"], marks=pytest.mark.slow),
    ],
    ids=["script", "command", "module"],
)
def test_it_finds_the_parents_libraries_and_none_of_the_users_files(tmp_path, report, words):
    work = tmp_path / "work"
    for folder in ("scripts", "relative"):
        (work / folder).mkdir(parents=True)
    (work / "scripts" / "parent.py").write_text(BESIDE_USERS_FILES)
    path = os.pathsep.join(["relative", "", str(tmp_path), str(Path(ep.__file__).parents[1])])
    output_of(sys.executable, *words, cwd=work, env=os.environ | {"PYTHONPATH": path})
    assert list(tmp_path.rglob("*.ran")) == []
    ours = {library.__name__: library.__file__ for library in (ep, np, numba, scipy)}
    assert json.loads(report.read_text()) == ours


@posix
@pytest.mark.slow
def test_it_finds_libraries_that_were_put_among_the_users_files(tmp_path, report):
    """As `pip install --target .` puts them."""
    for library in (ep, numba):
        (tmp_path / library.__name__).symlink_to(Path(library.__file__).parent)
    for name in ("scripts", "relative"):
        (tmp_path / name).mkdir()
    code = BESIDE_USERS_FILES.replace('"..", ', "")
    output_of(sys.executable, "-c", code, cwd=tmp_path)
    assert list(tmp_path.glob("*.ran")) == []
    found = json.loads(report.read_text())
    assert [Path(found[name]).parents[1] for name in ("eigenphase", "numba")] == [tmp_path] * 2


@pytest.mark.skipif(not os.path.exists("/proc/self/wchan"), reason="needs Linux")
def test_nothing_waits_on_a_pipe_while_libraries_load(report):
    with _helper._start(load_as_on_windows) as helper:
        assert helper.wait(PATIENCE) == 0
    assert json.loads(report.read_text()) == {"pipes": [], "waiting": []}


@posix
def test_it_ends_when_its_parent_is_killed(report):
    import fcntl

    code = f"{PARENT}\nhelper = _helper._start(helper_jobs.hold_a_lock)\nhelper.wait()"
    with start(sys.executable, "-c", code) as parent:
        wait_until(lambda: report.exists() or parent.poll() is not None)
        with open(f"{report}.lock") as file:

            def ended():
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    return False
                return True

            assert not ended()
            parent.send_signal(signal.SIGKILL)
            wait_until(ended)
