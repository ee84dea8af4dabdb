"""The compiler policy of every kernel.

Kernels are serial and release the GIL; the drivers run them on threads. Numba's own parallel
back ends would abort under concurrent callers or die after `fork`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from eigenphase._simd.cache import KernelCache
from eigenphase._simd.internals import FragmentCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-adds only. NaN and infinity keep their meaning, and sums keep their order.
_COMMON: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}
_FROM_KERNELS: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": FragmentCompiler,
}


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep its machine code on disk."""
    compiled = numba.jit(nopython=True, no_cfunc_wrapper=True, _nrt=True, **_COMMON)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def entry_point(function: F, *example: Any) -> F:
    """The machine code of a `kernel` for arguments of exactly these types, which it does not check.

    Finding the types of named tuples takes Numba longer than a small kernel takes to run.
    """
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def routine(function: F) -> F:
    """Compile a function that only kernels call (from Python it would crash).

    It counts no references, so it can neither allocate an array nor return one.
    """
    return cast(F, numba.jit(nopython=True, _nrt=False, **_COMMON, **_FROM_KERNELS)(function))


def inline(function: F) -> F:
    """Compile a `routine` into each of its callers."""
    options = _COMMON | _FROM_KERNELS
    return cast(F, numba.jit(nopython=True, _nrt=False, forceinline=True, **options)(function))
