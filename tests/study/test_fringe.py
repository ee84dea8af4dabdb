"""A user's fringe reaches the device, the filter, the fit, the bound and the designs."""

import copy
import math

import live_oracle as oracle
import numpy as np
import pytest

import eigenphase as ep

QUIET = {"progress": False, "threads": 1}


def shape(k, p):
    return 0.8 * np.exp(-((k / p[0]) ** 2)) * np.cos(k / 25), p[1] * k * k, 0.05 * k / (k + 9)


def true(k):
    return shape(k, (80.0, 2e-4))


NOISE = ep.Noise(readout=0.02, fringe=ep.Fringe(shape, width=80.0, chirp=2e-4))
GUESSED = ep.Noise(readout=0.02, fringe=ep.Fringe(shape, width=55.0, chirp=3e-4))
TERMS = {"readout": 0.02, "shape": true}
K, BETA = np.repeat([1, 2, 5, 11, 20, 33, 52, 70, 85], 3), np.tile([0, 2, 4], 9)


def counted(rng, shots):
    zeros = rng.binomial(shots, oracle.chance_of_zero(K, BETA, 2.0, **TERMS))
    return ep.Shots(
        np.tile(K, 2), np.tile(BETA, 2), np.repeat([0, 1], 27), [*zeros, *shots - zeros]
    )


def test_the_device_draws_from_it():
    m = ep.Device(ep.Spectrum(2.0), NOISE).measure(K.repeat(4000), BETA.repeat(4000))
    p = 1 - oracle.chance_of_zero(K, BETA, 2.0, **TERMS)
    assert np.abs((m.reshape(27, -1).mean(axis=1) - p) / np.sqrt(p * (1 - p) / 4000)).max() < 4.5


def test_the_filter_holds_its_posterior():
    m, grid = (
        oracle.measure(np.random.default_rng(0), K, BETA, 2.0, **TERMS),
        oracle.middles(0, 2 * np.pi, 2**14),
    )
    estimator = ep.Estimator(ep.Method(prior="uniform"), NOISE)
    for shot in zip(K, BETA, m, strict=True):
        estimator.update(*shot)
    density = oracle.posterior(grid, K, BETA, m, **TERMS)[0]
    np.testing.assert_allclose(estimator.pdf(grid)[0], density, atol=1e-3 * density.max())


def test_the_bound_is_the_oracles_and_the_fit_reaches_it():
    p, nudged = (oracle.chance_of_zero(K, BETA, phi, **TERMS) for phi in (2.0, 2.0 + 1e-7))
    bound = np.sum(500 * ((nudged - p) / 1e-7) ** 2 / (p * (1 - p))) ** -0.5
    assert ep.cramer_rao(ep.Spectrum(2.0), ep.Schedule(K, BETA, 500), NOISE) == pytest.approx(
        bound, rel=0.01
    )
    rng = np.random.default_rng(1)
    found = ep.fit([counted(rng, 500) for _ in range(200)], NOISE, 1, threads=1)
    assert np.std(found.phases) == pytest.approx(bound, rel=0.2)
    assert np.median(found.std) == pytest.approx(bound, rel=0.1)
    assert np.mean([bool(each.warnings) for each in found]) < 0.1


def test_the_fit_learns_its_values_with_honest_errors():
    rng = np.random.default_rng(2)
    found = ep.fit(
        [counted(rng, 2000) for _ in range(200)], GUESSED, 1, learn=["width", "chirp"], threads=1
    )
    for name, value in {"width": 80.0, "chirp": 2e-4}.items():
        values, errors = np.transpose([each.learned[name] for each in found])
        assert 0.8 < np.sqrt(np.mean(((values - value) / errors) ** 2)) < 1.25
    assert 0.8 < np.sqrt(np.mean(((found.phases - 2) / found.std) ** 2)) < 1.25


def test_optimal_finds_its_best_depth_and_learns_its_width():
    rng, k = np.random.default_rng(3), np.arange(1, 300)
    estimator = ep.Estimator(
        ep.Method(learn={"width": (20, 300)}),
        ep.Noise(readout=0.02, fringe=ep.Fringe(shape, width=55.0, chirp=2e-4)),
    )
    taken = oracle.steer(estimator, ep.Optimal(300), rng, 2.0, 3000, **TERMS)[0]
    assert np.median(np.abs(taken * true(taken)[0])[-500:]) > 0.85 * np.abs(k * true(k)[0]).max()
    for value, error in (estimator.learned["width"], estimator.estimate().learned["width"]):
        assert abs(value - 80) < 4 * error < 40
    assert abs(estimator.mean[0] - 2) < 4 * estimator.std[0]


@pytest.mark.parametrize("axis", ["noise.width", "noise.fringe.width"])
def test_its_values_are_swept_and_stored(axis, tmp_path):
    study = ep.Study(ep.Spectrum(2.0), ep.Optimal(300), noise=NOISE, trials=40, experiments=300)
    narrow, wide = ep.Sweep(study, {axis: [10, 80]}).run(out=tmp_path, **QUIET)
    assert narrow.summary().median_error[0] > 2 * wide.summary().median_error[0]
    assert wide.study == study and ep.load_sweep(tmp_path)[0].study == narrow.study


def test_a_study_file_names_its_functions(tmp_path):
    (tmp_path / "my_sensor.py").write_text(
        "def shape(k, p):\n    return p[0], 0.0, 0.0\n\n\ndef cost(k):\n    return 9 + k\n"
    )
    (tmp_path / "study.toml").write_text(
        '[truth]\nphases = [33.0]\n[design]\nkind = "optimal"\nk_max = 2.5\nwhole = false\n'
        'cost = "my_sensor:cost"\nbudget = 900\n[method]\nwindow = [20, 60]\n'
        'learn = {depth = [0.5, 1]}\n[noise.fringe]\nshape = "my_sensor:shape"\ndepth = 0.9\n'
    )
    result = ep.read_study(tmp_path / "study.toml").run(out=tmp_path / "store", **QUIET)
    assert result.errors[0, 0] < 0.3 and "depth" in ep.load(tmp_path / "store").estimates[0].learned


def too_bright(k, p):
    return 1.0 + p[0] * (k > 6), 0.0, 0.0


def raising(k, p):
    if k > 6:
        raise ArithmeticError("too deep")
    return 1.0, 0.0, 0.0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (too_bright, r"fringe too_bright returned \(1.5, 0.0, 0.0\) at k = 7, excess = 0.5"),
        (raising, r"fringe raising raised ArithmeticError.* at k = 7"),
        (lambda k, p: (1.0, math.nan if k > 6 else 0.0, 0.0), r"returned \(1.0, nan.* at k = 7"),
        (lambda k, p: 1.0, "fringe <lambda> does not compile"),
    ],
)
def test_a_bad_fringe_is_named(function, message):
    noise, truth = ep.Noise(fringe=ep.Fringe(function, excess=0.5)), ep.Spectrum(2.0)
    uses = [
        lambda: ep.Study(truth, ep.Cyclic(7), noise=noise, experiments=20).run(**QUIET),
        lambda: ep.Device(truth, noise).measure(7, 0.0),
        lambda: ep.Estimator(noise=noise).update([1, 7], 0.0, [0, 1]),
        lambda: ep.fit(ep.Shots([1, 7], 0.3, [0, 1]), noise),
        lambda: ep.cramer_rao(truth, ep.Cyclic(7), noise, experiments=7),
    ]
    for use in uses:
        with pytest.raises(ValueError, match=message):
            use()


def test_its_error_changes_nothing():
    estimator = ep.Estimator(noise=ep.Noise(fringe=ep.Fringe(raising)))
    estimator.update(3, 0.1, 0)
    before = copy.deepcopy(estimator.__getstate__())
    with pytest.raises(ValueError, match="too deep"):
        estimator.update(7, 0.1, 0)
    np.testing.assert_equal(estimator.__getstate__(), before)
    estimator.update(2, 0.1, 0)
    assert estimator.experiments == 2
