"""The compiler policy of every kernel.

Kernels are serial and release the GIL; their callers run them on threads. Numba's own parallel
back ends would abort under concurrent callers or die after `fork`.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features

from eigenphase._simd import internals, reference, vectors

F = TypeVar("F", bound=Callable[..., Any])

# These modules shape every kernel, though no kernel names what they tell Numba.
_COMPILER = sys._getframe().f_code, internals.CODE, reference.CODE, vectors.CODE

# Fused multiply-adds only. NaN and infinity keep their meaning, and sums keep their order.
_COMMON: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


def _has_avx512() -> bool:
    chosen = numba.config.CPU_FEATURES
    try:
        return "+avx512f" in (get_host_cpu_features().flatten() if chosen is None else chosen)
    except RuntimeError:  # LLVM cannot tell on every system.
        return False


ROOMY = _has_avx512()  # Whether the registers hold sixteen vectors of doubles, and not just four.


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return _from_python(function, _nrt=True, no_cfunc_wrapper=True)


def public_kernel(function: F) -> F:
    """A `kernel` with the C entry that a host needs to pass it as a first-class function."""
    return _from_python(function, _nrt=True)


def public_routine(function: F) -> F:
    """A `public_kernel` that cannot allocate, and so spends no time on counting references."""
    return _from_python(function, _nrt=False)


def _from_python(function: F, **private: bool) -> F:
    compiled = numba.njit(**_COMMON, **private)(function)
    if not numba.config.DISABLE_JIT:
        internals.keep_on_disk(compiled, *_COMPILER)
    return cast(F, compiled)


def routine(function: F) -> F:
    """Compile a function that only kernels call (from Python it would crash).

    It counts no references, so it can neither allocate an array nor return one.
    """
    return _from_kernels(function, forceinline=False)  # Unset, it is inherited from the caller.


def cold(function: F) -> F:
    """A `routine` whose own time is slight, so that LLVM need not unroll or vectorise it."""
    vars(function)["cold"] = True
    return routine(function)


def inline(function: F) -> F:
    """Compile a `routine` into each of its callers."""
    return _from_kernels(function, forceinline=True)


def _from_kernels(function: F, forceinline: bool) -> F:
    options = _COMMON | internals.LINKED_ONLY
    compiled = numba.njit(**options, _nrt=False, forceinline=forceinline)(function)
    if not numba.config.DISABLE_JIT:
        internals.ignore_literals(compiled)
    return cast(F, compiled)
