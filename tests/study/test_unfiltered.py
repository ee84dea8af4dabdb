"""Studies that draw counts and fit them."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import study_tools as tools
from scipy.stats import chi2

import eigenphase as ep
from eigenphase._study import tallies, unfiltered
from eigenphase._study.cancel import CancelToken

THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
COUNTS = ep.Method(3, filter=False)
TIMES = ep.Schedule([0.4, -1.3, 2.5, 0], [0.1, 2, -1, 1], [500, 1500, 1000, 100])
ROUNDS = ep.Schedule([[1, 3, 2], [4, 0, 1]], [[0.3, 1, 2], [0, 1.5, -1]], [300, 700])
NOISES = [
    ep.Noise(),
    ep.Noise(k_err=6, decay_power=2, visibility=0.9, offset=0.3),
    ep.Noise(readout=(0.02, 0.25), k_err=20),
]


def table(study):
    *_, (tally, _) = unfiltered.data_of(study, range(1), CancelToken())
    return tally


@pytest.mark.parametrize("noise", [*NOISES, ep.Noise(visibility=0.7, drift=0.01, k_drift=9)])
@pytest.mark.parametrize("design", [TIMES, ROUNDS])
def test_counts_are_those_of_single_shots(design, noise):
    truth = ep.Spectrum([2, -2.3, -1.3], THREE.weights)
    study = ep.Study(truth, design, COUNTS, noise, assumed=ep.Noise(), experiments=10**12)
    tally, device, statistic = table(study), ep.Device(truth, noise), 0.0
    cells = 2 ** tally.k.shape[1]
    for row in range(0, len(tally.k), cells):
        m = device.measure(np.tile(tally.k[row], (100_000, 1)), tally.beta[row])
        counts = tally.counts[row : row + cells]
        seen = (m[:, None] == tally.m[row : row + cells]).all(axis=2).sum(axis=0)
        expected = len(m) * counts / counts.sum()
        statistic += ((seen - expected) ** 2 / expected).sum()
    assert chi2.sf(statistic, len(tally.k) // cells * (cells - 1)) > 1e-4


@pytest.mark.parametrize(
    "design", [ep.Cyclic(20), ep.Fixed([1, 2, 5]), ep.QFT(5), ep.Schedule.deep(30, 600)]
)
@pytest.mark.parametrize("experiments", [10**6, 10**12])
@pytest.mark.slow
def test_errors_meet_the_bound_and_the_bars_hold(design, experiments):
    trials = 100 if isinstance(design, ep.Fixed) else 400
    noise, options = ep.Noise(k_err=300), {"checkpoints_per_decade": 0, "trials": trials}
    result = ep.Study(THREE, design, COUNTS, noise, experiments=experiments, **options).run()
    summary, bound = result.summary(), ep.cramer_rao(THREE, design, noise, experiments=experiments)
    # Four standard errors, and for the first what 16 bins of β can cost.
    assert abs((summary.rms_error / bound).mean() - 1) < 0.03 + 4 / np.sqrt(6 * trials)
    assert abs(summary.coverage.mean() - 0.95) < 4 * np.sqrt(0.05 * 0.95 / (3 * trials))
    assert sum(summary.warnings.values()) <= 0.01 * trials


@pytest.mark.parametrize("experiments", [200, 20_000])
@pytest.mark.parametrize("design", [ep.Cyclic(7), ep.Fixed([1, 3]), ep.QFT(3), TIMES, ROUNDS])
def test_same_bits_however_it_is_run(design, experiments, tmp_path, monkeypatch):
    method = ep.Method(2, filter=False)
    changes = {"truth": tools.problems(21), "trials": 21, "checkpoints_per_decade": 1}
    study = tools.tiny(design=design, method=method, experiments=experiments, **changes)
    whole = study.run(threads=1)
    tools.use_blocks_of(monkeypatch, 5)
    dataclasses.replace(study, truth=tools.problems(7), trials=7).run(out=tmp_path)
    with ThreadPoolExecutor(2) as executor:
        study.run(out=tmp_path, executor=executor)
    tools.assert_same(ep.load(tmp_path), whole)


def test_the_trajectory_is_the_fit_at_each_checkpoint():
    method = ep.Method(4, filter=False)
    study = ep.Study(THREE, ep.Cyclic(7), method, experiments=10**8 + 3, checkpoints_per_decade=1)
    result = study.run()
    for c, (tally, _) in enumerate(unfiltered.data_of(study, range(1), CancelToken())):
        cycles, rest = divmod(int(result.checkpoints[c]), 7)
        assert tally.counts.sum() == result.checkpoints[c]
        assert result.depth[0, c] == 28 * cycles + rest * (rest + 1) // 2
        if result.checkpoints[c] >= 10**4:
            shots = ep.Shots(tally.k, tally.beta, tally.m, tally.counts)
            found = ep.fit(shots, ep.Noise(visibility=np.sinc(1 / tallies.layout_of(study).bins)))
            assert np.all(np.abs(found.phases - result.mean[0, c, :3]) < 0.1 * found.std)
    assert np.array_equal(result.mean[0, -1, :3], result.estimates[0].phases)
    assert (result.weight[0, -1, 3], result.std[0, -1, 3]) == (0, 20)
    assert np.array_equal(np.abs(result.matched().error[:, -1]), result.errors)
    with pytest.raises(ValueError, match="without the filter"):
        result.filtered()


def test_a_short_study_has_the_shots_of_the_filtered_one():
    study = ep.Study(ep.Spectrum([1.0]), ep.Cyclic(9), trials=20, experiments=200)
    plain = dataclasses.replace(study, method=ep.Method(filter=False)).run().estimates
    assert np.all(np.abs(plain.phases - study.run().estimates.phases) < 0.1 * plain.std)


def test_noise_is_learned_and_more_rounds_are_logged():
    options = {"assumed": "fit", "experiments": 10**9, "checkpoints_per_decade": 0}
    noise = ep.Noise(k_err=50, visibility=0.8, drift=0.001)
    method = replace(COUNTS, learn=["k_err", "visibility", "drift"])
    value, error = (
        ep.Study(THREE, ep.Cyclic(20), method, noise, **options).run().estimates[0].learned["k_err"]
    )
    assert abs(value - 50) < 4 * error < 0.01 * 50
    options = {"experiments": 70_000, "checkpoints_per_decade": 0}
    estimate = ep.Study(THREE, ep.Fixed([1, 2, 3, 5, 8]), COUNTS, **options).run().estimates[0]
    assert estimate.source == "fit" and np.all(
        np.abs(estimate.phases - [2, 4, 5]) < 4 * estimate.std
    )


def test_a_long_cycle_is_counted_too():
    options = {"experiments": 10**11, "checkpoints_per_decade": 0}
    study = ep.Study(ep.Spectrum([2.2]), ep.Cyclic(20_000), ep.Method(filter=False), **options)
    estimate = study.run().estimates[0]
    assert abs(estimate.phases[0] - 2.2) < 4 * estimate.std[0] < 2e-9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: ep.Study(THREE, ep.Adaptive(9), COUNTS, experiments=9),
            "settings from the filter",
        ),
        (lambda: ep.Method(filter=0), "true or false"),
        (lambda: ep.Method.paper(filter=False), 'estimate="fit"'),
        (lambda: ep.Estimator(COUNTS), "for a Study"),
        (lambda: ep.kernels.new_filters(4, COUNTS), "for a Study"),
        (lambda: ep.Study(THREE, TIMES, ep.Method.paper()), "only the fit takes"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_shots_of_a_tapered_trial_keep_their_taper():
    result = ep.Study(ep.Spectrum(2.3), ep.QFT(5, "sine"), trials=2, experiments=500).run()
    assert result.shots(1).taper == "sine"
    assert ep.fit(result.shots(1), ep.Noise()).phases == pytest.approx(
        result.estimates[1].phases, abs=1e-3
    )
