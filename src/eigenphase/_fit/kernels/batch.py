"""The kernels that Python calls: the whole fit, the Fisher information and the probabilities."""

from eigenphase._fit.kernels.likelihood import chunk_of, evaluate
from eigenphase._fit.kernels.merit import price_of_a_phase
from eigenphase._fit.kernels.model import PHASES, SLACK, copy
from eigenphase._fit.kernels.newton import list_free
from eigenphase._fit.kernels.records import BEST, STATED, VALUES, Answers, Fit, Trials
from eigenphase._fit.kernels.rows import apply_noise, gather
from eigenphase._fit.kernels.search import fill_up, search
from eigenphase._fit.kernels.verdict import conclude
from eigenphase._simd.compiler import inline, kernel
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array
from eigenphase._simd.plugs import call
from eigenphase._simd.reference import by_reference

# A study with more multi-round rows than the first is searched on a sample of the second many
# shots, so that all its rows are needed only for the last few steps.
_MANY_ROWS, _PILOT_SHOTS = 4096, 1024


@inline
def _pilot_share(fit: Fit, data: Trials, trial: int) -> float:
    """The share of a trial's shots that is searched first; one if there is no need."""
    if not fit.effort.trusting or fit.kind.bin > 0.0 or len(fit.rows.k) == 1:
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
        fit.models[BEST].lines = fit.state.rivals = 0
        share, state = _pilot_share(fit, data, trial), fit.state
        for j in range(len(fit.hints)):
            fit.hints[j] = data.hints[trial, j] / TAU
        while True:
            gather(fit, data, trial, share)
            state.price = price_of_a_phase(state.shots, state.deepest * state.span)
            settled = search(fit)
            if share == 1.0:
                break
            share = 1.0
        conclude(fit, settled, fill_up(fit), answers, trial)


@kernel
def information(space: Fit, given: Trials, phases: Array, weights: Array, out: Array) -> None:
    """Add Σ n·∇p∇pᵀ/p to out (trials, 2n, 2n), where the rows are all outcomes of n shots each.

    That is the observed information of the expected counts n·p. It is about φ_1, w_1, φ_2, …, and
    only its lower triangle is written.
    """
    fit, data = by_reference(space), by_reference(given)
    model, rows = fit.models[BEST], fit.rows
    for trial in range(len(data.trials)):
        gather(fit, data, trial, 1.0)
        copy(fit.models[STATED], model)
        model.terms, model.lines = 1 << SLACK, phases.shape[1]
        for j in range(model.lines):
            model.phases[j], model.weights[j] = phases[trial, j], weights[trial, j]
        evaluate(fit, model, 0)
        for i in range(fit.state.rows):
            rows.root[i] *= rows.probability[i] ** 0.5
        n = list_free(fit, model, SLACK)
        evaluate(fit, model, n)
        for a in range(n):
            for b in range(a + 1):
                out[trial, a, b] += fit.information[a, b]


@kernel
def predict(space: Fit, given: Trials, phases: Array, weights: Array, out: Array) -> None:
    """Add Σ_j w_j·p(φ_j) to out (trials, rows), not cut off. Every row must have a count."""
    fit, data = by_reference(space), by_reference(given)
    model, rows = fit.models[STATED], fit.rows
    model.lines, model.weights[0] = 1, 1.0
    for trial in range(len(data.trials)):
        gather(fit, data, trial, 1.0)
        apply_noise(fit, model)
        order, chunk = data.order[data.trials[trial].first_row :], chunk_of(fit)
        for start in range(0, fit.state.rows, chunk):
            stop = min(start + chunk, fit.state.rows)
            for j in range(phases.shape[1]):
                model.phases[0] = phases[trial, j]
                call(fit.kind.respond, fit, model, start, stop, VALUES)
                for i in range(start, min(stop, out.shape[1])):
                    pure, coherence = fit.scores[PHASES, i - start], rows.coherence[i]
                    p = coherence * pure + (1.0 - coherence) * rows.chance[i]
                    out[trial, order[i]] += weights[trial, j] * p
