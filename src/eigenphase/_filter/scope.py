"""Which filters are on points, and what those range over: a window, and terms of noise."""

import math
from typing import NamedTuple

from eigenphase._advice import Name, refused
from eigenphase._filter.learning import axes_of
from eigenphase._model import checks
from eigenphase._model.method import Method, Ranges
from eigenphase._model.noise import Noise, learnable, terms_named
from eigenphase._simd.lanes import Array

_SERIES_OPTIONS = ("terms", "epsilon", "variance", "damping")
_SLOW = 3e-4  # Under a greater diffusion, a posterior is blurred before a series could ring.
# For a term that `learn` only names. Times are in units of 2π over the width of the window.
_USUAL = {
    "k_err": (5.0, 1e5),
    "readout": (0.0, 0.3),
    "visibility": (0.4, 1.0),
    "offset": (-1.0, 1.0),
    "decay_power": (0.5, 4.0),
    "delay": (-0.5, 0.5),
}
_TIMES = ("k_err", "delay")
_EITHER_WAY = 4.0  # A value of a fringe is sought within this factor of what it states.

NEEDS_POINTS = "use one component, single rounds and the default ", Name("representation")


class Scope(NamedTuple):
    """The `window` is None for the circle. Without `real` times, every k must be whole."""

    window: tuple[float, float] | None
    real: bool
    ranges: Ranges
    axes: Array  # Those of `learning.axes_of`


def allows_points(method: Method) -> bool:
    """Whether a method asks for nothing that only the paper's filter has."""
    plain = all(getattr(method, name) == getattr(Method, name) for name in _SERIES_OPTIONS)
    return method.components == 1 and method.representation == "auto" and plain


def scope_of(
    method: Method, noise: Noise, learn: Ranges, window: tuple[float, float] | None = None
) -> Scope | None:
    """None for the paper's filter. A design's own `window` puts any method on points."""
    own = method.window or learn or noise.fringe or noise.delay or noise.drift
    if not (window or (allows_points(method) and (own or noise.diffusion <= _SLOW))):
        if isinstance(method.learn, dict):
            raise refused("learn", "has ranges, which the paper's filter cannot use", NEEDS_POINTS)
        return None
    if learn and noise.diffusion:
        raise refused("learn", "needs a fixed phase, but noise has a diffusion", "state the noise")
    # A delay tells φ from φ + 2π, and the device takes its phases to lie within ±π.
    delayed = (-math.pi, math.pi) if noise.delay or "delay" in learn else None
    window = window or (checks.window(method.window) if method.window else delayed)
    return Scope(window, bool(method.window), learn, axes_of(learn, noise))


def ranges_of(method: Method, noise: Noise, strict: bool = True) -> Ranges:
    """Those of the terms that the filter learns. Unless `strict`, it leaves some to the fit."""
    values, learn = noise.fringe.values if noise.fringe else {}, method.learn or ()
    unit = math.tau / (method.window[1] - method.window[0]) if method.window else 1.0
    ranges = checks.Table()
    for name in terms_named("learn", learn, learnable(noise)):
        if isinstance(learn, dict):
            ranges[name] = learn[name]
        elif name in _USUAL:
            ranges[name] = tuple(end * (unit if name in _TIMES else 1) for end in _USUAL[name])
        elif values.get(name):
            ranges[name] = tuple(sorted([values[name] / _EITHER_WAY, values[name] * _EITHER_WAY]))
        elif strict:
            remedies = f'give a range, as in {{"{name}": (low, high)}}', "give the shots to ep.fit"
            raise refused("learn", f"names {name}, which has no usual range", *remedies)
    if len(ranges) > 2 and (strict or isinstance(learn, dict)):
        fault = f"names {len(ranges)} terms, but the live posterior learns one or two"
        raise refused("learn", fault, ("state the others in ", Name("noise")))
    return checks.Table(list(ranges.items())[:2])
