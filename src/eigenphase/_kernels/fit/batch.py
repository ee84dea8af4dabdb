"""The whole fit, for each trial of a batch."""

import math

from eigenphase._kernels.compiler import kernel, routine
from eigenphase._kernels.elementary import TAU
from eigenphase._kernels.fit.dispersion import bin_residuals, fringe_residuals, too_large
from eigenphase._kernels.fit.likelihood import RATIO, evaluate
from eigenphase._kernels.fit.model import (
    BEST,
    DECAY,
    DECAYING,
    FACTS,
    LIKELIHOOD,
    OTHER,
    PHASE,
    SLACK,
    VALUES,
    VARIANCES,
    WEIGHT,
    append,
    clear,
    copy,
    distance,
    merit,
    size,
    sort,
)
from eigenphase._kernels.fit.newton import ROUNDING, climb
from eigenphase._kernels.fit.records import TOTAL, Channel, Request, Rows, Work
from eigenphase._kernels.fit.rivals import challenge
from eigenphase._kernels.fit.rows import apply_noise, gather
from eigenphase._kernels.fit.selection import ANY_TARGET, SMOOTHING, extend, prune, tighten
from eigenphase._kernels.lanes import Array

# The same bits as the model layer's `Flag`.
AMBIGUOUS, MISFIT, UNRESOLVED, CROWDED, FAINT = 16, 32, 64, 128, 256

UNIFORM_STD = math.pi / math.sqrt(3)  # Of a phase about which nothing is known.

_SCRATCH, _HINTED, _DECAYING = range(3)  # The starting points of a search.
_SWEEPS = 8


@routine
def _start_from_hints(hints: Array, model: Array) -> bool:
    """A model with the finite `hints` (radians) as its phases, if there are any."""
    clear(model)
    for hint in hints:
        if math.isfinite(hint):
            append(model, hint / TAU % 1.0, SMOOTHING / len(hints))
    return size(model) > 0


@routine
def _start_decaying(best: Array, stride: float, model: Array) -> bool:
    """`best` with a free decay rate, and one phase for each cluster.

    Decoherence that the noise model omits shows as slack, or as a cluster of phases whose beats
    mimic it. Returns whether `best` has either.
    """
    clear(model)
    for a in range(PHASE, PHASE + 2 * size(best), 2):
        for b in range(PHASE, PHASE + 2 * size(model), 2):
            if distance(best[VALUES, a], model[VALUES, b]) < 3.0 * stride:
                model[VALUES, b + 1] += best[VALUES, a + 1]
                break
        else:
            append(model, best[VALUES, a], best[VALUES, a + 1])
    model[FACTS, DECAYING], model[VALUES, DECAY] = 1.0, stride
    return best[FACTS, SLACK] > 0.0 or size(model) < size(best)


@routine
def _report(model: Array, scale: float, answer: Array) -> bool:
    """answer[0:4] = phases, std, weights, weight std. Returns whether every phase is located."""
    located = True
    for j in range(min(size(model), answer.shape[1])):
        phase = model[VALUES, PHASE + 2 * j] % 1.0 * TAU
        std = TAU * math.sqrt(scale * model[VARIANCES, PHASE + 2 * j])
        located = located and std < 0.5 * UNIFORM_STD
        answer[0, j] = phase if phase < TAU else 0.0
        answer[1, j] = std if std < UNIFORM_STD else UNIFORM_STD
        answer[2, j] = model[VALUES, WEIGHT + 2 * j]
        answer[3, j] = min(math.sqrt(scale * model[VARIANCES, WEIGHT + 2 * j]), 0.5)
    return located


@kernel
def fit_batch(
    k: Array,
    beta: Array,
    m: Array,
    order: Array,
    counts: Array,
    hints: Array,
    channel: Channel,
    request: Request,
    table: Array,
    work: Work,
    answers: Array,
    flags: Array,
) -> None:
    """Fit every trial. This is one long function because each level of calls compiles again.

    Args:
        k, beta, m: (1 or trials, rows, rounds), with β in radians.
        order: (1 or trials, rows): the rows by increasing Σk, or by outcome for a QFT.
        counts: (trials, rows).
        hints: (trials, ≤ capacity): phases to try, in radians, or NaN.
        answers: (trials, 4, most), filled as far as there are phases: see `_report`.
        flags: (trials,): the warnings.
    """
    best, other = work.models[BEST], work.models[OTHER]
    for trial in range(len(counts)):
        own = trial if len(k) > 1 else 0
        length = gather(table, k[own], beta[own], m[own], counts[trial], order[own], channel.mixing)
        shots, depth = apply_noise(table, length, channel)
        deepest = max(table[TOTAL, length - 1], 1.0)
        # The highest of about `deepest` noise peaks gains e^−7 of the time more than the second.
        price = max(math.log(shots + 1.0), math.log(deepest) + 7.0) + 10.0 * ROUNDING * shots
        rows = Rows(
            table, length, k.shape[2], shots, table[TOTAL, 0], deepest, 1.0 / (TAU * depth), price,
            channel, request,
        )  # fmt: skip

        plain = lone = ambiguous = False
        start, sweeps = _SCRATCH, 0
        while sweeps < _SWEEPS:
            model = other if start == _HINTED or start == _DECAYING else best
            wanted = True
            if start == _SCRATCH:
                clear(best)
                _, plain, lone = extend(rows, work, best)
            elif start == _HINTED:
                wanted = not (plain or channel.qft) and _start_from_hints(hints[trial], other)
            elif start == _DECAYING:
                wanted = _start_decaying(best, rows.stride, other) and rows.shallowest < deepest
            if wanted:
                if start != _SCRATCH:
                    climb(rows, work, model, False, ANY_TARGET)
                    sort(model)
                    prune(rows, work, model)
                while size(model) < request.capacity and extend(rows, work, model)[0]:
                    prune(rows, work, model)
                tighten(rows, work, model)
                if (start == _HINTED or start == _DECAYING) and merit(other, price) > merit(
                    best, price
                ):
                    copy(other, best)
                    lone = False
            start += 1
            if start <= _DECAYING:
                continue
            settled = lone and size(best) == 1 and best[FACTS, SLACK] == 0.0
            if settled and not request.thorough:
                break  # The first scan was already the search for rivals.
            sort(best)
            improved, ambiguous, j = False, False, 0
            while j < size(best) and not improved:
                improved, tied = challenge(rows, work, best, j)
                ambiguous, j = ambiguous or tied, j + 1
            if not improved:
                break
            sweeps, ambiguous, lone = sweeps + 1, True, False

        sort(best)
        evaluate(rows, work, best, False)
        chi_square, freedom, misfit = 0.0, 0.0, False
        if channel.qft:
            chi_square, freedom = bin_residuals(table, length, work.fitted[RATIO], shots)
        elif rows.rounds == 1:
            chi_square, freedom, misfit = fringe_residuals(table, length, work.fitted[RATIO])
        freedom = max(freedom - 2 * size(best) + (best[FACTS, SLACK] == 0.0), 1.0)
        misfit = misfit or too_large(chi_square, freedom) or best[FACTS, DECAYING] > 0.0
        flag = 0
        if misfit:
            flag = MISFIT
        elif size(best) > request.most:
            flag = CROWDED
        elif best[FACTS, SLACK] > 0.0:
            flag = UNRESOLVED
        scale = max(chi_square / freedom, 1.0) if flag else 1.0
        if best[FACTS, SLACK] > 0.0 and best[FACTS, LIKELIHOOD] < price:
            flag, best[VARIANCES, PHASE] = FAINT, 1.0
        if not _report(best, scale, answers[trial]):
            flag |= FAINT
        flags[trial] = flag | AMBIGUOUS if ambiguous and not flag & FAINT else flag
