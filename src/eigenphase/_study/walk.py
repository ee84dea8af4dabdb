"""The random walk of a simulated device's phases."""

from eigenphase._measurement.device import DEVICE_STREAM, Hardware
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU, log, sincos
from eigenphase._simd.lanes import Array, load, sqrt, store
from eigenphase._simd.random import close_stream, open_stream, seed_streams, uniform

_WALK_STREAM = DEVICE_STREAM + 2  # The next after that of the counts.


def walk_streams(seed: int, trials: range) -> Array:
    """The generators behind the steps. A trial takes the same path under every design."""
    return seed_streams(seed, _WALK_STREAM, trials.start, len(trials))


@routine
def take_step(device: Hardware, streams: Array, group: int) -> None:
    """Move each phase of a group by its own normal step (Box-Muller).

    The phases are not wrapped, since at a real time a whole turn would be a jump.
    """
    stream, size = open_stream(streams, group), device.channel.diffusion / TAU
    for j in range(device.phases.shape[1]):
        radius, stream = uniform(stream)
        angle, stream = uniform(stream)
        step = size * sqrt(-2.0 * log(1.0 - radius)) * sincos(angle)[1]
        store(device.phases, group, j, load(device.phases, group, j) + step)
    close_stream(streams, group, stream)
