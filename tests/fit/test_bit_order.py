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
    assert offered(ep.fit(pair[1])) == pytest.approx([1.0], abs=0.03)
    assert [len(offered(each)) for each in ep.fit(pair)] == [0, 1]
    assert (ep.fit(pair).flags & 131072).tolist() == [0, 131072]  # As docs/formats.md has it.


@pytest.mark.parametrize("noise", [ep.Noise(), "fit"])
def test_the_right_order_draws_none(noise):
    rng = np.random.default_rng(0)
    exact = histogram([np.pi / 4], 3, rng, flips=np.array([0.1, 0.1, 0.36]))
    drawn = [
        histogram(rng.uniform(0, 6, 1 + i % 3), 3 + i % 4, rng, 0.02 * (i % 2)) for i in range(24)
    ]
    assert not any(map(offered, ep.fit([exact, *drawn], noise)))
