"""The kernels that Python calls: the whole fit, the Fisher information and the probabilities."""

import math

from eigenphase._fit.kernels.newton import list_free
from eigenphase._fit.kernels.search import choose, search
from eigenphase._fit.kernels.verdict import conclude
from eigenphase._measurement.likelihood.evaluate import chunk_of, evaluate_rows
from eigenphase._measurement.likelihood.model import PHASES, UNRESOLVED, copy
from eigenphase._measurement.likelihood.noise import apply_noise
from eigenphase._measurement.likelihood.records import BEST, STATED, VALUES, Answers, Fit, Trials
from eigenphase._measurement.likelihood.rows import gather
from eigenphase._simd.compiler import inline, kernel
from eigenphase._simd.elementary import TAU
from eigenphase._simd.function_pointers import call
from eigenphase._simd.lanes import Array
from eigenphase._simd.reference import by_reference

# A study with more multi-round rows than the first is searched on a sample of the second many
# shots, so that all its rows are needed only for the last few steps.
_MANY_ROWS, _PILOT_SHOTS = 4096, 1024


@inline
def _pilot_share(fit: Fit, data: Trials, trial: int) -> float:
    """The share of a trial's shots that is searched first; one if there is no need."""
    if not fit.effort.narrow or fit.kind.bin > 0.0 or len(fit.rows.k) == 1:
        return 1.0
    own, rows, shots = data.trials[trial], 0, 0.0
    for i in range(own.first_count, own.first_count + own.rows):
        rows, shots = rows + (data.counts[i] > 0), shots + data.counts[i]
    return _PILOT_SHOTS / shots if rows > _MANY_ROWS else 1.0


@kernel
def fit_batch(space: Fit, given: Trials, wanted: Answers) -> None:
    """Fit every trial, each without regard to the others."""
    fit, data, answers = by_reference(space), by_reference(given), by_reference(wanted)
    for trial in range(len(data.trials)):
        fit.state.pooled, share = 0, _pilot_share(fit, data, trial)
        for j in range(len(fit.hints)):
            fit.hints[j] = data.hints[trial, j] / TAU
        while True:
            gather(fit, data, trial, share)
            search(fit)
            if share == 1.0:
                break
            share = 1.0
        if fit.halt[0]:
            break
        conclude(fit, choose(fit), answers, trial)


@kernel
def at_spectra(
    space: Fit, given: Trials, phases: Array, weights: Array, chances: Array, information: Array
) -> None:
    """For each trial's spectrum, add to whichever of the last two arrays is not empty."""
    fit, data = by_reference(space), by_reference(given)
    for trial in range(len(data.trials)):
        gather(fit, data, trial, 1.0)
        if len(chances):
            order = data.order[data.trials[trial].first_row :]
            _predict(fit, order, phases[trial], weights[trial], chances[trial])
        if len(information):
            _inform(fit, phases[trial], weights[trial], information[trial])


@inline
def _inform(fit: Fit, phases: Array, weights: Array, out: Array) -> None:
    """Add Σ n·∇p∇pᵀ/p to out (2n, 2n), where the rows are all outcomes of n shots each.

    That is the observed information of the expected counts n·p. It is about φ_1, w_1, φ_2, …, and
    only its lower triangle is written.
    """
    model, rows = fit.models[BEST], fit.rows
    copy(fit.models[STATED], model)
    model.terms, model.n_phases = 1 << UNRESOLVED, len(phases)
    for j in range(model.n_phases):
        model.phases[j], model.weights[j] = phases[j], weights[j]
    evaluate_rows(fit, model, 0)
    for i in range(fit.state.rows):
        rows.root[i] *= math.sqrt(rows.probability[i])
    n = list_free(fit, model, UNRESOLVED)
    evaluate_rows(fit, model, n)
    for a in range(n):
        for b in range(a + 1):
            out[a, b] += fit.information[a, b]


@inline
def _predict(fit: Fit, order: Array, phases: Array, weights: Array, out: Array) -> None:
    """Add Σ_j w_j·p(φ_j) to out (rows,), not cut off. Every row must have a count."""
    model, rows = fit.models[STATED], fit.rows
    model.n_phases, model.weights[0] = 1, 1.0
    apply_noise(fit, model)
    for start in range(0, fit.state.rows, chunk_of(fit)):
        stop = min(start + chunk_of(fit), fit.state.rows)
        for j in range(len(phases)):
            model.phases[0] = phases[j]
            call(fit.kind.respond, fit, model, start, stop, VALUES)
            for i in range(start, min(stop, len(out))):
                pure, coherence = fit.scores[PHASES, i - start], rows.coherence[i]
                p = coherence * pure + (1.0 - coherence) * rows.chance[i]
                out[order[i]] += weights[j] * p
