"""The term of noise that docs/contributing.md adds works everywhere, with no other change."""

import os
import re
import shutil
import sys
from pathlib import Path

from study_tools import output_of

import eigenphase as ep

USE = """
import numpy as np, eigenphase as ep
from eigenphase._cli.main import main

k, beta = np.arange(1, 13).repeat(2), np.tile([0, np.pi / 2], 12)
chance = (1 + np.cos(2.0 * k + beta + 0.004 * k**2)) / 2
truth, noise = ep.Spectrum([2.0]), ep.Noise(chirp=0.004)

m = ep.Device(truth, noise, trials=160).measure(*np.tile([k, beta], 4)[:, None])
assert np.abs(1 - m.reshape(-1, len(k)).mean(axis=0) - chance).max() < 5 * 0.5 / 640**0.5

zeros = np.rint(10**4 * chance).astype(int)
learned = ep.fit(ep.Shots.batch(k, beta, [zeros], [10**4 - zeros])[0], learn=["chirp"])
value, error = learned.learned["chirp"]
slopes = np.array([k, k**2])  # Of the angle, about which every shot has unit information.
assert abs(error / np.linalg.inv(10**4 * slopes @ slopes.T)[1, 1] ** 0.5 - 1) < 0.1, error
assert abs(value - 0.004) < error and abs(learned.phases[0] - 2) < learned.std[0]

study = ep.Study(truth, ep.Schedule(k, beta, 10**4), ep.Method(filter=False), noise, trials=1)
assert study.run(out="store", progress=False).errors.max() < 0.002
assert ep.load("store").study.noise == noise

rows = np.column_stack([k, beta, zeros, 10**4 - zeros])
np.savetxt("counts.csv", rows, "%.12g", ",", header="k,beta,zeros,ones", comments="")
assert main(["fit", "counts.csv", "--chirp", "0.004"]) == 0
"""


def test_a_row_and_two_formulas_are_enough(tmp_path):
    package, page = tmp_path / "eigenphase", Path(__file__).parents[1] / "docs" / "contributing.md"
    shutil.copytree(Path(ep.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    changes = re.search(r"```diff\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[1]
    files = re.findall(r"^--- (.*)\n((?:[ +].*\n)+)", changes, re.MULTILINE)
    assert len(files) == 3
    for name, lines in files:
        source = (package / name).read_text("utf-8")
        for place, added in re.findall(r"^ (.*\n)((?:\+.*\n)+)", lines, re.MULTILINE):
            assert source.count(f"\n{place}") == 1
            source = source.replace(f"\n{place}", f"\n{place}" + re.sub(r"(?m)^\+", "", added))
        (package / name).write_text(source, "utf-8")
    settings = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    printed = output_of(sys.executable, "-c", USE, env=settings, cwd=tmp_path).stdout
    assert "2.0000" in printed and "misfit" not in printed
