"""Noise that is learned while steering, real times, and what shots cost."""

import live_oracle as oracle
import numpy as np
import pytest

import eigenphase as ep

QUIET = {"progress": False, "threads": 1}
WINDOW = ep.Method(window=(20, 60))


def moments(values, mass):
    mean = np.average(values, weights=mass)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=mass))


@pytest.mark.parametrize("singly", [True, False])
@pytest.mark.parametrize(
    ("name", "ends", "value", "in_logs"),
    [
        ("k_err", (2, 500), 15, True),
        ("readout", (0, 0.3), 0.1, False),
        ("delay", (0, 1), 0.3, False),
    ],
)
def test_the_joint_posterior_is_the_oracles(name, ends, value, in_logs, singly):
    rng = np.random.default_rng(0)
    k, beta = rng.integers(1, 20, 1500), rng.uniform(0, 2 * np.pi, 1500)
    m = oracle.measure(rng, k, beta, 2.0, **{name: value})
    estimator = ep.Estimator(ep.Method(learn={name: ends}))
    for shots in zip(k, beta, m, strict=True) if singly else [(k, beta, m)]:
        estimator.update(*shots)
    grid = oracle.middles(1.95, 2.05, 150)
    values = np.exp(oracle.middles(*np.log(ends), 200)) if in_logs else oracle.middles(*ends, 200)
    logs = oracle.log_likelihood(grid, k, beta, m, **{name: values[:, None]})
    mass = np.exp(logs - logs.max())
    phase, term = moments(grid, mass.sum(axis=0)), moments(values, mass.sum(axis=1))
    assert (estimator.mean[0], estimator.std[0]) == pytest.approx(phase, abs=0.1 * phase[1])
    assert estimator.learned[name] == pytest.approx(term, abs=0.15 * term[1])


def test_two_terms_are_learned_while_steering():
    rng, method = np.random.default_rng(1), ep.Method(learn=["k_err", "readout"])
    estimator = ep.Estimator(method)
    assert estimator.learned["readout"] == pytest.approx((0.15, 0.3 / 12**0.5), rel=0.01)
    k, _, _ = oracle.steer(estimator, ep.Optimal(4096), rng, 2.0, 1500, k_err=80, readout=0.05)
    for name, value in {"k_err": 80, "readout": 0.05}.items():
        assert abs(estimator.learned[name][0] - value) < 4 * estimator.learned[name][1] < 2 * value
    assert abs(estimator.mean[0] - 2) < 4 * estimator.std[0] and 40 < np.median(k[-300:]) < 160
    assert "k_err" in estimator.estimate().learned


def test_learning_the_decay_costs_little():
    truth = ep.Spectrum(np.random.default_rng(2).uniform(0, 2 * np.pi, (200, 1)))
    methods = ep.Method(), ep.Method(learn={"k_err": (20, 5000)})
    study = ep.Study(truth, ep.Optimal(4096), noise=ep.Noise(k_err=200), experiments=300)
    known, learned = (each.summary() for each in ep.Sweep(study, method=methods).run(**QUIET))
    assert learned.rms_error[0] < 1.6 * known.rms_error[0] and learned.coverage[0] > 0.9


@pytest.mark.parametrize(
    "told", [{"assumed": "fit"}, {"method": ep.Method(learn={"k_err": (20, 5000)})}]
)
def test_amplitude_allows_for_the_decay_that_it_learns(told):
    truth = ep.Spectrum(np.linspace(0.3, 1.4, 16)[:, None])
    result = ep.Study(truth, ep.Amplitude(1000, 8000), noise=ep.Noise(k_err=200), **told).run(
        **QUIET
    )
    assert result.summary().rms_error[0] < 0.004
    assert 100 < np.median([each.learned["k_err"][0] for each in result.estimates]) < 900


def test_a_term_beyond_its_range_draws_a_warning():
    method, noise = ep.Method(learn={"k_err": (100, 5000)}), ep.Noise(k_err=30)
    result = ep.Study(ep.Spectrum(1.0), ep.Amplitude(500, 16_000), method, noise).run(**QUIET)
    assert "end of its range" in str(result.estimates[0].warnings)


@pytest.mark.parametrize(
    ("learn", "message"),
    [
        ({"k_err": (50, 50)}, "low < high"),
        ({"k_err": (-1, 50)}, "k_err"),
        ({"scatter": (0, 1)}, "only the fit"),
        (["kerr"], "no term 'kerr'"),
        (["drift"], "no usual range"),
        (["k_err", "offset", "visibility"], "one or two"),
    ],
)
def test_what_cannot_be_learned_is_refused(learn, message):
    with pytest.raises(ValueError, match=message):
        ep.Estimator(ep.Method(learn=learn))


def walk(trial, parameters):
    time = min(0.7 / trial.std[0], parameters[0])
    return time, np.pi / 2 - time * trial.mean[0] + trial.uniform - 0.5


@pytest.mark.parametrize(
    "design", [ep.Optimal(8.5, whole=False), ep.Rule(walk, 8.5, whole=False)], ids=repr
)
def test_a_study_steers_in_real_time(design, tmp_path):
    truth = ep.Spectrum(np.random.default_rng(3).uniform(21, 59, (200, 1)))
    study = ep.Study(truth, design, WINDOW, ep.Noise(k_err=30, delay=0.02), experiments=150)
    result = study.run(out=tmp_path, **QUIET)
    assert np.median(np.abs(result.mean[:, -1] - truth.phases)) < 0.02
    assert result.summary(0.1).success > 0.95 and result.summary().coverage[0] > 0.88
    assert result.shots(0).k.dtype == float and result.shots(0).k.max() <= 8.5
    assert ep.load(tmp_path).study == study


def slow_readout(k):
    return 50.0 + k + 0.01 * k * k


@pytest.mark.parametrize("cost", [None, 0, 300.0, slow_readout])
def test_a_trial_ends_before_it_would_overspend(cost):
    price = cost if callable(cost) else lambda k: k + (cost or 0)
    design, rng = ep.Optimal(500, cost=cost, budget=20_000), np.random.default_rng(4)
    result = ep.Study(ep.Spectrum(2.0), design, trials=20).run(**QUIET)
    estimator = ep.Estimator()
    estimator.update(
        [1, 1, 2], [0, 1, 2], oracle.measure(rng, np.array([1, 1, 2]), np.arange(3), 2.0)
    )
    live = np.append([1, 1, 2], oracle.steer(estimator, design, rng, 2.0, 10**4)[0])
    for k in (live, result.shots(0).k, result.shots(19).k):
        assert 20_000 - price(1) < price(k).sum() <= 20_000


@pytest.mark.parametrize("overhead", [0.0, 30.0, 3000.0])
def test_the_depth_gives_the_most_information_for_the_cost(overhead):
    estimator, rng = ep.Estimator(noise=ep.Noise(k_err=100)), np.random.default_rng(5)
    k = oracle.steer(estimator, ep.Optimal(4096, cost=overhead), rng, 2.0, 1500, k_err=100)[0]
    rate = lambda k: k * k * np.exp(-k / 50) / (k + overhead)  # noqa: E731
    assert rate(k[-500:]).mean() > 0.95 * rate(np.arange(1, 500)).max()


def raising(k):
    if k > 9:
        raise ArithmeticError("too deep")
    return 1.0


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (raising, r"cost raising raised ArithmeticError.* at k = \d+"),
        (lambda k: 9.0 - k, r"cost <lambda> returned -?\d.* at k = \d+"),
        (lambda k: {k: object()}, "cost <lambda> does not compile"),
    ],
)
def test_a_bad_cost_is_named(cost, message):
    design = ep.Optimal(100, cost=cost)
    with pytest.raises(ValueError, match=message):
        ep.Study(ep.Spectrum(2.0), design, experiments=100).run(**QUIET)
    with pytest.raises(ValueError, match=message):
        oracle.steer(ep.Estimator(), design, np.random.default_rng(0), 2.0, 100)
