"""Tiny studies, exact comparisons and child processes, for the tests of running and storing."""

import functools
import multiprocessing
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._study import block

PATIENCE = 600  # Seconds after which a test has hung: far more than a cold compile takes.
COMMAND = (sys.executable, "-m", "eigenphase")

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


def tiny(**changes):
    fields = {
        "truth": ep.Spectrum([2.0, 4.0], [0.6, 0.4]),
        "design": ep.Cyclic(4),
        "method": ep.Method(2, terms=30),
        "trials": 12,
        "experiments": 60,
        "seed": 7,
    }
    return ep.Study(**fields | changes)


def problems(trials, seed=1):
    """A problem for each trial. Fewer trials give the first rows of more."""
    return ep.Spectrum(np.random.default_rng(seed).uniform(-3, 3, (trials, 2)), [0.6, 0.4])


def use_blocks_of(monkeypatch, trials):
    monkeypatch.setattr(block, "block_trials", lambda study: trials)


def assert_same(result, expected):
    """Every stored array and the summary agree to the bit."""
    assert result.study == expected.study
    for name in (*block.Block._fields, "estimator_phases", "reported_phases"):
        ours, theirs = result._source.whole(name), expected._source.whole(name)
        assert (ours.shape, ours.tobytes()) == (theirs.shape, theirs.tobytes()), name
    np.testing.assert_equal(*(vars(each.summary(0.02, "all")) for each in (result, expected)))


def contents(folder):
    """Each file's bytes, and what would show that it had been written again."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_ino) for path in files}


def forked(function, *arguments):
    """A started child that has this process's kernels and patches."""
    child = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    child.start()
    return child


def exit_code(child):
    child.join(PATIENCE)
    code = child.exitcode
    child.kill()
    return code


def start(*command, **options):
    """A process that hears Ctrl-C even if the tests were started in the background."""
    hear = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(list(map(str, command)), preexec_fn=hear, **pipes, **options)


def output_of(*command, **options):
    """What a command that must succeed wrote."""
    words = list(map(str, command))
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stderr
    return done


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def unshare(*flags):
    """The start of a command that runs in namespaces of its own; skips where there are none."""
    command = ["unshare", *flags]
    if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
        pytest.skip("needs user namespaces")
    return command
