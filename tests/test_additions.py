"""What docs/contributing.md adds works everywhere, with no other change."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from study_tools import output_of

import eigenphase as ep

TERM = """
import numpy as np, eigenphase as ep
from eigenphase._cli.main import main

k, beta = np.arange(1, 13).repeat(2), np.tile([0, np.pi / 2], 12)
chance = (1 + np.cos(2.0 * k + beta + 0.004 * k**2)) / 2
truth, noise = ep.Spectrum([2.0]), ep.Noise(chirp=0.004)

m = ep.Device(truth, noise, trials=160).measure(*np.tile([k, beta], 4)[:, None])
assert np.abs(1 - m.reshape(-1, len(k)).mean(axis=0) - chance).max() < 5 * 0.5 / 640**0.5

told, plain = ep.Estimator(noise=noise), ep.Estimator()
told.update(k, beta, m[0, : len(k)])
plain.update(k, beta + 0.004 * k**2, m[0, : len(k)])
np.testing.assert_allclose([told.mean, told.std], [plain.mean, plain.std], rtol=1e-9)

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

KIND = """
import numpy as np, eigenphase as ep
from eigenphase._plot.points import histogram

def chances(phase):
    t, p = np.arange(16), 1.0
    for r in range(4):
        p = p * (1 + 0.8 * np.cos(2 ** (3 - r) * phase - np.pi * (t % 2 ** (r + 1)) / 2**r)) / 2
    return p

p, noise, truth = chances(2.3), ep.Noise(readout=0.1), ep.Spectrum([2.3])
counts = {f"{t:04b}": round(10**6 * share) for t, share in enumerate(p)}
shots, plain = ep.Shots.from_iterative_counts(counts), ep.Shots.from_qft_counts(counts)
bound = (10**6 * (((chances(2.3 + 1e-6) - p) / 1e-6) ** 2 / p).sum()) ** -0.5

found = ep.fit(shots, noise)
assert abs(found.phases - 2.3) < 0.1 * bound and not found.warnings, found
np.testing.assert_allclose([found.std, ep.cramer_rao(truth, shots, noise)], bound, rtol=0.01)
np.testing.assert_allclose(histogram(shots, found).fitted, p, atol=1e-5)
assert abs(ep.fit(shots, learn=["readout"]).learned["visibility"][0] - 0.8) < 1e-3
assert ep.fit(plain, noise, components=1).warnings  # A textbook register gives other counts.
assert shots != plain and (shots + shots).iterative

class Design(ep.QFT):
    def _measurement(self):
        return ep._measurement.of_shots(shots)

study = ep.Study(truth, Design(4), noise=noise, experiments=10**6, checkpoints_per_decade=0)
assert study.run(progress=False).errors.max() < 5 * bound
"""

DESIGN = """
import numpy as np, eigenphase as ep
from pathlib import Path

Path("study.toml").write_text(
    'experiments = 60\\ntruth.phases = [2.0]\\ndesign = {kind = "doubling", rounds = 3}'
)
study = ep.read_study("study.toml")
result = study.run(out="store", progress=False)
assert ep.load("store").study.design == ep.Doubling(3)
assert result.shots(0).k.tolist() == [[1, 2, 4]] * 60
bound = ep.cramer_rao(study.truth, study.design, experiments=60)
np.testing.assert_allclose(bound, (60 * (1 + 4 + 16)) ** -0.5, rtol=0.01)
assert result.errors.max() < 5 * bound
"""

PAGE = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text("utf-8")
USES = {"term": TERM, "kind": KIND, "design": DESIGN}
DIFFS = dict(zip(USES, re.findall(r"(?s)```diff\n(.*?)```", PAGE), strict=True))


def patch(path, hunks):
    source = path.read_text("utf-8") if path.exists() else ""
    for hunk in hunks.split("@@\n"):
        old, new = (
            "".join(line[1:] for line in hunk.splitlines(True) if line[0] != other)
            for other in "+-"
        )
        assert source.count(old) == 1, old
        source = source.replace(old, new)
    path.write_text(source, "utf-8")


@pytest.mark.parametrize("what", USES)
def test_a_row_or_a_module_and_two_other_files_are_enough(tmp_path, what):
    package = tmp_path / "eigenphase"
    shutil.copytree(Path(ep.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    files = re.findall(r"(?m)^--- (.*)\n((?:(?!---).*\n)+)", DIFFS[what])
    assert len(files) == 3
    for name, hunks in files:
        patch(package / name, hunks)
    settings = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    printed = output_of(sys.executable, "-c", USES[what], env=settings, cwd=tmp_path).stdout
    assert what != "term" or ("2.0000" in printed and "misfit" not in printed)
