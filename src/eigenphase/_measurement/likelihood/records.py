"""The records that the kernels of the fit pass to one another."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eigenphase._filter.state import Hook
from eigenphase._measurement.likelihood.model import MODEL, PHASES
from eigenphase._simd.lanes import LANES, Array, aligned, padded

CHUNK = 512  # Rows evaluated together, so that their derivatives stay in the nearest caches.
STACKED = 8  # The most rows in a column.
FINALISTS = 8  # The most peaks of one scan that are climbed on the exact likelihood.
ENDLESS = 1e300  # The period of a frequency.
VALUES, IN_PHASES, IN_NOISE = range(3)  # How far `Kind.respond` takes derivatives.
ROOTS = 1  # The row of `Fit.scores` in which `Kind.condense` puts the root of each count.

# The slots of `Fit.models`: the stated noise, scratch, and from POOL on the models that were kept.
STATED, BEST, PARENT, REST, TRIAL, PROBE, POOL = range(7)

# Where a trial's data lie in `Trials`, and the range [low, low + span] that holds its phases.
# Its step is the time in which the fastest phase that is expected turns by half. Its grid is the
# distance between its depths, if that is even but they are no multiples of it; and else zero.
_PLACE = [(name, "i8") for name in ("first_row", "first_count", "rows")]
_RANGE = [(name, "f8") for name in ("low", "span", "period", "step", "grid")]
TRIAL_RECORD = np.dtype((np.record, _PLACE + _RANGE))

_STATE = np.dtype(
    [
        ("rows", "i8"),  # In whole vectors: those that fill the last have no counts.
        ("columns", "i8"),  # Those of `Fit.columns`, in whole vectors; none if it is out of date.
        ("height", "i8"),  # The rows in each.
        ("shots", "f8"),
        ("shallowest", "f8"),  # The least Σ|k| of a row, and the greatest.
        ("deepest", "f8"),
        ("sharpness", "f8"),  # Σk² over all rounds and shots: no phase gets more information.
        ("stride", "f8"),  # A change of phase that moves a typical fringe by about a radian.
        ("noise", "f8", PHASES),  # The part of θ that `Rows` and the stride are up to date with.
        *_RANGE,
        ("learned", "i8"),  # Those of `Kind.learned` that these depths can show.
        ("chi_square", "f8"),  # Of the residuals,
        ("freedom", "f8"),  # with these degrees of freedom before any parameter is fitted.
        ("excess", "f8"),  # The residuals' part along the signal, and its variance.
        ("excess_variance", "f8"),
        ("settings", "i8"),  # Those in `Fit.settings`; −1 until they are listed.
        ("scatter", "f8"),  # That which the counts are weighted for,
        ("baseline", "f8"),  # and what ℓ then needs to be that of the counts as they were.
        ("units", "?"),  # Whether every row of the columns is one shot.
        ("mixing", "?"),  # Whether read-out errors mix the outcomes of a register.
        ("guided", "?"),  # Whether the phase that a scan looks for must heed the prior.
        ("plain", "?"),  # Whether the last scan could trust its highest peak.
        ("pruned", "?"),  # Whether it dropped any cells.
        ("overlap", "f8"),  # That of `resolution.survey`,
        ("evenness", "f8"),  # with the share of the depths that the shots fill in effect,
        ("thinnest", "f8"),  # the least shots of a depth over their mean,
        ("distinct", "?"),  # whether no fringe can be taken for another,
        ("scattered", "?"),  # whether that is by their number, and not by filling their range,
        ("sparse", "?"),  # whether single rounds lie at a few depths that are far apart,
        ("even", "?"),  # and whether any second phase would leave weight unresolved.
        ("pooled", "i8"),  # How many models are kept.
        ("budget", "f8"),  # The climbs that are left for rivals.
        ("written", "i8"),  # Into `Answers.correlations`.
    ],
    align=True,
)


class Trials(NamedTuple):
    """The data of a batch, one trial after another. Trials may share their rows."""

    k: Array  # (rows, rounds)
    beta: Array  # In radians
    m: Array
    order: Array  # Each trial's rows by increasing Σ|k|, counted from its first.
    counts: Array
    trials: Array  # Of type TRIAL_RECORD
    hints: Array  # (trials, any): phases worth trying, in radians, or NaN.


class Request(NamedTuple):
    """What is asked of all the trials of a batch."""

    least: int  # Phases to report, even if they gain nothing.
    most: int  # Phases to report.
    capacity: int  # Phases to fit.
    strays: bool  # Whether settings may be set aside.
    dense: bool = False  # See `Knowledge`.


class Effort(NamedTuple):
    """The width of the search."""

    cells: int  # The most that a scan holds.
    beam: int  # Cells × depths for each level of a scan,
    first_beam: int  # and of one for a phase that has all the weight.
    tolerance: float  # A climb ends once a step would gain less log-likelihood.
    patience: float  # The rest of a climb is taken to gain at most so many times its next step.
    narrow: bool  # Whether a scan drops the cells that are far behind, and a sample is searched.
    models: int  # The most that are kept.
    climbs: int  # The most that are spent on rivals of the best.


class Kind(NamedTuple):
    """A kind of measurement, as the kernels see it. Its functions all begin with (fit, model).

    `respond(start, stop, order)` puts P(φ_j) of these rows and two derivatives in the three rows of
    `Fit.scores` of each phase; and adds ∂p/∂ν to the rows of the noise ν, but for its decay.
    `propose(weight, most)` is `beam.scan`, and `residuals()` fills in the state's χ².
    `sensitivity(weight)` gives the gain in ℓ that is expected of a further phase anywhere.
    `condense(start, order)`, if the kind has it, is a short cut for fixed noise. It sums the rows
    of CHUNK/2 columns, writes two scores for each column, and gives their ℓ.
    `weigh(most)`, if settings can scatter, weights the counts for the best scatter up to `most`,
    and says whether they changed.
    """

    learned: int  # Bit a is set if θ[a] is learned.
    suspects: int  # Likewise for the faults that compete with what was stated.
    contrast: float = 1.0  # A known factor on every fringe, such as binning β costs.
    bin: float = 0.0  # If the outcomes stand for phases, their spacing.
    mixing: bool = False  # Whether read-out errors can mix all 2^R outcomes.
    normal: bool = False  # Whether a row is a measured probability, whose count is 1/σ².
    calibrated: bool = True  # Whether that σ is known. If not, the scatter is all the error.
    whole: bool = False  # Whether the phases have all the weight, and a visibility all the loss.
    unstated: bool = False  # Whether the faults are only allowed for, and were not asked about.
    terms: Array = np.empty((0, 0))  # The range and prior of each: see `prior.table_of`.
    lagrange: Array = np.empty((0, 0))  # If outcomes mix, the table of `halves.py`.
    taper: Array = np.empty((0, 0))  # The grid of `tapered.py`.
    hook: Hook = Hook(0, np.empty((0, 0)))  # A user's fringe,
    fringe: Array = np.empty((0, 0))  # and two rows: its stated values, and their units in θ.
    respond: Any = 0
    propose: Any = 0
    residuals: Any = 0
    sensitivity: Any = 0
    condense: Any = 0
    weigh: Any = 0


class Shared(NamedTuple):
    """The addresses of the routines that several kernels need, so that each is compiled once."""

    gather: Any = 0
    apply_noise: Any = 0
    evaluate: Any = 0


class Rows(NamedTuple):
    """One trial's data, in order of depth. Arrays have shape (rounds, rows) or (rows,).

    Under an eigenphase φ, a row has probability coherence·P(φ) + (1 − coherence)·chance, where
    P(φ) = Π_r (level + cosine·cos 2πkφ − sine·sin 2πkφ). Weak phases that lie anywhere average
    every fringe away, but those of k = 0: then P is `steady`.
    """

    k: Array
    shift: Array  # β
    sign: Array  # (−1)^m
    level: Array
    cosine: Array
    sine: Array
    source: Array  # The place in `Trials.counts`.
    raw: Array  # The count.
    counts: Array  # That, weighted down for scatter.
    root: Array  # √count
    depth: Array  # Σ_r |k|
    last: Array  # 1 if the next row has other depths, or there is none; else 0.
    outcome: Array  # Of a QFT; or the probability that was measured.
    frequency: Array  # The row's share of the shots of its setting.
    coherence: Array
    chance: Array
    steady: Array
    probability: Array  # Under the model that was last evaluated.
    earlier: Array  # Scratch for the residuals.


class Fit(NamedTuple):
    """All that the fit of one trial works with. A trial overwrites it before reading it."""

    request: Request
    effort: Effort
    kind: Kind
    state: Any  # One record, of the fields of _STATE.
    rows: Rows
    models: Array  # Of type MODEL
    scores: Array  # (PHASES + 3·capacity, chunk): see `likelihood.score_row`.
    outcomes: Array  # (8, 2^R) if mixing: functions of a QFT's outcome.
    free: Array  # The places in θ of the parameters being fitted. The next six are in that order.
    gradient: Array
    curvature: Array  # Σ n·(∂²p/∂φ²)/p, for a phase.
    information: Array  # Σ n·∇p∇pᵀ/p², in its lower triangle.
    cholesky: Array  # See that module.
    covariance: Array
    vectors: Array  # (6, free): scratch for the Newton step.
    stacks: Array  # (5, any): single rounds in columns of one depth each. Under half are blanks.
    columns: Array  # (7, rows): the depth of each column, and sums over its rows.
    groups: Array  # (8, rows): sums over the rows of each depth.
    tempered: Array  # The same, as the scan's beam uses them: in singles.
    settings: Array  # (8, rows): see `scatter.py`.
    partial: Array  # (LANES, 2, LANES), singles: the beam's sums for some cells, lane by lane.
    grid: Array  # (2, any): room for a Fourier transform.
    cells: Array  # (6, beam): the phases that a scan is considering.
    peaks: Array  # (FINALISTS, 3): the phases that it proposes, their gains and weights.
    hints: Array  # Those of the trial.
    prior: Array  # (any, 2): the mean and σ of each phase that is known from elsewhere.
    claims: Array  # (2, any): for each phase its row of the prior, or −1; and the reverse.
    spreads: Array  # (capacity, 3): see `resolution.spreads`.
    halt: Array  # (1,): set from another thread to end the fit.
    shared: Shared = Shared()


class Answers(NamedTuple):
    """What the fit of a batch writes, in radians."""

    # (7, trials, most), as far as found: phases, std, weights, their std, resolution and doubt; and
    # unless the settings scatter, the std that shot noise alone would give.
    values: Array
    noise: Array  # (trials, PHASES or 0, 2): the noise in θ and its std, as far as learned.
    flags: Array  # (trials,): the warnings.
    totals: Array  # (4, trials): `weakest`, `missing`, the log-likelihood and the log-evidence.
    rivals: Array  # (trials, any): phases that only the runners-up have.
    correlations: Array  # Each trial's matrix of (2n)² entries, one after another.
    strays: Array  # For each of `Trials.counts`, whether it was set aside; if they may be.


def workspace(
    data: Trials,
    cells: int,
    request: Request,
    effort: Effort,
    kind: Kind,
    stated: Array,
    prior: Array,
) -> Fit:
    """Room for any trial of `data` and scans of up to `cells`, under the `stated` noise."""
    rows, rounds = int(data.trials["rows"].max()), data.k.shape[1]
    # The odd half vector keeps the fields of one row out of each other's cache sets.
    length, odd = padded(rows) + LANES + LANES // 2, LANES + LANES // 2
    outcomes = padded(2**rounds) + odd if kind.mixing else 0
    parameters = PHASES + 3 * request.capacity
    models = np.zeros(POOL + effort.models * (cells > 0), MODEL)
    models[STATED]["theta"][:PHASES] = stated
    blank = partial(aligned, make=np.empty)
    gradient, curvature = np.empty((2, parameters))
    information, cholesky, covariance = blank(3, parameters + 1, padded(parameters) + odd)
    single = rounds == 1 and cells > 0
    return Fit(
        request,
        effort,
        kind,
        np.zeros(1, (np.record, _STATE))[0],
        Rows(*aligned(6, rounds, length), *aligned(13, length)),
        models,
        blank(PHASES + 3 * request.capacity, length if kind.mixing else CHUNK + LANES // 2),
        aligned(8, outcomes),
        np.empty(parameters, np.int64),
        gradient,
        curvature,
        information,
        cholesky,
        covariance,
        np.empty((6, parameters)),
        blank(5, (2 * length + STACKED * LANES) * single),
        aligned(7, length * single),
        aligned(8, length * single),
        aligned(8, length * single, dtype=np.float32),
        blank(8, length * single),
        aligned(LANES, 2, LANES, dtype=np.float32),
        blank(2, 4 * (padded(cells) + LANES) * single),
        blank(6, max(padded(cells) + LANES + odd, outcomes, length if kind.bin else 0)),
        np.empty((FINALISTS, 3)),
        np.empty(data.hints.shape[1]),
        prior,
        np.empty((2, max(request.capacity, len(prior))), np.int64),
        np.empty((request.capacity, 3)),
        np.zeros(1, np.int64),
    )
