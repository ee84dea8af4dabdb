import csv
import re

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.main import main
from eigenphase._model.estimates import Estimates
from eigenphase._paper import catalogue, output, table2, tables
from eigenphase._paper.driver import reproduce
from eigenphase._paper.lab import QUICK, Lab, Scale

TINY = Scale("tiny", 2, 30, 30)


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def names(*asked):
    return [item.name for item in catalogue.select(asked)]


def test_items_are_found_by_figure_or_panel():
    assert len(names()) == len(catalogue.ITEMS)
    assert names("table2", "fig4b", "fig4abc") == ["fig4abc", "table2"]
    assert names("Fig3", "fig6c") == ["fig3abc", "fig3def", "fig6"]


@pytest.mark.parametrize("name", ["fig7", "fig5c", "fig", "table1a", "fig3z", ""])
def test_an_unknown_item_is_refused_before_any_work(tmp_path, capsys, name):
    assert main(["reproduce", "--out", str(tmp_path / "new"), "fig2", name]) == 2
    assert "ITEM must be one of fig2, " in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_out_must_not_be_a_file(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path / "notes")]) == 2
    assert "--out must name a folder" in capsys.readouterr().err


def test_every_item_makes_a_picture_numbers_and_a_section(tmp_path):
    report = reproduce(tmp_path, catalogue.ITEMS, TINY, 1).read_text(encoding="utf-8")
    assert report.startswith("# Tiny run: not the full reproduction")
    for item in catalogue.ITEMS:
        assert (tmp_path / f"{item.name}-tiny.png").read_bytes().startswith(b"\x89PNG")
        assert len(rows(tmp_path / f"{item.name}-tiny.csv")) > 100
        assert f"## {item.title}" in report and re.search(rf"\| {item.name} \| \d", report)
    cells = [row for row in rows(tmp_path / "comparisons-tiny.csv") if row["item"] == "table2"]
    assert len(cells) == 17 * 12
    assert not any(row["verdict"] for row in cells), "a shortened table must not be judged"


def test_finished_items_are_kept_and_a_quick_one_is_not_a_full_one(tmp_path, capsys):
    def run(*options):
        assert main(["reproduce", "--out", str(tmp_path), "fig2", *options]) == 0
        return "finished already" not in capsys.readouterr().out

    assert run("--quick") and not run("--quick")
    assert run() and not run() and not run("--quick")
    assert "Quick" not in (tmp_path / "report.md").read_text(encoding="utf-8")
    (tmp_path / "fig2-quick.json").replace(tmp_path / "fig2.json")
    assert run()
    (tmp_path / "fig2.json").write_text('{"seconds": 1')
    assert run()
    (tmp_path / "fig2.png").unlink()
    assert run()


def test_an_interrupted_item_is_finished_from_its_stored_trials(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    items, files = catalogue.select(["fig5ab"]), output.Output(tmp_path, TINY)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(output.Output, "write_csv", interrupt)
        reproduce(tmp_path, items, TINY, 1)
    assert files.finished("fig5ab") is None
    blocks = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("block-*")}
    assert "†" in reproduce(tmp_path, items, TINY, 1).read_text(encoding="utf-8")
    assert files.finished("fig5ab").reused
    assert blocks == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("block-*")}


def test_studies_that_differ_only_in_their_problems_have_their_own_stores(tmp_path):
    lab = Lab(tmp_path, TINY, 1)
    problems = [ep.problems.spurious(count, 2) for count in (2, 5)]
    results = lab.run_all([tables.study_of(lab, truth, ep.Method.paper(4)) for truth in problems])
    assert [result.study.truth for result in results] == problems
    lab.run_all([results[0].study])
    assert not lab.reused and len(list(tmp_path.iterdir())) == 2


def test_recovery_needs_exactly_the_true_phases():
    nan = np.nan
    phases = np.array([[2.004, 1, nan], [2.006, 1, nan], [2, 1, 3], [1, nan, nan], [1, 1, nan]])
    estimates = Estimates(phases, phases, phases, phases, np.zeros(5, np.int64))
    truth = ep.Spectrum([[1, 2]] * 5)
    assert table2.recovered(estimates, truth).tolist() == [True, False, False, False, False]


@pytest.mark.parametrize("item", ["fig4def", "fig5ab"])
def test_the_quick_run_agrees_with_the_paper(tmp_path, item):
    reproduce(tmp_path, catalogue.select([item]), QUICK, 1)
    compared = rows(tmp_path / "comparisons-quick.csv")
    # Successes and failures alike. Chance marks more than two of these less than once in 500 runs.
    published = [float(row["published"]) for row in compared if "error" in row["quantity"]]
    assert min(published) < 1e-3 and max(published) > 0.5
    assert sum(row["verdict"] == "agrees" for row in compared) >= len(compared) - 2


def test_a_short_series_breaks_down_where_the_mixed_method_goes_on():
    def errors(representation):
        method = ep.Method.paper(2, representation=representation)
        truth = ep.Spectrum([2, 4], [0.7, 0.3])
        study = ep.Study(truth, ep.Fixed([1, 2, 5]), method, trials=16, experiments=10_000)
        result = study.run(threads=1)
        worst = np.median(np.abs(result.matched(100).error).max(axis=2), axis=0)
        return worst[np.isin(result.checkpoints, [1000, 10_000])]

    (fourier_early, fourier_late), (_, mixed_late) = errors("fourier"), errors("mixed")
    assert mixed_late < fourier_early < 0.03 and fourier_late > 0.3
