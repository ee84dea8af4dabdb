"""The vectorised filter step against quadrature on a grid."""

import numpy as np
import oracle
import pytest
from oracle import GRID

import eigenphase as ep

PRIOR = ep.Prior([0.1, 2.5, 4.0], [0.3, 1.2, 0.05], [0.5, 0.3, 0.2])
NOISES = [
    ep.Noise(),
    ep.Noise(k_err=20),
    ep.Noise(readout=(0.03, 0.2)),
    ep.Noise(k_err=50, readout=(0.1, 0.05), visibility=0.8),
]
FORMS = [
    {"representation": "fourier", "terms": 1500},
    {"representation": "normal"},
    {"representation": "normal", "variance": "holevo", "damping": 1},
]


def check(estimator, likelihoods, trial=()):
    method = estimator.method
    normal, holevo = method.representation == "normal", method.variance == "holevo"
    means, variances, evidence, densities = oracle.grid_filter(
        PRIOR, likelihoods, normal, method.damping, holevo
    )
    np.testing.assert_allclose(oracle.gap(estimator.mean[trial], means), 0, atol=1e-8)
    np.testing.assert_allclose(estimator.std[trial] ** 2, variances, rtol=1e-8)
    assert estimator.log_evidence[trial] == pytest.approx(evidence, abs=1e-9)
    np.testing.assert_allclose(
        estimator.pdf(GRID[::7])[trial], np.array(densities)[:, ::7], 0, 1e-7
    )


def held(form):
    return ep.Method(3, prior=PRIOR, solve_start=1000, **form)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("k", [[3], [1, 2, 5], [50, 1], [30, 2, 20, 25]])
def test_rounds(form, noise, k):
    rng = np.random.default_rng(len(k))
    beta, m = rng.uniform(-7, 7, (3, len(k))), rng.integers(0, 2, (3, len(k)))
    estimator = ep.Estimator(held(form), noise)
    estimator.update(k, beta, m)
    check(
        estimator, [oracle.probability(GRID, k, *row, noise) for row in zip(beta, m, strict=True)]
    )


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("rounds", [1, 3])
def test_trials_with_depths_of_their_own(form, rounds):
    rng, shape = np.random.default_rng(1), (19, 3, rounds)
    k, beta, m = rng.integers(0, 9, shape), rng.uniform(0, 7, shape), rng.integers(0, 2, shape)
    estimator = ep.Estimator(held(form), NOISES[3], trials=19)
    estimator.update(k, beta, m)
    for t in (0, 15, 18):
        rows = zip(k[t], beta[t], m[t], strict=True)
        check(estimator, [oracle.probability(GRID, *row, NOISES[3]) for row in rows], t)


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("outcomes", [["1", "0"], ["000", "101", "011"], ["1010001", "0000010"]])
def test_qft(form, noise, outcomes):
    estimator = ep.Estimator(held(form), noise)
    estimator.update(ep.Shots.from_qft_outcomes(outcomes))
    k = 2 ** np.arange(len(outcomes[0]))[::-1]
    bits = [[int(bit) for bit in reversed(outcome)] for outcome in outcomes]
    check(estimator, [oracle.probability(GRID, k, 0, m, noise, qft=True) for m in bits])


@pytest.mark.parametrize("k", [[15], [16], [17], [33], [2**32], [5, 6, 5], [7, 7, 7], [40, 30]])
def test_depths_beyond_the_terms_see_a_truncated_series(k):
    estimator = ep.Estimator(ep.Method(representation="fourier", terms=16, prior=ep.Prior(1, 0.25)))
    before, beta, m = estimator.pdf(GRID)[0], np.ones(len(k)), np.zeros(len(k), int)
    estimator.update([k], [beta], [m])
    likelihood = oracle.probability(GRID, k, beta, m, ep.Noise()) if max(k) < 99 else 1
    after = oracle.moments(estimator.pdf(GRID)[0], 20)
    np.testing.assert_allclose(after[:17], oracle.moments(before * likelihood, 16), atol=1e-12)
    np.testing.assert_allclose(after[17:], 0, atol=1e-14)


@pytest.mark.parametrize("terms", [9, 15, 16, 40])
@pytest.mark.parametrize("m", [[1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 0, 0]])
def test_a_qft_sees_a_truncated_series(terms, m):
    choices = {"representation": "fourier", "terms": terms, "prior": ep.Prior([1, 4], 0.2)}
    estimator = ep.Estimator(ep.Method(2, solve_start=9, **choices), NOISES[3])
    before = estimator.pdf(GRID)
    estimator.update(ep.Shots.from_qft_outcomes(["".join(map(str, reversed(m)))]))
    likelihood = oracle.probability(GRID, 2 ** np.arange(len(m))[::-1], 0, m, NOISES[3], qft=True)
    other = before[0] @ likelihood / before[0].sum()
    expected = oracle.moments(before[1] * (other + likelihood), terms)
    np.testing.assert_allclose(oracle.moments(estimator.pdf(GRID)[1], terms), expected, atol=1e-12)


@pytest.mark.parametrize("make", [ep.Method, ep.Method.paper])
def test_the_switch_comes_at_the_critical_sigma(make):
    shots = oracle.draw(np.random.default_rng(2), [5.0], [1], np.arange(400) % 6 + 1)
    mixed, series = (
        ep.Estimator(make(representation="mixed")),
        ep.Estimator(make(representation="fourier")),
    )
    for shot in zip(*shots, strict=True):
        mixed.update(*shot)
        series.update(*shot)
        if series.std[0] < ep.critical_sigma():
            break
        assert mixed.switched[0] == np.inf
    assert mixed.switched[0] == series.experiments
    assert (mixed.mean[0], mixed.std[0]) == pytest.approx((series.mean[0], series.std[0]))


SHARP = ep.Prior([2, 4, 5], 1e-9)


def weights_after(count, **choices):
    shots = oracle.draw(np.random.default_rng(3), [2, 4, 5], [0.5, 0.3, 0.2], np.arange(count) % 9)
    estimator = ep.Estimator(ep.Method(3, prior=SHARP, **choices), ep.Noise(visibility=0.99))
    estimator.update(*shots)
    k, beta, m = (values[:, None] for values in shots)
    overlaps = (1 + 0.99 * np.cos(k * np.array(SHARP.mean) + beta - m * np.pi)) / 2
    return estimator.weight, overlaps


@pytest.mark.parametrize("search", ["curvilinear", "project-once"])
@pytest.mark.parametrize(("count", "solved"), [(64, 64), (127, 64), (128, 128), (1100, 1024)])
def test_weights_are_solved_on_the_exponential_schedule(search, count, solved):
    schedule = {"history": None, "solve_first": 64, "solve_spacing": 2, "line_search": search}
    weights, overlaps = weights_after(count, **schedule)
    np.testing.assert_allclose(weights, oracle.best_weights(overlaps[:solved]), atol=1e-3)


def test_running_weights_agree_with_the_full_history_within_shot_noise():
    weights, overlaps = weights_after(1024 * 3**9 // 2**9)
    np.testing.assert_allclose(weights, oracle.best_weights(overlaps), atol=1e-3)
