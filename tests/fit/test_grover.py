"""Amplitude estimation from hits, against its likelihood on a grid."""

import json

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.main import main

ITERATIONS = np.array([0, 1, 2, 4, 8, 16])


def chance(a):
    return np.sin(np.multiply.outer(np.arcsin(a), 2 * ITERATIONS + 1)) ** 2


@pytest.mark.parametrize("a", [0.11, 0.6, 0.93])
def test_the_amplitude_is_the_most_likely(a):
    hits, grid = np.random.default_rng(0).binomial(200, chance(a)), np.linspace(0.01, 0.99, 100_000)
    best = grid[(np.log(chance(grid)) @ hits + np.log1p(-chance(grid)) @ (200 - hits)).argmax()]
    found = ep.fit(ep.Shots.from_grover(ITERATIONS, hits, 200), ep.Noise())
    bound = np.sqrt((1 - a * a) / (800 * ((2 * ITERATIONS + 1) ** 2).sum()))
    assert found.amplitudes == pytest.approx([best], abs=2e-5) and not found.warnings
    assert found.amplitude_std == pytest.approx([bound], rel=0.2)


def test_the_command(tmp_path, capsys):
    hits, path = np.rint(200 * chance(0.3)).astype(int), tmp_path / "hits.csv"
    rows = "".join(f"\n{n},{good},200" for n, good in zip(ITERATIONS, hits, strict=True))
    path.write_text("iterations,hits,shots" + rows)
    assert ep.read_shots(path) == ep.Shots.from_grover(ITERATIONS, hits, 200)
    path.write_text("depth,good,shots" + rows)
    main(["fit", str(path), "--columns", "iterations=depth,ones=good", "--json"])
    assert json.loads(capsys.readouterr().out)["amplitudes"] == pytest.approx([0.3], abs=1e-3)
    for row, message in (("1,31,30", "ones alone are more"), ("-1,3,30", "whole number from 0")):
        path.write_text(f"iterations,hits,shots\n{row}")
        with pytest.raises(ValueError, match=f"line 2: .*{message}"):
            ep.read_shots(path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [3, 11], 10), r"at most the shots, but hits\[1\] is 11"),
        (([0, -1], [3, 1], 10), "iterations must be a whole number"),
        (([0, 1], [3], 10), "two lists of one length"),
    ],
)
def test_bad_hits(arguments, message):
    with pytest.raises(ValueError, match=message):
        ep.Shots.from_grover(*arguments)
