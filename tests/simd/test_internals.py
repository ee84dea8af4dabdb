"""With any of Numba's private parts missing or changed, the library runs and says so once."""

import os
import sys

import numpy as np
import pytest
from study_tools import output_of

import eigenphase as ep

# Numba has bound its own references by now, so only this library misses what is changed.
PRELUDE = """
import numba, numpy as np
from numba.core import caching, codegen, compiler, compiler_lock, cpu, dispatcher, runtime
numba.njit(lambda: np.zeros(1))()
def refuse(*arguments, **keywords):
    raise TypeError("changed")
"""
CHANGES = {
    "no cache format": "del caching.CompileResultCacheImpl",
    "no cache base": "del caching.NullCache",
    "another way to save": "caching.CompileResultCacheImpl.reduce = refuse",
    "another way to load": "caching.CompileResultCacheImpl.rebuild = refuse",
    "no runtime": "del runtime.rtsys",
    "no lock": "import sys, types\n"
    "sys.modules[compiler_lock.__name__] = types.ModuleType('emptied')",
    "no library": "del codegen.JITCodeLibrary",
    "another library": "class Other(codegen.JITCodeLibrary): __init__ = refuse\n"
    "codegen.JITCodeLibrary = Other",
    "no options": "class Fewer: pass\n"
    "from numba.core.registry import cpu_target; cpu_target.options\n"
    "cpu.CPUTargetOptions, options = Fewer, cpu.CPUTargetOptions\n"
    "import eigenphase.kernels\n"
    "cpu.CPUTargetOptions = options",
}
PROJECT = """
import eigenphase as ep
print(*ep.kernels.project_simplex(np.array([0.5, 2.0, 1.5])))
"""
FILTER = """
import eigenphase as ep
estimator = ep.Estimator(ep.Method(2))
for e in range(50):
    estimator.update(e % 4 + 1, 0.7 * e, e % 3 == 0)
print(*estimator.mean)
"""


def run(change, code, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
    done = output_of(sys.executable, "-c", f"{PRELUDE}\n{change}\n{code}", env=environment)
    return list(map(float, done.stdout.split())), done.stderr.count("start-up will be slower")


def test_this_numba_has_every_part(tmp_path):
    assert run("", PROJECT, tmp_path) == run("", PROJECT, tmp_path) == ([0, 0.75, 0.25], 0)


@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_runs_without_one_part(change, tmp_path):
    if change == "another way to load":
        run("", PROJECT, tmp_path)
    assert run(CHANGES[change], PROJECT, tmp_path) == ([0, 0.75, 0.25], 1)


def test_the_filter_runs_without_any(tmp_path):
    changes = [CHANGES[name] for name in ("no cache base", "no library", "no options")]
    changes.append(
        "usual = dispatcher.Dispatcher.compile\n"
        "dispatcher.Dispatcher.compile = lambda self, types: (\n"
        "    refuse() if self.__name__ == 'feed' and not self.signatures and not tried.pop()\n"
        "    else usual(self, types))\n"
        "tried = [True, False]"
    )
    estimator = ep.Estimator(ep.Method(2))
    estimator.update(np.arange(50) % 4 + 1, 0.7 * np.arange(50), np.arange(50) % 3 == 0)
    assert run("\n".join(changes), FILTER, tmp_path) == (pytest.approx(estimator.mean), 1)
