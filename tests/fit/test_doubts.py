"""`doubt` and `missing`, against how often they come true and against a posterior on a grid."""

import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from fit_oracle import kinds
from scipy.special import softmax

import eigenphase as ep
from eigenphase._model.angles import difference

IDEAL = ep.Noise()
DOUBLING = 2 ** np.arange(9)


def counts(rng, k, shots, phases, weights):
    k, beta = np.repeat(k, 2), np.tile([0, math.pi / 2], len(k))
    shots = np.broadcast_to(shots, len(k) // 2).repeat(2)
    zero = 0.5 + 0.5 * np.cos(np.outer(k, phases) + beta[:, None]) @ weights
    zeros = rng.binomial(shots, zero.clip(0, 1))
    both = np.transpose([zeros, shots - zeros]).ravel()
    return ep.Shots(k.repeat(2), beta.repeat(2), [0, 1] * len(k), both)


def faults(found, phases):
    """Which reported phases are false, and which true ones are lost."""
    apart = np.abs(difference(found.phases[:, :, None], phases[:, None]))
    near = apart <= np.fmax(5 * found.std, found.resolution)[:, :, None]
    return np.isfinite(found.phases) & ~near.any(axis=2), ~near.any(axis=1)


def test_the_doubt_of_one_phase_is_its_posterior_mass_elsewhere():
    rng, noise = np.random.default_rng(0), ep.Noise(visibility=0.9)
    grid, pairs = np.linspace(0, math.tau, 20_000, endpoint=False), []
    for phase in rng.uniform(0, math.tau, 60):
        shots = counts(rng, [1, 12], [6, 200], [phase], [0.9])
        found = ep.fit(shots, noise, components=1)
        p = 1 + 0.9 * np.cos(shots.k * grid + shots.beta - math.pi * shots.m)
        posterior = shots.count @ np.log(p)
        reach = max(5 * found.std[0], found.resolution[0])
        near = np.abs(difference(grid, found.phases[0])) <= reach
        pairs.append([found.doubt[0], softmax(posterior)[~near].sum()])
    stated, exact = np.transpose(pairs)
    assert exact.mean() > 0.1 and np.median(np.abs(stated - exact)) < 0.03


def second_phase_on_a_grid(shots, found, others):
    """The chance of a heavy one among `others`, at even odds for one phase and two."""

    def chances(phases):
        return 1 + np.cos(np.outer(phases, shots.k) + (shots.beta - math.pi * shots.m).T)

    first = chances(found.phases[0] + found.std[0] * np.linspace(-5, 5, 21))[:, None]
    far = np.abs(difference(others, found.phases[0])) > found.resolution[0]
    weights = np.arange(0, 0.5, 0.05)
    mixed = np.array([np.log((1 - w) * first + w * chances(others)) @ shots.count for w in weights])
    masses = np.exp(mixed - mixed.max()).sum(axis=1)
    masses[1:] *= 0.1 * (others[1] - others[0]) / math.tau
    return masses[weights > 0.19][:, far].sum() / (masses[0, 0] + masses[1:].sum())


def test_few_shots_admit_that_a_second_phase_may_be_missing():
    rng, k, pairs = np.random.default_rng(3), np.arange(60) % 8 + 1, []
    for _ in range(60):
        beta, phases = rng.uniform(0, math.tau, 60), rng.uniform(0, math.tau, 2)
        zero = 0.5 + 0.5 * np.cos(np.outer(k, phases) + beta[:, None]) @ [0.85, 0.15]
        shots = ep.Shots(k, beta, rng.random(60) > zero)
        if len((found := ep.fit(shots, IDEAL)).phases) == 1:
            exact = second_phase_on_a_grid(shots, found, np.arange(0, math.tau, 0.04))
            pairs.append([found.missing, exact])
    stated, exact = np.transpose(pairs)
    assert len(pairs) > 40 and 0.5 < np.median(exact / stated) < 2


def test_a_close_second_phase_is_not_lost_between_uneven_shots():
    rng, k = np.random.default_rng(4), 2 ** np.arange(11)
    phases = rng.uniform(0, math.tau, (150, 1)) + rng.uniform(0, 0.2, (150, 1)) * [0, 1]
    data = [counts(rng, k, [10**4] + [5] * 10, pair, [0.7, 0.3]) for pair in phases]
    found = ep.fit(data, IDEAL)
    assert np.mean(faults(found, phases)[1].any(axis=1) & (found.flags == 0)) < 0.15


def test_weak_phases_are_no_misfit_but_a_scatter_is():
    rng, k, truth = np.random.default_rng(5), np.arange(1, 21), ep.problems.spurious(5, 60)
    spectra = zip(truth.phases, truth.weights, strict=True)
    found = ep.fit([counts(rng, k, 25_000, *each) for each in spectra], IDEAL)
    assert np.mean(["misfit" in kinds(each) for each in found]) < 0.05
    astray = counts(rng, k, 25_000, [2.0], [1.0])
    astray = ep.Shots(
        astray.k, astray.beta + rng.normal(0, 0.1, (40, 1)).repeat(2, 0), astray.m, astray.count
    )
    assert "misfit" in kinds(ep.fit(astray, IDEAL))


def test_the_bars_of_an_offset_and_a_delay_hold_either_account_of_one_phase():
    rng, k, scores = np.random.default_rng(6), np.arange(1, 41), []
    for phase in rng.uniform(0.4, 2.7, 60):
        plain = counts(rng, k, 500, [phase], [0.9])
        learned = ep.fit(ep.Shots(plain.k, plain.beta, 1 - plain.m, plain.count), "fit").learned
        (offset, its_error), (delay, error) = learned["offset"], learned["delay"]
        scores.append([abs(difference(offset, math.pi)) / its_error, abs(delay) / error])
    assert np.mean(np.array(scores) < 2.5) > 0.9


@pytest.mark.parametrize(
    "options", [{}, {"noise": IDEAL}, {"noise": "fit"}, {"learn": ["visibility"]}]
)
def test_doubts_are_probabilities_whatever_the_data(options):
    rng = np.random.default_rng(7)
    for _ in range(25):
        k, phases = np.arange(1, rng.integers(12, 40)), rng.uniform(0, math.tau, rng.integers(1, 6))
        weights = rng.dirichlet(np.ones(len(phases))) * rng.choice([1, 0.1])
        values = np.cos(np.outer(k, phases)) @ weights + rng.normal(0, 0.02, len(k))
        averages = ep.Averages(k, 0.0, values * rng.choice([1e-4, 1, 30]), 0.02)
        for data in (averages, counts(rng, k, rng.choice([1, 30, 10**9]), phases, weights)):
            found = ep.fit(data, **options)
            chances = np.append(found.doubt, found.missing)
            assert np.all((chances >= 0) & (chances < 1 + 1e-9))


def test_half_a_period_allows_for_any_shape_of_a_decay_that_does_not_show():
    rng, k = np.random.default_rng(8), np.arange(45)
    phases = rng.uniform(0.06, 0.1, (150, 1))
    zeros = rng.binomial(1000, 0.5 + 0.4 * np.exp(-((k / 60) ** 3)) * np.cos(k * phases))
    found = ep.fit(ep.Shots.batch(k, 0 * k, zeros, 1000 - zeros), "fit", window=(0, math.pi))
    assert np.mean(np.abs(found.phases[:, :1] - phases) < 1.96 * found.std[:, :1]) > 0.75


def test_doubts_come_true_about_as_often_as_they_say():
    rng = np.random.default_rng(1)
    phases = rng.uniform(0, math.tau, (1500, 2))
    found = ep.fit([counts(rng, DOUBLING, 20, pair, [0.65, 0.35]) for pair in phases], IDEAL)
    false, lost = faults(found, phases)
    for low, high in ((0.02, 0.15), (0.15, 0.5)):
        band = (found.doubt >= low) & (found.doubt < high)
        assert 0.4 < false[band].mean() / found.doubt[band].mean() < 2
    doubted = (found.doubt > 0.05).any(axis=1) | (found.missing > 0.05)
    assert doubted.tolist() == ["ambiguous" in kinds(each) for each in found]
    assert np.mean((false.any(axis=1) | lost.any(axis=1)) & ~doubted) < 0.01


def test_the_warning_names_the_phase_and_its_rival():
    shots = counts(np.random.default_rng(2), [1, 12], [1, 10**4], [2.0], [1])
    found = ep.fit(shots, IDEAL, components=1)
    (warning,) = found.warnings
    named, rival = warning.message.split("; other fits have ")
    assert f"{found.phases[0]:.5g} ({found.doubt[0]:.0%})" in named
    turns = (float(rival.split(":")[0].split(",")[0]) - found.phases[0]) * 12 / math.tau
    assert turns == pytest.approx(round(turns), abs=0.02) and round(turns) % 12


def test_a_deep_schedule_seldom_loses_one_of_three_phases_and_says_when():
    phases = np.random.default_rng(3).uniform(0, math.tau, (150, 3))
    found = ep.Study(ep.Spectrum(phases), ep.Schedule.deep(1024, 600)).run().estimates
    lost = faults(found, phases)[1].any(axis=1)
    assert lost.mean() < 0.15 and np.sum(lost & (found.flags == 0)) <= 2


def test_one_setting_with_most_of_the_shots_does_not_decide_alone():
    rng, shots = np.random.default_rng(4), [10**4] + [5] * 8
    phases = rng.uniform(0, math.tau, (150, 2))
    found = ep.fit([counts(rng, DOUBLING, shots, pair, [0.7, 0.3]) for pair in phases], IDEAL)
    assert np.mean(faults(found, phases)[0].any(axis=1) & (found.flags == 0)) < 0.04


def test_unresolved_weight_that_could_be_one_phase_is_missing():
    rng, k = np.random.default_rng(5), np.arange(1, 21)
    few, many = (ep.fit(counts(rng, k, n, [2.0], [0.55]), IDEAL) for n in (8, 1000))
    assert few.missing > 0.05 and "may be missing" in few.warnings[0].message
    assert many.missing < 0.001 and many.unresolved > 0.4 and not many.warnings


@pytest.mark.parametrize("components", [1, 2])
def test_a_study_without_shifts_doubts_the_sign(components):
    phases = np.random.default_rng(6).uniform(0.3, 2.8, (100, 1))
    plan, method = ep.Schedule(np.arange(1, 21), 0.0, 50), ep.Method(components, exactly=False)
    found = ep.Study(ep.Spectrum(phases), plan, method).run().estimates
    assert np.all(found.flags != 0) and np.median(found.doubt[:, 0]) == pytest.approx(0.5, abs=0.02)


def test_a_store_keeps_the_doubts(tmp_path):
    study = ep.Study(ep.Spectrum([1.0, 2.5]), ep.Schedule.deep(256, 100), trials=20)
    found, stored = study.run().estimates, study.run(out=tmp_path / "store").estimates
    assert found.missing.max() > 0.05
    np.testing.assert_array_equal(stored.doubt, found.doubt)
    assert [each.missing for each in stored] == found.missing.tolist()


ENDLESS = """
import numpy as np, eigenphase as ep
ep.fit(ep.Shots.from_qft_counts({"01": 9, "10": 1}, taper="sine"))
rng = np.random.default_rng(0)
outcomes = rng.choice(rng.integers(2**18, size=60), 10**4)
shots = ep.Shots.from_qft_outcomes([f"{t:018b}" for t in outcomes], taper="sine")
print(flush=True)
ep.fit(shots)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_ctrl_c_ends_a_fit_that_would_take_hours():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
