"""Tables as labs save them: titles with no known role, no β, complex signals, decoded phases."""

import io
import json
import math
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eigenphase as ep
from eigenphase._cli.main import main

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parent / "data"
TIMES = np.arange(40) * 0.25


def read(text, **options):
    return ep.read_shots(io.StringIO(text), **options)


def fitted(capsys, *arguments):
    assert main(["fit", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def refusal(capsys, *arguments):
    """The message, and the options that it proposes."""
    assert main(["fit", *map(str, arguments)]) == 2
    message = capsys.readouterr().err
    return message, shlex.split(re.search(r"--columns ('.*'|\S+)( --noise fit)?", message)[0])


@pytest.mark.parametrize(
    ("name", "titles", "frequency"),
    [
        ("plain_titles.csv", "'time (us)', 'excitation'", 4.74),
        ("commented_titles.dat", "'Pulse length(s)', 'Fluorescence', 'Spread'", 1.756e7),
    ],
)
def test_a_refusal_lists_the_titles_and_its_remedy_works(capsys, name, titles, frequency):
    message, remedy = refusal(capsys, DATA / name)
    assert f"among {titles}:" in message
    found = fitted(capsys, DATA / name, *remedy)
    assert np.abs(found["phases"]) == pytest.approx([frequency], rel=0.01)


def sweep(kind, rng, phase):
    """The columns of a fringe of this `phase`, under titles that have no role."""
    excited = 0.5 - 0.45 * np.cos(phase * TIMES)
    ones = rng.binomial(400, excited)
    if kind == "grover":
        hits = rng.binomial(400, np.sin((2 * np.arange(12) + 1) * phase / 2) ** 2)
        return {"n_iter": np.arange(12), "shots": 400, "good": hits}
    if kind == "shifts":
        k, beta = TIMES.repeat(2), np.tile([0, 1.5], 40)
        ones = rng.binomial(400, 0.5 - 0.5 * np.cos(phase * k + beta))
        return {"reps": k, "kick": beta, "dark": 400 - ones, "bright": ones}
    if kind == "single shots":
        return {"wait": TIMES.repeat(30), "click": rng.binomial(1, excited.repeat(30))}
    signals = {
        "volts": {"Signal (V)": 0.004 - 0.002 * ones / 400},
        "photons": {"counts": rng.poisson(3000 + 2000 * excited)},
        "excited": {"pop": ones / 400},
        "ground": {"pop": 1 - ones / 400},
        "both": {"dark": 400 - ones, "bright": ones},
    }
    return {"x": TIMES, "y": ones / 400} if kind == "plot" else {"Wait": TIMES} | signals[kind]


@pytest.mark.parametrize("form", ["csv", "commented", "german", "json", "npz"])
@pytest.mark.parametrize(
    "kind",
    ["volts", "photons", "excited", "ground", "both", "plot", "grover", "shifts", "single shots"],
)
def test_the_remedy_works_for_any_sweep(tmp_path, capsys, kind, form):
    rng = np.random.default_rng(list((kind + form).encode()))
    phase, path = rng.uniform(1, 3), tmp_path / "data.npz"
    frame = pd.DataFrame(sweep(kind, rng, phase))
    notes = "# time vs counts\n#passes: -1\n# one two three four\n#"
    if form == "npz":
        np.savez(path, **frame)
    elif form == "json":
        path.write_text(json.dumps(frame.to_dict("list")))
    else:
        dialect = {"commented": {"sep": "\t"}, "german": {"sep": ";", "decimal": ","}}.get(form, {})
        path.write_text(notes * (form == "commented") + frame.to_csv(index=False, **dialect))
    message, remedy = refusal(capsys, path)
    assert ", ".join(map(repr, frame.columns)) in message
    found = fitted(capsys, path, *remedy, "--window", 0, "pi")
    assert found["phases"][0] == pytest.approx(phase, abs=0.05)


def test_a_table_without_titles(tmp_path, capsys):
    np.savetxt(tmp_path / "data", np.transpose([TIMES, 2 + np.cos(1.3 * TIMES) + TIMES % 1 / 50]))
    message, remedy = refusal(capsys, tmp_path / "data")
    assert "no header" in message
    found = fitted(capsys, tmp_path / "data", *remedy, "--window", 0, 3)
    assert found["phases"] == pytest.approx([1.3], abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "delay,zeros,ones\n1,8,2\n2,3,7",
        "depth,zeros,ones\n1,8,2\n2,3,7",
        "k,p1,shots,qubit\n1,0.2,10,0\n2,0.7,10,0",
        "t,m,count\n1,0,8\n1,1,2\n2,0,3\n2,1,7",
        '[{"time": 1, "counts": {"0": 8, "1": 2}}, {"time": 2, "counts": {"0": 3, "1": 7}}]',
    ],
)
def test_a_sweep_with_no_beta(text, capsys):
    assert read(text, verbose=True) == ep.Shots([1, 1, 2, 2], 0, [0, 1, 0, 1], [8, 2, 3, 7])
    assert "beta:    0 (assumed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("k,kick,n0,n1\n1,0,8,2\n1,1.5,4,6\n2,0,3,7\n2,1.5,5,5", "beta=kick"),
        ("k,kick,m\n1,0.3,0\n1,1.5,1\n2,0.7,1", "beta=kick"),
        ("k,phase,n0,n1\n1,0.1,8,2\n2,0.2,3,7", "beta=0"),
        ("k,rotation,m\n1,0.3,0\n2,1.2,1\n4,2.2,1", "beta=rotation"),
        ("k,phase,n0,n1\n1,1.57,8,2\n2,1.57,3,7", "beta=0"),
        ("k,hits,shots\n0,1,100\n1,10,100\n2,27,100", "iterations=k"),
        ("depth,ones,shots\n0,1,100\n1,10,100\n2,27,100", "iterations=depth"),
        ("k,ones,shots\n0,1,100\n1,10,100\n2,27,100\n4,70,100", "iterations=k"),
        ("m,hits,shots\n0,1,100\n1,10,100\n2,27,100", "iterations=m"),
        ("depth,n0,n1\n40,8,2\n40,3,7", "beta=0"),
        ("depth,iterations,hits,shots\n7,0,1,10\n19,1,5,10", "iterations=iterations"),
    ],
)
def test_beta_is_not_assumed_where_the_table_may_hold_it(text, remedy):
    with pytest.raises(ValueError, match=f"--columns {remedy}$"):
        read(text)
    assert len(read(text, columns=dict([remedy.split("=")]))) > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# beta = pi/2\nk,zeros,ones\n1,7,3\n2,9,1", "line 1: 'beta' speaks of beta"),
        ('{"beta": 1.57, "data": {"k": [1, 2], "zeros": [5, 6], "ones": [7, 8]}}', "stands apart"),
        ("k,beta,m,weight\n1,0,0,500\n2,0,1,900", "'weight' would be ignored"),
        ("time,tau,p1,shots\n9,1,0.2,10\n11,2,0.7,10", "both stand for k"),
        (",x0,y0\n0,0.0,3\n1,0.1,8.5\n2,0.2,1", "--columns k=x0,beta=0,value=y0"),
        ("time,result\n0,0.05\n1,0.6", "--columns beta=0,p1=result"),
        ("# Approx. measurement time: 120\n#a\tb\tc\td\n1\t2\t3\t4", "among 'a', 'b', 'c', 'd'"),
        ("# note\n" * 300 + "a,b\n1,2.5\n2,3.5", "line 301: .* among 'a', 'b'"),
    ],
    ids=lambda value: value[:20],
)
def test_nothing_that_may_matter_is_passed_over(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


SIGNAL = np.array([0.6 - 0.2j, 1j])


def sources(**columns):
    frame = pd.DataFrame(columns)
    np.savez(stream := io.BytesIO(), **frame)
    stream.seek(0)
    text = frame.to_csv(index=False)
    return frame, stream, io.StringIO(text), io.StringIO(text.replace("j", "i"))


@pytest.mark.parametrize("title", ["signal", "value", "S21", "z"])
def test_complex_arrays(title):
    for source in sources(t=[1, 2], shots=[100, 50], **{title: SIGNAL}):
        assert ep.read_shots(source) == ep.Shots.from_signal([1, 2], SIGNAL, [100, 50])
    beta, values = [0, -math.pi / 2] * 2, [6, -2, 0, 10]
    for source in sources(t=[1, 2], **{title: 10 * SIGNAL}):
        assert ep.read_shots(source) == ep.Averages([1, 1, 2, 2], beta, values)
    for source in sources(t=[1, 2], shots=9, **{title: 10 * SIGNAL}):
        found = ep.read_shots(source, columns={"value": title, "std": 0.5})
        assert found == ep.Averages([1, 1, 2, 2], beta, values, 0.5)


def test_complex_text_as_numpy_saves_it():
    np.savetxt(text := io.StringIO(), np.transpose([[0, 2], [1, 0.5j]]), header="t signal")
    assert read(text.getvalue()) == ep.Averages([0, 0, 2, 2], [0, -math.pi / 2] * 2, [1, 0, 0, 0.5])


def test_a_complex_column_gives_way_to_one_with_a_title():
    assert read("k,beta,value,iq\n1,0,0.25,1+1j\n2,0,0.5,3+2j") == ep.Averages(
        [1, 2], 0, [0.25, 0.5]
    )


def test_voltages_along_a_line_are_doubted_and_a_signal_is_not():
    fringe = np.cos(1.3 * TIMES)
    with pytest.warns(UserWarning, match="lie along a line"):
        ep.read_shots(pd.DataFrame({"t": TIMES, "iq": 0.4 + 0.1j + (0.1 - 0.2j) * fringe}))
    noise = np.random.default_rng(0).normal(0, 0.02, TIMES.size)
    for signal in (np.exp(1.3j * TIMES), fringe + 1j * noise):
        assert len(ep.read_shots(pd.DataFrame({"t": TIMES, "z": signal}))) == 80


def test_times_that_were_stacked_with_a_complex_signal():
    for source in sources(t=np.array([1, 2], complex), signal=SIGNAL, shots=100)[:2]:
        assert ep.read_shots(source) == ep.Shots.from_signal([1, 2], SIGNAL, 100)


def test_a_second_measured_column_splits_nothing(capsys):
    options = ["--columns", "beta=0,shots=500", "--noise", "fit", "--window", "0", "12"]
    found = fitted(capsys, DATA / "second_qubit_column.csv", *options)
    assert (found["phases"], found["warnings"]) == (pytest.approx([1.634], abs=0.01), [])
    rng = np.random.default_rng(0)
    for rate, repeats in [(0.002, 1), (0.05, 1), (0.5, 1), (0.05, 3)] * 5:
        times = np.tile(TIMES, repeats)
        other = rng.binomial(500, rate, times.size)
        frame = pd.DataFrame({"k": times, "beta": 0, "n0": 5, "n1": 5, "other": other})
        assert len(ep.read_shots(frame)) == 2 * times.size


@pytest.mark.parametrize("levels", [[0] * 4 + [1] * 4, [0.5, 0.7] * 4, list("abbabbab")])
def test_a_label_still_splits(levels):
    frame = pd.DataFrame({"k": [1, 1, 2, 2] * 2, "beta": 0, "n0": 5, "n1": 5, "gain": levels})
    with pytest.warns(UserWarning, match="'gain' splits the data into 2 groups"):
        ep.read_shots(frame)


def test_a_column_that_gives_the_phase_of_some_of_the_bits(capsys):
    (warning,) = fitted(capsys, DATA / "decoded_phase.csv")["warnings"]
    assert re.search("'energy_register' disagrees.*--keep-bits 0-2", warning["message"])
    found = fitted(capsys, DATA / "decoded_phase.csv", "--keep-bits", "0-2")
    assert (found["phases"], found["warnings"]) == (pytest.approx([2.356, 3.142], abs=1e-3), [])


@pytest.mark.parametrize("values", [(0.5, 0.5), (0.75, 0.25), (0, 1)])
def test_a_few_numbers_that_match_by_chance_are_no_phases(values):
    assert len(read("bitstring,count,f\n0110,900,{}\n0111,90,{}".format(*values))) == 2


@pytest.mark.parametrize("circle", [1, 360, math.tau])
def test_the_bits_that_a_column_was_decoded_from(circle):
    rng = np.random.default_rng(0)
    for _ in range(30):
        before, width, after = rng.integers([0, 3, 0], [3, 7, 3]).tolist()
        order = rng.choice(["msb-first", "lsb-first"])
        values = [1, 3, 4, 2**width - 2, *rng.integers(0, 2**width, 4).tolist()]
        words = [f"{x:0{width}b}"[:: -1 if order == "lsb-first" else 1] for x in values]
        padded = ["".join([*rng.choice(["0", "1"], before), word, *"1" * after]) for word in words]
        angles = np.round(np.divide(values, 2**width) * circle, 5)
        frame = pd.DataFrame({"bitstring": padded, "count": 10, "decoded": angles})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ep.read_shots(frame)
        said = " ".join(str(each.message) for each in caught if "disagrees" in str(each.message))
        assert (f"--keep-bits {before}-{before + width - 1}" in said) == bool(before + after)
        assert ("--bit-order lsb-first" in said) == (order == "lsb-first")
