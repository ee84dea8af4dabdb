"""What the caller can state, what is reported, and what draws a warning."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest

import eigenphase as ep

pytestmark = pytest.mark.filterwarnings("error")

SHOTS = ep.Shots([1, 1, 3, 3], [0, 0, 0.5, 0.5], [0, 1, 0, 1], [80, 20, 25, 75])
QUBITS = "qubit,k,beta,zeros,ones\nq0,1,0,1,9\nq0,3,0.5,2,8\nq1,1,0,80,20\nq1,3,0.5,25,75\n"
QFT = ep.Shots.from_qft_counts({"001": 30, "110": 10})


def read(value, **options):
    text = value if isinstance(value, str) else json.dumps(value)
    return ep.read_shots(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("k,beta,p1,shots\n1,0,0.2,100\n3,0.5,0.75,100", {}),
        ("k,beta,P(0),shots\n1,0,0.8,100\n3,0.5,0.25,100", {}),
        ("k,beta,P1 (%),shots\n1,0,20,100\n3,0.5,75,100", {}),
        ("k;beta;p1;shots\n1;0;20 %;100\n3;0,5;75%;100", {}),
        ("k,beta,expectation,shots\n1,0,0.6,100\n3,0.5,-0.5,100", {}),
        ("k,beta,<X>\n1,0,0.6\n3,0.5,-0.5", {"expectation": "<X>", "shots": 100}),
        ("k,beta,m,p,shots\n1,0,0,.8,100\n1,0,1,.2,100\n3,.5,0,.25,100\n3,.5,1,.75,100", {}),
        ("k,beta,ones,shots,p1\n1,0,20,100,0.5\n3,0.5,75,100,0.5", {}),
        ("k,beta,ones,shots,fit\n1,0,5,100,0.2\n3,0.5,5,100,0.75", {"p1": "fit"}),
        ("k,beta,zeros,ones,N\n1,0,80,20,100\n3,0.5,25,75,100", {}),
        ("k,beta,zeros,ones\n-,-,-,-\n1,0,80,20\n3,0.5,25,75", {}),
        ("k,beta,zeros,ones\nus,[–],counts,counts\n1,0,80,20\n3,0.5,25,75", {}),
        (
            "Run 4\nreps;rz;Dark;bright\n1;0;80;20\n3;0,5;25;75",
            {"k": "reps", "beta": "rz", "zeros": "dark", "ones": "bright"},
        ),
        ("k,depth,beta,n0,n1\n7,1,0,80,20\n9,3,0.5,25,75", {"k": "depth"}),
        ("k,beta,n0,n1\n1,0,20,80\n3,0.5,75,25", {"zeros": "n1", "ones": "n0"}),
        ({"t": [1, 3], "beta": [0, 0.5], "p1": [0.2, 0.75], "shots": 100}, {"k": "t"}),
    ],
)
def test_one_set_of_data_in_many_forms(text, columns):
    assert read(text, columns=columns) == SHOTS


def test_a_number_in_place_of_a_title_holds_for_all_rows():
    shots = read("k,p1\n1,0.2\n3,0.75", columns={"beta": "pi/2", "shots": 100})
    assert shots == ep.Shots(SHOTS.k, math.pi / 2, SHOTS.m, SHOTS.count)
    circuit = {"counts": {"10": 5, "01": 3}}
    assert read(circuit, columns={"k": 1, "beta": 0}, keep_bits=[1]) == ep.Shots(
        1, 0, [0, 1], [5, 3]
    )


@pytest.mark.parametrize("title", ["rz (deg)", "rz_deg", "rz [°]"])
def test_a_renamed_column_keeps_its_unit(title):
    shots = read(f"k,{title},m\n1,1.5,0", columns={"beta": title})
    assert shots.beta[0, 0] == pytest.approx(math.radians(1.5))


BITS = [0, 1, 1] * 12


@pytest.mark.parametrize(
    "value",
    [
        [{"k": k, "beta": 0, "m": BITS} for k in (1, 2)],
        [{"k": k, "beta": 0, "shots": BITS} for k in (1, 2)],
        [{"k": k, "beta": 0, "shots": 36, "memory": list(map(str, BITS))} for k in (1, 2)],
        [{"k": k, "beta": 0, "measurements": [[bit] for bit in BITS]} for k in (1, 2)],
        {"k": [1, 2], "beta": 0, "m": [BITS, BITS]},
        "k,beta,m\n" + "".join(f"{k},0,{'011' * 12}\n" for k in (1, 2)),
        "k,beta,m\n" + "".join(f'{k},0,"{BITS}"\n' for k in (1, 2)),
    ],
)
def test_raw_shots_for_each_setting(value):
    assert read(value) == ep.Shots(np.repeat([1, 2], 36), 0, BITS * 2)


def test_raw_shots_of_two_rounds():
    value = [{"k": [1, 2], "beta": [0, 0.5], "m": [[0, 1], [1, 1], [0, 0]]}]
    assert read(value) == ep.Shots([1, 2], [0, 0.5], value[0]["m"])


def test_a_total_of_zeros_and_ones_only_is_still_a_number():
    assert read("k,beta,p1,shots\n1,0,0.25,10000") == ep.Shots(1, 0, [0, 1], [7500, 2500])


def test_probabilities_of_a_histogram():
    shares = {"001": 0.75, "110": 0.25}
    assert read({"measurementProbabilities": shares, "taskMetadata": {"shots": 40}}) == QFT
    assert read(shares, columns={"shots": 40}) == QFT


def test_where_chooses_rows():
    assert read(QUBITS, where={"qubit": "q1"}) == SHOTS
    assert read(QUBITS, where={"Qubit": ["q0", "q1"], "k": 3.0}).count.tolist() == [2, 8, 25, 75]
    sets = {"a": {"001": 1}, "b": {"001": 30, "110": 10}}
    assert read(sets, where={"set": "b"}) == QFT


def test_keep_bits_counts_from_the_left():
    assert read({"0010": 20, "0011": 10, "1100": 10}, keep_bits=range(3)) == QFT
    assert read({"100": 30, "011": 10}, keep_bits=[2, 1, 0]) == QFT
    assert read({"001 000": 30, "110 000": 10}, keep_bits=[0, 1, 2]) == QFT


@pytest.mark.parametrize(
    ("value", "warning", "remedy"),
    [
        (QUBITS, "'qubit' splits the data into 2 groups.*--where qubit=q0", {"ignore": "qubit"}),
        ("k,beta,m,run\n1,0,0,a\n2,0,1,a\n3,1,0,b\n4,1,1,b\n5,0,1,b", "'run'", {"ignore": "run"}),
        ("k,beta,m,N\n1,0,0,80\n1,0,1,20", "'N' was taken for shots", {"count": "N"}),
        ("k,beta,m,freq\n1,0,0,5100\n2,0,1,5100", "'freq' was taken for count", {"count": "freq"}),
        ("depth,theta,n0,n1\n1,0,80,20", "'theta' was taken for beta", {"beta": "theta"}),
    ],
)
def test_a_doubt_is_a_warning_until_the_caller_settles_it(value, warning, remedy):
    with pytest.warns(UserWarning, match=warning):
        shots = read(value)
    assert read(value, columns=remedy) == shots


@pytest.mark.parametrize(
    ("value", "warning"),
    [
        ({"001 000": 5, "101 000": 6}, "registers of .3, 3. bits were read as one"),
        ({"01 1": 5, "10 0": 5}, "registers of .2, 1. bits were read as one"),
        ([{"k": 1, "beta": 0, "m": [0, 1]}], "read as so many shots"),
        ({"k": [1, 2], "beta": [0, 0], "m": [[0, 1], [1, 1]]}, "read as the rounds"),
    ],
)
def test_shapes_that_may_mean_two_things(value, warning):
    with pytest.warns(UserWarning, match=warning):
        read(value)


@pytest.mark.parametrize("title", ["freq (MHz)", "Frequency [GHz]", "freq_hz"])
def test_hertz_are_no_count(title):
    assert read(f"k,beta,m,{title}\n1,0,0,5100\n1,0,1,5100") == ep.Shots(1, 0, [0, 1])


def test_columns_that_restate_others_split_nothing():
    text = "k,beta,m,basis,us\n1,0,0,X,5\n1,1.5,1,Y,5\n2,0,1,X,10\n2,1.5,1,Y,10"
    assert len(read(text)) == 4
    assert read("bitstring,count,theta\n001,30,0.125\n110,10,0.75") == QFT


def test_the_report(capsys):
    text = "qubit,reps,beta,n0,n1,T\nq0,1,0,1,9,4\nq1,1,0,80,20,4\nq1,3,0.5,25,75,4\n"
    read(text, columns={"k": "reps"}, where={"qubit": "q1"}, verbose=True)
    assert capsys.readouterr().err.splitlines() == [
        "file:    the file",
        "columns: 'reps' as k, 'beta' as beta, 'n0' as zeros, 'n1' as ones",
        "rows:    2 of 3, where qubit=q1",
        "shots:   200",
        "k:       1 to 3",
        "beta:    in radians (assumed)",
        "bits:    1 a shot",
        "ignored: 'T'",
    ]


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (QUBITS, {"where": {"qubit": "q7"}}, "no row has 'q7'.*holds 'q0', 'q1'"),
        (QUBITS, {"where": {"qubit": ["q0", "zz"]}}, "no row has 'zz'"),
        (QUBITS, {"where": {"ion": 1}}, "names 'ion'.*not among 'qubit'"),
        (QUBITS, {"where": "qubit=q1"}, "where must be a dictionary"),
        (QUBITS, {"columns": {"k": "reps"}}, "names 'reps'"),
        (QUBITS, {"columns": {"qubit": "k"}}, "'qubit' is no role"),
        (QUBITS, {"columns": {"zeros": "ones", "ones": "ones"}}, "two roles"),
        ("k,rz (mrad),m\n1,5,0", {"columns": {"beta": "rz (mrad)"}}, "not a known angle unit"),
        ("k,beta,p1\n1,0,0.2", {}, "--columns shots=1000"),
        ("k,beta,p1,shots\n1,0,1.2,10", {}, "line 2: p1 '1.2' is not a number from 0 to 1"),
        ("k,beta,prob,shots\n1,0,0.2,10", {}, "no known outcomes .*--columns [a-z01]+=prob"),
        ("k,beta,m,prob,shots\n1,0,1,0.2,10", {}, "add up to 0.2"),
        ({"001": 5}, {"keep_bits": [3]}, "from 0, on the left, to 2"),
        ({"001": 5}, {"keep_bits": [0, 0]}, "distinct bits"),
        ({"0110": 5}, {"keep_bits": "0,1,3-2"}, "distinct bits"),
        ({"001": 5}, {"keep_bits": "m"}, "distinct bits"),
        ("k,beta,m\n1,0,011", {"keep_bits": [0, 1]}, "2 bits kept, but its k has 1"),
    ],
)
def test_errors(value, options, message):
    with pytest.raises(ValueError, match=message):
        read(value, **options)


def frames():
    rows = {"k": [1, 3], "beta": [0, 0.5], "zeros": [80, 25], "ones": [20, 75]}
    return pd.DataFrame(rows), pd.concat(
        {"q0": pd.DataFrame(rows | {"ones": 9}), "q1": pd.DataFrame(rows)}
    )


@pytest.mark.parametrize("orient", ["columns", "records", "index", "split", "table"])
def test_what_pandas_writes_as_json(orient):
    assert read(frames()[0].to_json(orient=orient)) == SHOTS


@pytest.mark.parametrize("orient", ["columns", "records", "index", "split", "table"])
def test_what_pandas_writes_of_a_register(orient):
    frame = pd.DataFrame({"bitstring": ["001", "110"], "count": [30, 10]})
    assert read(frame.to_json(orient=orient), bits=3) == QFT
    assert read(frame[["bitstring"]].to_csv()) == ep.Shots.from_qft_outcomes(["001", "110"])


def test_a_unit_beside_a_split_table_is_heeded():
    table = {"columns": ["k", "beta", "m"], "data": [[1, 0.25, 0]]}
    for document in (table | {"unit": "turns"}, {"unit": "turns", "table": table}):
        assert read(document) == ep.Shots(1, math.pi / 2, 0)


def test_an_index_without_a_name_may_hold_groups():
    both = frames()[1]
    with pytest.warns(UserWarning, match="'level_0' splits"):
        ep.read_shots(both)
    with pytest.warns(UserWarning, match="--where 'column 1=q0'"):
        read(both.to_csv())
    assert read(both.to_csv(), where={"column 1": "q1"}) == SHOTS


def test_the_chunks_of_pandas_are_joined():
    text = frames()[0].to_csv(index=False)
    assert ep.read_shots(pd.read_csv(io.StringIO(text), chunksize=1)) == SHOTS


def test_files_whose_labels_differ():
    files = [frames()[0].assign(qubit=qubit) for qubit in (0, 1)]
    with pytest.warns(UserWarning, match="'qubit' is '1' here and '0' in"):
        ep.read_shots(files)
    assert ep.read_shots(files, columns={"ignore": "qubit"}) == SHOTS + SHOTS


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("# q0\nk,beta,m\n1,0,0\n# q1\nk,beta,m\n1,0,1", {}, "line 5 on has its own caption"),
        ("k,beta,m\n1,0,0\n\n# q1\n\nk,beta,m\n1,0,1", {}, "line 6 on has its own caption"),
        ("q,k,beta,m\na,1,0,0\n,2,0,1", {"where": {"q": "a"}}, "1 rows have no 'q'"),
        (",k,beta,n0,n1\n0,1,0,5,5\n1,2,0,5,5\nTotal,3,0,10,10", {}, "labelled 'Total'"),
        ("k,beta,m,shots\n1,0,0,1000\n1,0,1,1000", {}, "'shots' was taken for shots"),
        ("k,beta,m,counts\n" + "1,0,0,2\n1,0,1,31\n" * 11, {}, "'counts' was taken for count"),
    ],
)
def test_rows_that_may_not_be_what_they_seem(text, options, warning):
    with pytest.warns(UserWarning, match=warning):
        read(text, **options)


@pytest.mark.parametrize("units", ["1,deg,%,1", "[1],[deg],[%],[#]", "-,°,%,-"])
def test_rows_of_units(units):
    shots = read(f"k,beta,p1,shots\n{units}\n1,45,20,100")
    assert shots == ep.Shots(1, math.pi / 4, [0, 1], [80, 20])


def test_a_row_of_units_that_looks_like_a_comment_is_not_passed_over():
    with pytest.raises(ValueError, match="speaks of a unit"):
        read("k,beta,m\n#,turns,#\n1,0.25,0")


def test_a_first_row_of_ones_is_data():
    assert read("k,beta,m\n1,pi,1\n1,1,1") == ep.Shots(1, [math.pi, 1], [1, 1])
    assert read("k,beta,m\n1,1,1") == ep.Shots(1, 1, 1)


def test_a_scan_run_twice_with_its_own_numbers_draws_no_warning():
    rows = (f"{i % 2 + 1},0,0.{i},10,0.0{i},{i // 2}" for i in range(4))
    assert len(read("k,beta,<Z>,shots,error,time\n" + "\n".join(rows))) == 8


def test_the_report_names_a_top_bit_that_never_changes(capsys):
    read({"0001": 30, "0110": 10}, verbose=True)
    assert "the top bit is always 0" in capsys.readouterr().err
    assert read({"0001": 30, "0110": 10}, keep_bits="1-3") == QFT


def test_control_bytes_are_never_printed(capsys):
    text = QUBITS.replace("q", "\x1b[2J")
    with pytest.warns(UserWarning, match="splits the data") as caught:
        read(text, verbose=True)
    with pytest.raises(ValueError, match="not a count") as error:
        read("k,beta,m,count\x1b\n1,0,0,x")
    for message in (str(caught[0].message), capsys.readouterr().err, str(error.value)):
        assert "\x1b" not in message and r"\x1b" in message
