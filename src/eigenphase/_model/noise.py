"""The noise model of the simulator and of the likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenphase._model import checks


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Three kinds of noise, applied in this order. The default is none.

    Args:
        visibility: The contrast V of every round, P(m | φ) = (1 + V cos(kφ + β − mπ))/2.
        k_err: The decoherence length. With probability 1 − exp(−Σk/k_err) all the bits of an
            experiment are uniformly random.
        readout: The probability that a bit is reported flipped, or the pair (0→1, 1→0). The
            feed-forward of a QFT acts on the bits before they are flipped.
    """

    k_err: float | None = None
    readout: float | Sequence[float] = 0.0
    visibility: float = 1.0

    def __post_init__(self) -> None:
        lasting = self.k_err is None or (isinstance(self.k_err, float) and self.k_err == math.inf)
        checks.settle(
            self,
            k_err=None if lasting else checks.real("k_err", self.k_err, 0, above=True),
            readout=_readout(self.readout),
            visibility=checks.real("visibility", self.visibility, 0, 1),
        )


def flip_rates(noise: Noise) -> tuple[float, float]:
    """The read-out probabilities (0→1, 1→0)."""
    if isinstance(noise.readout, Sequence):
        return noise.readout[0], noise.readout[1]
    return noise.readout, noise.readout


def decay_rate(noise: Noise) -> float:
    """1/k_err, which is zero without decoherence."""
    return 0.0 if noise.k_err is None else 1 / noise.k_err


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
