"""A design that only this file knows works everywhere, once it is listed by its kind."""

from dataclasses import dataclass

import numpy as np
import pytest

import eigenphase as ep
from eigenphase import _design
from eigenphase._design.base import Design, draw_shifts, filter_outcomes
from eigenphase._filter.state import DONE
from eigenphase._simd.function_pointers import function_pointer
from eigenphase._simd.lanes import store
from eigenphase._specification import plain

TRUTH = ep.Spectrum([2.0, 4.0], [0.7, 0.3])


@dataclass(frozen=True)
class Odd(Design):
    """k = 1, 3, 5, … in turn."""

    count: int

    def _depths(self):
        return (2 * self.count - 1,)

    def _steps(self):
        return _choose, filter_outcomes

    def _count(self):
        return self.count

    def _settings(self):
        return np.arange(1, 2 * self.count, 2)[None, :, None], None

    def _shots(self, experiments):
        return (experiments + np.arange(self.count)[::-1])[None] // self.count

    def _fisher_weights(self, experiments):
        return [(*self._settings(), np.ones((1, self.count)))], experiments[:, None] / self.count


@function_pointer
def _choose(run, plan, group, experiments):
    draw_shifts(run, plan, group, experiments)
    for e in range(experiments):
        place = (run.state.clock[group, DONE] + e) % ((int(plan.values[0]) + 1) // 2)
        store(run.batch.k, e, 0, 2 * place + 1)
        store(plan.chosen, e, place)


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    for table in (_design.DESIGNS, _design.MAKERS):
        monkeypatch.setitem(table, "odd", Odd)
    # An entry in the tables gives its keys at import, which is over by now.
    monkeypatch.setitem(plain.KEYS, "design", [*plain.KEYS["design"], "count"])


@pytest.mark.parametrize("filtered", [True, False])
def test_a_study_reaches_the_bound_and_is_stored(tmp_path, filtered):
    study = ep.Study(TRUTH, Odd(6), ep.Method(2, filter=filtered), trials=300, experiments=6000)
    result = study.run(out=tmp_path / "odd", progress=False)
    bound = ep.cramer_rao(TRUTH, Odd(6), experiments=6000)
    np.testing.assert_allclose(result.summary().rms_error, bound, rtol=0.2)
    assert set(result.shots(0).k.flat) == {1, 3, 5, 7, 9, 11}
    again = ep.load(tmp_path / "odd")
    assert again.study.design == Odd(6)
    np.testing.assert_array_equal(again.errors, result.errors)


def test_it_steers_an_estimator():
    estimator, device, depths = ep.Estimator(), ep.Device(TRUTH), []
    for _ in range(5):
        k, beta = estimator.next_setting(Odd(3))
        estimator.update(k, beta, device.measure(k, beta))
        depths.append(k)
    assert depths == [1, 3, 5, 1, 3]
