"""What the user knows before a fit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenphase._advice import refused
from eigenphase._model import checks
from eigenphase._model.limits import MAX_COMPONENTS, MAX_K
from eigenphase._model.method import Prior
from eigenphase._model.noise import NOISELESS, Noise, learnable, noise_or_fit, terms_named, without
from eigenphase._simd.lanes import Array

_SPAN = math.tau + 0.02  # 6.3 is a fair way to write 2π.


@dataclass(frozen=True)
class Knowledge:
    """The checked arguments of a fit.

    Attributes:
        noise: As stated, with the terms to `learn` at their defaults. A `learn` of None is all.
        unstated: Whether nothing was said of the noise, so that the usual faults are allowed for.
        dense: Whether to name every phase that helps, and allow for no others as a scatter.
        least, most: The phases to report.
    """

    noise: Noise
    learn: tuple[str, ...] | None = ()
    least: int = 1
    most: int = MAX_COMPONENTS
    window: tuple[float, float] | None = None
    prior: Prior | None = None
    unstated: bool = False
    dense: bool = False

    @classmethod
    def of(
        cls, noise: Any, learn: Any, components: Any, exactly: Any, window: Any, prior: Any
    ) -> "Knowledge":
        """From the arguments of `fit`."""
        unstated, noise = noise is None and learn is None, NOISELESS if noise is None else noise
        learns_all = isinstance(noise_or_fit("noise", noise), str)
        terms: tuple[str, ...] | None = None if learns_all else ()
        if learn is not None:
            own = learnable(noise)
            terms = tuple(own.get(name, name) for name in terms_named("learn", learn, own))
        most = MAX_COMPONENTS
        if components is not None:
            most = checks.integer("components", components, 1, MAX_COMPONENTS)
        return cls(
            NOISELESS if learns_all else without(noise, terms or ()),
            terms,
            most if checks.switch("exactly", exactly) and components is not None else 1,
            most,
            None if window is None else checks.window(window),
            None if prior is None else checks.instance("prior", prior, Prior),
            unstated,
        )

    @property
    def stated(self) -> Noise | None:
        """The noise of an `Estimate`."""
        return None if self.learn is None or self.unstated else self.noise

    def known_phases(self, timed: bool) -> Array:
        """Shape (any, 2): the mean and σ of each phase of the prior, in radians."""
        if self.prior is None:
            return np.empty((0, 2))
        means = getattr(self.prior, "_frequencies", self.prior.mean) if timed else self.prior.mean
        return np.column_stack([means, self.prior.std])

    def check(self, longest_time: float | None) -> None:
        """Refuse a window that does not suit real times up to this, or for None whole ones."""
        if self.window is None:
            return
        low, high = self.window
        if longest_time is None and high - low > _SPAN:
            fault = (
                f"is in radians and can span at most 2*pi where every k is whole, not {self.window}"
            )
            raise refused("window", fault)
        if longest_time is not None and longest_time * max(-low, high) > math.tau * MAX_K:
            fault = (
                f"{self.window} reaches over {MAX_K:,} turns at the longest time, {longest_time:g}"
            )
            raise refused("window", fault, "give it in radians for each unit of k")
        for mean in self.known_phases(longest_time is not None)[:, 0].tolist():
            above = (mean - low) % math.tau if longest_time is None else mean - low
            if not 0 <= above <= high - low:
                fault = f"has a phase at {mean:g}, outside the window from {low:g} to {high:g}"
                raise refused("prior", fault, "widen the window", "correct the prior")
