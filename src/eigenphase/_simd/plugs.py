"""Routines that are chosen at run time, and called by their address.

A kernel that calls a `plug` is compiled once for all of them, and each plug only when it is used.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numba
from llvmlite import ir

from eigenphase._simd import internals
from eigenphase._simd.compiler import public_routine
from eigenphase._simd.reference import Reference
from eigenphase._simd.vectors import native

T = TypeVar("T")

plug = public_routine  # It takes named tuples `by_reference`, and returns an integer or nothing.

_ADDRESSES: dict[tuple[Any, Hashable], int] = {}


def address_of(function: Callable[..., Any], example: tuple[Any, ...], variant: Hashable) -> Any:
    """The machine code of a `plug`, for `call` with arguments of exactly the types of `example`.

    Finding those types is slow, so it is done only once for each `variant` of them.
    """
    if numba.config.DISABLE_JIT:
        return function
    if (function, variant) not in _ADDRESSES:
        _ADDRESSES[function, variant] = internals.address(function, tuple(map(_type_of, example)))
    return _ADDRESSES[function, variant]


def _type_of(value: Any) -> Any:
    return Reference(numba.typeof(value)) if isinstance(value, tuple) else numba.typeof(value)


def _emit_call(context: Any, builder: Any, given: Any, values: Any) -> Any:
    prototype = ir.FunctionType(ir.IntType(64), [value.type for value in values[1:]])
    return builder.call(builder.inttoptr(values[0], ir.PointerType(prototype)), values[1:])


@native(lambda *given: numba.int64, _emit_call)
def call(address: Any, *arguments: Any) -> int:
    """Run the plug at `address`. Nothing checks the types, and no exception comes back."""
    return address(*arguments)


@native(lambda reference: reference.record, lambda c, builder, given, v: builder.load(v[0]))
def by_value(record: T) -> T:
    """A copy of a named tuple of scalars that came `by_reference`, which can stay in registers."""
    return record
