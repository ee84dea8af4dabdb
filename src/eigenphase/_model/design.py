"""Designs: the rules that choose the depth k and the shift β of each experiment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eigenphase._model import checks
from eigenphase._model.limits import MAX_HEISENBERG_K, MAX_K, MAX_QFT_BITS, MAX_ROUNDS


class Design:
    """The base of all designs. Unless a design says otherwise, β is uniformly random."""


@dataclass(frozen=True, init=False)
class Fixed(Design):
    """Every experiment has one round for each depth in `k`, all on the same state."""

    k: tuple[int, ...]

    def __init__(self, k: ArrayLike) -> None:
        depths = np.atleast_1d(checks.integers("k", k, 1, MAX_K))
        if depths.ndim > 1 or not 1 <= depths.size <= MAX_ROUNDS:
            raise ValueError(
                f"k must list the depths of 1 to {MAX_ROUNDS} rounds, not have shape {depths.shape}"
            )
        checks.settle(self, k=tuple(depths.tolist()))


@dataclass(frozen=True)
class Cyclic(Design):
    """Single rounds with k = 1, 2, …, `c_max`, 1, 2, …"""

    c_max: int

    def __post_init__(self) -> None:
        checks.settle(self, c_max=checks.integer("c_max", self.c_max, 1, MAX_K))


@dataclass(frozen=True)
class Responsive(Design):
    """The base of the single-round designs that follow the posterior, with k ≤ `k_max`."""

    k_max: int

    def __post_init__(self) -> None:
        checks.settle(self, k_max=checks.integer("k_max", self.k_max, 1, MAX_K))


class Adaptive(Responsive):
    """Single rounds with k = min(⌈Σ f·w/σ⌉, `k_max`), where f is the method's `depth_factor`."""


class AdaptiveCyclic(Responsive):
    """Single rounds whose k cycles from 1 up to the depth that `Adaptive` would choose."""


class Optimal(Responsive):
    """Single rounds with the k and β that minimise the expected posterior variance."""


@dataclass(frozen=True)
class Heisenberg(Responsive):
    """For one phase: the least error for the total depth Σk, in a few dozen experiments.

    The depth halves from the largest power of two within `k_max` down to 1, each time as soon as
    the outcomes allow. Noise makes the design longer, and decoherence shallower. After its own
    length it goes on as `Optimal`.
    """

    def __post_init__(self) -> None:
        checks.settle(self, k_max=checks.integer("k_max", self.k_max, 1, MAX_HEISENBERG_K))


@dataclass(frozen=True)
class QFT(Design):
    """Textbook phase estimation on `bits` qubits: k = 2^(bits−1), …, 1, with feed-forward β."""

    bits: int

    def __post_init__(self) -> None:
        checks.settle(self, bits=checks.integer("bits", self.bits, 1, MAX_QFT_BITS))
