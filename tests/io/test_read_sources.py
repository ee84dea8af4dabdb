"""Containers and sources of data, long files, and the results that SDKs save."""

import base64
import bz2
import gzip
import io
import json
import random
import tracemalloc
import warnings
import zipfile
import zlib
from collections import Counter

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import eigenphase as ep
from eigenphase._io.readers import distinct

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = {"k": [1, 1, 7], "beta": [0.5, 0.5, 0.25], "m": [0, 1, 1], "count": [40, 60, 9]}
SHOTS = ep.Shots(**COLUMNS)
CSV = b"k,beta,m,count\n1,0.5,0,40\n1,0.5,1,60\n7,0.25,1,9\n"


def read(data, **options):
    data = data if isinstance(data, bytes) else json.dumps(data).encode()
    return ep.read_shots(io.BytesIO(data), **options)


def written(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


ROWS = [["Run 7"], [], list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]


def test_gzip_workbooks_and_open_files(tmp_path):
    for data in (CSV, json.dumps(COLUMNS).encode(), written(np.savez, **COLUMNS), workbook(a=ROWS)):
        assert read(data) == read(gzip.compress(data)) == SHOTS
    (tmp_path / "data").write_bytes(CSV)
    with open(tmp_path / "data") as file:
        assert ep.read_shots(file) == SHOTS
        assert not file.closed


def test_sheets():
    book = workbook(data=ROWS, notes=[["cold"]])
    assert read(book, where={"sheet": "data"}) == SHOTS
    with pytest.raises(ValueError, match="2 sheets of data, 'data', 'notes'"):
        read(book)
    with pytest.raises(ValueError, match="line 7: m '2'"):
        read(workbook(data=[*ROWS, [1, 0, 2, 1]]))


def test_dataframes():
    frame = pd.DataFrame(COLUMNS)
    assert ep.read_shots(frame) == ep.read_shots(frame.set_index(["k", "beta"])) == SHOTS
    wide = pd.DataFrame({"k": [1], "beta": [0.5], 0: [40], 1: [60]})
    counts = pd.DataFrame({"k": [1], "beta": [0.5], "counts": [{"0": 40, "1": 60}]})
    assert ep.read_shots(wide) == ep.read_shots(counts) == ep.Shots(1, 0.5, [0, 1], [40, 60])
    with pytest.raises(ValueError, match="DataFrame, row 2: beta nan"):
        ep.read_shots(frame.assign(beta=[0, None, 0]))


def test_several_files_are_joined():
    twice = ep.Shots(**{name: values * 2 for name, values in COLUMNS.items()})
    assert ep.read_shots([io.BytesIO(CSV), pd.DataFrame(COLUMNS)]) == SHOTS + SHOTS == twice
    qft = [ep.Shots.from_qft_outcomes([word]) for word in ("01", "11")]
    assert ep.Shots.join(qft) == ep.Shots.from_qft_outcomes(["01", "11"])
    with pytest.raises(ValueError, match="1 rounds and 2 QFT bits"):
        ep.read_shots([io.BytesIO(CSV), io.StringIO('{"01": 1}')])


def zipped(stream, name):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, CSV)


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (written(scipy.io.savemat, COLUMNS), "MATLAB"),
        (written(scipy.io.savemat, COLUMNS, format="4"), "MATLAB"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        (bz2.compress(CSV), "not text"),
        (written(zipped, "content.xml"), "zip file of 'content.xml'"),
        (written(zipped, "data.csv"), "zip file of 'data.csv'"),
        (gzip.compress(CSV)[:-9], "damaged gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, data, kind):
    (tmp_path / "data.mat").write_bytes(data)
    with pytest.raises(ValueError, match=rf"data\.mat is .*{kind}"):
        ep.read_shots(tmp_path / "data.mat")


def backend_result(counts, sizes, metadata=None):
    header = {"creg_sizes": sizes, "memory_slots": sum(size for _, size in sizes)}
    data = {"counts": {hex(int(word, 2)): count for word, count in counts.items()}}
    return {"data": data, "header": header | {"metadata": metadata}}


def sampler_result(counts, sizes, metadata=None):
    """As IBM's RuntimeEncoder writes it."""

    def typed(kind, value):
        return {"__type__": kind, "__value__": value}

    fields, shift = {}, 0
    for name, size in sizes:
        values = [int(word, 2) >> shift & 2**size - 1 for word in Counter(counts).elements()]
        array = np.array([list(each.to_bytes((size + 7) // 8)) for each in values], np.uint8)
        packed = base64.b64encode(zlib.compress(written(np.save, array))).decode()
        fields[name] = typed("BitArray", {"array": typed("ndarray", packed), "num_bits": size})
        shift += size
    data = typed("DataBin", {"field_names": list(fields), "shape": [], "fields": fields})
    return typed("SamplerPubResult", {"data": data, "metadata": {"circuit_metadata": metadata}})


@pytest.fixture(params=[backend_result, sampler_result])
def saved(request):
    return lambda *circuits: {"results": [request.param(*circuit) for circuit in circuits]}


def qft(counts):
    return ep.Shots.from_qft_counts(counts)


def test_registers_follow_their_sizes(saved):
    wide = {"1000000011": 5, "0000000110": 2}
    assert read(saved((wide, [["m", 10]]))) == qft(wide)
    spare = saved(({"00001": 5, "00110": 2}, [["c", 3], ["spare", 2]]))
    assert read(spare) == qft({"001": 5, "110": 2})
    assert read(spare, bits=5) == qft({"00001": 5, "00110": 2})
    assert read(saved(({"00100": 5}, [["c", 2], ["meas", 3]]))) == qft({"001": 5})
    assert read(saved(({"01": 5}, [["c0", 1], ["c1", 1]]))) == qft({"01": 5})


def test_registers_that_are_both_live(saved):
    both = saved(({"1001": 5, "0001": 2}, [["phase", 3], ["system", 1]]))
    assert read(both, keep_bits="phase") == read(both, keep_bits=[1, 2, 3]) == qft({"001": 7})
    with pytest.warns(UserWarning, match="'system', 'phase' were read as one"):
        read(both)
    with pytest.raises(ValueError, match="has the registers 'system', 'phase'"):
        read(both, keep_bits="m")


def test_our_own_circuits_carry_their_settings(saved):
    def own(counts, k, beta):
        return counts, [["m", len(k)]], {"eigenphase": {"k": k, "beta": beta}}

    assert read(saved(own({"0": 40, "1": 60}, [1], [0.5]), own({"1": 9}, [7], [0.25]))) == SHOTS
    assert read(saved(own({"01": 5}, [1, 2], [0, 0.5]))) == ep.Shots([1, 2], [0, 0.5], [[1, 0]], 5)
    one_bit = ({"1": 5}, [["m", 1]], {"eigenphase": {"bits": 1}})
    assert read(saved(one_bit)) == qft({"1": 5})


def test_other_circuits_are_told_apart(saved):
    two = saved(({"01": 5}, [["c", 2]]), ({"10": 3}, [["c", 2]]))
    assert read(two, where={"circuit": 1}) == qft({"10": 3})
    with pytest.warns(UserWarning, match="'circuit' splits the data"):
        read(two)
    assert read(saved(({"01": 5}, [["c", 2]], {"depth": 40}))) == qft({"01": 5})
    labelled = saved(*(({"1": 4}, [["c", 1]], {"xval": k}) for k in (2, 3)))
    assert read(labelled, columns={"k": "xval", "beta": 0}) == ep.Shots([2, 3], 0, [1, 1], 4)


def test_braket():
    result = {"measurements": [["0", "1"], ["1", "1"]], "measuredQubits": [0, 1], "resultTypes": []}
    assert read(result) == ep.Shots.from_qft_outcomes(["01", "11"])


def log(rows, style="{i},q{q},{k},{beta},{m}\n"):
    rng = np.random.default_rng(rows)
    q, k, shift, m = rng.integers(0, [2, 5, 2, 2], (rows, 4)).T
    k = k + (np.arange(rows) > rows * 0.9)  # One setting comes late.
    frame = pd.DataFrame({"i": np.arange(rows), "q": q, "k": k, "beta": shift / 2, "m": m})
    titles = style.format(**{title: title for title in frame}).replace("qq", "q")
    return frame, titles + "".join(style.format(**row) for row in frame.to_dict("records"))


def totals(shots):
    found = Counter()
    for row in zip(shots.k[:, 0], shots.beta[:, 0], shots.m[:, 0], shots.count, strict=True):
        found[row[:3]] += row[3]
    return found


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize(
    "style",
    [
        "{i},q{q},{k},{beta},{m}\n",
        '"{i}";"q{q}";{k};{beta};{m}\r\n',
        " {i}  q{q} {k}   {beta} {m}\n",
        '{i},q{q}, {k}, {beta},{m},"a,\nb"\n',
        "{i}\tq{q}\t{k}\t{beta}\t{m}\n#\tq1\t1\t0.0\t1\n",
    ],
)
def test_a_long_log(monkeypatch, style, merged):
    monkeypatch.setattr(distinct, "ORDERED", 1000 if merged else 10**6)
    frame, text = log(12_000, style)
    shots = read(text.encode(), where={"q": "q1"})
    wanted = ep.Shots(*(frame[name][frame.q == 1] for name in ("k", "beta", "m")))
    assert (totals(shots), len(shots)) == (totals(wanted), 24 if merged else len(wanted))
    assert merged or shots == wanted
    with pytest.warns(UserWarning, match="'q' splits the data"):
        read(text.encode())


def test_a_long_frame(monkeypatch):
    monkeypatch.setattr(distinct, "ORDERED", 1000)
    frame, _ = log(12_000)
    shots = ep.read_shots(frame.drop(columns="q"))
    assert (totals(shots), len(shots)) == (totals(ep.Shots(frame.k, frame.beta, frame.m)), 24)


@pytest.mark.parametrize(("row", "error"), [("0,q1,1,0.0,2", "m '2'"), ("0,q1,1,0.0,1,1", "there")])
def test_a_fault_deep_in_a_log_has_its_line(row, error):
    lines = log(12_000)[1].split("\n")
    lines[9_000] = row
    with pytest.raises(ValueError, match=f"line 9001: {error}"):
        read("\n".join(lines).encode())


def test_what_is_kept_follows_the_distinct_rows(monkeypatch):
    monkeypatch.setattr(distinct, "ORDERED", 1000)
    peaks = []
    for rows in (20_000, 100_000):
        data = "shot,k,beta,m\n" + "".join(f"{i},{i % 7},0,{i % 2}\n" for i in range(rows))
        packed = gzip.compress(data.encode(), 1)
        tracemalloc.start()
        assert read(packed).count.sum() == rows
        peaks.append(tracemalloc.get_traced_memory()[1] - 2 * len(packed))
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


ODD = [None, True, -1, 0, 1, 0.5, 1e308, 10**30, float("nan"), "", "0", "01", "x", [], [[]], {}]
DOCUMENTS = [
    COLUMNS,
    {"measurementProbabilities": {"01": 0.5, "10": 0.5}, "taskMetadata": {"shots": 4}},
    [{"k": [1, 2], "beta": [0, 1], "m": [[0, 1], [1, 1]], "qubit": 0}],
    [{"k": 1, "beta": 0, "counts": {"0": 1}}, {"k": 2, "beta": 0, "counts": {"1": 1}}],
    {"k": [1, 2], "beta": 0, "p1": [0.5, 0.1], "shots": 10, "unit": "turns"},
    {"measurements": [["0", "1"], ["1", "1"]], "bits": 2},
    {"results": [backend_result({"01": 2}, [["m", 2]], {"eigenphase": {"bits": 2}})] * 2},
    sampler_result({"01": 2}, [["m", 1], ["n", 1]], {"eigenphase": {"k": [1], "beta": [0]}}),
]


def mutated(value, rng):
    """With one part replaced, at any depth, by something odd or by another part."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.15:
        return rng.choice([*ODD, [value], {"m": value}, {"counts": value}])
    if isinstance(value, list):
        at = rng.randrange(len(value))
        return [*value[:at], mutated(value[at], rng), *value[at + 1 :]]
    key = rng.choice(list(value))
    if rng.random() < 0.25:
        name = rng.choice(["k", "beta", "m", "m1", "count", "shots", "0", "p", "round", "bits"])
        return {name if each == key else each: item for each, item in value.items()}
    return value | {key: mutated(value[key], rng)}


def is_read_or_refused(data, **options):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return len(read(data, **options)) > 0
    except ValueError as error:
        return type(error) is ValueError and "the file" in str(error)


def test_odd_json_is_read_or_refused_by_name():
    rng = random.Random(0)
    options = [
        {},
        {},
        {"keep_bits": [0]},
        {"bits": 2, "bit_order": "lsb-first"},
        {"where": {"k": 1}},
    ]
    for _ in range(3000):
        document = mutated(rng.choice(DOCUMENTS), rng)
        document = mutated(document, rng) if rng.random() < 0.5 else document
        assert is_read_or_refused(document, **rng.choice(options)), document


def test_damaged_containers_are_read_or_refused_by_name():
    rng = random.Random(0)
    for whole in (gzip.compress(CSV, mtime=0), workbook(data=ROWS), written(np.savez, **COLUMNS)):
        for _ in range(100):
            at = rng.randrange(len(whole))
            rest = rng.choice([b"", bytes([rng.randrange(256)]) + whole[at + 1 :]])
            assert is_read_or_refused(whole[:at] + rest)


def test_a_samplers_result_saved_as_a_list():
    assert read([sampler_result({"001": 5, "110": 2}, [["meas", 3]])]) == qft({"001": 5, "110": 2})
