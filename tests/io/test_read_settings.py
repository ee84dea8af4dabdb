"""Times as k, the unit of k, bases as β, and ⟨X⟩ beside ⟨Y⟩."""

import io
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eigenphase as ep
from eigenphase._io.readers import distinct

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parent / "data"
SHOTS = ep.Shots([1, 1, 3, 3], [0, 0, -math.pi / 2, -math.pi / 2], [0, 1, 0, 1], [80, 20, 25, 75])
COLUMNS = {"t": [1, 3], "basis": ["X", "Y"], "zeros": [80, 25], "ones": [20, 75]}


def read(value, **options):
    text = value if isinstance(value, str) else json.dumps(value)
    return ep.read_shots(io.StringIO(text), **options)


def table(k="k", beta="beta", shifts=(0, "-pi/2")):
    return f"{k},{beta},zeros,ones\n1,{shifts[0]},80,20\n3,{shifts[1]},25,75\n"


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("time", None),
        ("T", None),
        ("Delay", None),
        ("k (reps)", None),
        ("k (us)", "us"),
        ("k_ns", "ns"),
        ("t [µs]", "us"),
        ("t (s)", "s"),
        ("delay（us）", "us"),
        ("delay/ms", "ms"),
        ("Time (in nanoseconds)", "ns"),
        ("time (microsec)", "us"),
        ("delay (dt)", "dt"),
        ("t (1/Ha)", "1/Ha"),
        ("t (10 ns)", "10 ns"),
    ],
)
def test_a_time_is_k_and_keeps_its_unit(title, unit):
    shots = read(table(title))
    assert (shots, shots.k_unit, shots.k.dtype) == (SHOTS, unit, np.int64)


@pytest.mark.parametrize(
    ("value", "columns"),
    [
        (table("wait_us"), {"k": "wait_us"}),
        (table().replace("\n", "\nus,rad,,\n", 1), {}),
        (table("t", "basis", "XY").replace("\n", "\n[µs],-,1,1\n", 1), {}),
        (COLUMNS | {"k_unit": "us"}, {}),
        ({"k_unit": "microseconds", "data": COLUMNS}, {}),
        (pd.DataFrame(COLUMNS | {"k_unit": "us"}).to_csv(), {}),
    ],
)
def test_other_places_for_the_unit(value, columns, capsys):
    shots = read(value, columns=columns, verbose=True)
    assert (shots, shots.k_unit) == (SHOTS, "us")
    assert "k:       1 to 3 us\n" in capsys.readouterr().err


def test_spare_titles_take_no_role_that_is_filled_or_not_needed():
    assert read("time,k,basis,beta,m,x,y\n9,1,Y,0,1,0,0") == ep.Shots(1, 0, 1)
    assert read("t (us),k,beta,m\n9,1,0,1").k_unit is None
    assert read("k[0],k[2],beta[0],beta[2],m[0],m[2]\n1,2,0,0,1,0").k_unit is None
    qft = ep.Shots.from_qft_counts({"01": 5})
    assert read("time,bitstring,count,x,y\n9,01,5,0,0") == qft
    assert read({"time": 9, "counts": {"01": 5}}) == qft
    assert read({"time": [9, 8], "run": {"counts": {"01": 5}}}) == qft
    assert read("time,basis,bitstring,count\n9,X,01,5") == qft
    assert read({"time": 9, "basis": "X", "counts": {"01": 5}}) == qft
    assert read([{"time": 9, "basis": "X", "run": {"01": 5}}]) == qft


def test_many_distinct_times_are_kept():
    times = np.arange(5000) / 8
    assert read("t,beta,m\n" + "".join(f"{t},0,1\n" for t in times)) == ep.Shots(
        times, 0, [1] * 5000
    )


@pytest.mark.parametrize(
    ("value", "columns"),
    [
        (table("k", "basis", "XY"), {}),
        (table("k", "beta", "xy"), {}),
        (table("k", "axis", "XY"), {"beta": "axis"}),
        ("Counts by k\ntime,basis,m,count\n1,X,0,80\n1,X,1,20\n3,Y,0,25\n3,Y,1,75", {}),
        (COLUMNS, {}),
        (
            [
                {"t": 1, "basis": "X", "counts": {"0": 80, "1": 20}},
                {"t": 3, "basis": "Y", "counts": {"0": 25, "1": 75}},
            ],
            {},
        ),
        *((pd.DataFrame(COLUMNS).to_json(orient=o), {}) for o in ("records", "index", "split")),
    ],
)
def test_bases_are_beta(value, columns):
    assert read(value, columns=columns) == SHOTS


@pytest.mark.parametrize(
    ("value", "columns"),
    [
        ("t,re,im,shots\n1,0.6,-0.2,100\n2,0,1,50", {}),
        ("k,<Y>,<X>,shots\n1,-0.2,0.6,100\n2,1,0,50", {}),
        ("t,a,b,shots\n1,0.6,-0.2,100\n2,0,1,50", {"re": "a", "im": "b"}),
        ({"time": [1, 2], "real": [0.6, 0], "imag": [-0.2, 1], "shots": [100, 50]}, {}),
    ],
)
def test_both_parts_of_a_signal(value, columns):
    assert read(value, columns=columns) == ep.Shots.from_signal([1, 2], [0.6 - 0.2j, 1j], [100, 50])


def test_the_energy_in_a_signal():
    energies = ep.fit(ep.read_shots(DATA / "xy_columns.csv")).energies(time=1)
    assert energies == pytest.approx([-0.950], abs=0.001)


def test_a_decimal_comma_in_the_first_k():
    shots = ep.read_shots(DATA / "decimal_comma.csv")
    assert shots.k.ravel().tolist() == [0.5] * 4 + [1] * 4
    assert ep.fit(shots).phases == pytest.approx([1.0], abs=0.01)
    for text in ("k;beta;m\n0,5;1,5;1", "k;beta;m\n0,5;1,5;1,0", 'k,beta,m\n"0,5","1,5",1'):
        assert read(text) == ep.Shots(0.5, 1.5, 1)


def test_a_comma_between_two_rounds():
    rounds = ep.Shots([1, 2], [0, 1], [[1, 0], [0, 1]])
    assert read("k;beta;m\n1,2;0,1;1,0\n1,2;0,1;0,1") == rounds
    assert read("k;beta;m\n1,2;0,1;10\n1,2;0,1;01", bit_order="lsb-first") == rounds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("k", "basis", "XZ"), "line 3: basis 'Z' is not a basis"),
        (table("k", "basis", "01"), "line 2: basis '0' is not a basis"),
        ("time,delay,beta,m\n1,2,0,1", "'time' and 'delay' both stand for k"),
        ("t,re,im\n1,0.5,0.5", "--columns shots=1000"),
        ("t,re,im,shots\n1,0.5,1.5,10", "line 2: im '1.5' is not a number from -1 to 1"),
        ("k (us),beta,m\nns,rad,\n1,0,1", "k_unit is 'ns', but it is also given as 'us'"),
        ("k,k_unit,beta,m\n1,us,0,1\n1,ns,0,1", "k_unit is '.s', but it is also given as"),
    ],
)
def test_errors(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def files(*rows):
    return [io.StringIO(f"{title},beta,m\n{k},0,1") for title, k in rows]


def test_joined_times_are_converted_to_the_first_unit():
    micro, nano = ("k (us)", 1.001), ("k (ns)", 1001)
    assert ep.read_shots(files(micro, nano)) == ep.Shots(1.001, 0, [1, 1], k_unit="us")
    shots = ep.read_shots(files(nano, micro))
    assert (shots.k.tolist(), shots.k_unit) == ([[1001], [1001]], "ns")
    with pytest.raises(ValueError, match="k in 'us' and k in 'dt' cannot be joined"):
        ep.read_shots(files(micro, ("k (dt)", 5)))
    with pytest.warns(UserWarning, match="gives k a unit, us, which was taken for both"):
        assert ep.read_shots(files(("k", 2), micro)).k_unit == "us"


@pytest.mark.parametrize("tick", ["ms", "us", "ns"])
def test_a_timedelta_does_not_depend_on_its_ticks(tick):
    delays = np.array([1500, 3000], "m8[ms]").astype(f"m8[{tick}]")
    for title, k, unit in (("delay", [1.5, 3], "s"), ("k (ms)", [1500, 3000], "ms")):
        shots = ep.read_shots(pd.DataFrame({title: delays, "beta": 0, "m": 1}))
        assert (shots.k.ravel().tolist(), shots.k_unit) == (k, unit)


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize("unit", ["us", "ticks", None])
def test_the_unit_survives_npz_and_pickle(unit, merged, monkeypatch):
    if merged:
        monkeypatch.setattr(distinct, "ORDERED", 1)
    shots = ep.Shots([1, 2], 0, [0, 1], k_unit=unit)
    np.savez(stream := io.BytesIO(), **vars(shots))
    stream.seek(0)
    for copy in (ep.read_shots(stream), pickle.loads(pickle.dumps(shots))):
        assert (copy, copy.k_unit) == (shots, unit)


def test_the_unit_in_shots():
    micro, nano = (ep.Shots(1, 0, 1, k_unit=unit) for unit in ("us", "ns"))
    assert micro != nano
    assert (micro + nano).k.ravel().tolist() == [1, 0.001]
    assert "k (us)" in repr(micro)
    with pytest.raises(ValueError, match="k_unit must be a name such as 'us'"):
        ep.Shots(1, 0, 1, k_unit=1e-6)
