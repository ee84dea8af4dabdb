"""The posterior of one phase is the true one, whatever the order of the shots."""

import copy
import pickle

import live_oracle as oracle
import numpy as np
import pytest

import eigenphase as ep
from eigenphase import kernels
from eigenphase._estimator import record

EVEN = ep.Method(prior="uniform")
CIRCLE = oracle.middles(0, 2 * np.pi, 2**15)
QUIET = {"progress": False, "threads": 1}


def assert_is(estimator, grid, density, evidence):
    np.testing.assert_allclose(estimator.pdf(grid)[0], density, atol=1e-3 * density.max())
    assert estimator.log_evidence == pytest.approx(evidence, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("singly", [True, False])
def test_every_peak_is_held(seed, singly):
    rng = np.random.default_rng(seed)
    noise = {"readout": rng.choice([0, 0.05]), "k_err": rng.choice([np.inf, 150.0])}
    k, beta = rng.integers(0, 120, 12), rng.uniform(0, 2 * np.pi, 12)
    m, estimator = oracle.measure(rng, k, beta, 2.0, **noise), ep.Estimator(EVEN, ep.Noise(**noise))
    for shots in zip(k, beta, m, strict=True) if singly else [(k, beta, m)]:
        estimator.update(*shots)
    density, evidence = oracle.posterior(CIRCLE, k, beta, m, **noise)
    assert_is(estimator, CIRCLE, density, evidence)
    first = np.average(np.exp(1j * CIRCLE), weights=density)
    assert oracle.gap(estimator.mean[0], np.angle(first)) < 1e-3
    assert estimator.std[0] == pytest.approx(np.sqrt(-2 * np.log(abs(first))), rel=1e-3)


@pytest.mark.parametrize("terms", [{}, {"delay": 0.07}, {"drift": 0.02, "readout": 0.1}], ids=str)
def test_real_times_in_a_window(terms):
    rng, grid = np.random.default_rng(1), oracle.middles(20, 60, 2**14)
    k, beta = rng.uniform(-1, 3, 25), rng.uniform(0, 2 * np.pi, 25)
    m = oracle.measure(rng, k, beta, 47.0, **terms)
    estimator = ep.Estimator(ep.Method(window=(20, 60)), ep.Noise(**terms))
    assert estimator.pdf([19, 30])[0] == pytest.approx([0, 1 / 40])
    for shot in zip(k[:10], beta, m, strict=False):
        estimator.update(*shot)
    estimator.update(k[10:], beta[10:], m[10:])
    density, evidence = oracle.posterior(grid, k, beta, m, **terms)
    assert_is(estimator, grid, density, evidence)
    assert estimator.mean[0] == pytest.approx(np.average(grid, weights=density), abs=1e-2)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_time_changes_nothing(unit):
    found = []
    for scale in (1.0, unit):
        estimator = ep.Estimator(ep.Method(window=(20 / scale, 60 / scale)))
        design, rng = ep.Optimal(5 * scale, whole=False), np.random.default_rng(0)
        oracle.steer(estimator, design, rng, 47 / scale, 300)
        found.append((estimator.mean[0] * scale, estimator.std[0] * scale))
        assert abs(found[-1][0] - 47) < 5 * found[-1][1]
    assert found[0][1] == pytest.approx(found[1][1], rel=0.2) and found[0][1] < 0.02


ORDERS = {
    "shuffled": lambda k, m: np.arange(len(k)),
    "by outcome": lambda k, m: np.argsort(m, kind="stable"),
    "deepest first": lambda k, m: np.lexsort([m, -k]),
    "by depth": lambda k, m: np.lexsort([m, k]),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("watched", [False, True])
def test_the_order_of_the_shots_does_not_mislead(order, watched):
    rng = np.random.default_rng(2)
    for phi in rng.uniform(0, 2 * np.pi, 8):
        k = rng.choice([1, 3, 10, 41, 170, 500], 600)
        beta = np.pi / 2 * rng.integers(0, 2, 600)
        m = oracle.measure(rng, k, beta, phi, readout=0.02)
        estimator = ep.Estimator(noise=ep.Noise(readout=0.02))
        for i in ORDERS[order](k, m):
            estimator.update(k[i], beta[i], m[i])
            assert not watched or estimator.std[0] > 0
        assert oracle.gap(estimator.mean[0], phi) < 5 * estimator.std[0]
        assert watched or estimator.std[0] == pytest.approx(estimator.estimate().std[0], rel=0.2)


def test_rows_of_counts_are_absorbed_at_once():
    rng, k, beta = np.random.default_rng(3), np.repeat([64, 1, 8], 2), np.tile([0, 1.5], 3)
    zeros = rng.binomial(10**11, oracle.chance_of_zero(k, beta, 2.0))
    rows = np.tile(k, 2), np.tile(beta, 2), np.repeat([0, 1], 6), np.append(zeros, 10**11 - zeros)
    together, apart = ep.Estimator(EVEN), ep.Estimator(EVEN)
    together.update(ep.Shots(*rows))
    for row in zip(*rows, strict=True):
        apart.update(ep.Shots(*row))
    grid = oracle.middles(2 - 1e-6, 2 + 1e-6, 1000)
    density = oracle.posterior(grid, *rows)[0]
    mean = np.average(grid, weights=density)
    std = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    for estimator in (together, apart):
        assert estimator.experiments == 6 * 10**11 and not estimator.diverged
        assert (estimator.mean[0], estimator.std[0]) == pytest.approx((mean, std), abs=0.02 * std)


def test_a_lone_peak_becomes_a_normal_and_a_deep_shot_splits_it_again():
    rng, estimator = np.random.default_rng(4), ep.Estimator(EVEN)
    k, beta, m = oracle.steer(estimator, ep.Cyclic(4), rng, 2.0, 1000)
    density, evidence = oracle.posterior(CIRCLE, k, beta, m)
    assert estimator.switched[0] < 500
    assert estimator.log_evidence == pytest.approx(evidence, abs=0.3)
    assert abs(estimator.mean[0] - np.average(CIRCLE, weights=density)) < 0.3 * estimator.std[0]
    before = estimator.pdf(CIRCLE)[0] * oracle.chance_of_zero(400, 0.3, CIRCLE)
    estimator.update(400, 0.3, 0)
    assert estimator.switched[0] == np.inf
    np.testing.assert_allclose(
        estimator.pdf(CIRCLE)[0], before / before.mean() / (2 * np.pi), atol=0.01
    )


def test_too_many_peaks_are_a_doubt_until_shallow_shots_settle_it():
    rng, estimator = np.random.default_rng(5), ep.Estimator()
    estimator.update(10**6, 0.0, oracle.measure(rng, 10**6, 0.0, 2.0))
    assert estimator.diverged and estimator.std[0] > 1
    k, beta = np.repeat(2 ** np.arange(20), 30), rng.uniform(0, 2 * np.pi, 600)
    estimator.update(k, beta, oracle.measure(rng, k, beta, 2.0))
    assert not estimator.diverged and abs(estimator.mean[0] - 2) < 5 * estimator.std[0] < 1e-5


@pytest.mark.parametrize("readout", [0.0, 0.1])
def test_optimal_keeps_the_phase(readout):
    rng = np.random.default_rng(6)
    phi, estimator = (
        rng.uniform(0, 2 * np.pi, 400),
        ep.Estimator(None, ep.Noise(readout=readout), trials=400),
    )
    k = oracle.steer(estimator, ep.Optimal(4096), rng, phi, 300, readout=readout)[0]
    z = oracle.gap(estimator.mean[:, 0], phi) / estimator.std[:, 0]
    assert z.max() < 5 and k.mean(axis=0).min() > 50 and 0.91 < np.mean(z < 1.96) < 0.985


def test_optimal_chooses_from_the_true_posterior():
    """Its gain in ln(variance) is near the best that any k and β offer."""
    rng, grid, ratios = np.random.default_rng(7), oracle.middles(1, 3, 2048), []

    def gain(mass, k, beta):
        p, after = oracle.chance_of_zero(k, beta[:, None], grid, readout=0.05), 0
        for part in (mass * p, mass * (1 - p)):
            chance = part.sum(axis=1)
            after += chance * np.log(part @ grid**2 / chance - (part @ grid / chance) ** 2)
        return np.log(mass @ grid**2 - (mass @ grid) ** 2) - after

    estimator = ep.Estimator(ep.Method(window=(1, 3)), ep.Noise(readout=0.05))
    for _ in range(20):
        mass = estimator.pdf(grid)[0] / estimator.pdf(grid).sum()
        k, beta, _ = oracle.steer(estimator, ep.Optimal(40), rng, 2.2, 1, readout=0.05)
        best = max(gain(mass, each, np.arange(24) * np.pi / 24).max() for each in range(1, 41))
        ratios.append(gain(mass, k[0], beta)[0] / best)
    assert np.median(ratios) > 0.9


def test_the_backend_and_a_study_hold_the_same_posterior():
    rng, method = np.random.default_rng(8), ep.Method(window=(20, 60))
    filters, estimator = kernels.new_filters(3, method), ep.Estimator(method, trials=3)
    for k in rng.uniform(0, 2, (12, 3)):
        m = oracle.measure(rng, k, 1.0, 33.0)
        kernels.update_filters(filters, k, np.ones(3), m)
        estimator.update(k, 1.0, m)
    np.testing.assert_allclose(filters.mean[0], estimator.mean[:, 0], atol=1e-3)
    result = ep.Study(ep.Spectrum(2.0), ep.Optimal(20), experiments=40).run(**QUIET)
    again = ep.Estimator()
    again.update(result.shots(0))
    assert result.mean[0, -1] == pytest.approx(again.mean, abs=0.02 * again.std[0])
    assert result.std[0, -1] == pytest.approx(again.std, rel=0.02)


@pytest.mark.parametrize(
    "method", [ep.Method(), ep.Method(learn={"k_err": (20, 900)})], ids=["", "learn"]
)
def test_a_saved_estimator_goes_on_alike(method):
    estimator, design = ep.Estimator(method), ep.Optimal(300, cost=5, budget=20_000)
    oracle.steer(estimator, design, np.random.default_rng(0), 2.0, 30, k_err=500)
    other = pickle.loads(pickle.dumps(estimator))
    both = [oracle.steer(e, design, np.random.default_rng(1), 2.0, 999) for e in (estimator, other)]
    np.testing.assert_array_equal(*both)
    assert other.estimate().phases == estimator.estimate().phases


def test_several_rounds_go_on_with_the_papers_filter():
    ours, papers = ep.Estimator(), ep.Estimator(ep.Method(representation="mixed"))
    for estimator in (ours, papers):
        estimator.update(2, 0.3, 1)
        estimator.update([[1, 2]], [[0.1, 0.2]], [[0, 1]])
    assert (ours.mean, ours.experiments) == (papers.mean, 2)


@pytest.mark.parametrize("phases", [[2.0], [1.0, 4.0]])
def test_the_estimate_is_the_fit_of_the_shots_so_far(phases):
    rng, n = np.random.default_rng(9), len(phases)
    k, beta = rng.integers(1, 20, (2, 500)), rng.uniform(0, 2 * np.pi, (2, 500))
    m = oracle.measure(rng, k, beta, rng.choice(phases, (2, 500)))
    estimator = ep.Estimator(ep.Method(n), trials=2)
    with pytest.raises(ValueError, match="no estimate before"):
        estimator.estimate()
    estimator.update(k[:, :200], beta[:, :200], m[:, :200])
    estimator.update(k[:, 200:], beta[:, 200:], m[:, 200:])
    for t, found in enumerate(estimator.estimate()):
        direct = ep.fit(ep.Shots(k[t], beta[t], m[t]), ep.Noise(), n, exactly=False)
        np.testing.assert_allclose(
            [found.phases, found.std], [direct.phases, direct.std], rtol=1e-5
        )


def test_the_estimate_takes_a_qft():
    shots, estimator = ep.Shots.from_qft_counts({"010": 30, "011": 60, "100": 5}), ep.Estimator()
    estimator.update(shots)
    assert estimator.estimate().phases == pytest.approx(ep.fit(shots, ep.Noise(), 1).phases)


def test_the_record_is_bounded(monkeypatch):
    monkeypatch.setattr(record, "MAX_KEPT_ROWS", 2000)
    rng, estimator = np.random.default_rng(10), ep.Estimator(ep.Method(2))
    k, beta = rng.integers(1, 11, 50_000), rng.uniform(0, 2 * np.pi, 50_000)
    m = oracle.measure(rng, k, beta, rng.choice([1.0, 4.0], 50_000))
    estimator.update(k, beta, m)
    found, direct = estimator.estimate(), ep.fit(ep.Shots(k, beta, m), ep.Noise(), 2)
    assert len(estimator.__getstate__()["shots"][0, 0]) <= 2000 and found.source == "fit"
    assert np.all(np.abs(np.sort(found.phases) - np.sort(direct.phases)) < 0.3 * direct.std)

    timed, times = ep.Estimator(ep.Method(window=(0, 9))), rng.uniform(0, 10, 50_000)
    timed.update(times, beta, oracle.measure(rng, times, beta, 7.5))
    found = timed.estimate()
    assert timed.__getstate__()["shots"].size == 0 and not found.warnings
    assert abs(found.phases[0] - 7.5) < 5 * found.std[0] < 5e-3


def test_a_long_study_has_an_estimate_to_quote():
    truth = ep.Spectrum(np.random.default_rng(11).uniform(0, 2 * np.pi, (96, 1)))
    study = ep.Study(truth, ep.Optimal(4096), noise=ep.Noise(readout=0.02), experiments=70_000)
    found = study.run(**QUIET).estimates
    z = oracle.gap(found.phases, truth.phases) / found.std
    assert not any(each.warnings for each in found) and found.doubt.max() < 0.01
    assert 0.75 < np.sqrt(np.mean(z**2)) < 1.25 and found.std.max() < 1.2e-6


@pytest.mark.parametrize("phases", [[2.0], [2.0, 4.0]])
def test_a_slight_diffusion_keeps_the_fit(phases):
    design, noise = ep.Schedule.deep(1024, 600), ep.Noise(diffusion=1e-9)
    result = ep.Study(ep.Spectrum(phases), design, noise=noise, trials=32).run(**QUIET)
    assert result.summary().success > 0.9 and result.estimates[0].source == "fit"


def test_points_follow_a_slow_walk_through_a_deep_schedule():
    design, noise = ep.Schedule.deep(1024, 300), ep.Noise(diffusion=2e-5)
    summary = ep.Study(ep.Spectrum(2.0), design, noise=noise, trials=300).run(**QUIET).summary()
    assert summary.success > 0.97 and summary.coverage[0] > 0.88


@pytest.mark.parametrize(
    ("shots", "message"),
    [((1.5, 0, 0), "window"), (([3, 0], 0.0, [0, 1]), "impossible"), ((0, 0.0, 1), "impossible")],
)
def test_an_error_changes_nothing(shots, message):
    estimator = ep.Estimator()
    estimator.update([1, 2, 7], 0.4, [0, 1, 1])
    before = copy.deepcopy(estimator.__getstate__())
    with pytest.raises(ValueError, match=message):
        estimator.update(*shots)
    np.testing.assert_equal(estimator.__getstate__(), before)


def test_several_phases_take_any_counts():
    k, beta = np.repeat([1, 2, 3, 5, 8], 2), np.tile([0, 1.5], 5)
    p = 0.6 * oracle.chance_of_zero(k, beta, 1.0) + 0.4 * oracle.chance_of_zero(k, beta, 4.0)
    zeros, estimator = np.random.default_rng(12).binomial(10**9, p), ep.Estimator(ep.Method(2))
    counts = np.append(zeros, 10**9 - zeros)
    estimator.update(ep.Shots(np.tile(k, 2), np.tile(beta, 2), np.repeat([0, 1], 10), counts))
    estimator = pickle.loads(pickle.dumps(estimator))
    assert estimator.experiments == 10**10 and np.isnan(estimator.log_evidence)
    assert estimator.estimate().phases == pytest.approx([1, 4], abs=5e-5)


@pytest.mark.parametrize(("window", "phase"), [(None, 2.0), (None, 4.0), ((3, 5), 4.0)])
def test_a_delay_at_whole_depths(window, phase):
    told = ep.Optimal(64), ep.Method(window=window), ep.Noise(delay=0.3)
    result = ep.Study(ep.Spectrum(phase), *told, trials=50, experiments=200).run(**QUIET)
    assert np.all(np.abs(result.mean[:, -1] - phase) < 5 * result.std[:, -1])
    assert result.std[:, -1].max() < 0.005 and result.summary().success == 1


def test_an_alarm_rebuilds_its_own_trial_and_no_other():
    rng, design, estimator = np.random.default_rng(13), ep.Cyclic(9), ep.Estimator(trials=2)
    alone, shots = ep.Estimator(EVEN), []
    for phi in [[2.0, 1.0]] * 40 + [[2.0, 4.0]] * 400:  # The second trial's start misleads it.
        shots.append(oracle.steer(estimator, design, rng, np.array(phi), 1)[:, 0, 0])
    alone.update(*np.transpose(shots))
    assert estimator.experiments == 440 and abs(estimator.mean[1, 0] - 4) < 0.05
    assert estimator.mean[0] == pytest.approx(alone.mean, abs=0.5 * alone.std[0])
    assert estimator.log_evidence[0] == pytest.approx(alone.log_evidence, abs=0.5)


@pytest.mark.parametrize("deepest", [12, 3000])
def test_thousands_of_sorted_shots_give_the_posterior_of_a_grid(deepest):
    rng, phase = np.random.default_rng(11), 2.2
    k = np.where(np.arange(6000) < 5990, rng.integers(1, 13, 6000), deepest)
    beta = rng.choice([0.0, np.pi / 2], 6000)
    m = 1 * (rng.random(6000) > (1 + 0.9 * np.cos(k * phase + beta)) / 2)
    order, estimator = np.lexsort([k, m]), ep.Estimator(noise=ep.Noise(visibility=0.9))
    estimator.update(k[order], beta[order], m[order])
    grid = phase + np.linspace(-0.02, 0.02, 801)
    logs = np.log((1 + 0.9 * np.cos(np.outer(grid, k) + beta - np.pi * m)) / 2).sum(axis=1)
    mass = np.exp(logs - logs.max())
    mean = np.average(grid, weights=mass)
    std = np.sqrt(np.average((grid - mean) ** 2, weights=mass))
    assert estimator.experiments == 6000
    assert estimator.mean[0] == pytest.approx(mean, abs=0.1 * std)
    assert estimator.std[0] == pytest.approx(std, rel=0.05)
    evidence = logs.max() + np.log(mass.sum() * (grid[1] - grid[0]) / (2 * np.pi))
    assert estimator.log_evidence == pytest.approx(evidence, abs=0.3)
