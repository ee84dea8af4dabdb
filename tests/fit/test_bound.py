"""The Cramér-Rao bound, against closed forms and finite differences of a plain likelihood."""

import numpy as np
import pytest
from fit_oracle import probability, qft_probability

import eigenphase as ep
from eigenphase._measurement import sampling

THREE = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
NOISES = [ep.Noise(), ep.Noise(k_err=30, readout=(0.02, 0.1), visibility=0.9)]
NOISES += [ep.Noise(k_err=9, visibility=0.8, offset=0.4, decay_power=2)]


def by_differences(model, settings):
    """The bound of one experiment, where `model` gives every outcome of `settings` settings."""

    def p(theta):
        return model(theta[:3], [*theta[3:], 1 - theta[3:].sum()])

    theta = np.r_[THREE.phases, THREE.weights[:2]]
    slopes = np.array([(p(theta + h) - p(theta - h)) / 2e-6 for h in 1e-6 * np.eye(5)])
    possible = p(theta) > 1e-12  # At k = 0 an outcome can be forbidden, whatever the phases.
    slopes, chances = slopes[:, possible], p(theta)[possible]
    return np.sqrt(np.diag(np.linalg.inv(slopes / chances @ slopes.T / settings)))[:3]


def every_setting(depths, shifts):
    rounds = len(depths[0])
    cells = np.indices([2 * shifts] * rounds).reshape(rounds, -1).T
    k, cells = np.repeat(depths, len(cells), axis=0), np.tile(cells, (len(depths), 1))
    return k, cells // 2 * 2 * np.pi / shifts, cells % 2


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("experiments", [4, 7, 17])
def test_cyclic_counts_part_cycles(noise, experiments):
    rows = every_setting(np.arange(experiments)[:, None] % 7 + 1, 256)
    expected = by_differences(lambda *truth: probability(*rows, *truth, noise), 256)
    bound = ep.cramer_rao(THREE, ep.Cyclic(7), noise, experiments=experiments)
    np.testing.assert_allclose(bound, expected, rtol=1e-5)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("listed", [5, 0])
def test_several_rounds(noise, listed, monkeypatch):
    monkeypatch.setattr(sampling, "LISTED_ROUNDS", listed)
    rows = every_setting([[1, 2, 5]], 20)
    expected = by_differences(lambda *truth: probability(*rows, *truth, noise), 20**3)
    bound = ep.cramer_rao(THREE, ep.Fixed([1, 2, 5]), noise, experiments=100)
    np.testing.assert_allclose(bound, expected / 10, rtol=0.02)


@pytest.mark.parametrize("noise", NOISES)
def test_qft(noise):
    expected = by_differences(lambda *truth: qft_probability(4, *truth, noise), 1)
    bound = ep.cramer_rao(THREE, ep.QFT(4), noise, experiments=1)
    np.testing.assert_allclose(bound, expected, rtol=1e-4)


@pytest.mark.parametrize("phase", [0.0, 1.0, np.pi / 4])
@pytest.mark.parametrize(
    ("design", "squares", "tolerance"),
    [
        (ep.Fixed(3), 9, 1e-6),
        (ep.Cyclic(4), 7.5, 1e-6),
        (ep.Cyclic(10**6), 1e12 / 3, 1e-5),
        (ep.QFT(3), 21, 1e-6),
        (ep.Fixed([1, 2, 5]), 30, 0.005),
        (ep.Fixed([2] * 12), 48, 0.02),
    ],
)
def test_a_noiseless_round_tells_k_squared_about_one_phase(phase, design, squares, tolerance):
    bound = ep.cramer_rao(ep.Spectrum(phase), design, experiments=1e6)
    np.testing.assert_allclose(bound, [(1e6 * squares) ** -0.5], rtol=tolerance)


@pytest.mark.parametrize("design", [ep.Cyclic(9), ep.Fixed([1, 3]), ep.QFT(3)])
def test_axes_are_trials_then_experiments_then_phases(design):
    truth = ep.Spectrum([[1, 2], [3, 5], [0, 4]], [[0.5, 0.5], [0.1, 0.9], [0.7, 0.3]])
    bounds = ep.cramer_rao(truth, design, experiments=[1000, 5, 31, 5])
    assert bounds.shape == (3, 4, 2)
    alone = ep.cramer_rao(ep.Spectrum([3, 5], [0.1, 0.9]), design, experiments=31)
    np.testing.assert_allclose(bounds[1, 2], alone)


@pytest.mark.parametrize("noise", [*NOISES, ep.Noise(visibility=0.6, drift=0.02, k_drift=5)])
def test_a_schedule_of_real_times_and_the_shots_that_followed_it(noise):
    k, shots = np.repeat([0.0, -0.7, 1.9, -3.3, 6.1], 2), np.arange(1, 11)
    beta = np.tile([0, 1.2], 5)
    rows = [x.repeat(shots).repeat(2)[:, None] for x in (k, beta)]
    rows.append(np.tile([0, 1], 55)[:, None])
    expected = by_differences(lambda f, w: probability(*rows, f, w, noise), 1)
    for design in (ep.Schedule(k, beta, shots), ep.Shots(k, beta, np.zeros(10), shots)):
        np.testing.assert_allclose(ep.cramer_rao(THREE, design, noise), expected, rtol=1e-3)
        longer = ep.cramer_rao(THREE, design, noise, experiments=4 * 55)
        np.testing.assert_allclose(longer, expected / 2, rtol=1e-3)


def test_what_cannot_be_determined_is_infinite():
    assert np.isinf(ep.cramer_rao(THREE, ep.Fixed(1), experiments=100)).all()
    assert np.isinf(ep.cramer_rao(THREE, ep.QFT(3), ep.Noise(readout=0.5), experiments=9)).all()
    absent = ep.cramer_rao(ep.Spectrum([1, 2], [1, 0]), ep.Fixed(2), experiments=100)
    np.testing.assert_allclose(absent, [0.05, np.inf], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("truth", [1.0], "Spectrum"),
        ("design", ep.Adaptive(10), "adaptive"),
        ("design", ep.Optimal(10), "adaptive"),
        ("design", ep.QFT(25), "20 bits"),
        ("noise", "fit", "Noise"),
        ("experiments", [10, 0], "whole number"),
    ],
)
def test_bad_arguments_are_named(name, value, words):
    arguments = {"truth": THREE, "design": ep.Cyclic(5), "experiments": 10, name: value}
    with pytest.raises(ValueError, match=f"^{name} .*{words}"):
        ep.cramer_rao(**arguments)


def test_a_schedule_that_ends_part_of_the_way_through_a_repeat():
    """One noiseless shot tells k² about one phase, and the shallowest settings come first."""
    design, counts = ep.Schedule([1, 3], 0.7, [2, 1]), [1, 2, 3, 4, 6, 8]
    bound = ep.cramer_rao(ep.Spectrum([2.0]), design, experiments=counts)[:, 0]
    np.testing.assert_allclose(bound**-2, [1, 2, 11, 12, 22, 24], rtol=1e-6)
    with pytest.raises(ValueError, match="experiments is empty"):
        ep.cramer_rao(THREE, design, experiments=[])
