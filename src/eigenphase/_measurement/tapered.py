"""A register that starts in Σ w_j·|j⟩, and is read through the inverse QFT.

P(t | φ) = |Σ_j w_j·e^(ij(φ − 2πt/N))|²/N = Σ_d c_d·e^(id(φ − 2πt/N))/N, for |d| < N = 2^R, where
c_d = Σ_j w_(j+d)·w_j*. A visibility V dephases each qubit, and so multiplies a term of c_d by V for
each bit in which j + d and j differ. Read-out errors then mix the outcomes as in any register.

All outcomes sample one function of φ − 2πt/N. It is kept on a grid of 4N points, and read between
them through the kernel of Barnett, Magland and af Klinteberg (arXiv:1808.06736). Its LANES weights
are the same for every outcome, and err by about 10⁻¹⁴.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import numpy as np

from eigenphase._advice import Name, Phrase, bad_input
from eigenphase._measurement import mixing, register
from eigenphase._measurement.base import Pointers, all_bits
from eigenphase._measurement.likelihood.model import OFFSET, PHASES, VISIBILITY, Model
from eigenphase._measurement.likelihood.records import IN_NOISE, Fit, Kind
from eigenphase._model import tapers
from eigenphase._model.noise import NOISELESS, Noise
from eigenphase._simd.compiler import inline
from eigenphase._simd.elementary import exp_parts, maximum
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import LANES, Array, broadcast, lane_numbers, load, sqrt, total

_DEPHASED_BITS = 14  # A visibility takes a sum over all N² pairs, which here lasts a second.
_ROUNDING = 1e-14  # Added to every probability, lest the far tails be only rounding error.
_POINTS = 4  # Of the grid, for each outcome.
_HALF, _SHAPE = LANES // 2, 2.3 * LANES  # The kernel is exp(shape·(√(1 − z²) − 1)), z = x/half.


@dataclass(frozen=True)
class Tapered(register.Register):
    """The outcomes of phase estimation through a `taper`."""

    taper: tapers.Taper = field(kw_only=True)

    stepwise: ClassVar = False
    usual: ClassVar = ("readout",)  # A visibility would take a sum over all pairs of outcomes.

    def pointers(self) -> Pointers:
        return super().pointers()._replace(draw=None, respond=_respond, propose=_propose)

    def learnable(self, noise: Noise, learn: Sequence[str] | None) -> dict[str, int]:
        fixed = 1 << OFFSET | (self.rounds > _DEPHASED_BITS) << VISIBILITY
        return {name: a for name, a in super().learnable(noise, learn).items() if not a & fixed}

    def traits(self, noise: Noise | None, learn: Sequence[str] | None) -> Kind:
        kind, noise = super().traits(noise, learn), noise or NOISELESS
        visibility = None if kind.learned >> VISIBILITY & 1 else noise.visibility
        grid = _grid(self.taper, self.rounds, noise.offset, visibility)
        # A sine taper has its zeros half way between the bins, and rival maxima to either side.
        return kind._replace(bin=0.5**self.rounds / 2, taper=grid)

    def check(self, name: str, noise: Noise) -> None:
        super().check(name, noise)
        if noise.visibility < 1 and self.rounds > _DEPHASED_BITS:
            raise bad_input(
                f"{name} can have a visibility for a taper of up to {_DEPHASED_BITS} bits, not "
                f"{self.rounds}",
                ("describe the noise by ", Name("readout"), " and ", Name("k_err"), " instead"),
            )

    def check_for_filter(self, noise: Noise, *remedies: Phrase) -> None:
        raise bad_input(
            "the filter cannot take a tapered register", ("give the counts to ", Name("ep.fit"))
        )


def _harmonics(taper: tapers.Taper, bits: int, offset: float, dephased: bool) -> Array:
    """Shape (powers, N): c_d for d ≥ 0 as a polynomial in V; a constant unless `dephased`."""
    size, ones = 2**bits, all_bits(bits).sum(axis=1)
    w = tapers.amplitudes(taper, bits) * np.exp(1j * offset * ones)
    if not dephased:
        return np.fft.ifft(np.abs(np.fft.fft(w, 2 * size)) ** 2)[None, :size]
    table, j = np.zeros((bits + 1, size), complex), np.arange(size)
    for d in range(size):
        np.add.at(table[:, d], ones[j[d:] ^ j[: size - d]], w[d:] * w[: size - d].conj())
    return table


@lru_cache(maxsize=8)
def _grid(taper: tapers.Taper, bits: int, offset: float, visibility: float | None) -> Array:
    """Shape (powers, 4N + LANES): what the kernel turns into P. For None, a polynomial in V."""
    harmonics, points = _harmonics(taper, bits, offset, visibility != 1), _POINTS << bits
    if visibility is not None:
        harmonics = visibility ** np.arange(len(harmonics))[None] @ harmonics
    harmonics[0, 0] += _ROUNDING
    kernel = np.exp(_SHAPE * (np.sqrt(1 - (np.arange(_HALF) / _HALF) ** 2) - 1))
    cosines = np.cos(np.arange(2**bits) * (math.tau / points))
    transform = 2 * np.polynomial.chebyshev.chebval(cosines, kernel) - 1
    grid = _POINTS * np.fft.irfft(harmonics / transform, points)
    return np.hstack([grid, grid[:, :LANES]])


@inline
def _outcomes(fit: Fit, model: Model, j: int, start: int, stop: int, order: int) -> None:
    """P(t | φ_j) and its derivatives: for `fit.outcomes` if they mix, or else for these rows."""
    grid, mixes, points = fit.kind.taper, fit.state.mixing, _POINTS << len(fit.rows.k)
    place, rate = model.phases[j] % 1.0 * points, points / _HALF
    first = int(place) - _HALF + 1
    z = (place - first - lane_numbers()) * (1.0 / _HALF)
    root = sqrt(maximum(1.0 - z * z, 0.01))  # Beyond that the kernel is only rounding error.
    kernel, steepness = exp_parts(_SHAPE * (root - 1.0))[0], -rate * _SHAPE * z / root
    slope = kernel * steepness
    bend = slope * steepness - kernel * rate * rate * _SHAPE / (root * root * root)
    out = fit.outcomes if mixes else fit.scores[PHASES + 3 * j :]
    for i in range(points // _POINTS if mixes else stop - start):
        at = (first - _POINTS * (i if mixes else int(fit.rows.outcome[start + i]))) & (points - 1)
        near, by_visibility = load(grid, len(grid) - 1, at), broadcast(0.0)
        for power in range(len(grid) - 2, -1, -1):
            by_visibility = by_visibility * model.visibility + near
            near = near * model.visibility + load(grid, power, at)
        out[0, i] = total(near * kernel)
        if order:
            out[1, i], out[2, i] = total(near * slope), total(near * bend)
        if order == IN_NOISE and mixes:
            out[mixing.BY_VISIBILITY, i] = total(by_visibility * kernel)
        elif order == IN_NOISE:
            share = model.weights[j] * fit.rows.coherence[start + i]
            fit.scores[VISIBILITY, i] += share * total(by_visibility * kernel)


@function_pointer
def _respond(fit: Fit, model: Model, start: int, stop: int, order: int) -> None:
    for j in range(model.n_phases):
        if fit.halt[0]:
            return
        _outcomes(fit, model, j, start, stop, order)
        if fit.state.mixing:
            mixing.read_out(fit, model, j, stop, order)
    if order == IN_NOISE and fit.state.mixing:
        mixing.noise_slopes(fit, model)


@function_pointer
def _propose(fit: Fit, model: Model, weight: float, most: int) -> int:
    """The centre of a bin comes first: through a taper it is the best guess from few shots."""
    return register.around_best_bins(fit, model, 2, 3)
