import dataclasses
import json
import shutil

import numpy as np
import pytest
from study_tools import assert_same, contents, problems, tiny, use_blocks_of

import eigenphase as ep
from eigenphase import _files
from eigenphase._study import sources
from eigenphase._study.store import folder

MIDDLE = "block-0000000004-0000000008.npz"


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    use_blocks_of(monkeypatch, 4)


@pytest.fixture
def out(tmp_path):
    tiny().run(out=tmp_path / "out", threads=1)
    return tmp_path / "out"


def test_a_stored_result_is_the_one_in_memory(out):
    assert_same(ep.load(out), tiny().run())
    assert_same(ep.load(str(out)), tiny().run(out=out))


def test_a_finished_study_is_left_alone(out):
    before = contents(out)
    tiny().run(out=out, threads=2)
    assert_same(tiny(trials=5).run(out=out), tiny(trials=5).run())
    assert contents(out) == before


def test_the_store_opens_with_plain_numpy(out):
    header = json.loads((out / "study.json").read_text())
    assert (header["format"], header["version"]) == ("eigenphase-study", 4)
    assert header["library"] == ep.__version__
    added = {"filter", "exactly", "window", "learn"}  # Written only where they are not the default.
    assert {*header["study"]["method"], *added} == {f.name for f in dataclasses.fields(ep.Method)}
    blocks = [dict(np.load(path, allow_pickle=False)) for path in sorted(out.glob("block-*.npz"))]
    np.testing.assert_array_equal(np.concatenate([b["mean"] for b in blocks]), tiny().run().mean)
    assert np.concatenate([b["trial"] for b in blocks]).tolist() == list(range(12))


@pytest.mark.parametrize("truth", [lambda trials: tiny().truth, problems])
def test_more_trials_extend_a_store_whatever_the_blocks(tmp_path, monkeypatch, truth):
    tiny(trials=6, truth=truth(6)).run(out=tmp_path, threads=1)
    before = {path: value for path, value in contents(tmp_path).items() if "block" in path.name}
    use_blocks_of(monkeypatch, 7)
    longer = tiny(trials=21, truth=truth(21))
    assert_same(longer.run(out=tmp_path), longer.run())
    assert_same(ep.load(tmp_path), longer.run())
    assert before.items() <= contents(tmp_path).items()
    assert not (tmp_path / "truth-6.npz").exists()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 8}, "seed is 7 there and 8 here"),
        ({"experiments": 61}, "experiments is 60"),
        ({"design": ep.Cyclic(5)}, "design.c_max is 4"),
        ({"design": ep.Adaptive(4)}, "adaptive"),
        ({"method": ep.Method(2, terms=31)}, "method.terms"),
        ({"noise": ep.Noise(k_err=9)}, "noise.k_err"),
        ({"assumed": ep.Noise(k_err=9)}, "assumed"),
        ({"checkpoints_per_decade": 3}, "checkpoints_per_decade"),
        ({"truth": ep.Spectrum([2.0, np.nextafter(4, 5)], [0.6, 0.4])}, "truth.phases"),
        ({"truth": problems(12)}, "one for each trial"),
    ],
)
def test_a_different_study_is_refused(out, change, reason):
    before = contents(out)
    with pytest.raises(ValueError, match=f"different study.*{reason}"):
        tiny(**change).run(out=out)
    assert contents(out) == before


def test_an_extension_must_keep_the_problems_so_far(tmp_path):
    tiny(truth=problems(12)).run(out=tmp_path)
    with pytest.raises(ValueError, match="truth differs within the first 12 trials"):
        tiny(trials=20, truth=problems(20, seed=2)).run(out=tmp_path)


@pytest.mark.parametrize("name", ["thesis.tex", "study.json", "sweep.json"])
@pytest.mark.parametrize("text", ["precious", '{"format": "other"}', "[1]"])
def test_a_path_that_holds_something_else_is_refused_untouched(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(ValueError, match=name):
            tiny().run(out=path)
        with pytest.raises(ValueError, match=tmp_path.name):
            ep.load(path)
    assert contents(tmp_path) == before


def test_bad_arguments_leave_no_store(tmp_path):
    for options in ({"threads": 0}, {"executor": "cluster"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            tiny().run(out=tmp_path / "out", **options)
    with pytest.raises(ValueError, match="bits"):
        tiny(design=ep.QFT(25)).run(out=tmp_path / "out")
    for path in (3, "", True):
        with pytest.raises(ValueError, match="out must be a path"):
            tiny().run(out=path)
    with pytest.raises(FileNotFoundError, match="no store"):
        ep.load(tmp_path / "out")


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


def replace_with_foreign(path):
    tiny(seed=8).run(out=path.parent.with_name("other"), threads=1)
    shutil.copy(path.parent.with_name("other") / path.name, path)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-500]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "one bit of a header": lambda path: flip(path, 10),
    "one bit of the data": lambda path: flip(path, 3000),
    "other trials": lambda path: shutil.copy(min(path.parent.glob("block-*")), path),
    "another study's": replace_with_foreign,
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_block_is_named_and_redone(out, damage):
    damage(out / MIDDLE)
    others = {path: value for path, value in contents(out).items() if path.name != MIDDLE}
    with pytest.raises(ValueError, match=f"{MIDDLE}.*redo trials 4 to 7"):
        ep.load(out)
    with pytest.warns(RuntimeWarning, match=MIDDLE):
        assert ep.load(out, partial=True).study.trials == 4
    with pytest.warns(RuntimeWarning, match=f"{MIDDLE}.*trials 4 to 7"):
        assert_same(tiny().run(out=out), tiny().run())
    assert others.items() <= contents(out).items()


def test_damage_after_loading_is_not_read_as_data(out):
    result = ep.load(out)
    flip(out / MIDDLE, 3000)
    with pytest.raises(ValueError, match=MIDDLE):
        result.summary()
    (out / MIDDLE).unlink()
    with pytest.raises(ValueError, match="no longer holds trial 4"):
        result.summary()


def test_an_unfinished_store_loads_only_on_request(tmp_path):
    tiny(truth=problems(12)).run(out=tmp_path, threads=1)
    (tmp_path / MIDDLE).unlink()
    with pytest.raises(ValueError, match="4 of 12 trials missing"):
        ep.load(tmp_path)
    assert_same(ep.load(tmp_path, partial=True), tiny(trials=4, truth=problems(4)).run())


@pytest.mark.filterwarnings("ignore:.*written anew")
@pytest.mark.parametrize("name", ["study.json", "truth-12.npz"])
def test_a_damaged_manifest_costs_no_trials(tmp_path, name):
    study = tiny(truth=problems(12))
    study.run(out=tmp_path, threads=1)
    kept = contents(tmp_path)[tmp_path / MIDDLE]
    flip(tmp_path / name, 300)
    with pytest.raises(ValueError, match=rf"{name} is damaged.*that repairs it"):
        ep.load(tmp_path)
    with pytest.raises(ValueError, match="different study"):
        tiny(truth=problems(12, seed=2)).run(out=tmp_path)
    assert_same(study.run(out=tmp_path), study.run())
    assert_same(ep.load(tmp_path), study.run())
    assert contents(tmp_path)[tmp_path / MIDDLE] == kept


def test_a_newer_format_is_refused(out, monkeypatch):
    monkeypatch.setattr(_files, "FORMAT_VERSION", 5)
    tiny().run(out=out.with_name("newer"))
    monkeypatch.undo()
    with pytest.raises(ValueError, match=r"format version 5.*upgrade"):
        ep.load(out.with_name("newer"))


def test_going_on_with_another_library_version_warns(out, monkeypatch):
    monkeypatch.setattr(folder, "VERSION", "99.0")
    with pytest.warns(RuntimeWarning, match=r"goes on with 99\.0"):
        tiny(trials=13).run(out=out)


def test_overlapping_blocks_are_read_once(out, tmp_path, monkeypatch):
    use_blocks_of(monkeypatch, 5)
    tiny().run(out=tmp_path / "other", threads=1)
    for path in (tmp_path / "other").glob("block-*"):
        shutil.copy(path, out)
    assert_same(ep.load(out), tiny().run())


def test_summaries_and_csv_read_a_piece_at_a_time(out, monkeypatch, tmp_path):
    monkeypatch.setattr(sources, "_PIECE_TRIALS", 5)
    result, expected = ep.load(out), tiny().run()
    assert [len(trials) for trials, *_ in sources.final_pieces(result.study, result._source)] == [
        5,
        5,
        2,
    ]
    monkeypatch.setattr(result._source, "whole", None)
    np.testing.assert_equal(vars(result.summary()), vars(expected.summary()))
    result.to_csv(tmp_path / "stored.csv")
    expected.to_csv(tmp_path / "expected.csv")
    assert (tmp_path / "stored.csv").read_text() == (tmp_path / "expected.csv").read_text()


def test_a_result_survives_a_change_of_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = tiny().run(out="deep/er")
    monkeypatch.chdir(tmp_path / "deep")
    assert_same(result, tiny().run())


def test_a_sealed_file_with_a_pickle_is_not_unpickled(tmp_path, monkeypatch):
    save = np.save
    monkeypatch.setattr(np, "save", lambda file, values, allow_pickle: save(file, values))
    _files.write_sealed(tmp_path / "file", {"values": np.array([{}])})
    with pytest.raises(ValueError, match="damaged"):
        _files.read_sealed(tmp_path / "file")
