"""Renaming as on Windows, which refuses while another program has either file open."""

import errno
import re
import time
from pathlib import Path

import pytest

from eigenphase import _files


@pytest.fixture
def path(tmp_path):
    (tmp_path / "trials.csv").write_bytes(b"old")
    return tmp_path / "trials.csv"


def hold(monkeypatch, seconds, winerror):
    """Refuse renames until the caller has slept so long. Returns its pauses, which take no time."""
    pauses, replace = [], Path.replace

    def refusing(source, target):
        if sum(pauses) >= seconds:
            return replace(source, target)
        error = PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        error.winerror = winerror
        raise error

    monkeypatch.setattr(time, "sleep", pauses.append)
    monkeypatch.setattr(Path, "replace", refusing)
    return pauses


@pytest.mark.parametrize("winerror", [5, 32, 33])
def test_a_file_that_is_held_for_a_while_is_replaced(path, monkeypatch, winerror):
    hold(monkeypatch, 3, winerror)
    with _files.replacing(path) as file:
        file.write(b"new")
    assert {each: each.read_bytes() for each in path.parent.iterdir()} == {path: b"new"}


def test_a_file_that_stays_held_costs_neither_version(path, monkeypatch):
    hold(monkeypatch, 10, 32)
    with pytest.raises(PermissionError) as caught, _files.replacing(path) as file:
        file.write(b"new")
    draft = Path(re.search(r"rename (.*) to it", str(caught.value))[1])
    assert caught.value.filename == str(path)
    assert (path.read_bytes(), draft.read_bytes()) == (b"old", b"new")


def test_any_other_refusal_is_final_and_leaves_no_draft(path, monkeypatch):
    pauses = hold(monkeypatch, 1, None)
    with pytest.raises(PermissionError, match=r"trials\.csv"), _files.replacing(path) as file:
        file.write(b"new")
    assert (pauses, list(path.parent.iterdir())) == ([], [path])
