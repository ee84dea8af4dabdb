"""The records that the kernels of the fit pass to one another."""

from typing import NamedTuple

from eigenphase._simd.lanes import LANES, Array, aligned, padded

# The fields of `Rows.table`. The last three repeat for every round.
COUNT, ROOT, CHANCE, COHERENCE, TOTAL, PLACE, DEPTH, COSINE, SINE = range(9)
PER_ROUND = 3

CHUNK = 512  # Rows evaluated together, so that their derivatives stay in the nearest caches.
FINALISTS = 8  # The most peaks of one scan that are climbed on the exact likelihood.
MODELS = 5


class Channel(NamedTuple):
    """The noise: each round's contrast, 1/k_err, and (rounds, 2) flip rates 0→1 and 1→0."""

    contrast: float
    decay: float
    flips: Array
    qft: bool
    mixing: bool  # Read-out errors of a QFT, which mix the probabilities of all 2^R outcomes.


class Request(NamedTuple):
    """What to look for: `least` to `capacity` phases in [low, low + span], reporting `most`."""

    least: int
    most: int
    capacity: int
    low: float
    span: float
    thorough: bool  # Spend milliseconds more on data that no study would produce.


class Trials(NamedTuple):
    """The data of a batch. The first four have one entry for all trials, or one for each."""

    k: Array  # (1 or trials, rows, rounds)
    beta: Array  # In radians
    m: Array
    order: Array  # (1 or trials, rows): the rows by increasing Σk, or by outcome for a QFT.
    counts: Array  # (trials, rows)
    hints: Array  # (trials, ≤ capacity): phases worth trying, in radians, or NaN.


class Answers(NamedTuple):
    """What the fit of a batch writes."""

    values: Array  # (4, trials, most): phases, their std, weights, their std; as far as found.
    flags: Array  # (trials,): the warnings.
    widening: Array  # (trials,): the factor by which a misfit raised the variances.


class Rows(NamedTuple):
    """One trial's data, and what is asked of them.

    A row's probability is CHANCE·(1 + COHERENCE·Σ_j w_j·x(φ_j)), where
    x(φ) = Π_r (1 + COSINE_r·cos 2πk_rφ − SINE_r·sin 2πk_rφ) − 1 and k_r = DEPTH_r.
    Weight that no phase takes, the slack, thus gives outcomes at chance.
    """

    table: Array  # (fields, rows), in order of TOTAL = Σ_r k_r.
    size: int  # Whole vectors: the rows that fill the last one have no counts.
    rounds: int
    shots: float
    shallowest: float
    deepest: float
    stride: float  # A change of phase that moves a typical fringe by about a radian.
    sharpness: float  # Σk² over all rounds and shots: no phase gets more information.
    price: float  # The gain in log-likelihood that justifies one more phase.
    channel: Channel
    request: Request


class Work(NamedTuple):
    """Scratch space, which every trial overwrites before it reads."""

    columns: Array  # (1 + 3·capacity, chunk): the derivatives of a chunk of rows.
    fitted: Array  # (2, rows): each row's probability over CHANCE, and its derivative in x.
    matrices: Array  # (2, parameters, parameters)
    vectors: Array  # (5, parameters)
    models: Array  # (MODELS, 3, parameters)
    groups: Array  # (rows, 8): sums over the rows of each depth.
    spots: Array  # (6, beam): the phases that a scan is considering.
    peaks: Array  # (2·FINALISTS + 3, 2): the phases that it proposes, and their weights.


def workspace(rows: int, rounds: int, channel: Channel, request: Request) -> tuple[Array, Work]:
    """A table and scratch space for trials of up to `rows` rows."""
    # The odd half vector keeps the fields of one row out of each other's cache sets.
    length = padded(rows) + LANES + LANES // 2
    parameters = 2 * request.capacity + 3
    beam = max(2**18 if request.thorough else 2**11, length if channel.qft else 0)
    return aligned(DEPTH + PER_ROUND * rounds, length), Work(
        columns=aligned(1 + 3 * request.capacity, length if channel.mixing else CHUNK + 8),
        fitted=aligned(2, length),
        matrices=aligned(2, parameters, parameters),
        vectors=aligned(5, parameters),
        models=aligned(MODELS, 3, parameters),
        groups=aligned(length if rounds == 1 else 1, 8),
        spots=aligned(6, beam + LANES + LANES // 2),
        peaks=aligned(2 * FINALISTS + 3, 2),
    )
