"""`ep.compile`, and the helper process that shares the compiling."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest
from helper_jobs import fail, hang, toy, write_toy
from study_tools import COMMAND, exit_code, forked, output_of, posix, tiny

import eigenphase as ep
from eigenphase import _compile, _helper
from eigenphase._design import DESIGNS, examples
from eigenphase._fit import ahead
from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._simd import cache
from eigenphase._study import runner

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

# Whatever the cache holds already, a kernel that `compile` left out shows as a new signature.
EVERYTHING = """
import numpy as np, eigenphase as ep
from eigenphase._design import examples
from eigenphase._simd import internals

def loaded():
    return {(kernel, types) for kernel in internals._caches for types in kernel.signatures}

ep.compile(progress=False)
before, one, two = loaded(), ep.Spectrum([1.0]), ep.Spectrum([1.0, 2.0])
more = [ep.Fixed([3]), ep.Fixed([1, 9, 99]), ep.QFT(1), ep.QFT(3, "sine"), ep.QFT(9),
        ep.Schedule.deep(8, 5), ep.Schedule([0.5, 1.5], 0.3, 20)]
methods = [{}, {"terms": 600}, {"history": None}, {"history": None, "terms": 600}]
for design in examples() + more:
    truth = one if design._most_components == 1 else two
    n, length = truth.phases.size, design._length(ep.Noise()) or 40
    for method in methods + [{"filter": False}] * (not design._adapts):
        result = ep.Study(truth, design, ep.Method(n, **method), trials=3, experiments=length).run()
        ep.fit(result.shots(0), noise="fit")
    if not design._adapts:
        ep.Study(truth, design, ep.Method(n, filter=False), experiments=10**5).run()
        ep.cramer_rao(truth, design, experiments=length)
    if not isinstance(design, ep.QFT) and not design._timed():
        estimator = ep.Estimator(ep.Method(n), trials=3)
        k, beta = estimator.next_setting(design)
        estimator.update(k, beta, ep.Device(truth, trials=3).measure(k, beta))
ep.Study(one, ep.Optimal(8), noise=ep.Noise(diffusion=0.01), experiments=40).run()
ep.Estimator(ep.Method.paper(2)).update(ep.Shots.from_qft_counts({"01": 3}))
ep.fit(ep.Averages([1, 2, 3], 0.0, [0.5, -0.4, -0.9], 0.1))
ep.kernels.update_filters(ep.kernels.new_filters(5), *np.ones((3, 5)))
print(*loaded() - before)
"""


@pytest.mark.slow
def test_nothing_built_in_compiles_afterwards():
    assert {type(design) for design in examples()} == set(DESIGNS.values())
    assert output_of(sys.executable, "-c", EVERYTHING).stdout.split() == []


@pytest.mark.slow
def test_the_command_shows_its_progress_and_the_folder():
    done = output_of(*COMMAND, "compile")
    assert done.stdout == f"The compiled code is in {ep.compile(progress=False)}\n"
    assert all(name in done.stderr for name in _compile._PARTS)


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file")}
    done = subprocess.run([*COMMAND, "compile"], env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert f"cannot be written to {tmp_path / 'file' / 'eigenphase'}" in done.stderr


def test_a_kernel_that_was_not_kept_is_an_error(monkeypatch):
    monkeypatch.setattr(cache, "UNSAVED", set())
    monkeypatch.setattr(cache, "_write", lambda path, content: False)
    monkeypatch.setattr(_compile, "_PARTS", {"a part": lambda: toy().write("target", b"")})
    monkeypatch.setattr(_helper, "core_count", lambda: 1)
    with pytest.raises(OSError, match="could not be kept"):
        ep.compile(progress=False)


def test_a_kernel_from_outside_the_package_need_not_be_kept(monkeypatch):
    monkeypatch.setattr(cache, "UNSAVED", set())
    cache.KernelCache(fail).write("target", b"")
    assert not cache.UNSAVED


def test_import_star_leaves_the_built_in_compile_alone():
    assert "compile" in dir(ep)
    assert "compile" not in ep.__all__


def test_the_helper_compiles_the_search_that_a_fit_uses():
    tiny().run()
    ahead.compile_search()
    assert len(fit_batch.signatures) == 1


@pytest.fixture
def helpers(monkeypatch, tmp_path):
    """The helpers that are started, on a roomy machine with an empty cache."""
    started, start = [], _helper._start
    monkeypatch.setattr(_helper, "_start", lambda job: started.append(start(job)) or started[-1])
    monkeypatch.setattr(_helper, "core_count", lambda: 2)
    monkeypatch.setattr(_helper, "machine_memory", lambda: 2**33)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return started


def read_with(job):
    kept = toy()
    with _helper.meanwhile(job, kept):
        return kept.read("target")


def test_a_kernel_is_awaited_from_the_helper(helpers):
    with _helper.meanwhile(write_toy, kept := toy()), _helper.meanwhile(hang, toy()):
        assert kept.read("target") == b"code"
    assert [helper.returncode is not None for helper in helpers] == [True]


def test_a_helper_that_fails_or_hangs_is_done_without(helpers, monkeypatch, capfd):
    assert read_with(fail) is None
    monkeypatch.setattr(_helper, "_PATIENCE", 0.1)
    assert read_with(hang) is None
    assert [helper.returncode is not None for helper in helpers] == [True, True]
    monkeypatch.setattr(sys, "executable", "/nowhere/python")
    assert read_with(write_toy) is None
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize(
    "change",
    [
        (_helper, "core_count", lambda: 1),
        (_helper, "machine_memory", lambda: 2**30),
        (numba.config, "CACHE_DIR", __file__),
        (sys, "frozen", True),
        (sys, "executable", "/usr/bin/uwsgi"),
    ],
    ids=lambda change: change[1],
)
def test_no_helper_starts_where_it_could_do_harm(helpers, monkeypatch, change):
    monkeypatch.setattr(*change, raising=False)
    assert (read_with(write_toy), helpers) == (None, [])


@posix
def test_a_worker_starts_no_helper(helpers):
    assert _helper._may_start()
    assert exit_code(forked(lambda: sys.exit(_helper._may_start()))) == 0


@pytest.mark.parametrize(
    ("changes", "threads", "cold", "expected"),
    [
        ({}, 2, True, 1),
        ({}, 1, True, 0),
        ({}, 2, False, 0),
        ({"method": ep.Method(2, estimate="filter")}, 2, True, 0),
    ],
)
def test_a_study_has_a_helper_if_that_can_help(monkeypatch, changes, threads, cold, expected):
    tiny(**changes).run()
    jobs, kept = [], toy() if cold else ahead.cache_of(fit_batch)
    monkeypatch.setattr(runner, "_LOADED", set())
    monkeypatch.setattr(ahead, "fit_batch", SimpleNamespace(overloads={}))
    monkeypatch.setattr(ahead, "cache_of", lambda kernel: kept)
    monkeypatch.setattr(_helper, "_may_start", lambda: True)
    monkeypatch.setattr(_helper, "_start", jobs.append)
    tiny(**changes).run(threads=threads)
    assert jobs == [ahead.compile_search] * expected
