"""Where one more phase would raise the likelihood of a QFT histogram most."""

from eigenphase._fit.kernels.beam import take_best
from eigenphase._fit.kernels.likelihood import RATIO
from eigenphase._fit.kernels.mixing import mix
from eigenphase._fit.kernels.records import COUNT, PLACE, Rows, Work
from eigenphase._fit.kernels.truths import YES
from eigenphase._simd.compiler import routine


@routine
def scan_bins(rows: Rows, work: Work, most: int) -> int:
    """Put a phase on either side of the `most` best bins in `work.peaks`; returns how many.

    A phase on bin t has ratio y_i(t) in row i. Bins are ranked by D/√Q, where D = Σ n·(y − 1)/ρ
    and Q = Σ n·(y/ρ − 1)². The centre of a bin is itself a poor start, since ℓ is flat there.
    """
    spots, table, request = work.spots, rows.table, rows.request
    bins, baseline = float(1 << rows.rounds), 0.0
    for i in range(rows.size):
        scale = bins / work.fitted[RATIO, i]
        spots[3, i], spots[4, i] = table[COUNT, i] * scale, table[COUNT, i] * scale * scale
        baseline += spots[3, i] / bins
    if rows.channel.mixing:
        for power in range(1, 3):
            mix(spots[2 + power], rows.channel.flips, YES, power == 2)
    n = 0
    for i in range(rows.size):
        phase = (table[PLACE, i] - request.low + 1.0 / bins) % 1.0 - 1.0 / bins
        repeated = i > 0 and table[PLACE, i] == table[PLACE, i - 1]
        if phase <= request.span + 1.0 / bins and not repeated:
            d, q = spots[3, i] - baseline, spots[4, i] - 2.0 * spots[3, i] + rows.shots
            spots[0, n], spots[1, n] = request.low + phase, d * abs(d) / max(q, 1e-300)
            spots[2, n] = 0.0
            n += 1
    if n == 0:
        spots[0, 0], spots[1, 0], spots[2, 0], n = request.low + 0.5 * request.span, 0.0, 0.0, 1
    n = take_best(spots, n, work.peaks, most)
    for i in range(2 * n - 1, -1, -1):
        work.peaks[i, 0] = work.peaks[i >> 1, 0] + (0.3 if i & 1 else -0.3) / bins
        work.peaks[i, 1] = 0.0
    return 2 * n
