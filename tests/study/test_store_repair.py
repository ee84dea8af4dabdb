"""Stores that have lost their manifest, and that share their folder with other writers."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from study_tools import (
    assert_same,
    contents,
    exit_code,
    forked,
    posix,
    problems,
    tiny,
    use_blocks_of,
)

import eigenphase as ep
from eigenphase import _files
from eigenphase._cli.main import main
from eigenphase._specification.study import compared
from eigenphase._study import executors
from eigenphase._study.store import folder, manifest
from eigenphase._study.sweep import stored_work

pytestmark = pytest.mark.filterwarnings("ignore:.*written anew")

DESIGNS = [ep.Cyclic(3), ep.Cyclic(5)]
DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "empty": lambda path: path.write_text(""),
    "a table": lambda path: path.write_text("trial,source\n0,fit\n"),
    "a report": lambda path: path.write_text('{"phases": [2]}'),
    "nested": lambda path: path.write_text("[" * 100_000),
    "its format": lambda path: path.write_text(path.read_text().replace("phase-", "phasd-")),
    "edited": lambda path: path.write_text(path.read_text().replace('"seed": 7', '"seed": 8')),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    use_blocks_of(monkeypatch, 4)


def blocks(out):
    return {path: value for path, value in contents(out).items() if path.match("block-*")}


def refused(work, out, message):
    before = contents(out)
    with pytest.raises(ValueError, match=message):
        work.run(out=out)
    assert contents(out) == before


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_store_is_repaired_among_pictures_and_only_by_its_own_study(tmp_path, damage):
    tiny().run(out=tmp_path)
    (tmp_path / "errors.png").write_text("precious")
    damage(tmp_path / "study.json")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=r"study\.json is .*that repairs it"):
        ep.load(tmp_path)
    refused(tiny(seed=8), tmp_path, "different study")
    tiny(trials=5).run(out=tmp_path)
    assert_same(ep.load(tmp_path), tiny().run())
    assert set(before.values()) <= set(contents(tmp_path).values())


def test_a_store_without_blocks_is_repaired_too(tmp_path):
    tiny().run(out=tmp_path)
    for path in blocks(tmp_path):
        path.rename(path.with_name(f"{path.stem[-2:]}.png"))
    (tmp_path / "study.json").write_text("")
    with pytest.warns(RuntimeWarning, match=r"kept as study\.json\.damaged"):
        assert_same(tiny().run(out=tmp_path), tiny().run())


def test_a_store_that_has_lost_only_its_truth_stays_its_studys(tmp_path):
    tiny(truth=problems(12)).run(out=tmp_path)
    for path in tmp_path.glob("*.npz"):
        path.unlink()
    refused(tiny(truth=problems(12), seed=8), tmp_path, "different study")


def test_a_foreign_block_beyond_the_trials_asked_for_stops_a_repair(tmp_path):
    tiny().run(out=tmp_path, threads=1)
    for path in (tmp_path / "study.json", min(blocks(tmp_path))):
        path.unlink()
    refused(tiny(seed=8, trials=4), tmp_path, "different study")


def scheduled(trials=8, last=1):
    k = np.ones((8, 2, 1))
    k[-1] = last
    return tiny(design=ep.Schedule(k[:trials], [[0], [1]], 30), trials=trials)


def test_a_repair_needs_the_schedule_of_every_trial(tmp_path):
    scheduled().run(out=tmp_path)
    (tmp_path / "study.json").write_text("")
    kept = blocks(tmp_path)
    refused(scheduled(last=2), tmp_path, "design differs within the first 8")
    refused(scheduled(trials=4), tmp_path, "holds 8 trials")
    assert_same(scheduled().run(out=tmp_path), scheduled().run())
    assert blocks(tmp_path) == kept
    next(tmp_path.glob("schedule-*")).write_text("")
    refused(scheduled(last=2), tmp_path, "delete its block files")
    for path in kept:
        path.unlink()
    assert_same(scheduled().run(out=tmp_path), scheduled().run())


@pytest.mark.parametrize("damage", ["deleted", "edited"])
def test_a_sweep_and_its_points_are_repaired_by_that_sweep_alone(tmp_path, damage):
    sweep = ep.Sweep(tiny(truth=problems(12)), design=DESIGNS)
    sweep.run(out=tmp_path)
    kept, point = blocks(tmp_path), min(tmp_path.glob("point-*"))
    for path in (tmp_path / "sweep.json", point / "study.json"):
        DAMAGE[damage](path)
        path.with_name("errors.png").touch()
    refused(ep.Sweep(tiny(truth=problems(12, seed=2)), design=DESIGNS), tmp_path, "different")
    refused(ep.Sweep(sweep.study, design=DESIGNS[:1]), tmp_path, "no point of this sweep")
    refused(sweep.study, tmp_path, "choose another path")
    sweep.run(out=tmp_path)
    assert ep.load_sweep(tmp_path).sweep.studies == sweep.studies
    assert blocks(tmp_path) == kept


@pytest.mark.filterwarnings("ignore:.*goes on with")
@pytest.mark.parametrize("name", ["1/store", "1/released/store", "1/sweep", "2/store", "2/sweep"])
def test_what_a_release_stored_is_repaired(tmp_path, name):
    out = shutil.copytree(Path(__file__).parents[1] / f"promises/version{name}", tmp_path / "out")
    work, kept = stored_work(out), blocks(out)
    for path in list(out.rglob("*.json")):
        path.write_text("")
    work.run(out=out)
    assert kept.items() <= blocks(out).items()
    assert stored_work(out)


@pytest.mark.parametrize("elsewhere", [False, True], ids=["this host", "another host"])
def test_a_resume_leaves_the_draft_of_a_living_writer(tmp_path, monkeypatch, elsewhere):
    tiny(trials=4).run(out=tmp_path)
    with _files.replacing(tmp_path / "trials.csv") as file:
        if elsewhere:
            monkeypatch.setattr(_files, "_host", lambda: "0" * 12)
        tiny().run(out=tmp_path)
        file.write(b"precious")
    assert (tmp_path / "trials.csv").read_bytes() == b"precious"


def test_a_draft_from_another_host_goes_only_when_it_is_old(tmp_path):
    new, old = (tmp_path / f".draft-{digit * 32}" for digit in "12")
    new.touch()
    old.touch()
    os.utime(old, (time.time() - 8 * 86_400,) * 2)
    tiny().run(out=tmp_path)
    assert list(tmp_path.glob(".draft-*")) == [new]


def interrupt_once(monkeypatch, module, name, study, out):
    """Before the first call of a function, another process runs `study`, unhindered by the lock."""
    function = getattr(module, name)

    def interrupted(*arguments):
        monkeypatch.setattr(module, name, function)
        assert exit_code(forked(lambda: study.run(out=out))) == 0
        return function(*arguments)

    monkeypatch.setattr("fcntl.flock", lambda descriptor, operation: None)
    monkeypatch.setattr(module, name, interrupted)


@posix
@pytest.mark.parametrize(
    ("module", "name", "ours", "theirs"),
    [
        (os, "fsync", 12, 8),  # Our draft is open.
        (manifest, "write_header", 12, 4),  # Our truth is written, but no manifest names it yet.
        (folder, "_tidy", 8, 12),  # Theirs is, and we are about to tidy.
    ],
)
def test_runs_with_locks_of_their_own_lose_nothing(
    tmp_path, monkeypatch, module, name, ours, theirs
):
    first, ours, theirs, most = (tiny(trials=n, truth=problems(n)) for n in (4, ours, theirs, 12))
    first.run(out=tmp_path)
    interrupt_once(monkeypatch, module, name, theirs, tmp_path)
    assert_same(ours.run(out=tmp_path), ours.run())
    assert_same(ep.load(tmp_path), most.run())


def test_a_manifest_that_a_shorter_run_wrote_meanwhile_is_put_right(tmp_path, monkeypatch):
    study, run_block = tiny(truth=problems(12)), executors.run_block
    expected, identity = study.run(), manifest.identity_of(manifest.outline(compared(study)))

    def late(*arguments):
        manifest.write_manifest(tmp_path, tiny(trials=4, truth=problems(4)), identity)
        return run_block(*arguments)

    monkeypatch.setattr(executors, "run_block", late)
    study.run(out=tmp_path, threads=1)
    assert_same(ep.load(tmp_path), expected)


@posix
def test_a_csv_never_takes_the_place_of_a_file_of_a_store(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    results = ep.Sweep(tiny(trials=2, truth=problems(2)), design=DESIGNS).run(out="out")
    files = list(contents(Path("out")))
    Path("link.csv").symlink_to("out/sweep.json")
    Path("linked").symlink_to("out")
    Path("out/truth-2.npz").rename("moved")
    Path("out/truth-2.npz").symlink_to("../moved")
    spellings = ["link.csv", "linked/sweep.json", "out/../out/./sweep.json/", "out/SWEEP.JSON"]
    before = contents(tmp_path)
    for path in [*map(str, files), *spellings]:
        for result in (results, results[0]):
            with pytest.raises(ValueError, match="stores keep that name"):
                result.to_csv(path)
        assert main(["run", "out", "--trials", "2", "--csv", path]) == 2
        assert "--csv would write" in capsys.readouterr().err
    for path in ("new/study.json", "new"):
        assert main(["run", "out", "--out", "new", "--csv", path]) == 2
    assert contents(tmp_path) == before
    assert main(["run", "out", "--csv", "out/trials.csv"]) == main(["run", "out"]) == 0
