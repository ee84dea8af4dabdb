import errno
import os

import pytest
from matplotlib.image import imread

import eigenphase as ep
from eigenphase._cli.main import main


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "run.v1"
    method = ep.Method(3, estimate="filter")
    ep.Study(ep.problems.ladder(2, 3), ep.Cyclic(5), method, experiments=300).run(out=path)
    return str(path)


def test_four_panels_go_to_a_file_named_after_the_result(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", f"{store}/", "--trial", "2"]) == 0
    assert imread("run.v1.png").shape[:2] == (1080, 1440)


def test_one_panel_in_another_format(store, tmp_path):
    out = tmp_path / "error.svg"
    assert main(["plot", store, "--kind", "error", "--against", "depth", "--out", str(out)]) == 0
    assert "Total depth" in out.read_text() and "Weight" not in out.read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--trial", "3"], "--trial must be a whole number from 0 to 2"),
        (["--out", "plot.docx"], "--out must end in"),
        (["--out", "absent/plot.png"], "no directory"),
    ],
)
def test_bad_options_write_nothing(store, tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", store, *options]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["new.png", "new.jpg", "old.pdf"])
@pytest.mark.parametrize("command", ["plot", "fit"])
def test_a_full_disk_is_named_and_leaves_no_part_of_a_picture(
    store, tmp_path, capsys, command, name
):
    resource = pytest.importorskip("resource")
    data, old = tmp_path / "data.csv", tmp_path / "old.pdf"
    data.write_text("k,beta,m\n" + "1,0,0\n1,1.5,1\n2,0,1\n" * 20)
    words = [store, "--kind", "error", "--out"] if command == "plot" else [str(data), "--plot"]
    assert main([command, *words, str(old)]) == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        status = main([command, *words, str(tmp_path / name)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert f"{os.strerror(errno.EFBIG)}: '{tmp_path / name}'" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_picture_goes_through_a_link_in_the_format_asked_for(store, tmp_path):
    (tmp_path / "link.SVG").symlink_to(tmp_path / "target")
    assert main(["plot", store, "--kind", "error", "--out", str(tmp_path / "link.SVG")]) == 0
    assert "<svg" in (tmp_path / "target").read_text()


SWEEP = """
trials = 4
checkpoints_per_decade = 1
truth.phases = [2.0]
method.filter = false
[sweep]
design = [{ kind = "cyclic", c_max = 5 }, { kind = "robust", k_max = 8, shots = 3 }]
experiments = [100, 1e4]
"""


def test_a_stored_sweep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sweep.toml").write_text(SWEEP)
    assert main(["run", "sweep.toml", "--out", "swept"]) == 0
    assert "4 points, each 4 trials, seed 0" in capsys.readouterr().out
    assert main(["plot", "swept"]) == 0
    assert imread("swept.png").shape[:2] == (540, 1440)
    assert main(["plot", "swept", "--kind", "sweep", "--against", "depth", "--out", "a.svg"]) == 0
    assert "Cyclic(c_max=5)" in (tmp_path / "a.svg").read_text()
    assert main(["plot", "swept", "--kind", "phases"]) == 2
    assert "name one of the folders" in capsys.readouterr().err
    assert main(["run", "sweep.toml", "--experiments", "5"]) == 2
