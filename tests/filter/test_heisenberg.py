"""The `Heisenberg` design, against the posterior on a grid."""

import dataclasses
import pickle

import numpy as np
import oracle
import pytest

import eigenphase as ep

NOISES = [
    ep.Noise(),
    ep.Noise(readout=(0.02, 0.1), k_err=100),
    ep.Noise(visibility=0.4),
]


def anywhere(trials):
    return ep.Spectrum(np.random.default_rng(0).uniform(0, 2 * np.pi, (trials, 1)))


def steer(estimator, device, design, experiments):
    log = []
    for _ in range(experiments):
        k, beta = estimator.next_setting(design)
        log.append((k, beta, device.measure(k, beta)))
        estimator.update(*log[-1])
    return log


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("k_max", [1, 2, 20])
def test_the_posterior_is_exact(k_max, noise):
    design, truth = ep.Heisenberg(k_max), anywhere(3)
    estimator, length = (
        ep.Estimator(noise=noise, trials=3),
        ep.Study(truth, design, noise=noise).experiments,
    )
    log = np.array(steer(estimator, ep.Device(truth, noise), design, length))
    assert log[:, 0].max() <= k_max and (np.diff(log[:, 0], axis=0) <= 0).all()
    for trial, shots in enumerate(log.transpose(2, 0, 1)):
        logs = sum(
            np.log(oracle.probability(oracle.GRID, k, b, int(m), noise) + 1e-300)
            for k, b, m in shots
        )
        density = np.exp(logs - logs.max())
        mean, variance = oracle.mean_and_variance(density)
        assert abs(oracle.gap(estimator.mean[trial, 0], mean)) < 1e-9
        assert estimator.std[trial, 0] ** 2 == pytest.approx(variance, rel=1e-7)
        assert estimator.log_evidence[trial] == pytest.approx(logs.max() + np.log(density.mean()))


@pytest.mark.parametrize("k_max", [64, 1000, 4096, 2**20])
def test_error_times_depth(k_max):
    result = ep.Study(anywhere(20_000), ep.Heisenberg(k_max), checkpoints_per_decade=0).run()
    summary = result.summary()
    assert np.pi < summary.rms_error[0] * result.depth.mean() < 4.5
    assert 0.94 < summary.coverage[0] < 0.98 and sum(summary.warnings.values()) < 40


def test_stated_noise_is_allowed_for_and_unstated_noise_is_often_noticed():
    noise = ep.Noise(k_err=500, readout=0.03, offset=1.0)
    study = ep.Study(anywhere(4000), ep.Heisenberg(4096), noise=noise, checkpoints_per_decade=0)
    result = study.run()
    # All of the depth at the best k, which is about k_err/2, would give this error.
    least = 1 / (np.sqrt(250 * result.depth.mean()) * 0.94 * np.exp(-0.5))
    assert least < result.summary().rms_error[0] < 2 * least
    assert 0.94 < result.summary().coverage[0] < 0.98
    blind = ep.Study(study.truth, study.design, noise=ep.Noise(readout=0.1), assumed=ep.Noise())
    assert blind.run().summary().warnings["misfit"] > 0.5 * 4000


@pytest.mark.parametrize("experiments", [5, 31, 60])
def test_a_study_is_an_estimator_that_steers_a_device(experiments):
    design, truth, method = ep.Heisenberg(64), anywhere(20), ep.Method(terms=1000)
    result = ep.Study(truth, design, method, experiments=experiments, seed=5).run()
    estimator = ep.Estimator(method, trials=20, seed=5)
    log = steer(estimator, ep.Device(truth, seed=5), design, experiments)
    assert np.array_equal(result.depth[:, -1], sum(k for k, _, _ in log))
    assert np.abs(oracle.gap(result.mean[:, -1], estimator.mean)).max() < 1e-9
    assert (result.summary().warnings.get("ambiguous") == 20) == (experiments == 5)
    assert result.estimates[0].source == ("fit" if experiments > 31 else "filter")


def test_a_trial_depends_only_on_its_number():
    study = ep.Study(anywhere(40), ep.Heisenberg(256), noise=NOISES[1])
    fewer = dataclasses.replace(study, truth=anywhere(3), trials=3)
    assert np.array_equal(fewer.run().mean, study.run().mean[:3])


def test_steering_survives_saving_and_mistakes(tmp_path):
    design, device, estimator = ep.Heisenberg(64), ep.Device(ep.Spectrum([1.0])), ep.Estimator()
    steer(estimator, device, design, 7)
    estimator.save(tmp_path / "saved")
    for wrong in (
        lambda: estimator.update(3, 0.0, 1),
        lambda: estimator.next_setting(ep.Heisenberg(8)),
    ):
        with pytest.raises(ValueError, match="Heisenberg"):
            wrong()
    with pytest.raises(ValueError, match="m must"):
        estimator.update(estimator.next_setting(design)[0], 0.0, 2)
    copies = [ep.Estimator.load(tmp_path / "saved"), pickle.loads(pickle.dumps(estimator))]
    for shot in steer(estimator, device, design, 24):
        for each in copies:
            assert each.next_setting(design) == shot[:2]
            each.update(*shot)
    assert copies[0].mean == copies[1].mean == estimator.mean
    assert abs(estimator.mean[0] - 1) < 5 * estimator.std[0] < 0.2


def test_asking_commits_to_nothing():
    estimator, plain = ep.Estimator(), ep.Estimator()
    estimator.next_setting(ep.Heisenberg(64))
    for each in (estimator, plain):
        each.update([1, 2], 0.3, [0, 1])
        each.update(3, 0.1, 0)
    assert estimator.mean == plain.mean
    with pytest.raises(ValueError, match="from the first experiment"):
        estimator.next_setting(ep.Heisenberg(64))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": ep.Method(2)}, "components=1"),
        ({"method": ep.Method(prior=ep.Prior(1.0, 0.1))}, "uniform prior"),
        ({"noise": ep.Noise(visibility=0)}, "contrast of 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ep.Study(anywhere(1), ep.Heisenberg(8), **options)
    with pytest.raises(ValueError, match=message):
        ep.Estimator(**options).next_setting(ep.Heisenberg(8))
