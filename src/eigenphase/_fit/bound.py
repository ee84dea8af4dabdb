"""`cramer_rao`: the least standard error that a design allows."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._fit import outcomes
from eigenphase._fit.kernels.batch import information
from eigenphase._fit.kernels.records import workspace
from eigenphase._fit.trials import request_for, stated_noise, trials_of
from eigenphase._model import checks
from eigenphase._model.angles import difference
from eigenphase._model.design import QFT, Cyclic, Design, Fixed
from eigenphase._model.limits import MAX_EXPERIMENTS, MAX_NOISY_QFT_BITS
from eigenphase._model.noise import Noise
from eigenphase._model.schedule import Schedule, by_trial, length_of, settings_of, shots_within
from eigenphase._model.shots import Shots
from eigenphase._model.spectrum import Spectrum
from eigenphase._model.tally import Tally

Reals = NDArray[np.float64]

_NOISELESS = Noise()
_EXACT_DEPTHS = 2**13  # A longer cycle is summed in this many more strata, of growing width.
_SINGULAR = 1e-13  # An eigenvalue of the scaled information that is only rounding error.
# In radians of the deepest fringe. At the very zero of a fringe, as on a QFT bin, the information
# is 0/0, and the mean of so far to either side takes its limit.
_NUDGE = 1e-4


def cramer_rao(
    truth: Spectrum,
    design: Design | Shots,
    noise: Noise = _NOISELESS,
    *,
    experiments: ArrayLike | None = None,
) -> NDArray[np.float64]:
    """The Cramér-Rao bound on the standard error of each phase, in radians.

    The bound is √(I⁻¹)_jj, where I is the Fisher information about all phases and weights. The
    weights are unknown but sum to one; the noise and the number of phases are known.

    Args:
        truth: The spectrum, or one for each trial. At real times, its phases stand for
            frequencies within ±π.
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
    design, length = _design(design)
    counts = checks.integers("experiments", _given(experiments, length), 1, MAX_EXPERIMENTS)
    n, trials = truth.phases.shape[-1], truth.phases.shape[:-1]
    if isinstance(design, Schedule) and by_trial(design):
        if trials not in ((), design.k.shape[:1]):
            raise ValueError(f"design is for {len(design.k)} trials, but truth has {trials[0]}")
        trials = design.k.shape[:1]
    phases, weights = (
        np.broadcast_to(x, (*trials, n)).reshape(-1, n) for x in vars(truth).values()
    )
    matrices = _matrices(_Problems(phases, weights, noise), design, counts.ravel())
    return _phase_errors(matrices, weights[:, None]).reshape(*trials, *counts.shape, n)


def _given(experiments: Any, length: int | None) -> Any:
    if experiments is None and length is None:
        raise ValueError("experiments must be given, since this design has no length of its own")
    return length if experiments is None else experiments


def _design(design: Any) -> tuple[Design, int | None]:
    """A design that does not adapt, and its length if it has one."""
    length = None
    if isinstance(design, Shots):
        length, rounds = int(design.count.sum()), design.m.shape[1]
        design = QFT(rounds) if design.qft else Schedule(design.k, design.beta, design.count)
    if not isinstance(checks.instance("design", design, Design), Fixed | Cyclic | QFT | Schedule):
        raise ValueError(
            f"design must be Fixed, Cyclic, QFT or Schedule, not {design!r}: the settings of an "
            "adaptive design depend on its outcomes, so its information is not known in advance"
        )
    if isinstance(design, QFT) and design.bits > MAX_NOISY_QFT_BITS:
        raise ValueError(
            f"design may be a QFT of up to {MAX_NOISY_QFT_BITS} bits, not {design.bits}: the bound "
            "sums over every outcome"
        )
    return design, length_of(design) if isinstance(design, Schedule) else length


class _Problems:
    """Spectra of shape (trials, n), under one noise."""

    def __init__(self, phases: Reals, weights: Reals, noise: Noise) -> None:
        self.phases, self.weights, self.noise = difference(phases, 0), weights, noise

    def information(self, tally: Tally, trials: slice = slice(None)) -> Reals:
        """Shape (trials, 2n, 2n), for rows that list every outcome of `tally.counts` shots."""
        phases, weights = self.phases[trials], self.weights[trials].copy()
        (count, n), rounds = phases.shape, tally.k.shape[-1]
        data = trials_of(tally, np.empty((0, 0)))
        data = data._replace(trials=np.resize(data.trials, count).view(np.recarray))
        request = request_for(self.noise, tally.qft, rounds, n, n)
        noise = stated_noise(self.noise, request.mixing)
        space = workspace(tally.counts.shape[1], rounds, 0, request, noise)
        nudge, lower = _NUDGE / max(np.abs(tally.k).max(), 1e-300), np.zeros((count, 2 * n, 2 * n))
        for nudged in (phases - nudge, phases + nudge):
            information(space, data, nudged / math.tau, weights, lower)
        return (lower + np.tril(lower, -1).swapaxes(1, 2)) / 2

    def of_settings(self, k: Reals, beta: Reals, shots: NDArray[Any]) -> Reals:
        """`information` of settings with shape (1 or trials, settings, rounds)."""
        if k.shape[2] <= outcomes.LISTED_ROUNDS:
            return self.information(outcomes.every(k, beta, shots))
        each = []
        for t, phases in enumerate(self.phases):
            own = t % len(k)
            rows = outcomes.sampled(k[own], beta[own], shots[own], phases, self.noise)
            each += [self.information(rows, slice(t, t + 1))]
        return np.concatenate(each)


def _matrices(problems: _Problems, design: Design, counts: NDArray[np.int64]) -> Reals:
    """The information after each count of experiments: (trials, counts, 2n, 2n)."""
    if isinstance(design, Cyclic):
        return _cyclic(problems, design.c_max, counts)
    if isinstance(design, Schedule):
        k, beta, shots = settings_of(design)
        each = [problems.of_settings(k, beta, shots_within(shots, int(n))) for n in counts]
        return np.stack(each, axis=1)
    if isinstance(design, QFT):
        one = problems.information(outcomes.of_qft(design.bits))
    else:
        assert isinstance(design, Fixed)
        one = problems.of_settings(*outcomes.any_shift(np.array([design.k]), np.ones(1)))
    return one[:, None] * counts[:, None, None]


def _cyclic(problems: _Problems, c_max: int, counts: NDArray[np.int64]) -> Reals:
    """The information after some whole cycles and a part of the next."""
    cycles, rests = np.divmod(counts, c_max)
    deepest = min(c_max, int(counts.max(initial=1)))
    strata = np.geomspace(min(deepest, _EXACT_DEPTHS), deepest, _EXACT_DEPTHS).astype(np.int64)
    stops = np.union1d(rests, [0, deepest])
    edges = np.union1d(np.union1d(np.arange(strata[0]), strata), stops)
    widths = np.diff(edges)
    depths = (edges[1:] - widths // 2)[:, None]
    parts = [
        problems.of_settings(*outcomes.any_shift(depths[a:b], widths[a:b]))
        for a, b in pairwise(np.searchsorted(edges, stops))
    ]
    so_far = np.cumsum(np.stack([0 * parts[0], *parts], axis=1), axis=1)
    return cycles[:, None, None] * so_far[:, -1:] + so_far[:, np.searchsorted(stops, rests)]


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
