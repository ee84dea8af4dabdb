"""The memory that the filter works in."""

from typing import NamedTuple

import numpy as np

from eigenphase._advice import Name, bad_input
from eigenphase._filter.channel import channel_of
from eigenphase._filter.fourier import PADDING
from eigenphase._filter.hooks import hook_of
from eigenphase._filter.points_step import absorb_points, multiply
from eigenphase._filter.posterior import rules_of, series_length
from eigenphase._filter.qft import expand_qft, qft_fringe
from eigenphase._filter.quadrature import new_quadrature
from eigenphase._filter.schedule import solve_history, solve_running
from eigenphase._filter.state import (
    DENSE,
    FEED_FORWARD,
    SPARSE,
    SUM_ROWS,
    UNBOUNDED,
    Batch,
    Filter,
    Likelihood,
    Rules,
    Run,
    Scratch,
)
from eigenphase._filter.step import absorb, absorb_single
from eigenphase._model.limits import MAX_HARMONICS
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._simd.function_pointers import address_of
from eigenphase._simd.lanes import LANES, aligned

_COSINE_COST = 3  # A listed cosine takes as long as this many harmonics of a recurrence.
_BATCH_ROUNDS = 64  # 24 kB, which stays in the L1 cache.
_STRETCH = 17 * LANES  # Of the history at a time. An odd count spreads the rows over the cache.
_BATCH_HARMONICS = 2**13  # Keeps a batch short, and Ctrl-C quick, where experiments are costly.


class Expansion(NamedTuple):
    """How the likelihood of some experiments is written out."""

    form: int
    rounds: int
    harmonics: int


def expansion_for(rounds: int, depth: int) -> Expansion:
    """The cheapest form for experiments of this many rounds, with Σk at most `depth`."""
    cosines = (3**rounds - 1) // 2
    if rounds > 1 and depth <= min(_COSINE_COST * cosines, MAX_HARMONICS):
        return Expansion(DENSE, rounds, max(depth, 1))
    if cosines > MAX_HARMONICS:
        raise bad_input(
            f"k adds up to {depth:,} over {rounds} rounds, and the filter's limit is "
            f"{MAX_HARMONICS:,} harmonics an experiment",
            "use smaller k or at most 13 rounds",
            ("run a study with ", Name("filter", False)),
        )
    return Expansion(SPARSE, rounds, cosines)


def batch_length(expansion: Expansion) -> int:
    """How many experiments are best handed to the filter at a time."""
    return max(min(_BATCH_ROUNDS // expansion.rounds, _BATCH_HARMONICS // expansion.harmonics), 1)


def linked(run: Run) -> Run:
    """`run` with the addresses of the code that it needs, which is compiled or loaded now."""
    precision, several = run.state.series.dtype, len(run.scratch.sums) > 1
    if len(run.state.panels):
        return run._replace(
            absorb=address_of(absorb_points, (run, 0, 0, 0), precision),
            solve=address_of(multiply, (run, 0, 0, 0, True), precision),
        )
    single = run.batch.k.shape[1] == 1 and run.likelihood.form == SPARSE
    step = absorb_single if single and not run.channel.diffusion else absorb
    solver = solve_history if run.rules.history >= UNBOUNDED else solve_running
    if run.likelihood.form == FEED_FORWARD:
        address = address_of(expand_qft, (run, 0, 0), precision)
        run = run._replace(likelihood=run.likelihood._replace(expand_qft=address))
    return run._replace(
        absorb=address_of(step, (run, 0, 0, 0), precision),
        solve=address_of(solver, (run, 0, True), precision) if several else 0,
    )


def new_run(
    state: Filter,
    method: Method,
    noise: Noise,
    expansion: Expansion,
    experiments: int,
    rules: Rules | None = None,
) -> Run:
    """What one thread needs to absorb a batch of `experiments`, in the precision of `state`."""
    (form, rounds, harmonics), n = expansion, method.components
    channel, working = channel_of(noise), state.series.dtype
    listed, length = harmonics + 1 if form == SPARSE else 0, series_length(method)
    shifts = aligned(listed or min(harmonics, 2 * method.terms) + 1, LANES, dtype=np.int64)
    shifts[:] = np.arange(len(shifts))[:, None]
    bits = rounds if form == FEED_FORWARD else 0
    likelihood = Likelihood(
        form=form,
        angles=aligned(listed, 2, LANES),
        sizes=aligned(listed, 2, LANES, dtype=working),
        series=aligned(2 if form == DENSE else 1, 2, harmonics + 1, LANES, dtype=working),
        shifts=shifts,
        factors=aligned(rounds + 1, 4, LANES, dtype=working),
        fringe=qft_fringe(bits, channel).astype(working),
        quadrature=new_quadrature(bits, working),
        grid=np.zeros((0, 0, 0), working),
        outcome=aligned(LANES),
        expand_qft=0,
    )
    layers = max(state.panels.shape[2] - 2, 1)
    scratch = Scratch(
        sums=aligned(n, SUM_ROWS, LANES, dtype=working),
        fourier=np.zeros(n, np.int64),
        padded=aligned(3, 2, PADDING * length, dtype=working),
        overlaps=aligned(n, 2, LANES, dtype=working),
        ratios=aligned(n, _STRETCH, dtype=working),
        vectors=aligned(n + 6, n * LANES),
        halt=np.zeros(1, np.int64),
        responses=np.zeros((layers, 4)),
        room=aligned(3 * LANES + 9 * layers, LANES),
    )
    batch = Batch(*aligned(3, experiments, rounds, LANES))
    rules = rules or rules_of(method)
    if noise.diffusion:  # A damped variance would settle too high, and the error bars with it.
        rules = rules._replace(damping=1.0)
    return Run(state, rules, channel, hook_of(noise), batch, likelihood, scratch)
