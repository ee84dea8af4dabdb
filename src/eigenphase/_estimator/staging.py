"""The arguments of `Estimator.update`, brought to one shape."""

from typing import Any, NamedTuple

import numpy as np

from eigenphase._measurement import Measurement, of_rounds, of_shots
from eigenphase._model import checks
from eigenphase._model.limits import MAX_K, MAX_ROUNDS
from eigenphase._model.rows import spread
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

_MAX_REPEATS, _SAMPLE = 10**7, 10**5  # Shots that counts are spelt out into, or else sampled.


class Experiments(NamedTuple):
    """Views of shape (trials, experiments, rounds), whose values are yet to be checked."""

    k: Array
    beta: Array
    m: Array
    counts: Array  # (experiments,)
    kind: Measurement
    given: tuple[Array, Array, Array]  # In the caller's shapes, for error messages.

    def check(self, whole: bool) -> None:
        """Raise the ValueError that names the first bad value, if there is one."""
        k, beta, m = self.given
        checks.depths("k", k)
        try:
            checks.integers("k", k if whole else 0, 0, MAX_K)
        except ValueError as error:
            remedy = "for real times, use one component and a window, or else ep.fit"
            raise ValueError(f"{error}: {remedy}") from None
        checks.finite("beta", beta)
        checks.integers("m", m, 0, 1)


def experiments_of(k: Any, beta: Any, m: Any, trials: int | None) -> Experiments:
    """The experiments in `update(k, beta, m)` or `update(shots)`."""
    if isinstance(k, Shots):
        if beta is not None or m is not None:
            raise ValueError("beta and m must be left out when Shots are given")
        rows = np.flatnonzero(k.count)
        given = k.k[rows], k.beta[rows], k.m[rows]
        shape = (trials or 1, *given[0].shape)
        depths, shifts, bits = (np.broadcast_to(values, shape) for values in given)
        return Experiments(depths, shifts, bits, k.count[rows], of_shots(k), given)
    if beta is None or m is None:
        raise ValueError("beta and m must be given with k, or else pass Shots alone")
    given = checks.numbers("k", k), checks.numbers("beta", beta), checks.numbers("m", m)
    shape = given[2].shape
    if trials is not None and not shape:
        shape = (trials,)
    full = (1, *shape) if trials is None else shape
    if len(full) > 3 or full[0] != (trials or 1) or not 1 <= (*full, 1, 1)[2] <= MAX_ROUNDS:
        lead = "" if trials is None else f"{trials} trials, "
        raise ValueError(
            f"m must have shape ({lead}experiments[, 1 to {MAX_ROUNDS} rounds]), not {shape}"
        )
    depths, shifts, bits = (
        spread(name, values, shape).reshape((*full, 1, 1)[:3])
        for name, values in zip(("k", "beta", "m"), given, strict=True)
    )
    once = np.broadcast_to(1, bits.shape[1])
    return Experiments(depths, shifts, bits, once, of_rounds(bits.shape[2]), given)


def one_by_one(data: Experiments) -> Experiments:
    """The same experiments with no count above one; of too many shots, an even sample."""
    if data.counts.max() == 1:
        return data
    total = int(data.counts.sum())
    sample = np.diff(np.rint(data.counts.cumsum() * (_SAMPLE / total)), prepend=0).astype(np.int64)
    rows = _interleaved(sample if total > max(_MAX_REPEATS, len(data.counts)) else data.counts)
    k, beta, m = (each[:, rows] for each in data[:3])
    return Experiments(k, beta, m, np.ones_like(rows), data.kind, data.given)


def _interleaved(count: Array) -> Array:
    """Row numbers, each as often as its count. The repeats of a row are evenly spaced."""
    rows = np.repeat(np.arange(count.size), count)
    repeat = np.arange(rows.size) - (count.cumsum() - count)[rows]
    return rows[np.argsort((repeat + 0.5) / count[rows], kind="stable")]
