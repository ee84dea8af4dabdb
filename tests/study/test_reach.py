"""Frequencies beyond ±π, and studies whose window or times do not suit their truth."""

import math

import numpy as np
import pytest
from study_tools import tiny

import eigenphase as ep

TIMES = ep.Schedule.deep(9.5, 400)


@pytest.mark.parametrize("phase", [7.88, -40.3, 4.0])
def test_a_device_has_the_probabilities_of_its_frequency(phase):
    device = ep.Device(ep.Spectrum([phase]))
    for k in (2, 0.3, 1, 1.7):
        ones = device.measure(np.full(40_000, k), 0.4).mean()
        assert ones == pytest.approx((1 - math.cos(k * phase + 0.4)) / 2, abs=0.01)


@pytest.mark.parametrize(
    ("truth", "design", "window"),
    [
        (ep.Spectrum([7.88]), TIMES, None),
        (ep.Spectrum([1, 2], [0.998, 0.002]), TIMES, (0, 1.5)),
        (ep.Spectrum([[1], [1 + math.tau]]), TIMES, (0, 2)),
        (ep.Spectrum([3.0]), ep.Schedule.robust(4), (-1, 1)),
    ],
)
def test_a_window_must_hold_the_truth(truth, design, window, tmp_path):
    with pytest.raises(ValueError, match=r"leaves out .* of the weight: give the method a window"):
        ep.Study(truth, design, ep.Method(window=window)).run(out=tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_window_may_leave_out_a_trace_and_whole_k_see_no_turns():
    method, truth = ep.Method(window=(0, 1.5)), ep.Spectrum([1, 2], [0.9995, 0.0005])
    assert ep.Study(truth, TIMES, method).run().errors[0, 0] < 0.05
    assert ep.Study(ep.Spectrum([1 - math.tau]), ep.Schedule.robust(64), method).run().errors < 0.05


def test_an_alias_is_no_success_at_real_times():
    estimators = {"alias": lambda shots: [1 + math.tau]}
    result = ep.Study(ep.Spectrum([1.0]), TIMES, estimators=estimators).run()
    summary = result.summary(estimator="alias")
    assert (summary.success, summary.spurious) == (0, 1)
    assert summary.median_error == pytest.approx([math.tau], rel=2e-3)


def test_a_store_tells_frequencies_apart_that_wrap_alike(tmp_path):
    def study(phase, design):
        return ep.Study(ep.Spectrum([phase]), design, ep.Method(window=(-1, 1)))

    assert study(-0.5, ep.Schedule.robust(4)) == study(math.tau - 0.5, ep.Schedule.robust(4))
    wide = ep.Method(window=(-7, 7))
    ep.Study(ep.Spectrum([-0.5]), TIMES, wide).run(out=tmp_path)
    with pytest.raises(ValueError, match=r"truth.phases is \[-0.5\] there and \[5.78"):
        ep.Study(ep.Spectrum([math.tau - 0.5]), TIMES, wide).run(out=tmp_path)


def deep(trial, parameters):
    return parameters[0], 0.0


def test_no_experiment_goes_beyond_the_horizon(tmp_path):
    truth = ep.Spectrum([1.0, 2.0], horizon=10)
    for design in (ep.Cyclic(11), ep.Fixed([5, 6]), ep.QFT(4), ep.Adaptive(11), ep.Rule(deep, 11)):
        with pytest.raises(ValueError, match=r"holds up to k = 10, not to 1\d: .*horizon=1\d"):
            tiny(truth=truth, design=design).run()
    with pytest.raises(ValueError, match="holds up to k = 10"):
        ep.Device(truth).measure(-10.5, 0)
    for i, design in enumerate((ep.Cyclic(10), ep.Rule(deep, 10))):
        tiny(truth=truth, design=design).run(out=tmp_path / str(i))
        assert ep.load(tmp_path / str(i)).study.truth == truth
