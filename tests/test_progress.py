import io
import sys

import pytest
from study_tools import output_of

from eigenphase._progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def drawn(monkeypatch, stream, shown):
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar(1000, shown) as show_done:
        for done in range(1001):
            show_done(done)
    return stream and stream.getvalue()


def test_the_bar_is_for_terminals_and_notebooks_unless_it_is_asked_for(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert "100%" in drawn(monkeypatch, Terminal(), None)
    assert drawn(monkeypatch, Terminal(), False) == drawn(monkeypatch, io.StringIO(), None) == ""
    log = drawn(monkeypatch, io.StringIO(), True)
    assert log.count("%") == 2 and "100%" in log and log.endswith("\n")
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    assert "100%" in drawn(monkeypatch, io.StringIO(), None)


@pytest.mark.parametrize("shown", [None, True])
def test_without_standard_error_nothing_is_written(monkeypatch, capsys, shown):
    drawn(monkeypatch, None, shown)
    assert capsys.readouterr().out == ""


def test_a_hidden_bar_imports_nothing_and_a_shown_one_leaves_nothing_behind():
    program = """
import multiprocessing, sys, threading
from eigenphase._progress import progress_bar
for shown in (False, True):
    with progress_bar(1, shown):
        print("tqdm" in sys.modules)
print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
"""
    assert output_of(sys.executable, "-c", program).stdout.split() == ["False", "True", "1", "None"]
