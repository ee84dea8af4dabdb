"""What a model does not name is noise: settings of single rounds that scatter, or stray.

A setting of n shots whose probability p scatters by τ has f = 1 + (n − 1)τ²/p(1 − p) times the
variance of shot noise. With a deviance d it has the log-likelihood −(d/f + ln f)/2, as in Efron's
double binomial, and its shots count as n/f. An average has f = 1 + τ²/σ². Phases that a model
leaves out give τ² = Σw²/8. A stray has a probability that is uniform on 0 to 1.
"""

import math

from eigenphase._measurement.likelihood.dispersion import parameters
from eigenphase._measurement.likelihood.evaluate import evaluate_rows
from eigenphase._measurement.likelihood.model import NOISE, SCATTER, VISIBILITY, Model, has
from eigenphase._measurement.likelihood.prior import OUTLIER_COST, WIDTH
from eigenphase._measurement.likelihood.records import Fit
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import log, maximum
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import LANES, Lanes, broadcast, load, sqrt, store, total, where

# Rows of `Fit.settings`: the first row of each, n − 1, p(1 − p), the greatest ℓ that it can have,
# its log-likelihood as a stray, d, and 1/f now and next, which is 0 for a stray.
_FIRST, _REPEATS, _VARIANCE, _SATURATED, _AS_STRAY, _DEVIANCE, _SHARE, _NEXT = range(8)

WIDEST_SCATTER = 0.5
_FEWEST_SHOTS = 4.0  # A setting, on average. With fewer, a scatter hardly changes their variance.
_MOST_STRAYS = 0.2  # Of the settings. More are a signal that the model lacks.
_LEAST_FREEDOM = 3.0  # With fewer degrees of freedom, the residuals say nothing of strays.
_SLIGHT = 0.05  # A change of the variances, or of ℓ, that changes no error bar by 3%.


@routine
def _list_settings(fit: Fit) -> int:
    """Fill the rows of `fit.settings` that no model changes, and give their number."""
    rows, table, normal, n, i = fit.rows, fit.settings, fit.kind.normal, 0, 0
    while i < fit.state.rows and rows.raw[i] > 0.0:
        pair = i + 1 < fit.state.rows and rows.sign[0, i] != rows.sign[0, i + 1]
        pair = (
            pair and rows.k[0, i] == rows.k[0, i + 1] and rows.shift[0, i] == rows.shift[0, i + 1]
        )
        own, other = rows.raw[i], rows.raw[i + 1] * pair
        shots = own + other
        rows.frequency[i], rows.frequency[i + 1] = own / shots, other / shots
        table[_FIRST, n], table[_REPEATS, n] = i, own if normal else shots - 1.0
        table[_VARIANCE, n] = 1.0 if normal else (own + 1.0) * (other + 1.0) / (shots + 2.0) ** 2
        # The square of a stray's probability, over that at the top of the setting's likelihood.
        peak = math.tau * own * other / shots + 1.0
        table[_AS_STRAY, n] = math.tau / own if normal else peak / (shots + 1.0) ** 2
        table[_SHARE, n], n, i = 1.0, n + 1, i + 1 + pair
    for g in range(n, n + LANES):
        table[_FIRST, g], table[_REPEATS, g], table[_DEVIANCE, g] = i, 0.0, 0.0
        table[_VARIANCE, g] = table[_AS_STRAY, g] = table[_SHARE, g] = 1.0
    if not has(fit.state.learned, SCATTER) and not normal and fit.state.shots < _FEWEST_SHOTS * n:
        return 0
    for g in range(0, n, LANES):  # Half a stray is expected of a data set.
        store(table, _AS_STRAY, g, 0.5 * log(load(table, _AS_STRAY, g)) - math.log(2.0 * n))
    for i in range(0, fit.state.rows, LANES):
        twice = where(load(rows.raw, i) > 0.0, 2.0 * load(rows.frequency, i), 1.0)
        store(rows.earlier, i, load(rows.raw, i) * log(twice) * (0.0 if normal else 1.0))
    _sum_by_setting(fit, n, _SATURATED)
    return n


@routine
def _sum_by_setting(fit: Fit, n: int, row: int) -> None:
    """Of `rows.earlier`."""
    table, values = fit.settings, fit.rows.earlier
    for g in range(n):
        i = int(table[_FIRST, g])
        table[row, g] = values[i] + (values[i + 1] if table[_FIRST, g + 1] > i + 1 else 0.0)


@inline
def _deviances(fit: Fit, model: Model) -> None:
    rows = fit.rows
    evaluate_rows(fit, model, 0)
    for i in range(0, fit.state.rows, LANES):
        count, p = load(rows.raw, i), load(rows.probability, i)
        if fit.kind.normal:
            term = (load(rows.outcome, i) - p) * (load(rows.outcome, i) - p)
        else:
            term = 2.0 * log(where(count > 0.0, load(rows.frequency, i) / p, 1.0))
        store(rows.earlier, i, count * term)
    _sum_by_setting(fit, fit.state.settings, _DEVIANCE)


@inline
def _steepness(fit: Fit, g: int, scatter: float) -> Lanes:
    """∂f/∂τ². Near 0 and 1, the probability itself lies about τ from the end."""
    return load(fit.settings, _REPEATS, g) / maximum(load(fit.settings, _VARIANCE, g), scatter)


@inline
def _cost(fit: Fit, model: Model, scatter: float) -> float:
    """−ln(the prior of τ). One that nothing in the model accounts for is a fault of the device."""
    if not fit.kind.calibrated or scatter == 0.0:
        return 0.0
    learned = has(fit.state.learned, SCATTER) * fit.kind.terms[SCATTER, WIDTH]
    room = model.unresolved + has(fit.state.learned, VISIBILITY) * max(1.0 - model.visibility, 0.0)
    cost = math.log1p(scatter * scatter / (learned * learned + room * room / 8.0 + 1e-300))
    return cost if learned else 2.0 + min(2.0 * cost, OUTLIER_COST)


@routine
def _score(fit: Fit, model: Model, scatter: float, freedom: float, strays: bool) -> float:
    """ℓ under a scatter, less its cost. Fills the row _NEXT.

    `freedom` is the share of the settings that the parameters leave free to scatter.
    """
    table, n = fit.settings, fit.state.settings
    kept, gain, aside = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for g in range(0, n, LANES):
        share = 1.0 / (1.0 + _steepness(fit, g, scatter) * (scatter * scatter))
        logarithm = log(share) if scatter else broadcast(0.0)
        own = 0.5 * (logarithm - load(table, _DEVIANCE, g) * share)
        kept += own - (0.5 - 0.5 * freedom) * logarithm
        if strays:
            relief = maximum(load(table, _AS_STRAY, g) - own, 0.0)
            gain, aside = gain + relief, aside + where(relief > 0.0, 1.0, 0.0)
            share = where(relief > 0.0, 0.0, share)
        store(table, _NEXT, g, share)
    too_many = max(total(aside) - _MOST_STRAYS * n, 0.0)
    return -math.inf if too_many else total(kept + gain) - _cost(fit, model, scatter)


@inline
def _best_scatter(fit: Fit, model: Model, most: float, freedom: float, strays: bool) -> float:
    """Down a ladder of halves, and then by bisection in the logarithm."""
    steepest = spread = 0.0
    for g in range(fit.state.settings):
        steepest = max(steepest, fit.settings[_REPEATS, g])
        spread = max(spread, fit.settings[_DEVIANCE, g] / (fit.settings[_REPEATS, g] + 1.0))
    best, score, scatter = 0.0, _score(fit, model, 0.0, freedom, strays), most
    while 4.0 * steepest * scatter * scatter > _SLIGHT:
        if scatter * scatter < 4.0 * spread:
            tried = _score(fit, model, scatter, freedom, strays)
            best, score = (scatter, tried) if tried > score else (best, score)
        scatter *= 0.5
    for turn in range(6 if best else 0):
        scatter = min(best * 2.0 ** ((1 - 2 * (turn & 1)) * 0.5 ** (1 + (turn >> 1))), most)
        tried = _score(fit, model, scatter, freedom, strays)
        best, score = (scatter, tried) if tried > score else (best, score)
    return best if score > -math.inf else most


@function_pointer
def weigh(fit: Fit, model: Model, most: float) -> int:
    """`Kind.weigh`. The model gets the scatter and its variance."""
    rows, state, table = fit.rows, fit.state, fit.settings
    if state.settings < 0:
        state.settings = _list_settings(fit)
    n = state.settings
    if n == 0:
        return 0
    _deviances(fit, model)
    freedom = max(n - parameters(fit, model), 1.0) / n
    strays = fit.request.strays and has(state.learned, SCATTER) and n * freedom >= _LEAST_FREEDOM
    scatter = _best_scatter(fit, model, most, freedom, strays)
    present = _score(fit, model, state.scatter, freedom, strays)
    best = _score(fit, model, scatter, freedom, strays)
    if state.scatter <= most and scatter * state.scatter > 0.0 and present > best - _SLIGHT:
        scatter = state.scatter
    if _score(fit, model, scatter, freedom, strays) == -math.inf:
        _score(fit, model, scatter, freedom, False)
    changed, information, baseline = scatter != state.scatter, broadcast(0.0), broadcast(0.0)
    for g in range(0, n, LANES):
        share = load(table, _NEXT, g)
        changed |= total(where((share == 0.0) ^ (load(table, _SHARE, g) == 0.0), 1.0, 0.0)) > 0.0
        slope = _steepness(fit, g, scatter) * share
        information += 0.5 * freedom * slope * slope  # About τ².
        own = where(share > 0.0, 0.5 * log(maximum(share, 1e-300)), load(table, _AS_STRAY, g))
        baseline += own + where(share < 1.0, (1.0 - share) * load(table, _SATURATED, g), 0.0)
        store(table, _SHARE, g, share)
    above = math.sqrt(scatter * scatter + min(total(information) ** -0.5, WIDEST_SCATTER**2))
    model.scatter, model.variance[SCATTER] = scatter, (above - scatter) ** 2
    state.scatter, state.baseline = scatter, total(baseline) - _cost(fit, model, scatter)
    if changed:
        for g in range(n):
            for i in range(int(table[_FIRST, g]), int(table[_FIRST, g + 1])):
                rows.counts[i] = rows.raw[i] * table[_SHARE, g]
        state.shots, state.noise[NOISE] = 0.0, math.nan
        for i in range(0, state.rows, LANES):
            store(rows.root, i, sqrt(load(rows.counts, i)))
            state.shots += total(load(rows.counts, i))
    return int(changed)
