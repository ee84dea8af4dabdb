"""`cramer_rao`: the least standard error that a design allows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._fit import information
from eigenphase._fit.information import Reals
from eigenphase._model import checks
from eigenphase._model.design import QFT, Cyclic, Design, Fixed
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_HARMONICS
from eigenphase._model.noise import Noise
from eigenphase._model.spectrum import Spectrum

_NOISELESS = Noise()
_EXACT_DEPTHS = 2**13  # A longer cycle is summed in this many more strata, of growing width.
_BLOCK = 2**20  # Trials × phases × depths that are held in memory together.
_SINGULAR = 1e-13  # An eigenvalue of the scaled information that is only rounding error.


def cramer_rao(
    truth: Spectrum, design: Design, noise: Noise = _NOISELESS, *, experiments: ArrayLike
) -> NDArray[np.float64]:
    """The Cramér-Rao bound on the standard error of each phase, in radians.

    The bound is √(I⁻¹)_jj, where I is the Fisher information about all phases and weights. The
    weights are unknown but sum to one; the noise and the number of phases are known.

    Args:
        truth: The spectrum, or one for each trial.
        design: `Fixed`, `Cyclic` or `QFT`. For a `Fixed` design of several rounds the average
            over β is numerical, and good to about 1%.
        noise: The noise of the device.
        experiments: A number of experiments, or an array of them.

    Returns:
        Shape ([trials,] *experiments.shape, phases), in the order of `truth.phases`; infinite
        where the experiments cannot determine a phase.
    """
    checks.instance("truth", truth, Spectrum)
    checks.instance("noise", noise, Noise)
    _check_design(design)
    counts = checks.integers("experiments", experiments, 1, MAX_EXPERIMENTS)
    n = truth.phases.shape[-1]
    phases, weights = truth.phases.reshape(-1, n), truth.weights.reshape(-1, n)
    if isinstance(design, Cyclic):
        step = max(_BLOCK // (n * max(min(design.c_max, _EXACT_DEPTHS), n * counts.size)), 1)
        blocks = [slice(first, first + step) for first in range(0, len(phases), step)]
        bounds = np.concatenate(
            [_cyclic(phases[b], weights[b], design.c_max, noise, counts.ravel()) for b in blocks]
        )
    else:
        each = [_of_one(*problem, design, noise) for problem in zip(phases, weights, strict=True)]
        bounds = _phase_errors(np.array(each), weights)[:, None] / np.sqrt(counts.reshape(-1, 1))
    return bounds.reshape(*truth.phases.shape[:-1], *counts.shape, n)


def _check_design(design: Design) -> None:
    checks.instance("design", design, Design)
    if not isinstance(design, Fixed | Cyclic | QFT):
        raise ValueError(
            f"design must be Fixed, Cyclic or QFT, not {design!r}: the settings of an adaptive "
            "design depend on its outcomes, so its information is not known in advance"
        )
    if isinstance(design, QFT) and 2**design.bits > MAX_HARMONICS:
        raise ValueError(
            f"design may be a QFT of up to {MAX_HARMONICS.bit_length() - 1} bits, not "
            f"{design.bits}: the bound sums over every outcome"
        )


def _of_one(phases: Reals, weights: Reals, design: Design, noise: Noise) -> Reals:
    """The information of one experiment, where all experiments are alike."""
    if isinstance(design, QFT):
        return information.qft(phases, weights, noise, design.bits)
    assert isinstance(design, Fixed)
    if len(design.k) > 1:
        return information.several_rounds(phases, weights, noise, design.k)
    return information.single_rounds(phases, weights, noise, np.array(design.k, float), np.ones(1))


def _cyclic(
    phases: Reals, weights: Reals, c_max: int, noise: Noise, counts: NDArray[np.int64]
) -> Reals:
    """The bounds (trials, counts, n) after some whole cycles and a part of the next."""
    cycles, rests = np.divmod(counts, c_max)
    deepest = min(c_max, int(counts.max(initial=1)))
    strata = np.geomspace(min(deepest, _EXACT_DEPTHS), deepest, _EXACT_DEPTHS).astype(np.int64)
    stops = np.union1d(rests, [0, deepest])
    edges = np.union1d(np.union1d(np.arange(strata[0]), strata), stops)
    widths, cuts = np.diff(edges), np.searchsorted(edges, stops)
    depths = edges[1:] - widths // 2
    parts = [
        information.single_rounds(phases, weights, noise, 1.0 * depths[a:b], 1.0 * widths[a:b])
        for a, b in zip([0, *cuts], cuts, strict=False)
    ]
    so_far = np.cumsum(np.stack(parts, axis=1), axis=1)
    matrices = cycles[:, None, None] * so_far[:, -1:] + so_far[:, np.searchsorted(stops, rests)]
    return _phase_errors(matrices, weights[:, None])


def _phase_errors(matrices: Reals, weights: Reals) -> Reals:
    """√diag(I⁻¹) for the phases, infinite for any that moves along a flat direction of I.

    Each weight's derivative is taken within Σw = 1, so one is redundant, and the heaviest is left
    out. So is a weight of zero: that eigenstate is absent, and costs the others nothing.
    """
    n = weights.shape[-1]
    free = (weights > 0) & (np.arange(n) != weights.argmax(axis=-1)[..., None])
    diagonal = np.einsum("...aa->...a", matrices)
    known = np.concatenate([weights > 0, free], axis=-1) & (diagonal > 0)
    scale = known / np.sqrt(np.where(known, diagonal, 1.0))
    values, vectors = np.linalg.eigh(matrices * scale[..., None] * scale[..., None, :])
    shares, flat = vectors[..., :n, :] ** 2, values[..., None, :] < _SINGULAR
    variances = (shares / np.where(flat, np.inf, values[..., None, :])).sum(axis=-1)
    unbounded = (shares * flat).sum(axis=-1) > _SINGULAR
    return np.where(unbounded, np.inf, scale[..., :n] * np.sqrt(variances))
