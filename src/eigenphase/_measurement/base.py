"""What the device, the filter, the fit and the bound ask of a kind of measurement."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eigenphase._advice import Phrase, refused
from eigenphase._filter import workspace
from eigenphase._filter.channel import check_noise
from eigenphase._measurement.likelihood.records import Kind
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

# k and β of shape (1 or trials, settings, rounds), and the shots of each setting. A β of None is
# random, or fed forward.
Settings = tuple[Array, Array | None, Array]
Outcomes = tuple[Array, Array, Array, Array]  # k, β and m (1 or trials, rows, rounds), and counts.


class Pointers(NamedTuple):
    """The function pointers of a kind. `records.Kind` describes all but the first."""

    draw: Any  # (hardware, batch, group, experiments): write the outcomes m of a batch.
    respond: Any
    propose: Any
    residuals: Any
    sensitivity: Any
    condense: Any = None
    weigh: Any = None


@dataclass(frozen=True)
class Measurement:
    """Experiments of one kind, with so many `rounds`. Binning β costs every fringe `contrast`."""

    rounds: int
    contrast: float = 1.0

    mirrors: ClassVar = True  # Whether some settings leave φ and −φ alike.
    stepwise: ClassVar = True  # Whether the device and the filter take it shot by shot.

    def pointers(self) -> Pointers:
        """The compiled routines that it needs."""
        raise NotImplementedError

    def traits(self, noise: Noise | None, learn: Sequence[str] | None) -> Kind:
        """What the fit must know, if it learns these terms or for None all; or else ValueError.

        With no `noise`, it allows for the usual faults of a device.
        """
        raise NotImplementedError

    def places(self, learnable: Mapping[str, int], learn: Iterable[str]) -> int:
        """The bits in θ of the terms to `learn`, given those of each that the kind can."""
        places = 0
        for name in learn:
            if name not in learnable:
                fault = f"names {name}, which these data cannot show"
                raise refused("learn", fault, f"use some of {', '.join(learnable)}")
            places |= learnable[name]
        return places

    def settings(self, shots: Shots) -> tuple[Array, Array, Array]:
        """k and β of the settings that these data were taken at, and their shares of the shots."""
        return shots.k, shots.beta, shots.count

    def outcomes(self, settings: Settings) -> Outcomes:
        """Every outcome of each setting, with that setting's shots for its count."""
        raise NotImplementedError

    def summands(self, settings: Settings, phases: Array, noise: Noise) -> list[Outcomes]:
        """Outcomes whose information is that of `settings`: for all `phases`, or for each row."""
        raise NotImplementedError

    def logged(self, k: Array, beta: Array, m: Array) -> Outcomes:
        """The rows of single shots, which have shape (trials, shots, rounds)."""
        return k, beta, m, np.ones((1, k.shape[1]))

    def check(self, name: str, noise: Noise) -> None:
        """Refuse the noise that has no meaning here."""

    def check_for_filter(self, noise: Noise, *remedies: Phrase) -> None:
        """Refuse the noise that the filter's likelihood cannot hold."""
        check_noise(noise, *remedies)

    def expansion(self, depth: int) -> workspace.Expansion:
        """How the filter writes out the likelihood of experiments with Σk at most `depth`."""
        return workspace.expansion_for(self.rounds, depth)

    def keys(self, k: Array, beta: Array, m: Array) -> Array:
        """Shape (any, rows): what tells rows apart, and with the last key orders them by depth."""
        return np.vstack([m.T, beta.T, k.T, np.abs(k).sum(axis=1)])

    def flags(self, phases: Array, weights: Array) -> Array | int:
        """The warnings that estimates (sets, phases) under stated noise draw by their looks."""
        return 0


def all_bits(rounds: int) -> Array:
    """Shape (2^rounds, rounds): row t has bit r of t in column r."""
    return np.arange(2**rounds)[:, None] >> np.arange(rounds) & 1
