"""What the noise does to one round, for the simulated device and the filter alike.

Read-out flips act round by round, so a round that escapes decoherence reads m with the chance
    level(m) + swing·cos(kφ + β + added_shift(k) − mπ).
"""

from eigenphase._advice import Phrase, bad_input
from eigenphase._filter.state import Channel
from eigenphase._model.noise import Noise, inner_values, present
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import exp_parts, log, maximum, minimum, sincos, tiny
from eigenphase._simd.lanes import Lanes, broadcast, cast, seldom


def channel_of(noise: Noise) -> Channel:
    """`noise` for the kernels."""
    return Channel(**inner_values(noise))


def check_noise(noise: Noise, *remedies: Phrase) -> None:
    """Refuse the noise that the filter's likelihood cannot hold."""
    for term in present(noise):
        if not term.filtered:
            raise bad_input(f"noise has a {term.name}, which the filter cannot use", *remedies)


@inline
def survival(depth: Lanes, channel: Channel) -> Lanes:
    """exp(−(depth/k_err)^power): the chance that an experiment escapes decoherence."""
    if not channel.decay > 0:
        return cast(1.0, depth)
    exponent = channel.decay * depth
    if seldom(channel.power != 1.0):
        exponent = _raised(exponent, channel.power)
    return exp_parts(-exponent)[0]


@routine
def _raised(x: Lanes, power: float) -> Lanes:
    return exp_parts(minimum(power * log(maximum(x, tiny(x))), 80.0))[0]


@inline
def level(m: Lanes, channel: Channel) -> Lanes:
    """The chance of reading `m` from a uniformly random bit."""
    return 0.5 + (channel.down - channel.up) * (0.5 - m)


@inline
def swing(channel: Channel) -> float:
    """Half the contrast of one round, as it is read."""
    return 0.5 * channel.visibility * (1.0 - channel.up - channel.down)


@inline
def added_shift(k: Lanes, channel: Channel) -> Lanes:
    """What the device adds to β, in turns."""
    return broadcast(channel.offset)


@inline
def wave(channel: Channel, k: Lanes, phase: Lanes, beta: Lanes) -> Lanes:
    """The device's fringe, at full contrast. The filter cannot hold its delay."""
    return sincos((k + channel.delay) * phase + (beta + added_shift(k, channel)))[1]


@routine
def baseline(k: Lanes, channel: Channel) -> Lanes:
    """What the device adds to P(0) at a depth k ≥ 0. The filter cannot hold it."""
    rate = channel.relaxation
    return channel.drift * (exp_parts(-rate * k)[1] * (-1.0 / rate) if rate > 0.0 else k)
