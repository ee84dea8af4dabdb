"""The types behind `lanes`, their operators, and the means to give a function its LLVM code."""

import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

CODE = sys._getframe().f_code  # It extends the compiler, so it is in the stamp of every kernel.

# Two AVX-512 registers of doubles or four AVX2 ones: enough work to hide instruction latency.
LANES = 16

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


DOUBLES = _LanesType(types.float64, ir.DoubleType())
WORDS = _LanesType(types.uint64, ir.IntType(64))
SINGLES = _LanesType(types.float32, ir.FloatType())
HALF_WORDS = _LanesType(types.uint32, ir.IntType(32))
TRUTHS = _LanesType(types.boolean, ir.IntType(1))
REALS, INTEGERS = (DOUBLES, SINGLES), (WORDS, HALF_WORDS)
OF_ELEMENT = {kind.scalar: kind for kind in (*REALS, WORDS)} | {types.int64: WORDS}
INDEX = ir.IntType(32)


def spread(context: Any, builder: Any, value: Any, given: Any, kind: _LanesType) -> Any:
    """A scalar, or lanes of either precision, as lanes of this `kind`."""
    if given == kind:
        return value
    if given in REALS:
        return (builder.fpext if kind == DOUBLES else builder.fptrunc)(value, kind.vector)
    scalar = context.cast(builder, value, given, kind.scalar)
    blank = ir.Constant(kind.vector, ir.Undefined)
    zeros = ir.Constant(ir.VectorType(INDEX, LANES), None)
    return builder.shuffle_vector(builder.insert_element(blank, scalar, INDEX(0)), blank, zeros)


def _declare(function: Any, result: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        key = function
        metadata: ClassVar = {"target": "cpu"}  # Tried before an operator's many generic rules.

        def generic(self, arguments: Any, keywords: Any) -> Any:
            given = [types.unliteral(argument) for argument in arguments]
            kind = None if keywords else result(*given)
            return None if kind is None else signature(kind, *given)

    infer_global(function, types.Function(Template))


def native(result: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[F], F]:
    """Give a function its type rule and its LLVM code, emit(context, builder, types, values)."""

    def attach(function: F) -> F:
        vars(function)["native"] = result, emit  # For the stamps of its callers.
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
        return emit(builder, kind, *(spread(context, builder, *pair, kind) for pair in pairs))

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
        if kind in REALS:
            return getattr(builder, f"f{name}")(left, right, flags=("contract",))
        return getattr(builder, name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, kind, left, right: builder.fcmp_ordered(symbol, left, right)


_operator("add iadd", REALS + INTEGERS, _arithmetic("add"))
_operator("sub isub", REALS + INTEGERS, _arithmetic("sub"))
_operator("mul imul", REALS + INTEGERS, _arithmetic("mul"))
_operator("truediv", REALS, _arithmetic("div"))
_operator("and_", (TRUTHS, *INTEGERS), _arithmetic("and_"))
_operator("or_", (TRUTHS, *INTEGERS), _arithmetic("or_"))
_operator("xor", (TRUTHS, *INTEGERS), _arithmetic("xor"))
_operator("lshift", INTEGERS, _arithmetic("shl"))
_operator("rshift", INTEGERS, _arithmetic("lshr"))
_operator("neg", REALS, lambda builder, kind, value: builder.fneg(value))
_operator("invert", (TRUTHS,), lambda builder, kind, value: builder.not_(value))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator(_name, REALS, _comparison(_symbol), TRUTHS)


def address(context: Any, builder: Any, given: Sequence[Any], values: Sequence[Any]) -> Any:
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
    if not hasattr(first.type, "pointee"):  # An opaque pointer serves for any type.
        return first
    return builder.bitcast(first, OF_ELEMENT[kind.dtype].vector.as_pointer())
