"""The simulated device: outcomes for given settings."""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter.likelihood import survival
from eigenphase._filter.posterior import to_lanes
from eigenphase._filter.settings import SETTINGS_STREAM
from eigenphase._filter.state import Batch, Channel
from eigenphase._filter.workspace import channel_of
from eigenphase._model.angles import difference
from eigenphase._model.noise import Noise, flip_rates, relaxation_rate
from eigenphase._model.spectrum import Spectrum
from eigenphase._simd.compiler import inline, kernel, routine
from eigenphase._simd.elementary import exp_parts, sincos
from eigenphase._simd.lanes import Array, Lanes, absolute, broadcast, load, seldom, store, where
from eigenphase._simd.random import Stream, close_stream, open_stream, seed_streams, uniform

DEVICE_STREAM = SETTINGS_STREAM + 1


class Hardware(NamedTuple):
    """The truth behind every trial."""

    phases: Array  # (G, phases, L), in turns within ±½
    below: Array  # (G, phases, L): the total weight of the phases before each
    channel: Channel
    drift: float  # The slope of P(0) in |k|, before the read-out
    relaxation: float  # 1/k_drift
    feed_forward: bool  # Whether β follows the true bits, as in a QFT
    streams: Array  # (G, 4, L): the generators behind the outcomes


def new_hardware(
    truth: Spectrum, noise: Noise, seed: int, trials: range, feed_forward: bool = False
) -> Hardware:
    """The devices of the trials with these numbers. `truth` has one row, or one for each."""
    shape = (len(trials), truth.phases.shape[-1])
    upto = np.broadcast_to(truth.weights, shape).cumsum(axis=1)
    return Hardware(
        phases=to_lanes(np.broadcast_to(difference(truth.phases, 0) / math.tau, shape)),
        below=to_lanes(np.column_stack([np.zeros(len(trials)), upto[:, :-1] / upto[:, -1:]])),
        channel=channel_of(noise),
        drift=noise.drift / max(1 - sum(flip_rates(noise)), 1e-300),
        relaxation=relaxation_rate(noise),
        feed_forward=feed_forward,
        streams=seed_streams(seed, DEVICE_STREAM, trials.start, len(trials)),
    )


@kernel
def measure_all(device: Hardware, k: Array, beta: Array, m: Array) -> None:
    """`measure` for every group. The arrays have shape (G, experiments, R, L)."""
    for group in range(len(k)):
        measure(device, group, Batch(k[group], beta[group], m[group]), k.shape[1])


@routine
def measure(device: Hardware, group: int, batch: Batch, experiments: int) -> None:
    """Write the outcomes m of a batch.

    Each experiment collapses onto one eigenstate, and escapes decoherence or not, as a whole.
    """
    channel, rounds = device.channel, batch.k.shape[1]
    stream = open_stream(device.streams, group)
    for e in range(experiments):
        phase, stream = _eigenphase(device, group, stream)
        half_contrast = broadcast(0.5 * channel.visibility)
        if channel.decay > 0:
            depth = broadcast(0.0)
            for r in range(rounds):
                depth += absolute(load(batch.k, e, r))
            draw, stream = uniform(stream)
            coherence = survival(depth, channel)
            if seldom(device.drift != 0.0 and rounds == 1):
                half_contrast *= coherence  # The full fringe might not fit on the baseline.
            else:
                half_contrast = where(draw < coherence, half_contrast, 0.0)
        fed = broadcast(0.0)
        for r in range(rounds):
            beta = fed if device.feed_forward else load(batch.beta, e, r)
            cosine = sincos(load(batch.k, e, r) * phase + (beta + channel.offset))[1]
            draw, stream = uniform(stream)
            if seldom(device.drift != 0.0):
                draw -= device.drift * _baseline(absolute(load(batch.k, e, r)), device.relaxation)
            one = draw >= 0.5 + half_contrast * cosine
            fed = 0.5 * fed - where(one, 0.25, 0.0)
            if channel.up > 0 or channel.down > 0:
                draw, stream = uniform(stream)
                one = one ^ (draw < where(one, channel.down, channel.up))
            store(batch.m, e, r, where(one, 1.0, 0.0))
    close_stream(device.streams, group, stream)


@routine
def _baseline(k: Lanes, relaxation: float) -> Lanes:
    return exp_parts(-relaxation * k)[1] * (-1.0 / relaxation) if relaxation > 0.0 else k


@inline
def _eigenphase(device: Hardware, group: int, stream: Stream) -> tuple[Lanes, Stream]:
    phase = load(device.phases, group, 0)
    if device.phases.shape[1] > 1:
        draw, stream = uniform(stream)
        for j in range(1, device.phases.shape[1]):
            reached = draw >= load(device.below, group, j)
            phase = where(reached, load(device.phases, group, j), phase)
    return phase, stream
