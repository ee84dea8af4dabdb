"""`fit` at known noise: its maximum, its error bars and its search."""

import math

import numpy as np
import pytest
from fit_oracle import (
    assert_recovers,
    draw,
    draw_each,
    grid,
    histogram,
    kinds,
    probability,
    qft_probability,
)

import eigenphase as ep
from eigenphase._model.angles import difference

PHASES, WEIGHTS = [2.0, 4.0, 5.0], [0.5, 0.3, 0.2]
NOISE = ep.Noise(k_err=30, readout=(0.02, 0.06), visibility=0.9)
CYCLE, DOUBLING = grid(np.arange(1, 11), 4), grid(2 ** np.arange(21), 2)


@pytest.mark.parametrize("kind", ["single", "several", "qft"])
def test_the_maximum_and_its_curvature_are_those_of_a_plain_likelihood(kind):
    rows = CYCLE if kind == "single" else grid([[1, 2, 5], [3, 0, 1]], 2)

    def p(phases, weights):
        if kind == "qft":
            return qft_probability(4, phases, weights, NOISE)
        return probability(*rows, phases, weights, NOISE)

    truth = p(PHASES, WEIGHTS)
    counts = np.random.default_rng(0).multinomial(10**6, truth / truth.sum())
    if kind == "qft":
        shots = ep.Shots.from_qft_counts({f"{t:04b}": n for t, n in enumerate(counts)})
    else:
        shots = ep.Shots(*rows, counts)

    def loss(offsets):
        theta = np.r_[PHASES, WEIGHTS[:2]] + 1e-3 * offsets
        return -counts @ np.log(p(theta[:3], [*theta[3:], 1 - theta[3:].sum()]) / truth)

    # Newton's method on central differences. A general minimiser's one-sided differences are
    # lost in the rounding of a million shots, and stop a hundredth of σ short.
    best, steps = np.zeros(5), 0.02 * np.eye(5)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    for _ in range(4):
        gradient = [(loss(best + a) - loss(best - a)) / 0.04 for a in steps]
        hessian = [
            [sum(s * t * loss(best + s * a + t * b) for s, t in signs) / 0.04**2 for a in steps]
            for b in steps
        ]
        best = best - np.linalg.solve(hessian, gradient)
    assert np.abs(gradient).max() < 1e-6
    estimate = ep.fit(shots, NOISE)
    std = 1e-3 * np.sqrt(np.diag(np.linalg.inv(hessian)))
    found = np.r_[estimate.phases - PHASES, (estimate.weights - WEIGHTS)[:2]]
    assert np.all(np.abs(found - 1e-3 * best) < 1e-4 * std)
    np.testing.assert_allclose(np.r_[estimate.std, estimate.weight_std[:2]], std, rtol=0.01)
    assert not estimate.warnings


def test_one_phase_agrees_with_a_grid_posterior():
    noise = ep.Noise(k_err=9)
    shots = draw_each(np.random.default_rng(1), np.arange(2400) % 12 + 1, [1.1], [1], noise)
    phases = np.linspace(0, math.tau, 4000)
    rows = shots.k, shots.beta, shots.m
    log = np.array([np.log(probability(*rows, [phase], [1], noise)).sum() for phase in phases])
    mean = np.average(phases, weights=np.exp(log - log.max()))
    std = np.average((phases - mean) ** 2, weights=np.exp(log - log.max())) ** 0.5
    estimate = ep.fit(shots, noise)
    assert estimate.phases == pytest.approx([mean], abs=0.1 * std)
    assert estimate.std == pytest.approx([std], rel=0.03)


def test_order_and_grouping_of_rows_do_not_matter():
    rng = np.random.default_rng(2)
    shots = draw(rng, CYCLE, PHASES, WEIGHTS, 5000)
    each = rng.permutation(np.repeat(np.arange(len(shots)), shots.count))
    grouped, apart = ep.fit(shots), ep.fit(ep.Shots(shots.k[each], shots.beta[each], shots.m[each]))
    for name in ("phases", "std", "weights", "weight_std"):
        np.testing.assert_array_equal(getattr(grouped, name), getattr(apart, name))


def test_a_trillion_shots():
    estimate = ep.fit(draw(np.random.default_rng(3), CYCLE, PHASES, WEIGHTS, 10**12))
    assert_recovers(estimate, PHASES)
    assert estimate.std.max() < 2e-6 and not estimate.warnings


def test_intervals_hold_and_alarms_are_rare():
    rng, scores, alarms = np.random.default_rng(4), [], 0
    for _ in range(400):
        phases = rng.uniform(0, math.tau) + np.array([0, rng.uniform(1, 5)])
        estimate = ep.fit(draw(rng, CYCLE, phases, [0.7, 0.3], 10**4, NOISE), NOISE)
        scores += list(difference(estimate.phases[:2], phases) / estimate.std[:2])
        alarms += bool(estimate.warnings) or len(estimate.phases) != 2
    assert 0.925 < np.mean(np.abs(scores) < 1.96) < 0.975
    assert alarms <= 4


@pytest.mark.parametrize("seed", range(4))
def test_sparse_deep_data_give_the_global_peak(seed):
    rng = np.random.default_rng(seed)
    phases = rng.uniform(0, math.tau, (10, 1))
    found = ep.fit([draw(rng, DOUBLING, phase, [1], 1000) for phase in phases])
    errors = np.abs(difference(found.phases[:, :1], phases))
    assert errors.max() < 1e-5 and np.median(found.std[:, 0]) < 1e-6
    assert np.sum(errors > 4.5 * found.std[:, :1]) <= 1


def test_phases_that_coincide_at_one_depth_are_not_crossed():
    rng = np.random.default_rng(5)
    for depth in (2**4, 2**9, 2**14):
        phases = 1 + math.tau * np.array([0, (depth // 3 + 0.06) / depth])
        assert_recovers(ep.fit(draw(rng, DOUBLING, phases, [0.55, 0.45], 10**5)), phases)


def test_many_deep_rounds():
    k = np.tile(2 ** np.arange(16), (100, 1))
    assert_recovers(ep.fit(draw_each(np.random.default_rng(6), k, [2.5], [1])), [2.5])


def test_an_18_bit_histogram():
    phases = math.tau * np.array([1000.3, 150000.6]) / 2**18
    half = (phases[:, None] - math.tau * np.arange(2**18) / 2**18) / 2
    p = [0.7, 0.3] @ (np.sin(2**18 * half) / np.sin(half)) ** 2
    estimate = ep.fit(histogram(np.random.default_rng(7), p, 10**4))
    assert_recovers(estimate, phases)
    assert not estimate.warnings


def test_a_phase_on_a_bin():
    estimate = ep.fit(ep.Shots.from_qft_counts({"001": 500, "110": 300}))
    assert estimate.phases == pytest.approx([math.pi / 4, 1.5 * math.pi], abs=1e-4)
    assert estimate.weights == pytest.approx([0.625, 0.375], abs=1e-4)
    assert not estimate.warnings


def test_components_is_the_number_reported():
    shots = draw(np.random.default_rng(8), CYCLE, PHASES, WEIGHTS, 10**5)
    fewer, exact, more = (ep.fit(shots, components=n) for n in (2, 3, 30))
    assert_recovers(fewer, PHASES[:2])
    assert "misfit" in kinds(fewer) and fewer.missing > 0.05
    assert_recovers(exact, PHASES)
    assert not exact.warnings
    assert len(more.phases) == 30 and more.weights[3:].sum() < 0.05
    assert "ambiguous" in kinds(more)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("shots", {"001": 3}),
        ("shots", ep.Shots(0, 0.0, [0, 1])),
        ("noise", "learn"),
        ("noise", 0.1),
        ("components", 0),
        ("components", 1.5),
        ("window", (2, 1)),
        ("window", (0, 180)),
        ("window", (0, math.nan)),
        ("window", 1.0),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        ep.fit(**{"shots": ep.Shots(1, 0.0, [0, 1]), name: value})


@pytest.mark.parametrize("seed", range(40))
def test_any_shots_give_a_well_formed_estimate(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(1, 12), rng.integers(1, 4))
    k = rng.integers(0, rng.choice([2, 5, 300]), shape) + (np.arange(shape[1]) == 0)
    beta = rng.choice([0, math.pi / 2, 1.0]) * rng.integers(0, 4, shape)
    count = rng.integers(1, rng.choice([2, 10**3, 10**9]), shape[0])
    shots = ep.Shots(k, beta, rng.integers(0, 2, shape), count)
    if seed % 5 == 0:
        shots = histogram(rng, rng.random(2 ** shape[1]) ** 4, count[0])
    noise = [ep.Noise(), NOISE, "fit", ep.Noise(readout=(0, 1))][seed % 4]
    window = (-1, 0.5) if seed % 3 == 0 else (0, math.tau)
    estimate = ep.fit(shots, noise, window=window)
    assert np.all((estimate.phases >= 0) & (estimate.phases < math.tau))
    assert np.all(np.abs(difference(estimate.phases, np.mean(window))) < np.ptp(window) / 2 + 1e-9)
    assert np.all((estimate.std > 0) & (estimate.std < 2) & (estimate.weight_std >= 0))
    assert np.all(np.diff(estimate.weights) <= 0) and 0 <= estimate.weights.sum() < 1 + 1e-9


@pytest.mark.parametrize("bits", [9, 13, 16, 22])
def test_phases_on_bins_are_not_taken_for_the_tails_of_a_heavy_one(bits):
    """On bins, the counts themselves are the most likely weights."""
    rng = np.random.default_rng(bits)
    for _ in range(20):
        away = rng.choice(np.r_[-200:-3:5, 4:200:5], 3, replace=False) << rng.integers(bits - 8)
        bins, counts = (rng.integers(2**bits) + np.append(0, away)) % 2**bits, [8500, 600, 500, 400]
        words = [f"{t:0{bits}b}" for t in bins]
        found = ep.fit(ep.Shots.from_qft_counts(dict(zip(words, counts, strict=True))), ep.Noise())
        np.testing.assert_allclose(found.weights, np.divide(counts, 10**4), atol=1e-3)
        offsets = (found.phases * 2**bits / (2 * np.pi) - bins + 1) % 2**bits - 1
        np.testing.assert_allclose(offsets, 0, atol=0.01)
