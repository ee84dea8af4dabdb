import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.estimate_report import as_json
from eigenphase._cli.main import main

PHASE = 5.5


def write(path, contrast=lambda k: 1, depths=(1, 2, 3, 5, 8, 13)):
    """The expected counts of 2,000 shots a setting, with β in degrees."""
    rows = ["k,beta,zeros,ones"]
    for k in depths:
        for beta in (0, 90):
            zeros = round(1000 * (1 + contrast(k) * np.cos(k * PHASE + np.radians(beta))))
            rows.append(f"{k},{beta},{zeros},{2000 - zeros}")
    path.write_text("\n".join(rows))
    return ["fit", str(path), "--unit", "degrees"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"


def fields(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_is_the_estimate_of_the_library(path, capsys):
    found = fields(capsys, *write(path), "--time", "2", "--near", "-3e0")
    assert [each["shots"] for each in found.pop("read")] == ["24,000"]
    assert found == as_json(ep.fit(ep.read_shots(path, unit="degrees")), time=2, near=-3)
    assert found["energies"] == pytest.approx([-PHASE / 2], abs=1e-3)


def test_the_table(path, capsys):
    assert main([*write(path), "--time", "1", "--noise", "none"]) == 0
    titles, row, _, ground, _, weakest, missing = capsys.readouterr().out.splitlines()
    energy, _, low, high = map(float, re.findall(r"[\d.]+", ground))
    assert ground.startswith("ground energy: ") and low < 2 * np.pi - PHASE < high
    assert energy == float(row.split()[-5])
    assert titles.split()[-3:] == ["energy", "resolution", "doubt"]
    assert weakest.startswith("weakest") and missing.endswith("is missing: <0.1%")
    assert float(row.split()[0]) == pytest.approx(PHASE, abs=1e-3)
    assert float(row.split()[-5]) == pytest.approx(2 * np.pi - PHASE, abs=1e-3)


def test_the_noise_options_remove_the_misfit(path, capsys):
    command = write(path, lambda k: 0.9 * 0.8 * np.exp(-k / 10))
    assert "misfit" in [
        each["kind"] for each in fields(capsys, *command, "--noise", "none")["warnings"]
    ]
    allowed = fields(capsys, *command)
    assert allowed["warnings"] == [] and allowed["unresolved"] == pytest.approx(0.28, abs=0.01)
    assert allowed["doubt"][0] < 0.001 and allowed["missing"] < 0.001
    found = fields(capsys, *command, "--k-err", "10", "--readout", "0.05", "--visibility", "0.8")
    assert found["warnings"] == []
    assert found["phases"] == pytest.approx([PHASE], abs=2e-3)


def test_the_noise_can_be_learned(path, capsys):
    found = fields(capsys, *write(path, lambda k: 0.8 * np.exp(-k / 10)), "--noise", "fit")
    assert found["learned"]["k_err"][0] == pytest.approx(10, rel=0.01)
    assert found["learned"]["visibility"][0] == pytest.approx(0.8, rel=0.01)


def test_a_plot_is_written_beside_the_json(path, capsys):
    picture = path.with_suffix(".png")
    assert len(fields(capsys, *write(path), "--plot", str(picture))["phases"]) == 1
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_window_may_start_below_zero(path, capsys):
    command = [*write(path, depths=(2, 4, 6)), "--noise", "none", "--components", "1", "--window"]
    assert fields(capsys, *command, "-pi/2", "0")["phases"] == pytest.approx([PHASE], abs=2e-3)
    rival = fields(capsys, *command, "90deg", "pi")["phases"]
    assert rival == pytest.approx([PHASE - np.pi], abs=2e-3)


def test_bit_order_and_width(tmp_path, capsys):
    (tmp_path / "counts.json").write_text('{"4": 1000}')
    command = ["fit", str(tmp_path / "counts.json"), "--bits", "3", "--bit-order", "lsb-first"]
    assert fields(capsys, *command)["phases"] == pytest.approx([np.pi / 4], abs=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--noise", "fit", "--k-err", "5"], "use one of them"),
        (["--k-err", "-5"], "--k-err must be"),
        (["--time", "0"], "--time must not be zero"),
        (["--near", "1"], "needs a finite value, and --time"),
        (["--plot", "spectrum.doc"], "--plot must end in"),
        (["--plot", "absent/spectrum.png"], "no directory absent"),
    ],
)
def test_bad_options(path, capsys, options, message):
    assert main([*write(path), *options]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_a_decimal_comma_is_not_a_pair_of_rates(path, capsys):
    with pytest.raises(SystemExit):
        main([*write(path), "--readout", "0,01"])
    assert "write 0.02" in capsys.readouterr().err


def test_a_missing_or_bad_file(path, capsys):
    assert main(["fit", str(path)]) == 2
    assert "data.csv" in capsys.readouterr().err
    path.write_text("k,beta,m\n1,0,2\n")
    assert main(["fit", str(path)]) == 2
    assert "data.csv, line 2: m '2'" in capsys.readouterr().err


def test_help_imports_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "eigenphase", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--bit-order" in done.stdout
    assert "numpy" not in done.stderr


def test_every_kind_of_device_noise_can_be_stated(path, capsys):
    rows = ["k,beta,zeros,ones"]
    for k in np.arange(1, 30) * 0.7:
        for beta in (0, np.pi / 2):
            fringe = np.exp(-((k / 15) ** 2)) * np.cos(-2.2 * k + beta + 0.4)
            zeros = round(4000 * (0.5 + 0.45 * fringe + 0.01 * 8 * (1 - np.exp(-k / 8))))
            rows.append(f"{k},{beta},{zeros},{4000 - zeros}")
    path.write_text("\n".join(rows))
    command = ["fit", str(path), "--visibility", "0.9", "--k-err", "15", "--decay-power", "2"]
    assert fields(capsys, *command)["warnings"]
    found = fields(capsys, *command, "--offset", "0.4", "--drift", "0.01", "--k-drift", "8")
    assert (found["warnings"], found["periodic"], found["unresolved"]) == ([], False, 0)
    assert found["phases"] == pytest.approx([-2.2], abs=2e-4)


def test_what_was_read_is_printed_and_doubts_are_warnings(path, capsys):
    path.write_text("qubit,reps,rz,dark,bright\nq0,1,0,77,23\nq1,1,0,29,71\nq1,1,pi/2,5,95\n")
    command = [
        "fit",
        str(path),
        "--columns",
        "k=reps,beta=rz",
        "--columns",
        "zeros=dark,ones=bright",
    ]
    assert main([*command, "--where", "qubit=q1"]) == 0
    printed = capsys.readouterr()
    assert "'reps' as k, 'rz' as beta, 'dark' as zeros, 'bright' as ones" in printed.err
    assert "2 of 3, where qubit=q1" in printed.err
    assert float(printed.out.splitlines()[1].split()[0]) == pytest.approx(2, abs=0.05)
    first = fields(capsys, *command)["warnings"][0]
    assert first["kind"] == "reading" and "--where qubit=q0" in first["message"]


def test_several_files_standard_input_and_chosen_bits(path, capsys, monkeypatch):
    path.write_text("bitstring,count\n0110,40\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b'{"0111": 60}')))
    found = fields(capsys, "fit", str(path), "-", "--keep-bits", "0-2")
    assert [each["shots"] for each in found["read"]] == ["40", "60"]
    assert found["phases"] == pytest.approx([3 * np.pi / 4], abs=1e-3)
