"""The likelihood of a QFT outcome, with read-out flips inside the feed-forward.

With M = 2^R, the true outcome t has P(t | φ) = F(φ − 2πt/M), where F(x) = Π (1 + V cos 2ʳx)/2 =
Σ f_h e^(ihx). The paper's sum over t (equation 22) then factors over the bits of t:

    Σ_t P(m | t)·e^(−2πiht/M) = Π_r (P(m_r | 0) + P(m_r | 1)·e^(−2πih·2ʳ/M)).

So an experiment costs O(M), not O(M²).
"""

import numpy as np

from eigenphase._filter.state import Channel
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array, Lanes, cast, load, store, where


def qft_fringe(rounds: int, channel: Channel) -> Array:
    """Shape (3, M): 2·s·f_h, with s the chance of no decoherence, and Re, Im of e^(−2πih/M)."""
    f = np.ones(1)
    for _ in range(rounds):  # F(x) ← (1 + V cos x)/2 · F(2x)
        odd = channel.visibility / 4 * (f + np.append(f[1:], 0))
        f = np.column_stack([f / 2, odd]).ravel()
    angle = -2 * np.pi * np.arange(f.size) / f.size
    survival = np.exp(-((channel.decay * (f.size - 1)) ** channel.power))
    return np.array([2 * survival * f, np.cos(angle), np.sin(angle)])


@routine
def expand_qft(
    series: Array, fringe: Array, m: Array, e: int, channel: Channel
) -> tuple[Lanes, int]:
    """Write c_h for k_h = h = 1..M − 1; return the offset and M − 1. Round r gives bit r."""
    store(series, 0, 0, 0, 1.0)
    store(series, 0, 1, 0, 0.0)
    period = 1
    for r in range(m.shape[1] - 1, -1, -1):  # Each bit's factor doubles the period in h.
        one = load(m, e, r) > 0.5
        from_zero = cast(where(one, channel.up, 1.0 - channel.up), series)
        from_one = cast(where(one, 1.0 - channel.down, channel.down), series)
        for h in range(period):
            x, y = load(series, 0, 0, h), load(series, 0, 1, h)
            turned_x = from_one * (x * fringe[1, h << r] - y * fringe[2, h << r])
            turned_y = from_one * (x * fringe[2, h << r] + y * fringe[1, h << r])
            store(series, 0, 0, h, from_zero * x + turned_x)
            store(series, 0, 1, h, from_zero * y + turned_y)
            store(series, 0, 0, h + period, from_zero * x - turned_x)
            store(series, 0, 1, h + period, from_zero * y - turned_y)
        period *= 2
    for h in range(1, period):
        store(series, 0, 0, h, fringe[0, h] * load(series, 0, 0, h))
        store(series, 0, 1, h, fringe[0, h] * load(series, 0, 1, h))
    return load(series, 0, 0, 0) * (1.0 / period), period - 1
