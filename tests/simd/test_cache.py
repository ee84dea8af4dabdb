"""The kernel cache, on a toy kernel in a copy of the package."""

import os
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.itanium_mangler import mangle_type
from study_tools import output_of, posix, unshare

import eigenphase
from eigenphase._filter.state import Batch
from eigenphase._simd import cache
from eigenphase._simd.reference import Reference

TOY = {
    "_model/units.py": "UNIT = 1\n",
    "_simd/tens/__init__.py": "TEN = 10\n",
    "_simd/hundreds.py": "HUNDRED = 100\n",
    "_simd/callee.py": """
import eigenphase._simd.hundreds as hundreds
from eigenphase._simd.compiler import routine
from eigenphase._model.units import UNIT
from .tens import TEN

@routine
def digits():
    return 1000 + hundreds.HUNDRED + TEN + UNIT

def check():
    raise ValueError("it is wrong")
""",
    "_simd/toy.py": """
from eigenphase._simd import (
    callee,
)
from eigenphase._simd.compiler import kernel

@kernel
def toy():
    return callee.digits()
""",
}
CALL = "from eigenphase._simd.toy import toy; print(toy(), sum(toy.stats.cache_hits.values()))"
LOADED, COMPILED = 1, 0


class Install:
    def __init__(self, root):
        self.root, self.package = root, root / "site" / "eigenphase"
        self.environment = os.environ | {
            "PYTHONPATH": str(root / "site"),
            "XDG_CACHE_HOME": str(root / "home"),
            "NUMBA_CACHE_DIR": "",
            "NUMBA_DISABLE_JIT": "0",
        }

    def call(self, before="", prefix=(), **environment):
        """The toy's value in a new process, and whether it came from the cache."""
        command = (*prefix, sys.executable, "-B", "-c", f"{before}\n{CALL}")
        done = output_of(*command, env=self.environment | environment, cwd=self.root)
        return tuple(map(int, done.stdout.split()[-2:]))

    def edit(self, name, old, new):
        """As an upgrade can, keep the file's size and time."""
        path = self.package / name
        status = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    def kernels(self):
        return list(self.root.rglob("*.kernel"))


@pytest.fixture
def install(tmp_path):
    install, source = Install(tmp_path), Path(eigenphase.__file__).parent
    shutil.copytree(source, install.package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in TOY.items():
        (install.package / name).parent.mkdir(parents=True, exist_ok=True)
        (install.package / name).write_text(text, "utf-8")
    return install


def test_a_new_value_compiles_a_kernel_again_and_a_new_message_does_not(install):
    assert install.call() == (1111, COMPILED)
    install.edit("_simd/callee.py", "is wrong", "is amiss")
    assert install.call() == (1111, LOADED)
    install.edit("_model/units.py", "1", "2")
    assert install.call() == (1112, COMPILED)


@pytest.mark.slow
def test_an_edit_to_anything_that_a_kernel_reaches_compiles_it_again(install):
    assert install.call() == (1111, COMPILED)
    edits = [
        ("_simd/callee.py", "1000", "2000", 2111),
        ("_simd/hundreds.py", "100", "200", 2211),
        ("_simd/tens/__init__.py", "10", "20", 2221),
        ("_model/units.py", "1", "2", 2222),
        ("_simd/vectors.py", '_arithmetic("xor")', '_arithmetic("or_")', 2222),
        ("_simd/reference.py", "inbounds=True", "inbounds=None", 2222),
        ("_simd/internals.py", '"optsize"', '"minsize"', 2222),
        ("_simd/compiler.py", '"numpy"', '"python"', 2222),
    ]
    for *edit, value in edits:
        install.edit(*edit)
        assert install.call() == (value, COMPILED)


@pytest.mark.slow
def test_two_versions_share_a_folder(install):
    other, folder = Install(install.root / "other"), {"NUMBA_CACHE_DIR": str(install.root / "both")}
    shutil.copytree(install.package, other.package)
    other.edit("_model/units.py", "1", "2")
    for how in (COMPILED, LOADED):
        assert (install.call(**folder), other.call(**folder)) == ((1111, how), (1112, how))


def test_a_full_folder_sheds_the_kernels_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_FOLDER_BYTES", 3500)
    folder, payload, versions = tmp_path / "eigenphase", bytes(1000), []
    folder.mkdir()
    (folder / "module.pyc").write_bytes(bytes(5000))
    (folder / "since_renamed.kernel").write_bytes(payload)
    for edit in range(10):
        for path in folder.iterdir():  # A day passes.
            os.utime(path, (0, path.stat().st_mtime - 86_400))
        versions.append(cache.KernelCache(cache.unwritable, edit))
        versions[-1].write("target", payload)
        assert versions[0].read("target") == payload
    assert [i for i, version in enumerate(versions) if version.read("target")] == [0, 8, 9]
    assert sorted(path.suffix for path in folder.iterdir()) == [".kernel"] * 3 + [".pyc"]


@pytest.mark.slow
def test_an_upgrade_under_a_running_process_does_not_poison_the_cache(install):
    upgrade = "import eigenphase._model.units as u, time; time.sleep(0.05)\n"
    upgrade += "with open(u.__file__, 'w') as file: file.write('UNIT = 2')"
    assert install.call(before=upgrade) == (1111, COMPILED)
    assert install.call() == (1112, COMPILED)


@pytest.mark.slow
def test_a_value_that_changes_after_the_stamp_is_taken_does_not_poison_the_cache(install):
    change = "from eigenphase._simd import callee, internals, toy\n"
    change += "internals.cache_of(toy.toy).folder(); callee.UNIT = 2"
    assert install.call(before=change) == (1112, COMPILED)
    assert install.call() == (1111, COMPILED)


@pytest.mark.slow
def test_a_reloaded_kernel_is_not_the_cached_one(install):
    reload = (
        "import importlib, pathlib, eigenphase._simd.toy as t; t.toy()\n"
        "path = pathlib.Path(t.__file__); path.write_text(path.read_text().rstrip() + ' + 1')\n"
        "importlib.reload(t)"
    )
    assert install.call(before=reload) == (1112, COMPILED)


@pytest.mark.slow
def test_a_damaged_kernel_is_replaced(install):
    install.call()
    (path,) = install.kernels()
    path.write_bytes(path.read_bytes()[:-100])
    assert install.call() == (1111, COMPILED)
    assert install.call() == (1111, LOADED)


@pytest.mark.slow
def test_another_compiler_or_processor_has_its_own_file(install):
    folder = {"NUMBA_CACHE_DIR": str(install.root / "chosen")}
    install.call(**folder)
    upgrade = "import numba; numba.__version__ += '.1'"
    assert install.call(before=upgrade, **folder) == (1111, COMPILED)
    assert install.call(NUMBA_CPU_NAME="generic", **folder) == (1111, COMPILED)
    assert [path.parent.parent.name for path in install.kernels()] == ["chosen"] * 3


def set_modes(folder, mode):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(mode)


@posix
@pytest.mark.slow
def test_a_read_only_install_caches_at_home_or_does_without(install):
    # The superuser writes anywhere, but not from a user namespace of its own.
    prefix = unshare("--user") if os.geteuid() == 0 else ()
    try:
        set_modes(install.root, 0o555)
        assert install.call(prefix=prefix) == (1111, COMPILED)
        assert not install.kernels()
        install.root.chmod(0o755)
        assert install.call(prefix=prefix) == (1111, COMPILED)
        assert install.call(prefix=prefix) == (1111, LOADED)
        assert [path.parent.parent.name for path in install.kernels()] == ["home"]
    finally:
        set_modes(install.root, 0o755)


@pytest.mark.slow
def test_an_install_without_source_is_cached_and_never_stale(install):
    install.call()
    install.edit("_model/units.py", "1", "2")
    output_of(sys.executable, "-m", "compileall", "-qb", install.package / "_model" / "units.py")
    (install.package / "_model" / "units.py").unlink()
    assert install.call() == (1112, COMPILED)
    assert install.call() == (1112, LOADED)


@posix
@pytest.mark.slow
def test_a_fork_while_another_thread_compiles_leaves_the_child_able_to(install):
    fork = """
import logging, os, signal, threading, time
from eigenphase._simd.toy import toy
compiling = threading.Event()
def linger(record):
    if not compiling.is_set():
        compiling.set()
        time.sleep(0.5)
logging.getLogger("eigenphase").addFilter(linger)
threading.Thread(target=toy).start()
compiling.wait()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(toy() - 1111)
assert os.wait()[1] == 0
"""
    assert install.call(before=fork)[0] == 1111


def test_records_of_other_precisions_get_other_symbols():
    """Kept kernels that define one symbol would all run the first one's code."""
    kinds = (numba.typeof(Batch(*np.zeros((3, 1), kind))) for kind in (np.float32, np.float64))
    assert len({mangle_type(Reference(kind)) for kind in kinds}) == 2
