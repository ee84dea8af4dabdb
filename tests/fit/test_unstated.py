"""With no noise stated, the fit allows for a real device."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from fit_oracle import assert_recovers, draw, grid, histogram, kinds, qft_probability

import eigenphase as ep
from eigenphase._cli.main import main

DATA = Path(__file__).parents[1] / "io" / "data"
SWEEP = grid(np.arange(31), 2)
VOLTS = "--columns beta=0,value=volts --noise fit --window 0"
RABI = "--columns k=amplitude,beta=0,value=volts --noise fit --window 0"


@pytest.mark.parametrize(
    "fault",
    [{}, {"offset": 0.05}, {"offset": math.pi}, {"delay": 0.1}, {"k_err": 80}]
    + [{"readout": rates} for rates in ((0.01, 0.04), 0.05)],
)
def test_a_mild_fault_spoils_neither_the_bar_nor_the_number_of_phases(fault):
    rng, noise = np.random.default_rng(0), ep.Noise(**fault)
    phases = rng.uniform(0.3, 2.8, 200)
    found = ep.fit([draw(rng, SWEEP, [phase], [1], 30_000, noise) for phase in phases])
    assert np.mean(np.abs(found.phases[:, 0] - phases) < 1.96 * found.std[:, 0]) > 0.9
    assert np.mean([len(each.phases) == 1 and not each.warnings for each in found]) > 0.97


def test_an_ideal_device_costs_about_twice_the_bound():
    shots = draw(np.random.default_rng(1), SWEEP, [1.0], [1], 30_000)
    (bound,) = ep.cramer_rao(ep.Spectrum(1.0), shots)
    assert 1.5 < ep.fit(shots).std[0] / bound < 2.2
    assert ep.fit(shots, ep.Noise()).std[0] == pytest.approx(bound, rel=0.1)
    assert ep.fit(shots).noise is None and "offset" in ep.fit(shots).learned


def test_weights_keep_their_meaning():
    rng = np.random.default_rng(2)
    phases, weights = np.r_[2, rng.uniform(0, math.tau, 3000)], np.r_[0.7, [0.0001] * 3000]
    found = ep.fit(draw(rng, SWEEP, phases, weights, 30_000, ep.Noise(offset=0.1)))
    assert found.unresolved == pytest.approx(0.3, abs=0.04) and not found.warnings


def test_grover_iterations_have_no_offset_or_delay():
    shots = ep.Shots.from_grover([0, 1, 2, 4, 8], [0, 4, 11, 22, 28], 30)
    for noise in (None, "fit"):
        assert not {"offset", "delay"} & ep.fit(shots, noise).learned.keys()


@pytest.mark.parametrize("weights", [(851, 539), (5000, 5000), (9000, 1000)])
def test_two_phases_one_bit_apart_on_an_ideal_register_are_no_flips(weights):
    found = ep.fit(ep.Shots.from_qft_counts(dict(zip(["001", "101"], weights, strict=True))))
    assert sorted(found.phases) == pytest.approx([math.pi / 4, 5 * math.pi / 4], abs=1e-3)
    assert not found.warnings


@pytest.mark.parametrize("rates", [(0.003, 0.008), (0.01, 0.04)])
def test_the_echoes_of_a_register_are_no_phases(rates):
    rng, noise = np.random.default_rng(3), ep.Noise(readout=rates)
    laws = (qft_probability(6, [phase], [1], noise) for phase in rng.uniform(0, math.tau, 100))
    found = ep.fit([histogram(rng, p, 2000) for p in laws])
    assert sum(len(each.phases) > 1 and not each.warnings for each in found) <= 2


def test_populations_are_averages_on_a_baseline():
    k = np.arange(50)
    value = np.random.default_rng(4).normal(0.5 - 0.4 * np.cos(0.7 * k), 0.02)
    found = ep.fit(ep.Averages(k, 0, value), window=(0, math.pi))
    assert_recovers(found, [0.7])
    assert found.learned["readout_bias"][0] == pytest.approx(0.5, abs=0.02) and not kinds(found)


def test_the_slowest_alias_is_reported():
    times = 1.625 * np.arange(1, 30)
    found = ep.fit(ep.Shots.from_signal(times, np.exp(0.785j * times), 1000))
    assert found.energies(time=1) == pytest.approx([-0.785], abs=1e-3)


def fitted(capsys, command):
    name, *options = command.split()
    assert main(["fit", str(DATA / name), *options, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("command", "phases", "bar"),
    [
        ("analogue_default.csv --columns beta=0,value=contrast", [0.623], 0.01),
        ("iq_pair.csv --columns std=0.008 --noise fit", [1.563, 1.563], 0.01),
        (f"one_period.csv {RABI} 103.7", [5.40], 0.27),
        (f"signed_rabi.csv {RABI} 122.2", [6.50], 0.3),
        ("offset_grid.csv --columns beta=0 --noise fit", [0.00734], 1e-4),
        ("grover_decay.csv", [2 * math.asin(0.641)], 0.13),
        (f"beat_with_calibration.csv {VOLTS} 10.37", [1.858, 1.495], 0.01),
        (f"many_depths.csv {VOLTS} 20", [2.02], 0.05),
    ],
)
def test_files_of_real_kinds(capsys, command, phases, bar):
    found = fitted(capsys, command)
    assert np.all(np.abs(np.abs(found["phases"]) - phases) < 3 * np.array(found["std"]))
    assert max(found["std"]) < bar


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("two_system_bits.json", "--keep-bits 0-9"),
        ("washed_register.json --noise fit", "next to nothing"),
    ],
)
def test_files_that_warn(capsys, command, words):
    assert any(words in each["message"] for each in fitted(capsys, command)["warnings"])


def test_a_bent_fringe_is_one_tone_at_its_mean_rate(capsys):
    found = fitted(capsys, f"bent_rabi.csv {RABI} 310")
    assert found["phases"] == pytest.approx([34.2], rel=0.01)
    assert "distortion" in found["warnings"][0]["message"]


def test_an_ideal_device_has_no_fault(capsys):
    assert main(["fit", str(DATA / "grover_decay.csv"), "--noise", "none", "--k-err", "5"]) == 2
    assert "--noise none states an ideal device" in capsys.readouterr().err
