"""A user's function, compiled once in a process."""

import threading
from collections.abc import Callable
from typing import Any

from eigenphase._advice import bad_input
from eigenphase._model.functions import Function, digest_of

_MADE: dict[Function, Function] = {}
_COMPILED: dict[tuple[Function, str], tuple[Any, ...]] = {}
_FROZEN: dict[Any, str] = {}  # The digests of helpers that Numba compiles only once.
_COMPILING = threading.Lock()


def function_of(argument: str, value: Any) -> Function:
    """The record of a function to compile. A result from a store can then redo its trials."""
    function = Function.of(argument, getattr(value, "py_func", value))
    if callable(value):
        _MADE[function] = function
    return function


def compiled(
    function: Function, role: str, build: Callable[[Any], tuple[Any, ...]]
) -> tuple[Any, ...]:
    """What `build` makes of the function's code. Errors name it by its `role`."""
    with _COMPILING:
        if (function, role) not in _COMPILED:
            code = (_MADE.get(function, function) if function.absent else function).code()
            if digest_of(code) != function.digest:  # Compiling freezes the values that it reads.
                raise bad_input(
                    f"the {role} {function.name}, or a value that it reads, has changed since it "
                    "was given, or differs on a worker",
                    "give it again, with the values that vary as its parameters",
                )
            try:
                _renew_helpers(code)
                _COMPILED[function, role] = build(code)
            except Exception as error:
                raise bad_input(f"the {role} {function.name} does not compile: {error}") from None
        return _COMPILED[function, role]


def _renew_helpers(code: Callable[..., Any]) -> None:
    """Compile anew what `code` calls, which may hold values that have changed since."""
    helpers: list[Any] = []
    digest_of(code, helpers)
    for helper in dict.fromkeys(helpers):
        if hasattr(helper, "recompile"):
            helper.recompile()
        elif _FROZEN.setdefault(helper, digest_of(helper)) != digest_of(helper):
            raise ValueError(
                f"a value that {helper.__name__} reads has changed, and Numba keeps the old one: "
                "pass it as an argument, or mark that function with numba.njit"
            )
