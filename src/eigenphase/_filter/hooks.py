"""A user's function of k: a fringe or a cost. Cached kernels call it by address, on sixteen k."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from eigenphase._advice import bad_input
from eigenphase._filter.state import Hook
from eigenphase._model.compiled import compiled
from eigenphase._model.functions import Function
from eigenphase._model.noise import Noise, inner_values
from eigenphase._simd.compiler import kernel
from eigenphase._simd.function_pointers import call
from eigenphase._simd.lanes import LANES, Array, aligned, store

# Rows of `Hook.cells`. A cost takes the place of the contrast. The first fault leaves a 1 and its
# k in FAULT, and its values in the next row. TERMS has the fields of a `Channel`.
K, CONTRAST, SHIFT, BASELINE, FAULT, _FAULTY_VALUES, TERMS, VALUES, _COUNT, ROWS = range(10)
_ROUNDING = 1e-12


def hook_of(noise: Noise) -> Hook:
    """The fringe of `noise`, which is compiled now, beside its other terms."""
    cells, terms = aligned(ROWS, LANES), list(inner_values(noise).values())
    cells[TERMS, : len(terms)] = terms
    if noise.fringe is None:
        return Hook(0, cells)
    values = list(noise.fringe.values.values())
    cells[VALUES, : len(values)], cells[_COUNT] = values, len(values)
    return Hook(compiled(noise.fringe.shape, "fringe", _fringe)[0], cells)


def cost_code(cost: Function) -> Any:
    """The `Hook.code` of a cost, which is compiled now."""
    return compiled(cost, "cost", _cost)[0]


def checked_hook(noise: Noise, k: Array) -> Hook:
    """`hook_of`, once the fringe is known to hold at every k."""
    hook = hook_of(noise)
    _at_each(hook.code, hook.cells, np.unique(k))
    check_fringe(noise, hook.cells)
    return hook


def costs(cost: Function, k: Array) -> Array:
    """The cost of each k. One of 0, which stands for a trial that has ended, is free."""
    cells, found = aligned(ROWS, LANES), np.zeros(k.shape)
    found[k != 0] = _at_each(cost_code(cost), cells, k[k != 0].astype(np.float64))
    check_cost(cost, cells)
    return found


@kernel
def _at_each(code: Any, cells: Array, k: Array) -> Array:
    found = np.empty(len(k))
    for i in range(len(k)):
        store(cells, K, k[i])
        call(code, cells)
        found[i] = cells[CONTRAST, 0]
    return found


def check_fringe(noise: Noise, cells: Array) -> None:
    """Raise the error that the kernels could only note."""
    if noise.fringe is not None and cells[FAULT, 0]:
        values = cells[_FAULTY_VALUES, : len(noise.fringe.values)].copy()
        named = "".join(f", {n} = {v:g}" for n, v in zip(noise.fringe.values, values, strict=True))
        remedy = "return a finite contrast, shift and baseline that keep P(0) between 0 and 1"
        _raise(noise.fringe.shape, "fringe", _fringe, cells, named, remedy, values)


def check_cost(cost: Function, cells: Array) -> None:
    """Likewise."""
    if cells[FAULT, 0]:
        _raise(cost, "cost", _cost, cells, "", "return a finite, positive number")


def _raise(
    function: Function, role: str, build: Any, cells: Array, named: str, remedy: str, *more: Array
) -> None:
    k, cells[FAULT, 0] = float(cells[FAULT, 1]), 0.0
    try:  # Compiled code cannot hand an exception on, but it can raise it again for Python.
        what = f"returned {compiled(function, role, build)[1](k, *more)}"
    except Exception as error:
        what = f"raised {error!r}"
    raise bad_input(f"the {role} {function.name} {what} at k = {k:.15g}{named}", remedy)


def _fringe(code: Callable[..., Any]) -> tuple[Any, ...]:
    shape = numba.njit(boundscheck=True)(code)

    def at(k: float, values: Array) -> tuple[bool, float, float, float]:
        contrast, shift, baseline = shape(k, values)
        good = abs(contrast) + 2 * abs(baseline) <= 1 + _ROUNDING and math.isfinite(shift)
        return good, float(contrast), shift / math.tau, float(baseline)

    return _each_lane(at, shape)


def _cost(code: Callable[..., Any]) -> tuple[Any, ...]:
    cost = numba.njit(boundscheck=True)(code)

    def at(k: float, values: Array) -> tuple[bool, float, float, float]:
        price = 1.0 * cost(k)
        return 0 < price < math.inf, price, 0.0, 0.0

    return _each_lane(at, cost)


def _each_lane(function: Any, own: Any) -> tuple[Any, ...]:
    """The address of the loop over the lanes; the user's `own` function; and that loop."""
    at = numba.njit(function)

    def each(cells: Array) -> int:
        values, good, a, b, c = cells[VALUES, : int(cells[_COUNT, 0])], True, 0.0, 0.0, 0.0
        for i in range(LANES):
            if not cells[FAULT, 0] and (i == 0 or cells[K, i] != cells[K, i - 1]):
                try:
                    good, a, b, c = at(cells[K, i], values)
                except Exception:
                    good = False
            if not good and not cells[FAULT, 0]:
                cells[FAULT, 0], cells[FAULT, 1], a, b, c = 1.0, cells[K, i], 0.0, 0.0, 0.0
                for j in range(LANES):
                    cells[_FAULTY_VALUES, j] = cells[VALUES, j]
            cells[CONTRAST, i], cells[SHIFT, i], cells[BASELINE, i] = a, b, c
        return 0

    if numba.config.DISABLE_JIT:
        return each, own, None
    loop = numba.cfunc(numba.int64(numba.float64[:, ::1]))(each)
    return loop.address, own, loop
