"""Failure rates, runs that stop on them, and the cheapest design."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import binom
from study_tools import assert_same, problems, tiny, use_blocks_of

import eigenphase as ep
from eigenphase._model import machine
from eigenphase._study import executors

STOP = {"max_failures": 15, "tolerance": 0.15, "phase": 1}


def test_failures_and_their_interval():
    result = tiny(trials=200).run()
    missed = result.errors >= 0.15
    assert result.summary(0.15).failures == missed.any(axis=1).sum()
    summary = result.summary(0.15, phase=0)
    assert 0 < summary.failures == missed[:, 0].sum()
    low, high = summary.failure_interval
    assert binom.sf(summary.failures - 1, 200, low) == pytest.approx(0.025)
    assert binom.cdf(summary.failures, 200, high) == pytest.approx(0.025)
    assert result.summary(3.2).failure_interval == pytest.approx((0, 1 - 0.025 ** (1 / 200)))
    with pytest.raises(ValueError, match="phase must be a whole number from 0 to 1"):
        result.summary(phase=2)


def test_a_run_ends_at_the_same_failure_however_it_is_run(tmp_path, monkeypatch):
    last = np.flatnonzero(tiny(trials=300).run().errors[:, 1] >= 0.15)[14]
    expected, study = tiny(trials=last + 1).run(), tiny(trials=10**9)
    assert_same(study.run(threads=1, **STOP), expected)
    with ThreadPoolExecutor(2) as executor:
        assert_same(study.run(executor=executor, **STOP), expected)
    use_blocks_of(monkeypatch, 5)
    study.run(out=tmp_path, **STOP | {"max_failures": 6})
    next(tmp_path.glob("block-0000000005*")).unlink()
    assert_same(study.run(out=tmp_path, threads=3, **STOP), expected)
    assert_same(ep.load(tmp_path), expected)
    assert tiny(trials=last + 40).run(out=tmp_path).study == ep.load(tmp_path).study


def test_a_run_with_too_few_failures_has_all_its_trials():
    assert_same(tiny().run(**STOP), tiny().run())


@pytest.mark.parametrize(
    "truths", [[ep.Spectrum(1), tiny().truth], [problems(12), problems(12, 2)]]
)
def test_truth_is_an_axis(truths, tmp_path):
    ep.Sweep(tiny(), truth=truths[1:]).run(out=tmp_path / "sweep")
    ep.Sweep(tiny(), truth=truths).run(out=tmp_path / "sweep")
    results = ep.load_sweep(tmp_path / "sweep")
    for truth, result in zip(truths, results, strict=True):
        assert_same(result, tiny(truth=truth).run())
    assert results.to_xarray()["errors"].shape == (2, 12, 2)
    results.to_csv(tmp_path / "all.csv")
    assert (tmp_path / "all.csv").read_text().count("\n") == 25


def test_failure_rates_are_drawn_with_their_intervals():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    study = tiny(trials=500, estimators={"esprit": ep.baselines.esprit})
    results = ep.Sweep(study, experiments=[60, 600]).run(**STOP)
    ax = ep.plot.sweep(results, ax=figure.add_subplot(), error="failure", tolerance=0.15, phase=1)
    assert [line.get_label() for line in ax.lines] == ["eigenphase", "esprit"]
    summaries = [each.summary(0.15, 1) for each in results]
    assert list(ax.lines[0].get_ydata()) == [each.failures / each.trials for each in summaries]
    edges = set(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert edges == {end for each in summaries for end in each.failure_interval}


def test_cheapest_agrees_with_running_everything_and_runs_less(monkeypatch):
    options = {"method": ep.Method(filter=False), "trials": 1000, "checkpoints_per_decade": 0}
    designs = [ep.Schedule.robust(k, shots) for k in (256, 64, 16, 4) for shots in (1, 3, 12)]
    studies = [ep.Study(ep.Spectrum(2.0), design, **options) for design in designs]
    good = [r for r in map(ep.Study.run, studies) if r.summary(0.01).failure_interval[1] <= 0.02]
    expected, ran, run_block = min(good, key=lambda r: r.depth.mean()), [], executors.run_block
    monkeypatch.setattr(executors, "run_block", lambda *a: ran.extend(a[1]) or run_block(*a))
    best = ep.cheapest(studies[0], designs, 0.01, 0.02, threads=1)
    assert (best.design, best.depth) == (expected.study.design, expected.depth.mean())
    assert best.summary.failures == expected.summary(0.01).failures
    assert len(ran) < 3000
    assert f"total depth of {best.depth:,.0f}" in str(best)
    with pytest.raises(ValueError, match="none of the 12 designs qualifies"):
        ep.cheapest(studies[0], designs, 1e-5)


def test_cheapest_gauges_the_depth_of_adaptive_designs():
    study = ep.Study(ep.Spectrum(2.0), ep.Heisenberg(4))
    designs = [ep.Heisenberg(4096), ep.Heisenberg(256), ep.Heisenberg(4)]
    assert ep.cheapest(study, designs, 0.02, 0.05).design == ep.Heisenberg(256)
    with pytest.raises(ValueError, match="trials is 12, too few"):
        ep.cheapest(tiny(truth=problems(12)), [ep.Cyclic(4)])


def test_a_run_that_outgrows_memory_before_its_last_failure_says_so(monkeypatch):
    monkeypatch.setattr(machine, "machine_memory", lambda: 2**21)
    with pytest.raises(ValueError, match=r"the result would take .*give out a folder"):
        tiny(trials=10**9).run(max_failures=10, tolerance=4, threads=1)
