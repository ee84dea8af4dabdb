import dataclasses
import json

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.estimate_report import as_json, as_table

ESTIMATE = ep.Estimate(
    phases=np.array([1.23456789, 4.0]),
    std=np.array([0.00123, np.inf]),
    weights=np.array([0.75, 0.25]),
    weight_std=np.array([0.02, np.nan]),
    warnings=[ep.Caveat("misfit", "learn the noise")],
    learned={"k_err": (8.7654, 0.51)},
)


def test_json_has_the_fields_of_the_estimate_and_no_nan():
    fields = json.loads(json.dumps(as_json(ESTIMATE), allow_nan=False))
    names = {field.name for field in dataclasses.fields(ESTIMATE)}
    assert set(fields) == names | {"unresolved"}
    assert fields["std"] == [0.00123, None]
    assert fields["weight_std"] == [0.02, None]
    assert fields["warnings"] == [{"kind": "misfit", "message": "learn the noise"}]
    assert fields["learned"] == {"k_err": [8.7654, 0.51]}


def test_a_time_adds_energies():
    fields = as_json(ESTIMATE, time=-2, near=4)
    assert fields["energies"] == pytest.approx([1.23456789 / 2 + np.pi, 2 + np.pi])
    assert fields["energy_std"] == [0.000615, None]
    assert fields["ground"]["energy"] == fields["energies"][0]
    doubted = dataclasses.replace(ESTIMATE, doubt=np.array([0.3, 0.3]))
    assert as_json(doubted, time=1)["ground"] is None and "none" in as_table(doubted, time=1)


def test_the_table_rounds_to_the_error_bar():
    table = as_table(ESTIMATE, time=1)
    assert table.isascii()
    assert table.splitlines()[1].startswith("1.2346 +/- 0.0012 ")
    for part in ("-1.2346 +/- 0.0012", "0.750 +/- 0.020", "8.77 +/- 0.51", "misfit: learn"):
        assert part in table


def test_the_table_of_an_empty_estimate():
    none = np.empty(0)
    assert "No phase" in as_table(ep.Estimate(phases=none, std=none, weights=none, weight_std=none))
