"""The simulated device and its tally against the probabilities that they should follow."""

import numpy as np
import oracle
import pytest
from scipy.stats import chi2

import eigenphase as ep
from eigenphase._study import block, tallies, unfiltered

TRUTH = ep.Spectrum([0.7, 4.0, 2.2], [0.6, 0.4, 0])
NOISES = [
    ep.Noise(),
    ep.Noise(k_err=6, visibility=0.9, readout=0.05),
    ep.Noise(readout=(0.02, 0.25)),
]


def tally_of(design, noise, experiments):
    study = ep.Study(
        TRUTH, design, ep.Method(representation="normal"), noise, experiments=experiments
    )
    kept = block._simulate(study, range(1), np.array([experiments]), block.Watch())[2]
    return tallies.tally_of(kept, design, 1)


def chances(tally, noise):
    binned = ep.Noise(**vars(noise) | {"visibility": noise.visibility * tally.contrast})
    rows = zip(tally.k[0], tally.beta[0], tally.m[0], strict=True)
    each = [oracle.probability(TRUTH.phases, *row, binned, tally.qft) for row in rows]
    return np.array(each) @ TRUTH.weights


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("design", [ep.Cyclic(5), ep.Fixed([3]), ep.Fixed([1, 4]), ep.QFT(4)])
@pytest.mark.parametrize("drawn", [0, 200_000, 10**12])
def test_counts(design, noise, drawn):
    if drawn:
        method = ep.Method(filter=False)
        study = ep.Study(TRUTH, design, method, noise, assumed=ep.Noise(), experiments=drawn)
        *_, (tally, _) = unfiltered.data_of(study, range(1))
    else:
        tally = tally_of(design, noise, 200_000)
    expected = chances(tally, noise)
    expected *= (drawn or 200_000) / expected.sum()
    assert tally.counts.sum() == (drawn or 200_000)
    assert chi2.sf(((tally.counts[0] - expected) ** 2 / expected).sum(), expected.size - 1) > 1e-4


@pytest.mark.parametrize("noise", NOISES)
def test_logged_shots(noise):
    tally = tally_of(ep.Fixed([1, 4]), noise, 1000)
    assert tally.k.shape == (1, 1000, 2)
    every = [tally._replace(m=np.broadcast_to(m, tally.m.shape)) for m in np.ndindex(2, 2)]
    law = np.array([chances(outcome, noise) for outcome in every])
    mean = (law**2).sum(axis=0)
    spread = np.sqrt(((law**3).sum(axis=0) - mean**2).sum())
    assert abs(chances(tally, noise).sum() - mean.sum()) < 4 * spread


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
