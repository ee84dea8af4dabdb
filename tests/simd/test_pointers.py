"""Loads and stores: the alignment that they promise, and both of llvmlite's kinds of pointer."""

import os
import re
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from study_tools import output_of

from eigenphase._simd import lanes, reference
from eigenphase._simd.function_pointers import pinned


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.uint64])
def test_lanes_promise_only_the_alignment_of_one_element(dtype):
    shift = numba.njit(lambda array: lanes.store(array, 3, lanes.load(array, 1)))
    values = np.arange(19, dtype=dtype)
    shift(values)
    assert values.tolist() == [0, 1, 2, *range(1, 17)]
    code = shift.inspect_llvm(shift.signatures[0])
    promises = re.findall(r"(load|store) <16 x .*align (\d+)", code)
    assert set(promises) == {("load", str(values.itemsize)), ("store", str(values.itemsize))}


class Inner(NamedTuple):
    on: bool
    scale: float


class Outer(NamedTuple):
    count: int
    inner: Inner


def builder_of(*kinds):
    """A function's builder and arguments. Numba cannot yet hand over an opaque pointer itself."""
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), kinds), "toy")
    return ir.IRBuilder(function.append_basic_block()), function.args


def test_a_field_is_read_through_an_opaque_pointer():
    builder, (pointer,) = builder_of(ir.PointerType())
    context, kind = cpu_target.target_context, numba.typeof(Outer(1, Inner(True, 2.0)))
    inner = reference._field(context, builder, reference.Reference(kind), pointer, "inner")
    scale = reference._field(context, builder, reference.Reference(kind[1]), inner, "scale")
    assert scale.type == ir.DoubleType()
    steps = re.findall(r"getelementptr inbounds (.*), ptr .*i32 (\d)", str(builder.block.parent))
    assert steps == [("{i64, {i1, double}}", "1"), ("{i1, double}", "1")]


def test_lanes_pass_through_an_opaque_pointer(monkeypatch):
    context, kind = cpu_target.target_context, numba.float32[::1]
    builder, (pointer, array) = builder_of(ir.PointerType(), context.get_value_type(kind))
    monkeypatch.setattr(cgutils, "get_item_pointer", lambda *_, **__: pointer)
    value = lanes._emit_load(context, builder, [kind], [array])
    lanes._emit_store(context, builder, [kind, lanes.SINGLES], [array, value])
    code = str(builder.block.parent)
    assert "load <16 x float>, ptr " in code
    assert re.search(r"store <16 x float> \S+, ptr ", code)


TOY = """
import collections, numba, numpy as np
from eigenphase._simd.lanes import load, store
from eigenphase._simd.function_pointers import pinned
from eigenphase._simd.reference import by_reference
Inner = collections.namedtuple("Inner", "on values")
Outer = collections.namedtuple("Outer", "scale inner")
@numba.njit
def scale(outer):
    if outer.inner.on:
        store(outer.inner.values, 1, outer.scale * load(outer.inner.values, 1))
values = np.ones(17, np.float32)
numba.njit(lambda outer: scale(by_reference(outer)))(Outer(3.0, Inner(True, values)))
print(values.sum())
"""


@pytest.mark.parametrize("typed", ["0", "1"])
@pytest.mark.slow
def test_a_kernel_runs_however_llvmlite_writes_its_pointers(typed):
    settings = os.environ | {"LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": typed}
    assert float(output_of(sys.executable, "-c", TOY, env=settings).stdout) == 1 + 16 * 3


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it is about compiled code")
def test_a_pinned_record_points_to_nothing_that_is_freed():
    first, second = np.zeros(3), np.zeros(5)
    words = set(pinned((first, (7, second))).tolist())
    addresses = {word for word in words if word > 8}  # The rest are sizes, and the seven.
    assert addresses == {id(first), first.ctypes.data, id(second), second.ctypes.data}
