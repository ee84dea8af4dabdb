"""How well a truncated Fourier series holds a wrapped normal (section 3.2 of the paper)."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._model import checks
from eigenphase._model.limits import MAX_TERMS


def truncation_bound(sigma: ArrayLike, terms: int) -> NDArray[np.float64] | float:
    """Bound the pointwise error of a wrapped normal density cut after `terms` harmonics.

    The bound is erfc(terms·σ/√2) / (σ√(2π)). `sigma` is a positive number or an array of them.
    """
    widths = checks.finite("sigma", sigma)
    checks.every("sigma", widths, widths > 0, "positive")
    terms = checks.integer("terms", terms, 0, MAX_TERMS)
    return np.vectorize(_bound, otypes=[float])(widths, terms)[()]


def critical_sigma(terms: int = 200, epsilon: float = 1e-4) -> float:
    """The smallest σ whose `truncation_bound` is at most `epsilon`."""
    return _bisect(
        checks.integer("terms", terms, 1, MAX_TERMS),
        checks.real("epsilon", epsilon, 0, above=True),
    )


def _bound(sigma: float, terms: int) -> float:
    return math.erfc(terms * sigma / math.sqrt(2)) / (sigma * math.sqrt(math.tau))


@lru_cache(maxsize=64)
def _bisect(terms: int, epsilon: float) -> float:
    low, high = 0.0, 64.0  # The bound underflows to zero at 64, even for one term.
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if _bound(middle, terms) > epsilon else (low, middle)
    return high
