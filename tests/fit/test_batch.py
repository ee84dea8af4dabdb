"""`Shots.batch` is a list of `Shots` in all but speed."""

import math
import pickle

import numpy as np
import pytest

import eigenphase as ep

SETS = 24


def counts(k, beta, shots=30, seed=0):
    rng = np.random.default_rng(seed)
    chance = 0.5 + 0.5 * np.cos(k * rng.uniform(0.2, 3, (SETS, 1)) + beta)
    totals = shots * (rng.random(chance.shape) > 0.1)
    zeros = rng.binomial(totals, chance)
    return k, beta, zeros, totals - zeros


RNG = np.random.default_rng(1)
SETTINGS = {
    "shared": (np.arange(1, 9).repeat(2), np.tile([0, -math.pi / 2], 8)),
    "unsorted and repeated": (
        np.array([4, 1, -2, 2, 1, 0, 4, 3]),
        np.array([0, 1, 2, 3, 1, 5, 7, 8]),
    ),
    "one shift": (np.arange(1, 13), 0.0),
    "even depths": (np.arange(2, 26, 2), np.arange(12.0)),
    "own depths": (RNG.integers(1, 9, (SETS, 14)), np.arange(14.0)),
    "own shifts": (np.arange(1, 15), RNG.uniform(-9, 9, (SETS, 14))),
    "real times": (0.7 * np.arange(1, 15), np.arange(14.0)),
    "times that are whole in some sets": (np.outer(np.arange(2, SETS + 2) / 2, range(1, 9)), 1.0),
}


@pytest.mark.parametrize("options", [{}, {"learn": ["k_err"], "components": 2}], ids=str)
@pytest.mark.parametrize("name", SETTINGS)
def test_it_is_fitted_as_the_list_is(name, options):
    k, beta, zeros, ones = counts(*SETTINGS[name])
    wide = [np.broadcast_to(each, zeros.shape) for each in (k, beta)]
    listed = [
        ep.Shots(np.tile(k, 2), np.tile(b, 2), np.repeat([0, 1], len(z)), [*z, *o], k_unit="us")
        for k, b, z, o in zip(*wide, zeros, ones, strict=True)
    ]
    found = ep.fit(ep.Shots.batch(k, beta, zeros, ones, k_unit="us"), threads=2, **options)
    expected = ep.fit(listed, threads=1, **options)
    for field in ("phases", "std", "weights", "flags", "covariance", "log_likelihood"):
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field))
    assert [str(each) for each in found] == [str(each) for each in expected]


def test_it_is_a_sequence_of_shots():
    k, beta = [[1, 2], [3, 4], [5, 6]], [0.0, 1.0]
    batch = ep.Shots.batch(k, beta, [[5, 6], [7, 8], [9, 0]], [[1, 2], [3, 4], [0, 1]])
    last = ep.Shots([5, 5, 6, 6], [0, 0, 1, 1], [0, 1, 0, 1], [9, 0, 0, 1])
    assert len(batch) == len(list(batch)) == 3
    assert batch[2] == batch[-1] == batch[np.int64(2)] == batch[::2][1] == last
    assert pickle.loads(pickle.dumps(batch))[2] == last
    assert repr(batch[1:]) == "2 data sets of 2 settings"
    with pytest.raises(IndexError):
        batch[3]


def test_it_keeps_its_own_copy():
    k, zeros = np.array([1, 2]), np.array([[5, 6]])
    batch = ep.Shots.batch(k, 0.5, zeros, zeros)
    k[:], zeros[:] = 7, 0
    assert batch[0] == ep.Shots([1, 1, 2, 2], 0.5, [0, 1, 0, 1], [5, 5, 6, 6])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 0, [1, 2], [1, 2]), r"shape \(sets, settings\), not \(2,\)"),
        (([1, 2], 0, [[1, 2]], [[1, 2], [3, 4]]), r"not \(1, 2\) and \(2, 2\)"),
        (([], 0, np.empty((3, 0)), np.empty((3, 0))), "sets, settings"),
        (([1, 2, 3], 0, [[1, 2]], [[1, 2]]), r"k has shape \(3,\)"),
        (([1, 2], np.ones((3, 2)), [[1, 2]] * 2, [[1, 2]] * 2), r"beta has shape \(3, 2\)"),
        (([1, 2], 0, [[1, -2]], [[1, 2]]), "zeros"),
        (([1, 2], 0, [[1, 2]], [[0.5, 2]]), "ones"),
        (([1, np.nan], 0, [[1, 2]], [[1, 2]]), "k"),
        (([1, 2], 0, [[1, 2], [0, 0]], [[1, 2], [0, 0]]), "set 1 has 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ep.Shots.batch(*arguments)


def test_a_set_that_shows_no_phase_is_named():
    batch = ep.Shots.batch([0, 1], 0.5, [[3, 3]] * 9 + [[3, 0]], [[1, 1]] * 9 + [[1, 0]])
    with pytest.raises(ValueError, match=r"shots\[9\] must include"):
        ep.fit(batch)
