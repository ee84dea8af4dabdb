"""The likelihood of a QFT outcome, with read-out flips inside the feed-forward.

With M = 2^R, the true outcome t has P(t | φ) = F(φ − 2πt/M), where F(x) = Π (1 + V cos 2ʳx)/2 =
Σ f_h e^(ihx). The paper's sum over t (equation 22) then factors over the bits of t:

    Σ_t P(m | t)·e^(−2πiht/M) = Π_r (P(m_r | 0) + P(m_r | 1)·e^(−2πih·2ʳ/M)).

So the harmonics cost O(M), not O(M²). In a long register, normals do without them: see
`quadrature.py`.
"""

import numpy as np

from eigenphase._filter.fourier_stage import fourier_lanes
from eigenphase._filter.quadrature import misread, octave_sums, tabulate_flips
from eigenphase._filter.state import OVERLAP, SETTLED, SUM_X, SUM_Y, Channel, Run
from eigenphase._simd.compiler import inline
from eigenphase._simd.elementary import times
from eigenphase._simd.function_pointers import by_value, function_pointer
from eigenphase._simd.lanes import Array, cast, load, store, where


def qft_fringe(rounds: int, channel: Channel) -> Array:
    """Shape (3, M): 2·s·f_h, with s the chance of no decoherence, and Re, Im of e^(−2πih/M)."""
    f = np.ones(1)
    for _ in range(rounds):  # F(x) ← (1 + V cos x)/2 · F(2x)
        odd = channel.visibility / 4 * (f + np.append(f[1:], 0))
        f = np.column_stack([f / 2, odd]).ravel()
    angle = -2 * np.pi * np.arange(f.size) / f.size
    survival = np.exp(-((channel.decay * (f.size - 1)) ** channel.power))
    return np.array([2 * survival * f, np.cos(angle), np.sin(angle)])


@function_pointer
def expand_qft(run: Run, group: int, e: int) -> int:
    """Write the offset as c₀, and the c_h that are needed; return their number.

    With a quadrature, also write every normal's S, X and Y to `scratch.sums`.
    """
    state, likelihood, sums = run.state, run.likelihood, run.scratch.sums
    rule, fringe, channel = likelihood.quadrature, likelihood.fringe, by_value(run.channel)
    count = fringe.shape[1] - 1
    if rule.points.size:
        count = 0 if state.clock[group, SETTLED] else len(likelihood.shifts) - 1
        tabulate_flips(rule, run.batch.m, e, channel)
        for j in range(len(sums)):
            v = where(fourier_lanes(state, group, j), 0.0, load(state.variance, group, j))
            mean = load(state.mean, group, j)
            s, x, y = octave_sums(rule, fringe, channel.visibility, mean, cast(v, sums))
            store(sums, j, OVERLAP, s)
            store(sums, j, SUM_X, x)
            store(sums, j, SUM_Y, y)
    _harmonics(likelihood.series[0], count, fringe, run.batch.m[e], channel)
    return count


@inline
def _harmonics(c: Array, count: int, fringe: Array, m: Array, channel: Channel) -> None:
    """Write c_h for k_h = h = 0..count. Round r gives bit r."""
    store(c, 0, 0, 1.0)
    store(c, 1, 0, 0.0)
    period = 1
    for r in range(len(m) - 1, -1, -1):  # Each bit's factor doubles the period in h.
        from_zero, from_one = misread(load(m, r), channel, c)
        for h in range(min(period, count + 1)):
            x, y = load(c, 0, h), load(c, 1, h)
            cosine, sine = fringe[1, np.uint64(h << r)], fringe[2, np.uint64(h << r)]
            turned_x, turned_y = times((x, y), (cosine, sine))
            store(c, 0, h, from_zero * x + from_one * turned_x)
            store(c, 1, h, from_zero * y + from_one * turned_y)
            if h + period <= count:
                store(c, 0, h + period, from_zero * x - from_one * turned_x)
                store(c, 1, h + period, from_zero * y - from_one * turned_y)
        period *= 2
    store(c, 0, 0, load(c, 0, 0) * (1.0 / period))
    for h in range(1, count + 1):
        store(c, 0, h, fringe[0, h] * load(c, 0, h))
        store(c, 1, h, fringe[0, h] * load(c, 1, h))
