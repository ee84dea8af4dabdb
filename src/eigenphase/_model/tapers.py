"""Tapers: the amplitudes w_j in which a register starts, where the textbook has equal ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenphase._advice import refused
from eigenphase._model import checks
from eigenphase._model.limits import MAX_NOISY_QFT_BITS

Taper = str | tuple[float, ...]

_NAMED = {
    "flat": lambda j, size: np.ones(size),
    "sine": lambda j, size: np.sin(np.pi * (j + 1) / (size + 1)),
    "cosine": lambda j, size: np.sin(np.pi * j / size),
}


def checked(taper: Any, bits: int) -> Taper | None:
    """A name, or the amplitudes as they were given. None stands for equal ones."""
    if taper is None or (
        isinstance(taper, str) and checks.choice("taper", taper, _NAMED) == "flat"
    ):
        return None
    if not 2 <= bits <= MAX_NOISY_QFT_BITS:
        raise refused("taper", f"needs a register of 2 to {MAX_NOISY_QFT_BITS} bits, not {bits}")
    if isinstance(taper, str):
        return taper
    values = checks.finite("taper", taper)
    if values.shape != (2**bits,):
        fault = f"must have {2**bits:,} amplitudes for {bits} bits, not the shape {values.shape}"
        raise refused("taper", fault)
    if not values.any():
        raise refused("taper", "has a norm of zero: some amplitude must differ from 0")
    response = np.abs(np.fft.rfft(values / np.abs(values).max(), 2 * values.size)) ** 2
    if response[0] < response.max() / 2:  # The search looks for a phase where its counts are.
        raise refused("taper", "must peak at the phase, but its signs move the counts elsewhere")
    return tuple(values.tolist()) if np.ptp(values) else None


def amplitudes(taper: Taper, bits: int) -> NDArray[np.float64]:
    """w_j for j = 0 … 2^bits − 1, the power of U that it controls, with Σw² = 1."""
    values = _NAMED[taper](np.arange(2**bits), 2**bits) if isinstance(taper, str) else taper
    scaled = np.divide(values, np.abs(values).max())
    return scaled / np.linalg.norm(scaled)


def described(taper: Taper | None) -> str:
    """The words that follow those for a register."""
    if taper is None:
        return ""
    return f", through a {taper} taper" if isinstance(taper, str) else ", through a given taper"
