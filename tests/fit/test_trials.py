"""The fit of a batch of tallies."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from fit_oracle import NOISELESS, draw_each, grid, probability, qft_probability

import eigenphase as ep
from eigenphase._fit.kernels.search import QUICK
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import plain_domain
from eigenphase._fit.trials import fit_trials, trials_of, with_hints
from eigenphase._measurement import Register, of_rounds
from eigenphase._model.angles import difference
from eigenphase._model.caveats import Flag

THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
CYCLE = grid(np.arange(1, 21), 16)


def table(rows, truth, trials, shots=10**6):
    """Counts in 32 bins of β − mπ, which cost each fringe their sinc."""
    rng, contrast = np.random.default_rng(0), float(np.sinc(1 / 32))
    problems = zip(np.atleast_2d(truth.phases), np.atleast_2d(truth.weights), strict=True)
    p = np.array([probability(*rows, *each, ep.Noise(visibility=contrast)) for each in problems])
    counts = rng.multinomial(shots, p / p.sum(axis=1, keepdims=True), trials)
    return (
        *(column[None] for column in rows),
        counts,
        replace(of_rounds(rows[0].shape[1]), contrast=contrast),
    )


def qft(noise, trials):
    rows = ep.Shots.from_qft_outcomes([f"{t:05b}" for t in range(32)])
    p = qft_probability(5, THREE.phases, THREE.weights, noise)
    counts = np.random.default_rng(0).multinomial(10**6, p / p.sum(), trials)
    return rows.k[None], rows.beta[None], rows.m[None], counts, Register(5)


def log(k, phases):
    rng = np.random.default_rng(0)
    each = [draw_each(rng, k, [phase], [1]) for phase in phases]
    columns = (np.array([getattr(one, name) for one in each]) for name in ("k", "beta", "m"))
    return (*columns, np.ones((len(each), len(k)), np.int64), of_rounds(1))


def run(tally, most, noise=NOISELESS, hints=None):
    data, domain = trials_of(*tally[:4]), plain_domain(len(tally[3]), None, False)
    data = data if hints is None else with_hints(data, hints)
    return fit_trials(data, tally[4], Knowledge(noise, most=most), domain, QUICK, np.zeros(1, int))


def trial_of(tally, i):
    rows = (column[i : i + 1] if len(column) > 1 else column for column in tally[:4])
    return (*rows, tally[4])


@pytest.mark.parametrize(
    ("make", "noise"),
    [
        (lambda: table(CYCLE, ep.problems.spurious(10, 8), 8), NOISELESS),
        (lambda: table(grid([[1, 2, 5]], 16), THREE, 3), NOISELESS),
        (lambda: qft(ep.Noise(readout=0.4), 8), ep.Noise(readout=0.4)),
        (lambda: log(2 ** (np.arange(90) % 21), np.arange(8.0)), NOISELESS),
    ],
)
def test_a_trial_is_the_same_in_any_company(make, noise):
    tally = make()
    together = run(tally, 4, noise)
    with ThreadPoolExecutor(2) as pool:
        alone = pool.map(lambda i: run(trial_of(tally, i), 4, noise), range(len(together)))
    for i, one in enumerate(alone):
        np.testing.assert_equal(vars(one), vars(together[i : i + 1]))


@pytest.mark.parametrize(
    ("design", "make", "noise"),
    [
        (ep.Cyclic(5), lambda: table(grid(np.arange(1, 6), 16), THREE, 500), NOISELESS),
        (ep.Cyclic(20), lambda: table(CYCLE, THREE, 500), NOISELESS),
        (ep.QFT(5), lambda: qft(ep.Noise(readout=0.35), 500), ep.Noise(readout=0.35)),
    ],
)
def test_three_phases_reach_the_bound(design, make, noise):
    estimates = run(make(), 5, noise)
    errors = difference(estimates.phases[:, :3], THREE.phases)
    right = (np.abs(errors) < 0.02).all(axis=1) & np.isnan(estimates.phases[:, 3])
    bound = ep.cramer_rao(THREE, design, noise, experiments=10**6)
    assert right.mean() >= 0.99
    assert 0.93 < np.mean(np.abs(errors) < 1.96 * estimates.std[:, :3]) < 0.97
    assert 0.9 < np.sqrt(np.mean((errors[right] / bound) ** 2)) < 1.1


def test_the_bar_or_resolution_of_a_wrong_mirror_image_reaches_the_right_one():
    estimates = run(qft(ep.Noise(readout=0.4), 200), 3, ep.Noise(readout=0.4))
    errors = np.abs(estimates.phases - THREE.phases)
    wrong = ~(errors < 0.02)
    reach = np.maximum(4.5 * estimates.std, estimates.resolution)
    assert wrong.any() and np.all(errors[wrong] < reach[wrong])


def test_twelve_phases():
    truth = ep.problems.ladder(12, 40)
    estimates = run(table(CYCLE, truth, 40), 15)
    assert np.isnan(estimates.phases[:, 12:]).all()
    np.testing.assert_allclose(np.sort(estimates.phases[:, :12]), truth.phases, atol=0.012)


def test_a_weak_phase_that_the_sample_of_a_long_table_misses():
    estimates = run(table(grid([[1, 2, 5]], 16), ep.Spectrum([2, 4.5], [0.98, 0.02]), 3), 3)
    assert np.all(np.abs(estimates.phases[:, :2] - [2, 4.5]) < 4.5 * estimates.std[:, :2])


def test_most_limits_the_report_but_not_the_fit():
    tally = table(CYCLE, THREE, 3)
    few, all_three = run(tally, 1), run(tally, 3)
    np.testing.assert_array_equal(few.phases, all_three.phases[:, :1])
    assert np.all(few.flags == Flag.CROWDED | Flag.AMBIGUOUS)


def test_deep_logs_need_no_start_and_survive_a_bad_one():
    phases = np.random.default_rng(1).uniform(0, math.tau, 50)
    tally = log(2 ** (np.arange(500) % 25), phases)
    for starts in (np.full((50, 1), np.nan), phases[:, None] + 1):
        estimates = run(tally, 1, hints=starts)
        assert np.all(np.abs(difference(estimates.phases, phases[:, None])) < 5 * estimates.std)
