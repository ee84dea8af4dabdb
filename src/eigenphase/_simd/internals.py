"""Every use that the cache and the compiler make of Numba's private parts.

None of them is needed for a right answer. Where one is missing or has changed, the work is done by
Numba's public means instead, and the user is told once that start-up will be slower.
"""

import contextlib
import gc
import logging
import os
import pickle
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from typing import Any

import numba

from eigenphase._simd.cache import KernelCache

_failures: list[Exception] = []
_caches: dict[Any, KernelCache] = {}

COLD: set[Any] = set()  # The functions that are compiled for size.


@contextlib.contextmanager
def _optional() -> Iterator[None]:
    """Abandon the block if it fails in any way, and report the first such failure."""
    try:
        yield
    except Exception as error:
        _failures.append(error)
        if _failures[0] is error:
            logging.getLogger("eigenphase").warning(
                "eigenphase: start-up will be slower, because Numba %s differs from the versions "
                "that this release knows (%r). Results are as accurate. Upgrade eigenphase, or "
                "install an older Numba",
                numba.__version__,
                error,
            )


def _part(module: str, name: str) -> Any:
    return getattr(import_module(f"numba.core.{module}"), name)


def options(**private: bool) -> dict[str, Any]:
    """Those of these undocumented options of `numba.jit` that this Numba has."""
    known = {}
    for name, value in private.items():
        with _optional():
            getattr(_part("cpu", "CPUTargetOptions"), name)
            known[name] = value
    return known


def address(dispatcher: Any, signature: tuple[Any, ...]) -> int:
    """Where the machine code for one signature lies, as a C function."""
    with _optional():
        dispatcher.compile(signature)
        return int(numba.types.CompileResultWAP(dispatcher.overloads[signature]).address)
    return int(_callback(dispatcher, signature).address)


@cache  # The code lasts only as long as this object.
def _callback(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    flags = {"fastmath": {"contract"}, "error_model": "numpy"}
    (whole,) = numba.njit(signature, **flags)(dispatcher.py_func).nopython_signatures
    return numba.cfunc(whole, **flags)(dispatcher.py_func)


def ignore_literals(dispatcher: Any) -> None:
    """Compile once for all integers and truths, and not anew for each constant argument."""
    with _optional():
        template, plain = dispatcher.get_call_template, numba.types.unliteral

        def general(arguments: Any, *rest: Any, **more: Any) -> Any:
            return template(tuple(map(plain, arguments)), *rest, **more)

        dispatcher.get_call_template = general


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a dispatcher a `KernelCache`. Without one it compiles in every process."""
    with _optional():
        if not isinstance(dispatcher._cache, _part("caching", "NullCache")):
            raise TypeError(f"Dispatcher._cache is {dispatcher._cache!r}")
        files = _caches[dispatcher] = KernelCache(function)
        dispatcher._cache = _disk_cache()(files)


def cache_of(dispatcher: Any) -> KernelCache | None:
    """The files of a kernel; None if they may not be in use."""
    return None if _failures else _caches.get(dispatcher)


@cache
def _disk_cache() -> Any:
    base: Any = _part("caching", "NullCache")
    for hook in ("load_overload", "save_overload"):
        getattr(base, hook)

    class DiskCache(base):
        def __init__(self, files: KernelCache) -> None:
            self._files = files

        def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
            _guard_forks()
            with _optional():
                signature, context = arguments
                # All that loaded code needs. `context.refresh()` would import SciPy as well.
                _part("runtime", "rtsys").initialize(context)
                if payload := self._files.read(_target(signature, context.codegen())):
                    codec = _part("caching", "CompileResultCacheImpl")
                    return codec.rebuild(None, context, pickle.loads(payload))
            return None

        def save_overload(self, *arguments: Any, **keywords: Any) -> None:
            with _optional():
                signature, compiled = arguments
                if not compiled.library.has_dynamic_globals:
                    reduced = _part("caching", "CompileResultCacheImpl").reduce(None, compiled)
                    payload = _part("serialize", "dumps")(reduced)
                    self._files.write(_target(signature, compiled.codegen), payload)

    return DiskCache


def _target(signature: Any, codegen: Any) -> str:
    return repr((str(signature), codegen.magic_tuple()))


@cache
def _guard_forks() -> None:
    """Make `fork` wait for a thread that is compiling, whose lock the child could never take."""
    if hasattr(os, "register_at_fork"):
        with _optional():
            lock = _part("compiler_lock", "global_compiler_lock")
            take, release = lock.acquire, lock.release
            os.register_at_fork(before=take, after_in_parent=release, after_in_child=release)


@cache
def linked_only() -> dict[str, Any]:
    """The options that compile a function only as part of the kernels that call it.

    Numba optimises every function together with all that it calls and turns the lot into machine
    code, so a leaf is compiled again at each level above it. A function that Python never calls
    needs no machine code of its own. Leaving the work to the kernel at the top halves the wait.
    """
    wrappers = options(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if len(wrappers) == 2:  # A wrapper would need the machine code.
        with _optional():
            return wrappers | {"pipeline_class": _linking_compiler(wrappers)}
    return {}


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Put off collecting garbage, which the compiler's many objects set off again and again."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _linking_compiler(wrappers: dict[str, Any]) -> Any:
    library: Any = _part("codegen", "JITCodeLibrary")
    compiler: Any = _part("compiler", "Compiler")
    for hook in ("finalize", "_finalize_final_module", "_get_module_for_linking"):
        getattr(library, hook)

    class LinkedLibrary(library):
        cold = False

        def add_ir_module(self, module: Any) -> None:
            for function in module.functions if self.cold else ():
                if not function.is_declaration:
                    function.attributes.add("optsize")
            super().add_ir_module(module)

        def finalize(self) -> None:
            """Linking and optimising are left to the kernel at the top."""
            self._own = self._final_module.clone()
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # LLVM emits no code for these.
            self._finalize_final_module()

        def _verify_declare_only_symbols(self) -> None:
            """The callees are only declared, until a kernel links them all."""

        def _get_module_for_linking(self) -> Any:
            """This function with all that it reaches, each linked in once."""
            module, pending, seen = self._own.clone(), [self], {self}
            while pending:
                for callee in pending.pop()._linking_libraries:
                    if callee not in seen:
                        seen.add(callee)
                        ours = isinstance(callee, LinkedLibrary)
                        part = callee._own if ours else callee._get_module_for_linking()
                        module.link_in(part, preserve=True)
                        pending += [callee] * ours
            for function in module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"  # Dropped once it has been inlined.
            return module

    class Linking(compiler):
        def compile_extra(self, function: Any) -> Any:
            codegen = self.state.targetctx.codegen()
            self.state.library = LinkedLibrary(codegen, function.__qualname__)
            self.state.library.cold = function in COLD
            with _without_collection():
                return super().compile_extra(function)

    @cache
    def works() -> bool:
        """Try it on a toy, where a failure cannot be a fault of the function."""
        with _optional():
            leaf = numba.njit(pipeline_class=Linking, **wrappers)(lambda x: x + 1)
            if numba.njit(lambda x: leaf(x))(1) != 2:
                raise ArithmeticError("a linked function gave a wrong value")
            return True
        return False

    def choose(*arguments: Any, **keywords: Any) -> Any:
        return (Linking if works() else compiler)(*arguments, **keywords)

    return choose
