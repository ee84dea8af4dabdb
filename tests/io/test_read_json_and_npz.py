import json
import pickle

import numpy as np
import pytest

import eigenphase as ep

COUNTS = {"000": 190, "001": 851, "110": 67}
QFT = ep.Shots.from_qft_counts(COUNTS)
COLUMNS = {"k": [1, 1, 7], "beta": [0.5, 0.5, 0.25], "m": [0, 1, 1], "count": [40, 60, 9]}
SHOTS = ep.Shots(**COLUMNS)
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
ROUNDS = ep.Shots([1, 2], [0, 0.5], [[1, 0], [1, 1]], [5, 2])


@pytest.fixture
def read(tmp_path):
    def read(value, **options):
        path = tmp_path / "data.json"
        path.write_text(value if isinstance(value, str) else json.dumps(value))
        return ep.read_shots(path, **options)

    return read


@pytest.fixture
def archive(tmp_path):
    def archive(**arrays):
        np.savez(tmp_path / "data.npz", **arrays)
        return tmp_path / "data.npz"

    return archive


HEX = {"0x0": 190, "0x1": 851, "0x6": 67}
HISTOGRAMS = {
    "qiskit": (COUNTS, {}),
    "qiskit, in a list": ([COUNTS], {}),
    "qiskit registers": ({"0 00": 190, "0 01": 851, "1 10": 67}, {"bits": 3}),
    "qiskit hexadecimal": (HEX, {"bits": 3}),
    "qiskit result": ({"results": [{"data": {"counts": HEX}, "header": {"memory_slots": 3}}]}, {}),
    "cirq": ({0: 190, 1: 851, 6: 67}, {"bits": 3}),
    "cirq, by key": ({"result": {0: 190, 1: 851, 6: 67}, "bits": 3}, {}),
    "cirq tuples": ({"(0, 0, 0)": 190, "(0, 0, 1)": 851, "(1, 1, 0)": 67}, {}),
    "braket": ({"measurementProbabilities": {"001": 0.8}, "measurementCounts": COUNTS}, {}),
    "beside lists": ({"counts": COUNTS, "chip": {"t1": [90.5, 71.0], "t2": [3.5, 8.1]}}, {}),
    "beside other lists": ({"run": COUNTS, "chip": {"t1": [90.5, 71.0], "t2": [3.5, 8.1]}}, {}),
    "reversed": ({"000": 190, "100": 851, "011": 67}, {"bit_order": "lsb-first"}),
    "reversed, and says so": (
        {"info": {"bit_order": "lsb-first"}, "counts": {"000": 190, "100": 851, "011": 67}},
        {},
    ),
}


@pytest.mark.parametrize("form", HISTOGRAMS)
def test_count_dictionaries(read, form):
    value, options = HISTOGRAMS[form]
    assert read(value, **options) == QFT


@pytest.mark.parametrize(
    "value",
    [["001", "110"], {"measurements": [[0, 0, 1], [1, 1, 0]], "measuredQubits": [4, 7]}],
)
def test_single_qft_shots(read, value):
    assert read(value) == ep.Shots.from_qft_outcomes(["001", "110"])


@pytest.mark.parametrize(
    "value",
    [
        COLUMNS,
        RECORDS,
        list(COLUMNS.values()),
        {"device": "a", "shots": 109, **COLUMNS},
        {"gates": {"unit": "ns"}, "data": RECORDS},
        {name: dict(enumerate(values)) for name, values in COLUMNS.items()},
        "\n".join(map(json.dumps, RECORDS)),
        [
            {"k": 1, "beta": 0.5, "counts": {"0": 40, "1": 60}},
            {"k": 7, "beta": "1/4", "counts": {"1": 9}},
        ],
    ],
)
def test_rounds(read, value):
    assert read(value) == SHOTS


@pytest.mark.parametrize(
    ("value", "unit"),
    [
        ([COLUMNS["k"], COLUMNS["beta"], COLUMNS["m"]], "half-turns"),
        ({"unit": "half-turns", **COLUMNS}, None),
        ({"metadata": {"angle_unit": "pi"}, "data": COLUMNS}, None),
    ],
)
def test_half_turns(read, value, unit):
    assert read(value, unit=unit).beta == pytest.approx(np.pi * SHOTS.beta)


def test_the_counts_of_a_circuit_with_two_rounds(read):
    value = {"k": [1, 2], "beta": [0, 0.5], "counts": {"01": 5, "11": 2}}
    assert read(value, bit_order="msb-first") == ROUNDS
    with pytest.raises(ValueError, match="which end is the first round"):
        read(value)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('{"001": 5,\n"001": 6}', "the key .001. appears twice"),
        ("\n{'001': 5, '110': 6}", "line 2, column 2: this is not JSON"),
        ("Counter({0: 190, 1: 851})", "write it with json.dump"),
        ('{"001": 5,\n}', "line [12], column"),
        ("[" * 100_000, "nested too deeply"),
        ({}, "holds no measured data"),
        (HEX, "set bits"),
        ({0: 5, 6: 7}, "set bits"),
        ({"0": 5, "1": 7}, "give k and beta"),
        ({"001": 0.25, "101": 0.75}, "row 1: .*raw counts"),
        ({"001": 1.0}, "has no error bar: give the raw counts"),
        ({"001": True}, "not a count"),
        ([COUNTS, COUNTS], "2 sets of data"),
        ({"settings": {"k": [2, 1]}, "counts": {"01": 5}}, "apart from the outcomes"),
        ({"endianness": "little", "counts": COUNTS}, "speaks of a bit order"),
        ({"note": "angles in degrees", **COLUMNS}, "speaks of a unit"),
        ({**COLUMNS, "k": [1, 2]}, "k has 2 values, but there are 3"),
        ({**COLUMNS, "k": [1, True, 2]}, "row 2: k True"),
        ([*RECORDS, {"k": 1, "m": 0, "count": 1}], "record 4: beta has no value"),
        ([*RECORDS, {**RECORDS[0], "unit": "degrees"}], "'None' is not a known angle unit"),
        ([[1, 0.5, 0], [2, 0.5, 1], [3, 0.5, 1]], "not clearly the three lists"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_json_errors(read, value, message):
    with pytest.raises(ValueError, match=rf"data\.json.*{message}"):
        read(value)


@pytest.mark.parametrize("shots", [SHOTS, ROUNDS, QFT])
def test_the_fields_of_shots_survive_npz(archive, shots):
    assert ep.read_shots(archive(**vars(shots))) == shots


def test_grover_iterations_survive_npz(archive):
    shots = ep.Shots.from_grover([0, 1, 2, 4, 8], [0, 4, 11, 22, 28], 30)
    found = ep.read_shots(archive(**vars(shots)))
    assert (found, ep.fit(found).window) == (shots, (0, np.pi))


def test_npz_layouts(archive):
    assert ep.read_shots(archive(**COLUMNS, settings={"never": "unpickled"})) == SHOTS
    assert ep.read_shots(archive(k=[1, 2], beta=[0, 0.5], m=ROUNDS.m > 0, count=[5, 2])) == ROUNDS
    assert ep.read_shots(archive(outcomes=list(COUNTS), counts=list(COUNTS.values()))) == QFT
    assert ep.read_shots(archive(**COLUMNS, unit="turns")).beta[0, 0] == pytest.approx(np.pi)


def test_objects_are_never_unpickled(archive, tmp_path):
    with pytest.raises(ValueError, match="never unpickled"):
        ep.read_shots(archive(**{**COLUMNS, "k": np.array([1, 1, 7], object)}))
    (tmp_path / "data.pkl").write_bytes(pickle.dumps(COUNTS))
    with pytest.raises(ValueError, match="is not text, NPZ or"):
        ep.read_shots(tmp_path / "data.pkl")


def test_a_damaged_npz_is_refused_or_intact(archive):
    path = archive(**COLUMNS)
    whole = path.read_bytes()
    for place in range(4, len(whole), 3):
        for damaged in (whole[:place], whole[:place] + b"\x7f" + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                assert ep.read_shots(path) == SHOTS
            except ValueError as error:
                assert "data.npz" in str(error)


def test_a_structured_array_gives_columns(archive):
    table = np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS))
    assert ep.read_shots(archive(results=table)) == SHOTS
    assert ep.read_shots(archive(a=table, unit="turns")).beta[0, 0] == pytest.approx(np.pi)
    assert ep.read_shots(archive(**COLUMNS, other=table[:1])) == SHOTS
    assert ep.read_shots(archive(a=table[:1], b=table), where={"set": "b"}) == SHOTS
    words = np.array(list(COUNTS.items()), [("bitstring", "S3"), ("count", int)])
    assert ep.read_shots(archive(a=words)) == QFT
