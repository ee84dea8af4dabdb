import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray
from study_tools import problems, tiny

import eigenphase as ep


@pytest.fixture(scope="module", params=["fit", "filter"])
def result(request):
    return tiny(truth=problems(12), method=ep.Method(3, estimate=request.param)).run()


def test_the_csv_holds_each_estimate_exactly(result, tmp_path):
    result.to_csv(tmp_path / "trials.csv")
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    for trial, (row, estimate) in enumerate(zip(rows, result.estimates, strict=True)):

        def numbers(name, row=row):
            return [float(row[f"{name}_{j}"]) for j in range(3) if row.get(f"{name}_{j}")]

        assert (int(row["trial"]), row["source"]) == (trial, estimate.source)
        assert set(row["warnings"].split()) == {warning.kind for warning in estimate.warnings}
        assert numbers("phase") == estimate.phases.tolist()
        assert numbers("std") == estimate.std.tolist()
        assert numbers("weight") == estimate.weights.tolist()
        assert numbers("true_phase") == (result.study.truth.phases[trial] % (2 * np.pi)).tolist()
        assert numbers("error") == result.errors[trial].tolist()


def test_the_dataset_names_every_dimension(result):
    data = result.to_xarray()
    np.testing.assert_array_equal(data["std"].sel(experiments=60), result.std[:, -1])
    np.testing.assert_array_equal(data["estimate_phases"], result.estimates.phases)
    assert data["errors"].dims == ("trial", "phase")
    assert json.loads(data.attrs["study"])["seed"] == 7
    assert not np.shares_memory(data["mean"].values, result.mean)


def test_without_xarray_the_error_names_the_extra(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="'xarray' extra"):
        result.to_xarray()


def table(result, path):
    result.to_csv(path)
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_csv_has_the_noise_that_some_trial_learned_and_no_other(tmp_path):
    noise = ep.Noise(k_err=20, visibility=0.9)
    study = tiny(noise=noise, experiments=3000, method=ep.Method(2, filter=False))
    stated, learned = results = ep.Sweep(study, assumed=[noise, "fit"]).run(out=tmp_path)
    names = {name for estimate in learned.estimates for name in estimate.learned}
    assert "k_err" in names
    plain, rows = table(stated, tmp_path / "stated.csv"), table(results, tmp_path / "both.csv")
    assert rows[0].keys() - plain[0].keys() == {"assumed", *names, *(f"{n}_std" for n in names)}
    for row, estimate in zip(rows, [*stated.estimates, *learned.estimates], strict=True):
        written = {n: (float(row[n]), float(row[f"{n}_std"])) for n in names if row[n]}
        assert written == estimate.learned


COUNTED = tiny(trials=2, method=ep.Method(2, filter=False), checkpoints_per_decade=0)
LONG = replace(COUNTED, experiments=10**10 + 1)
WORK = {
    "study": COUNTED,
    "long study": replace(LONG, seed=2**100),
    "long sweep": ep.Sweep(LONG, {"noise.k_err": [30, np.inf]}),
    "one axis": ep.Sweep(COUNTED, design=[ep.Cyclic(2), ep.QFT(3)]),
    "lengths": ep.Sweep(COUNTED, experiments=[100, 10**10 + 1]),
    "learned or not": ep.Sweep(COUNTED, {"assumed": [None, "fit"], "method.components": [1, 2]}),
    "truths": ep.Sweep(COUNTED, {"method.filter": [False, True]}),
}


@pytest.mark.parametrize("name", WORK)
def test_a_dataset_survives_netcdf_3(name, tmp_path):
    data = WORK[name].run().to_xarray()
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
    assert xarray.load_dataset(tmp_path / "data.nc", engine="scipy").identical(data)
    assert data["experiments"].dtype == np.int64
    assert data.attrs.get("axes", "").split() == list(getattr(WORK[name], "axes", []))
