"""A fitted model as an answer: radians, error bars and warnings."""

import math

from eigenphase._fit.kernels.dispersion import bin_residuals, fringe_residuals, too_large
from eigenphase._fit.kernels.model import (
    DECAYING,
    FACTS,
    LIKELIHOOD,
    PHASE,
    SLACK,
    VALUES,
    VARIANCES,
    WEIGHT,
    size,
)
from eigenphase._fit.kernels.records import Answers, Rows
from eigenphase._simd.compiler import routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

# The same bits as the model layer's `Flag`.
AMBIGUOUS, MISFIT, UNRESOLVED, CROWDED, FAINT = 16, 32, 64, 128, 256

UNIFORM_STD = math.pi / math.sqrt(3)  # Of a phase about which nothing is known.
WIDEST_WEIGHT_STD = 0.5  # Of any number between 0 and 1.


@routine
def judge(rows: Rows, model: Array, ratios: Array) -> tuple[int, float]:
    """The warning that the residuals call for, if any, and the factor on the variances."""
    chi_square, freedom, misfit = 0.0, 0.0, False
    if rows.channel.qft:
        chi_square, freedom = bin_residuals(rows.table, rows.size, ratios, rows.shots)
    elif rows.rounds == 1:
        chi_square, freedom, misfit = fringe_residuals(rows.table, rows.size, ratios)
    slack = model[FACTS, SLACK] > 0.0
    freedom = max(freedom - 2 * size(model) + (not slack), 1.0)
    widening = max(chi_square / freedom, 1.0)
    if slack and model[FACTS, LIKELIHOOD] < rows.price:
        return FAINT, 1.0
    if misfit or too_large(chi_square, freedom) or model[FACTS, DECAYING] > 0.0:
        return MISFIT, widening
    if size(model) > rows.request.most:
        return CROWDED, widening
    return (UNRESOLVED, widening) if slack else (0, 1.0)


@routine
def report(model: Array, flag: int, widening: float, answers: Answers, trial: int) -> None:
    """Write a trial's answer, with the verdict of `judge` and perhaps AMBIGUOUS in `flag`."""
    values, unknown = answers.values, flag & FAINT
    for j in range(min(size(model), values.shape[2])):
        phase = model[VALUES, PHASE + 2 * j] % 1.0 * TAU
        std = TAU * math.sqrt(widening * model[VARIANCES, PHASE + 2 * j])
        if not std < 0.5 * UNIFORM_STD:
            flag |= FAINT
        values[0, trial, j] = phase if phase < TAU else 0.0
        values[1, trial, j] = std if std < UNIFORM_STD and not unknown else UNIFORM_STD
        values[2, trial, j] = model[VALUES, WEIGHT + 2 * j]
        std = math.sqrt(widening * model[VARIANCES, WEIGHT + 2 * j])
        values[3, trial, j] = std if std < WIDEST_WEIGHT_STD else WIDEST_WEIGHT_STD
    answers.flags[trial] = flag & ~AMBIGUOUS if flag & FAINT else flag
    answers.widening[trial] = widening
