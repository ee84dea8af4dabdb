"""Offsets, decays and baselines, and likelihoods that are no parabola."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, histogram, kinds, qft_probability

import eigenphase as ep
from eigenphase._model.angles import difference

FADING = ep.Noise(k_err=25, visibility=0.8)
TERMS = {
    "none": ({}, {}),
    "offset": ({"offset": 0.7}, {"offset": 0.7}),
    "inverted": ({"offset": math.pi}, {"offset": math.pi}),
    "Gaussian": ({"decay_power": 2}, {"decay_power": 2}),
    "unequal": ({"readout": (0.02, 0.1)}, {"readout_bias": 0.08}),
    "drift": ({"drift": -0.003}, {"drift": -0.003}),
    "relaxing": ({"drift": 0.015, "k_drift": 12}, {"drift": 0.015, "k_drift": 12}),
}


def rows(depths, *shifts):
    k, beta, m = np.meshgrid(depths, shifts, [0, 1])
    return k.reshape(-1, 1), beta.reshape(-1, 1), m.reshape(-1, 1)


XY, X = rows(np.arange(1, 41), 0, math.pi / 2), rows(np.arange(1, 41), 0)


@pytest.mark.parametrize("settings", [XY, X], ids=["XY", "X"])
@pytest.mark.parametrize("weights", [[1], [0.6, 0.4]], ids=["one line", "two"])
@pytest.mark.parametrize("term", TERMS)
def test_a_term_is_learned_and_lines_stay_as_many(term, weights, settings):
    rng, (stated, expected), phases = (
        np.random.default_rng(0),
        TERMS[term],
        [0.9, 1.2][: len(weights)],
    )
    noise = replace(FADING, **stated)
    data = [draw(rng, settings, phases, weights, 10**5, noise) for _ in range(20)]

    def right(estimate, expected):
        if estimate.warnings or len(estimate.phases) != len(phases):
            return False
        scores = [
            difference(estimate.learned[n][0], v) / estimate.learned[n][1]
            for n, v in expected.items()
        ]
        return np.abs([*scores, *(estimate.phases - phases) / estimate.std]).max() < 4.5

    # With every term free, the offset of one phase can pass for a delay.
    apart = {name: value for name, value in expected.items() if name != "offset" or weights[1:]}
    assert sum(right(each, apart) for each in ep.fit(data, "fit", window=(0, math.pi))) >= 18
    named = ep.fit(data, learn=["k_err", "visibility", *expected], window=(0, math.pi))
    assert set(named[0].learned) == {"k_err", "visibility", *expected}
    assert sum(right(each, expected) for each in named) >= 18
    known = ep.fit(data, noise, window=(0, math.pi))
    assert np.sum(known.flags == 0) >= 18
    assert np.abs((known.phases[:, 0] - 0.9) / known.std[:, 0]).max() < 4.5


def test_clean_data_keep_their_precision_if_few_terms_are_learned():
    rng = np.random.default_rng(0)
    data = [draw(rng, XY, [0.9], [1], 10**4, FADING) for _ in range(100)]
    few, stated = ep.fit(data, learn=["k_err", "visibility"]), ep.fit(data, FADING)
    assert np.mean(few.std[:, 0] < 1.1 * stated.std[:, 0]) > 0.88
    assert np.median(ep.fit(data, "fit").std[:, 0] / few.std[:, 0]) > 1.3


def test_an_offset_hides_no_symmetry_and_shows_those_that_it_brings():
    rng, noise = np.random.default_rng(0), replace(FADING, offset=0.7)
    assert "multiple of pi" in str(ep.fit(draw(rng, X, [0.9], [1], 10**5, noise), "fit").warnings)
    odd = rows(np.arange(1, 41, 2), 0, math.pi / 2)  # Then φ + π and the offset + π fit alike.
    assert kinds(ep.fit(draw(rng, odd, [0.9], [1], 10**5, noise), "fit")) == {"ambiguous"}


def test_an_offset_keeps_its_sign_in_a_window_of_negative_phases():
    shots = draw(np.random.default_rng(0), X, [-0.9], [1], 10**5, replace(FADING, offset=0.7))
    estimate = ep.fit(shots, FADING, learn=["offset"], window=(-math.pi, 0))
    assert_recovers(estimate, [-0.9])
    assert estimate.learned["offset"][0] == pytest.approx(0.7, abs=0.1)


def test_a_decay_is_not_mistaken_for_a_small_phase():
    rng, noise = np.random.default_rng(0), ep.Noise(k_err=6, visibility=0.95)
    data = [draw(rng, rows([2, 4, 6, 8], 0), [0.0], [1], 2000, noise) for _ in range(200)]
    found = ep.fit(data, "fit", window=(0, math.pi / 2))
    assert np.sum(found.phases[:, 0] > 3 * found.std[:, 0]) <= 4


def test_weights_sum_to_one_where_that_explains_the_data():
    rng, noise = np.random.default_rng(0), ep.Noise(visibility=0.92)
    settings = rows(np.arange(1, 15), math.pi / 2)
    data = [draw(rng, settings, [3.1446], [1], 14_000, noise) for _ in range(100)]
    found = ep.fit(data, noise, window=(2.64, 3.64))
    assert np.sum((found.weights[:, 0] == 1) & (np.abs(found.phases[:, 0] - 3.1446) < 0.005)) >= 97


@pytest.mark.parametrize("zero", [0.0, 0.005, 0.995])
@pytest.mark.parametrize("noise", [ep.Noise(), "fit"])
def test_a_stuck_detector_is_a_misfit(zero, noise):
    k, beta, m = rows(np.arange(1, 251), 0, math.pi / 2)
    counts = np.random.default_rng(0).poisson(1000 * np.where(m[:, 0], 1 - zero, zero))
    assert "misfit" in kinds(ep.fit(ep.Shots(k, beta, m, counts), noise))


def test_learned_flip_rates_allow_for_a_phase_beside_its_bin():
    """There a shift of the phase and a flip of the last bit move the same counts."""
    rng, rates = np.random.default_rng(0), np.array([0.02, 0.1, 0.05])
    flips, phases = np.transpose([rates, rates]), math.pi / 4 + rng.uniform(-0.15, 0.15, 300)
    laws = (qft_probability(3, [phase], [1], flips=flips) for phase in phases)
    found = ep.fit([histogram(rng, p, 3000) for p in laws], "fit")
    values, errors = np.array([[e.learned[f"readout[{i}]"] for i in range(3)] for e in found]).T
    scores = np.abs(values.T - rates) / errors.T
    assert np.mean(scores < 1.96) > 0.92 and np.mean(scores > 5) < 0.005


def test_unequal_flips_of_a_qft():
    p = qft_probability(5, [2, 4, 5], [0.5, 0.3, 0.2], ep.Noise(readout=(0.02, 0.08)))
    estimate = ep.fit(histogram(np.random.default_rng(0), p, 10**6), "fit")
    assert_recovers(estimate, [2, 4, 5])
    value, error = estimate.learned["readout_asymmetry"]
    assert abs(value - 0.6) < 4 * error < 0.1


def test_unequal_flips_do_not_pass_for_light_phases():
    """Two phases whose nearest bins share their bits leave each rate half seen."""
    rng, noise = np.random.default_rng(0), ep.Noise(readout=(0.02, 0.08))
    truths = np.array([[26.24, 8.91], [16.77, 31.23], [26.75, 9.06], [4.3, 18.47]]) * math.tau / 32
    laws = [qft_probability(5, phases, [0.6, 0.4], noise) for phases in truths]
    found = ep.fit([histogram(rng, p, 30_000) for p in laws for _ in range(10)], "fit")
    assert np.mean([len(estimate.phases) == 2 for estimate in found]) >= 0.9


def test_an_offset_of_several_rounds():
    settings, noise = grid([[1, 2, 5], [1, 1, 1]], 3), replace(FADING, offset=-2.0)
    estimate = ep.fit(
        draw(np.random.default_rng(0), settings, [2, 4], [0.6, 0.4], 10**5, noise), "fit"
    )
    assert_recovers(estimate, [2, 4])
    assert estimate.learned["offset"][0] == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("fields", [{"offset": 0.7}, {"decay_power": 2}])
def test_the_filter_uses_an_offset_and_any_decay(fields):
    noise, method = replace(FADING, k_err=8, **fields), ep.Method(estimate="filter")
    study = ep.Study(ep.Spectrum(2), ep.Cyclic(10), method, noise, trials=200, experiments=5000)
    bound = ep.cramer_rao(study.truth, study.design, noise, experiments=5000)
    assert np.median(study.run().errors) / bound == pytest.approx(0.674, abs=0.25)


def test_the_filter_says_what_it_cannot_use():
    with pytest.raises(ValueError, match=r"drift.*filter cannot use.*ep\.fit"):
        ep.Estimator(ep.Method(2), ep.Noise(drift=0.01))
    with pytest.raises(ValueError, match="offset in a QFT"):
        ep.Estimator(noise=ep.Noise(offset=0.1)).update(ep.Shots.from_qft_outcomes(["01"]))
    with pytest.raises(ValueError, match='assumed="fit"'):
        ep.Study(ep.Spectrum([1, 2]), ep.Cyclic(3), noise=ep.Noise(drift=0.01), experiments=9).run()
    with pytest.raises(ValueError, match="a QFT cannot have"):
        ep.fit(ep.Shots.from_qft_outcomes(["01"]), ep.Noise(drift=0.01))


def test_a_study_learns_its_noise_in_each_trial_and_stores_it(tmp_path):
    stated = {"k_err": 15, "offset": 0.5, "decay_power": 2, "drift": 0.02, "k_drift": 6}
    noise, truth = replace(FADING, **stated), ep.Spectrum([2, 4], [0.6, 0.4])
    study = ep.Study(
        truth, ep.Cyclic(20), noise=noise, assumed="fit", trials=32, experiments=300_000
    )
    study.run(out=tmp_path / "store")
    result = ep.load(tmp_path / "store")
    assert result.study == study and result.summary().success == 1
    for name, value in (stated | {"visibility": 0.8}).items():
        found, errors = np.transpose([estimate.learned[name] for estimate in result.estimates])
        assert np.mean(np.abs(found - value) < 1.96 * errors) > 0.75
    offset = result.estimates[3].learned["offset"][0]
    assert result.to_xarray()["learned"].sel(parameter="offset")[3] == offset
    result.to_csv(tmp_path / "trials.csv")
    assert np.genfromtxt(tmp_path / "trials.csv", delimiter=",", names=True)["offset"][3] == offset
