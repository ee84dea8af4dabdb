"""SIMD values for Numba: sixteen doubles, words or truths that act as one number.

Arithmetic and comparisons work lane by lane and mix with scalars. A lane's result never depends
on its neighbours, which is what makes a trial reproducible in any company. Unlike a loop left to
the auto-vectoriser, this code is always vector code, and it can branch on `any_lane`.

The Python body of each function here is its definition; the compiled form follows in the
`_native` decorator above it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

# Two AVX-512 registers or four AVX2 ones: enough independent work to hide instruction latency.
LANES = 16

Lanes: TypeAlias = Any
Array: TypeAlias = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


class _LanesType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, LANES)
        super().__init__(name=f"lanes({scalar})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


_REALS = _LanesType(types.float64, ir.DoubleType())
_WORDS = _LanesType(types.uint64, ir.IntType(64))
_TRUTHS = _LanesType(types.boolean, ir.IntType(1))
_OF_ELEMENT = {types.float64: _REALS, types.uint64: _WORDS}
_INDEX = ir.IntType(32)


def aligned(*shape: int, dtype: Any = np.float64) -> Array:
    """Zeros that start on a cache line, where vector loads are fastest."""
    size = np.dtype(dtype).itemsize
    for length in shape:
        size *= length
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def padded(length: int) -> int:
    """`length` rounded up to whole vectors."""
    return -(-length // LANES) * LANES


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _LanesType) -> Any:
    if given == kind:
        return value
    scalar = context.cast(builder, value, given, kind.scalar)
    blank = ir.Constant(kind.vector, ir.Undefined)
    zeros = ir.Constant(ir.VectorType(_INDEX, LANES), None)
    return builder.shuffle_vector(builder.insert_element(blank, scalar, _INDEX(0)), blank, zeros)


def _declare(function: Any, result: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            given = [types.unliteral(argument) for argument in arguments]
            kind = None if keywords else result(*given)
            return None if kind is None else signature(kind, *given)

    infer_global(function, types.Function(Template))


def _native(result: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[F], F]:
    """Give a function its type rule and its LLVM code, emit(context, builder, types, values)."""

    def attach(function: F) -> F:
        _declare(function, result)
        lower_builtin(function, types.VarArg(types.Any))(
            lambda context, builder, call, values: emit(context, builder, call.args, values)
        )
        return function

    return attach


def _operator(names: str, operands: Sequence[_LanesType], emit: Any, gives: Any = None) -> None:
    def result(*given: Any) -> Any:
        kinds = {kind for kind in given if not isinstance(kind, types.Number | types.Boolean)}
        return (gives or kinds.pop()) if len(kinds) == 1 and kinds <= set(operands) else None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kind = next(given for given in call.args if isinstance(given, _LanesType))
        pairs = zip(values, call.args, strict=True)
        return emit(builder, kind, *(_spread(context, builder, *pair, kind) for pair in pairs))

    for name in names.split():
        function = getattr(operator, name)
        _declare(function, result)
        if name in ("neg", "invert"):
            lower_builtin(function, _LanesType)(lower)
            continue
        for other in (types.Number, types.Boolean):
            lower_builtin(function, _LanesType, other)(lower)
            lower_builtin(function, other, _LanesType)(lower)
        lower_builtin(function, _LanesType, _LanesType)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: _LanesType, left: Any, right: Any) -> Any:
        if kind == _REALS:
            return getattr(builder, f"f{name}")(left, right, flags=("contract",))
        return getattr(builder, name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, kind, left, right: builder.fcmp_ordered(symbol, left, right)


_operator("add iadd", (_REALS, _WORDS), _arithmetic("add"))
_operator("sub isub", (_REALS, _WORDS), _arithmetic("sub"))
_operator("mul imul", (_REALS, _WORDS), _arithmetic("mul"))
_operator("truediv", (_REALS,), _arithmetic("div"))
_operator("and_", (_TRUTHS, _WORDS), _arithmetic("and_"))
_operator("or_", (_TRUTHS, _WORDS), _arithmetic("or_"))
_operator("xor", (_TRUTHS, _WORDS), _arithmetic("xor"))
_operator("lshift", (_WORDS,), _arithmetic("shl"))
_operator("rshift", (_WORDS,), _arithmetic("lshr"))
_operator("neg", (_REALS,), lambda builder, kind, value: builder.fneg(value))
_operator("invert", (_TRUTHS,), lambda builder, kind, value: builder.not_(value))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator(_name, (_REALS,), _comparison(_symbol), _TRUTHS)


def _address(context: Any, builder: Any, given: Sequence[Any], values: Sequence[Any]) -> Any:
    """A pointer to the lanes that start at array[index], checked under NUMBA_BOUNDSCHECK."""
    kind = given[0]
    array = context.make_array(kind)(context, builder, values[0])
    pairs = zip(values[1:], given[1:], strict=True)
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    index += [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    checked = context.enable_boundscheck
    if checked:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(LANES - 1))]
        cgutils.get_item_pointer(context, builder, kind, array, last, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked)
    return builder.bitcast(first, _OF_ELEMENT[kind.dtype].vector.as_pointer())


def _stored_kind(array: Any, *index: Any) -> Any:
    fits = isinstance(array, types.Array) and array.layout == "C"
    return _OF_ELEMENT.get(array.dtype) if fits and 0 <= array.ndim - len(index) <= 1 else None


def _emit_store(context: Any, builder: Any, given: Any, values: Any) -> Any:
    value = _spread(context, builder, values[-1], given[-1], _OF_ELEMENT[given[0].dtype])
    builder.store(value, _address(context, builder, given[:-1], values[:-1]), align=8)
    return context.get_dummy_value()


class _Value(np.ndarray):
    """Lanes without the compiler. As with a number, `a += b` leaves other names for `a` alone."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def _window(array: Array, index: Sequence[int]) -> Array:
    *outer, start = (*index, 0)[: array.ndim]
    return array[tuple(outer)][start : start + LANES]


@_native(_stored_kind, lambda c, b, given, values: b.load(_address(c, b, given, values), align=8))
def load(array: Array, *index: int) -> Lanes:
    """The lanes that start at array[index], along the last axis, whose index defaults to 0."""
    return _window(array, index).copy()


@_native(lambda *given: _stored_kind(*given[:-1]) and types.none, _emit_store)
def store(array: Array, *index_and_value: Any) -> None:
    """Write the last argument where `load` would read."""
    _window(array, index_and_value[:-1])[:] = index_and_value[-1]


@_native(lambda value: _REALS, lambda c, b, given, v: _spread(c, b, v[0], given[0], _REALS))
def broadcast(value: float) -> Lanes:
    """`value` in every lane."""
    return np.full(LANES, float(value)).view(_Value)


def _emit_where(context: Any, builder: Any, given: Any, values: Any) -> Any:
    yes, no = (_spread(context, builder, values[i], given[i], _REALS) for i in (1, 2))
    return builder.select(values[0], yes, no)


@_native(lambda mask, yes, no: _REALS if mask == _TRUTHS else None, _emit_where)
def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes of `mask`, and `no` in the others."""
    return np.asarray(np.where(mask, yes, no), np.float64)


def _emit_bits(context: Any, builder: Any, given: Any, values: Any) -> Any:
    return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))


@_native(lambda mask: types.int64 if mask == _TRUTHS else None, _emit_bits)
def bits(mask: Lanes) -> int:
    """An integer whose bit i is lane i of `mask`."""
    return sum(1 << i for i in range(LANES) if mask[i])


def _emit_any(context: Any, builder: Any, given: Any, values: Any) -> Any:
    word = _emit_bits(context, builder, given, values)
    return builder.icmp_unsigned("!=", word, word.type(0))


@_native(lambda mask: types.boolean if mask == _TRUTHS else None, _emit_any)
def any_lane(mask: Lanes) -> bool:
    """Whether `mask` holds in some lane."""
    return bool(mask.any())


def _emit_seldom(context: Any, builder: Any, given: Any, values: Any) -> Any:
    bit = ir.IntType(1)
    prototype = ir.FunctionType(bit, [bit, bit])
    expect = cgutils.get_or_insert_function(builder.module, prototype, "llvm.expect.i1")
    return builder.call(expect, [values[0], bit(0)])


@_native(lambda condition: types.boolean if condition == types.boolean else None, _emit_seldom)
def seldom(condition: bool) -> bool:
    """`condition`, with the hint that the registers belong to the code that runs without it."""
    return condition


@_native(lambda word: types.int64, lambda c, b, given, v: b.cttz(v[0], ir.IntType(1)(1)))
def lowest_bit(word: int) -> int:
    """The position of the lowest bit that is set in a non-zero integer."""
    return (word & -word).bit_length() - 1


@_native(lambda value, index: value.scalar, lambda c, b, given, v: b.extract_element(*v))
def lane(value: Lanes, index: int) -> Any:
    """One lane of `value`."""
    return value[index]


def _emit_total(context: Any, builder: Any, given: Any, values: Any) -> Any:
    value, width = values[0], LANES
    while width := width // 2:
        order = ir.Constant(ir.VectorType(_INDEX, LANES), [i ^ width for i in range(LANES)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, order))
    return builder.extract_element(value, _INDEX(0))


@_native(lambda value: types.float64 if value == _REALS else None, _emit_total)
def total(value: Lanes) -> float:
    """The sum over the lanes."""
    return float(value.sum())


@_native(lambda: _REALS, lambda *_: ir.Constant(_REALS.vector, [float(i) for i in range(LANES)]))
def lane_numbers() -> Lanes:
    """0, 1, …, LANES − 1."""
    return np.arange(float(LANES))


def _elementwise(name: str) -> Callable[[F], F]:
    def emit(context: Any, builder: Any, given: Any, values: Any) -> Any:
        prototype = ir.FunctionType(_REALS.vector, [_REALS.vector])
        symbol = f"llvm.{name}.v{LANES}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, symbol), values
        )

    return _native(lambda value: _REALS if value == _REALS else None, emit)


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


@_native(lambda value: _WORDS, lambda c, b, given, v: b.bitcast(v[0], _WORDS.vector))
def as_words(value: Lanes) -> Lanes:
    """The bit patterns of doubles."""
    return value.view(np.uint64)


@_native(lambda value: _REALS, lambda c, b, given, v: b.bitcast(v[0], _REALS.vector))
def as_reals(value: Lanes) -> Lanes:
    """The doubles with these bit patterns."""
    return value.view(np.float64)


def _emit_polynomial(context: Any, builder: Any, given: Any, values: Any) -> Any:
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), given[1], strict=True)
    constant, *terms = (_spread(context, builder, *pair, _REALS) for pair in pairs)

    def join(low: Any, high: Any, power: Any) -> Any:
        return builder.fadd(
            builder.fmul(high, power, flags=("contract",)), low, flags=("contract",)
        )

    power = values[0]
    while len(terms) > 1:
        joined = [join(terms[i], terms[i + 1], power) for i in range(0, len(terms) - 1, 2)]
        terms, power = joined + terms[2 * len(joined) :], builder.fmul(power, power)
    return join(constant, terms[0], values[0])


@_native(lambda x, coefficients: _REALS if x == _REALS else None, _emit_polynomial)
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Σ coefficients[n]·xⁿ, by Estrin's scheme, whose chain of dependent steps is short."""
    return np.polyval(coefficients[::-1], x)
