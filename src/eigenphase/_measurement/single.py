"""One round an experiment: Hadamard tests, Ramsey fringes and iterative phase estimation."""

from typing import ClassVar

from eigenphase._filter.state import Batch
from eigenphase._fit.kernels.model import SCATTER
from eigenphase._measurement.base import Pointers
from eigenphase._measurement.depths import condense
from eigenphase._measurement.device import Hardware, draw
from eigenphase._measurement.rounds import Rounds
from eigenphase._measurement.scan import propose
from eigenphase._measurement.scatter import weigh
from eigenphase._simd.function_pointers import function_pointer


class Single(Rounds):
    """Experiments of one round."""

    learnable: ClassVar = Rounds.learnable | {"scatter": 1 << SCATTER}

    def pointers(self, learned: int = 0) -> Pointers:
        own = super().pointers()._replace(draw=_draw, propose=propose, condense=condense)
        return own._replace(weigh=weigh) if learned >> SCATTER & 1 else own


@function_pointer
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    draw(device, batch, group, experiments, 1, False)
