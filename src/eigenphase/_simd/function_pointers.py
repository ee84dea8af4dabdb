"""Routines that are chosen at run time, and called by their address.

Their caller is compiled once for all of them, and each `function_pointer` only when it is used.
"""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir

from eigenphase._simd import internals
from eigenphase._simd.compiler import kernel, public_routine
from eigenphase._simd.lanes import Array
from eigenphase._simd.reference import Reference
from eigenphase._simd.vectors import address, native

T = TypeVar("T")

# It takes named tuples `by_reference`, and returns a number or nothing.
function_pointer = public_routine

_PINNED, _PINNED_BYTES = numba.uint64[::1], 8192  # No callee takes such an array as itself.
_ADDRESSES: dict[tuple[Any, Hashable], int] = {}


def address_of(function: Callable[..., Any], example: tuple[Any, ...], variant: Hashable) -> Any:
    """A `function_pointer`, for `call` with arguments of exactly the types of `example`.

    Finding those types is slow, so it is done only once for each `variant` of them.
    """
    if numba.config.DISABLE_JIT:
        return function
    if (function, variant) not in _ADDRESSES:
        _ADDRESSES[function, variant] = internals.address(function, tuple(map(_type_of, example)))
    return _ADDRESSES[function, variant]


def _type_of(value: Any) -> Any:
    return Reference(numba.typeof(value)) if isinstance(value, tuple) else numba.typeof(value)


def _emit_call(result: Any, context: Any, builder: Any, given: Any, values: Any) -> Any:
    arguments = [
        address(context, builder, [kind], [value]) if kind == _PINNED else value
        for kind, value in zip(given[1:], values[1:], strict=True)
    ]
    prototype = ir.FunctionType(result, [value.type for value in arguments])
    return builder.call(builder.inttoptr(values[0], ir.PointerType(prototype)), arguments)


@native(lambda *given: numba.int64, lambda *given: _emit_call(ir.IntType(64), *given))
def call(code: Any, *arguments: Any) -> int:
    """Call the function pointer `code`. Nothing checks the types, and no exception comes back."""
    return code(*arguments)


@native(lambda *given: numba.float64, lambda *given: _emit_call(ir.DoubleType(), *given))
def call_real(code: Any, *arguments: Any) -> float:
    """`call` a function pointer that returns a real number."""
    return code(*arguments)


@native(lambda reference: reference.record, lambda c, builder, given, v: builder.load(v[0]))
def by_value(record: T) -> T:
    """A copy of a named tuple of scalars that came `by_reference`, which can stay in registers."""
    return record


def pinned(record: Any) -> Any:
    """An array that stands for a named tuple in a `call`, and keeps the tuple's arrays alive.

    Taking in a tuple of many arrays costs a kernel most of a second to compile, and microseconds
    in every call. One array costs next to nothing.
    """
    if numba.config.DISABLE_JIT:
        return record
    memory = np.zeros(_PINNED_BYTES // 8, np.uint64)
    _pin(record, memory)
    weakref.finalize(memory, id, record).atexit = False
    return memory


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The records that count references to a kernel's arguments are freed when it returns."""
    if isinstance(kind, numba.types.Array):
        place = context.data_model_manager[kind].get_field_position("meminfo")
        return builder.insert_value(value, value.type.elements[place](None), place)
    for i, field in enumerate(kind if isinstance(kind, numba.types.BaseTuple) else ()):
        own = _without_owners(context, builder, field, builder.extract_value(value, i))
        value = builder.insert_value(value, own, i)
    return value


def _emit_copy(context: Any, builder: Any, given: Any, values: Any) -> Any:
    assert context.get_abi_sizeof(values[0].type) <= _PINNED_BYTES
    record = _without_owners(context, builder, given[0], values[0])
    builder.store(record, builder.inttoptr(values[1], ir.PointerType(values[0].type)))
    return context.get_dummy_value()


@native(lambda record, place: numba.none, _emit_copy)
def _copy(record: Any, place: int) -> None:
    raise NotImplementedError


@kernel
def _pin(record: Any, memory: Array) -> None:
    _copy(record, memory.ctypes.data)
