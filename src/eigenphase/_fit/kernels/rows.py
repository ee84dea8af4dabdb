"""One trial's shots and noise, laid out as the table that `Rows` describes."""

import math

from eigenphase._fit.kernels.records import (
    CHANCE,
    COHERENCE,
    COSINE,
    COUNT,
    DEPTH,
    PER_ROUND,
    PLACE,
    ROOT,
    SINE,
    TOTAL,
    Channel,
    Trials,
)
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU, exp_parts, sincos
from eigenphase._simd.lanes import LANES, Array, broadcast, load, sqrt, store, total, where

_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fall in step with no pattern of rows.


@routine
def gather(table: Array, data: Trials, trial: int, share: float, keep_empty: bool) -> int:
    """Copy a trial's rows in order, with β and m where their cosine and sine will go.

    Takes an even sample if the `share` of the shots is below one. Returns the number of rows,
    filled up to whole vectors.
    """
    own = trial if len(data.k) > 1 else 0
    k, beta, m, size = data.k[own], data.beta[own], data.m[own], 0
    for position in range(len(k)):
        row = data.order[own, position]
        count = float(data.counts[trial, row])
        if share < 1.0:
            dither = position * _GOLDEN
            count = math.floor(count * share + dither) - math.floor(dither)
        if count > 0.0 or keep_empty:
            table[COUNT, size] = count
            for r in range(k.shape[1]):
                table[DEPTH + PER_ROUND * r, size] = k[row, r]
                table[COSINE + PER_ROUND * r, size] = beta[row, r]
                table[SINE + PER_ROUND * r, size] = m[row, r]
            size += 1
    while size % LANES or size == 0:
        table[COUNT, size] = 0.0
        for field in range(DEPTH, len(table)):
            table[field, size] = table[field, size - 1] if size else 0.0
        size += 1
    return size


@routine
def apply_noise(table: Array, size: int, channel: Channel) -> tuple[float, float, float]:
    """Finish the table. Returns the number of shots, their Σk², and the rms depth of their signal.

    A round reads m with probability b + (−1)^m·V·(1 − up − down)·cos(kφ + β)/2, where
    b = (1 + (−1)^m·(down − up))/2. With probability 1 − e^(−Σk/k_err) only the b are left.
    """
    shots = squares = signal = moment = broadcast(0.0)
    for i in range(0, size, LANES):
        steady = blind = broadcast(1.0)
        depth = place = power = leverage = broadcast(0.0)
        for r in range(len(channel.flips)):
            up, down = channel.flips[r, 0], channel.flips[r, 1]
            k, m = load(table, DEPTH + PER_ROUND * r, i), load(table, SINE + PER_ROUND * r, i)
            sine, cosine = sincos(load(table, COSINE + PER_ROUND * r, i) * (1 / TAU))
            sign = 1.0 - 2.0 * m
            bias = 0.5 + sign * (0.5 * (down - up))
            swing = sign * (0.5 * channel.contrast * (1.0 - up - down))
            blind = blind * bias
            steady = steady * where(k == 0.0, bias + swing * cosine, bias)
            swing = where((k > 0.0) & (bias > 0.0), swing / bias, 0.0)
            power, leverage = power + swing * swing, leverage + swing * swing * k * k
            if channel.mixing:  # The table describes the true bits, and the flips come later.
                swing = sign * channel.contrast
            store(table, COSINE + PER_ROUND * r, i, swing * cosine)
            store(table, SINE + PER_ROUND * r, i, swing * sine)
            depth, place = depth + k, 0.5 * (place + m)
            squares = squares + load(table, COUNT, i) * k * k
        coherence = broadcast(1.0)
        if channel.decay > 0.0:
            coherence = exp_parts(depth * -channel.decay)[0]
        chance = coherence * steady + (1.0 - coherence) * blind
        # An outcome that no phase could produce says nothing about the phases.
        count = where(chance > 0.0, load(table, COUNT, i), 0.0)
        coherence = where(chance > 0.0, coherence * steady / chance, 0.0)
        store(table, COUNT, i, count)
        store(table, ROOT, i, sqrt(count))
        store(table, CHANCE, i, chance)
        store(table, COHERENCE, i, coherence)
        store(table, TOTAL, i, depth)
        store(table, PLACE, i, place)
        shots = shots + count
        signal = signal + count * coherence * coherence * power
        moment = moment + count * coherence * coherence * leverage
    mean_square = total(moment) / total(signal) if total(signal) > 0.0 else 1.0
    return total(shots), total(squares), math.sqrt(len(channel.flips) * mean_square)
