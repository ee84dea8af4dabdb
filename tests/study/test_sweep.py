import csv
import json
import math
import os

import numpy as np
import pytest
from study_tools import assert_same, contents, exit_code, forked, posix, problems, tiny

import eigenphase as ep

DESIGNS = [ep.Cyclic(3), ep.Fixed([1, 2])]


def test_each_point_is_the_study_run_alone():
    sweep = ep.Sweep(tiny(), {"noise.k_err": np.array([10, 30])}, design=DESIGNS)
    results = sweep.run()
    assert sweep.points[1] == {"noise.k_err": 10, "design": ep.Fixed([1, 2])}
    alone = [tiny(noise=ep.Noise(k_err=k), design=d) for k in (10, 30) for d in DESIGNS]
    for result, study in zip(results, alone, strict=True):
        assert_same(result, study.run())


def test_fields_apply_after_whole_parts_and_assumed_starts_as_the_truth():
    axes = {"assumed.k_err": [5], "noise.visibility": [0.9], "noise": [ep.Noise(readout=0.1)]}
    (study,) = ep.Sweep(tiny(), axes).studies
    assert study.noise == ep.Noise(readout=0.1, visibility=0.9)
    assert study.assumed == ep.Noise(readout=0.1, visibility=0.9, k_err=5)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({}, "at least one axis"),
        ([1], "axes must map names"),
        ({"desing": DESIGNS}, "did you mean 'design'"),
        ({"design.kind": ["qft"]}, "list whole values of 'design'"),
        ({"design": ep.Cyclic(3)}, "must be a list"),
        ({"design": []}, "at least one value"),
        ({"design": [3]}, "design must be an eigenphase Design"),
        ({"design.bits": [3]}, "does not apply to Cyclic"),
        ({"noise.k_err": [-1]}, r"axis noise\.k_err must be"),
        ({"noise.k_err": [None, math.inf]}, "same study twice"),
        ({"design.c_max": range(1, 200), "noise.k_err": range(1, 200)}, "at most 10,000"),
    ],
)
def test_bad_axes_are_named(axes, message):
    with pytest.raises(ValueError, match=message):
        ep.Sweep(tiny(), axes)


def test_a_stored_sweep_gains_points_and_trials(tmp_path):
    ep.Sweep(tiny(trials=3, truth=problems(3)), design=DESIGNS[1:]).run(out=tmp_path)
    blocks = {path: value for path, value in contents(tmp_path).items() if "block" in path.name}
    larger = ep.Sweep(tiny(trials=5, truth=problems(5)), design=DESIGNS)
    larger.run(out=tmp_path)
    assert blocks.items() <= contents(tmp_path).items()
    for loaded, expected in zip(ep.load_sweep(tmp_path), larger.run(), strict=True):
        assert_same(loaded, expected)
    before = contents(tmp_path)
    ep.Sweep(larger.study, design=DESIGNS[:1]).run(out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "axes",
    [
        {"method.prior": ["paper", ep.Prior([1, 2], 0.5)], "method.history": [None, 4]},
        {"assumed": [None, ep.Noise(k_err=4)], "noise.readout": [0.1, [0.1, 0.2]]},
    ],
)
def test_any_axis_survives_storing(tmp_path, axes):
    sweep = ep.Sweep(tiny(trials=1), axes)
    sweep.run(out=tmp_path)
    loaded = ep.load_sweep(tmp_path)
    assert (loaded.sweep.axes, loaded.sweep.studies) == (sweep.axes, sweep.studies)
    assert loaded.to_xarray()["flags"].shape == (2, 2, 1)


def test_a_folder_takes_one_sweep_and_no_study(tmp_path):
    ep.Sweep(tiny(), design=DESIGNS).run(out=tmp_path / "sweep")
    tiny().run(out=tmp_path / "study")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=r"different study \(seed"):
        ep.Sweep(tiny(seed=1), design=DESIGNS).run(out=tmp_path / "sweep")
    with pytest.raises(ValueError, match="its axes differ"):
        ep.Sweep(tiny(), design=[ep.Cyclic(9)]).run(out=tmp_path / "sweep")
    with pytest.raises(ValueError, match="choose another path"):
        ep.Sweep(tiny(), design=DESIGNS).run(out=tmp_path / "study")
    with pytest.raises(ValueError, match="choose another path"):
        tiny().run(out=tmp_path / "sweep")
    with pytest.raises(ValueError, match="load_sweep"):
        ep.load(tmp_path / "sweep")
    assert contents(tmp_path) == before


def test_a_refused_sweep_does_not_claim_its_folder(tmp_path):
    with pytest.raises(ValueError, match="bits"):
        ep.Sweep(tiny(), design=[ep.QFT(3), ep.QFT(25)]).run(out=tmp_path)
    assert not list(tmp_path.iterdir())


@posix
def test_a_sweep_may_have_more_points_than_a_process_has_open_files(tmp_path):
    def run():
        import resource

        most = len(os.listdir("/dev/fd")) + 30
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        ep.Sweep(tiny(trials=1), {"noise.k_err": range(1, 71)}).run(out=tmp_path)

    tiny().run()
    assert exit_code(forked(run)) == 0
    assert len(ep.load_sweep(tmp_path)) == 70


@pytest.fixture(scope="module")
def results():
    methods = [ep.Method(2), ep.Method.paper(3)]
    return ep.Sweep(tiny(trials=3), {"noise.k_err": [50, 10, None]}, method=methods).run()


def test_a_sweep_as_xarray_has_a_dimension_for_each_axis(results):
    data = results.to_xarray()
    assert data["mean"].dims == ("noise.k_err", "method", "trial", "experiments", "component")
    point = data.sel({"noise.k_err": 10, "method": "Method.paper(components=3)"})
    np.testing.assert_array_equal(point["mean"], results[3].mean)
    assert data["mean"].sel({"method": "Method(components=2)", "component": 2}).isnull().all()


def test_a_sweep_as_csv_has_a_column_for_each_axis(results, tmp_path):
    results.to_csv(tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert [row["noise.k_err"] for row in rows] == ["50"] * 6 + ["10"] * 6 + ["inf"] * 6
    assert (rows[0]["method"], rows[0]["phase_2"]) == ("Method(components=2)", "")
    assert float(rows[-1]["error_1"]) == results[-1].errors[-1, 1]


def test_experiments_are_an_axis_and_the_dataset_keeps_the_rest(tmp_path):
    study = ep.Study(ep.Spectrum([2.0]), ep.Cyclic(4), trials=3, experiments=5, seed=11)
    ep.Sweep(study, experiments=[30]).run(out=tmp_path)
    ep.Sweep(study, experiments=[30, 1e3]).run(out=tmp_path)
    results = ep.load_sweep(tmp_path)
    data = results.to_xarray()
    assert [each.study.experiments for each in results] == [30, 1000]
    assert np.array_equal(data["errors"].sel(experiments=1000), results[1].errors)
    assert np.array_equal(data["std"].sel(experiments=30, checkpoint=30), results[0].std[:, -1])
    assert (data.attrs["seed"], data.attrs["design"]) == (11, "Cyclic(c_max=4)")
    assert json.loads(data.attrs["study"])["method"]["terms"] == 200
