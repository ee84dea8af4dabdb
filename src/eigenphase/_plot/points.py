"""Measured shots as points to draw, each beside what an estimate predicts for it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigenphase._fit import predicted
from eigenphase._measurement import of_shots
from eigenphase._model.angles import difference, wrap
from eigenphase._model.averages import Averages
from eigenphase._model.estimate import Estimate
from eigenphase._model.shots import Shots, qft_histogram
from eigenphase._simd.lanes import Array

_SERIES = 4  # More would hide each other.
_POINTS = 1000  # Of a series: about one for each pixel.
_FEW_SHOTS = 5  # Points with fewer, on average, show nothing.
_BIN_SHOTS = 20  # They give a bar of about 0.1.
_K_BINS, _ANGLE_BINS = 80, 24  # At most.
_BLUR = 2.0  # Radians of a fringe in one bin, which then keeps 84% of its contrast.
_FRINGES, _CURVE = 60, 1500  # The most fringes that a curve can show, and its points.
_SAME_SHIFT = 6  # Decimals.

ALL_BITS = 8  # Of a QFT whose every outcome is drawn.
_OUTCOMES = 24  # Drawn singly, of a wider one.
_CANDIDATES = 4096


class Points(NamedTuple):
    """At each `x`, a share `measured` of `shots` gave an outcome whose chance is `fitted`."""

    x: Array
    shots: Array
    measured: Array
    fitted: Array
    variance: Array  # Of one shot: the mean of p(1 − p) over those that a point pools.
    label: str = ""
    curve: tuple[Array, Array] | None = None  # The model between the points, if it has a meaning.
    stray: Array | bool = False  # Whether a point holds a setting that the fit set aside.
    normal: bool = False  # Whether they are averages, with `variance`/`shots` about any `fitted`.

    def errors(self) -> Array:
        """Shape (2, points): down and up to the ends of Wilson's interval of one σ."""
        share, n = self.measured, self.shots
        if self.normal:
            return np.tile(np.sqrt(self.variance / n), (2, 1))
        centre = (n * share + 0.5) / (n + 1)
        half = np.sqrt(n * share * (1 - share) + 0.25) / (n + 1)
        return np.maximum([share - centre + half, centre + half - share], 0)

    def residuals(self) -> Array:
        """The signed root of the deviance, which is near a standard normal even for few counts."""
        if self.normal:
            return (self.measured - self.fitted) / self.errors()[0]
        tiny = np.finfo(float).eps
        f, p = (np.array([share, 1 - share]) for share in (self.measured, self.fitted))
        deviance = 2 * self.shots * (f * np.log(np.fmax(f, tiny) / np.fmax(p, tiny))).sum(axis=0)
        # Shots of unequal chances scatter less than as many of their mean chance.
        deviance *= (p[0] * p[1] + tiny) / (self.variance + tiny)
        return np.sign(f[0] - p[0]) * np.sqrt(np.fmax(deviance, 0))


def _rows(data: Shots | Averages, estimate: Estimate) -> tuple[Array, ...]:
    """k, β, weight, what was measured, what is predicted, and the variance at unit weight."""
    if isinstance(data, Averages):
        fitted = predicted.of_averages(estimate, data.k, data.beta)
        scatter = estimate.learned.get("scatter", (0.0, 0.0))[0]
        std = np.hypot(0.0 if data.std is None else data.std, np.full(len(data), scatter))
        std = std if std.all() else np.full(len(data), np.std(data.value - fitted) or 1.0)
        variance = np.full(len(data), std.max() ** 2 * _BIN_SHOTS)  # So none is too thin to show.
        return data.k, data.beta, variance / std**2, data.value, fitted, variance
    k, beta, m, count = (each[data.count > 0] for each in (data.k, data.beta, data.m, data.count))
    p = predicted.of_zero(estimate, of_shots(data), k, beta, m).ravel()
    return k.ravel(), beta.ravel(), 1.0 * count.repeat(m.shape[1]), 1 - m.ravel(), p, p * (1 - p)


def _rounded(beta: Array) -> Array:
    return wrap(beta).round(_SAME_SHIFT) % round(math.tau, _SAME_SHIFT)


def series(
    shots: Shots | Averages, estimate: Estimate, against: str | None
) -> tuple[str, list[Points]]:
    """The share of zeros or the value, against "k", "beta" or "angle"; by default the clearest."""
    k, beta, count, zero, chance, variance = _rows(shots, estimate)
    normal, beta = isinstance(shots, Averages), _rounded(beta)
    stray = np.isin(k + 1j * beta, estimate.strays[:, 0] + 1j * _rounded(estimate.strays[:, 1]))
    # Half a turn of β exchanges the outcomes, and mirrors an average in its baseline.
    mirror = 2 * estimate.learned.get("readout_bias", (0.0, 0.0))[0] if normal else 1.0
    depths, shifts = np.unique(k), np.unique(beta)
    slowest = _slowest(estimate, depths)

    def pooled(x: Array, rows: Array, label: str, flip: Array | bool = False) -> Points:
        values = [
            *(np.where(flip, mirror - each, each) for each in (zero, chance)),
            variance,
            stray,
        ]
        found = _pooled(
            x[rows], count[rows], np.array(values)[:, rows], _K_BINS if x is k else _ANGLE_BINS
        )
        return found._replace(label=label, normal=normal)

    def with_curve(points: Points, k: Array, beta: Array, x: Array) -> Points:
        if isinstance(shots, Averages):
            return points._replace(curve=(x, predicted.of_averages(slowest, k, beta)))
        if shots.m.shape[1] > 1:
            return points
        rows = [each[:, None] for each in np.broadcast_arrays(k, beta, 0)]
        return points._replace(curve=(x, predicted.of_zero(slowest, of_shots(shots), *rows)[:, 0]))

    if against == "beta" or (against is None and len(depths) <= _SERIES < len(shifts)):
        if len(depths) > _SERIES:
            return "beta", [pooled(beta, count > 0, "")]
        x = np.linspace(0, math.tau, _CURVE)
        return "beta", [with_curve(pooled(beta, k == d, f"k = {d:.10g}"), d, x, x) for d in depths]
    if against != "angle":
        if len(shifts) <= _SERIES:
            found = [pooled(k, beta == shift, f"β = {_in_words(shift)}") for shift in shifts]
        else:  # To the nearest quarter turn. A half turn only exchanges the outcomes.
            quarter = np.rint(beta / (math.pi / 2)).astype(int) % 4
            names = {q: f"β ≈ {name}" for q, name in enumerate(("0", "π/2")) if q in quarter % 2}
            found = [pooled(k, quarter % 2 == q, name, quarter > 1) for q, name in names.items()]
        angle = np.ptp(depths) * np.abs(slowest.phases).max(initial=0)
        binned = [len(each.x) for each in found if not np.isin(each.x, depths).all()]
        if (
            not binned
            and len(shifts) <= _SERIES
            and len(depths) > 1
            and angle <= math.tau * _FRINGES
        ):
            x = np.linspace(depths[0], depths[-1], _CURVE)
            found = [with_curve(each, x, b, x) for each, b in zip(found, shifts, strict=True)]
        if against == "k" or all(angle <= _BLUR * bins for bins in binned):
            return "k", found
    return "angle", [pooled(wrap(k * estimate.phases[:1].sum() + beta), count > 0, "")]


def histogram(shots: Shots, estimate: Estimate) -> Points:
    """Every outcome of a QFT; or of a wide one those that matter, and then the rest as x = −1."""
    bits, total = shots.m.shape[1], float(shots.count.sum())
    seen, counts = qft_histogram(shots.m, shots.count)
    x = np.arange(2**bits if bits <= ALL_BITS else 0)
    if bits > ALL_BITS:
        peaks = np.rint(estimate.phases / math.tau * 2**bits).astype(np.int64)[:, None]
        near = (peaks + np.arange(-_OUTCOMES // 2, _OUTCOMES // 2)) % 2**bits
        x = np.union1d(near, seen[np.argsort(-counts, kind="stable")[:_CANDIDATES]])
    place = seen.searchsorted(x).clip(max=len(seen) - 1)
    share = counts[place] * (seen[place] == x) / total
    p = predicted.of_qft(estimate, of_shots(shots), x)
    points = Points(x, np.full(len(x), total), share, p.clip(0, 1), p * (1 - p))
    if bits <= ALL_BITS:
        return points
    # Choosing by the counts alone would choose the lucky. The largest of n normals is √(2 ln n).
    surprising = points.residuals() > 1 + math.sqrt(2 * math.log(2**bits))
    rank = np.where(surprising, share, p)
    kept = np.sort(np.argsort(-rank, kind="stable")[: min(_OUTCOMES, (rank * total >= 0.5).sum())])
    share, p = (np.append(each[kept], 1 - each[kept].sum()).clip(0, 1) for each in (share, p))
    return Points(np.append(x[kept], -1), np.full(len(p), total), share, p, p * (1 - p))


def _pooled(x: Array, count: Array, values: Array, most: int) -> Points:
    """A point for each value of x; or for each bin, if they are too many or too thinly measured."""
    places, group = np.unique(x, return_inverse=True)
    bins = min(max(int(count.sum() / _BIN_SHOTS), _SERIES), most)
    binned = len(places) > max(bins, min(count.sum() / _FEW_SHOTS, _POINTS))
    if binned:
        cells = np.minimum((x - places[0]) / np.ptp(places) * bins, bins - 1).astype(int)
        group = np.unique(cells, return_inverse=True)[1]
    shots = np.bincount(group, count)
    centre, measured, fitted, variance, stray = (
        np.bincount(group, count * each) / shots for each in (x, *values)
    )
    return Points(centre if binned else places, shots, measured, fitted, variance, stray=stray > 0)


def _slowest(estimate: Estimate, depths: Array) -> Estimate:
    """The phases that whole depths cannot tell from the estimate's, and that turn least."""
    delayed = "delay" in estimate.learned or (estimate.noise and estimate.noise.delay)
    factor = np.gcd.reduce(depths) if depths.dtype.kind == "i" else 0
    factor = min(factor, 1) if delayed else factor
    phases = difference(estimate.phases * factor, 0) / factor if factor else estimate.phases
    return replace(estimate, phases=phases, periodic=estimate.periodic and bool(delayed))


def _in_words(shift: float) -> str:
    quarters = round(shift / (math.pi / 2), 3)
    return ("0", "π/2", "π", "−π/2")[int(quarters) % 4] if quarters % 1 == 0 else f"{shift:.4g}"
