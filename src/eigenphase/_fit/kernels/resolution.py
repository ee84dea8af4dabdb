"""What the data could not have shown: a phase within a found one, or a weak one elsewhere."""

import math

from eigenphase._fit.kernels import cholesky
from eigenphase._fit.kernels.evidence import price
from eigenphase._fit.kernels.newton import list_free
from eigenphase._measurement.likelihood.dispersion import parameters
from eigenphase._measurement.likelihood.evaluate import evaluate, evaluate_rows
from eigenphase._measurement.likelihood.model import NONE, SPREADS, Model, copy
from eigenphase._measurement.likelihood.noise import apply_noise
from eigenphase._measurement.likelihood.records import ENDLESS, TRIAL, Fit
from eigenphase._simd.compiler import cold, inline, routine
from eigenphase._simd.elementary import TAU, square
from eigenphase._simd.function_pointers import call_real

WIDTH, GAIN, RESOLUTION = range(3)  # Columns of `Fit.spreads`.

_RULED_OUT = 4.5  # A loss in log-likelihood of three σ.
NINETY_FIVE = 2.0  # In σ. It would be 1.645 if a phase gained the same wherever it lay.
# The overlap, in strides of a turn, of depths that leave under a third of their range empty. No
# other place then has half the gain of a true phase.
_FILLED = 2.7
_FEW_DEPTHS = 0.2  # The overlap of two or three, which cannot tell two phases from one.
_MANY_DEPTHS, _BAND = 1 / 128, 0.77  # Even depths from zero have ⟨k⟩² = 0.75·⟨k²⟩.
_RIDGE = 1e-9  # Keeps the information solvable where parameters stand in for each other.


@routine
def survey(fit: Fit, model: Model) -> None:
    """Note in the state how far the depths let one phase pass for another, under this noise.

    The overlap is the mean square of the shift, in strides, by a phase of equal weight that lies
    anywhere. It is ½ if all shots have one depth, and falls as one over the number of depths.
    Both the shots and the information must be spread for the depths to be filled.
    """
    apply_noise(fit, model)
    rows, state = fit.rows, fit.state
    strength = squares = signal = mean = moment = fourth = depths = 0.0
    lean = swing = 0j
    count, heaviest, least = 0.0, 0.0, math.inf
    for i in range(state.rows):
        own = rows.counts[i] * rows.coherence[i] ** 2
        fringe = rows.cosine[0, i] + 1j * rows.sine[0, i]
        strength, lean, swing = (
            strength + own,
            lean + own * fringe * fringe,
            swing + own * square(fringe),
        )
        if not rows.last[i]:
            continue
        for r in range(len(rows.k)):
            k = rows.k[r, i]
            signal, information = signal + strength * (k != 0.0), strength * k * k
            mean += strength * abs(k)
            squares, moment = squares + strength * information, moment + information
            fourth, depths = fourth + information * k * k, depths + information * information
        if strength > 0.0 and rows.depth[i] > 0.0:
            count, heaviest, least = count + 1.0, heaviest + strength**2, min(least, strength)
        strength = 0.0
    mean_strength = signal / (len(rows.k) * count)
    state.evenness, state.thinnest = count * mean_strength**2 / heaviest, least / mean_strength
    state.overlap, telling = 0.5 * squares / (signal * moment), math.sqrt(fourth / moment)
    turns = state.period if state.period < ENDLESS else state.span
    crowding = max(state.overlap / state.stride, 1.3 * telling * depths / moment**2) * turns
    # So many depths at random leave no far alias, and unless they lie in a band, no near one.
    scattered = depths < _MANY_DEPTHS * moment**2 and mean**2 < _BAND * signal * moment
    filled = len(rows.k) == 1 and (crowding < _FILLED or scattered)
    state.scattered = filled and crowding >= _FILLED
    mirrored = abs(lean) > 0.5 * abs(swing) and state.span > 0.5 * turns
    state.distinct = fit.kind.bin > 0.0 or (filled and not mirrored)
    state.sparse = len(rows.k) == 1 and not filled and depths > _MANY_DEPTHS * moment**2
    state.even = state.overlap < _FEW_DEPTHS and telling * state.stride < 1.0


@cold
def spreads(fit: Fit, model: Model) -> float:
    """Test each phase for being a cluster, whose variance v adds (v/2)·∂²p/∂φ² to a probability.

    `fit.spreads` gets the best √v, what that would gain with all else fitted again, and the
    distance between two equal phases whose v is just ruled out. That is at most one fringe: a phase
    further off is a matter for `weakest`. Returns ℓ.
    """
    n, upper, cross = list_free(fit, model, NONE), fit.cholesky, fit.covariance
    for j in range(model.n_phases):
        fit.free[n + j] = SPREADS + j
    likelihood = evaluate(fit, model, n + model.n_phases)
    for a in range(n):
        for b in range(a + 1):
            upper[b, a] = fit.information[a, b]
        upper[a, a] = upper[a, a] * (1.0 + _RIDGE) + 1e-300
        for j in range(model.n_phases):
            cross[a, j] = fit.information[n + j, a]
    known = cholesky.factor(upper, n)
    cholesky.solve_columns(upper, cross, n, model.n_phases * known)
    for j in range(model.n_phases):
        own, slope = fit.information[n + j], 0.5 * fit.gradient[n + j]
        left = own[n + j]
        for a in range(n):
            left -= own[a] * cross[a, j]
        information = 0.25 * max(left * known, 1e-300)
        best, doubt = max(slope, 0.0) / information, 2.0 * _RULED_OUT * information
        # Written so that a negative slope alone bounds v, as outcomes that never occurred do.
        beyond = 2.0 * _RULED_OUT / (math.sqrt(min(slope, 0.0) ** 2 + doubt) - min(slope, 0.0))
        fit.spreads[j, WIDTH], fit.spreads[j, GAIN] = math.sqrt(best), 0.5 * best * slope
        fit.spreads[j, RESOLUTION] = min(2.0 * math.sqrt(best + beyond), TAU * fit.state.stride)
    return likelihood


@cold
def check_resolution(fit: Fit, model: Model) -> None:
    """Widen that of a dominant phase until the pair is ruled out by ℓ itself.

    Such a phase all but forbids some outcomes, and there ℓ falls far more slowly than a parabola.
    """
    pair, last, distance = fit.models[TRIAL], model.n_phases, fit.spreads[0, RESOLUTION]
    while (
        model.weights[0] > 0.5
        and last < fit.request.capacity
        and 0.0 < distance < TAU * fit.state.stride
    ):
        copy(model, pair)
        pair.n_phases, pair.weights[0] = last + 1, 0.5 * model.weights[0]
        pair.phases[last], pair.weights[last] = model.phases[0] + 0.5 * distance, pair.weights[0]
        pair.phases[0] -= 0.5 * distance
        if not evaluate(fit, pair, 0) > model.log_likelihood - 0.9 * _RULED_OUT:
            break
        fit.spreads[0, RESOLUTION] = distance = 1.25 * distance


@inline
def harmonics(fit: Fit) -> float:
    """The numbers that the data hold. Several rounds also show sums and differences of their k."""
    return fit.state.freedom * len(fit.rows.k)


@cold
def weakest(fit: Fit, model: Model) -> float:
    """The weight at which a further phase gains its price 95 times in 100. Follows `residuals`.

    The root of twice the gain is normal with unit variance, and about proportional to the weight.
    The parameters that are fitted anyway take their share of the degrees of freedom from it, and
    first those that have the most shots.
    """
    if not fit.kind.condense:  # The residuals of single rounds leave the rows as they were.
        evaluate_rows(fit, model, 0)
    taken = 0.0 if fit.kind.bin else parameters(fit, model) / max(harmonics(fit), 1e-9)
    share = max(1.0 - taken / fit.state.evenness, (1.0 - taken) * fit.state.thinnest)
    weight = 0.1
    for _ in range(12):
        needed = math.sqrt(2.0 * price(fit, model, weight)) + NINETY_FIVE
        gain = call_real(fit.kind.sensitivity, fit, model, weight)
        factor = needed / math.sqrt(max(2.0 * share * gain, 1e-300))
        before, weight = weight, min(weight * factor, 1.0)
        if abs(factor - 1.0) < 0.02 or (weight == 1.0 and (factor > 2.0 or before == 1.0)):
            break
    return weight
