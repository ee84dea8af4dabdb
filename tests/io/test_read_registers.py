"""The outcomes of a register: their base, their order, and bits that are no part of the phase."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.main import main

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parent / "data"
qft = ep.Shots.from_qft_counts


def read(value, **options):
    text = value if isinstance(value, str) else json.dumps(value)
    return ep.read_shots(io.StringIO(text), **options)


def test_the_base_is_reported_or_asked_for(capsys):
    path = DATA / "decimal_keys.json"
    assert ep.read_shots(path, verbose=True) == qft({"10": 470, "11": 30})
    assert "base:    2 (assumed)" in capsys.readouterr().err
    with pytest.raises(ValueError, match="--base 10"):
        ep.read_shots(path, bits=4)
    assert ep.read_shots(path, bits=4, base=10) == qft({"1010": 470, "1011": 30})
    assert ep.read_shots(path, bits=4, base=2) == qft({"0010": 470, "0011": 30})
    assert read({"07": 1, "0x3": 2}, bits=3, base=10) == qft({"111": 1, "011": 2})


def test_the_base_at_the_shell(capsys):
    main(["fit", str(DATA / "decimal_keys.json"), "--bits", "4", "--base", "10", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["phases"][0], found["read"][0]["base"]) == (pytest.approx(4, abs=0.1), "10")


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ({"10": 1}, {"base": 10}, "set bits"),
        ({"6": 1}, {"base": 2, "bits": 3}, "'6' is no bit string"),
        ([[1, 0]] * 5, {"base": 10, "bits": 4}, "is a bit string among decimal"),
        ({"01": 1, "6": 1}, {"bits": 3}, "'01' is a bit string among decimal"),
        ({"1": 1}, {"keep_bits": [0]}, "give k and beta"),
        ({"10": 1}, {"base": 16}, "base must be 2 or 10"),
        ([[0, 1, 0], [0, 1, 1], [0, 1, 1]], {}, "for rows of bits set bits"),
        ([[0, 1, 0]] * 5 + [[0, 1]], {}, "row 6: .* fewer than 3 digits"),
        ({"01": 1.3, "10": -0.3}, {"columns": {"shots": 10}}, "not a number from -0.1 to 1.1"),
    ],
)
def test_errors(value, options, message):
    with pytest.raises(ValueError, match=message):
        read(value, **options)


def test_bare_rows_of_bits():
    estimate = ep.fit(ep.read_shots(DATA / "bit_rows.json"))
    assert (estimate.phases[0], estimate.std[0]) == pytest.approx((1.87, 0.014), abs=0.005)
    assert read([[0, 1, 1]] * 3, bits=3) == ep.Shots.from_qft_outcomes(["011"] * 3)
    assert read([[1] * 5, [0] * 5, [1] * 5]) == ep.Shots(1, 0, [1] * 5)


def test_a_system_qubit_among_the_bits():
    with pytest.warns(UserWarning, match="last bit .*--keep-bits 0-2"):
        ep.read_shots(DATA / "system_bits.json")
    assert ep.read_shots(DATA / "system_bits.json", keep_bits="0-2") == qft({"101": 2000})
    assert ep.read_shots(DATA / "system_bits.json", bits=4).m.shape == (2, 4)


def histogram(phase, bits, rng, shots=2000):
    size = 2**bits
    amplitudes = np.fft.fft(np.exp(1j * phase * np.arange(size))) / size
    counts = rng.multinomial(shots, np.abs(amplitudes) ** 2)
    return {f"{x:0{bits}b}": int(n) for x, n in enumerate(counts) if n}


@pytest.mark.parametrize("order", ["msb-first", "lsb-first"])
@pytest.mark.parametrize(("form", "kept"), [("0{}", "1-3"), ("1{}", "1-3"), ("{}1", "0-2")])
def test_a_constant_bit_at_either_end(form, kept, order):
    counts = histogram(2.1, 3, np.random.default_rng(0))
    step = 1 if order == "msb-first" else -1
    padded = {form.format(word[::step]): n for word, n in counts.items()}
    with pytest.warns(UserWarning, match=f"--keep-bits {kept}"):
        read(padded, bit_order=order)
    assert read(padded, bit_order=order, keep_bits=kept) == qft(counts)


def test_true_registers_seldom_draw_a_warning():
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(500):
            bits, shots = rng.integers(3, 9), rng.choice([50, 500, 5000])
            read(histogram(rng.uniform(0, 2 * np.pi), bits, rng, shots))
    assert len(caught) < 15
    even = dict.fromkeys(["000", "010", "100", "110"], 500)
    tapered = {"0100": 3, "0101": 150, "0110": 790, "0111": 57}
    assert (read(even), read(tapered)) == (qft(even), qft(tapered))


def braket(qubits, rows):
    return {
        "measurements": [list(row) for row in rows],
        "measurementProbabilities": None,
        "measuredQubits": qubits,
        "taskMetadata": {"shots": len(rows)},
    }


def test_braket_lists_its_qubits():
    rows = ["001", "011"]
    with pytest.warns(UserWarning, match=r"in the order \[2, 1, 0\]"):
        assert read(braket([2, 1, 0], rows)) == ep.Shots.from_qft_outcomes(["100", "110"])
    shares = {"measurementProbabilities": {"001": 1.0}, "measuredQubits": [5, 9, 7], "shots": 4}
    with pytest.warns(UserWarning, match=r"in the order \[5, 9, 7\]"):
        assert read(shares) == qft({"010": 4})
    for qubits, order in (([0, 1, 2], None), ([2, 1, 0], "msb-first")):
        assert read(braket(qubits, rows), bit_order=order) == ep.Shots.from_qft_outcomes(rows)


@pytest.mark.parametrize("keep_bits", [None, [0]])
def test_braket_with_one_qubit(keep_bits):
    shots = read(braket([0], "011"), columns={"k": 2, "beta": 0}, keep_bits=keep_bits)
    assert shots == ep.Shots(2, 0, [0, 1, 1])


@pytest.mark.parametrize(
    ("value", "counts"),
    [
        ({"shots": 510, "quasi": {"00": 0.9, "01": 0.12, "11": -0.02}}, [450, 60, 0]),
        ({"shots": 510, "quasi": {"00": 1.02, "01": -0.01, "11": -0.01}}, [510, 0, 0]),
        ("bitstring,p,shots\n00,0.9,510\n01,0.12,510\n11,-0.02,510", [450, 60, 0]),
    ],
)
def test_quasi_probabilities(value, counts):
    with pytest.warns(UserWarning, match="error bars may be too narrow"):
        assert read(value) == qft(dict(zip(["00", "01", "11"], counts, strict=True)))
