"""The kinds of noise that can be learned, each with its likelihood and that one's derivatives."""

import math
from abc import ABC, abstractmethod

import numpy as np

from eigenphase._fit.information import Reals, qft_response
from eigenphase._fit.kernels.records import Channel
from eigenphase._model.tally import Tally

_MOST_FLIPS = 0.499  # At one half a bit says nothing, and its derivative below is 0/0.
_LEAST_VISIBILITY = 1e-3  # At zero the phases would drop out of the likelihood.
_FASTEST_DECAY = 10.0  # Per shallowest experiment. Any faster, and no signal would be left.
_WIDEST = 0.5  # No number between 0 and 1 has a larger standard error.
_CROWDED_BITS = 10  # In a longer QFT, phases are seldom one flipped bit apart.
_BITS_AT_ONCE = 4  # Read-out errors are applied as matrices of this many bits.


class Family(ABC):
    """The rows that occurred, under noise parameters ν. They begin with γ = 1/k_err and V.

    Attributes:
        low, high: The bounds of ν.
        guesses: Values of ν from which to search.
    """

    guesses: list[Reals]

    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.seen = np.flatnonzero(tally.counts[0])
        self.counts = tally.counts[0, self.seen].astype(float)
        self.depths = tally.k[0, self.seen].sum(axis=1).astype(float)
        self.rounds = tally.k.shape[-1]
        self.shallowest = self.depths[self.depths > 0].min()
        # Single rounds of one depth cannot tell γ from V, and learn only V.
        self.decays = bool(self.rounds > 1 or np.ptp(self.depths) > 0)
        self.low = np.array([0.0, _LEAST_VISIBILITY])
        self.high = np.array([self.decays * _FASTEST_DECAY / self.shallowest, 1.0])

    @abstractmethod
    def response(self, phases: Reals, weights: Reals, noise: Reals) -> tuple[Reals, Reals, Reals]:
        """P(row | φ_j), its slope in φ_j, and the mixture's slope in each ν: all (…, rows)."""

    @abstractmethod
    def channel(self, noise: Reals) -> Channel:
        """ν as the compiled fit takes it."""

    @abstractmethod
    def milder(self, noise: Reals) -> Reals:
        """Less noise, under which a phase shows that ν had absorbed."""

    def named(self, noise: Reals, std: Reals) -> dict[str, tuple[float, float]]:
        """ν and its standard errors, under the names of `Noise`."""
        decay, error = float(noise[0]), float(std[0])
        length = (1 / decay, error / decay / decay) if decay else (math.inf, math.inf)
        visibility = {"visibility": (float(noise[1]), min(float(std[1]), _WIDEST))}
        return {"k_err": length} | visibility if self.decays else visibility


class Fading(Family):
    """Decoherence and visibility: ν = (γ, V)."""

    def __init__(self, tally: Tally) -> None:
        super().__init__(tally)
        deepest = self.depths.max()
        # A length in every factor of 16, so that one is near the truth.
        lengths = deepest / 16.0 ** np.arange(math.log(deepest / self.shallowest, 16) + 0.5)
        self.guesses = [np.array([self.decays / length, 0.95]) for length in lengths]
        self.guesses += [np.array([0.0, 0.6])] * (self.rounds > 1)

    def response(self, phases: Reals, weights: Reals, noise: Reals) -> tuple[Reals, Reals, Reals]:
        decay, visibility = noise
        rows = (array[0, self.seen].T for array in (self.tally.k, self.tally.beta, self.tally.m))
        value, slope, by_visibility = np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 1))
        for k, beta, m in zip(*rows, strict=True):
            angle = phases[:, None] * k + beta
            fringe = (0.5 - m) * np.cos(angle)
            factor = 0.5 + visibility * fringe
            slope = slope * factor - value * ((0.5 - m) * visibility * k) * np.sin(angle)
            by_visibility = by_visibility * factor + value * fringe
            value = value * factor
        coherence, chance = np.exp(-decay * self.depths), 0.5**self.rounds
        by_decay = -self.depths * coherence * (weights @ (value - chance))
        by_noise = np.array([by_decay, coherence * (weights @ by_visibility)])
        return coherence * value + (1 - coherence) * chance, coherence * slope, by_noise

    def channel(self, noise: Reals) -> Channel:
        flips = np.zeros((self.rounds, 2))
        return Channel(float(noise[1]), float(noise[0]), flips, self.tally.qft, False)

    def milder(self, noise: Reals) -> Reals:
        return np.array([noise[0] / 2, 1.0 if self.rounds == 1 else (1 + noise[1]) / 2])


class Flipping(Family):
    """A QFT, where each bit also has its own read-out error: ν = (γ, V, the rates by round).

    V stands for errors before the feed-forward, which would otherwise pass for a shifted phase.
    """

    def __init__(self, tally: Tally) -> None:
        super().__init__(tally)
        self.low = np.r_[self.low, [0.0] * self.rounds]
        self.high = np.r_[self.high, [_MOST_FLIPS] * self.rounds]
        # The commonest outcome's neighbours show the rates, unless other phases lie there.
        counts = tally.counts[0] + 0.5
        flipped = counts[counts.argmax() ^ (1 << np.arange(self.rounds))]
        rates = np.minimum(flipped / (flipped + counts.max()), _MOST_FLIPS)
        self.guesses = [np.r_[0.0, 1.0, rates]]
        if self.rounds <= _CROWDED_BITS:
            self.guesses.append(self.milder(self.guesses[0]))

    def response(self, phases: Reals, weights: Reals, noise: Reals) -> tuple[Reals, Reals, Reals]:
        decay, visibility, rates, seen = noise[0], noise[1], noise[2:], self.seen
        value, slope, by_visibility = _flipped(qft_response(phases, visibility, self.rounds), rates)
        coherence, chance = math.exp(-decay * self.shallowest), 0.5**self.rounds
        p = weights @ (value - chance)
        by_rate = [(p[seen ^ (1 << r)] - p[seen]) / (1 - 2 * rate) for r, rate in enumerate(rates)]
        by_noise = [-self.shallowest * p[seen], weights @ by_visibility[:, seen], *by_rate]
        value = coherence * value[:, seen] + (1 - coherence) * chance
        return value, coherence * slope[:, seen], coherence * np.array(by_noise)

    def channel(self, noise: Reals) -> Channel:
        flips = np.repeat(noise[2:, None], 2, axis=1)
        return Channel(float(noise[1]), float(noise[0]), flips, True, True)

    def milder(self, noise: Reals) -> Reals:
        return np.r_[0.0, 1.0, 0.8 * np.minimum(noise[2:], np.quantile(noise[2:], 0.25))]

    def named(self, noise: Reals, std: Reals) -> dict[str, tuple[float, float]]:
        errors = np.minimum(std, _WIDEST)
        from_left = enumerate(zip(noise[:1:-1].tolist(), errors[:1:-1].tolist(), strict=True))
        return super().named(noise, std) | {f"readout[{bit}]": pair for bit, pair in from_left}


def _flipped(values: Reals, rates: Reals) -> Reals:
    """A function of the true outcome (the last axis), as one of the outcome that is read."""
    result = values
    for first in range(0, len(rates), _BITS_AT_ONCE):
        matrix: Reals = np.ones((1, 1))
        for rate in rates[first : first + _BITS_AT_ONCE]:
            matrix = np.kron([[1 - rate, rate], [rate, 1 - rate]], matrix)
        if first == 0:
            result = result.reshape(-1, len(matrix)) @ matrix
        else:
            result = matrix @ result.reshape(-1, len(matrix), 2**first)
    return result.reshape(values.shape)
