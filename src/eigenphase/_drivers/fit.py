"""`fit`: phases, weights and error bars from measured shots."""

import math
from collections.abc import Sequence

import numpy as np

from eigenphase._drivers.fit_rows import tally_of
from eigenphase._drivers.fit_trials import SPARE_PHASES, channel_of, estimates_of, run_fit
from eigenphase._kernels.fit.records import Request
from eigenphase._model import checks
from eigenphase._model.estimate import Estimate
from eigenphase._model.limits import MAX_COMPONENTS
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._model.shots import Shots

_NOISELESS = Noise()
_MOST_UNASKED = 24


def fit(
    shots: Shots,
    noise: Noise | str = _NOISELESS,
    components: int | None = None,
    window: Sequence[float] | None = None,
) -> Estimate:
    """Maximise the joint likelihood of all phases and weights."""
    checks.instance("shots", shots, Shots)
    if isinstance(noise, str):
        raise ValueError(f"noise must be an eigenphase Noise, not {noise!r}")
    request = Request(1, _MOST_UNASKED, _MOST_UNASKED + SPARE_PHASES, 0.0, 1.0, True)
    if components is not None:
        n = checks.integer("components", components, 1, MAX_COMPONENTS)
        request = request._replace(least=n, most=n, capacity=n + SPARE_PHASES)
    if window is not None:
        request = request._replace(
            low=window[0] / math.tau % 1, span=(window[1] - window[0]) / math.tau % 1 or 1.0
        )
    tally = tally_of(shots, complete=any(flip_rates(noise)))
    return estimates_of(run_fit(tally, channel_of(noise, tally), request, np.empty((1, 0))))[0]
