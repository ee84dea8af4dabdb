"""`cramer_rao`: the least standard error that a design allows."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._design.base import Design
from eigenphase._design.schedule import Schedule
from eigenphase._fit.kernels.batch import at_spectra
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.trials import prepared, trials_of
from eigenphase._measurement import of_shots
from eigenphase._measurement.base import Measurement, Settings
from eigenphase._model import checks
from eigenphase._model.angles import difference
from eigenphase._model.limits import MAX_EXPERIMENTS
from eigenphase._model.noise import NOISELESS, Noise
from eigenphase._model.shots import Shots
from eigenphase._model.spectrum import Spectrum

Reals = NDArray[np.float64]

_SINGULAR = 1e-13  # An eigenvalue of the scaled information that is only rounding error.
# In radians of the deepest fringe. At the very zero of a fringe, as on a QFT bin, the information
# is 0/0, and the mean of so far to either side takes its limit.
_NUDGE = 1e-4


def cramer_rao(
    truth: Spectrum,
    design: Design | Shots,
    noise: Noise = NOISELESS,
    *,
    experiments: ArrayLike | None = None,
) -> NDArray[np.float64]:
    """The Cramér-Rao bound on the standard error of each phase, in radians.

    The bound is √(I⁻¹)_jj, where I is the Fisher information about all phases and weights. The
    weights are unknown but sum to one; the noise and the number of phases are known.

    Args:
        truth: The spectrum, or one for each trial.
        design: `Fixed`, `Cyclic`, `QFT` or `Schedule`; or `Shots`, for the design that they
            followed. With several rounds the bound may be numerical, and good to about 1%.
        noise: The noise of the device.
        experiments: A number of experiments, or an array of them. By default, the design's own.

    Returns:
        Shape ([trials,] *experiments.shape, phases), in the order of `truth.phases`; infinite
        where the experiments cannot determine a phase.
    """
    checks.instance("truth", truth, Spectrum)
    checks.instance("noise", noise, Noise)
    if isinstance(design, Shots):
        experiments = design.count.sum() if experiments is None else experiments
        kind = of_shots(design)
        design = Schedule(*kind.settings(design))
    else:
        kind = checks.instance("design", design, Design)._measurement()
    if design._adapts:
        raise ValueError(
            f"design must be Fixed, Cyclic, QFT or Schedule, not {design!r}: the settings of an "
            "adaptive design depend on its outcomes, so its information is not known in advance"
        )
    if experiments is None and (experiments := design._length(noise)) is None:
        raise ValueError("experiments must be given, since this design has no length of its own")
    counts = checks.integers("experiments", experiments, 1, MAX_EXPERIMENTS)
    if not counts.size:
        raise ValueError("experiments is empty: give a number of experiments, or an array of them")
    n, trials = truth.phases.shape[-1], truth.phases.shape[:-1]
    if own := design._trials():
        if trials not in ((), (own,)):
            raise ValueError(f"design is for {own} trials, but truth has {trials[0]}")
        trials = (own,)
    phases, weights = (
        np.broadcast_to(x, (*trials, n)).reshape(-1, n) for x in (truth.phases, truth.weights)
    )
    sets, repeats = design._fisher_weights(counts.ravel())
    phases = phases if design._timed() else difference(phases, 0)
    each = np.array([_information(kind, settings, phases, weights, noise) for settings in sets])
    matrices = np.tensordot(repeats, each, 1).swapaxes(0, 1)
    return _phase_errors(matrices, weights[:, None]).reshape(*trials, *counts.shape, n)


def _information(
    kind: Measurement, settings: Settings, phases: Reals, weights: Reals, noise: Noise
) -> Reals:
    """Shape (trials, 2n, 2n), for spectra of shape (trials, n)."""
    (trials, n), summands = phases.shape, kind.summands(settings, phases, noise)
    lower, count = np.zeros((trials, 2 * n, 2 * n)), trials // len(summands)
    for first, rows in zip(range(0, trials, count), summands, strict=True):
        data, own = trials_of(*rows), slice(first, first + count)
        data = data._replace(trials=np.resize(data.trials, count))
        space = prepared(data, kind, Knowledge(noise, most=n))
        nudge = _NUDGE / max(np.abs(data.k).max(), 1e-300)
        for nudged in (phases[own] - nudge, phases[own] + nudge):
            turns, shares = nudged / math.tau, weights[own].copy()
            at_spectra(space, data, turns, shares, np.empty((0, 0)), lower[own])
    return (lower + np.tril(lower, -1).swapaxes(1, 2)) / 2


def _phase_errors(matrices: Reals, weights: Reals) -> Reals:
    """√diag(I⁻¹) for the phases in radians, infinite for any that moves along a flat direction.

    The total weight is free in I, but is orthogonal to all else, and so costs the phases nothing.
    A weight of zero is left out: that eigenstate is absent.
    """
    diagonal = np.einsum("...aa->...a", matrices)
    known = (weights > 0).repeat(2, axis=-1) & (diagonal > 0)
    scale = known / np.sqrt(np.where(known, diagonal, 1.0))
    values, vectors = np.linalg.eigh(matrices * scale[..., None] * scale[..., None, :])
    shares, flat = vectors[..., ::2, :] ** 2, values[..., None, :] < _SINGULAR
    variances = (shares / np.where(flat, np.inf, values[..., None, :])).sum(axis=-1)
    unbounded = (shares * flat).sum(axis=-1) > _SINGULAR
    return np.where(unbounded, np.inf, math.tau * scale[..., ::2] * np.sqrt(variances))
