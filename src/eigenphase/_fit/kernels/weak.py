"""What weak phases can do to the error bar of a heavy one.

A phase of weight a, x strides from one of weight w, shifts it by about (a/w)·x·e^(−x²/2) strides.
It goes unseen while a·x²/2 is below the least weight that the fit can detect. The weak phases that
were found, and the unresolved weight, are taken as a sample of those that may lie anywhere.
"""

import math

from eigenphase._fit.kernels.evidence import price
from eigenphase._measurement.likelihood.model import PHASES, Model
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._simd.compiler import inline, routine

_WEAK = 0.25  # Of the greatest weight.
_LOBE = 1.5  # In strides: a phase further off shifts nothing.


@inline
def _miss(fit: Fit, model: Model, j: int, gain: float, half_width: float) -> float:
    """The chance that phase j is further than `half_width` from the truth."""
    stride, weight, variance = fit.state.stride, model.weights[j], model.variance[PHASES + j]
    detectable = math.sqrt(2.0 * gain * variance) * weight / stride
    plain = chance = math.erfc(half_width / math.sqrt(2.0 * variance))
    for i in range(model.n_phases + 1):
        if i < model.n_phases:
            light = model.weights[i]
            count = 1.0 * (i != j and light < _WEAK * model.weights[0])
        else:
            light = min(model.unresolved, 0.5 * detectable)
            count = model.unresolved / max(light, 1e-300)
        if count > 0.0:
            reach = min(math.sqrt(2.0 * detectable / light), _LOBE)
            shift = light / (light + weight) * stride * min(reach, 1.0)
            shifted = math.erfc(half_width / math.sqrt(2.0 * (variance + shift * shift / 3.0)))
            # The overlap is about the share of the window that one stride takes.
            chance += count * 2.0 * reach * fit.state.overlap * (shifted - plain)
    return chance


@routine
def allow_for_weak_phases(fit: Fit, model: Model, least: float) -> None:
    """Widen each error bar until 1.96 of it hold 95% again."""
    if model.unresolved == 0.0 and model.weights[model.n_phases - 1] >= _WEAK * model.weights[0]:
        return
    gain = price(fit, model, least)
    for j in range(min(model.n_phases, fit.request.most)):
        low = 1.96 * math.sqrt(model.variance[PHASES + j])
        high = low + 2.0 * fit.state.stride
        for _ in range(16):
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if _miss(fit, model, j, gain, middle) > 0.05 else (low, middle)
            )
        model.variance[PHASES + j] = max(model.variance[PHASES + j], (low / 1.96) ** 2)
