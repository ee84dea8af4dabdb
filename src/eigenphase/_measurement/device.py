"""The simulated device.

Each experiment collapses onto one eigenstate, and escapes decoherence or not, as a whole.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eigenphase._filter.channel import baseline, channel_of, level, response, survival, wave
from eigenphase._filter.hooks import hook_of
from eigenphase._filter.posterior import to_lanes
from eigenphase._filter.state import Batch, Channel, Hook
from eigenphase._measurement.base import Measurement
from eigenphase._model.angles import difference
from eigenphase._model.noise import Noise
from eigenphase._model.spectrum import Spectrum
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import sincos
from eigenphase._simd.function_pointers import address_of, by_value
from eigenphase._simd.lanes import Array, Lanes, absolute, broadcast, load, seldom, store, where
from eigenphase._simd.random import Stream, close_stream, open_stream, seed_streams, uniform

DEVICE_STREAM = 1  # The purpose that keys the generators behind the outcomes.
_WALK_STREAM = DEVICE_STREAM + 2  # The next after that of the counts.


class Hardware(NamedTuple):
    """The truth behind every trial."""

    phases: Array  # (G, phases, L), in turns within ±½
    below: Array  # (G, phases + 1, L): the total weight of the phases before each
    channel: Channel
    hook: Hook
    streams: Array  # (G, 4, L)
    walk: Array  # (G or 0, 4, L): those behind a diffusion, whose path is the same under any design


def new_hardware(truth: Spectrum, noise: Noise, seed: int, trials: range) -> Hardware:
    """The devices of the trials with these numbers. `truth` has one row, or one for each."""
    shape = (len(trials), truth.phases.shape[-1])
    upto = np.broadcast_to(truth.weights, shape).cumsum(axis=1)
    return Hardware(
        phases=to_lanes(np.broadcast_to(difference(truth.phases, 0) / math.tau, shape)),
        below=to_lanes(np.column_stack([np.zeros(len(trials)), upto / upto[:, -1:]])),
        channel=channel_of(noise),
        hook=hook_of(noise),
        streams=seed_streams(seed, DEVICE_STREAM, trials.start, len(trials)),
        walk=seed_streams(seed, _WALK_STREAM, trials.start, len(trials) * bool(noise.diffusion)),
    )


def draw_of(kind: Measurement, device: Hardware) -> Any:
    """The function pointer that draws outcomes of this kind."""
    if device.hook.code and kind.rounds > 1:
        raise ValueError("noise has a fringe, which is for experiments of a single round")
    example = (device, Batch(*np.empty((3, 1, 1, 1))), 0, 0)
    return address_of(kind.pointers().draw, example, None)


@inline
def draw(device: Hardware, batch: Batch, group: int, count: int, rounds: int, fed: bool) -> None:
    """Write the outcomes of `count` experiments. β may be `fed` forward from the true bits."""
    channel, stream = by_value(device.channel), open_stream(device.streams, group)
    for e in range(count):
        phase, stream = _collapse(device, group, stream)
        swing, stream = _half_contrast(channel, batch, e, stream)
        beta = broadcast(0.0)
        for r in range(rounds):
            k, beta = load(batch.k, e, r), beta if fed else load(batch.beta, e, r)
            if rounds == 1 and (channel.drift != 0.0 or device.hook.code):
                lot, stream = uniform(stream)
                store(batch.m, e, r, where(lot < _mean_chance(device, group, k, beta), 0.0, 1.0))
                continue
            true, m, stream = _read(channel, k, swing * wave(channel, k, phase, beta), stream)
            store(batch.m, e, r, m)
            beta = 0.5 * beta - 0.25 * true
    close_stream(device.streams, group, stream)


@inline
def _collapse(device: Hardware, group: int, stream: Stream) -> tuple[Lanes, Stream]:
    """The phase of an eigenstate, drawn by weight."""
    phase = load(device.phases, group, 0)
    if device.phases.shape[1] > 1:
        lot, stream = uniform(stream)
        for j in range(1, device.phases.shape[1]):
            reached = lot >= load(device.below, group, j)
            phase = where(reached, load(device.phases, group, j), phase)
    return phase, stream


@inline
def _half_contrast(channel: Channel, batch: Batch, e: int, stream: Stream) -> tuple[Lanes, Stream]:
    """V/2 if experiment `e` escapes decoherence, and else zero."""
    if not channel.decay > 0:
        return broadcast(0.5 * channel.visibility), stream
    depth = broadcast(0.0)
    for r in range(batch.k.shape[1]):
        depth += absolute(load(batch.k, e, r))
    lot, stream = uniform(stream)
    return where(lot < survival(depth, channel), 0.5 * channel.visibility, 0.0), stream


@routine
def _mean_chance(device: Hardware, group: int, k: Lanes, beta: Lanes) -> Lanes:
    """P(0) over all phases, and decayed. It may fit on a baseline where a full fringe would not."""
    chance, size, turn = response(k, by_value(device.channel), device.hook, k)
    for j in range(device.phases.shape[1]):
        weight = load(device.below, group, j + 1) - load(device.below, group, j)
        angle = (k + device.channel.delay) * load(device.phases, group, j) + (beta + turn)
        chance += weight * size * sincos(angle)[1]
    return chance


@inline
def _read(channel: Channel, k: Lanes, fringe: Lanes, stream: Stream) -> tuple[Lanes, Lanes, Stream]:
    """The bit of a round whose P(0) is ½ + `fringe`, before and after its read-out.

    A baseline moves the probability of what is read, so under one the two are not told apart.
    """
    lot, stream = uniform(stream)
    one = reported = lot >= 0.5 + fringe
    if seldom(channel.drift != 0.0):
        zero = level(broadcast(0.0), channel) + (1.0 - channel.up - channel.down) * fringe
        reported = lot >= zero + baseline(absolute(k), channel)
    elif channel.up > 0 or channel.down > 0:
        lot, stream = uniform(stream)
        reported = one ^ (lot < where(one, channel.down, channel.up))
    return where(one, 1.0, 0.0), where(reported, 1.0, 0.0), stream
