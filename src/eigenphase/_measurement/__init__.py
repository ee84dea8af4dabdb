"""The kinds of measurement, one a module: single rounds, several, a register, a tapered one."""

import numpy as np

from eigenphase._measurement.base import Measurement
from eigenphase._measurement.register import Register
from eigenphase._measurement.rounds import Rounds
from eigenphase._measurement.single import Averaged, Grover, Single
from eigenphase._measurement.tapered import Tapered
from eigenphase._model.averages import Averages
from eigenphase._model.shots import Shots
from eigenphase._model.tapers import Taper

__all__ = ["Measurement", "Register", "of_register", "of_rounds", "of_shots"]


def of_rounds(rounds: int, contrast: float = 1.0) -> Measurement:
    """Experiments whose settings were all fixed before they began."""
    return (Rounds if rounds > 1 else Single)(rounds, contrast)


def of_register(bits: int, taper: Taper | None) -> Measurement:
    """A register that is read through the inverse QFT."""
    return Register(bits) if taper is None else Tapered(bits, taper=taper)


def of_shots(data: Shots | Averages) -> Measurement:
    """The kind of these data. A register of one bit feeds nothing forward."""
    if isinstance(data, Averages):
        return Averaged(
            1, both=bool(np.ptp(np.sin(data.beta) ** 2) > 0.5), known=data.std is not None
        )
    rounds = data.m.shape[1]
    if data.qft and rounds > 1:
        return of_register(rounds, data.taper)
    return Grover(1) if data._grover else of_rounds(rounds)
