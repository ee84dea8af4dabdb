"""What the noise does to one round, for the simulated device and the filter alike.

Read-out flips act round by round, so a round that escapes decoherence reads m with the chance
    level(m) + swing·cos(kφ + β + added_shift(k) − mπ).
"""

from eigenphase._advice import Phrase, bad_input
from eigenphase._filter import hooks
from eigenphase._filter.scope import NEEDS_POINTS
from eigenphase._filter.state import Channel, Hook
from eigenphase._model.noise import Noise, inner_values, present
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import exp_parts, log, maximum, minimum, sincos, tiny
from eigenphase._simd.function_pointers import call
from eigenphase._simd.lanes import Lanes, absolute, broadcast, cast, load, seldom, store


def channel_of(noise: Noise) -> Channel:
    """`noise` for the kernels."""
    return Channel(**inner_values(noise))


def check_noise(noise: Noise, *remedies: Phrase) -> None:
    """Refuse the noise that only points can hold."""
    names = [term.name for term in present(noise) if not term.filtered]
    for name in names + ["fringe"] * bool(noise.fringe):
        fault = f"noise has a {name}, which the filter cannot use but for one phase"
        raise bad_input(fault, NEEDS_POINTS, *remedies)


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
    """The device's fringe, at full contrast."""
    return sincos((k + channel.delay) * phase + (beta + added_shift(k, channel)))[1]


@inline
def response(k: Lanes, channel: Channel, hook: Hook, like: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """a, b and γ of P(0) = a + b·cos((k + delay)·φ + β + γ). `like` sets the precision."""
    depth = cast(absolute(k), like)
    middle, size = level(cast(0.0, like), channel), swing(channel) * survival(depth, channel)
    turn = added_shift(k, channel)
    if seldom(channel.drift != 0.0):
        middle += baseline(depth, channel)
    if hook.code:
        store(hook.cells, hooks.K, k)
        call(hook.code, hook.cells)
        middle += cast(load(hook.cells, hooks.BASELINE), like)
        size *= cast(load(hook.cells, hooks.CONTRAST), like)
        turn += load(hook.cells, hooks.SHIFT)
    return middle, size, turn


@routine
def baseline(k: Lanes, channel: Channel) -> Lanes:
    """What the device adds to P(0) at a depth k ≥ 0."""
    rate = channel.relaxation
    return channel.drift * (exp_parts(-rate * k)[1] * (-1.0 / rate) if rate > 0.0 else k)
