"""The scan of single rounds for one more phase, on the sums of each depth.

Under a model, let y_i = coherence·(P_i(φ) − steady)/p_i. A phase φ of weight w gains
Σ n_i·ln(1 + w·y_i) ≈ wD − w²Q/2, where D = Σ n·y and Q = Σ n·y².
"""

import math

from eigenphase._measurement.depths import SHOTS, SUMS, XX, XY, YY, K, X, Y
from eigenphase._measurement.likelihood import beam
from eigenphase._measurement.likelihood.beam import (
    FINENESS,
    GAIN,
    NARROWEST,
    PHASE,
    WEIGHT,
    take_best,
)
from eigenphase._measurement.likelihood.evaluate import evaluate_rows
from eigenphase._measurement.likelihood.model import Model
from eigenphase._measurement.likelihood.records import CHUNK, FINALISTS, Fit
from eigenphase._measurement.rounds import score_rows
from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.elementary import maximum, minimum, reduced, sincos, times
from eigenphase._simd.function_pointers import call_real, function_pointer
from eigenphase._simd.lanes import (
    LANES,
    Array,
    Lanes,
    broadcast,
    cast,
    double,
    lane_numbers,
    load,
    store,
    total,
    where,
)
from eigenphase._simd.sinusoids import sum_on_grid

# Rows of `Fit.groups`, after K and SHOTS. At one depth, with x = 2πkφ,
# D = COS·cos x − SIN·sin x, and Q = MEAN + COS2·cos 2x − SIN2·sin 2x.
_COS, _SIN, _MEAN, _COS2, _SIN2, _TEMPER = range(2, 8)
_TURN_SIN, _TURN_COS = range(2)  # Rows of `Fit.tempered`, before those above.

_EVEN_SHOTS = 16.0  # No depth is tempered to fewer shots than this.
_SCALE = 2.0**40  # Of `Fit.tempered`, so that singles hold even the Q of a forbidden outcome.
_ACROSS = 12  # From so many depths on, they fill the lanes better than the cells do.
_ROUNDING = 1e-12
_REFINEMENTS = 3  # Newton steps, which leave a peak's height exact to 1e-8.


@function_pointer
def propose(fit: Fit, model: Model, weight: float, most: int) -> int:
    """Shallow data are scored on one grid. For deep data a beam of cells is halved again and
    again, each time seeing the depths that the cells can resolve, and keeping the best."""
    state, cells, narrow = fit.state, fit.cells, fit.effort.narrow
    depths, effort = group(fit, model), beam.effort_for(fit, model, weight)
    # A study's single rounds can be trusted early, unless they crowd on a few depths.
    tame = narrow and (state.plain or weight < 1.0)
    levels, n = 0, math.ceil(max(FINENESS * state.deepest * state.span, 2.0 * LANES))
    while n > NARROWEST:
        seen = _depths_within(fit, 0, depths, n / (FINENESS * state.span))
        # Scattered times have no shallow ones to guide a beam, and crowded ones need none.
        scattered = levels == 0 and 8 * seen > NARROWEST + 16 * math.log2(n)
        scattered &= not narrow or n <= 2.0 * FINENESS * seen
        if n <= beam.room(fit) and (scattered or n * seen <= effort):
            break
        levels, n = levels + 1, (n + 1) // 2
    width, seen = beam.lay_out(fit, n), 0
    for level in range(levels + 1):
        limit = 1.0 / (FINENESS * width) if level < levels else math.inf
        seen = _depths_within(fit, seen, depths, limit)
        if level or (levels and n <= 2 * NARROWEST):
            score_cells(fit, seen, n, weight, width)
        else:
            score_grid(fit, seen, n, weight, width)
        if level < levels:
            n, width = beam.narrow(fit, n, effort // max(seen, 1), tame, width), 0.5 * width
    beam.heed_prior(fit, n, width)
    low, high = beam.extremes(cells, n)
    least = high if most == 1 else beam.cut(low, high, tame)
    n = beam.keep_summits(cells, n, width, state.period, least)
    if n > FINALISTS and not (most == 1 or state.guided or (state.plain and weight == 0.0)):
        n = beam.keep_best(cells, n, max(effort // (128 * max(depths, 1)), 2 * LANES))
        refine(fit, depths, n, weight, width)
        if weight > 0.0 and state.sparse and not fit.kind.normal:  # There ℓ is no parabola in w.
            evaluate_rows(fit, model, 0)
            score_rows(fit, model.delay, 1, n, weight, math.inf)
    return take_best(cells, n, fit.peaks, most)


@routine
def _depths_within(fit: Fit, n: int, depths: int, limit: float) -> int:
    """How many there are up to `limit`, given that there are at least n."""
    while n < depths and abs(fit.groups[K, n]) <= limit:
        n += 1
    return n


@inline
def _normal_columns(fit: Fit) -> int:
    """Make a column of each average, under the model last evaluated, and give their number."""
    rows, columns = fit.rows, fit.columns
    for i in range(0, fit.state.rows, LANES):
        swing, residual = load(rows.root, i) * load(rows.coherence, i), load(rows.earlier, i)
        a, b = swing * load(rows.cosine, 0, i), swing * load(rows.sine, 0, i)
        sums = load(rows.k, 0, i), load(rows.counts, i), residual * a, residual * b
        for row, values in enumerate((*sums, a * a, a * b, b * b)):
            store(columns, row, i, values)
    return int(fit.state.rows)


@routine
def group(fit: Fit, model: Model) -> int:
    """Sum the rows by depth under `model`, and return the number of depths.

    A depth with far more shots than the others would turn a grid's coarseness into large errors,
    so it gets a factor that tempers it. The data are `plain` if none needs it.
    """
    columns, groups, i = fit.columns, fit.groups, 0
    while not fit.kind.normal and (i == 0 or i < fit.state.columns):
        call_real(fit.kind.condense, fit, model, i, SUMS)
        i += CHUNK // 2
    size = _normal_columns(fit) if fit.kind.normal else fit.state.columns
    n, i, spread, product = 0, 0, 0.0, 1.0
    while i < size:
        k = columns[K, i]
        shots = c = s = cc = cs = ss = 0.0
        while i < size and columns[K, i] == k:
            shots, c, s = shots + columns[SHOTS, i], c + columns[X, i], s + columns[Y, i]
            cc, cs, ss = cc + columns[XX, i], cs + columns[XY, i], ss + columns[YY, i]
            i += 1
        if k != 0.0:
            groups[K, n], groups[SHOTS, n] = k + model.delay, shots
            groups[_COS, n], groups[_SIN, n] = c, s
            groups[_MEAN, n], groups[_COS2, n] = 0.5 * (cc + ss), 0.5 * (cc - ss)
            groups[_SIN2, n], product, n = cs, product * max(shots, 1.0), n + 1
            if product > 1e200:
                spread, product = spread + math.log(product), 1.0
    most = max(_EVEN_SHOTS, 4.0 * math.exp((spread + math.log(product)) / max(n, 1)))
    for g in range(n):
        groups[_TEMPER, g] = most / max(groups[SHOTS, g], most)
        fit.state.plain &= groups[SHOTS, g] <= most
    for g in range(0, n, LANES):
        share, used = load(groups, _TEMPER, g) * (1.0 / _SCALE), lane_numbers() < n - g
        for row in range(_COS, _TEMPER):
            store(fit.tempered, row, g, where(used, share * load(groups, row, g), 0.0))
    return n


@inline
def _gain(d: Lanes, q: Lanes, weight: float) -> tuple[Lanes, Lanes]:
    """The gain and the weight for this D and Q."""
    w = minimum(d / maximum(q, 1e-300), 1.0) if weight == 0.0 else broadcast(weight)
    gain = w * (d - 0.5 * w * q)
    return where(w < 0.0, -gain, gain), w


@routine
def _score(fit: Fit, depths: int, terms: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    """D and Q of these phases, in the precision of `terms`, which has the rows of `Fit.groups`."""
    d = q = cast(0.0, terms)
    for g in range(depths):
        sine, cosine = sincos(reduced(phase * fit.groups[K, g], terms))
        swing = 2.0 * sine * (terms[_COS2, g] * sine + terms[_SIN2, g] * cosine)
        d += terms[_COS, g] * cosine - terms[_SIN, g] * sine
        q += terms[_MEAN, g] + terms[_COS2, g] - swing
    return double(d), double(q)


@inline
def _exact(fit: Fit, depths: int, phase: Lanes, weight: float) -> tuple[Lanes, Lanes]:
    d, q = _score(fit, depths, fit.groups, phase)
    return _gain(d, q, weight)


@inline
def _keep(cells: Array, i: int, scored: tuple[Lanes, Lanes]) -> None:
    store(cells, GAIN, i, scored[0])
    store(cells, WEIGHT, i, scored[1])


@routine
def score_cells(fit: Fit, depths: int, n: int, weight: float, width: float) -> None:
    """Score n cells of this `width` roughly: tempered, and in singles."""
    cells = fit.cells
    if depths >= _ACROSS:
        _across_depths(fit, depths, n, width)
    else:
        for i in range(0, n, LANES):
            _keep(cells, i, _score(fit, depths, fit.tempered, load(cells, PHASE, i)))
    for i in range(0, n, LANES):
        d, q = load(cells, GAIN, i), load(cells, WEIGHT, i)
        _keep(cells, i, _gain(_SCALE * d, _SCALE * q, weight))


@inline
def _across_depths(fit: Fit, depths: int, n: int, width: float) -> None:
    """`_score` with a depth in each lane. A cell's wave is its neighbour's, turned by one angle."""
    cells, terms, sums, constant = fit.cells, fit.tempered, fit.partial, cast(0.0, fit.partial)
    for g in range(0, depths, LANES):
        used = cast(lane_numbers(), terms) < depths - g
        constant += where(used, load(terms, _MEAN, g) + load(terms, _COS2, g), 0.0)
        sine, cosine = sincos(reduced(load(fit.groups, K, g) * width, terms))
        store(terms, _TURN_SIN, g, sine)
        store(terms, _TURN_COS, g, cosine)
    for first in range(0, n, LANES):
        phases = cells[PHASE, first : min(first + LANES, n)]
        for i in range(len(phases)):
            store(sums, i, 0, 0.0)
            store(sums, i, 1, constant)
        for g in range(0, depths, LANES):
            _add_depths(fit, g, depths - g, phases, width)
        for i in range(len(phases)):
            cells[GAIN, first + i] = total(load(sums, i, 0))
            cells[WEIGHT, first + i] = total(load(sums, i, 1))


@inline
def _add_depths(fit: Fit, g: int, most: int, phases: Array, width: float) -> None:
    """Add to D and Q of these phases what a vector of depths gives, or the first `most` in it."""
    terms, sums = fit.tempered, fit.partial
    used = cast(lane_numbers(), terms) < most
    sine = cosine = cast(0.0, terms)
    for i in range(len(phases)):
        if i and abs(phases[i] - phases[i - 1] - width) < 0.5 * width:
            turn = load(terms, _TURN_COS, g), load(terms, _TURN_SIN, g)
            cosine, sine = times((cosine, sine), turn)
        else:
            sine, cosine = sincos(reduced(load(fit.groups, K, g) * phases[i], terms))
            sine, cosine = where(used, sine, 0.0), where(used, cosine, 0.0)
        swing = sine * (load(terms, _COS2, g) * sine + load(terms, _SIN2, g) * cosine)
        d = load(sums, i, 0) + load(terms, _COS, g) * cosine - load(terms, _SIN, g) * sine
        store(sums, i, 0, d)
        store(sums, i, 1, load(sums, i, 1) - 2.0 * swing)


@routine
def refine(fit: Fit, depths: int, n: int, weight: float, width: float) -> None:
    """Climb each of n peaks, untempered, so that near ties are ranked fairly."""
    cells, probe = fit.cells, width / 16.0
    for i in range(0, n, LANES):
        phase = load(cells, PHASE, i)
        gain, w = _exact(fit, depths, phase, weight)
        for _ in range(_REFINEMENTS):
            below = _exact(fit, depths, phase - probe, weight)[0]
            above = _exact(fit, depths, phase + probe, weight)[0]
            step = 0.5 * probe * (above - below) / maximum(2.0 * gain - above - below, 1e-300)
            tried = phase + minimum(maximum(step, -0.5 * width), 0.5 * width)
            its_gain, its_w = _exact(fit, depths, tried, weight)
            better = its_gain > gain
            phase, w = where(better, tried, phase), where(better, its_w, w)
            gain = maximum(its_gain, gain)
        store(cells, PHASE, i, phase)
        _keep(cells, i, (gain, w))


@routine
def score_grid(fit: Fit, depths: int, n: int, weight: float, spacing: float) -> None:
    """Score n cells of an even `spacing`, tempered."""
    groups, cells, constant, swing = fit.groups, fit.cells, 0.0, 0.0
    for g in range(depths):
        constant += groups[_TEMPER, g] * groups[_MEAN, g]
        swing += groups[_TEMPER, g] * (abs(groups[_COS2, g]) + abs(groups[_SIN2, g]))
    flat = swing < _ROUNDING * constant  # So is Q for the first phase, if X and Y have equal shots.
    k, shares, first = groups[K], groups[_TEMPER], load(cells, PHASE, 0)
    for harmonic in (1, 2):
        cosines, out = (_COS, GAIN) if harmonic == 1 else (_COS2, WEIGHT)
        count = 0 if flat and harmonic == 2 else depths
        waves, step = (count, k, shares, groups[cosines], groups[cosines + 1]), LANES * spacing
        sum_on_grid(
            waves, harmonic * first, harmonic * step, fit.grid, cells[out, : n + -n % LANES]
        )
    for i in range(0, n, LANES):
        _keep(cells, i, _gain(load(cells, GAIN, i), load(cells, WEIGHT, i) + constant, weight))
