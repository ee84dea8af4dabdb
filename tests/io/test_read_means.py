"""Files of averages."""

import io
import math

import numpy as np
import pytest

import eigenphase as ep

MEANS = ep.Averages([1, 2], 0, [1.25, -0.5], [0.25, 0.5])
FAINT = "k,beta,p1,shots" + "".join(f"\n{k},0,0.004{k}7,1000" for k in range(6))


def read(text, **options):
    return ep.read_shots(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("k,beta,value,std\n1,0,1.25,0.25\n2,0,-0.5,0.5", None),
        ("k;beta;value;std\n1;0;1.250;0.250\n2;0;-0.500;0.500", None),
        ("k;beta;value;std\n1;0;1,250;0,250\n2;0;-0,500;0,500", None),
        ("w,v,e\n1,1.25,0.25\n2,-0.5,0.5", {"k": "w", "beta": 0, "value": "v", "std": "e"}),
        ("k,beta,p1,stderr\n1,0,-0.125,0.125\n2,0,0.75,0.25", None),
        ("k,beta,p0 (%),std\n1,0,112.5,12.5\n2,0,25,25", None),
        ('{"k": [1, 2], "beta": 0, "evs": [1.25, -0.5], "stds": [0.25, 0.5]}', None),
        ('{"k": [1, 2], "beta": 0, "value": [1.25, -0.5], "std": [0.25, 0.5]}', None),
    ],
)
def test_layouts(text, columns):
    assert read(text, columns=columns) == MEANS


def test_both_quadratures():
    found = read("t,re,im\n1,0.5,-0.25", columns={"std": 0.125})
    assert found == ep.Averages(1, [0, -math.pi / 2], [0.5, -0.25], 0.125)


def test_saved_and_joined(tmp_path):
    for name, means in (("a.npz", MEANS), ("b.npz", ep.Averages([1, 2], 0, [0.5, 0.25]))):
        np.savez(tmp_path / name, **vars(means))
        assert ep.read_shots([tmp_path / name] * 2) == means + means
    with pytest.raises(ValueError, match="only if all have a std"):
        ep.read_shots([tmp_path / "a.npz", tmp_path / "b.npz"])
    with pytest.raises(ValueError, match="cannot be joined with counts"):
        ep.read_shots([tmp_path / "a.npz", io.StringIO("k,beta,m\n1,0,1")])


def test_fractions_a_little_outside_become_averages(capsys):
    found = read("k,beta,p1,shots\n1,0,-0.0625,16\n2,0,0.75,4", verbose=True)
    assert found == ep.Averages([1, 2], 0, [1.125, -0.5], [0.25, 0.5])
    assert "1 lie outside the range of a probability" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "k,beta,m,value,std,iterations\n1,0,1,0.3,0.1,7",
        "k,beta,p1,shots,std\n1,0,0.25,4,0.1",
        "k,beta,p1,shots" + "".join(f"\n{k},0,0.00{k},1000" for k in range(6)),
    ],
)
def test_counts_stay_counts(text):
    assert isinstance(read(text), ep.Shots)


def test_whole_values_may_be_counts():
    with pytest.warns(UserWarning, match="'value' was taken for value"):
        read("k,beta,value\n1,0,0\n2,0,1")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FAINT, {}, "analogue signal.*value=TITLE"),
        ("k,beta,p1 (mV),shots\n1,0,0.3,10", {}, "analogue signal"),
        ("wait,volts\n1,0.004", {}, "--columns k=wait,beta=0,value=volts"),
        ("k,beta,value,std\n1,0,0.3,-1", {}, "line 2: std '-1' is not a standard error"),
        ("k,beta,value\n1,0,nan", {}, "line 2: value 'nan' is not a number"),
        ("k1,beta1,k2,beta2,value\n1,0,2,0,0.5", {}, "single rounds"),
        ("k,beta,value\n1,0,0.5", {"taper": "sine"}, "outcomes of a QFT"),
    ],
)
def test_errors(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
