"""Textbook phase estimation."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from eigenphase._advice import Name, bad_input
from eigenphase._design.base import Design, filter_outcomes
from eigenphase._design.fixed import choose_fixed
from eigenphase._measurement import Measurement, of_register
from eigenphase._model import checks, tapers
from eigenphase._model.limits import MAX_QFT_BITS
from eigenphase._model.method import Method
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array


@dataclass(frozen=True)
class QFT(Design):
    """Textbook phase estimation on `bits` qubits: k = 2^(bits−1), …, 1, with feed-forward β.

    `taper` is the state in which the register starts: "sine", "cosine" or 2^bits real amplitudes.
    A study through a taper runs no filter: it draws the counts, and fits them.
    """

    bits: int
    taper: Any = field(default=None, metadata=checks.ADDED)

    _random_shifts: ClassVar = False

    def __post_init__(self) -> None:
        checks.settle(self, bits=checks.integer("bits", self.bits, 1, MAX_QFT_BITS))
        checks.settle(self, taper=tapers.checked(self.taper, self.bits))

    def __repr__(self) -> str:
        taper = "" if self.taper is None else f", taper={self.taper!r}"
        return f"QFT(bits={self.bits}{taper})"

    def _depths(self) -> tuple[int, ...]:
        return tuple(2**r for r in reversed(range(self.bits)))

    def _steps(self) -> tuple[Any, Any]:
        return choose_fixed, filter_outcomes

    def _measurement(self) -> Measurement:
        return of_register(self.bits, self.taper)

    def _check(self, method: Method) -> None:
        if self.taper is not None and method.estimate == "filter":
            remedy = ("use ", Name("estimate", "fit"))
            raise bad_input("the filter cannot take a tapered register", remedy)

    def _as_shots(self, k: Array, beta: Array, m: Array, count: Array | None) -> Shots:
        return Shots._from_qft(m[:, ::-1].astype("int64"), count, self.taper)

    def _setting_after(self, done: int, trials: int) -> None:
        raise ValueError("design QFT has no setting to choose: its β follows the bits measured")
