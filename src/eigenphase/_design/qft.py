"""Textbook phase estimation."""

from dataclasses import dataclass
from typing import Any, ClassVar

from eigenphase._design.base import Design, filter_outcomes
from eigenphase._design.fixed import choose_fixed
from eigenphase._measurement import Measurement, Register
from eigenphase._model import checks
from eigenphase._model.limits import MAX_QFT_BITS


@dataclass(frozen=True)
class QFT(Design):
    """Textbook phase estimation on `bits` qubits: k = 2^(bits−1), …, 1, with feed-forward β."""

    bits: int

    _random_shifts: ClassVar = False

    def __post_init__(self) -> None:
        checks.settle(self, bits=checks.integer("bits", self.bits, 1, MAX_QFT_BITS))

    def _depths(self) -> tuple[int, ...]:
        return tuple(2**r for r in reversed(range(self.bits)))

    def _steps(self) -> tuple[Any, Any]:
        return choose_fixed, filter_outcomes

    def _measurement(self) -> Measurement:
        return Register(self.bits)

    def _setting_after(self, done: int, trials: int) -> None:
        raise ValueError("design QFT has no setting to choose: its β follows the bits measured")
