"""Passing a named tuple to routines by its address.

Numba passes a tuple by value, at seven words or more for each array in it. For a record that
dozens of routines hand on, that costs more to compile, and to call, than their own work.
"""

import hashlib
import sys
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

CODE = sys._getframe().f_code  # It extends the compiler, so it is in the stamp of every kernel.

T = TypeVar("T")


class Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"&{record}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # Short, yet its own for each type of the fields: kept kernels share symbols by name.
        digest = hashlib.sha256(str(self.record).encode()).hexdigest()[:12]
        return f"{self.record.instance_class.__name__}_{digest}", ()


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


def by_reference(record: T) -> T:
    """`record`, for the routines that the calling kernel calls. It ends with that kernel."""
    return record


type_callable(by_reference)(lambda context: lambda record: Reference(record))


@lower_builtin(by_reference, types.BaseNamedTuple)
def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])


def _field_type(kind: Reference, name: str) -> Any:
    field = kind.record[kind.record.fields.index(name)]
    return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return _field_type(kind, name) if name in kind.record.fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    field, record = _field_type(kind, name), context.get_value_type(kind.record)
    index = [ir.IntType(32)(i) for i in (0, kind.record.fields.index(name))]
    # An opaque pointer must be told what it points to. Told so, a typed one mistypes the result.
    told = None if hasattr(address.type, "pointee") else record
    place = builder.gep(address, index, inbounds=True, source_etype=told)
    if isinstance(field, Reference):
        return place
    value = builder.load(place, typ=context.get_value_type(field))
    return impl_ret_borrowed(context, builder, field, value)
