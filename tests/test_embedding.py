"""The library inside another program: importing, threads, fork and spawn."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from study_tools import assert_same, output_of, posix, tiny

import eigenphase as ep
from eigenphase._cli.main import _COMMANDS

EXTRAS = {"matplotlib", "xarray", "dask", "distributed", "qiskit", "pandas"}
MODULES = "print(*sys.modules, file=sys.stderr)"

# Numba and SciPy are imported first: what they do on import is not this library's doing.
SIDE_EFFECTS = """
import atexit, logging, os, random, signal, sys, threading, warnings
import numba, numba.extending, numpy as np, scipy.optimize, scipy.special, scipy.stats

def state():
    return (
        dict(os.environ), os.getcwd(), list(sys.path), sys.excepthook, sys.getrecursionlimit(),
        threading.enumerate(), signal.getsignal(signal.SIGINT), list(warnings.filters),
        list(logging.root.handlers), logging.root.level, random.getstate(), np.geterr(),
        np.get_printoptions(), np.random.get_state()[1].tolist(),
        {name: repr(value) for name, value in vars(numba.config).items() if name.isupper()},
    )

def hook(event, details):
    writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event.startswith(("os.mkdir", "os.fork", "socket.", "subprocess.")):
        print(event, details)

before = state()
sys.addaudithook(hook)
import eigenphase as ep
for name in ep.__all__:
    getattr(ep, name)
assert state() == before
from eigenphase._study.simulate import simulate
assert not simulate.signatures
"""


def loaded_by(code):
    names = output_of(sys.executable, "-c", f"import sys\n{code}\n{MODULES}").stderr.split()
    return {name.partition(".")[0] for name in names}


def test_importing_the_package_loads_nothing_heavy():
    assert not loaded_by("import eigenphase") & {"numpy", "numba", "scipy", *EXTRAS}


def test_no_public_name_and_no_stored_run_loads_an_extra(tmp_path):
    code = (
        "from eigenphase import *\n"
        f"Study(Spectrum([1]), Cyclic(2), experiments=9).run(out={str(tmp_path)!r}).summary()"
    )
    assert not loaded_by(code) & EXTRAS


def test_importing_changes_nothing_writes_nothing_and_prints_nothing():
    done = output_of(sys.executable, "-B", "-c", SIDE_EFFECTS)
    assert (done.stdout, done.stderr) == ("", "")


@pytest.mark.parametrize("words", [[], *([name] for name in _COMMANDS)], ids=str)
def test_help_loads_neither_numba_nor_numpy(words):
    code = (
        "import contextlib\nfrom eigenphase._cli.main import main\n"
        f"with contextlib.suppress(SystemExit): main({[*words, '--help']})"
    )
    assert not loaded_by(code) & {"numpy", "numba", "llvmlite", *EXTRAS}


def every_way_in(seed):
    random = np.random.default_rng(seed)
    k, beta = np.arange(300) % 4 + 1, random.uniform(0, 6, 300)
    m = random.random(300) > (1 + np.cos(2 * k + beta)) / 2
    estimator = ep.Estimator(ep.Method(2))
    estimator.update(k, beta, m)
    result = tiny(seed=seed).run(threads=2)
    return estimator.mean, ep.fit(ep.Shots(k, beta, m)).phases, result.mean, result.errors


def test_several_threads_at_once_get_what_each_gets_alone():
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(every_way_in, range(8)))
    np.testing.assert_equal(together, [every_way_in(seed) for seed in range(8)])


@pytest.mark.slow
def test_several_threads_may_be_the_first_to_use_the_library():
    tiny().run()
    code = (
        "import eigenphase as ep; from concurrent.futures import ThreadPoolExecutor\n"
        "def run(_): return ep.Study(ep.Spectrum([1]), ep.Cyclic(2), experiments=9).run().errors\n"
        "print(*(errors.item() for errors in ThreadPoolExecutor(4).map(run, range(4))))"
    )
    error = ep.Study(ep.Spectrum([1]), ep.Cyclic(2), experiments=9).run().errors.item()
    assert output_of(sys.executable, "-c", code).stdout.split() == [repr(error)] * 4


@pytest.mark.parametrize("how", ["spawn", pytest.param("fork", marks=posix)])
def test_a_child_process_runs_studies_and_continues_estimators(how):
    expected, estimator = tiny().run(threads=2), ep.Estimator()
    estimator.update(1, 0.5, 0)
    with ProcessPoolExecutor(1, multiprocessing.get_context(how)) as pool:
        assert_same(pool.submit(tiny().run, threads=2).result(), expected)
        setting = pool.submit(estimator.next_setting, ep.Adaptive(9)).result()
    assert setting == estimator.next_setting(ep.Adaptive(9))


def test_a_stored_result_can_be_pickled(tmp_path):
    result = tiny().run(out=tmp_path)
    assert_same(pickle.loads(pickle.dumps(result)), result)
