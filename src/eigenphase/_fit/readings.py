"""Other readings of the same data, which compete with the first by their evidence.

A register may have the opposite bit order, another taper, or bits that are not its own; and a phase
may lie outside the window. A reading is fitted only if a look at the counts leaves it a chance.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eigenphase._fit.alike import fit_alike
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import Domain
from eigenphase._fit.trials import judged
from eigenphase._measurement.likelihood.prior import OUTLIER_COST
from eigenphase._model import checks, tapers
from eigenphase._model.angles import difference
from eigenphase._model.caveats import DOUBTFUL, HEAVY, Flag
from eigenphase._model.estimates import NOISE_NAMES, Estimates
from eigenphase._model.shots import Shots, qft_histogram, qft_rows
from eigenphase._simd.lanes import Array

_SHAPES = (2.0, 2.7, 3.3, 4.0, 4.8, 6.0, 7.5)  # The β of Kaiser's tapers.
_TAPER_BITS = 16  # In a longer register, their fits would take far longer than the first.
_SURPLUS = 3  # The most bits at either end that may be no part of a register.
_WIDER = 8.0  # Than a window of irregular times, which then passes their mean Nyquist frequency.
# Two and three bins from its peak, a flat register has at least 0.19 of the counts that it has one
# bin away, and a sine taper at most 0.05.
_STEEP = 0.15


class Reading(NamedTuple):
    """Data set `number` as it may have been meant."""

    number: int
    flag: Flag  # The warning, if it wins.
    log_odds: float  # Its prior, with the log-evidence of any bits that it leaves out.
    data: Any  # None, if it has no phase at all.
    window: tuple[float, float] | None
    kept: str = ""


def weigh(
    datasets: Sequence[Any],
    found: Estimates,
    known: Knowledge,
    domain: Domain,
    halt: Array,
    settled: Collection[int],
) -> dict[int, Estimates]:
    """Put the doubts and warnings in `found`. Gives the fits in a wider default window."""
    assert found._log_evidence is not None
    best: dict[int, tuple[float, Reading, Estimates | None]] = {}
    others = list(_wider_windows(datasets, found, domain))
    if getattr(datasets[0], "qft", False) and datasets[0].m.shape[1] > 1:
        others += _of_registers(datasets, found, known)
    for reading in (each for each in others if each.number not in settled):
        odds, again = reading.log_odds - found._log_evidence[reading.number], None
        with suppress(ValueError):  # That reading cannot have the noise that was stated or learned.
            if reading.data is not None:
                again = fit_alike([reading.data], replace(known, window=reading.window), halt)[0]
                assert again._log_evidence is not None
                odds += again._log_evidence[0]
            if odds > best.get(reading.number, (math.log(DOUBTFUL),))[0]:
                best[reading.number] = odds, reading, again
    better = {}
    for i, (odds, reading, again) in best.items():
        if reading.flag == Flag.OUTSIDE and known.window is None and odds > 0 and again:
            better[i] = again
        else:
            _admit(found, reading, again, 1 / (1 + math.exp(-odds)))
    return better


def _admit(found: Estimates, reading: Reading, again: Estimates | None, chance: float) -> None:
    """Give a rival reading its share of the doubts, and name its first new phase."""
    assert found.doubt is not None and found.missing is not None
    assert found._rivals is not None and found._extras is not None
    i, flag = reading.number, reading.flag
    own, rival = found[i], again[0] if again else None
    phases, weights = (rival.phases, rival.weights) if rival else np.empty((2, 0))
    offsets = phases[:, None] - own.phases
    apart = np.abs(difference(offsets, 0) if own.periodic else offsets)
    near = apart <= np.maximum(5 * own.std, own.resolution)
    new = ~near.any(axis=1)
    found.doubt[i, : len(own.phases)] += chance * (1 - own.doubt) * ~near.any(axis=0)
    found.missing[i] += chance * (1 - own.missing) * (weights[new] >= HEAVY).any()
    other = [*phases[new], *phases, math.nan][0]
    if flag == Flag.UNORDERED:
        flag = (
            Flag.REVERSED if chance > 1 - math.exp(-OUTLIER_COST) else Flag(flag * bool(new.any()))
        )
    elif chance < 0.5:
        flag, found._rivals[i] = (
            Flag(0),
            np.append(phases[new], found._rivals[i])[: -new.sum() or None],
        )
    found.flags[i] |= int(flag)
    row = slice(i, i + 1)
    found.flags[row] |= judged(found.flags[row], found.doubt[row], found.missing[row])
    words = {"other": other, "kept": reading.kept}
    found._extras[i] = {**(found._extras[i] or {}), "reading": words}


def _wider_windows(datasets: Sequence[Any], found: Estimates, domain: Domain) -> Iterator[Reading]:
    """Where there is room for a phase that the window has kept out."""
    low, width, period = domain.low[:, 0], domain.width[:, 0], domain.period[:, 0]
    narrow = width * (1 + domain.mirrored[:, 0]) < 0.999 * period
    if not narrow.any():
        return
    assert found.weakest is not None
    lacking = 1 - np.nansum(found.weights, axis=1) > found.weakest
    lacking |= found.flags & int(Flag.MISFIT | Flag.UNLEARNED | Flag.FAINT | Flag.ON_EDGE) != 0
    if found.learned is not None:
        visibility, scatter = (
            found.learned[:, NOISE_NAMES.index(n)].T for n in ("visibility", "scatter")
        )
        lacking |= (visibility[0] < 1 - HEAVY) | (scatter[0] > 3 * scatter[1])
    for i in np.flatnonzero(narrow & lacking).tolist():
        half = (period[i] if np.isfinite(period[i]) else _WIDER * width[i]) / 2
        wider = (low[i] + width[i] / 2 - half, low[i] + width[i] / 2 + half)
        yield Reading(i, Flag.OUTSIDE, -OUTLIER_COST, datasets[i], wider if domain.timed else None)


def _of_registers(
    datasets: Sequence[Shots], found: Estimates, known: Knowledge
) -> Iterator[Reading]:
    assert found._log_evidence is not None
    window, flips = known.window, np.full(len(datasets), np.mean(known.noise.readout))
    if found.learned is not None:
        flips = np.fmax(flips, found.learned[:, NOISE_NAMES.index("readout[0]"), 0])
    m, counts = (np.concatenate([vars(s)[name] for s in datasets]) for name in ("m", "count"))
    owner, bits = np.repeat(np.arange(len(datasets)), list(map(len, datasets))), m.shape[1]
    # A phase spills into the bins beside it, which reversal scatters.
    own, opposite = _overlaps(m, counts, owner), _overlaps(m[:, ::-1], counts, owner)
    assumed = np.array([shots._order_assumed for shots in datasets])
    spilt = (own**2 > 5 * np.bincount(owner, counts)) & (own > 5 * opposite)
    for i in np.flatnonzero((opposite > own) | (assumed & ~spilt)).tolist():
        flag, odds = (Flag.UNORDERED, 0.0) if assumed[i] else (Flag.REVERSED, -OUTLIER_COST)
        yield Reading(i, flag, odds, _with_bits(datasets[i], datasets[i].m[:, ::-1]), window)
    taper, phases = datasets[0].taper, found.phases
    # A taper's wider peak passes for close phases.
    close = (np.abs(difference(phases[:, 1:], phases[:, :1])) < 3 * math.tau / 2**bits).any(axis=1)
    suspect = close | (_steep(m, counts, owner, flips) if taper is None else found.flags != 0)
    for i in np.flatnonzero(suspect & (bits <= _TAPER_BITS)).tolist():
        for shape in (None, "sine", *(np.kaiser(2**bits, beta) for beta in _SHAPES)):
            if (other := tapers.checked(shape, bits)) != taper:
                odds = math.log(DOUBTFUL / (len(_SHAPES) if isinstance(other, tuple) else 1))
                yield Reading(
                    i, Flag.TAPERED, odds, checks.changed(datasets[i], taper=other), window
                )
    lone = (found.flags == 0) & np.isnan(phases[:, 1:]).all(axis=1)
    for i in np.flatnonzero(~lone | (found.learned is not None)).tolist():
        surplus = min(_SURPLUS, bits - 2) * (taper is None and not lone[i])
        yield from _fewer_bits(i, datasets[i], surplus, found._log_evidence[i], window)


def _fewer_bits(
    number: int, shots: Shots, surplus: int, log_evidence: float, window: Any
) -> Iterator[Reading]:
    """All bits are coins, or up to `surplus` at one end. No fit of the rest beats its counts."""
    bits, total = shots.m.shape[1], float(shots.count.sum())
    coins = np.array([_as_coin(ones, total) for ones in (shots.count @ shots.m).tolist()])
    yield Reading(number, Flag.FAINT, coins.sum() + math.log(DOUBTFUL), None, window)
    for extra in range(1, surplus + 1):
        for low in (extra, 0):
            kept = slice(low, low + bits - extra)
            # Phases on bins can make the same coins: at the top, as after order finding.
            phases = extra == 1 if low else 2**extra - 1
            odds = coins.sum() - coins[kept].sum() - OUTLIER_COST - phases * bits * math.log(2)
            counts = qft_histogram(shots.m[:, kept], shots.count, 0)[1]
            most = counts @ np.log(np.maximum(counts, 1) / total)
            if odds + most > log_evidence:
                places = f"{extra - low}-{bits - low - 1}"
                fewer = _with_bits(shots, shots.m[:, kept])
                yield Reading(number, Flag.SURPLUS, odds, fewer, window, places)


def _as_coin(ones: float, total: float) -> float:
    """The log-evidence of so many tosses of a coin whose bias has the density 6p(1 − p)."""
    ways = math.lgamma(ones + 2) + math.lgamma(total - ones + 2) - math.lgamma(total + 4)
    return ways + math.log(6)


def _with_bits(shots: Shots, m: Array) -> Shots:
    k, beta = qft_rows(m)
    return checks.changed(shots, k=k, beta=beta, m=m)


def _steep(m: Array, counts: Array, owner: Array, flips: Array) -> Array:
    """For each owner of rows, whether its highest peak lacks the tails of a flat register."""
    size = 2 ** m.shape[1]
    cells, counts = qft_histogram(m, counts, owner * size)
    owner = cells // size
    peaks = cells[np.lexsort([counts, owner])][np.bincount(owner).cumsum() - 1]
    away = np.abs((cells - peaks[owner] + size // 2) % size - size // 2)
    peak, flanks, tails = (np.bincount(owner, counts * np.isin(away, x)) for x in (0, 1, [2, 3]))
    echoes = flips * peak  # One flipped bit puts them among the flanks, and one among the tails.
    return np.asarray(np.maximum(tails - echoes, 0) + 1 < _STEEP * (flanks - 2 * echoes))


def _overlaps(m: Array, counts: Array, owner: Array) -> Array:
    """Σ √(c_x·c_{x+1}) round the circle of outcomes, for each owner of rows."""
    size = 2 ** m.shape[1]
    cells, counts = qft_histogram(m, counts, owner * size)
    following = cells - cells % size + (cells + 1) % size
    place = cells.searchsorted(following).clip(max=len(cells) - 1)
    return np.bincount(cells // size, np.sqrt(counts * counts[place]) * (cells[place] == following))
