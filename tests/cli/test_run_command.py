import csv
import json
import math

import pytest

import eigenphase as ep
from eigenphase._cli.estimate_report import as_json
from eigenphase._cli.examples import examples
from eigenphase._cli.main import main

SMALL = ("--trials", "3", "--experiments", "2e3", "--threads", "1")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def run(*words, status=0):
        assert main(["run", *words]) == status
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("name", examples())
def test_each_example_is_listed_and_runs_as_its_printed_file_does(run, tmp_path, name):
    assert f"\n{name} " in "\n" + run("--list-examples").out
    (tmp_path / "mine.toml").write_text(run("--show-example", name).out)
    built_in, mine = run("--example", name, *SMALL).out, run("mine.toml", *SMALL).out
    assert built_in.isascii()
    assert "3 trials of 2,000 experiments" in built_in
    assert built_in.split("throughput")[0] == mine.split("throughput")[0]


def test_the_table_has_phases_errors_success_warnings_and_speed(run):
    printed = run("--example", "adaptive", *SMALL, "--progress")
    for part in ("2.0000", "median error", "100.0% (3 of 3)", "warnings: ", "experiments a second"):
        assert part in printed.out
    assert "100%" in printed.err


def test_json_has_the_fields_of_a_fit_and_the_summary(run):
    options = ("--json", "--seed", str(2**100 + 1), "--tolerance", "0.5")
    report = json.loads(run("--example", "demo", *SMALL, *options).out)
    truth = ep.Spectrum([2, 4, 5], [0.5, 0.3, 0.2])
    result = ep.Study(truth, ep.Cyclic(20), trials=3, experiments=2000, seed=2**100 + 1).run()
    assert as_json(result.estimates[0]).items() <= report.items()
    assert report["summary"]["success"] == result.summary(0.5).success
    assert report["summary"]["rms_error"] == result.summary().rms_error.tolist()
    assert report["throughput"]["experiments"] == 6000


def test_json_of_a_sweep_lists_its_points(run):
    report = json.loads(run("--example", "sweep", *SMALL, "--json").out, parse_constant=pytest.fail)
    assert len(report["points"]) == 9
    assert report["points"][-1]["point"] == {"noise.k_err": None, "design.c_max": 80}
    assert report["points"][0]["study"]["noise"]["k_err"] == 20


@pytest.mark.parametrize(("name", "points"), [("qft", 1), ("sweep", 9)])
def test_a_store_can_be_reported_and_extended_without_its_file(run, tmp_path, name, points):
    first = run("--example", name, *SMALL, "--out", "out").out
    again = run("out").out
    assert again.split("throughput")[0] == first.split("throughput")[0]
    assert "nothing was run" in again
    assert f"({2000 * points:,} in" in run("out", "--trials", "4", "--csv", "trials.csv").out
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert len(rows) == 4 * points
    assert math.isclose(float(rows[3]["true_phase_1"]), 4.0)
    assert "different study (seed is 0" in run("out", "--seed", "1", status=2).err


@pytest.mark.filterwarnings("default")
def test_a_damaged_block_is_named_on_standard_error(run, tmp_path):
    run("--example", "adaptive", *SMALL, "--out", "out")
    (block,) = (tmp_path / "out").glob("block-*")
    block.write_bytes(b"")
    assert f"eigenphase run: warning: {block} is damaged" in run("out").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.toml"], "there is no file missing.toml"),
        (["demo"], "write --example demo"),
        (["."], "is not a store"),
        (["--example", "demo", "--trials", "0"], "trials must be a whole number"),
        (["--example", "demo", "--threads", "0"], "threads must be a whole number"),
        (["--example", "demo", "--tolerance", "nan"], "--tolerance must be"),
        (["--example", "demo", "--csv", "no/such.csv"], "--csv must name a file"),
        (["--example", "demo", "--scheduler", ""], "--scheduler must be an address"),
        (["--example", "demo", "--trials", "1e9"], "give --out a folder"),
    ],
)
def test_bad_options_are_refused_before_anything_runs(run, words, message):
    assert message in run(*words, status=2).err


@pytest.mark.parametrize("number", ["1.5", "many", "nan", "inf", "1e999999999"])
def test_counts_must_be_whole(capsys, number):
    with pytest.raises(SystemExit):
        main(["run", "--example", "demo", "--trials", number])
    assert "write a whole number" in capsys.readouterr().err


def test_a_store_is_reported_as_its_run_judged_it(run):
    study = ep.Study(ep.Spectrum([2.0]), ep.Cyclic(3), trials=50, experiments=10)
    ep.Sweep(study, experiments=[10, 5000]).run(out="sweep", max_failures=5, tolerance=0.1, phase=0)
    stopped, whole = ep.load_sweep("sweep")
    assert stopped.summary().failures == 5 and whole.summary().tolerance == 0.1
    study.run(out="store", max_failures=5, tolerance=0.1, phase="ground")
    summary = json.loads(run("store", "--json").out)["summary"]
    assert (summary["tolerance"], summary["phase"], summary["failures"]) == (0.1, 0, 5)
    assert "within 0.3 rad" in run("store", "--tolerance", "0.3", "--phase", "ground").out
