"""The kinds of measurement, one a module: single rounds, several rounds, and a register."""

from eigenphase._measurement.base import Measurement
from eigenphase._measurement.register import Register
from eigenphase._measurement.rounds import Rounds
from eigenphase._measurement.single import Single
from eigenphase._model.shots import Shots

__all__ = ["Measurement", "Register", "of_rounds", "of_shots"]


def of_rounds(rounds: int) -> Measurement:
    """Experiments whose settings were all fixed before they began."""
    return Rounds(rounds) if rounds > 1 else Single(rounds)


def of_shots(shots: Shots) -> Measurement:
    """The kind of these data. A register of one bit feeds nothing forward."""
    rounds = shots.m.shape[1]
    return Register(rounds) if shots.qft and rounds > 1 else of_rounds(rounds)
