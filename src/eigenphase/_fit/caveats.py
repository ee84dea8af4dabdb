"""The warnings that `fit` adds to those of the kernels, from the settings and the window."""

import math

import numpy as np

from eigenphase._fit.symmetry import Symmetry, Window
from eigenphase._model.angles import difference, wrap
from eigenphase._model.estimate import Caveat, Estimate
from eigenphase._model.tally import Tally

_ECHOES = 3  # Fewer weak phases one bit from the heaviest may well be chance.
_ON_EDGE = 1e-3  # In standard errors.


def all_caveats(
    estimate: Estimate, tally: Tally, symmetry: Symmetry, window: Window
) -> list[Caveat]:
    """The warnings of `estimate` and the further ones that apply."""
    found = _symmetry_caveats(estimate, symmetry, window) + estimate.warnings
    found += _edge_caveats(estimate, symmetry, window)
    if tally.qft and not estimate.learned and all(each.kind != "misfit" for each in found):
        found += _echo_caveats(estimate, tally.k.shape[-1])
    return found


def _symmetry_caveats(estimate: Estimate, symmetry: Symmetry, window: Window) -> list[Caveat]:
    """A warning for each symmetry that puts a second image of a placed phase in `window`."""
    period, offsets = symmetry.period, wrap(estimate.phases - window.low + 1e-12)
    found = []
    if symmetry.factor > 1 and np.any(offsets + period <= window.width):
        message = (
            f"every k is a multiple of {symmetry.factor}, so phases that differ by "
            f"2*pi/{symmetry.factor} fit equally well: add shots at k = 1, or give a window no "
            f"wider than {period:.4g} rad"
        )
        found.append(Caveat("ambiguous", message))
    inside = (-estimate.phases - window.low) % period <= window.width
    apart = np.abs(difference(2 * symmetry.factor * estimate.phases, 0)) / symmetry.factor
    if symmetry.mirrored and np.any(inside & (apart > estimate.std)):
        message = (
            "every beta is a multiple of pi, so a phase and its negative fit equally well: add "
            f"shots at beta = pi/2, or give a window such as (0, {period / 2:.4g})"
        )
        found.append(Caveat("ambiguous", message))
    return found


def _edge_caveats(estimate: Estimate, symmetry: Symmetry, window: Window) -> list[Caveat]:
    edges = np.array([window.low, window.low + window.width])
    if symmetry.mirrored:  # A phase on an axis of the mirror is a true maximum.
        edges = edges[np.abs(np.sin(symmetry.factor * edges)) > _ON_EDGE]
    gaps = np.abs(difference(estimate.phases, edges[:, None]))
    if window.width >= symmetry.period or not np.any(gaps < _ON_EDGE * estimate.std):
        return []
    message = "a phase lies on the edge of the window, and would fit better outside it: widen it"
    return [Caveat("misfit", message)]


def _echo_caveats(estimate: Estimate, bits: int) -> list[Caveat]:
    """Enough phases fit any short histogram, so its residuals cannot show read-out errors."""
    outcomes = np.rint(estimate.phases / math.tau * 2**bits).astype(np.int64) % 2**bits
    flipped = outcomes[estimate.weights < estimate.weights[0] / 2] ^ outcomes[0]
    if np.isin(1 << np.arange(bits), flipped).sum() < _ECHOES:
        return []
    message = (
        "several weak phases lie one flipped bit from the heaviest, and may be only read-out "
        'errors: give the right noise model, or learn it with noise="fit"'
    )
    return [Caveat("misfit", message)]
