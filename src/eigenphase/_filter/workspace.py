"""The kernels' view of a noise model and a design, and the memory they work in."""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter import settings
from eigenphase._filter.descent import NO_DESCENT, new_descent
from eigenphase._filter.fourier import PADDING
from eigenphase._filter.listed import UNLISTED, new_listed
from eigenphase._filter.posterior import series_length
from eigenphase._filter.qft import qft_fringe
from eigenphase._filter.state import (
    DENSE,
    FEED_FORWARD,
    SPARSE,
    SUM_ROWS,
    Batch,
    Channel,
    Likelihood,
    Scratch,
)
from eigenphase._model.design import (
    QFT,
    Adaptive,
    AdaptiveCyclic,
    Cyclic,
    Design,
    Fixed,
    Heisenberg,
    Optimal,
    Responsive,
)
from eigenphase._model.limits import MAX_HARMONICS, MAX_K
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise, decay_rate, flip_rates
from eigenphase._model.schedule import Schedule, by_trial
from eigenphase._model.stages import stages_of
from eigenphase._simd.lanes import LANES, Array, aligned

_KINDS = {
    Fixed: settings.FIXED,
    QFT: settings.FIXED,
    Cyclic: settings.CYCLIC,
    Adaptive: settings.ADAPTIVE,
    AdaptiveCyclic: settings.ADAPTIVE_CYCLIC,
    Optimal: settings.OPTIMAL,
    Heisenberg: settings.OPTIMAL,
    Schedule: settings.LISTED,
}
_COSINE_COST = 3  # A listed cosine takes as long as this many harmonics of a recurrence.
_BATCH_ROUNDS = 64  # 24 kB, which stays in the L1 cache.
_BATCH_HARMONICS = 2**13  # Keeps a batch short, and Ctrl-C quick, where experiments are costly.


class Expansion(NamedTuple):
    """How the likelihood of some experiments is written out."""

    form: int
    rounds: int
    harmonics: int


def expansion_for(rounds: int, depth: int, qft: bool = False) -> Expansion:
    """The cheapest form for experiments of this many rounds, with Σk at most `depth`."""
    cosines = (3**rounds - 1) // 2
    if qft and depth > MAX_HARMONICS:
        raise ValueError(
            f"bits is {rounds}, but the filter takes a QFT of up to "
            f"{MAX_HARMONICS.bit_length() - 1} bits: ep.fit takes larger histograms"
        )
    if qft:
        return Expansion(FEED_FORWARD, rounds, depth)
    if rounds > 1 and depth <= min(_COSINE_COST * cosines, MAX_HARMONICS):
        return Expansion(DENSE, rounds, max(depth, 1))
    if cosines > MAX_HARMONICS:
        raise ValueError(
            f"k adds up to {depth:,} over {rounds} rounds, and the filter's limit is "
            f"{MAX_HARMONICS:,} harmonics an experiment: use smaller k or at most 13 rounds, or "
            "fit without the filter"
        )
    return Expansion(SPARSE, rounds, cosines)


def depths_of(design: Design) -> tuple[int, ...]:
    """The largest k of each round."""
    if isinstance(design, Fixed):
        return design.k
    if isinstance(design, QFT):
        return tuple(2**r for r in reversed(range(design.bits)))
    if isinstance(design, Cyclic):
        return (design.c_max,)
    if isinstance(design, Responsive):
        return (design.k_max,)
    if isinstance(design, Schedule):
        k = design.k.reshape(design.shots.size, -1)
        # The form of one trial's likelihood must not depend on the schedules of the others.
        return (MAX_K,) * k.shape[1] if by_trial(design) else tuple(map(int, abs(k).max(axis=0)))
    names = ", ".join(kind.__name__ for kind in _KINDS)
    raise ValueError(f"design must be one of {names}, not {design!r}")


def plan_of(
    design: Design, method: Method, noise: Noise, streams: Array, batch: int = 1
) -> settings.Plan:
    """`design` for the kernels, drawing β from `streams` for up to `batch` experiments at once."""
    depths, descent = np.array(depths_of(design), np.float64), NO_DESCENT
    if isinstance(design, Heisenberg):
        descent = new_descent(stages_of(design, noise), len(streams))
    return settings.Plan(
        kind=next(code for kind, code in _KINDS.items() if isinstance(design, kind)),
        depths=depths,
        depth_factor=method.depth_factor,
        holevo=method.variance == "holevo",
        streams=streams,
        listed=new_listed(design, batch) if isinstance(design, Schedule) else UNLISTED,
        descent=descent,
    )


def channel_of(noise: Noise) -> Channel:
    """`noise` for the kernels."""
    rates, offset = flip_rates(noise), noise.offset / math.tau
    return Channel(decay_rate(noise), noise.visibility, *rates, offset, noise.decay_power)


def check_noise(noise: Noise, qft: bool, remedy: str) -> None:
    """Refuse the noise that the filter's likelihood cannot hold."""
    if noise.drift or (qft and noise.offset):
        what = "a drift" if noise.drift else "an offset in a QFT"
        raise ValueError(f"noise has {what}, which the filter cannot use: {remedy}")


def batch_length(expansion: Expansion) -> int:
    """How many experiments are best handed to the filter at a time."""
    return max(min(_BATCH_ROUNDS // expansion.rounds, _BATCH_HARMONICS // expansion.harmonics), 1)


def new_batch(experiments: int, rounds: int) -> Batch:
    """Room for this many experiments."""
    return Batch(*aligned(3, experiments, rounds, LANES))


def new_workspace(
    method: Method, channel: Channel, expansion: Expansion, working: type = np.float64
) -> tuple[Likelihood, Scratch]:
    """What one thread needs to absorb experiments, with arithmetic of the `working` type."""
    (form, rounds, harmonics), n = expansion, method.components
    listed, length = harmonics + 1 if form == SPARSE else 0, series_length(method)
    shifts = aligned(listed or min(harmonics, 2 * method.terms) + 1, LANES, dtype=np.int64)
    shifts[:] = np.arange(len(shifts))[:, None]
    likelihood = Likelihood(
        form=form,
        angles=aligned(listed, 2, LANES),
        sizes=aligned(listed, 2, LANES, dtype=working),
        series=aligned(2 if form == DENSE else 1, 2, harmonics + 1, LANES, dtype=working),
        shifts=shifts,
        factors=aligned(rounds + 1, 4, LANES, dtype=working),
        fringe=qft_fringe(rounds if form == FEED_FORWARD else 0, channel).astype(working),
    )
    scratch = Scratch(
        sums=aligned(n, SUM_ROWS, LANES, dtype=working),
        fourier=np.zeros(n, np.int64),
        padded=aligned(3, 2, PADDING * length, dtype=working),
        overlaps=aligned(n, 2, LANES, dtype=working),
        model=aligned(1, n + n * (n + 1) // 2, LANES, dtype=working),
        vectors=aligned(n + 6, n * LANES),
        halt=np.zeros(1, np.int64),
    )
    return likelihood, scratch
