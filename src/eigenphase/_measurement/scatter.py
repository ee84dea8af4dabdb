"""Settings of single rounds that scatter beyond shot noise, or stray from the signal altogether.

A setting of n shots whose probability p scatters by τ has f = 1 + (n − 1)τ²/p(1 − p) times the
variance of shot noise. With a deviance d it has the log-likelihood −(d/f + ln f)/2, as in Efron's
double binomial, and its shots count as n/f. A stray has a probability that is uniform on 0 to 1.
"""

import math

from eigenphase._fit.kernels.dispersion import deviance, parameters
from eigenphase._fit.kernels.likelihood import evaluate_rows
from eigenphase._fit.kernels.merit import MOST_SCATTER, penalty
from eigenphase._fit.kernels.model import NOISE, Model
from eigenphase._fit.kernels.prior import penalise
from eigenphase._fit.kernels.records import Fit
from eigenphase._model.terms import BY_NAME
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.function_pointers import function_pointer

# Rows of `Fit.groups`: a setting's first row, its shots, d, p(1 − p) and ln P if it is a stray.
_FIRST, _SHOTS, _DEVIANCE, _VARIANCE, _AS_STRAY = range(5)

_USUAL = BY_NAME["scatter"].prior
_STRAYS = 0.1  # The number that a data set is expected to have.
_MOST_STRAYS = 0.2  # Of the settings. More are a signal that the model lacks.
_LEAST_FREEDOM = 3.0  # With fewer degrees of freedom, the residuals say nothing of a scatter.
_SLIGHT = 0.05  # A smaller share of the variance changes no error bar by 3%.
_MATERIAL = 1.5  # Weights that change by this factor can change which phases pay.


@routine
def _list_settings(fit: Fit) -> int:
    """Fill `fit.groups` under the model last evaluated, and give the number of settings."""
    rows, groups, n, i = fit.rows, fit.groups, 0, 0
    while i < fit.state.rows and rows.raw[i] > 0.0:
        first, zeros, shots = i, 0.0, 0.0
        k, shift = rows.k[0, i], rows.shift[0, i]
        while i < fit.state.rows and rows.k[0, i] == k and rows.shift[0, i] == shift:
            zeros += rows.raw[i] * (rows.sign[0, i] > 0.0)
            shots, i = shots + rows.raw[i], i + 1
        p = rows.probability[first] if rows.sign[0, first] > 0.0 else 1.0 - rows.probability[first]
        groups[_FIRST, n], groups[_SHOTS, n], groups[_VARIANCE, n] = first, shots, p * (1.0 - p)
        groups[_DEVIANCE, n] = deviance(zeros, shots * p) + deviance(shots - zeros, shots * (1 - p))
        best = math.sqrt(math.tau * zeros * (1.0 - zeros / shots) + 1.0)  # 1/P at p = zeros/shots.
        groups[_AS_STRAY, n] = math.log(_STRAYS * best / (shots + 1.0))
        n += 1
    groups[_FIRST, n], among = i, math.log(n)
    for g in range(n):
        groups[_AS_STRAY, g] -= among
    return n


@inline
def _inflation(fit: Fit, g: int, scatter: float) -> float:
    """f. Near 0 and 1, the probability itself lies about τ from the end."""
    variance = max(fit.groups[_VARIANCE, g], scatter, 1e-300)
    return 1.0 + (fit.groups[_SHOTS, g] - 1.0) * scatter * scatter / variance


@inline
def _as_kept(fit: Fit, g: int, scatter: float, freedom: float) -> float:
    """`freedom` is the share of the settings that the parameters leave free to scatter."""
    f = _inflation(fit, g, scatter)
    return -0.5 * (fit.groups[_DEVIANCE, g] / f + (freedom * math.log(f) if f > 1.0 else 0.0))


@routine
def _weigh(fit: Fit, n: int, scatter: float, freedom: float) -> tuple[float, bool]:
    """The log-likelihood of a scatter with its prior, and whether that sets strays aside."""
    kept = relief = strays = 0.0
    for g in range(n):
        own = _as_kept(fit, g, scatter, freedom)
        kept, gain = kept + own, max(fit.groups[_AS_STRAY, g] - own, 0.0)
        relief, strays = relief + gain, strays + (gain > 0.0)
    aside = fit.request.strays and strays <= _MOST_STRAYS * n
    return kept + relief * aside - math.log1p((scatter / _USUAL) ** 2), aside


@routine
def _best_scatter(fit: Fit, model: Model) -> tuple[int, float, float, float]:
    """The settings, their share of freedom, the best τ for `model`, and its merit with that."""
    evaluate_rows(fit, model, 0)
    n, steepest = _list_settings(fit), 0.0
    freedom = max(1.0 - parameters(model) / n, 0.0)
    for g in range(n):
        steepest = max(steepest, fit.groups[_SHOTS, g] - 1.0)
    best, score, scatter = 0.0, _weigh(fit, n, 0.0, freedom)[0], MOST_SCATTER
    while n * freedom >= _LEAST_FREEDOM and 4.0 * steepest * scatter**2 > _SLIGHT:
        tried = _weigh(fit, n, scatter, freedom)[0]
        best, score = (scatter, tried) if tried > score else (best, score)
        scatter *= 0.5
    for turn in range(6 if best else 0):  # Bisection, in the logarithm.
        scatter = min(best * 2.0 ** ((1 - 2 * (turn & 1)) * 0.5 ** (1 + (turn >> 1))), MOST_SCATTER)
        tried = _weigh(fit, n, scatter, freedom)[0]
        best, score = (scatter, tried) if tried > score else (best, score)
    return n, freedom, best, score - penalise(fit, model, 0) - penalty(fit, model)


@function_pointer
def weigh(fit: Fit, model: Model, apply: bool) -> int:
    """`Kind.weigh`."""
    rows, state = fit.rows, fit.state
    n, freedom, scatter, state.gain = _best_scatter(fit, model)
    if not apply:
        return 0
    aside = n * freedom >= _LEAST_FREEDOM and _weigh(fit, n, scatter, freedom)[1]
    shots = strays = information = share = 0.0
    changed = False
    for g in range(n):
        f = _inflation(fit, g, scatter)
        stray = aside and fit.groups[_AS_STRAY, g] > _as_kept(fit, g, scatter, freedom)
        for i in range(int(fit.groups[_FIRST, g]), int(fit.groups[_FIRST, g + 1])):
            changed |= rows.raw[i] > 0.0 and stray != (rows.counts[i] == 0.0)
            rows.counts[i] = 0.0 if stray else rows.raw[i] / f
            rows.root[i], shots = math.sqrt(rows.counts[i]), shots + rows.counts[i]
        slope = (fit.groups[_SHOTS, g] - 1.0) / max(fit.groups[_VARIANCE, g], scatter, 1e-3) / f
        information += 0.0 if stray else 0.5 * freedom * slope * slope  # About τ².
        strays, share = strays + stray, share + (1.0 - 1.0 / f) / n
    changed |= max(shots / state.shots, state.shots / shots) > _MATERIAL
    state.scatter, state.strays, state.shots, state.noise[NOISE] = scatter, strays, shots, math.nan
    above = math.sqrt(scatter**2 + min(information**-0.5, MOST_SCATTER**2))
    state.scatter_variance = (above - scatter) ** 2
    # Student's t, for the share of the variance that was estimated from the residuals.
    state.widening = 1.0 + 3.0 * share / max(n * freedom, _LEAST_FREEDOM)
    return int(changed)
