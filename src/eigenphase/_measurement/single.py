"""One round an experiment: Hadamard tests, Ramsey fringes and iterative phase estimation."""

from typing import ClassVar

from eigenphase._filter.state import Batch
from eigenphase._fit.kernels.model import SCATTER
from eigenphase._measurement.base import Plugs
from eigenphase._measurement.depths import condense
from eigenphase._measurement.device import (
    Hardware,
    collapse,
    half_contrast,
    mean_fringe,
    read,
    wave,
)
from eigenphase._measurement.rounds import Rounds
from eigenphase._measurement.scan import propose
from eigenphase._measurement.scatter import weigh
from eigenphase._simd.lanes import (
    load,
    seldom,
    store,
)
from eigenphase._simd.plugs import by_value, plug
from eigenphase._simd.random import close_stream, open_stream


class Single(Rounds):
    """Experiments of one round."""

    learnable: ClassVar = Rounds.learnable | {"scatter": 1 << SCATTER}

    def plugs(self) -> Plugs:
        return super().plugs()._replace(draw=_draw, propose=propose, condense=condense, weigh=weigh)


@plug
def _draw(device: Hardware, batch: Batch, group: int, experiments: int) -> None:
    channel, stream = by_value(device.channel), open_stream(device.streams, group)
    for e in range(experiments):
        phase, stream = collapse(device, group, stream)
        swing, stream = half_contrast(channel, batch, e, stream)
        k, beta = load(batch.k, e, 0), load(batch.beta, e, 0)
        fringe = swing * wave(channel, k, phase, beta)
        if seldom(channel.drift != 0.0):
            fringe = mean_fringe(device, group, k, beta)
        _, m, stream = read(channel, k, fringe, stream)
        store(batch.m, e, 0, m)
    close_stream(device.streams, group, stream)
