"""SIMD values for Numba: sixteen reals, words or truths that act as one number.

Arithmetic and comparisons work lane by lane and mix with scalars. A lane's result never depends
on its neighbours, which is what makes a trial reproducible in any company. Unlike a loop left to
the auto-vectoriser, this code is always vector code, and it can branch on `any_lane`.

Reals have the precision of the array that they came from, so one formula serves singles and
doubles. The two meet only in `cast`, `double` and `store`.

The Python body of each function here is its definition, in doubles; the compiled form is in the
`native` decorator above it.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from eigenphase._simd.vectors import (
    DOUBLES,
    INDEX,
    INTEGERS,
    OF_ELEMENT,
    REALS,
    SINGLES,
    TRUTHS,
    F,
    address,
    native,
    spread,
)
from eigenphase._simd.vectors import LANES as LANES

Lanes: TypeAlias = Any
Array: TypeAlias = NDArray[Any]

_RETYPED = dict(zip(REALS + INTEGERS, INTEGERS + REALS, strict=True))


def aligned(*shape: int, dtype: Any = np.float64, make: Any = np.zeros) -> Array:
    """A new array that starts on a cache line, where vector loads are fastest."""
    raw = make(np.dtype(dtype).itemsize * math.prod(shape) + 64, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64
    return np.ndarray(shape, dtype, raw, start)


def padded(length: int) -> int:
    """`length` rounded up to whole vectors."""
    return -(-length // LANES) * LANES


def _stored_kind(array: Any, *index: Any) -> Any:
    fits = isinstance(array, types.Array) and array.layout == "C"
    return OF_ELEMENT.get(array.dtype) if fits and 0 <= array.ndim - len(index) <= 1 else None


def _emit_load(context: Any, builder: Any, given: Any, values: Any) -> Any:
    element, place = given[0].dtype, address(context, builder, given, values)
    return builder.load(place, align=element.bitwidth // 8, typ=OF_ELEMENT[element].vector)


def _intrinsic(builder: Any, name: str, kind: Any, value: Any) -> Any:
    prototype = ir.FunctionType(kind.vector, [kind.vector])
    symbol = f"llvm.{name}.v{LANES}f{kind.scalar.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), [value])


def _emit_store(context: Any, builder: Any, given: Any, values: Any) -> Any:
    element, place = given[0].dtype, address(context, builder, given[:-1], values[:-1])
    value = spread(context, builder, values[-1], given[-1], OF_ELEMENT[element])
    if OF_ELEMENT[element] in REALS:
        # Without a fence, LLVM makes a masked store of `where`, which is very slow up to Zen 3.
        value = _intrinsic(builder, "arithmetic.fence", OF_ELEMENT[element], value)
    builder.store(value, place, align=element.bitwidth // 8)
    return context.get_dummy_value()


class _Value(np.ndarray):
    """Lanes without the compiler. As with a number, `a += b` leaves other names for `a` alone."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def _window(array: Array, index: Sequence[int]) -> Array:
    *outer, start = (*index, 0)[: array.ndim]
    return array[tuple(outer)][start : start + LANES]


@native(_stored_kind, _emit_load)
def load(array: Array, *index: int) -> Lanes:
    """The lanes that start at array[index], along the last axis, whose index defaults to 0."""
    return _window(array, index).astype(np.float64 if array.dtype.kind == "f" else array.dtype)


@native(lambda *given: _stored_kind(*given[:-1]) and types.none, _emit_store)
def store(array: Array, *index_and_value: Any) -> None:
    """Write the last argument where `load` would read."""
    _window(array, index_and_value[:-1])[:] = index_and_value[-1]


@native(lambda value: DOUBLES, lambda c, b, given, v: spread(c, b, v[0], given[0], DOUBLES))
def broadcast(value: Any) -> Lanes:
    """A scalar in every lane, as a double."""
    return np.full(LANES, value, np.float64).view(_Value)


double = broadcast  # Given lanes, it widens them.


def _precision(*given: Any) -> Any:
    """Singles if some lanes, array or scalar among these hold them, and else doubles."""
    kinds = (OF_ELEMENT.get(getattr(kind, "dtype", kind), kind) for kind in given)
    return SINGLES if SINGLES in kinds else DOUBLES


def _emit_cast(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return spread(context, builder, values[0], given[0], _precision(given[1]))


@native(lambda value, like: _precision(like), _emit_cast)
def cast(value: Any, like: Any) -> Lanes:
    """A scalar or lanes as lanes, in the precision of the lanes or array `like`."""
    return broadcast(0.0) + value


def _emit_choice(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return builder.extract_value(values[1], int(_precision(given[0]) == DOUBLES))


@native(lambda like, both: both[_precision(like) == DOUBLES], _emit_choice)
def by_precision(like: Any, both: tuple[Any, ...]) -> Any:
    """The first constant if the lanes or array `like` are singles, and else the second."""
    return both[like.dtype != np.float32]


def _emit_where(context: Any, builder: Any, given: Any, values: Any) -> Any:
    yes, no = (spread(context, builder, values[i], given[i], _precision(*given)) for i in (1, 2))
    return builder.select(values[0], yes, no)


@native(lambda mask, yes, no: _precision(yes, no) if mask == TRUTHS else None, _emit_where)
def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes of `mask`, and `no` in the others."""
    return np.asarray(np.where(mask, yes, no), np.float64)


def _emit_bits(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))


@native(lambda mask: types.int64 if mask == TRUTHS else None, _emit_bits)
def bits(mask: Lanes) -> int:
    """An integer whose bit i is lane i of `mask`."""
    return sum(1 << i for i in range(LANES) if mask[i])


def _emit_any(context: Any, builder: Any, given: Any, values: Any) -> Any:
    word = _emit_bits(context, builder, given, values)
    return builder.icmp_unsigned("!=", word, word.type(0))


@native(lambda mask: types.boolean if mask == TRUTHS else None, _emit_any)
def any_lane(mask: Lanes) -> bool:
    """Whether `mask` holds in some lane."""
    return bool(mask.any())


def _emit_seldom(context: Any, builder: Any, given: Any, values: Any) -> Any:
    bit = ir.IntType(1)
    prototype = ir.FunctionType(bit, [bit, bit])
    expect = cgutils.get_or_insert_function(builder.module, prototype, "llvm.expect.i1")
    return builder.call(expect, [values[0], bit(0)])


@native(lambda condition: types.boolean if condition == types.boolean else None, _emit_seldom)
def seldom(condition: bool) -> bool:
    """`condition`, with the hint that the registers belong to the code that runs without it."""
    return condition


@native(lambda word: types.int64, lambda c, b, given, v: b.cttz(v[0], ir.IntType(1)(1)))
def lowest_bit(word: int) -> int:
    """The position of the lowest bit that is set in a non-zero integer."""
    return int(word & -word).bit_length() - 1


@native(lambda value, index: value.scalar, lambda c, b, given, v: b.extract_element(*v))
def lane(value: Lanes, index: int) -> Any:
    """One lane of `value`."""
    return value[index]


def _swap(builder: Any, value: Any, flipped: int) -> Any:
    order = ir.Constant(ir.VectorType(INDEX, LANES), [i ^ flipped for i in range(LANES)])
    return builder.shuffle_vector(value, value, order)


@native(lambda value: value, lambda c, b, given, v: _swap(b, v[0], LANES - 1))
def reverse(value: Lanes) -> Lanes:
    """The lanes from last to first."""
    return value[::-1]


def _emit_partners(context: Any, builder: Any, given: Any, values: Any) -> Any:
    value, bit = values
    for each in range(LANES.bit_length() - 1):  # For a constant bit, one shuffle is left.
        chosen = builder.icmp_signed("==", bit, bit.type(each))
        value = builder.select(chosen, _swap(builder, values[0], 1 << each), value)
    return value


@native(lambda value, bit: value, _emit_partners)
def partners(value: Lanes, bit: int) -> Lanes:
    """In each lane, the lane whose number differs in this bit."""
    return value[np.arange(LANES) ^ 1 << bit]


def _emit_prefetch(context: Any, builder: Any, given: Any, values: Any) -> Any:
    place = builder.bitcast(address(context, builder, given, values), cgutils.voidptr_t)
    prototype = ir.FunctionType(ir.VoidType(), [place.type, INDEX, INDEX, INDEX])
    hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    builder.call(hint, [place, INDEX(0), INDEX(3), INDEX(1)])  # Read data into the nearest cache.
    return context.get_dummy_value()


@native(lambda *given: _stored_kind(*given) and types.none, _emit_prefetch)
def prefetch(array: Array, *index: int) -> None:
    """Start to bring what `load` would read into the cache."""


def _emit_total(context: Any, builder: Any, given: Any, values: Any) -> Any:
    value, width = values[0], LANES
    while width := width // 2:
        value = builder.fadd(value, _swap(builder, value, width))
    return builder.extract_element(value, INDEX(0))


@native(lambda value: value.scalar if value in REALS else None, _emit_total)
def total(value: Lanes) -> float:
    """The sum over the lanes."""
    return float(value.sum())


@native(lambda: DOUBLES, lambda *_: ir.Constant(DOUBLES.vector, [float(i) for i in range(LANES)]))
def lane_numbers() -> Lanes:
    """0, 1, …, LANES − 1."""
    return np.arange(float(LANES))


def _elementwise(name: str) -> Callable[[F], F]:
    def emit(context: Any, builder: Any, given: Any, values: Any) -> Any:
        return _intrinsic(builder, name, given[0], values[0])

    return native(lambda value: value if value in REALS else None, emit)


@_elementwise("fabs")
def absolute(value: Lanes) -> Lanes:
    """|value|."""
    return np.abs(value)


@_elementwise("sqrt")
def sqrt(value: Lanes) -> Lanes:
    """√value."""
    return np.sqrt(value)


@_elementwise("floor")
def floor(value: Lanes) -> Lanes:
    """⌊value⌋."""
    return np.floor(value)


@_elementwise("rint")
def rint(value: Lanes) -> Lanes:
    """The nearest whole number."""
    return np.rint(value)


def _emit_retyped(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return builder.bitcast(values[0], _RETYPED[given[0]].vector)


@native(lambda value: _RETYPED.get(value), _emit_retyped)
def as_words(value: Lanes) -> Lanes:
    """The bit patterns of reals."""
    return value.view(np.uint64)


@native(lambda value: _RETYPED.get(value), _emit_retyped)
def as_reals(value: Lanes) -> Lanes:
    """The reals with these bit patterns."""
    return value.view(np.float64)


def _emit_polynomial(context: Any, builder: Any, given: Any, values: Any) -> Any:
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), given[1], strict=True)
    constant, *terms = (spread(context, builder, *pair, given[0]) for pair in pairs)

    def join(low: Any, high: Any, power: Any) -> Any:
        return builder.fadd(
            builder.fmul(high, power, flags=("contract",)), low, flags=("contract",)
        )

    square, value = builder.fmul(values[0], values[0]), None
    for i in reversed(range(0, len(terms), 2)):
        pair = join(terms[i], terms[i + 1], values[0]) if i + 1 < len(terms) else terms[i]
        value = pair if value is None else join(pair, value, square)
    return join(constant, value, values[0])


@native(lambda x, coefficients: x if x in REALS else None, _emit_polynomial)
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Σ coefficients[n]·xⁿ, by Horner's rule in x², which needs few registers and few steps."""
    return np.polyval(coefficients[::-1], x)
