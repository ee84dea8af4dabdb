"""Where one more phase would raise the likelihood of a QFT histogram most."""

from eigenphase._fit.kernels.beam import GAIN, PHASE, WEIGHT, take_best
from eigenphase._fit.kernels.histogram import mix
from eigenphase._fit.kernels.model import Model
from eigenphase._fit.kernels.records import Fit
from eigenphase._simd.compiler import routine

_FEW_BITS = 10  # In a longer histogram only the best bin is tried, and not the best three.
_ASIDE = 0.3  # In bins. The centre of a bin is a poor start, since ℓ is flat there.


@routine
def scan_bins(fit: Fit, model: Model) -> int:
    """Put a phase on either side of the best bins in `fit.peaks`, and return how many.

    A phase on bin t gives row i the probability y_i = P(i is read | t). Bins are ranked by D/√Q,
    where D = Σ n·(y − chance)/p and Q = Σ n·(y/p − 1)².
    """
    rows, cells, peaks, state, mixing = (
        fit.rows,
        fit.cells,
        fit.peaks,
        fit.state,
        fit.request.mixing,
    )
    bits, linear, square = len(rows.k), cells[3], cells[4]
    size, width, by_chance = 1 << bits if mixing else state.rows, 1.0 / (1 << bits), 0.0
    for i in range(size):
        linear[i] = square[i] = 0.0
    for i in range(state.rows):
        at, ratio = int(rows.outcome[i]) if mixing else i, rows.counts[i] / rows.probability[i]
        linear[at] += ratio
        square[at] += ratio / rows.probability[i]
        by_chance += ratio * rows.chance[i]
    if mixing:
        mix(linear, model, bits, 1)
        mix(square, model, bits, 2)
    n = 0
    for i in range(size):
        phase = ((i if mixing else rows.outcome[i]) * width - state.low + width) % 1.0 - width
        if phase <= state.span + width and linear[i] > 0.0:
            d, q = linear[i] - by_chance, square[i] - 2.0 * linear[i] + state.shots
            cells[PHASE, n], cells[GAIN, n] = state.low + phase, d * abs(d) / max(q, 1e-300)
            n += 1
    if n == 0:
        cells[PHASE, 0], n = state.low + 0.5 * state.span, 1
    n = take_best(cells, n, peaks, 3 if bits <= _FEW_BITS else 1)
    for i in range(2 * n - 1, -1, -1):
        peaks[i, PHASE] = peaks[i >> 1, PHASE] + (_ASIDE if i & 1 else -_ASIDE) * width
        peaks[i, WEIGHT] = 0.0
    return 2 * n
