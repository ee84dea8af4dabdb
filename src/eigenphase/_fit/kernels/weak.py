"""What weak phases can do to the error bar of a heavy one.

A line of weight a, x strides from one of weight w, shifts it by about (a/w)·x·e^(−x²/2) strides.
It goes unseen while a·x²/2 is below the least weight that the fit can detect. The weak lines that
were found, and the slack, are taken as a sample of those that may lie anywhere in the window.
"""

import math

from eigenphase._fit.kernels.model import PHASES, Model
from eigenphase._fit.kernels.records import Fit
from eigenphase._simd.compiler import inline, routine

FEW_DEPTHS = 0.2  # The `overlap` of two or three depths, which cannot tell two phases from one.
MANY_DEPTHS = 1 / 256  # That of some 150, among which no fringe can be taken for another.

_WEAK = 0.25  # Of the greatest weight.
_LOBE = 1.5  # In strides: a line further off shifts nothing.
_BISECTIONS = 16


@routine
def overlap(fit: Fit) -> float:
    """The mean square of the shift, in strides, by a line of equal weight that lies anywhere.

    It is ½ if all shots have one depth, and falls as one over the number of depths.
    """
    if not math.isnan(fit.state.overlap):
        return float(fit.state.overlap)
    rows, size, strength = fit.rows, fit.state.rows, 0.0
    squares = signal = moment = 0.0
    for i in range(size):
        strength += rows.counts[i] * rows.coherence[i] ** 2
        if not rows.last[i]:
            continue
        for r in range(len(rows.k)):
            k = rows.k[r, i]
            squares, moment = squares + (strength * k) ** 2, moment + strength * k * k
            signal += strength * (k != 0.0)
        strength = 0.0
    fit.state.overlap = found = 0.5 * squares / (signal * moment)
    return found


@inline
def _miss(fit: Fit, model: Model, j: int, share: float, half_width: float) -> float:
    """The chance that phase j is further than `half_width` from the truth."""
    stride, weight, variance = fit.state.stride, model.weights[j], model.variance[PHASES + j]
    detectable = math.sqrt(2.0 * fit.state.price * variance) * weight / stride
    plain = chance = math.erfc(half_width / math.sqrt(2.0 * variance))
    for i in range(model.lines + 1):
        if i < model.lines:
            light = model.weights[i]
            lines = 1.0 * (i != j and light < _WEAK * model.weights[0])
        else:
            light = min(model.slack, 0.5 * detectable)
            lines = model.slack / max(light, 1e-300)
        if lines > 0.0:
            reach = min(math.sqrt(2.0 * detectable / light), _LOBE)
            shift = light / (light + weight) * stride * min(reach, 1.0)
            shifted = math.erfc(half_width / math.sqrt(2.0 * (variance + shift * shift / 3.0)))
            chance += lines * 2.0 * reach * share * (shifted - plain)
    return chance


@routine
def allow_for_weak_phases(fit: Fit, model: Model) -> None:
    """Widen each error bar until 1.96 of it hold 95% again."""
    if model.slack == 0.0 and model.weights[model.lines - 1] >= _WEAK * model.weights[0]:
        return
    share = overlap(fit)  # About the share of the window that one stride takes.
    for j in range(min(model.lines, fit.request.most)):
        low = 1.96 * math.sqrt(model.variance[PHASES + j])
        high = low + 2.0 * fit.state.stride
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if _miss(fit, model, j, share, middle) > 0.05 else (low, middle)
            )
        model.variance[PHASES + j] = max(model.variance[PHASES + j], (low / 1.96) ** 2)
