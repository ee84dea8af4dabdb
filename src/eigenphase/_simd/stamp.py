"""A digest of all that compiled code can see, and of nothing else.

It is taken from the objects in memory, as Numba takes them: a function's bytecode, the values of
the globals that it loads, and so on through its callees. So a constant counts by its value, however
it was computed. Comments, docstrings and the Python around a kernel do not count at all.
"""

import dis
import enum
import hashlib
import uuid
from collections.abc import Iterable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def stamp(*roots: Any, afresh: bool = False) -> str:
    """The same in every process in which `roots`, and all that they reach, are the same.

    Kernels share most of their callees, so each is looked at only once, unless `afresh`.
    """
    if afresh:
        _of_function.cache_clear()
    digest, functions = _of_values(roots)
    digests, places = [digest], dict[FunctionType, int]()
    for function in functions:  # It grows by the callees.
        if function not in places:
            places[function] = len(places)
            digest, callees = _of_function(function)
            digests.append(digest)
            functions += callees
    return _digest((digests, [places[function] for function in functions]))


def _digest(facts: Any) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


@cache
def _of_function(function: FunctionType) -> tuple[str, list[FunctionType]]:
    ours = function.__module__.startswith("eigenphase.")  # A library's is only named.
    seen = _seen_by(function) if ours else ()
    return _of_values([function.__module__, function.__qualname__, *seen])


def _of_values(values: Iterable[Any]) -> tuple[str, list[FunctionType]]:
    """Their digest but for the functions among them, and those functions."""
    facts, functions, pending = [], [], list(values)
    for value in pending:  # It grows by their parts.
        if isinstance(value, FunctionType):
            functions.append(value)
        fact, parts = _described(value)
        facts.append((fact, len(parts)))
        pending += parts
    return _digest(facts), functions


def _described(value: Any) -> tuple[str, list[Any]]:
    """What a value is in itself, and the values that it holds."""
    if type(value) in (int, float, str):
        return repr(value), []
    if isinstance(value, FunctionType):
        return "function", []
    if isinstance(value, CodeType):
        return _read(value)[0], []
    if isinstance(value, ModuleType):
        return value.__name__, []
    if hasattr(value, "py_func"):
        return repr(value.targetoptions), [value.py_func]
    if isinstance(value, enum.EnumType):
        return repr(value), [dict(value.__members__)]
    if isinstance(value, type):
        return repr(value), [vars(value).get(name) for name in ("_fields", "_field_defaults")]
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype!r}{value.shape}{value.strides}{value.tobytes().hex()}", []
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return "named", [type(value), *value]
    if isinstance(value, tuple | list | dict):
        return repr(type(value)), list(value.items() if isinstance(value, dict) else value)
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    # What shows only its address could hold anything, so it matches no other stamp.
    return uuid.uuid4().hex if " at 0x" in (text := repr(value)) else text, []


def _seen_by(function: FunctionType) -> Iterator[Any]:
    """Its code and what that reads. Its attributes tell how it is compiled."""
    _, loaded, names = _read(function.__code__)
    yield function.__code__
    yield from filter(None, (function.__defaults__, function.__kwdefaults__, vars(function)))
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in loaded if name in function.__globals__]
    modules = set()
    for value in values:  # It grows by what may be read from a module of the package.
        yield value
        ours = isinstance(value, ModuleType) and value.__name__.startswith("eigenphase")
        if ours and value not in modules:
            modules.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]


@cache
def _read(code: CodeType) -> tuple[str, list[str], list[str]]:
    """The digest of some code, the globals that it loads, and all the names in it.

    `dis` would slow every start. An instruction is an operation and the last byte of its argument,
    which for a global is twice its index and a flag. No instruction loads a function's docstring.
    """
    used = set(zip(code.co_code[::2], code.co_code[1::2], strict=True))
    constants = {index for operation, index in used if operation in dis.hasconst}
    places = {index // 2 for operation, index in used if operation == _LOAD_GLOBAL}
    loaded = [name for i, name in enumerate(code.co_names) if i % 128 in places]
    names, values = list(code.co_names), []
    for value in (value for i, value in enumerate(code.co_consts) if i % 256 in constants):
        if isinstance(value, CodeType):
            value, inner_loaded, inner_names = _read(value)
            loaded, names = loaded + inner_loaded, names + inner_names
        values.append(sorted(map(repr, value)) if isinstance(value, frozenset) else value)
    form = code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_flags
    whole = code.co_code, code.co_exceptiontable, form, names, values
    return _digest(whole), loaded, names
