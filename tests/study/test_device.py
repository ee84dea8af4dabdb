"""The simulated device and its tally against the probabilities that they should follow."""

from dataclasses import replace

import fit_oracle
import numpy as np
import oracle
import pytest
from scipy.stats import chi2

import eigenphase as ep
from eigenphase._fit.predicted import probabilities
from eigenphase._measurement import of_rounds
from eigenphase._study import tallies, unfiltered
from eigenphase._study.cancel import CancelToken
from eigenphase._study.simulate import run_trials

TRUTH = ep.Spectrum([0.7, 4.0, 2.2], [0.6, 0.4, 0])
WITHIN_PI = np.angle(np.exp(1j * TRUTH.phases))  # As a delay sees them.
NOISES = [
    ep.Noise(),
    ep.Noise(k_err=6, visibility=0.9, readout=0.05),
    ep.Noise(readout=(0.02, 0.25)),
]


def tallied(design, noise, experiments, filtered=True):
    """The rows of one trial, their counts, and the contrast that binning leaves."""
    method = ep.Method(representation="normal", filter=filtered)
    study = ep.Study(TRUTH, design, method, noise, assumed=ep.Noise(), experiments=experiments)
    if filtered:
        kept = run_trials(study, range(1), np.array([experiments]), CancelToken())[2]
        *rows, counts = (each[0] for each in tallies.rows_of(kept, design, 1))
    else:
        *_, (data, _) = unfiltered.data_of(study, range(1), CancelToken())
        *rows, counts = data.k, data.beta, data.m, data.counts
    rows[2] = rows[2].astype(int)
    return rows, counts, tallies.measurement_of(tallies.layout_of(study), design).contrast


def chances(rows, noise, qft=False):
    each = [oracle.probability(TRUTH.phases, *row, noise, qft) for row in zip(*rows, strict=True)]
    return np.array(each) @ TRUTH.weights


def assert_drawn_from(counts, expected):
    possible = expected > 1e-3
    assert not counts[~possible].any()
    chi_square = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    assert chi2.sf(chi_square, max(possible.sum() - 1, 1)) > 1e-4


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("design", [ep.Cyclic(5), ep.Fixed([3]), ep.Fixed([1, 4]), ep.QFT(4)])
@pytest.mark.parametrize(
    ("shots", "filtered"), [(200_000, True), (200_000, False), (10**12, False)]
)
def test_counts(design, noise, shots, filtered):
    rows, counts, contrast = tallied(design, noise, shots, filtered)
    binned = replace(noise, visibility=noise.visibility * contrast)
    expected = chances(rows, binned, isinstance(design, ep.QFT))
    assert counts.sum() == shots
    assert_drawn_from(counts, expected * shots / expected.sum())


@pytest.mark.parametrize("filtered", [True, False])
def test_a_register_with_more_outcomes_than_shots_keeps_a_histogram(filtered):
    (k, beta, m), counts, _ = tallied(ep.QFT(9), NOISES[1], 400, filtered)
    words = ["".join(map(str, row[::-1])) for row in m[counts > 0]]
    assert counts.sum() == 400 and len(set(words)) == len(words) < 400
    same = ep.Shots.from_qft_outcomes(words)
    np.testing.assert_array_equal([k[counts > 0], beta[counts > 0]], [same.k, same.beta])


def test_a_register_too_long_for_the_filter_runs_without_it():
    study = ep.Study(ep.Spectrum([2.0]), ep.QFT(30), ep.Method(filter=False), experiments=200)
    assert study.run().errors[0, 0] < 2 * np.pi / 2**30


@pytest.mark.parametrize("noise", NOISES)
def test_logged_shots(noise):
    (k, beta, m), _, _ = tallied(ep.Fixed([1, 4]), noise, 1000)
    assert k.shape == (1000, 2)
    law = np.array([chances((k, beta, [bits] * 1000), noise) for bits in np.ndindex(2, 2)])
    mean = (law**2).sum(axis=0)
    spread = np.sqrt(((law**3).sum(axis=0) - mean**2).sum())
    assert abs(chances((k, beta, m), noise).sum() - mean.sum()) < 4 * spread


# Each term at a size that carries the bare formula past 0 or 1 where it can, and with others.
EXTREMES = {
    "k_err": [{"k_err": 30}],
    "readout": [{"readout": (0.3, 0.6)}],
    "visibility": [{"visibility": 0.2}],
    "offset": [{"offset": 2.5}],
    "decay_power": [{"k_err": 60, "decay_power": 3}],
    "drift": [{"drift": 0.01}, {"drift": -0.006, "readout": (0.1, 0.02), "k_err": 90}],
    "delay": [{"delay": 1.5}],
    "k_drift": [{"drift": 0.02, "k_drift": 20, "visibility": 0.8}],
}


def test_every_term_has_an_extreme():
    # Under a diffusion the shots have no one distribution: see test_moving.py, and test_fringe.py.
    assert EXTREMES.keys() == vars(ep.Noise()).keys() - {"diffusion", "fringe"}


@pytest.mark.parametrize("terms", [each for cases in EXTREMES.values() for each in cases], ids=str)
@pytest.mark.parametrize("depths", [[70], [20], [70, 9], [30, 3, 55]], ids=str)
def test_all_paths_draw_from_one_valid_distribution(terms, depths):
    noise, shots, shifts = ep.Noise(**terms), 40_000, np.array([np.pi, 0.4, 2.0][: len(depths)])
    design = ep.Schedule([depths], [shifts], shots)
    for filtered in (True, False):
        rows, counts, _ = tallied(design, noise, shots, filtered)
        p = fit_oracle.probability(*rows, WITHIN_PI, TRUTH.weights, noise)
        assert p.min() >= 0 and p.sum() == pytest.approx(1)
        assert_drawn_from(counts, shots * p)
    m = ep.Device(TRUTH, noise).measure(np.tile(depths, (shots, 1)), shifts)
    assert_drawn_from(np.bincount(m @ 2 ** np.arange(len(depths)), minlength=len(p)), shots * p)
    rows, kind = [each[None] for each in rows], of_rounds(len(depths))
    fitted = probabilities(rows, kind, WITHIN_PI[None], TRUTH.weights[None], noise)
    np.testing.assert_allclose(fitted[0], p, atol=1e-12)


@pytest.mark.parametrize(
    ("trials", "k", "shape"),
    [
        (None, (), ()),
        (None, (5,), (5,)),
        (None, (0,), (0,)),
        (None, (5, 2), (5, 2)),
        (3, (), (3,)),
        (3, (3,), (3,)),
        (3, (1, 5), (3, 5)),
        (3, (3, 1, 2), (3, 1, 2)),
    ],
)
def test_bits_have_the_shape_that_an_estimator_takes(trials, k, shape):
    m = ep.Device(ep.Spectrum([np.pi]), trials=trials).measure(np.full(k, 3), 0)
    assert m.shape == shape and np.all(m == 1)


def test_a_device_at_real_times_has_frequencies_within_pi():
    m = ep.Device(ep.Spectrum([-1.0]), seed=1).measure(np.full(100_000, 0.5), 1.0)
    assert abs(m.mean() - np.sin(0.25) ** 2) < 4 * np.sqrt(0.06 / 100_000)


@pytest.mark.parametrize(
    ("k", "beta", "message"),
    [
        ([1, 2], 0, "3 trials"),
        ([1, 2, 3], [0, 1], "do not match"),
        (1, np.nan, "beta must be finite"),
    ],
)
def test_a_device_refuses_bad_settings(k, beta, message):
    with pytest.raises(ValueError, match=message):
        ep.Device(TRUTH, trials=3).measure(k, beta)
