"""Two settings a depth give the fit that all the bins of β give."""

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._study import unfiltered


def both(monkeypatch, design, experiments, noise):
    rng = np.random.default_rng(0)
    truth = ep.Spectrum(rng.uniform(0, 2 * np.pi, (200, 3)), rng.dirichlet([4, 4, 4], 200))
    sizes = {"experiments": experiments, "checkpoints_per_decade": 0}
    study = ep.Study(truth, design, ep.Method(3, filter=False), noise, **sizes)
    brief = study.run(progress=False).estimates
    monkeypatch.setattr(unfiltered, "equivalent", lambda data, _: (data, 0.0))
    return brief, study.run(progress=False).estimates


@pytest.mark.parametrize("noise", [ep.Noise(), ep.Noise(k_err=30, readout=0.1, offset=0.4)])
@pytest.mark.parametrize("experiments", [10**5, 10**6, 10**12])
def test_the_fit_is_that_of_the_whole_table(monkeypatch, experiments, noise):
    brief, whole = both(monkeypatch, ep.Cyclic(20), experiments, noise)
    assert np.mean(brief.phases != whole.phases) > 0.2, "Nothing was replaced."
    assert np.mean(brief.flags == whole.flags) > 0.98
    alike = (np.isnan(brief.phases) == np.isnan(whole.phases)).all(axis=1)
    assert alike.mean() > 0.98
    shifts = np.abs(brief.phases - whole.phases)[alike] / whole.std[alike]
    assert np.nanquantile(shifts, 0.95) < 0.05
    assert np.nanquantile(np.abs(brief.std / whole.std - 1), 0.95) < 0.02
    assert np.quantile(np.abs(brief.weakest / whole.weakest - 1), 0.95) < 0.2
    assert np.quantile(np.abs(brief.log_likelihood - whole.log_likelihood), 0.95) < 1


def test_a_signal_near_one_keeps_the_table(monkeypatch):
    study = ep.Study(
        ep.Spectrum([2.0]), ep.Cyclic(5), ep.Method(filter=False), trials=20, experiments=10**5
    )
    brief = study.run(progress=False).estimates
    monkeypatch.setattr(unfiltered, "equivalent", lambda data, _: (data, 0.0))
    np.testing.assert_array_equal(brief.phases, study.run(progress=False).estimates.phases)
