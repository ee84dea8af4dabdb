import numpy as np
import oracle
import pytest

import eigenphase as ep


def test_the_papers_critical_sigma():
    assert ep.critical_sigma(200, 1e-4) == pytest.approx(0.02269, abs=5e-6)
    assert ep.truncation_bound(ep.critical_sigma(50, 1e-6), 50) == pytest.approx(1e-6)


@pytest.mark.parametrize(("sigma", "terms"), [(0.01, 200), (0.0227, 200), (0.3, 5), (1.0, 1)])
def test_the_truncation_bound_bounds_the_dropped_terms(sigma, terms):
    dropped = np.exp(-((np.arange(terms, 10**4) * sigma) ** 2) / 2) / np.pi
    assert dropped[1:].sum() <= ep.truncation_bound(sigma, terms) <= dropped.sum()


def test_phases_are_kept_and_weights_default_to_equal():
    spectrum = ep.Spectrum([[-1e-20, 7], [1, 2]])
    assert spectrum.phases.tolist() == [[-1e-20, 7], [1, 2]]
    assert (spectrum.weights == 0.5).all()


def test_a_qft_outcome_names_its_phase():
    shots = ep.Shots.from_qft_counts({"011": 5})
    chance = oracle.probability(
        2 * np.pi * 3 / 8, shots.k[0], shots.beta[0], shots.m[0], ep.Noise()
    )
    assert chance == pytest.approx(1)


def test_energies_lie_on_the_nearest_branch():
    one = np.ones(1)
    estimate = ep.Estimate(phases=one, std=one, weights=one, weight_std=one)
    assert estimate.energies(2.0) == pytest.approx([-0.5])
    assert estimate.energies(2.0, near=3) == pytest.approx([np.pi - 0.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ep.Spectrum([1, np.nan]), "phases"),
        (lambda: ep.Spectrum([]), "phases"),
        (lambda: ep.Spectrum([1, 2], [0.5, 0.6]), "weights must sum"),
        (lambda: ep.Spectrum([1, 2], [1.5, -0.5]), "weights must be non-negative"),
        (lambda: ep.Spectrum([1, 2], [1]), "weights has shape"),
        (lambda: ep.Fixed([1, 0]), "k must"),
        (lambda: ep.Fixed([]), "k must"),
        (lambda: ep.Cyclic(2.5), "c_max"),
        (lambda: ep.Adaptive(2**40), "k_max"),
        (lambda: ep.QFT(True), "bits"),
        (lambda: ep.Noise(k_err=0), "k_err"),
        (lambda: ep.Noise(readout=(0.6, 0.6)), "readout"),
        (lambda: ep.Noise(visibility=1.1), "visibility"),
        (lambda: ep.Method(0), "components"),
        (lambda: ep.Method(representation="gauss"), "representation"),
        (lambda: ep.Method(terms=10**9), "terms"),
        (lambda: ep.Method(epsilon=0), "epsilon"),
        (lambda: ep.Method(2, prior=ep.Prior(1, 1)), "prior has 1 means"),
        (lambda: ep.Prior(1, 0), "std"),
        (lambda: ep.Shots([1, 2], 0, [0]), "k has shape"),
        (lambda: ep.Shots(1, 0, [0.5]), "m must"),
        (lambda: ep.Shots(1, 0, [0], count=-1), "count"),
        (lambda: ep.Shots.from_qft_counts({"01": 1, "1": 2}), "leading zeros"),
        (lambda: ep.truncation_bound(-1, 10), "sigma"),
    ],
)
def test_bad_values_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "make",
    [
        ep.Cyclic,
        ep.Spectrum,
        ep.critical_sigma,
        lambda x: ep.Noise(k_err=x),
        lambda x: ep.Noise(readout=(x, 0)),
        lambda x: ep.Method(damping=x),
        lambda x: ep.Prior(1, x),
        lambda x: ep.Schedule(1, 0, x),
        lambda x: ep.Shots(1, x, 0),
        lambda x: ep.Shots.from_qft_counts({"0": x}),
        lambda x: ep.Estimator().update(x, 0, 0),
        lambda x: ep.fit(ep.Shots(1, 0, 0), window=(0, x)),
    ],
)
def test_a_number_too_large_for_a_float_is_refused(make):
    with pytest.raises(ValueError):
        make(10**400)


def test_a_count_that_a_float_would_round_is_refused():
    assert ep.Shots(1, 0, 0, 2**53).count[0] == 2**53
    with pytest.raises(ValueError, match="count"):
        ep.Shots(1, 0, 0, 2**53 + 1)


def test_a_device_too_large_for_the_memory_is_refused():
    with pytest.raises(ValueError, match="memory"):
        ep.Device(ep.Spectrum(np.arange(256) / 50), trials=10**9)
