import io
import json
import re

import numpy as np
import pytest

import eigenphase as ep


def histogram(phases, bits, rng, flips=0.0, step=1):
    """Of 2,000 shots on phases of equal weight. `step` = −1 writes the bits backwards."""
    size = 2**bits
    amplitudes = np.fft.fft(np.exp(1j * np.outer(phases, np.arange(size)))) / size
    outcomes = rng.choice(size, 2000, p=np.mean(np.abs(amplitudes) ** 2, axis=0))
    outcomes ^= (rng.random((2000, bits)) < flips) @ 2 ** np.arange(bits)
    return ep.Shots.from_qft_outcomes([format(x, f"0{bits}b")[::step] for x in outcomes])


def offered(estimate):
    found = (re.search(r"opposite bit order .* phase (\S+):", w.message) for w in estimate.warnings)
    return [float(match[1]) for match in found if match]


@pytest.mark.parametrize(("bits", "flips"), [(3, 0), (5, 0), (9, 0), (6, 0.02)])
def test_reversed_bits_draw_a_warning_with_the_right_phase(bits, flips):
    rng = np.random.default_rng(bits)
    pair = [histogram([1.0], bits, rng, flips, step) for step in (1, -1)]
    assert offered(ep.fit(pair[1], ep.Noise())) == pytest.approx([1.0], abs=0.03)
    assert [len(offered(each)) for each in ep.fit(pair, ep.Noise())] == [0, 1]
    assert (ep.fit(pair, ep.Noise()).flags & 131072).tolist() == [
        0,
        131072,
    ]  # As docs/formats.md has it.
    assert [bool(each.warnings) for each in ep.fit(pair)] == [False, True]


@pytest.mark.parametrize("noise", [ep.Noise(), "fit"])
def test_the_right_order_draws_none(noise):
    rng = np.random.default_rng(0)
    exact = histogram([np.pi / 4], 3, rng, flips=np.array([0.1, 0.1, 0.36]))
    drawn = [
        histogram(rng.uniform(0, 6, 1 + i % 3), 3 + i % 4, rng, 0.02 * (i % 2)) for i in range(24)
    ]
    assert not any(map(offered, ep.fit([exact, *drawn], noise)))


def saved(counts, **options):
    return ep.read_shots(io.StringIO(json.dumps(counts)), **options)


def order_doubts(estimate):
    return [each.message for each in estimate.warnings if "only assumed" in each.message]


@pytest.mark.parametrize("noise", [ep.Noise(), "fit"])
def test_an_assumed_order_is_doubted_if_the_other_fits_as_well(noise):
    counts = {"1100": 1024}  # The least significant bit first, of 3/16 of a turn.
    (doubt,) = order_doubts(ep.fit(saved(counts), noise))
    assert "4.712" in doubt and "1.178" in doubt
    for stated, phase in (("msb-first", 4.712), ("lsb-first", 1.178)):
        estimate = ep.fit(saved(counts, bit_order=stated), noise)
        assert (estimate.phases, order_doubts(estimate)) == (pytest.approx([phase], abs=0.01), [])


def test_the_doubt_needs_another_phase_and_an_assumption():
    assert order_doubts(ep.fit(saved({"1001": 500, "1100": 300}) + saved({"1001": 9})))
    assert not order_doubts(ep.fit(saved({"1001": 500})))
    assert not order_doubts(ep.fit(saved({"1100": 500, "0011": 500})))
    assert not order_doubts(ep.fit(ep.Shots.from_qft_counts({"1100": 500})))


@pytest.mark.slow
def test_a_wrong_order_is_seldom_silent_and_a_right_one_seldom_doubted():
    rng = np.random.default_rng(0)
    silent = doubted = 0
    for _ in range(60):
        bits = int(rng.integers(4, 8))
        on_bin, off_bin = (rng.integers(2**bits) + np.array([0, 0.3])) * 2 * np.pi / 2**bits
        for phase, step in ((on_bin, -1), (off_bin, -1), (off_bin, 1)):
            shots = histogram([phase], bits, rng, step=step)
            estimate = ep.fit(saved(["".join(map(str, row[::-1])) for row in shots.m]))
            wrong = abs(np.angle(np.exp(1j * (estimate.phases[0] - phase)))) > np.pi / 2**bits
            said = any("bit order" in each.message for each in estimate.warnings)
            silent += wrong and not said
            doubted += step == 1 and said
    assert (silent, doubted) == (0, 0)
