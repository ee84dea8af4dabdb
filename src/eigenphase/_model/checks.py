"""Conversions that refuse bad arguments by name."""

import contextlib
import copy
import dataclasses
import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import Name, refused
from eigenphase._model.limits import MAX_K

T = TypeVar("T")

# Marks a field that format version 1 lacks. It is written only where it is not the default, so a
# study keeps the identity under which it was stored.
ADDED = {"added": True}

_SIMPLEX_TOLERANCE = 1e-6


def integer(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int in [low, high]. A whole float, such as 1e6, is accepted."""
    whole = isinstance(value, Integral) or _as_float(value).is_integer()
    if isinstance(value, bool) or not whole or not low <= value <= high:
        raise refused(name, f"must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float in [low, high], or in (low, high] if `above`."""
    number = _as_float(value)
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        span = f"{'(' if above or low == -math.inf else '['}{low:g}, {high:g}"
        span += ")" if high == math.inf else "]"
        raise refused(name, f"must be a finite number in {span}, not {value!r}")
    return number


def _as_float(value: Any) -> float:
    """NaN for anything that is no number, or is too large for a float."""
    with contextlib.suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
    return math.nan


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise refused(name, f"must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def suggestion(word: str, options: Collection[str]) -> str:
    """What to write in place of `word`."""
    close = closest(word, options)
    return f"did you mean {close!r}?" if close else f"use one of {', '.join(map(repr, options))}"


def closest(word: str, options: Collection[str]) -> str | None:
    """The option that `word` resembles, if any does."""
    return next(iter(difflib.get_close_matches(word.strip().lower(), options, n=1)), None)


def switch(name: str, value: Any) -> bool:
    """`value`, if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise refused(name, f"must be true or false, not {value!r}")
    return bool(value)


def window(value: Any) -> tuple[float, float]:
    """`value` as a range of phases."""
    ends = finite("window", value)
    if ends.shape != (2,):
        raise refused("window", f"must be a pair (low, high) in radians, not {value!r}")
    if not ends[0] < ends[1]:
        across = ("write one across zero as ", Name("window", (-0.5, 0.5)))
        raise refused("window", f"must have low < high, not {value!r}", across)
    return float(ends[0]), float(ends[1])


def instance(name: str, value: Any, kind: type[T]) -> T:
    """`value`, if it is a `kind`."""
    if not isinstance(value, kind):
        raise refused(name, f"must be an eigenphase {kind.__name__}, not {value!r}")
    return value


def numbers(name: str, values: Any) -> NDArray[Any]:
    """`values` as a rectangular array of real numbers, without a copy where it is one."""
    if np.ma.is_masked(values):
        raise refused(name, "has masked entries: drop them first")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and all(isinstance(item, Real) for item in array.flat):
            array = array.astype(float)
    except (ValueError, OverflowError) as error:
        raise refused(name, f"must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "SU" else f"values of type {array.dtype}"
        raise refused(name, f"must hold real numbers, not {found}")
    return array


def every(name: str, array: NDArray[Any], good: Any, wanted: str) -> None:
    """Name the first entry of `array` that is not `good`."""
    if not np.all(good):
        where = tuple(int(i) for i in np.unravel_index(np.argmin(good), array.shape))
        place = f"{name}{list(where)}" if where else "it"
        raise refused(name, f"must be {wanted}, but {place} is {array[where]}")


def finite(name: str, values: Any) -> NDArray[np.float64]:
    """`values` as a new array of finite floats."""
    array = numbers(name, values).astype(np.float64)
    every(name, array, np.isfinite(array), "finite")
    return array


def integers(name: str, values: Any, low: int, high: int) -> NDArray[np.int64]:
    """`values` as a new array of ints in [low, high]."""
    array = numbers(name, values)
    exact = array if array.dtype.kind in "iu" else array.astype(np.float64)
    wanted = "0 or 1" if (low, high) == (0, 1) else f"a whole number from {low} to {high:,}"
    whole = exact is array or exact == np.floor(exact)
    every(name, array, (exact >= low) & (exact <= high) & whole, wanted)
    return array.astype(np.int64)


def depths(name: str, values: Any) -> NDArray[Any]:
    """`values` as a new array of ints if all are whole numbers, and else of floats: times."""
    array = finite(name, values)
    every(name, array, np.abs(array) <= MAX_K, f"at most {MAX_K:,} in size")
    return array.astype(np.int64) if np.array_equal(array, np.floor(array)) else array


def simplex(name: str, values: Any) -> NDArray[np.float64]:
    """`values` as weights that are non-negative and sum to one along the last axis."""
    array = np.atleast_1d(finite(name, values))
    every(name, array, array >= 0, "non-negative")
    total = array.sum(axis=-1)
    if np.any(np.abs(total - 1) > _SIMPLEX_TOLERANCE):
        worst = np.ravel(total)[np.argmax(np.abs(total - 1))]
        raise refused(name, f"must sum to 1, not {worst:.9g}: divide them by their sum")
    return array


class Table(dict[str, Any]):
    """Values by name, in their order, as the field of a frozen record."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class ArrayRecord:
    """A frozen dataclass of arrays, which equals another if all their elements do."""

    def __eq__(self: Any, other: object) -> bool:
        names = [field.name for field in dataclasses.fields(self) if field.compare]
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in names
        )

    def __hash__(self) -> int:
        return hash(tuple(map(np.shape, vars(self).values())))


def settle(record: Any, **fields: Any) -> None:
    """Store converted fields on a frozen dataclass, making arrays read-only."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(record, name, value)


def changed(record: T, **fields: Any) -> T:
    """A copy of a frozen record with these fields, which are not checked or converted."""
    settle(other := copy.copy(record), **fields)
    return other


def seed(value: Any) -> int:
    """`value` as a seed: up to 128 bits, as NumPy's own entropy has."""
    return integer("seed", value, 0, 2**128 - 1)
