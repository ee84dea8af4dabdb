"""One round an experiment: Hadamard tests, Ramsey fringes, Grover iterations, and averages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from eigenphase._filter.state import Batch
from eigenphase._measurement.base import Pointers
from eigenphase._measurement.depths import condense
from eigenphase._measurement.device import Hardware, draw
from eigenphase._measurement.likelihood.model import (
    CHIRP,
    DELAY,
    OFFSET,
    SCATTER,
    TILT,
    Model,
)
from eigenphase._measurement.likelihood.records import Fit, Kind
from eigenphase._measurement.rounds import Rounds
from eigenphase._measurement.scan import propose
from eigenphase._measurement.scatter import weigh
from eigenphase._model.noise import Noise
from eigenphase._simd.function_pointers import function_pointer


class Single(Rounds):
    """Experiments of one round. Bins of β are no settings, and so cannot scatter."""

    learnable: ClassVar = Rounds.learnable | {"scatter": 1 << SCATTER}

    def pointers(self) -> Pointers:
        own = super().pointers()._replace(draw=_draw, propose=propose, condense=condense)
        return own._replace(weigh=weigh) if self.contrast == 1 else own


class Grover(Single):
    """Their angle is (2n + 1)·φ/2 by construction, and their one phase has all the weight."""

    pure: ClassVar = True
    impossible: ClassVar = 1 << OFFSET | 1 << DELAY | 1 << CHIRP


@dataclass(frozen=True)
class Averaged(Single):
    """Means with normal errors, in one quadrature or `both`, whose size is `known` or learned."""

    both: bool = False
    known: bool = True

    learnable: ClassVar = Single.learnable | {"quadrature_bias": 1 << TILT}
    pure: ClassVar = True

    def pointers(self) -> Pointers:
        return super().pointers()._replace(condense=None, residuals=_residuals)

    def traits(self, noise: Noise | None, learn: Sequence[str] | None) -> Kind:
        kind = super().traits(noise, learn)
        learned = (kind.learned | (noise is None) << TILT) & ~((not self.both) << TILT)
        learned |= (not self.known) << SCATTER
        return kind._replace(learned=learned, normal=True, calibrated=self.known)


@function_pointer
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    draw(device, batch, group, experiments, 1, False)


@function_pointer
def _residuals(fit: Fit, model: Model) -> None:
    for i in range(fit.state.rows):
        fit.state.chi_square += fit.rows.earlier[i] ** 2
        fit.state.freedom += fit.rows.counts[i] > 0.0
