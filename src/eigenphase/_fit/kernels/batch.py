"""The whole fit, for each trial of a batch."""

import math

from eigenphase._fit.kernels.likelihood import RATIO, evaluate
from eigenphase._fit.kernels.model import BEST, clear
from eigenphase._fit.kernels.newton import ROUNDING
from eigenphase._fit.kernels.records import TOTAL, Answers, Channel, Request, Rows, Trials, Work
from eigenphase._fit.kernels.rows import apply_noise, gather
from eigenphase._fit.kernels.search import search
from eigenphase._fit.kernels.truths import NO
from eigenphase._fit.kernels.verdict import AMBIGUOUS, judge, report
from eigenphase._simd.compiler import kernel, routine
from eigenphase._simd.elementary import TAU
from eigenphase._simd.lanes import Array

# A study with more multi-round rows than the first is searched on a sample of the second many
# shots, so that all its rows are needed only for the last few steps.
_MANY_ROWS, _PILOT_SHOTS = 4096, 1024


def price_of_a_phase(shots: float, deepest: float) -> float:
    """The gain in log-likelihood that justifies a phase: ln N, or more if chance can give that.

    The highest of about `deepest` noise peaks gains over ln(deepest) + 7 once in a thousand times.
    """
    return max(math.log(shots + 1.0), math.log(deepest) + 7.0) + 10.0 * ROUNDING * shots


_price_of_a_phase = routine(price_of_a_phase)


@routine
def _pilot_share(data: Trials, trial: int, channel: Channel, request: Request) -> float:
    """The share of a trial's shots that is searched first; one if there is no need."""
    if request.thorough or channel.qft or data.k.shape[2] == 1:
        return 1.0
    rows, shots = 0, 0.0
    for count in data.counts[trial]:
        rows, shots = rows + (count > 0), shots + count
    return _PILOT_SHOTS / shots if rows > _MANY_ROWS else 1.0


@kernel
def fit_batch(
    data: Trials, channel: Channel, request: Request, table: Array, work: Work, answers: Answers
) -> None:
    """Fit every trial, each without regard to the others."""
    best = work.models[BEST]
    for trial in range(len(data.counts)):
        clear(best)
        share, piloted = _pilot_share(data, trial, channel, request), NO
        while True:
            length = gather(table, data, trial, share, channel.mixing)
            shots, sharpness, depth = apply_noise(table, length, channel)
            deepest = max(table[TOTAL, length - 1], 1.0)
            rows = Rows(
                table=table,
                size=length,
                rounds=len(channel.flips),
                shots=shots,
                shallowest=table[TOTAL, 0],
                deepest=deepest,
                stride=1.0 / (TAU * depth),
                sharpness=sharpness,
                price=_price_of_a_phase(shots, deepest),
                channel=channel,
                request=request,
            )
            ambiguous = search(rows, work, data.hints[trial], piloted)
            if share == 1.0:
                break
            share, piloted = 1.0, not ambiguous
        if rows.rounds == 1 or channel.qft:  # Other data have no test of their residuals.
            evaluate(rows, work, best, NO)
        flag, widening = judge(rows, best, work.fitted[RATIO])
        report(best, flag | AMBIGUOUS * ambiguous, widening, answers, trial)
