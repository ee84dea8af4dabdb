"""A register that starts in Σ w_j·|j⟩, and is read through the inverse QFT.

P(t | φ) = |Σ_j w_j·e^(ij(φ − 2πt/N))|²/N = Σ_d c_d·e^(id(φ − 2πt/N))/N, for |d| < N = 2^R, where
c_d = Σ_j w_(j+d)·w_j*. A visibility V dephases each qubit, and so multiplies a term of c_d by V for
each bit in which j + d and j differ. Read-out errors then mix the outcomes as in any register.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import numpy as np

from eigenphase._advice import Name, Phrase, bad_input
from eigenphase._measurement import mixing, register
from eigenphase._measurement.base import Pointers, all_bits
from eigenphase._measurement.likelihood.model import OFFSET, VISIBILITY, Model
from eigenphase._measurement.likelihood.records import IN_NOISE, Fit, Kind
from eigenphase._model import tapers
from eigenphase._model.noise import NOISELESS, Noise
from eigenphase._simd.compiler import routine
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import Array

_DEPHASED_BITS = 14  # A visibility takes a sum over all N² pairs, which here lasts a second.
_ROUNDING = 1e-14  # Added to every probability, lest the far tails be only rounding error.
_ROOTS = 4  # The row of `Kind.waves` with e^(−2πit/N). Those before it are as in `Fit.outcomes`.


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
        kind, size, noise = super().traits(noise, learn), 2**self.rounds, noise or NOISELESS
        dephased = noise.visibility < 1 or bool(kind.learned >> VISIBILITY & 1)
        waves = np.zeros((_ROOTS + 1, size), complex)
        waves[_ROOTS] = np.exp(-1j * math.tau * np.arange(size) / size)
        harmonics = _harmonics(self.taper, self.rounds, noise.offset, dephased)
        # A sine taper has its zeros half way between the bins, and rival maxima to either side.
        return kind._replace(bin=0.5**self.rounds / 2, harmonics=harmonics, waves=waves)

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


@lru_cache(maxsize=8)
def _harmonics(taper: tapers.Taper, bits: int, offset: float, dephased: bool) -> Array:
    """Shape (powers, N): c_d for d ≥ 0 as a polynomial in V; a constant unless `dephased`."""
    size, ones = 2**bits, all_bits(bits).sum(axis=1)
    w = tapers.amplitudes(taper, bits) * np.exp(1j * offset * ones)
    if not dephased:
        return np.fft.ifft(np.abs(np.fft.fft(w, 2 * size)) ** 2)[None, :size].copy()
    table, j = np.zeros((bits + 1, size), complex), np.arange(size)
    for d in range(size):
        np.add.at(table[:, d], ones[j[d:] ^ j[: size - d]], w[d:] * w[: size - d].conj())
    return table


@routine
def _transform(values: Array, roots: Array) -> None:
    """values[t] = Σ_d x_d·e^(−2πidt/N), in place, where x_d was at the bit reversal of d."""
    size, half = len(values), 1
    while half < size:
        step = size // (2 * half)
        for start in range(0, size, 2 * half):
            for i in range(start, start + half):
                even, odd = values[i], values[i + half] * roots[(i - start) * step]
                values[i], values[i + half] = even + odd, even - odd
        half *= 2


@routine
def _true_outcomes(fit: Fit, model: Model, phase: float, rows: int) -> None:
    """The first `rows` of `fit.outcomes`: P(t | φ), and its derivatives in φ, φ² and V."""
    harmonics, waves = fit.kind.harmonics, fit.kind.waves
    size, place = waves.shape[1], 0
    wave, turn = 2.0 / size + 0j, cmath.exp(1j * math.tau * phase)
    for d in range(size):
        c = by_visibility = 0j
        for power in range(len(harmonics) - 1, -1, -1):
            by_visibility = by_visibility * model.visibility + c
            c = c * model.visibility + harmonics[power, d]
        term, rate = c * wave if d else 1.0 / size + _ROUNDING + 0j, 1j * math.tau * d
        waves[0, place], waves[1, place], waves[2, place] = term, rate * term, rate * rate * term
        waves[3, place], wave, carry = by_visibility * wave, wave * turn, size >> 1
        while place & carry:  # Count up with the bits reversed.
            place, carry = place ^ carry, carry >> 1
        place |= carry
    for row in range(rows):
        _transform(waves[row], waves[_ROOTS])
        for t in range(size):
            fit.outcomes[row, t] = waves[row, t].real


@function_pointer
def _respond(fit: Fit, model: Model, start: int, stop: int, order: int) -> None:
    for j in range(model.n_phases):
        if fit.halt[0]:
            return
        _true_outcomes(fit, model, model.phases[j], mixing.ROWS[order])
        mixing.read_out(fit, model, j, stop, order)
    if order == IN_NOISE:
        mixing.noise_slopes(fit, model)


@function_pointer
def _propose(fit: Fit, model: Model, weight: float, most: int) -> int:
    """The centre of a bin comes first: through a taper it is the best guess from few shots."""
    return register.around_best_bins(fit, model, 2, 3)
