"""A user's own contrast, shift and baseline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from eigenphase._advice import refused
from eigenphase._model import checks
from eigenphase._model.compiled import function_of
from eigenphase._model.functions import Function
from eigenphase._model.limits import MAX_FRINGE_VALUES
from eigenphase._model.terms import OWN, TERMS


@dataclass(frozen=True, init=False, repr=False)
class Fringe:
    """How the signal of a single round depends on k, as a term of `Noise`.

    Args:
        shape: `shape(k, p)` returns a contrast, a shift in radians and a baseline, for which
            P(0) = (1 + contrast·cos(kφ + β + shift))/2 + baseline. Numba compiles it.
        values: Numbers, which `shape` gets in this order as the array p. `learn` may name the
            first four.
    """

    shape: Function
    values: Mapping[str, float]

    def __init__(self, shape: Callable[..., Any] | Function, **values: float) -> None:
        if len(values) > MAX_FRINGE_VALUES:
            raise refused("fringe", f"has {len(values)} values, and may have {MAX_FRINGE_VALUES}")
        for name in values.keys() & {term.name for term in TERMS}:
            raise refused(
                "fringe", f"has a value {name}, which is a term of the noise", "rename it"
            )
        numbers = checks.Table({name: checks.real(name, each) for name, each in values.items()})
        function = function_of("shape", shape)
        checks.settle(self, shape=function, values=numbers)

    def _places(self) -> dict[str, str]:
        """The term of the fit for each value that can be learned."""
        return dict(zip(self.values, OWN, strict=False))

    def _units(self) -> list[float]:
        """Those in which the fit holds the values' departures."""
        return [abs(value) or 1.0 for value in self.values.values()]

    def __repr__(self) -> str:
        values = (f"{name}={value!r}" for name, value in self.values.items())
        return f"Fringe({', '.join([self.shape.name, *values])})"
