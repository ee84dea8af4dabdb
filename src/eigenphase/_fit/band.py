"""A dense spectrum: the levels that stand clear of it, and a band that is left unresolved.

A `dense` fit spreads phases over a band, which take up its signal but are no levels. What they
leave looks like a misfit. At depths 1, 2, … K the two can be told apart, because a window whose
transform is never negative turns the signal of any spectrum into a density that is never negative.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._fit import predicted
from eigenphase._fit.alike import fit_alike
from eigenphase._fit.kernels.verdict import DENSE
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.trials import judged
from eigenphase._measurement import of_rounds
from eigenphase._model.averages import Averages
from eigenphase._model.caveats import HEAVY, Flag
from eigenphase._model.estimates import Estimates, selected
from eigenphase._model.limits import MAX_COMPONENTS
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

_FEWEST_DEPTHS = 30  # With fewer, a level and its surroundings would take the whole circle.
_FADED = 1.5  # Depths whose contrast has fallen by e to this power would add mostly noise.
_SURROUNDINGS = 6.0  # In fringes of the deepest setting, to each side.
_CLEAR = 2.0  # A level has this many times the weight that surrounds it.
_SIGMAS = 5.0  # Chance gives such a level, or negative density, once in 10,000 spectra.
_LOST = 3.5  # In the σ of coin tosses, which no device exceeds: chance gives it once in 4,000.
# Lost contrast passes for an even band, and would cushion the faults of a device. So a band must
# leave a gap. Seen by so many depths, the density there is under a share of its mean, which must be
# so many σ; and seen by all, it is only shot noise over some part of the circle.
_COARSE, _SHARE, _PLAIN, _GAP = 12, 0.25, 5.0, 1 / 8
_OF_THE_BAND = int(Flag.MISFIT | Flag.BENT | Flag.FAINT)


def beside_bands(
    datasets: Sequence[Any], found: Estimates, known: Knowledge, halt: Array
) -> dict[int, Estimates]:
    """By data set, the levels that stand clear of a dense spectrum, where that was the trouble."""
    assert found._plain_std is not None
    better, many = {}, np.isfinite(found.phases).sum(axis=1) >= DENSE
    scatters = np.isnan(found._plain_std[:, 0])
    for i in np.flatnonzero(many | scatters).tolist() if known.learn == () else []:
        data = datasets[i]
        fringes = np.diff(np.sort(found.phases[i])) * np.abs(data.k).max() / math.tau
        crowded = 2 * np.sum(fringes < _CLEAR) >= DENSE  # A band takes a phase for each fringe.
        if (crowded or scatters[i]) and _could_show(data, known.noise):
            named = replace(known, least=1, most=MAX_COMPONENTS, unstated=False, dense=True)
            done = known.most == named.most and found.learned is None and not scatters[i]
            whole = found[i : i + 1] if done else fit_alike([data], named, halt)[0]
            if (clear := _clear_levels(data, whole, known)) is not None:
                better[i] = clear
    return better


def _columns(data: Any) -> tuple[Array, Array, Array, Array]:
    """k, β, P(0) − P(1) and the shots of each row. An average counts as 1/σ² of them."""
    if isinstance(data, Shots):
        return data.k[:, 0], data.beta[:, 0], 1 - 2 * data.m[:, 0], data.count
    return data.k, data.beta, data.value, data.std**-2


def _could_show(data: Any, noise: Noise) -> bool:
    """Whether these are single rounds at enough depths, in equal steps from zero."""
    if isinstance(data, Averages) and data.std is None:
        return False
    depths = np.unique(np.abs(data.k[_telling(data, noise)]))
    steps = np.arange(1, len(depths) + 1)
    enough = data.k.size == len(data) and len(depths) >= _FEWEST_DEPTHS and not noise.delay
    return enough and np.allclose(depths / depths[0], steps, rtol=0, atol=1e-3)


def _telling(data: Any, noise: Noise) -> Array:
    """The rows that occurred, and show a phase through the decay."""
    reach = (noise.k_err or math.inf) * _FADED ** (1 / noise.decay_power)
    k, _, _, counts = _columns(data)
    return (counts > 0) & (k != 0) & (np.abs(k) < reach)


class _Series:
    """The rows at depths 1, 2, … K, each with P(0) − P(1) = `level` + Re(`response`·Z).

    It `starts_whole` if the rows of no depth have the full signal, as under every spectrum.
    """

    def __init__(self, data: Any, noise: Noise) -> None:
        (k, beta, values, shots), one = _columns(data), np.ones((3, 1))
        shifts, self.binomial = beta + math.pi / 2 * np.arange(3)[:, None], isinstance(data, Shots)
        settings = np.broadcast_arrays(k[:, None], shifts[..., None], 0)
        chances = predicted.probabilities(settings, of_rounds(1), 0 * one, one, noise)
        mean, counts = 2 * chances[0] - 1, shots * (k == 0)
        self.starts_whole = counts * mean @ (mean - values) <= _LOST * math.sqrt(counts @ mean**2)
        rows = _telling(data, noise)
        k, chances, self.counts = k[rows], chances[:, rows], shots[rows]
        self.level = chances[0] + chances[2] - 1
        response = chances[0] - chances[2] - 1j * (2 * chances[1] - 1 - self.level)
        self.response = np.where(k < 0, response.conj(), response)  # Z(−k) is the conjugate.
        self.step, self.values = np.abs(k).min(), values[rows]
        self.place = np.rint(np.abs(k) / self.step).astype(np.int64) - 1
        self.times = np.bincount(self.place, np.abs(k)) / np.bincount(self.place)


class _Residuals:
    """What some phases leave of the signal Z at each depth. Angles are per step."""

    def __init__(self, series: _Series, phases: Array, weights: Array) -> None:
        fitted = (np.exp(1j * np.outer(series.times, phases)) * weights).sum(axis=1)
        n, place, response = series.counts, series.place, series.response
        mean, power = series.level + (response * fitted[place]).real, n * np.abs(response) ** 2
        terms = n * (series.values - mean) * response.conj()
        sums = np.bincount(place, terms.real) + 1j * np.bincount(place, terms.imag)
        self.depths = np.arange(1, len(sums) + 1)
        self.variance = 2 / np.bincount(place, power)  # Of each quadrature, at most.
        self.signal = sums * self.variance
        self.shot_noise = (
            self.variance**2 / 2 * np.bincount(place, power * (1 - series.binomial * mean**2))
        )
        # One quadrature alone shows the spectrum together with its mirror image.
        self.weight = (1 - weights.sum()) * (1 + abs((n * response**2).sum()) / power.sum())

    def window(self, length: float) -> Array:
        """Bohman's, which ends at this depth."""
        x = np.minimum(self.depths / length, 1.0)
        return np.asarray((1 - x) * np.cos(math.pi * x) + np.sin(math.pi * x) / math.pi)

    def density(self, length: float) -> tuple[Array, float]:
        """2π times the density of the spectrum round the circle, under that window; and its σ."""
        window = self.window(length)
        points = 4 << len(window).bit_length()
        waves = np.fft.fft(np.append(0, window * self.signal), points).real
        return self.weight + 2 * waves, 2 * math.sqrt(window**2 @ self.variance)

    def is_a_band(self) -> bool:
        """Whether this is a spectrum with a gap."""
        (fine, error), (coarse, its_error) = map(self.density, (len(self.depths), _COARSE))
        width, freedom = round(_GAP * len(fine)), _GAP * len(self.depths)
        sums = np.cumsum(np.append(fine, fine[:width]) ** 2)
        least = (sums[width:] - sums[:-width]).min() / width
        quiet = least < error**2 * (1 + 3 / math.sqrt(freedom))
        empty = coarse.min() < _SHARE * self.weight and self.weight > _PLAIN * its_error
        return bool(quiet and empty and fine.min() > -_SIGMAS * error)

    def excess(self, angles: Array) -> Array:
        """The mean square of the score of a phase around each angle, over that of shot noise."""
        fringe, weights = math.tau / len(self.depths), self.depths / self.variance
        offsets = 0.5 * fringe * np.arange(1, 2 * _SURROUNDINGS)
        around = np.exp(-1j * np.outer(self.depths, np.append(offsets, -offsets)))
        centred = weights * self.signal * np.exp(-1j * np.outer(angles, self.depths))
        scores = np.einsum("jk,ko->jo", centred, around).imag  # `@` would wake the threads of BLAS.
        return np.asarray(np.mean(scores**2, axis=1) / (weights**2 @ self.shot_noise))


def _clear_levels(data: Any, found: Estimates, known: Knowledge) -> Estimates | None:
    """Those of one rough fit, with error bars for the residuals around each; if there is a band."""
    assert found._plain_std is not None and found.weakest is not None
    fitted = np.isfinite(found._plain_std[0])
    phases, weights, std = (x[0, fitted] for x in (found.phases, found.weights, found._plain_std))
    if not (len(phases) and (series := _Series(data, known.noise)).starts_whole):
        return None
    left, angles = _Residuals(series, phases, weights), series.step * phases
    located = series.step * std * len(left.depths) < math.sqrt(3) / _SIGMAS
    clear = np.flatnonzero(_standing_clear(left, angles, weights, located))
    if (
        len(clear) < known.least
        or not _Residuals(series, phases[clear], weights[clear]).is_a_band()
    ):
        return None
    kept = clear[: known.most]
    result, std = selected(found, kept), std[kept] * np.sqrt(np.fmax(left.excess(angles[kept]), 1))
    assert result.covariance is not None and result.doubt is not None
    flags = found.flags & ~_OF_THE_BAND | int(Flag.CROWDED) * (len(clear) > len(kept))
    missing = np.array([(weights[clear[len(kept) :]] >= HEAVY).any()], float)
    scales = np.append(std / result.std, np.ones(len(kept)))
    return replace(
        result,
        std=std[None],
        covariance=result.covariance * np.outer(scales, scales),
        weakest=np.maximum(found.weakest, np.delete(weights, clear).max(initial=0)),
        missing=missing,
        doubt=0 * result.doubt,
        flags=judged(flags, 0 * result.doubt, missing),
    )


def _standing_clear(left: _Residuals, angles: Array, weights: Array, levels: Array) -> Array:
    """Those of the `levels` that far outweigh what lies around them.

    A pair is no band, so one neighbour is left out if it stands clear too. Any other may be the
    shoulder of a line that decays.
    """
    window = left.window(1.5 * len(left.depths) / _SURROUNDINGS)
    reach = np.count_nonzero(window > 1e-12)
    window, waves = window[:reach], np.exp(-1j * np.outer(angles, left.depths[:reach]))
    others = (1 + 2 * np.einsum("ik,jk->ij", waves * window, waves.conj()).real) * weights
    np.fill_diagonal(others, 0)
    unfitted = left.weight + 2 * (waves * window * left.signal[:reach]).real.sum(axis=1)
    while True:
        around = others.sum(axis=1) - (others * levels).max(axis=1) + unfitted
        clear = levels & (weights * (1 + 2 * window.sum()) > _CLEAR * around)
        if np.array_equal(clear, levels):
            return levels
        levels = clear
