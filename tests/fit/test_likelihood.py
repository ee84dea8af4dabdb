"""The compiled likelihood and its derivatives, against the plainly written one."""

import math
from functools import cache

import numba
import numpy as np
import pytest
from fit_oracle import probability, qft_probability

import eigenphase as ep
from eigenphase._fit.averaged import as_rows
from eigenphase._fit.datasets import joined
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.trials import prepared
from eigenphase._measurement import halves, of_shots
from eigenphase._measurement.likelihood import evaluate as kernels
from eigenphase._measurement.likelihood import model as places
from eigenphase._measurement.likelihood.dispersion import residuals
from eigenphase._measurement.likelihood.evaluate import evaluate
from eigenphase._measurement.likelihood.records import BEST
from eigenphase._measurement.likelihood.rows import gather
from eigenphase._measurement.scan import group, refine, score_cells, score_grid
from eigenphase._simd.compiler import routine
from eigenphase._simd.reference import by_reference

LINES = {places.PHASES: 0.31, places.WEIGHTS: 0.6, places.PHASES + 1: 0.72, places.WEIGHTS + 1: 0.4}
FADING = {places.DECAY: 0.03, places.VISIBILITY: 0.8, places.OFFSET: 0.1, places.POWER: 1.6}
BASELINE = {places.BIAS: 0.06, places.DRIFT: -0.01, places.RELAXATION: 0.2, places.DELAY: 0.4}
WEAK = {places.UNRESOLVED: 0.1} | LINES | {places.WEIGHTS + 1: 0.3}


@numba.njit
def _evaluate(space, data, share, free, spacing):
    fit = by_reference(space)
    gather(fit, by_reference(data), 0, share)
    likelihood = evaluate(fit, fit.models[BEST], free)
    if spacing == 0:
        score_cells(fit, group(fit, fit.models[BEST]), 1500, 0.01, 1 / 1500)
    elif spacing > 0:
        score_grid(fit, group(fit, fit.models[BEST]), 1500, 0.01, spacing)
    elif spacing < -1:
        refine(fit, group(fit, fit.models[BEST]), 1500, 0.01, 1 / 72)
    return likelihood


def compiled(shots, theta, learns, share=1.0, spacing=-1.0, cells=1500, stated=()):
    """ℓ at `theta`, and the workspace with its derivatives in those parameters."""
    kind, known = of_shots(shots), Knowledge(ep.Noise(), None if learns else (), most=2)
    data = joined([shots], kind)
    fit = prepared(data, kind, known, cells)
    fit = fit._replace(
        kind=fit.kind._replace(terms=np.zeros_like(fit.kind.terms))
    )  # With no priors.
    model = fit.models[BEST]
    model.visibility, model.power, model.n_phases = 1, 1, 2
    model.theta[list(theta)], fit.free[: len(theta)] = list(theta.values()), list(theta)
    for a, value in stated:
        model.theta[a] = value
    model.terms = sum(1 << a for a in theta if a < places.PHASES)
    fit.cells[0] = np.arange(fit.cells.shape[1]) / 1500
    return _evaluate(fit, data, share, len(theta), spacing), fit


def plain(shots, theta, stated=()):
    """The probability of each row. The unresolved weight is spread over the whole circle."""
    get, rounds = (dict(stated) | theta).get, shots.k.shape[1]
    bias, visibility = get(places.BIAS, 0), get(places.VISIBILITY, 1)
    noise = ep.Noise(
        k_err=1 / get(places.DECAY, 1e-300),
        readout=(0, bias),
        visibility=visibility / (1 - bias),
        offset=math.tau * get(places.OFFSET, 0),
        decay_power=get(places.POWER, 1),
        drift=get(places.DRIFT, 0),
        delay=get(places.DELAY, 0),
        k_drift=1 / get(places.RELAXATION, 1),
    )
    asymmetry = get(places.ASYMMETRY, 0) * np.array([-1, 1])
    flips = [get(places.FLIPS + r, 0) * (1 + asymmetry) for r in reversed(range(rounds))]

    def p(phase):
        if shots.qft:
            outcomes = shots.m @ 2 ** np.arange(rounds)
            return qft_probability(rounds, [phase], [1], noise, flips)[outcomes]
        return probability(shots.k, shots.beta, shots.m, [phase], [1], noise)

    fringes = np.where(shots.k == 0, np.cos(shots.beta) * (1 - 2 * shots.m), 0)
    lines = (theta[places.WEIGHTS + j] * p(math.tau * theta[places.PHASES + j]) for j in (0, 1))
    return sum(lines) + get(places.UNRESOLVED, 0) * ((1 + fringes) / 2).prod(axis=1)


def assert_agrees(shots, theta, learns, cells=1500, stated=()):
    likelihood, fit = compiled(shots, theta, learns, cells=cells, stated=stated)
    p, n, step = plain(shots, theta, stated), len(theta), 1e-4 / max(np.abs(shots.k).max(), 10)
    above, below = (
        np.array([plain(shots, theta | {a: theta[a] + h}, stated) for a in theta])
        for h in (step, -step)
    )
    scores, bends = (above - below) / (2 * step * p), (above + below - 2 * p) / (step**2 * p)
    weights = np.array([a == places.UNRESOLVED or a >= places.WEIGHTS for a in theta])
    phases = [places.PHASES <= a < places.WEIGHTS for a in theta]
    information = (scores * shots.count) @ scores.T
    unit = np.sqrt(np.diag(information))
    assert likelihood == pytest.approx(shots.count @ np.log(p * 2 ** shots.k.shape[1]), rel=1e-10)
    gradient = scores @ shots.count - weights * shots.count.sum()
    np.testing.assert_allclose(fit.gradient[:n] / unit, gradient / unit, rtol=1e-5, atol=1e-5)
    found = np.tril(fit.information[:n, :n] - information) / np.outer(unit, unit)
    np.testing.assert_allclose(found, 0, atol=1e-5)
    np.testing.assert_allclose(fit.curvature[:n][phases], (bends @ shots.count)[phases], rtol=1e-3)


def any_rows(rows, rounds, real):
    rng = np.random.default_rng(rows)
    k = rng.uniform(-9, 9, (rows, rounds)) if real else rng.integers(1, 9, (rows, rounds))
    k[1::7, 0] = 0
    m = rng.integers(0, 2, k.shape)
    return ep.Shots(k, rng.uniform(-7, 7, k.shape), m, rng.integers(1, 9, rows))


@pytest.mark.parametrize("learns", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("rows", "rounds"), [(1, 1), (37, 1), (700, 1), (600, 3)])
def test_rounds(rows, rounds, real, learns):
    theta = FADING | BASELINE | LINES if learns else WEAK
    assert_agrees(any_rows(rows, rounds, real), theta, learns)


@pytest.mark.parametrize("cells", [0, 1500], ids=["by rows", "by columns"])
@pytest.mark.parametrize("most", [1, 9])
@pytest.mark.parametrize(("rows", "depths"), [(1, 1), (50, 1), (300, 9), (900, 500), (2000, 30)])
def test_single_rounds_under_stated_noise(rows, depths, most, cells):
    rng = np.random.default_rng(rows)
    k, m = rng.integers(-depths // 2, depths, rows), rng.integers(0, 2, rows)
    shots = ep.Shots(
        k + 2 * (rows < 99), rng.uniform(-7, 7, rows), m, rng.integers(1, most + 1, rows)
    )
    assert_agrees(shots, WEAK, False, cells)


def test_depths_that_rise_evenly_but_for_a_gap():
    k = np.delete(np.arange(700), [400, 401]).repeat(2)
    assert_agrees(ep.Shots(k, 1 + np.sin(k), [0, 1] * 698, 1 + k % 3), WEAK, False)


@pytest.mark.parametrize("learns", [False, True])
@pytest.mark.parametrize("bits", [2, 3, 4, 5, 7, 12])
def test_qft(bits, learns):
    counts = np.random.default_rng(bits).integers(0, 5, 2**bits) + (np.arange(2**bits) == 0)
    shots = ep.Shots.from_qft_counts({f"{t:0{bits}b}": n for t, n in enumerate(counts)})
    flips = {places.FLIPS + r: 0.02 + 0.03 * r for r in range(bits)}
    noise = {places.DECAY: 0.3 / 2**bits, places.VISIBILITY: 0.8, places.ASYMMETRY: 0.3} | flips
    assert_agrees(shots, noise | LINES if learns else WEAK, learns)


@pytest.mark.parametrize("blurred", [False, True])
@pytest.mark.parametrize("rate", [1e-6, 0.02])
@pytest.mark.parametrize("bits", [10, 11, pytest.param(14, marks=pytest.mark.slow)])
def test_the_few_outcomes_of_a_long_qft(bits, rate, blurred):
    """Some lie on the peaks, and the others anywhere."""
    peaks = np.rint(np.add.outer([0.31, 0.72], np.arange(-5, 6) / 2**bits) * 2**bits).astype(int)
    outcomes = [*peaks.flat, *np.random.default_rng(bits).integers(0, 2**bits, 200)]
    shots = ep.Shots.from_qft_outcomes([f"{t:0{bits}b}" for t in outcomes])
    noise = {places.FLIPS + r: rate * (1 + r) for r in range(bits)} | {places.ASYMMETRY: 0.3}
    if blurred:
        noise |= {places.DECAY: 0.3 / 2**bits, places.VISIBILITY: 0.8, places.OFFSET: 0.1}
    assert getattr(halves.pays, "py_func", halves.pays)(bits, len(outcomes) + 15)
    assert_agrees(shots, LINES, False, stated=noise.items())
    if blurred and rate > 1e-6:  # A smaller one is within the step of the differences.
        offset = [(places.OFFSET, noise.pop(places.OFFSET))]
        assert_agrees(shots, noise | LINES, True, stated=offset)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it is about compiled code")
@pytest.mark.parametrize("free", [1, 2, 3, 4, 7, 12])
@pytest.mark.parametrize("height", [1, 2])
@pytest.mark.slow
def test_the_information_in_the_blocks_for_either_kind_of_register(height, free, monkeypatch):
    fit = compiled(any_rows(37, 1, False), FADING | BASELINE | LINES, True)[1]
    fit.free[:free], fit.information[:] = np.arange(free), 0
    fit.scores[:free, :48] = scores = np.random.default_rng(free).normal(size=(free, 48))
    monkeypatch.setattr(kernels, "_HEIGHT", height)
    _accumulating(height)(fit, free)
    np.testing.assert_allclose(np.tril(fit.information[:free, :free]), np.tril(scores @ scores.T))


@cache
def _accumulating(height):
    """It is compiled at its first call, with the height of that moment."""
    accumulate = routine(kernels._accumulate.py_func)
    return numba.njit(lambda fit, free: accumulate(by_reference(fit), free, fit.rows.root[:48]))


@numba.njit
def _misfits(space):
    fit = by_reference(space)
    return residuals(fit, fit.models[BEST])[2]


@pytest.mark.parametrize("gathered", [False, True])
def test_the_counts_of_all_sparse_bins_in_one_of_them_are_a_misfit(gathered):
    p = qft_probability(12, math.tau * np.array([0.31, 0.72]), [0.6, 0.4])
    counts, sparse = np.random.default_rng(0).multinomial(10**4, p / p.sum()), 10**4 * p < 10
    if gathered:
        counts = np.where(sparse, 0, counts) + (np.arange(len(p)) == 7) * counts[sparse].sum()
    shots = ep.Shots.from_qft_counts({f"{t:012b}": n for t, n in enumerate(counts)})
    assert _misfits(compiled(shots, LINES, False)[1]) == gathered


def second_order_gain(shots, turns):
    angles = math.tau * turns[:, None] * shots.k.T + shots.beta.T
    y = 0.01 * (0.5 - shots.m.T) * np.cos(angles) * (shots.k.T != 0) / plain(shots, WEAK)
    return (y - y * y / 2) @ shots.count


@pytest.mark.parametrize(
    ("rows", "spacing", "error"),
    [(11, 0.0, 1e-6), (90, 0.0, 1e-6), (90, 1 / 1500, 1e-10), (400, 1 / 1500, 1e-6)],
    ids=["in singles", "across depths", "by recurrence", "by Fourier transform"],
)
def test_the_scan_scores_one_more_phase_to_second_order(rows, spacing, error):
    shots = any_rows(rows, 1, True)
    gains = compiled(shots, WEAK, False, spacing=spacing)[1].cells[1, :1500]
    np.testing.assert_allclose(gains, second_order_gain(shots, np.arange(1500) / 1500), atol=error)


def test_the_scan_climbs_from_within_half_a_cell_to_each_peak():
    shots, fine = any_rows(90, 1, True), np.arange(-1, 150_001) / 150_000
    exact = second_order_gain(shots, fine)
    peaks = 1 + np.flatnonzero((exact[1:-1] > exact[:-2]) & (exact[1:-1] > exact[2:]))
    peaks = peaks[(fine[peaks] > 0.01) & (fine[peaks] < 0.99)]
    gains = compiled(shots, WEAK, False, spacing=-2.0)[1].cells[1]
    for offset in (-10, 3, 10):
        starts = np.rint(1500 * fine[peaks]).astype(int) + offset
        np.testing.assert_allclose(gains[starts], exact[peaks], atol=1e-8)
    assert len(peaks) > 3


def test_a_sample_has_its_share_of_the_shots():
    shots = ep.Shots(np.arange(1, 4001), 0.5, np.zeros(4000), np.tile([10, 50], 2000))
    assert compiled(shots, WEAK, False, share=0.01)[1].state.shots == pytest.approx(1200, abs=15)


def test_averages_have_a_normal_likelihood():
    rng, theta = np.random.default_rng(0), FADING | BASELINE | LINES
    k, beta = np.sort(rng.uniform(0, 9, 50)), rng.uniform(0, 6, 50)
    data = ep.Averages(k, beta, rng.normal(0, 1, 50), rng.uniform(0.1, 0.3, 50))
    rows = ep.Shots(k, beta, np.zeros(50, int))

    def residuals(theta):
        return (data.value - (2 * plain(rows, theta) - 1)) / data.std

    trial, known = as_rows(data, Knowledge(ep.Noise(), most=2))
    fit = prepared(trial, of_shots(data), known, 1500)
    model = fit.models[BEST]
    model.n_phases, model.terms = 2, sum(1 << a for a in theta if a < places.PHASES)
    model.theta[list(theta)], fit.free[: len(theta)] = list(theta.values()), list(theta)
    fit = fit._replace(kind=fit.kind._replace(terms=np.zeros_like(fit.kind.terms)))
    found = _evaluate(fit, trial, 1.0, len(theta), -1.0)
    assert found == pytest.approx(-0.5 * np.sum(residuals(theta) ** 2), rel=1e-10)
    others = [a for a in theta if a < places.WEIGHTS]
    steps = [[residuals(theta | {a: theta[a] + h}) for h in (-1e-6, 1e-6)] for a in others]
    slopes, own = np.diff(steps, axis=1)[:, 0] / 2e-6, [list(theta).index(a) for a in others]
    np.testing.assert_allclose(fit.gradient[own], -slopes @ residuals(theta), rtol=1e-5)
    np.testing.assert_allclose(np.diag(fit.information)[own], np.sum(slopes**2, axis=1), rtol=1e-5)
