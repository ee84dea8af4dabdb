"""A register read through the inverse QFT: each round's β is fed forward from the true bits.

Without read-out errors an outcome is a product of rounds like any other. With them, its
probability mixes those of all 2^R true outcomes.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from eigenphase._advice import Name, Phrase, bad_input
from eigenphase._filter import workspace
from eigenphase._filter.state import FEED_FORWARD, Batch
from eigenphase._measurement import halves, rounds
from eigenphase._measurement.base import (
    Measurement,
    Outcomes,
    Pointers,
    Settings,
    all_bits,
)
from eigenphase._measurement.device import Hardware, draw
from eigenphase._measurement.likelihood.beam import GAIN, PHASE, WEIGHT, take_best
from eigenphase._measurement.likelihood.dispersion import deviance
from eigenphase._measurement.likelihood.model import (
    ASYMMETRY,
    DECAY,
    FLIPS,
    OFFSET,
    VISIBILITY,
    Model,
)
from eigenphase._measurement.likelihood.records import IN_NOISE, Fit, Kind
from eigenphase._measurement.mixing import mix, noise_slopes, read_out, true_outcomes
from eigenphase._model.caveats import Flag
from eigenphase._model.limits import MAX_HARMONICS, MAX_NOISY_QFT_BITS
from eigenphase._model.noise import NOISELESS, Noise, present
from eigenphase._model.shots import Shots, qft_rows
from eigenphase._simd.compiler import inline
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import Array

_FEW_BITS = 10  # In a longer histogram only the best bin is tried, and not the best four.
_ASIDE = 0.3  # In bins. The centre of a bin is a poor start, since ℓ is flat there.
_DENSE_BIN = 10.0  # A bin that expects fewer counts is pooled with its like,
_BEYOND_CHANCE = 30.0  # unless it has more than this, as happens once in ten million times.
_PEAK = 1.0  # In even shares: what an outcome has beyond this belongs to a peak, not to the floor.
_BESIDE = 0.55  # Of a phase, what its nearest bin gets: 0.41 at the least, and 0.77 on average.
_ECHOES = 3  # Fewer weak phases one bit from the heaviest may well be chance.


class Register(Measurement):
    """The outcomes of textbook phase estimation. Round r gives bit r."""

    mirrors: ClassVar = False
    usual: ClassVar[tuple[str, ...]] = ("readout", "visibility")  # The faults of any device.

    def pointers(self) -> Pointers:
        return Pointers(_draw, _respond, _propose, _residuals, _sensitivity)

    def traits(self, noise: Noise | None, learn: Sequence[str] | None) -> Kind:
        if noise is None:  # A decay looks just like unresolved weight.
            usual = self.usual if self.rounds <= MAX_NOISY_QFT_BITS else ()
            return self.traits(NOISELESS, usual)._replace(whole=False)
        self.check("noise", noise)
        mixing = self.rounds <= MAX_NOISY_QFT_BITS
        if noise.readout and not mixing:
            raise bad_input(
                f"noise can have read-out errors for a QFT of up to {MAX_NOISY_QFT_BITS} bits, "
                f"not {self.rounds}",
                ("describe the noise by ", Name("visibility"), " and ", Name("k_err"), " instead"),
            )
        learnable = self.learnable(noise, learn)
        learned = self.places(learnable, learnable if learn is None else learn)
        flips = learnable.get("readout", 0) & ~(1 << ASYMMETRY)
        kind = Kind(learned, flips & ~learned, bin=0.5**self.rounds, mixing=mixing)
        kind = kind._replace(whole=bool(learned >> VISIBILITY & 1))
        return kind._replace(lagrange=halves.lagrange(self.rounds)) if mixing else kind

    def learnable(self, noise: Noise, learn: Sequence[str] | None) -> dict[str, int]:
        """The bits in θ of each term that can be learned beside this noise and these terms."""
        flips = (2**self.rounds - 1) << FLIPS
        learnable = {"k_err": 1 << DECAY, "visibility": 1 << VISIBILITY}
        if self.rounds <= MAX_NOISY_QFT_BITS:
            learnable |= {"readout": flips | 1 << ASYMMETRY, "readout_asymmetry": 1 << ASYMMETRY}
        if learn is not None and not noise.readout and "readout" not in learn:
            learnable["offset"] = 1 << OFFSET  # Its slope is known only where no flips mix.
        return learnable

    def settings(self, shots: Shots) -> tuple[Array, Array, Array]:
        return shots.k[:1], shots.beta[:1], np.ones(1)

    def outcomes(self, settings: Settings) -> Outcomes:
        m = all_bits(self.rounds)
        k, beta = qft_rows(m)
        return k[None], beta[None], m[None], settings[2].repeat(len(m), axis=1)

    def summands(self, settings: Settings, phases: Array, noise: Noise) -> list[Outcomes]:
        if self.rounds > MAX_NOISY_QFT_BITS:
            raise ValueError(
                f"design may be a QFT of up to {MAX_NOISY_QFT_BITS} bits, not {self.rounds}: the "
                "bound sums over every outcome"
            )
        return [self.outcomes(settings)]

    def logged(self, k: Array, beta: Array, m: Array) -> Outcomes:
        """A histogram: the first row of each outcome has its count, and the others none."""
        outcomes = np.sort(m.astype(np.int64) @ 2 ** np.arange(self.rounds), axis=1)
        firsts = np.flatnonzero(np.diff(outcomes, axis=1, prepend=-1))
        counts, m = np.zeros(outcomes.shape), outcomes[..., None] >> np.arange(self.rounds) & 1
        counts.flat[firsts] = np.diff(firsts, append=counts.size)
        return k, qft_rows(m.reshape(-1, self.rounds))[1].reshape(m.shape), m, counts

    def check(self, name: str, noise: Noise) -> None:
        if noise.drift:
            raise bad_input(
                f"{name} has a drift, which a QFT cannot have, as all its shots are equally long",
                ("state unequal rates with ", Name("readout"), " instead"),
            )
        for term in present(noise):
            if not term.registers:
                raise bad_input(f"{name} has a {term.name}, which the model of a QFT does not have")

    def check_for_filter(self, noise: Noise, *remedies: Phrase) -> None:
        super().check_for_filter(noise, *remedies)
        if noise.offset:
            raise bad_input("noise has an offset in a QFT, which the filter cannot use", *remedies)

    def expansion(self, depth: int) -> workspace.Expansion:
        if depth > MAX_HARMONICS:
            raise bad_input(
                f"bits is {self.rounds}, but the filter takes a QFT of up to "
                f"{MAX_HARMONICS.bit_length() - 1} bits",
                ("run a study with ", Name("filter", False)),
                ("give a histogram to ", Name("ep.fit")),
            )
        return workspace.Expansion(FEED_FORWARD, self.rounds, depth)

    def keys(self, k: Array, beta: Array, m: Array) -> Array:
        return (m @ 2 ** np.arange(self.rounds))[None]

    def flags(self, phases: Array, weights: Array) -> Array | int:
        """Echoes, in a register too long for the search to try read-out errors against them."""
        if self.rounds <= MAX_NOISY_QFT_BITS:
            return 0
        size = 2**self.rounds
        outcomes = np.rint(np.nan_to_num(phases) / math.tau * size).astype(np.int64) % size
        flipped = (outcomes ^ outcomes[:, :1]) * (weights < weights[:, :1] / 2)
        echoes = (flipped[..., None] == 1 << np.arange(self.rounds)).any(axis=1).sum(axis=1)
        return int(Flag.ECHOES) * (echoes >= _ECHOES)


@function_pointer
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    draw(device, batch, group, experiments, batch.k.shape[1], True)


@function_pointer
def _respond(fit: Fit, model: Model, start: int, stop: int, order: int) -> None:
    """Under read-out errors, all rows are evaluated at once."""
    if not fit.state.mixing:
        rounds.products(fit, model, start, stop, order)
        return
    for j in range(model.n_phases):
        if fit.halt[0]:
            return
        if halves.pays(len(fit.rows.k), stop):
            halves.respond(fit, model, j, stop, order)
        else:
            true_outcomes(fit.outcomes, model, model.phases[j], len(fit.rows.k), order)
            read_out(fit, model, j, stop, order)
    if order == IN_NOISE:
        noise_slopes(fit, model)


@function_pointer
def _propose(fit: Fit, model: Model, weight: float, most: int) -> int:
    return around_best_bins(fit, model, 4, 2)


@inline
def around_best_bins(fit: Fit, model: Model, most: int, each: int) -> int:
    """Put phases on both sides of the best bins in `fit.peaks`, and return how many.

    With three for `each` bin, its centre goes before them.

    A phase on bin t gives row i the probability y_i = P(i is read | t). Bins are ranked by D/√Q,
    where D = Σ n·(y/p − 1) and Q = Σ n·(y/p − 1)². In a long register, that rates a bin one flip
    from a peak as highly as the peak's own, so there they are ranked by Σ y·(n − Np)/√Np.
    """
    rows, cells, peaks, state, mixing = fit.rows, fit.cells, fit.peaks, fit.state, fit.state.mixing
    state.plain = False
    bits, linear, square = len(rows.k), cells[3], cells[4]
    size, width = 1 << bits if mixing else state.rows, 1.0 / (1 << bits)
    long = mixing and bits > _FEW_BITS
    for i in range(size):
        linear[i] = square[i] = 0.0
    for i in range(state.rows):
        at, p = int(rows.outcome[i]) if mixing else i, rows.probability[i]
        mean = state.shots * p
        excess = max(rows.counts[i] - mean, 0.0) / math.sqrt(mean + 1.0)
        linear[at] += excess if long else rows.counts[i] / p
        square[at] += rows.counts[i] / (p * p)
    if mixing:
        mix(linear, model, bits, 1)
        mix(square, model, bits, 2)
    n = 0
    for i in range(size):
        phase = ((i if mixing else rows.outcome[i]) * width - state.low + width) % 1.0 - width
        if phase <= state.span + width and linear[i] > 0.0:
            d, q = linear[i] - state.shots, square[i] - 2.0 * linear[i] + state.shots
            gain = linear[i] if long else d * abs(d) / max(q, 1e-300)
            cells[PHASE, n], cells[GAIN, n] = state.low + phase, gain
            n += 1
    if n == 0:
        cells[PHASE, 0], n = state.low + 0.5 * state.span, 1
    n = take_best(cells, n, peaks, most if bits <= _FEW_BITS else 1)
    for i in range(each * n - 1, -1, -1):
        aside = (_ASIDE, -_ASIDE, 0.0)[each - 1 - i % each]
        peaks[i, PHASE], peaks[i, WEIGHT] = peaks[i // each, PHASE] + aside * width, 0.0
    return each * n


@function_pointer
def _sensitivity(fit: Fit, model: Model, weight: float) -> float:
    """A further phase puts its counts on about two bins, against a floor that has its weight."""
    rows, bits, shots, rest = fit.rows, len(fit.rows.k), fit.state.shots, 1.0
    even = 1.0 / (1 << bits)
    for i in range(fit.state.rows):
        if rows.counts[i] and rows.probability[i] > _PEAK * even:
            rest -= rows.probability[i] - _PEAK * even
    kept = rows.coherence[0] * (0.5 + 0.5 * model.visibility) ** bits
    for bit in range(bits if fit.kind.mixing else 0):
        kept *= 1.0 - model.flips[bit]
    floor = shots * even * (max(rest, 0.0) * (1.0 - weight) + weight)
    count = floor + shots * weight * max(_BESIDE * kept - even, 0.0)
    return deviance(count, floor)


@function_pointer
def _residuals(fit: Fit, model: Model) -> None:
    """The deviance of a QFT's counts, with the sparse bins pooled, and its degrees of freedom."""
    rows, shots, misfit, freedom = fit.rows, fit.state.shots, 0.0, 0.0
    seen, expected = shots, shots
    for i in range(fit.state.rows):
        count, mean = rows.counts[i], shots * rows.probability[i]
        if count > (0.0 if mean > _DENSE_BIN else _BEYOND_CHANCE):
            misfit += deviance(count + 1.0, mean + 1.0)
            freedom, seen, expected = freedom + 1.0, seen - count, expected - mean
    misfit += deviance(seen + _DENSE_BIN, max(expected, 0.0) + _DENSE_BIN)
    fit.state.chi_square, fit.state.freedom = misfit, freedom - (expected < 1.0)
