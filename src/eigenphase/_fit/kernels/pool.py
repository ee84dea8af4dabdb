"""The models that the search keeps: the best of each size, and those that come near."""

import math

from eigenphase._fit.kernels.evidence import appraise, climb, reweigh
from eigenphase._fit.kernels.newton import ANY_TARGET, list_free
from eigenphase._measurement.likelihood.evaluate import ROUNDING
from eigenphase._measurement.likelihood.model import (
    NOISE,
    NONE,
    OFFSET,
    PHASES,
    UNRESOLVED,
    Model,
    copy,
    gap,
    has,
    nearest,
)
from eigenphase._measurement.likelihood.records import PARENT, POOL, TRIAL, Fit
from eigenphase._measurement.scatter import WIDEST_SCATTER
from eigenphase._simd.compiler import cold, inline

REACH = 8.0  # In log-evidence: a model further behind has under 1/3,000 of the mass.
ROUGH = 0.03  # The gain in ℓ at which the climb of a candidate ends.


@inline
def unresolved_term(fit: Fit) -> int:
    """Its bit, unless a visibility stands for that weight."""
    return 0 if fit.kind.whole else 1 << UNRESOLVED


@cold
def leader(fit: Fit, least: int, most: int) -> int:
    """The slot of the model with the best score, of those with so many phases; or NONE."""
    found, models = NONE, fit.models
    for i in range(POOL, POOL + fit.state.pooled):
        if least <= models[i].n_phases <= most and (
            found == NONE or models[i].score > models[found].score
        ):
            found = i
    return found


@inline
def top(fit: Fit) -> int:
    """The slot of the best model."""
    return leader(fit, 1, fit.request.capacity)


@cold
def lag(fit: Fit, model: Model) -> float:
    """How far `model` is behind the best of its size."""
    return fit.models[leader(fit, model.n_phases, model.n_phases)].score - model.score


@inline
def _alike(fit: Fit, model: Model, other: Model) -> bool:
    """Whether two climbs have ended on one peak."""
    same = model.n_phases == other.n_phases and model.terms >> NOISE == other.terms >> NOISE
    spread = max(model.variance[OFFSET], other.variance[OFFSET]) * has(model.terms, OFFSET)
    same &= gap(model.offset, other.offset, 1.0) ** 2 <= 4.0 * spread  # Or it passes for a delay.
    for j in range(model.n_phases if same else 0):
        i, distance = nearest(other, model.phases[j], fit.state.period)
        same &= distance**2 <= max(model.variance[PHASES + j], other.variance[PHASES + i])
    return same


@inline
def _keep(fit: Fit, model: Model) -> None:
    models, state, place, worst = fit.models, fit.state, POOL + fit.state.pooled, -math.inf
    for i in range(POOL, place):
        if _alike(fit, model, models[i]):
            lead = model.score - models[i].score - 10.0 * ROUNDING * state.shots
            models[i].moves_made *= lead < 1.0
            if lead > ROUGH:
                copy(model, models[i])
            return
    if place == len(models):
        best = models[top(fit)].score
        for i in range(POOL, len(models)):
            behind = lag(fit, models[i]) + math.log1p(best - models[i].score) / REACH
            place, worst = (i, behind) if behind > worst else (place, worst)
    state.pooled = max(state.pooled, place + 1 - POOL)
    copy(model, models[place])
    models[place].moves_made = 0


@cold
def consider(fit: Fit, least: float) -> bool:
    """Climb from the model in slot TRIAL, and keep it unless its ℓ stays below `least`.

    The climb begins under the scatter of the model in slot PARENT. Where neither that nor the best
    of the same size has any, it is given up once it cannot come near. The result says whether it
    is a rival of the best of all.
    """
    trial, parent, state, target = fit.models[TRIAL], fit.models[PARENT], fit.state, ANY_TARGET
    if state.scatter != parent.scatter:
        reweigh(fit, parent, WIDEST_SCATTER if parent.scatter else 0.0)
    trial.terms |= unresolved_term(fit)
    rival = leader(fit, trial.n_phases, trial.n_phases)
    if state.scatter == 0.0 and (rival == NONE or fit.models[rival].scatter == 0.0):
        target = least if rival == NONE else max(least, fit.models[rival].log_likelihood - REACH)
    state.budget -= 1.0 + (trial.n_phases / REACH) ** 2  # A climb's time goes as that square.
    n = climb(fit, trial, target, max(ROUGH, fit.effort.tolerance))
    n = list_free(fit, trial, NONE) if state.pooled == 0 else n  # There is always an answer.
    if n != NONE:
        appraise(fit, trial, n)
        if rival == NONE or trial.score > fit.models[rival].score - REACH:
            _keep(fit, trial)
    return n != NONE and trial.score > fit.models[top(fit)].score - REACH
