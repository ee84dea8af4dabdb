"""A user's function, with a digest by which a store knows it. A store holds nothing more of it."""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from numbers import Number
from types import CodeType
from typing import Any

import numpy as np

from eigenphase._advice import bad_input, refused
from eigenphase._model import checks

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


@dataclasses.dataclass(frozen=True)
class Function:
    """Two are equal if they have one name, and the same code that reads the same constants."""

    name: str
    digest: str

    _code = None  # The function; its pickle, until a worker needs it; or None, from a store.

    @classmethod
    def of(cls, argument: str, value: Any, length: int | None = None) -> "Function":
        """The record of a function, or the one that a store has in plain values.

        `length` cuts the digest short.
        """
        if isinstance(value, Function):
            return value
        if isinstance(value, Mapping) and value.keys() == {"name", "digest"}:
            return cls(str(value["name"]), str(value["digest"]))
        if not callable(value):
            raise refused(argument, f"must be a function, not {value!r}")
        name = getattr(getattr(value, "func", value), "__name__", type(value).__name__)
        function = cls(name, digest_of(value)[:length])
        checks.settle(function, _code=value)
        return function

    @property
    def absent(self) -> bool:
        """Whether it came from a store, and so cannot be called."""
        return self._code is None

    def code(self) -> Callable[..., Any]:
        """The function itself."""
        if self._code is None:
            raise bad_input(
                f"the function {self.name} is needed, and a store holds no code",
                "run the study from its own script or study file, with the same out folder",
            )
        if isinstance(pickled := self._code, bytes):
            try:
                checks.settle(self, _code=pickle.loads(pickled))
            except Exception as error:
                raise bad_input(
                    f"the function {self.name} cannot be loaded here ({error!r})",
                    "put its module on the path of every worker",
                ) from error
        return self._code

    def __getstate__(self) -> dict[str, Any]:
        from numba import cloudpickle  # Unlike pickle, it can send a lambda or a notebook's cell.

        if not callable(self._code):
            return vars(self)
        try:
            return vars(self) | {"_code": cloudpickle.dumps(self._code)}
        except Exception as error:
            raise bad_input(f"the function {self.name} cannot be pickled: {error}") from error


def digest_of(function: Any, helpers: list[Any] | None = None) -> str:
    """Of the bytecode, and of the constants and the user's other functions that it can reach.

    That is what Numba freezes. Objects, lists and dictionaries show only in a function's answers.
    The functions are added to `helpers`, each after those that it calls.
    """
    text = "\n".join(_facts(function, [], [] if helpers is None else helpers))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _facts(given: Any, within: list[int], helpers: list[Any]) -> Iterator[str]:
    """What tells a value from others in any process. A library's function is only named."""
    value = getattr(getattr(given, "_dispatcher", given), "py_func", given)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, Number | str | bytes | Enum | np.generic | np.ufunc | np.dtype | None):
        yield repr(value)
    elif (parts := _parts(value, whole=not within)) is None:
        yield str(getattr(value, "__name__", type(value).__name__))
    elif id(value) not in within:  # A function may call itself.
        yield f"{len(parts)} parts"
        for part in parts:
            yield from _facts(part, [*within, id(value)], helpers)
        helpers += [given] if within and callable(given) else []


def _parts(value: Any, whole: bool) -> Sequence[Any] | None:
    if isinstance(value, functools.partial):
        return [digest_of(value.func), value.args, tuple(sorted(value.keywords.items()))]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if inspect.isfunction(value):
        ours = str(value.__module__).startswith("eigenphase.")
        return _read_by(value) if _own(value) or (whole and not ours) else None
    return value if isinstance(value, tuple) else None


def _read_by(function: Any) -> list[Any]:
    """The code of a function, its defaults, and what it reads from outside."""
    names = sorted(set(_names(function.__code__)))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # Its variable has no value yet.
            values.append(cell.cell_contents)
    modules = [vars(each) for each in values if inspect.ismodule(each) and _own(each)]
    values += [module[name] for module in modules for name in names if name in module]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *values]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _own(value: Any) -> bool:
    """Whether a module or function is the user's, and no installed library's."""
    name = value.__name__ if inspect.ismodule(value) else str(value.__module__)
    if name.partition(".")[0] in ("eigenphase", *sys.builtin_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name == "__main__" or not file.startswith(_INSTALLED)
