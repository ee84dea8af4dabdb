"""The exact posterior of one phase under the `Heisenberg` design, whose depths halve down to 1.

While every depth so far is a multiple of k, the posterior is a function of ξ = kφ, and a short
Fourier series in ξ holds it. When k halves, harmonic n becomes harmonic 2n, and each peak gets a
twin half a turn away. The stage then measures on top of the peak until one twin has won. Halving
depths are those of Higgins and others (Nature 450, 393, 2007), whose stages have a fixed length.
"""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter.likelihood import level, shift
from eigenphase._filter.state import (
    BROKEN,
    DONE,
    LAST_K,
    LOG_EVIDENCE,
    Batch,
    Channel,
    Filter,
)
from eigenphase._model.method import WIDEST
from eigenphase._model.stages import Stages
from eigenphase._simd.compiler import inline, kernel, routine
from eigenphase._simd.elementary import atan2, log, maximum, minimum, sincos
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    aligned,
    any_lane,
    broadcast,
    floor,
    load,
    sqrt,
    store,
    where,
)

REAL, IMAG = range(2)

_TERMS = 8  # In standard deviations of the harmonics of the likelihood: exact to rounding.
_SURPRISE = 1e-4  # An outcome this unlikely marks the trial: the noise is probably not as stated.
_IMPOSSIBLE = 1e-14  # One this unlikely would leave only rounding error, and is passed over.
_SHARPEST = 0.05  # In radians of the deepest fringe: a floor on σ, against rounding error.


class Descent(NamedTuple):
    """The stages, and where each trial is in them."""

    stages: Stages
    length: int  # The experiments that they take; 0 in any other design
    k: Array  # (G, L): the depth of the trial's stage
    moments: Array  # (G, terms + 2, 2, L): ρ_n = ⟨e^(inξ)⟩ for n ≥ 0, and a last row of zeros


# For the other designs, which read only its length.
NO_DESCENT = Descent(
    Stages(np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.int64)),
    0,
    aligned(0, LANES),
    aligned(0, 0, 2, LANES),
)


def new_descent(stages: Stages, groups: int) -> Descent:
    """A uniform prior at the first stage."""
    bandwidth = math.sqrt(np.diff(stages.ends, prepend=0) @ stages.contrasts**2)
    k, moments = aligned(groups, LANES), aligned(groups, int(_TERMS * bandwidth) + 2, 2, LANES)
    k[:], moments[:, 0, REAL] = stages.depths[0], 1.0
    return Descent(stages, int(stages.ends[-1]), k, moments)


@routine
def choose_halving(descent: Descent, group: int, done: int, channel: Channel, batch: Batch) -> None:
    """Write the next setting as the batch's first experiment, whose β holds a uniform draw.

    The first stage measures on the slope of the fringe, and the others on its top.
    """
    rho, k = descent.moments[group], load(descent.k, group)
    store(batch.k, 0, 0, k)
    if done:
        slope = 0.25 - atan2(load(rho, 1, IMAG), load(rho, 1, REAL))
        top = -0.5 * atan2(load(rho, 2, IMAG), load(rho, 2, REAL))
        beta = where(k == descent.stages.depths[0], slope, top) - channel.offset
        store(batch.beta, 0, 0, beta - floor(beta))


@routine
def descend(
    state: Filter, descent: Descent, group: int, channel: Channel, batch: Batch, e: int
) -> None:
    """Absorb experiment `e` of a batch, and show the posterior as the filter's one normal."""
    rho, k, stages = descent.moments[group], load(descent.k, group), descent.stages
    done = state.clock[group, DONE] = state.clock[group, DONE] + 1
    contrast = doubt = broadcast(0.0)
    for j in range(stages.depths.size):
        here, overdue = k == stages.depths[j], done >= stages.ends[j] and stages.depths[j] > 1.0
        contrast = where(here, stages.contrasts[j], contrast)
        doubt = where(here, math.inf if overdue else stages.doubts[j], doubt)
    sine, cosine = sincos(shift(batch, e, 0, channel))
    chance = level(load(batch.m, e, 0), channel)
    p = _multiply(rho, chance, 0.25 * contrast * cosine, 0.25 * contrast * sine)
    status = state.status[group]
    store(status, LOG_EVIDENCE, load(status, LOG_EVIDENCE) + log(maximum(p, _IMPOSSIBLE)))
    store(status, BROKEN, where(p > _SURPRISE, load(status, BROKEN), done))
    store(status, LAST_K, k)

    first, second = _size(rho, 1), _size(rho, 2)
    variance = maximum(-2.0 * log(maximum(first, 1e-300)), (_SHARPEST / stages.depths[0]) ** 2)
    store(state.mean, group, 0, atan2(load(rho, 1, IMAG), load(rho, 1, REAL)) / k)
    store(state.variance, group, 0, where(k > 1.0, WIDEST**2, minimum(variance, WIDEST**2)))
    store(state.switched, group, 0, 0.0)
    # One narrow peak has |ρ₁| = √((1 + |ρ₂|)/2), and its twin takes twice its own weight off |ρ₁|.
    decided = sqrt(0.5 + 0.5 * second) - first < doubt
    if any_lane(decided):
        _spread(rho, decided)
        store(descent.k, group, where(decided, 0.5 * k, k))


@inline
def _size(rho: Array, n: int) -> Lanes:
    real, imag = load(rho, n, REAL), load(rho, n, IMAG)
    return sqrt(real * real + imag * imag)


@inline
def _multiply(rho: Array, chance: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """ρ_n ← (chance·ρ_n + c·ρ_(n+1) + c̄·ρ_(n−1))/p for c = a + ib, where p keeps ρ₀ at one."""
    x, y = load(rho, 1, REAL), load(rho, 1, IMAG)
    p = chance + 2.0 * (a * x - b * y)
    scale = where(p > _IMPOSSIBLE, 1.0 / p, 0.0)
    keep, a, b = where(p > _IMPOSSIBLE, chance * scale, 1.0), a * scale, b * scale
    down_x, down_y = broadcast(1.0), broadcast(0.0)
    for n in range(1, len(rho) - 1):
        up_x, up_y = load(rho, n + 1, REAL), load(rho, n + 1, IMAG)
        store(rho, n, REAL, keep * x + a * (up_x + down_x) - b * (up_y - down_y))
        store(rho, n, IMAG, keep * y + a * (up_y + down_y) + b * (up_x - down_x))
        down_x, down_y, x, y = x, y, up_x, up_y
    return p


@inline
def _spread(rho: Array, chosen: Lanes) -> None:
    """Harmonic n becomes harmonic 2n in the chosen lanes."""
    for n in range(len(rho) - 2, 0, -1):
        for part in range(2):
            moved = broadcast(0.0) if n & 1 else load(rho, n >> 1, part)
            store(rho, n, part, where(chosen, moved, load(rho, n, part)))


@kernel
def descend_all(state: Filter, descent: Descent, channel: Channel, batch: Batch) -> None:
    """Absorb one experiment into every group. The batch has a row for each."""
    for group in range(len(state.mean)):
        descend(state, descent, group, channel, batch, group)
