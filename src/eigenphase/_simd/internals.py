"""Every use that the cache and the compiler make of Numba's private parts.

They hold for the versions of Numba that pyproject.toml declares.
"""

import gc
import os
import pickle
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

import numba
from numba.core import caching, codegen, serialize, sigutils
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from eigenphase._simd import reference
from eigenphase._simd.cache import KernelCache
from eigenphase._simd.stamp import stamp

CODE = sys._getframe().f_code  # It extends the compiler, so it is in the stamp of every kernel.

_caches: dict[Any, KernelCache] = {}


def address(dispatcher: Any, signature: tuple[Any, ...]) -> int:
    """Where the machine code for one signature lies, as a C function."""
    dispatcher.compile(signature)
    return int(numba.types.CompileResultWAP(dispatcher.overloads[signature]).address)


def ignore_literals(dispatcher: Any) -> None:
    """Compile once for all integers and truths, and not anew for each constant argument."""
    template, plain = dispatcher.get_call_template, numba.types.unliteral

    def general(arguments: Any, keywords: Any) -> Any:
        return template(tuple(map(plain, arguments)), keywords)

    dispatcher.get_call_template = general


def keep_on_disk(dispatcher: Any, *compiler: Any) -> None:
    """Give a dispatcher a `KernelCache`. Without one it compiles in every process."""
    files = _caches[dispatcher] = KernelCache(dispatcher, *compiler)
    dispatcher._cache = _DiskCache(files)


def cache_of(dispatcher: Any) -> KernelCache | None:
    """The files of a kernel; None if nothing is compiled."""
    return _caches.get(dispatcher)


class _DiskCache(caching.NullCache):
    def __init__(self, files: KernelCache) -> None:
        self._files = files

    def load_overload(self, signature: Any, context: Any) -> Any:
        _guard_forks()
        rtsys.initialize(context)  # All that loaded code needs. `refresh` would import SciPy too.
        if payload := self._files.read(_target(signature, context.codegen())):
            return caching.CompileResultCacheImpl.rebuild(None, context, pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            payload = serialize.dumps(caching.CompileResultCacheImpl.reduce(None, compiled))
            self._files.write(_target(signature, compiled.codegen), payload)


def _target(signature: Any, generator: Any) -> str:
    arguments, _ = sigutils.normalize_signature(signature)
    return stamp(str(signature), generator.magic_tuple(), *_named_tuples(arguments))


def _named_tuples(kinds: Any) -> Iterator[type]:
    """The classes among these types, whose names say nothing of their fields."""
    for kind in kinds:
        kind = kind.record if isinstance(kind, reference.Reference) else kind
        if isinstance(kind, numba.types.BaseTuple):
            yield getattr(kind, "instance_class", tuple)
            yield from _named_tuples(kind)


@cache
def _guard_forks() -> None:
    """Make `fork` wait for a thread that is compiling, whose lock the child could never take."""
    if hasattr(os, "register_at_fork"):
        take, release = global_compiler_lock.acquire, global_compiler_lock.release
        os.register_at_fork(before=take, after_in_parent=release, after_in_child=release)


class _LinkedLibrary(codegen.JITCodeLibrary):
    cold = False  # Whether it is compiled for size.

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
                    ours = isinstance(callee, _LinkedLibrary)
                    part = callee._own if ours else callee._get_module_for_linking()
                    module.link_in(part, preserve=True)
                    pending += [callee] * ours
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # Dropped once it has been inlined.
        return module


class _Linking(Compiler):
    """Compiles a function only as part of the kernels that call it.

    Numba optimises every function together with all that it calls and turns the lot into machine
    code, so a leaf is compiled again at each level above it. A function that Python never calls
    needs no machine code of its own. Leaving the work to the kernel at the top halves the wait.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.cold = hasattr(function, "cold")
        collecting = gc.isenabled()
        gc.disable()  # The compiler's many objects would set it off again and again.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


# A wrapper would need the machine code.
LINKED_ONLY = {"pipeline_class": _Linking, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
