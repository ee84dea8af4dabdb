"""Studies at real times simulate their truth as it was given."""

import numpy as np
import pytest

import eigenphase as ep

METHOD = ep.Method(window=(0, 10))


@pytest.mark.parametrize("design", [ep.Schedule.deep(9.5, 200), ep.Schedule.deep(9.5, 10**6)])
def test_a_frequency_beyond_pi_is_simulated_found_and_stored(design, tmp_path):
    truth = ep.Spectrum([7.88])
    ep.Study(truth, design, METHOD, trials=100, checkpoints_per_decade=0).run(out=tmp_path)
    result = ep.load(tmp_path)
    np.testing.assert_allclose(result.estimates.phases, 7.88, atol=0.05)
    assert np.array_equal(result.mean[:, -1], result.estimates.phases)
    assert np.array_equal(np.abs(result.matched().error[:, -1]), result.errors)
    assert result.summary().rms_error == pytest.approx(ep.cramer_rao(truth, design), rel=0.3)


def test_single_shots_have_the_probability_of_the_frequency():
    design = ep.Schedule(np.linspace(0.1, 3, 4000), 0.3)
    shots = ep.Study(ep.Spectrum([7.88]), design, METHOD, checkpoints_per_decade=0).run().shots(0)
    fringe = np.cos(7.88 * shots.k + shots.beta)
    assert np.mean((1 - 2 * shots.m) * fringe) == pytest.approx(np.mean(fringe**2), abs=0.04)


def test_the_bound_is_that_of_the_frequency():
    k, beta, contrast = np.array([0.3, 1.1]), 0.4, 0.8
    angle = 7.88 * k + beta
    information = np.sum(
        (contrast * k * np.sin(angle)) ** 2 / (1 - (contrast * np.cos(angle)) ** 2)
    )
    truth = ep.Spectrum([7.88], horizon=5)
    bound = ep.cramer_rao(truth, ep.Schedule(k, beta), ep.Noise(visibility=contrast))
    assert bound == pytest.approx([information**-0.5], rel=1e-3)
