"""The random walk of a simulated device's phases."""

from eigenphase._measurement.device import Hardware
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU, log, sincos
from eigenphase._simd.lanes import load, sqrt, store
from eigenphase._simd.random import close_stream, open_stream, uniform


@routine
def take_step(device: Hardware, group: int) -> None:
    """Move each phase of a group by its own normal step (Box-Muller).

    The phases are not wrapped, since at a real time a whole turn would be a jump.
    """
    stream, size = open_stream(device.walk, group), device.channel.diffusion / TAU
    for j in range(device.phases.shape[1]):
        radius, stream = uniform(stream)
        angle, stream = uniform(stream)
        step = size * sqrt(-2.0 * log(1.0 - radius)) * sincos(angle)[1]
        store(device.phases, group, j, load(device.phases, group, j) + step)
    close_stream(device.walk, group, stream)
