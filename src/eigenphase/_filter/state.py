"""The arrays and constants that travel between the filter's kernels.

Trials are filtered in groups of LANES. In the shapes below, G counts groups, L is LANES, n counts
components and R rounds; trial t is lane t % L of group t // L. Angles are in turns and variances
in radians squared.

The arrays marked "working" set the precision of the arithmetic. Whatever accumulates over the
experiments is held in doubles, and so is every angle until its whole turns have been taken off.
"""

from collections import namedtuple
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from eigenphase._model.limits import MAX_EXPERIMENTS
from eigenphase._model.terms import RATES, STATED
from eigenphase._simd.lanes import LANES, Array

# Rows of Filter.status. The evidence is a product, moved into its logarithm before it underflows.
# BROKEN is the last experiment whose probability or update made no sense, or 0.
EVIDENCE, LOG_EVIDENCE, BROKEN, LAST_K, STATUS_ROWS = range(5)
# Columns of Filter.clock. SETTLED is 1 once the group is seen to hold normals only.
DONE, NEXT_SOLVE, SETTLED, CLOCK_COLUMNS = range(4)
# Rows of Scratch.sums: C, the two first-moment sums, and working copies of v and w.
OVERLAP, SUM_X, SUM_Y, VARIANCE, WEIGHT, SUM_ROWS = range(6)
# Rows of Filter.lock: the R of `tracking`, and the variance that the last alarm set, or 0.
SURPRISE, WIDENED, LOCK_ROWS = range(3)
# Columns of Filter.sheet: the panels in use, 0 at first and −1 once the trial has ended; their half
# width; the most Fisher information so far, and the deepest k; the mass dropped; the doubt; and the
# variance of a diffusion. Then, for each term that is learned: its first value and its step, maybe
# as logarithms; its two places in the flat cells of the hook; and the mass at each value.
PANELS, HALF, INFORMATION, DEEPEST, DROPPED, DOUBT, WALK, AXES = range(8)
FIRST, STEP, IN_LOGS, PLACE, TWIN, MASSES = range(6)
AXIS_COLUMNS = MASSES + LANES
UNBOUNDED = 2 * MAX_EXPERIMENTS
# Forms of a likelihood: a list of cosines, every harmonic up to Σk, or the latter for a QFT.
SPARSE, DENSE, FEED_FORWARD = range(3)


class Filter(NamedTuple):
    """The posterior of every trial."""

    mean: Array  # (G, n, L); for a Fourier component, as of the last `refresh`
    variance: Array  # (G, n, L); likewise
    weight: Array  # (G, n, L)
    switched: Array  # (G, n, L): the experiment at which it became a normal; inf until then
    series: Array  # (trials, n, 2, padded(terms + 1)), working: Re and Im of ⟨e^(ikφ)⟩, k ≥ 0
    history: Array  # (trials or L, n, padded capacity), working: C of the first experiments
    model: Array  # (G, n + n(n + 1)/2, L): Σu and the lower triangle of Σuuᵀ, u = C/⟨C, w⟩
    # The paper's solves in singles have n + 2 more rows of `model`, for `weights_taylor.py`.
    status: Array  # (G, STATUS_ROWS, L)
    clock: Array  # (G, CLOCK_COLUMNS), integers
    lock: Array  # (G, n, LOCK_ROWS, L): whether a moving phase is being lost
    panels: Array  # (trials, L or none, capacity, rows, L): see `points.py`. They replace a series
    sheet: Array  # (trials or none, columns)


class Rules(NamedTuple):
    """A method, as the kernels read it."""

    terms: int
    switch: float  # The |⟨e^(iφ)⟩|² above which a Fourier component becomes a normal
    holevo: bool
    damping: float
    history: int  # From `UNBOUNDED` on, the solves are the paper's
    solve_first: int
    solve_spacing: float
    curvilinear: bool
    last: int  # The experiment that ends a study with one more solve; 0 for none
    strict: bool  # Whether to refuse an impossible outcome, and to keep the evidence
    circle: bool  # If not, the phase lies from `low` to `high`, where its prior may be `even`
    low: float
    high: float
    even: bool
    whole: bool  # Whether every k must be whole


# A noise model, as the kernels read it: the `inner_values` of a `Noise`.
_TERMS = ("up", "down", *(term.inner for term in STATED if term.form != RATES))
if TYPE_CHECKING:
    Channel: TypeAlias = Any
else:
    Channel = namedtuple("Channel", _TERMS)


class Hook(NamedTuple):
    """A user's function, as `hooks.py` describes it."""

    code: Any  # Its address, or 0
    cells: Array


class Batch(NamedTuple):
    """Experiments on their way to the filter. Each array has shape (experiments, R, L)."""

    k: Array
    beta: Array
    m: Array


class Quadrature(NamedTuple):
    """The working tables of `quadrature.py`, with N nodes: none unless a QFT is long."""

    points: Array  # (2N,): h/K at the nodes of 0 ≤ h ≤ K, and of K ≤ h ≤ 2K
    waves: Array  # (R, 2N, 2): cos and sin of π·points/2, π·points/4, …
    merge: Array  # (N, 2N): from weights at the points to weights at the nodes of 0 ≤ h ≤ 2K
    flips: Array  # (R, 3N, 2, L): Re and Im of what `tabulate_flips` describes
    weights: Array  # (3N, 2, L): Re and Im at the nodes, and then at the points


class Likelihood(NamedTuple):
    """One experiment's P(m | φ) = offset + Re Σ c_h e^(i k_h φ) in every lane, h = 1..H."""

    form: int
    angles: Array  # (H + 1, 2, L): k_h and the angle of c_h; if SPARSE
    sizes: Array  # (H + 1, 2, L), working: k_h and |c_h|; if SPARSE
    series: Array  # (2, 2, H + 1, L), working: Re and Im of c_h in [0]; [1] is scratch
    shifts: Array  # (harmonics that reach a series + 1, L), integers: k_h, for `fourier.convolve`
    factors: Array  # (R + 1, 4, L), working: the product form that `expand_dense` describes
    fringe: Array  # (3, 2^R), working: the table of `qft_fringe`; if FEED_FORWARD
    quadrature: Quadrature
    grid: Array  # (2^R + 1, 2, points/2), working: the table of `grid.py`; empty without a grid
    outcome: Array  # (L,): the row of that table
    expand_qft: Any  # The address of `qft.expand_qft`; if FEED_FORWARD


class Scratch(NamedTuple):
    """Working memory of one thread."""

    sums: Array  # (n, SUM_ROWS, L), working
    fourier: Array  # (n,), integers: bit i is set if the component is a Fourier series in lane i
    padded: Array  # (3, 2, 6·padded(terms + 1)), working: series with room on both sides
    overlaps: Array  # (n, 2, L), working: for sixteen past experiments at a time
    ratios: Array  # (n, any), working: C/⟨C, w⟩ of a stretch of them
    vectors: Array  # (n + 6, n·L): for the weight solvers
    halt: Array  # (1,): another thread sets it to stop a kernel early
    responses: Array  # (layers, 4): the chance of an outcome in each, for `points_step.py`
    room: Array  # (any, L): for `learning.py` and the designs


class Run(NamedTuple):
    """All that the filter works with, whoever brings the experiments."""

    state: Filter
    rules: Rules
    channel: Channel
    hook: Hook
    batch: Batch
    likelihood: Likelihood
    scratch: Scratch
    # Function pointers, once `workspace.linked` has given them: into `step`, and into `schedule`.
    # On points they are `absorb_points` and `multiply`.
    absorb: Any = 0
    solve: Any = 0
