import csv
import inspect
import re
from types import SimpleNamespace

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.main import main
from eigenphase._model.estimates import Estimates
from eigenphase._paper import catalogue, curves, tables
from eigenphase._paper.folder import Folder
from eigenphase._paper.lab import QUICK, Lab, Scale
from eigenphase._paper.quantities import COMPARED, Trials
from eigenphase._paper.runner import reproduce

TINY = Scale("tiny", 2, 30, 30)
TABLE_CELLS = {"table1": 20 * 7 + 4 * 5, "table2": 17 * 12}


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def names(*asked):
    return catalogue.select(asked)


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


@pytest.mark.parametrize(
    "items", [["fig3abc", "table1"], pytest.param(catalogue.ITEMS, marks=pytest.mark.slow)]
)
def test_every_item_makes_a_picture_numbers_and_a_section(tmp_path, items):
    report = reproduce(tmp_path, items, TINY, 1).read_text(encoding="utf-8")
    assert report.startswith("# Tiny run: not the full reproduction")
    for item in items:
        assert (tmp_path / f"{item}-tiny.png").read_bytes().startswith(b"\x89PNG")
        assert len(rows(tmp_path / f"{item}-tiny.csv")) > 100
        assert f"## {catalogue.record_of(item)['title']}" in report
        assert re.search(rf"\| {item} +\| +\d", report)
    for table in TABLE_CELLS.keys() & items:
        cells = [row for row in rows(tmp_path / "comparisons-tiny.csv") if row["item"] == table]
        assert len(cells) == TABLE_CELLS[table]
        assert not any(row["verdict"] for row in cells), "a shortened table must not be judged"


def test_every_published_value_of_a_curve_has_its_quantity():
    """A value beyond the end of `compares` would be left out in silence."""
    usual = inspect.signature(curves.medians).parameters["compares"].default
    panels = [p for item in catalogue.ITEMS for p in catalogue.record_of(item)["panels"].values()]
    compared = set()
    for panel in (each for each in panels if each.get("kind") == "curves.medians"):
        compares = panel.get("compares", usual)
        assert max(len(each["published"]) for each in panel["curves"].values()) == len(compares)
        compared.update(compares)
    assert compared == COMPARED.keys()


def test_the_quantities_that_only_a_full_run_reaches():
    # Two trials of one phase at 5. The second is lost between 10⁴ and 10⁶ experiments.
    result = SimpleNamespace(
        study=SimpleNamespace(truth=ep.Spectrum([5])),
        checkpoints=np.array([100, 10**4, 10**6, 10**7]),
        mean=5 + np.array([[0.5, 0.03, -0.002, 0.001], [0.5, 0.04, 0.7, np.nan]])[..., None],
    )
    match = SimpleNamespace(weight=np.array([[1, 1, 0.75, 1], [1, 1, 0.5, 1]])[..., None])
    for quantity, expected in {
        "error at 10⁶": [0.002, 0.7],
        "error at 10⁷": [0.001, np.pi],
        "% converged": [1, 0],
        "weight error at 10⁶": [0.25, 0.5],
        "fails at experiment": [np.inf, 10**5],
    }.items():
        *_, take = COMPARED[quantity]
        assert np.ravel(take(Trials(result, match, 0))).astype(float) == pytest.approx(expected)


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

    items, files = catalogue.select(["fig5ab"]), Folder(tmp_path, TINY)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Folder, "write_csv", interrupt)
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
    assert tables.recovered(estimates, truth).tolist() == [True, False, False, False, False]


@pytest.mark.parametrize("item", ["fig4def", pytest.param("fig5ab", marks=pytest.mark.slow)])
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
