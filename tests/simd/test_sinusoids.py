"""Sums of sinusoids on a grid, against the sum written out."""

import numba
import numpy as np
import pytest

from eigenphase._simd import sinusoids
from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import LANES, load, padded
from eigenphase._simd.sinusoids import sum_on_grid


@numba.njit
def _summed(waves, x, step, room, out):
    sum_on_grid(waves, load(x, 0), step, room, out)


@pytest.mark.parametrize("points", [1, 33, 1025, 2048, 5000])
@pytest.mark.parametrize("count", [0, 1, 7, 127, 128, 300])
def test_against_the_plain_sum(count, points):
    rng = np.random.default_rng(count + points)
    k, share, a, b = rng.uniform(-1, 1, (4, count)) * [[points / 4], [1], [1], [1]]
    x, out = -0.3 + np.arange(padded(points)) / points, np.full(padded(points), np.nan)
    waves = np.pad([k, share, a, b], [(0, 0), (0, LANES)], constant_values=np.nan)
    _summed((count, *waves), x, LANES / points, np.full((2, 4 * len(x)), np.nan), out)
    angles = 2 * np.pi * np.outer(x, k)
    exact = (a * np.cos(angles) - b * np.sin(angles)) @ share
    np.testing.assert_allclose(out, exact, atol=1e-7 * count)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it is about compiled code")
def test_the_form_for_other_registers_gives_the_same_bits(monkeypatch):
    waves = (21, *np.random.default_rng(0).uniform(-300, 300, (4, 32)))
    x, room, (ours, theirs) = np.arange(LANES) / 1200, np.empty((2, 4800)), np.empty((2, 1200))
    _summed(waves, x, LANES / 1200, room, ours)
    monkeypatch.setattr(sinusoids, "ROOMY", not sinusoids.ROOMY)
    other = routine(sum_on_grid.py_func)
    numba.njit(lambda waves, x, room, out: other(waves, load(x, 0), LANES / 1200, room, out))(
        waves, x, room, theirs
    )
    np.testing.assert_array_equal(ours, theirs)
