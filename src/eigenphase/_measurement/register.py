"""A register read through the inverse QFT: each round's β is fed forward from the true bits.

Without read-out errors an outcome is a product of rounds like any other. With them, its
probability mixes those of all 2^R true outcomes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import ClassVar

import numpy as np

from eigenphase._advice import Name, Phrase, bad_input
from eigenphase._filter import workspace
from eigenphase._filter.state import FEED_FORWARD, Batch
from eigenphase._fit.kernels.beam import GAIN, PHASE, WEIGHT, take_best
from eigenphase._fit.kernels.dispersion import deviance
from eigenphase._fit.kernels.model import ASYMMETRY, DECAY, FLIPS, OFFSET, VISIBILITY, Model
from eigenphase._fit.kernels.records import IN_NOISE, Fit, Kind
from eigenphase._measurement import halves, rounds
from eigenphase._measurement.base import (
    Measurement,
    Misread,
    Outcomes,
    Pointers,
    Settings,
    all_bits,
)
from eigenphase._measurement.device import Hardware, draw
from eigenphase._measurement.mixing import mix, noise_slopes, read_out, true_outcomes
from eigenphase._model import checks, tapers
from eigenphase._model.angles import difference
from eigenphase._model.caveats import Flag
from eigenphase._model.limits import MAX_HARMONICS, MAX_NOISY_QFT_BITS
from eigenphase._model.noise import Noise, present
from eigenphase._model.shots import Shots, qft_histogram, qft_rows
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
# A phase spills into the bins beside it, which reversal scatters. Unless it gathers them by this
# ratio, the second fit is spared.
_OVERLAP = 1.2
_SCATTERED = 5.0  # An assumed order is tried reversed too, unless that scatters them by this.
# Two and three bins from its peak, a flat register has at least 0.19 of the counts that it has one
# bin away, and a sine taper at most 0.05. Or else a taper's wider peak passes for close phases.
_STEEP, _FLANK_COUNTS, _CLOSE_BINS = 0.15, 5, 3.0
_SHAPES = (None, 2.0, 2.7, 3.3, 4.0, 4.8, 6.0)  # A sine taper, and then the β of Kaiser's.
_TAPER_BITS = 12  # In a longer register, their fits would take far longer than the first.


class Register(Measurement):
    """The outcomes of textbook phase estimation. Round r gives bit r."""

    mirrors: ClassVar = False

    def pointers(self, learned: int = 0) -> Pointers:
        return Pointers(_draw, _respond, _propose, _residuals, _sensitivity)

    def traits(self, noise: Noise, learn: Sequence[str] | None) -> Kind:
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

    def other_readings(self, datasets: Sequence[Shots], phases: Array) -> Iterator[Misread]:
        """The opposite bit order, and a taper."""
        m, counts = (np.concatenate([vars(s)[name] for s in datasets]) for name in ("m", "count"))
        owner = np.repeat(np.arange(len(datasets)), list(map(len, datasets)))
        own, opposite = _overlaps(m, counts, owner), _overlaps(m[:, ::-1], counts, owner)
        gathered = opposite > _OVERLAP * own
        spilt = own**2 > _FLANK_COUNTS * np.bincount(owner, counts)
        doubted = ~(spilt & (own > _SCATTERED * opposite)) & [x._order_assumed for x in datasets]
        size = 2**self.rounds
        for i in np.flatnonzero(gathered | doubted).tolist():
            other = datasets[i].m[:, ::-1]
            flag = Flag.REVERSED if gathered[i] else Flag.UNORDERED
            yield i, flag, checks.changed(datasets[i], m=other, beta=qft_rows(other)[1])
        if datasets[0].taper is None and self.rounds <= _TAPER_BITS:
            apart = np.abs(difference(phases[:, 1:], phases[:, :1])) * size / math.tau
            wide = (apart < _CLOSE_BINS).any(axis=1) | _steep(m, counts, owner)
            for i, shape in product(np.flatnonzero(wide).tolist(), _SHAPES):
                taper = tapers.checked(np.kaiser(size, shape) if shape else "sine", self.rounds)
                yield i, Flag.TAPERED, checks.changed(datasets[i], taper=taper)


def _steep(m: Array, counts: Array, owner: Array) -> Array:
    """For each owner of rows, whether its highest peak lacks the tails of a flat register."""
    size = 2 ** m.shape[1]
    cells, counts = qft_histogram(m, counts, owner * size)
    owner = cells // size
    peaks = cells[np.lexsort([counts, owner])][np.bincount(owner).cumsum() - 1]
    away = np.abs((cells - peaks[owner] + size // 2) % size - size // 2)
    flanks, tails = (np.bincount(owner, counts * np.isin(away, bins)) for bins in ([1], [2, 3]))
    return (flanks >= _FLANK_COUNTS) & (tails < _STEEP * flanks)


def _overlaps(m: Array, counts: Array, owner: Array) -> Array:
    """Σ √(c_x·c_{x+1}) round the circle of outcomes, for each owner of rows."""
    size = 2 ** m.shape[1]
    cells, counts = qft_histogram(m, counts, owner * size)
    following = cells - cells % size + (cells + 1) % size
    place = cells.searchsorted(following).clip(max=len(cells) - 1)
    return np.bincount(cells // size, np.sqrt(counts * counts[place]) * (cells[place] == following))


@function_pointer
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    draw(device, batch, group, experiments, batch.k.shape[1], True)


@function_pointer
def _respond(fit: Fit, model: Model, start: int, stop: int, order: int) -> None:
    """Under read-out errors, all rows are evaluated at once."""
    if not fit.state.mixing:
        rounds.products(fit, model, start, stop, order)
        return
    for j in range(model.lines):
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
    where D = Σ n·(y/p − 1) and Q = Σ n·(y/p − 1)².
    """
    rows, cells, peaks, state, mixing = fit.rows, fit.cells, fit.peaks, fit.state, fit.state.mixing
    state.plain, state.blind = False, True
    bits, linear, square = len(rows.k), cells[3], cells[4]
    size, width = 1 << bits if mixing else state.rows, 1.0 / (1 << bits)
    for i in range(size):
        linear[i] = square[i] = 0.0
    for i in range(state.rows):
        at, ratio = int(rows.outcome[i]) if mixing else i, rows.counts[i] / rows.probability[i]
        linear[at] += ratio
        square[at] += ratio / rows.probability[i]
    if mixing:
        mix(linear, model, bits, 1)
        mix(square, model, bits, 2)
    # With no phase yet, D/√Q rates a bin one flip from all the counts as highly as their own.
    n, lone = 0, model.lines == 0 and bits > _FEW_BITS
    for i in range(size):
        phase = ((i if mixing else rows.outcome[i]) * width - state.low + width) % 1.0 - width
        if phase <= state.span + width and linear[i] > 0.0:
            d, q = linear[i] - state.shots, square[i] - 2.0 * linear[i] + state.shots
            gain = d if lone else d * abs(d) / max(q, 1e-300)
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
def _sensitivity(fit: Fit, model: Model, weight: float) -> None:
    """A further phase puts its counts on about two bins, against a floor and as much slack."""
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
    fit.state.gain = deviance(count, floor)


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
