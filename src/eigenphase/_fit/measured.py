"""`fit`: phases, weights and error bars from measured shots."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eigenphase._fit.canonical import MAX_NOISY_QFT_BITS, tally_of
from eigenphase._fit.caveats import all_caveats
from eigenphase._fit.kernels.records import Request
from eigenphase._fit.kernels.verdict import UNIFORM_STD
from eigenphase._fit.learning.search import learn
from eigenphase._fit.symmetry import (
    CIRCLE,
    Symmetry,
    Window,
    place,
    symmetry_of,
)
from eigenphase._fit.trials import SPARE_PHASES, channel_of, estimates_of, run_fit
from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.estimate import Caveat, Estimate
from eigenphase._model.limits import MAX_COMPONENTS
from eigenphase._model.noise import Noise, flip_rates
from eigenphase._model.shots import Shots
from eigenphase._model.tally import Tally

_NOISELESS = Noise()
_MOST_UNASKED = 32  # Phases reported without `components`. Data that hold more get a warning.


def fit(
    shots: Shots,
    noise: Noise | str = _NOISELESS,
    components: int | None = None,
    window: Sequence[float] | None = None,
) -> Estimate:
    """Find the phases and weights that make `shots` most likely, with error bars.

    Args:
        shots: Single-round, multi-round or QFT data, in any order.
        noise: The noise of the device, or "fit" to learn it: `k_err` and `visibility`, or for QFT
            data `k_err` and each bit's read-out error. See `Estimate.learned`.
        components: The number of phases to report. By default, as many as the data support.
        window: (low, high) in radians, a range known to hold every phase.

    Returns:
        The estimate, heaviest phase first. Read its `warnings`: "ambiguous" says that other phases
        fit as well, and "misfit" that the model does not explain the data.
    """
    checks.instance("shots", shots, Shots)
    if not (isinstance(noise, Noise) or (isinstance(noise, str) and noise == "fit")):
        raise ValueError(f'noise must be an eigenphase Noise or "fit", not {noise!r}')
    if components is not None:
        components = checks.integer("components", components, 1, MAX_COMPONENTS)
    allowed = _window(window)
    if not shots.k[shots.count > 0].any():
        raise ValueError(
            "shots must include some with k > 0: at k = 0 no phase affects the outcome"
        )
    if isinstance(noise, Noise):
        tally = tally_of(shots, complete=any(flip_rates(noise)))
    else:
        tally = tally_of(shots, complete=shots.m.shape[1] <= MAX_NOISY_QFT_BITS)
    symmetry = symmetry_of(tally)
    estimate = _fit_one_image(tally, noise, components, symmetry, allowed)
    warnings = all_caveats(estimate, tally, symmetry, allowed)
    return _filled(replace(estimate, warnings=warnings), components or 0, allowed)


def _window(window: Sequence[float] | None) -> Window:
    if window is None:
        return CIRCLE
    ends = checks.finite("window", window)
    if ends.shape != (2,):
        raise ValueError(f"window must be a pair (low, high) in radians, not {window!r}")
    low, high = ends.tolist()
    if not low < high:
        raise ValueError(
            f"window must have low < high, not {window!r}: write one across zero as (-0.5, 0.5)"
        )
    if high - low > math.tau + 0.02:  # 6.3 is a fair way to write 2π.
        raise ValueError(f"window is in radians and can span at most 2*pi, but it is {window!r}")
    return Window(low % math.tau, min(high - low, math.tau))


def _fit_one_image(
    tally: Tally, noise: Noise | str, components: int | None, symmetry: Symmetry, window: Window
) -> Estimate:
    """Fit factor·φ, over a range that holds each solution only once."""
    low, span = window.low / symmetry.period % 1, min(window.width / symmetry.period, 1.0)
    if symmetry.mirrored:
        low, span = _folded(low, span)
    most = components or _MOST_UNASKED
    request = Request(components or 1, most, most + SPARE_PHASES, low, span, True)
    tally = tally._replace(k=tally.k // symmetry.factor)
    learned: dict[str, tuple[float, float]] = {}
    if isinstance(noise, Noise):
        channel = channel_of(noise, tally)
        channel = channel._replace(decay=channel.decay * symmetry.factor)
        estimates = estimates_of(run_fit(tally, channel, request, np.empty((1, 0))))
    else:
        estimates, learned = learn(tally, request)
        if "k_err" in learned:
            length, error = learned["k_err"]
            learned["k_err"] = (length * symmetry.factor, error * symmetry.factor)
    estimate = estimates[0]
    phases = place(estimate.phases / symmetry.factor, symmetry, window)
    return replace(estimate, phases=phases, std=estimate.std / symmetry.factor, learned=learned)


def _folded(low: float, span: float) -> tuple[float, float]:
    """The range of |φ| for φ in [low, low + span], all in turns."""
    ends = [abs((end + 0.5) % 1 - 0.5) for end in (low, low + span)]
    first = 0.0 if low + span >= 1 else min(ends)
    last = 0.5 if (0.5 - low) % 1 <= span else max(ends)
    return first, last - first


def _filled(estimate: Estimate, components: int, window: Window) -> Estimate:
    """`estimate` with `components` phases, of which those beyond the best fit weigh nothing."""
    found = len(estimate.phases)
    if found >= components:
        return estimate
    message = (
        f"{components} phases were asked for, but the data fit best with {found}, so the others "
        "have no weight and could lie anywhere: take more shots, or leave components unset"
    )
    rest = np.ones(components - found)
    return replace(
        estimate,
        phases=np.r_[estimate.phases, rest * wrap(window.low + window.width / 2)],
        std=np.r_[estimate.std, rest * UNIFORM_STD],
        weights=np.r_[estimate.weights, rest * 0],
        weight_std=np.r_[estimate.weight_std, rest * estimate.weight_std.max()],
        warnings=[*estimate.warnings, Caveat("ambiguous", message)],
    )
