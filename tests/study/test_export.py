import csv
import json
import sys

import numpy as np
import pytest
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
        assert numbers("true_phase") == result.study.truth.phases[trial].tolist()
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
