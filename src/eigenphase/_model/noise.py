"""The noise model of the simulator and of the likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eigenphase._model import checks
from eigenphase._model.checks import ADDED

DECAY_POWERS = (0.25, 8.0)  # From a decay that is all tail to one that is nearly a step.


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The errors of a device. The default is none.

    A single round reads 0 with probability

        ½ + (down − up)/2 + baseline(k) + ½·V·(1 − up − down)·D(k)·cos(kφ + β + offset).

    Args:
        visibility: The contrast V of every round.
        k_err: The decoherence length. With probability 1 − D all the bits of an experiment are
            uniformly random, where D = exp(−(Σ|k|/k_err)^decay_power).
        readout: The probability that a bit is reported flipped, or the pair (up, down) for 0→1
            and 1→0. The feed-forward of a QFT acts on the bits before they are flipped.
        offset: Radians added to every β. An inverted signal has π.
        decay_power: 1 for an exponential decay, and 2 for a Gaussian one.
        drift: The slope of the baseline, in probability for each unit of |k|.
        k_drift: The length over which the baseline levels off, if it does:
            baseline = drift·k_drift·(1 − exp(−|k|/k_drift)).
    """

    k_err: float | None = None
    readout: float | Sequence[float] = 0.0
    visibility: float = 1.0
    offset: float = field(default=0.0, metadata=ADDED)
    decay_power: float = field(default=1.0, metadata=ADDED)
    drift: float = field(default=0.0, metadata=ADDED)
    k_drift: float | None = field(default=None, metadata=ADDED)

    def __post_init__(self) -> None:
        checks.settle(
            self,
            k_err=_length("k_err", self.k_err),
            readout=_readout(self.readout),
            visibility=checks.real("visibility", self.visibility, 0, 1),
            offset=checks.real("offset", self.offset, -math.tau, math.tau),
            decay_power=checks.real("decay_power", self.decay_power, *DECAY_POWERS),
            drift=checks.real("drift", self.drift),
            k_drift=_length("k_drift", self.k_drift),
        )


def noise_or_fit(name: str, value: Any) -> Noise | str:
    """`value`, if it states the noise or asks for it to be learned."""
    if not (isinstance(value, Noise) or (isinstance(value, str) and value == "fit")):
        raise ValueError(f'{name} must be an eigenphase Noise or "fit", not {value!r}')
    return value


def flip_rates(noise: Noise) -> tuple[float, float]:
    """The read-out probabilities (0→1, 1→0)."""
    if isinstance(noise.readout, Sequence):
        return noise.readout[0], noise.readout[1]
    return noise.readout, noise.readout


def decay_rate(noise: Noise) -> float:
    """1/k_err, which is zero without decoherence."""
    return 0.0 if noise.k_err is None else 1 / noise.k_err


def relaxation_rate(noise: Noise) -> float:
    """1/k_drift, which is zero for a straight baseline."""
    return 0.0 if noise.k_drift is None else 1 / noise.k_drift


def check_for_qft(name: str, noise: Noise) -> None:
    """Refuse the one kind of noise that has no meaning in a QFT."""
    if noise.drift:
        raise ValueError(
            f"{name} has a drift, which a QFT cannot have, as all its shots are equally long: "
            "state unequal readout rates instead"
        )


def _length(name: str, value: float | None) -> float | None:
    endless = value is None or (isinstance(value, float) and value == math.inf)
    return None if endless else checks.real(name, value, 0, above=True)


def _readout(value: float | Sequence[float]) -> float | tuple[float, float]:
    rates = checks.finite("readout", value)
    if rates.shape not in ((), (2,)):
        raise ValueError(f"readout must be one probability or the pair (0→1, 1→0), not {value!r}")
    checks.every("readout", rates, (rates >= 0) & (rates <= 1), "a probability in [0, 1]")
    up, down = np.broadcast_to(rates, 2).tolist()
    if up + down > 1:
        raise ValueError(
            f"readout {value!r} flips more bits than it keeps: the two rates may sum to at most 1"
        )
    return up if up == down else (up, down)
